"""Planted answers at random precisions.

An enclosure holds the truth, singular input never succeeds, and more precision succeeds in the end.
"""

import itertools
import math
import random
from fractions import Fraction as F

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_mat

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.balls.roots import isolate_roots, refined_roots
from algebraic_sampling.arithmetic.exact.rings.modular import Gaussians
from algebraic_sampling.arithmetic.precision import Imprecise, precision
from algebraic_sampling.prove import digits as proved
from algebraic_sampling.prove.node_polynomial import enclose_denominator
from algebraic_sampling.solve import pade
from algebraic_sampling.solve.exact.rational import rational_nodes


def fraction(draw, size=30):
    return sp.Rational(draw.choice([-1, 1]) * draw.randint(1, size), draw.randint(size // 3, size))


def forward(terms, start, count):
    return [
        sp.expand(
            sum(a * sp.ff(k, i) * x ** (k - i) for x, g in terms for i, a in enumerate(g) if not 0 <= k < i)
        )
        for k in range(start, start + count)
    ]


def assert_encloses(found, terms, digits):
    """`terms` has the true (node, coefficients), as SymPy or mpmath numbers."""
    assert found.guarantee == "proved" and len(found.nodes) == len(terms)
    with mpmath.workdps(2 * digits + 60):

        def number(z):
            return mpmath.mpmathify(sp.N(z, mpmath.mp.dps) if isinstance(z, sp.Expr) else z)

        for x, group in terms:
            x = number(x)
            j = min(range(len(terms)), key=lambda j: abs(found.nodes[j] - x))
            values = [found.nodes[j], *found.coefficients[j]]
            errors = [found.node_errors[j], *found.coefficient_errors[j]]
            for true, value, error in zip([x, *map(number, group)], values, errors, strict=True):
                assert abs(true - value) <= error + abs(true) * mpmath.mpf(10) ** (-2 * digits - 30)
                assert error <= (abs(true) or 1) * mpmath.mpf(10) ** -digits


KINDS = {
    "rational": fraction,
    "gaussian": lambda draw: fraction(draw) + sp.I * fraction(draw),
    "long": lambda draw: fraction(draw, 10 ** draw.choice([9, 40, 90])),
    "long gaussian": lambda draw: fraction(draw, 10**6) + sp.I * fraction(draw, 10**6),
    "graded": lambda draw: fraction(draw) * sp.Integer(10) ** draw.randint(-12, 12),
    "cluster": lambda draw: sp.Rational(2, 3) + fraction(draw) / 10**25,
    "algebraic": lambda draw: fraction(draw) + sp.sqrt(draw.choice([2, -3])) * draw.randint(-1, 1),
    "transcendental": lambda draw: fraction(draw) * draw.choice([sp.pi, sp.exp(-1), sp.log(2), sp.I]),
}


def plant(draw, kind, count, most):
    nodes = list(dict.fromkeys(KINDS[kind](draw) for _ in range(count)))
    return [
        (x, [fraction(draw) * draw.choice([0, 1, 1]) for _ in range(draw.randrange(most))] + [fraction(draw)])
        for x in nodes
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_planted_terms(kind, seed):
    draw = random.Random(f"{kind}{seed}")
    terms, digits = plant(draw, kind, draw.randint(1, 3), 3), draw.choice([1, 15, 60, 250])
    if kind == "cluster":
        digits += 30
    start, order = draw.choice([0, 0, 3, -2]), sum(len(g) for _, g in terms)
    if start == 0 and seed % 2:
        terms, order = [*terms, (sp.S.Zero, [fraction(draw), fraction(draw)])], order + 2
    if kind in ("algebraic", "transcendental"):
        start = abs(start)
    known = [x for x, _ in terms if draw.random() < 0.3]
    moments = forward(terms, start, 2 * order - len(known) + draw.randint(0, 3))
    found = alg.solve_prony(moments, known_nodes=known, start=start, digits=digits)
    assert_encloses(found, terms, digits)
    with pytest.raises((alg.NoSolutionError, alg.TooFewMomentsError, alg.InputError)):
        alg.solve_prony(moments, order - 1, known_nodes=known, start=start, digits=digits)


@pytest.mark.parametrize("kind", ["rational", "gaussian", "long gaussian"])
def test_many_planted_terms_with_and_without_the_short_way(kind, monkeypatch):
    terms = plant(random.Random(kind), kind, 14, 2)
    nodes, groups = zip(*terms)
    moments = alg.prony_moments(nodes, groups, 2 * sum(map(len, groups)) + 1)
    assert rational_nodes(Gaussians.of(moments), len(moments), None) == {x: len(g) for x, g in terms}
    exact = alg.solve_prony(moments)
    assert dict(zip(exact.nodes, map(list, exact.coefficients))) == dict(terms)
    assert_encloses(alg.solve_prony(moments, digits=40), terms, 40)
    monkeypatch.setattr(proved, "rational_nodes", lambda *_: None)
    assert_encloses(alg.solve_prony(moments, digits=40), terms, 40)


def test_a_guess_modulo_the_prime_is_not_believed():
    moments = [sp.Integer(2**k - 3 * 5**k) for k in range(4)]
    prime = Gaussians.of(moments).prime
    data = Gaussians.of([*moments[:3], moments[3] + prime**9])
    data.prime = prime
    assert rational_nodes(data, 4, None) is None


@pytest.mark.parametrize("turn", [1, sp.Rational(1, 1000), 37, (3 + 4 * sp.I) / 5])
def test_gauss_chebyshev_rule(turn):
    order = 25
    moments = [
        sp.expand(sp.binomial(k, k // 2) * (turn / sp.S(2)) ** k) * (1 - k % 2) for k in range(2 * order)
    ]
    nodes = [turn * sp.cos(sp.pi * (2 * j + 1) / (2 * order), evaluate=j == 12) for j in range(order)]
    assert_encloses(alg.solve_prony(moments, digits=50), [(x, [sp.Rational(1, order)]) for x in nodes], 50)


def test_high_order_is_proved_by_corrections(monkeypatch):
    """A Gauss-Chebyshev rule again, moved off the real axis. The balls never run through the recurrence."""
    order, turn = 130, (3 + 4 * sp.I) / 5
    powers = itertools.accumulate([turn / 2] * (2 * order - 1), lambda a, b: (a * b).expand(), initial=1)
    moments = [sp.expand(math.comb(k, k // 2) * (1 - k % 2) * power) for k, power in enumerate(powers)]
    with mpmath.workdps(200):
        nodes = [
            mpmath.mpc(3, 4) / 5 * mpmath.cospi(mpmath.mpf(2 * j + 1) / (2 * order)) for j in range(order)
        ]
    monkeypatch.setattr(proved, "with_enough_precision", None)
    assert_encloses(alg.solve_prony(moments, digits=30), [(x, [sp.Rational(1, order)]) for x in nodes], 30)


@pytest.mark.parametrize(("order", "power"), [(7, 1), (23, 1), (10, 2)])
def test_vanishing_minors(order, power):
    """The moments of 1/(z^n - c)^power begin with zeros, and its nodes are irrational."""
    c, count = F(-3, 2), 2 * order * power + 2
    moments = [0] * count
    for t, k in enumerate(range(order * power - 1, count, order)):
        moments[k] = math.comb(t + power - 1, t) * c**t
    with mpmath.workdps(200):
        nodes = [mpmath.root(mpmath.mpf(-1.5), order, j) for j in range(order)]
        slopes = [order * x ** (order - 1) for x in nodes]
        groups = [
            [1 / s] if power == 1 else [(1 - order) / (x * s**2), 1 / s**2] for x, s in zip(nodes, slopes)
        ]
    assert_encloses(alg.solve_prony(moments, digits=60), list(zip(nodes, groups)), 60)


def random_moments(draw, order):
    scale = fmpq(draw.choice([1, 1, 7, 1000]), draw.choice([1, 1, 50]))
    return [
        fmpq(draw.choice([0, 1, 1]) * draw.randint(-9, 9), draw.randint(1, 9)) * scale**k
        for k in range(2 * order)
    ]


def hankel(moments):
    order = len(moments) // 2
    return fmpq_mat([moments[i : i + order] for i in range(order)])


def guesses(moments, draw, bits):
    """Return the last two denominators, each coefficient wrong in about bit `bits`."""
    steps = pade.expand(moments, [fmpq(1)], lambda value: value == 0).steps
    return [
        [acb(c) * (1 + acb(draw.uniform(-1, 1)) / 2**bits) for c in part]
        for part in pade.last_denominators(steps, fmpq(1))
    ]


@pytest.mark.parametrize("seed", range(40))
def test_hankel_bound_holds_the_exact_polynomial(seed):
    draw = random.Random(seed)
    order = draw.randint(1, 12)
    while not hankel(moments := random_moments(draw, order)).det():
        pass
    truth = hankel(moments).solve(fmpq_mat([[-m] for m in moments[order:]])).entries()
    enclosure = None
    for bits in (1, 3, 6, 10, 15, 20, 30, 45, 70, 400):
        with precision(bits + draw.choice([5, 100])):
            try:
                enclosure = enclose_denominator([acb(m) for m in moments], *guesses(moments, draw, bits))
            except Imprecise:
                continue
        with precision(2000):
            assert all(ball.contains(acb(c)) for ball, c in zip(enclosure, truth))
    assert all(ball.rad() < 1e-40 * (1 + abs(ball)) for ball in enclosure)


@pytest.mark.parametrize("seed", range(10))
def test_hankel_bound_refuses_a_singular_matrix(seed):
    draw = random.Random(seed)
    nodes = [fmpq(a, 7) for a in draw.sample(range(-20, 20), draw.randint(1, 6))]
    moments = [sum((j + 1) * x**k for j, x in enumerate(nodes)) for k in range(2 * len(nodes) + 2)]
    for bits in (30, 100, 1000):
        with precision(bits), pytest.raises(Imprecise):
            before = acb_poly.from_roots(nodes)  # the guesses annihilate the moments, as any multiple does
            enclose_denominator(
                [acb(m) for m in moments], (before * acb_poly([3, 1])).coeffs(), before.coeffs()
            )


@pytest.mark.parametrize("seed", range(40))
def test_root_enclosures(seed):
    draw = random.Random(seed)
    unit = 10 ** draw.choice([0, 0, 9])
    pairs = {
        (fmpq(draw.randint(-9, 9), 7 * unit) + draw.randint(0, 1), fmpq(draw.randint(-2, 2), 3 * unit))
        for _ in range(draw.randint(2, 9))
    }
    pairs |= {(a, -b) for a, b in pairs if seed % 2} | {(fmpq(5, 3), fmpq(0))}
    with flint.ctx.workprec(5000):
        roots = [acb(arb(a), arb(b)) for a, b in sorted(pairs)]
        simple, double = (acb_poly.from_roots(part).coeffs() for part in (roots, roots + roots[:1]))
    simple = [acb(c.real) for c in simple] if seed % 2 else simple
    for bits in (20, 40, 70, 120, 250, 1500):
        with precision(min(bits, 150)), pytest.raises(Imprecise):
            isolate_roots(double, bits // 2)
        with precision(bits):
            try:
                found = isolate_roots(simple, draw.choice([4, bits // 2, bits]))
            except Imprecise:
                assert bits < 1500
                continue
        assert sorted(j for ball in found for j, x in enumerate(roots) if ball.overlaps(x)) == [
            *range(len(roots))
        ]


def test_roots_are_refined_from_a_start_that_is_far_off():
    with precision(300):
        found = refined_roots([acb(c) for c in (10**9, -1, -(10**9), 1)], np.array([0.0, 1.0, -1.0]), 100)
    assert sorted(complex(x).real for x in found) == [-1, 1, 1e9]
