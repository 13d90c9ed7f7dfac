"""The rows of the benchmark. `CASES` maps each name to a function that measures the row."""

import contextlib
import functools
import importlib.util
import json
import math
import os
import pty
import random
import resource
import shutil
import subprocess
import sys
import termios
from fractions import Fraction
from pathlib import Path

import cases_inexact
import mpmath
import numpy as np
import peers
import sympy
import systems
from systems import DIGITS
from timing import Row, Side, clocked, faster, growth, in_turns, require, side, timed

import algebraic_sampling as alg

FAMILIES = {
    "positive": systems.positive,
    "complex-weight": systems.complex_weight,
    "complex-nodes": systems.complex_nodes,
    "confluent": systems.confluent,
}


def outlasted(case, seconds, peer, target):
    return faster(case, seconds, f"{peer}, stopped", peers.PATIENCE, target, " at least")


def is_proved(system, found):
    terms = list(zip(found.nodes, found.coefficients))
    return found.guarantee == "proved" and systems.correct_digits(system, terms) >= DIGITS


def proving(system):
    moments = system.as_input()
    return side(
        lambda: alg.solve_prony(moments, system.order, digits=DIGITS),
        functools.partial(is_proved, system),
        f"solve_prony at order {system.order}",
    )


def least_precision(run, system):
    """Return the least working digits, to within 3, at which a peer gets `DIGITS` right.

    A peer loses about the same digits at any precision, so each run says where to try next.
    """
    low, passed = DIGITS - 1, []
    digits = DIGITS + 3 * system.order // 2
    while digits < 20 * DIGITS:
        try:
            answer, _ = run(digits)
            spare = math.floor(systems.correct_digits(system, answer)) - DIGITS
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            spare = -DIGITS
        if spare < 0:
            low = digits
        else:
            passed.append(digits)
        if passed and (min(passed) - low <= 3 or 0 <= spare < 3):
            return min(passed)
        digits += 1 - spare
        if passed and not low < digits < min(passed):
            digits = (low + min(passed)) // 2
    raise SystemExit(f"a peer does not reach {DIGITS} digits at order {system.order}")


def in_process(peer):
    return lambda system, digits: clocked(lambda: peer(system, digits))


def against(family, order, name, peer, target):
    case, system = f"{family}, N = {order}", FAMILIES[family](order)
    if name.startswith("PARI") and not shutil.which("gp"):
        return Row(case, other=name, result="skipped: `gp` is not installed")
    try:
        digits = least_precision(functools.partial(peer, system), system)
    except peers.Stopped:
        return outlasted(case, *in_turns(proving(system)), name, target)
    other = Side(
        lambda: peer(system, digits), lambda terms: systems.correct_digits(system, terms) >= DIGITS, name
    )
    ours, theirs = in_turns(proving(system), other)
    return faster(case, ours, f"{name}, {digits} digits", theirs, target)


def in_mpmath(family):
    system = FAMILIES[family](40)
    moments, peer = system.as_input(), in_process(peers.by_mpmath)
    digits = least_precision(functools.partial(peer, system), system)

    def is_right(terms):
        return systems.correct_digits(system, terms) >= DIGITS

    def solve():
        found = alg.solve_prony(moments, system.order, digits=DIGITS, solver="mpmath")
        return list(zip(found.nodes, found.coefficients))

    ours, theirs = in_turns(
        side(solve, is_right, family), Side(lambda: peer(system, digits), is_right, "mpmath")
    )
    return faster(f'{family}, N = 40, `solver="mpmath"`', ours, f"mpmath, {digits} digits", theirs, 1)


def doubled(family):
    small, large = in_turns(*(proving(FAMILIES[family](order)) for order in (100, 200)))
    return growth(f"{family}, N = 200", large, "N = 100", small, 10)


def exact(name, search, target):
    system = systems.rational_nodes(50)
    moments = [sympy.Rational(m) for m in system.as_input()]
    truth = {sympy.Rational(str(x)): sympy.Rational(str(a)) for (x, _), ((a, _),) in system.terms}
    solving = side(
        lambda: alg.solve_prony(moments, 50), lambda s: dict(zip(s.nodes, s.amplitudes)) == truth, "exact"
    )
    case = "exact, 50 rational nodes"
    try:
        ours, theirs = in_turns(solving, side(lambda: peers.by_sympy(moments, search), truth.__eq__, name))
    except peers.Stopped:
        return outlasted(case, *in_turns(solving), name, target)
    return faster(case, ours, name, theirs, target)


