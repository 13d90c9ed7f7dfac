"""The rows of the benchmark for rounded moments and for float64."""

import functools
import math
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import peers
import systems
from timing import Row, faster, growth, in_turns, side, timed

import algebraic_sampling as alg

ROUNDED = {40: 200, 80: 300}  # the digits of the moments, by order


def supported(values, errors):
    """Return the digits of the worst of these values."""
    return math.floor(min(mpmath.log10(abs(x) / e) for x, e in zip(values, errors)))


def solving(system, moments, wanted, **options):
    def is_right(found):
        terms = list(zip(found.nodes, found.coefficients))
        return found.guarantee == "proved" and systems.correct_digits(system, terms, 2 * wanted) >= wanted

    return side(lambda: alg.solve_prony(moments, system.order, **options), is_right, "solve_prony")


def rounding(system, moments=None, **options):
    """Return the solving of rounded moments, and the digits that it proves."""
    moments = moments or system.rounded(ROUNDED[system.order])
    found = alg.solve_prony(moments, system.order, **options)
    digits = supported(
        found.nodes + sum(found.coefficients, ()), found.node_errors + sum(found.coefficient_errors, ())
    )
    return solving(system, moments, digits, **options), digits


def name_of(kind, order):
    return f"{kind}, N = {order}, rounded to {ROUNDED[order]} digits"


def against_fractions(kind, system, limit, moments=None, **options):
    rounded, digits = rounding(system, moments, **options)
    ours, exact = in_turns(rounded, solving(system, system.as_input(), digits, digits=digits))
    return growth(name_of(kind, system.order), ours, f"fractions, {digits} digits", exact, limit)


def against_flint(order, kind="positive"):
    system, name = getattr(systems, kind.replace("-", "_"))(order), "python-flint, floats"
    rounded, digits = rounding(system)
    # The peer works at the precision of the data, and may lose a few digits more.
    peer = side(
        lambda: peers.by_flint_floats(system, ROUNDED[order], digits),
        lambda terms: systems.correct_digits(system, terms, 2 * digits) >= digits - 3,
        name,
    )
    ours, theirs = in_turns(rounded, peer)
    return faster(name_of(kind, order), ours, name, theirs, 1)


def with_spare(order, spare):
    system = systems.planted(systems.rational_nodes(order).terms, spare)
    return against_fractions(f"rational nodes, {spare} spare moments", system, 10)


def with_stated_noise(order, spare):
    """The errors fill their bounds, so least squares misses some moment and the proof needs a minimax fit."""
    system, draw = systems.planted(systems.rational_nodes(order).terms, spare), np.random.default_rng(0)
    with mpmath.workdps(ROUNDED[order] + 30):
        noise = mpmath.mpf(10) ** -ROUNDED[order]
        moments = [m + noise * draw.uniform(-1, 1) for m in system.rounded(mpmath.mp.dps)]
    return against_fractions(f"stated noise, {spare} spare moments", system, 10, moments, noise=noise)


def confluent(order):
    system = systems.confluent(order)
    return against_fractions("confluent", system, 10, multiplicities=[len(g) for _, g in system.terms])


def verifying(order):
    system = systems.positive(order)
    rule = alg.solve_prony(system.as_input(), digits=110)
    table = [[mpmath.nstr(x, 100, strip_zeros=False) for x in part] for part in (rule.nodes, rule.amplitudes)]
    given = (system.rounded(ROUNDED[order]), system.as_input())
    ours, exact = in_turns(
        *(side(functools.partial(alg.verify_prony, m, *table), bool, "verify") for m in given)
    )
    return growth(name_of("`verify_prony`", order), ours, "fractions", exact, 3)


def shifting(order):
    shifts, box = [Fraction(2 * j - order + 1, order) for j in range(order)], alg.kernels.box(0, 1)
    exact = [sum(((x + 1) ** k - x**k) / k for x in shifts) for k in range(1, 2 * order + 1)]
    with mpmath.workdps(ROUNDED[order]):
        rounded = [mpmath.fdiv(m.numerator, m.denominator) for m in exact]
    first = alg.recover_shifts(rounded, box, order)
    digits = supported(first.shifts + first.amplitudes, first.shift_errors + first.amplitude_errors)

    def is_right(found):
        with mpmath.workdps(2 * digits):
            misses = [abs(x * y.denominator - y.numerator) for x, y in zip(found.shifts, shifts, strict=True)]
            return found.guarantee == "proved" and max(misses) < order * mpmath.mpf(10) ** -digits

    ours, theirs = in_turns(
        side(lambda: alg.recover_shifts(rounded, box, order), is_right, "rounded shifts"),
        side(lambda: alg.recover_shifts(exact, box, order, digits=digits), is_right, "exact shifts"),
    )
    return growth(name_of("`recover_shifts`", order), ours, f"fractions, {digits} digits", theirs, 3)


