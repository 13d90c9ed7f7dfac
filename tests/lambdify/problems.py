"""Planted problems for the mpmath solver. Their measurements come from the definitions."""

from fractions import Fraction as F

import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

x, u = sp.symbols("x u", real=True)
Q, I = sp.Rational, sp.I


def prony(terms, indices):
    return [
        sp.expand(sum(a * sp.diff(u**k, u, i).subs(u, z) for z, g in terms for i, a in enumerate(g)))
        for k in indices
    ]


def points(terms, indices):
    return {k: sp.expand(sum(a * sp.prod(map(pow, map(sp.S, p), k)) for p, a in terms)) for k in indices}


def integrated(pieces, count):
    return [sum(sp.integrate(sp.expand(x**k * f), (x, a, b)) for f, a, b in pieces) for k in range(count)]


def waves(transform, terms, indices):
    return {k: transform(k) * sum(a * sp.exp(I * k * s) for s, a in terms) for k in indices}


def operator(*coefficients):
    return alg.DifferentialOperator(coefficients, x)


RAMP = alg.Kernel(1 + x, x, (0, 2))
TRIANGLE = [(i, j) for i in range(6) for j in range(6 - i)]
GRID = [((0, Q(1, 2)), 2), ((0, -3), 2), ((Q(5, 4), -3), I)]
APART = [((-1, 2), 3), ((Q(1, 3), I), -1)]
STEPS = [(2, -1, Q(1, 3)), (-1, Q(1, 3), Q(3, 2)), (Q(1, 2), Q(3, 2), 2)]


def ramps(count):
    return integrated([(3 * (2 + x), -1, 1), (-2 * (x + Q(1, 3)), Q(2, 3), Q(8, 3))], count)


def box(k):
    return (sp.exp(I * sp.pi * k) - 1) / (I * k) if k else sp.pi


