"""Executors, threads, progress bars and Ctrl-C."""

import io
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction as F
from multiprocessing import get_context

import flint
import mpmath
import numpy as np
import pytest

import algebraic_sampling as alg
from algebraic_sampling._support import progress as _progress
from algebraic_sampling.arithmetic.precision import precision


def moments(order):
    return [F(1, (k + 1) ** 2) for k in range(2 * order)]


SYSTEMS = [[1, 0, -2, -6], [0, 0, 0, 1], moments(2), [1, "word"], [2 * 0.3**k - 0.7**k for k in range(8)]]


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("distributed")
        options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
        scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with (
            distributed.LocalCluster(
                n_workers=2, threads_per_worker=2, scheduler_kwargs=scheduler, **options
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client.get_executor()


@pytest.mark.parametrize("digits", [None, 10])
def test_batch_equals_a_serial_run_and_keeps_the_other_systems(executor, digits):
    serial = alg.solve_prony_batch(SYSTEMS, 2, digits=digits)
    found = alg.solve_prony_batch(SYSTEMS, 2, digits=digits, executor=executor)
    assert found[::2] == serial[::2] and found[0].nodes == (1, 2)
    assert [type(error) for error in found[1::2]] == [alg.NoSolutionError, alg.InputError]
    assert list(map(str, found[1::2])) == list(map(str, serial[1::2]))


def test_noise_experiment_depends_on_the_seed_alone(executor):
    def run(seed, **options):
        sweep = {"noise": [1e-12, 1e-9, 1e-7]}
        return alg.noise_experiment(["-1/4", "2/3"], [1, -2], sweep, trials=3, seed=seed, **options)

    assert run(5, executor=executor) == run(5) != run(6)
    assert run(5).node_errors != run(6).node_errors


def test_a_system_that_cannot_be_sent_loses_no_other():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        first, lost, last = alg.solve_prony_batch([[1, 2], [1, lambda: 0], [1, 3]], executor=pool)
    assert (first.nodes, last.nodes) == ((2,), (3,)) and "lost" in str(lost)


def test_threads_keep_their_own_digits():
    def solve(digits):
        return alg.solve_prony(moments(6), digits=digits), alg.solve_prony([2, 2, 6, 14]).evalf(digits)

    wanted, interval = [5, 300, 20, 1000, 60, 8] * 3, sys.getswitchinterval()
    serial = {digits: solve(digits) for digits in set(wanted)}
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            found = list(pool.map(solve, wanted))
    finally:
        sys.setswitchinterval(interval)
    assert found == [serial[digits] for digits in wanted]
    with mpmath.workdps(1010):
        for digits, (_, silver) in zip(wanted, found):
            assert abs(silver.nodes[1] / (1 + mpmath.sqrt(2)) - 1) < mpmath.mpf(10) ** -digits


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def no_delay(monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(_progress, "_STAGE_SECONDS", 0)


def fit():
    t = np.arange(200_000)
    return alg.fit_exponentials(t, np.exp(-t / 9e4) + np.random.default_rng(0).normal(0, 1e-3, len(t)), 1)


@pytest.mark.parametrize(
    ("work", "label"),
    [
        (lambda: alg.solve_prony(moments(20), digits=30), "recurrence"),
        (lambda: alg.solve_prony_batch([[1, 2], [1, 3]]), "systems"),
        (fit, "least squares"),
    ],
)
def test_progress_is_shown_on_a_terminal_only(work, label, no_delay, monkeypatch):
    for stream in (Terminal(), io.StringIO()):
        monkeypatch.setattr(sys, "stderr", stream)
        work()
        assert (label in stream.getvalue()) == bool(stream.getvalue()) == stream.isatty()


def other_threads_can_solve():
    thread = threading.Thread(target=alg.solve_prony, args=([1, 2],), daemon=True)
    thread.start()
    thread.join(30)
    return not thread.is_alive()


def test_interrupt_of_long_work(no_delay, monkeypatch):
    class Interrupting(Terminal):
        def write(self, text):
            if "recurrence" in text and flint.ctx.prec > 1000 and not sent:
                sent.append(len(self.getvalue()))
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    sent, before, screen = [], flint.ctx.prec, Interrupting()
    monkeypatch.setattr(sys, "stderr", screen)
    with pytest.raises(KeyboardInterrupt):
        alg.solve_prony(moments(100), digits=100)
    assert "amplitudes" not in screen.getvalue()
    assert flint.ctx.prec == before and other_threads_can_solve()


def test_interrupt_that_skips_the_end_of_a_precision_block(monkeypatch):
    before = flint.ctx.prec
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(precision, "__exit__", lambda *_: signal.raise_signal(signal.SIGINT))
        alg.solve_prony(moments(3), digits=100)
    assert flint.ctx.prec == before and other_threads_can_solve()


def test_interrupt_cancels_pending_tasks():
    class Waiting(Future):
        def result(self, timeout=None):
            signal.raise_signal(signal.SIGINT)

    class Busy(Executor):
        def submit(self, task):
            futures.append(Waiting())
            return futures[-1]

    futures = []
    with pytest.raises(KeyboardInterrupt):
        alg.solve_prony_batch([[1, k] for k in range(5)], executor=Busy())
    assert [future.cancelled() for future in futures] == [True] * 5


def test_matplotlib_loads_only_for_a_plot():
    pytest.importorskip("matplotlib")
    script = """
import sys
import algebraic_sampling as alg
for name in alg.__all__:
    getattr(alg, name)
found = alg.solve_prony([1, 0, -2, -6])
str(found), found.latex(), found.to_json(), alg.fit_exponentials(range(6), [2.0**k for k in range(6)])
print("matplotlib" in sys.modules)
found.plot()
print("matplotlib" in sys.modules)
"""
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert done.stdout.split() == ["False", "True"], done.stderr
