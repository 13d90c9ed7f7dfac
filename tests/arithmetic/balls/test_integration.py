"""Proved integrals must hold values that are known in closed form, at any precision."""

import mpmath
import pytest
import sympy
from sympy import Rational, exp, gamma, log, oo, pi, sin, sqrt

from algebraic_sampling.arithmetic.balls.asymptotics import NearZero, Unproved
from algebraic_sampling.arithmetic.balls.formulas import enclose
from algebraic_sampling.arithmetic.balls.integration import Diverges, PowerIntegrals
from algebraic_sampling.arithmetic.precision import precision

x, t = sympy.Symbol("x"), sympy.Symbol("t", positive=True)
HALF, THIRD = Rational(1, 2), Rational(1, 3)
KNOWN = [
    (x / (exp(x) - 1), 0, oo, lambda k: gamma(k + 2) * sympy.zeta(k + 2)),
    (-log(x) * x ** Rational(-99, 100), 0, 1, lambda k: 1 / (k + Rational(1, 100)) ** 2),
    ((3 * x - x**2) ** -THIRD, 0, 3, lambda k: 3 ** (k + THIRD) * sympy.beta(k + 2 * THIRD, 2 * THIRD)),
    (exp(-(log(x) ** 2)), 0, oo, lambda k: sqrt(pi) * exp((k + 1) ** 2 / 4)),
    (exp(-x - 1 / x), 0, oo, lambda k: 2 * sympy.besselk(k + 1, 2)),
    (sympy.besselk(0, x), 0, oo, lambda k: 2 ** (k - 1) * gamma((k + 1) / 2) ** 2),
    (-log(1 - exp(-x)), 0, oo, lambda k: gamma(k + 1) * sympy.zeta(k + 2)),
    (sqrt(-log(x)), 0, 1, lambda k: gamma(3 * HALF) / (k + 1) ** (3 * HALF)),
    ((1 - x) ** Rational(-9, 2), -oo, 0, lambda k: (-1) ** k * sympy.beta(k + 1, 7 * HALF - k)),
    (exp((3 * sympy.I - 1) * x), 0, oo, lambda k: gamma(k + 1) / (1 - 3 * sympy.I) ** (k + 1)),
    (
        exp(-(10**8) * (x - 3) ** 2),
        -oo,
        oo,
        lambda k: sqrt(pi) / 10**4 * [1, 3, 9 + HALF / 10**8, 27 + 9 * HALF / 10**8][k],
    ),
]


def integrals(formula, low, high, count):
    return PowerIntegrals([(formula, sympy.S(low), sympy.S(high))], x, count)


@pytest.mark.parametrize(("formula", "low", "high", "moment"), KNOWN, ids=[str(row[0]) for row in KNOWN])
def test_the_balls_hold_the_integrals(formula, low, high, moment):
    prepared = integrals(formula, low, high, 4)
    for bits in (16, 90):  # at the first, the error bounds are all of the radius
        with precision(bits):
            found = prepared.balls()
        with precision(300):
            assert all(z.contains(enclose(moment(sympy.S(k)))) for k, z in enumerate(found))
        assert min(z.rel_accuracy_bits() for z in found) > bits - 12


@pytest.mark.parametrize(
    ("formula", "low", "high", "end"),
    [
        (1 / sin(x), 0, 1, 0),
        (1 / (x * log(x)), 0, HALF, 0),
        (x / (1 - sympy.cos(x)), 0, 1, 0),
        (1 / (1 + x**2) ** 2, 0, oo, oo),
        (exp(1 / (2 - x)), 0, 2, 2),
    ],
    ids=str,
)
def test_divergence_is_proved(formula, low, high, end):
    with pytest.raises(Diverges) as caught:
        integrals(formula, low, high, 4)
    assert caught.value.args[0] == end


@pytest.mark.parametrize("formula", [1 / (x - THIRD), sympy.floor(3 * x), sympy.re(sqrt(x - HALF))], ids=str)
def test_a_formula_that_is_not_analytic_inside_is_not_proved(formula):
    with precision(30), pytest.raises(Unproved):
        integrals(formula, 0, 1, 1).balls()


def test_a_cut_that_crosses_the_interval_is_not_integrated_over():
    with precision(30):  # the logarithm jumps by 2 pi i at 1/3
        (found,) = integrals(log(-1 + sympy.I * (x - THIRD)), 0, 1, 1).balls()
    truth = mpmath.quad(lambda u: mpmath.log(-1 + 1j * (u - 1 / 3)), [0, 1 / 3, 1])
    assert abs(complex(found) - complex(truth)) <= float(found.rad()) < 1e-6


@pytest.mark.parametrize(
    "formula",
    [
        log(t) ** 3 / sqrt(t),
        (1 - sympy.cos(t)) ** -THIRD,
        exp(-1 / t + 1 / sqrt(t)) / t**9,
        exp(-sympy.cosh(1 / t)),
        sympy.erfc(1 / t) * exp(1 / t),
        sympy.airyai(1 / t) * sin(1 / t),
        sympy.besselk(THIRD, t) + log(1 + t) / t ** (3 * HALF),
    ],
    ids=str,
)
def test_the_bound_near_an_end_exceeds_the_integral(formula):
    f = sympy.lambdify(t, formula, "mpmath")
    with precision(64):
        bound = NearZero(t, 40).integral_bound(formula)
    if formula.has(sympy.cosh):  # too small for mpmath's exponents
        assert bound < 1e-100
        return
    with mpmath.workdps(70):
        integral = mpmath.quad(lambda u: abs(f(mpmath.exp(-u))) * mpmath.exp(-u), [40, 60], maxdegree=3)
    assert integral <= mpmath.mpf(bound.upper()) < 10