# name: (function, the measurements, the other arguments, the planted attributes)
PROBLEMS = {
    "signed": lambda: (
        alg.solve_prony,
        prony([(Q(-7, 3), [2]), (0, [-1]), (Q(5, 2), [Q(1, 7)])], range(7)),
        {},
        {"nodes": [Q(-7, 3), 0, Q(5, 2)], "amplitudes": [2, -1, Q(1, 7)]},
    ),
    "vanishing minors": lambda: (
        alg.solve_prony,
        [0, 0, 3, 0, 0, 6],
        {},
        {"nodes": [sp.cbrt(2) * sp.exp(2 * I * sp.pi * t / 3) for t in (-1, 1, 0)]},
    ),
    "confluent complex": lambda: (
        alg.solve_prony,
        prony([(Q(1, 2) - I, [0, 3, I]), (2, [1 + I])], range(2, 10)),
        {"start": 2},
        {"nodes": [Q(1, 2) - I, 2], "coefficients": [0, 3, I, 1 + I]},
    ),
    "known": lambda: (
        alg.solve_prony,
        [2, 0, F(2, 3), 0, F(2, 5), 0],
        {"known_nodes": [-1, 1]},
        {
            "nodes": [-1, -1 / sp.sqrt(5), 1 / sp.sqrt(5), 1],
            "amplitudes": [Q(1, 6), Q(5, 6), Q(5, 6), Q(1, 6)],
        },
    ),
    "stride": lambda: (
        alg.solve_prony,
        dict(zip(ks := (0, 1, 5, 10, 15), prony([(I, [2]), (Q(3, 5) + 4 * I / 5, [-1])], ks))),
        {"n": 2, "stride": 5},
        {"nodes": [I, Q(3, 5) + 4 * I / 5]},
    ),
    "shared coordinates": lambda: (
        alg.solve_prony_multivariate,
        points(GRID, TRIANGLE),
        {},
        {"nodes": [0, -3, 0, Q(1, 2), Q(5, 4), -3], "amplitudes": [2, 2, I]},
    ),
    "mixed": lambda: (
        alg.solve_prony_multivariate,
        points(APART, [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 1)]),
        {},
        {"nodes": [-1, 2, Q(1, 3), I]},
    ),
    "axes": lambda: (
        alg.solve_prony_multivariate,
        points(APART, [k for n in range(4) for k in ((n, 0), (0, n))]),
        {},
        {"nodes": [-1, 2, Q(1, 3), I], "amplitudes": [3, -1]},
    ),
    "ramp": lambda: (
        alg.recover_shifts,
        ramps(5),
        {"kernel": RAMP},
        {"shifts": [-1, Q(2, 3)], "amplitudes": [3, -2]},
    ),
    "wavelet": lambda: (
        alg.recover_shifts,
        integrated([(5 * (x - 4), 3, 5)], 4),
        {"kernel": alg.Kernel(x - 1, x, (0, 2))},
        {"shifts": [3], "amplitudes": [5]},
    ),
    "gaussian in the plane": lambda: (
        alg.recover_shifts,
        {(0, 0): 2, (1, 0): 1, (0, 1): -6, (2, 0): Q(9, 2), (1, 1): -1},
        {"kernel": kernels.gaussian(covariance=[[2, 1], [1, 3]]), "n": 1},
        {"shifts": [Q(1, 2), -3]},
    ),
    "decay": lambda: (
        alg.recover_shifts_fourier,
        waves(lambda k: 2 / (2 - I * k), [(-sp.pi, 3), (Q(1, 2), I)], range(-1, 4)),
        {"kernel": kernels.exponential(2), "convention": "integral"},
        {"shifts": [-sp.pi, Q(1, 2)], "amplitudes": [3, I]},
    ),
    "peak": lambda: (
        alg.recover_shifts_fourier,
        waves(lambda k: sp.exp(-Q(abs(k), 4)) / (2 * sp.pi), [(-2, 3)], range(-1, 2)),
        {"kernel": kernels.cauchy("1/4"), "convention": "series"},
        {"shifts": [2], "amplitudes": [3]},
    ),
    "zeros of the transform": lambda: (
        alg.recover_shifts_fourier,
        waves(box, [(-2, 3), (Q(1, 2), -1)], range(-3, 6)),
        {"kernel": kernels.box(0, sp.pi), "convention": "integral"},
        {"shifts": [-2, Q(1, 2)], "amplitudes": [3, -1]},
    ),
    "steps": lambda: (
        alg.recover_piecewise,
        integrated(STEPS, 7),
        {"interval": (-1, 2), "operator": operator(0, 1)},
        {"jumps": [Q(1, 3), Q(3, 2)], "weights": [2, -1, Q(1, 2)]},
    ),
    "lines": lambda: (
        alg.recover_piecewise,
        integrated([(x + 1, -1, 1), (3 - x, 1, 2), (2 * x, 2, 3)], 12),
        {"interval": (-1, 3), "operator": operator(0, 0, 1)},
        {"jumps": [1, 2], "weights": [1, 1, 3, -1, 0, 2]},
    ),
    "growth": lambda: (
        alg.recover_piecewise,
        integrated([(3 * sp.exp(2 * x), -1, Q(1, 2)), (-sp.exp(2 * x), Q(1, 2), 1)], 5),
        {"interval": (-1, 1), "operator": operator(-2, 1)},
        {"jumps": [Q(1, 2)], "weights": [3, -1]},
    ),
    "singular point": lambda: (
        alg.recover_piecewise,
        integrated([(-x, -1, 0), (x, 0, 2)], 6),
        {"interval": (-1, 2), "operator": operator(-1, x)},
        {"jumps": [0], "weights": [-1, 1]},
    ),
}


def flat(value):
    return [leaf for part in value for leaf in flat(part)] if isinstance(value, tuple | list) else [value]


def distance(found, planted):
    """Return the largest difference between mpmath numbers and exact ones."""
    gaps = (
        sp.Float(z.real, 400) + I * sp.Float(z.imag, 400) - sp.N(p, 400)
        for z, p in zip(flat(found), planted, strict=True)
    )
    return max((abs(sp.N(gap)) for gap in gaps), default=0)