def float64(order):
    """Nodes near the unit circle, with complex amplitudes and N spare moments."""
    draw = np.random.default_rng(order)
    angles = 2 * np.pi * (np.arange(order) + draw.uniform(-0.3, 0.3, order)) / order
    nodes, amplitudes = draw.uniform(0.97, 1, order) * np.exp(1j * angles), draw.uniform(0.5, 2, order)
    terms = list(zip(nodes.tolist(), (amplitudes * np.exp(2j * np.pi * draw.random(order))).tolist()))
    with mpmath.workdps(30):
        moments = np.array([complex(sum(a * mpmath.mpc(x) ** k for x, a in terms)) for k in range(3 * order)])

    def misses(found):
        return np.abs(np.array(found, dtype=complex)[:, None] - nodes).min(axis=1)

    def is_right(found):
        covered = (misses(found.nodes) <= np.array(found.node_errors, dtype=float)).all()
        return found.guarantee == "proved" and found.order == order and covered

    ours, theirs = in_turns(
        side(lambda: alg.solve_prony(moments, order), is_right, "float64"),
        side(lambda: peers.by_numpy(moments, order), lambda found: misses(found[0]).max() < 1e-9, "NumPy"),
    )
    return growth(f"float64, N = {order}, {3 * order} moments", ours, "NumPy, no errors", theirs, 30)


def unsupported():
    moments = [1 / (k + 1) for k in range(60)]
    with warnings.catch_warnings(action="ignore", category=alg.AccuracyWarning):
        seconds = timed(lambda: alg.solve_prony(moments, 30), lambda found: found.warnings, "a warning")
    case = "60 float64 moments of the flat weight, n = 30"
    return Row(case, seconds, result="a warning", target="under 1 s", missed=seconds >= 1)


def stacked(count=100_000, n=3):
    """Many small systems in float64, against the same method written with stacked NumPy calls."""
    draw = np.random.default_rng(0)
    x = np.linspace(-0.7, 0.9, n) + draw.uniform(-0.2, 0.2, (count, n))
    moments = np.einsum(
        "sj,skj->sk", draw.uniform(0.5, 2, (count, n)), x[:, None] ** np.arange(2 * n)[:, None]
    )

    def by_hand():
        hankel = np.lib.stride_tricks.sliding_window_view(moments, n + 1, axis=1)
        companion = np.zeros((count, n, n))
        companion[:, 1:, :-1] = np.eye(n - 1)
        companion[:, :, -1:] = np.linalg.solve(hankel[:, :, :n], hankel[:, :, n:])
        nodes = np.linalg.eigvals(companion)
        return nodes, np.linalg.solve(nodes[:, None] ** np.arange(n)[:, None], moments[:, :n, None])

    def covers(found):
        return found.ok.all() and (abs(found.nodes - x) <= found.node_errors).all()

    seconds, other = in_turns(
        side(lambda: alg.solve_prony_array(moments, n), covers, "a stack"),
        side(by_hand, lambda found: np.allclose(np.sort(found[0].real), x), "stacked NumPy"),
    )
    return growth(f"{count} systems of order {n} in float64", seconds, "stacked NumPy, no errors", other, 4)


CASES = {
    **{
        f"rounded/fractions-{n}": lambda n=n: against_fractions("positive", systems.positive(n), 3)
        for n in ROUNDED
    },
    **{f"rounded/flint-{n}": functools.partial(against_flint, n) for n in ROUNDED},
    "rounded/flint-complex-weight": lambda: against_flint(40, "complex-weight"),
    "rounded/flint-complex-nodes": lambda: against_flint(40, "complex-nodes"),
    "rounded/complex-nodes-80": lambda: against_fractions("complex-nodes", systems.complex_nodes(80), 3),
    **{f"rounded/spare-{spare}": functools.partial(with_spare, 40, spare) for spare in (10, 40, 160)},
    "rounded/spare-80": lambda: with_spare(80, 80),
    "rounded/stated-noise": lambda: with_stated_noise(80, 80),
    "rounded/confluent": lambda: confluent(40),
    "rounded/confluent-80": lambda: confluent(80),
    "rounded/verify": lambda: verifying(40),
    "rounded/shifts": lambda: shifting(40),
    **{f"float64/{n}": functools.partial(float64, n) for n in (5, 10, 30, 50)},
    "float64/warning": unsupported,
    "float64/stack": stacked,
}