class Signal:
    """Ten damped complex exponentials that last through the record, with 1 % of noise."""

    def __init__(self, count):
        draw = np.random.default_rng(7)
        frequencies = np.linspace(-2.7, 2.7, 10) + draw.uniform(-0.25, 0.25, 10)
        self.rates = 1j * frequencies - draw.uniform(0.5, 4, 10) / count
        amplitudes = draw.uniform(0.5, 2, 10) * np.exp(2j * np.pi * draw.random(10))
        self.times = np.arange(float(count))
        noise = 0.01 * (draw.standard_normal(count) + 1j * draw.standard_normal(count))
        self.values, self.noise = self.curve(self.rates, amplitudes) + noise, np.linalg.norm(noise)

    def curve(self, rates, amplitudes):
        return sum(a * np.exp(r * self.times) for r, a in zip(rates, amplitudes))

    def residual(self, terms):
        return np.linalg.norm(self.values - self.curve(*terms))

    def fit(self):
        found = alg.fit_exponentials(self.times, self.values, 10)
        return np.array(found.rates, complex), np.array(found.amplitudes, complex)

    def is_found(self, terms):
        distances = np.abs(terms[0][:, None] - self.rates).min(axis=0)
        return distances.max() < 0.1 / len(self.times) and self.residual(terms) < 1.01 * self.noise

    def fitting(self):
        return side(self.fit, self.is_found, "fit_exponentials")


def fit_against(name, peer, package=None):
    case, signal = "fit, 2,048 samples", Signal(2048)
    if package and not importlib.util.find_spec(package):
        return Row(case, other=name, result=f"skipped: {package} is not installed")
    excess = signal.residual(peer(signal.values, 10)) / signal.residual(signal.fit()) - 1
    ours, theirs = in_turns(signal.fitting(), side(lambda: peer(signal.values, 10), signal.is_found, name))
    note = f"; residual {abs(excess):.0e} {'smaller' if excess >= 0 else 'larger'}"
    row = faster(case, ours, name, theirs, 3, note)
    return row._replace(target="3 times; no larger", missed=row.missed or excess < 0)


def fit_growth():
    long, short = in_turns(Signal(10**5).fitting(), Signal(10**4).fitting())
    return growth("fit, 10^5 samples", long, "10^4 samples", short, 20)


def _peak_bytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `ru_maxrss` starts from that of the parent
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _child(job):
    """Run a large job, and print its seconds and its peak memory, which is read before the check."""
    if job == "order":
        system = systems.positive(500)
        work = functools.partial(alg.solve_prony, system.as_input(), 500, digits=DIGITS)
        check = functools.partial(is_proved, system)
    else:
        signal = Signal(10**6)
        work, check = signal.fit, signal.is_found
    answer, seconds = clocked(work)
    peak = _peak_bytes()
    require(check(answer), job)
    print(json.dumps([seconds, peak]))


