import gc
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

from algebraic_sampling._support.deadline import OutOfTime, within


def endless(steps):
    while True:
        try:
            steps.append(any(n > 1 for n in sp.divisors(6, generator=True)))
        except Exception:  # as SymPy often has it
            continue


def steps_within(seconds):
    steps = []
    with pytest.raises(OutOfTime):
        within(seconds, lambda: endless(steps))
    return len(steps)


@pytest.fixture
def no_collection():
    """One collection of a long test run's garbage can use up the CPU time that backs so short a limit."""
    gc.disable()
    yield
    gc.enable()


def test_the_limit_is_an_amount_of_work_in_any_thread(no_collection):
    tracer = sys.gettrace()
    here = steps_within(0.05)
    assert sys.gettrace() is tracer and signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(steps_within, [0.05, 0.05])
    assert here >= first - 5 > 100 and abs(first - second) < 5


def test_nested_limits_stay_apart():
    assert within(0.5, lambda: [steps_within(0.01), steps_within(0.01)])

    def inner_gives_up_for_ever():
        while True:
            steps_within(0.002)

    for compute in (inner_gives_up_for_ever, lambda: steps_within(1000)):
        with pytest.raises(OutOfTime):
            within(0.02, compute)


def test_one_long_product_of_polynomials_is_stopped():
    ring, *_ = sp.ring("x, y", sp.ZZ)
    long = ring({(i, i * i): 1 for i in range(3000)})
    with pytest.raises(OutOfTime):
        within(0.01, lambda: long * ring({(i * i, i): 1 for i in range(1500)}))
