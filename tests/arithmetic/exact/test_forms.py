"""The choice among equal forms, and the field arithmetic under it."""

import random

import pytest
import sympy as sp
from sympy import QQ_I, I, cos, exp, gamma, pi, sin, sqrt

from algebraic_sampling.arithmetic.exact.forms import length, shortest
from algebraic_sampling.arithmetic.exact.gammas import cancel_gammas
from algebraic_sampling.arithmetic.exact.rings.gcds import cofactors, irreducible_factors

a, h = sp.symbols("a h", positive=True)
u, v = sp.symbols("u v")
N = sp.Symbol("N", positive=True, integer=True)
g = exp(I * h)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (I * u * exp(I * u / 2) / (exp(I * u) - 1), u / (2 * sin(u / 2))),
        (-(sqrt(pi) - 2) * (sqrt(pi) + 2), 4 - pi),
        ((g - 2) * (2 * g - 1) / g, 4 * cos(h) - 5),
        (1 / ((u + I) * (u - I)), 1 / (u**2 + 1)),
        ((exp(a) - exp(-a)) / a, 2 * sp.sinh(a) / a),
        (abs(g - 1 / g), 2 * abs(sin(h))),
        (exp(2 * I * pi / 7) + exp(12 * I * pi / 7), 2 * cos(2 * pi / 7)),
        (a**2 + 3 * a + 2, (a + 1) * (a + 2)),
        (gamma(a + 2) / gamma(a), a * (a + 1)),
        (sp.Piecewise((g + 1 / g, a > 1), (0, True)), sp.Piecewise((2 * cos(h), a > 1), (0, True))),
        (a * g, a * g),
        (exp(a) - 1, exp(a) - 1),
    ],
)
def test_the_form_of_a_mathematician(given, expected):
    assert shortest(given) == expected


@pytest.mark.parametrize("seed", range(12))
def test_a_form_keeps_its_value_and_a_real_one_has_no_i(seed):
    draw = random.Random(seed)
    atoms = [exp(I * u), exp(-I * u / 2), exp(I * v), exp(v), u, sqrt(2), I, sp.S.One]

    def total():
        return sp.Add(*(draw.randint(1, 3) * atom * draw.choice(atoms) for atom in draw.sample(atoms, 2)))

    value = total() / (total() + 7)
    real = value * value.subs(I, -I)
    point = {u: sp.Rational(7, 3) + I / 5, v: -sp.Rational(11, 2)}
    for formula in (value, real):
        assert abs((shortest(formula) - formula).subs(point).n(30)) < 1e-20
    assert length(shortest(value)) <= length(value) or not shortest(value).has(I)
    assert not shortest(real).has(I)


@pytest.mark.parametrize(
    "value", [1 / gamma(u) + 1 / gamma(u + 1), sp.rf(u, N) + sp.rf(u + 1, N), u ** (N - 1) * (1 + u) + u**N]
)
def test_no_form_has_a_false_pole(value):
    for point in ({u: 0, N: 2}, {u: -1, N: 1}):
        assert shortest(value).subs(point) == value.subs(point)


@pytest.mark.parametrize(
    "value",
    [sp.rf(-3, N), sp.binomial(-1, N), sp.ff(-2, N), sp.binomial(3, N), sp.binomial(u, N), sp.rf(-N, N)],
)
def test_gammas_are_not_taken_at_their_poles(value):
    (form,) = cancel_gammas([value])
    for n in range(1, 6):
        assert form.subs({N: n, u: -2}) == value.subs({N: n, u: -2})


def test_gcds_and_factors_over_the_gaussian_numbers():
    _, x, y = sp.ring("x y", QQ_I)
    i, large = QQ_I(0, 1), QQ_I(3**90, -(5**70))
    common, f, g = x * y * large + y + i, x**2 + y**2, x * QQ_I(1, 2) / 7 - y**3
    gcd, first, second = cofactors(common * f, common * g)
    assert gcd == common.monic() and (gcd * first, gcd * second) == (common * f, common * g)
    found = {(p.monic(), n) for p, n in irreducible_factors(common**2 * f * (x + y * i) * (x**2 + 2))}
    assert found == {(common.monic(), 2), (x + y * i, 2), (x - y * i, 1), (x**2 + 2, 1)}


@pytest.mark.parametrize("number", [sqrt(2), sqrt(2) / 3 + I, sp.cbrt(2)])
def test_gcds_and_factors_over_a_number_field(number):
    field = sp.QQ.algebraic_field(number)
    _, x, y = sp.ring("x y", field)
    t = field.from_sympy(number)
    common, f, g = x * y * t + y * 10**25 + 1, x**2 - y**2 * t**2, x / 7 - y**3 * t
    gcd, first, second = cofactors(common * f, common * g)
    assert gcd == common.monic() and (gcd * first, gcd * second) == (common * f, common * g)
    found = {(p.monic(), n) for p, n in irreducible_factors(common**2 * f * (x**2 + y**2 + 5))}
    assert found == {(common.monic(), 2), (x + y * t, 1), (x - y * t, 1), (x**2 + y**2 + 5, 1)}