def large(case, job, gigabytes):
    """Run a job in a process of its own, with a terminal as its standard error."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    shown = b""
    with subprocess.Popen([sys.executable, __file__, job], stdout=subprocess.PIPE, stderr=terminal) as child:
        os.close(terminal)
        with contextlib.suppress(OSError):  # Linux reports the end of a terminal as an error
            while text := os.read(screen, 4096):
                shown += text
        os.close(screen)
        output = child.stdout.read()
    require(child.returncode == 0, shown.decode(errors="replace")[-500:])
    (seconds, peak), bar = json.loads(output), b"%|" in shown
    result = f"{peak / 1e6:.0f} MB, {'with a' if bar else 'no'} progress bar"
    missed = peak >= gigabytes * 1e9 or (seconds > 3 and not bar)
    return Row(case, seconds, result=result, target=f"under {gigabytes} GB", missed=missed)


def alone(case, work, check):
    with mpmath.workdps(DIGITS):
        return Row(case, timed(work, check, case))


def points(count, dimension, degree):
    draw = random.Random(1)
    planted = sorted(
        tuple(Fraction(c, 997) for c in draw.sample(range(-999, 999), dimension)) for _ in range(count)
    )
    moments = alg.shift_moments(alg.kernels.dirac(dimension), planted, range(1, count + 1), degree + 1)
    return alone(
        f"{count} points in {dimension} variables, 50 digits",
        lambda: alg.solve_prony_multivariate(moments, digits=50),
        lambda s: all(
            abs(x * c.denominator - c.numerator) < 1e-47 and abs(a - weight) < 1e-47
            for weight, (p, a, q) in enumerate(zip(s.nodes, s.amplitudes, planted, strict=True), 1)
            for x, c in zip(p, q)
        ),
    )


def cubic():
    draw, x = random.Random(1), sympy.Symbol("x")
    ends = [sympy.Rational(i - 4, 4) + sympy.Rational(1, 17 + i) for i in range(1, 11)] + [2]
    pieces = tuple(sum(draw.randint(-9, 9) * x**i for i in range(4)) for _ in ends)
    moments = alg.piecewise_moments(
        sympy.Piecewise(*((p, x <= end) for p, end in zip(pieces, ends))), x, (-1, 2), 96
    )
    operator = alg.DifferentialOperator([0, 0, 0, 0, 1], x)
    return alone(
        "piecewise cubic with 10 jumps, exact, operator known",
        lambda: alg.recover_piecewise(moments, (-1, 2), operator=operator),
        lambda g: g.pieces == pieces and list(g.jumps) == ends[:-1],
    )


def fourier():
    jumps, k = [-2, 0.75, 2.25], np.arange(1025)

    def piece(rate, left, right):
        return (np.exp((rate - 1j * k) * right) - np.exp((rate - 1j * k) * left)) / (rate - 1j * k)

    data = dict(enumerate(((piece(0.5, *jumps[:2]) - 2 * piece(-0.3, *jumps[1:])) / (2 * np.pi)).tolist()))
    return alone(
        "three jumps from float64 Fourier coefficients to M = 1024",
        lambda: alg.recover_piecewise_smooth(data, convention="series"),
        lambda f: len(f.jumps) == 3 and all(abs(x - y) < 1e-10 for x, y in zip(f.jumps, jumps)),
    )


PEERS = {
    "mpmath": (40, "mpmath", in_process(peers.by_mpmath), 50),
    "flint-exact": (100, "python-flint, exact", in_process(peers.by_flint), 5),
    "pari-exact": (100, "PARI/GP, exact", peers.by_pari, 15),
    "flint-floats": (100, "python-flint, floats", in_process(peers.by_flint_floats), None),
    "pari-floats": (100, "PARI/GP, floats", functools.partial(peers.by_pari, exact=False), None),
}
CASES = {
    **{
        f"{key}/{family}": functools.partial(against, family, *peer)
        for key, peer in PEERS.items()
        for family in FAMILIES
        if (key, family) != ("flint-floats", "confluent")  # `acb_poly.roots` needs simple roots
    },
    **{f"order-200/{family}": functools.partial(doubled, family) for family in FAMILIES},
    **{f"second-solver/{family}": functools.partial(in_mpmath, family) for family in FAMILIES},
    "order-500": lambda: large("positive, N = 500", "order", 1),
    "sympy/recurrence": lambda: exact("SymPy, `find_linear_recurrence`", True, 20),
    "sympy/hankel": lambda: exact("SymPy, `DomainMatrix`", False, None),
    **cases_inexact.CASES,
    "fit/svd": lambda: fit_against("dense SVD", peers.by_dense_svd),
    "fit/hlsvdpropy": lambda: fit_against(
        "hlsvdpropy", functools.partial(peers.by_hlsvdpropy, sparse=False), "hlsvdpropy"
    ),
    "fit/hlsvdpropy-sparse": lambda: fit_against(
        "hlsvdpropy, `sparse=True`", functools.partial(peers.by_hlsvdpropy, sparse=True), "hlsvdpropy"
    ),
    "fit/growth": fit_growth,
    "fit/million": lambda: large("fit, 10^6 samples", "samples", 2),
    "points/2": lambda: points(30, 2, 15),
    "points/3": lambda: points(20, 3, 7),
    "cubic": cubic,
    "fourier": fourier,
}

if __name__ == "__main__":
    _child(sys.argv[1])
