"""Duals and moments as formulas in k and l, against known families and against mpmath's quadrature."""

import mpmath
import pytest
import sympy as sp
from sympy import cosh, exp, gamma, oo, pi

import algebraic_sampling as alg
from algebraic_sampling import kernels

x, t, s, w, k, l = sp.symbols("x t s w k l")
b, sigma = sp.symbols("b sigma", positive=True)
R = sp.Rational


def at(formula, **values):
    return formula.subs({sp.Symbol(name): value for name, value in values.items()}).doit(deep=False).doit()


def same(first, second):
    return sp.expand(first - second) == 0


def test_named_families():
    assert alg.dual_coefficients(kernels.box(0, 1)).polynomial(k, t) == sp.bernoulli(k, t)
    laplace = alg.dual_coefficients(kernels.laplace(b), 2).polynomial(k, t)
    assert same(laplace, t**k - b**2 * k * (k - 1) * t ** (k - 2))
    two_points = alg.Kernel.from_transform((1 + exp(sp.I * w)) / 2, w)
    assert alg.dual_coefficients(two_points).polynomial(k, t) == sp.euler(k, t)
    spline = alg.dual_coefficients(kernels.bspline(3))
    assert [at(spline[k, 0], k=n) for n in range(5)] == [1, -2, R(11, 3), -6, R(251, 30)]  # Norlund's table


def test_hermite_polynomials_take_their_argument_before_their_index():
    psi = alg.dual_coefficients(kernels.gaussian(sigma)).polynomial(k, t)
    assert psi.has(sp.hermite_prob) and not psi.has(sp.Sum)
    assert psi.subs(t, 0).subs(k, 4) == 3 * sigma**4


def test_the_gamma_kernel():
    kernel = alg.Kernel(x ** (b - 1) * exp(-x), x, (0, oo))
    expected = -b * (b - 1) * (b - 2) / gamma(b)
    assert alg.dual_coefficients(kernel, 3)[3, 0] == expected
    assert same(at(alg.dual_coefficients(kernel)[k, l], k=3, l=0), expected)
    assert kernel.moment(k) == gamma(b + k)


def test_sech_and_the_logistic_density():
    duals = alg.dual_coefficients(alg.Kernel(1 / cosh(x), x), 4)
    assert duals.generating_function(s, t) == exp(s * t) * sp.cos(pi * s / 2) / pi
    assert duals[4, 0] == pi**3 / 16
    logistic = alg.dual_coefficients(alg.Kernel(exp(-x) / (1 + exp(-x)) ** 2, x), 2)
    assert logistic.polynomial(2, t) == t**2 - pi**2 / 3


FORMULAS = [
    (1 + x, (-1, 2)),  # no named family
    (sp.sign(x) + x, (-1, 1)),  # mass zero
    (exp(-((x - 1) ** 2) / 3), (-oo, oo)),
    (exp(x / 2) / cosh(x - 1), (-oo, oo)),
    (exp(-x - exp(-x)), (-oo, oo)),
    (sp.sqrt(x) * exp(-(x**3)), (0, oo)),  # M is only a series
    (sp.sqrt(2 - x) * (1 + x) ** R(1, 3), (-1, 2)),
]


@pytest.mark.parametrize(("formula", "support"), FORMULAS, ids=str)
def test_formulas_against_quadrature(formula, support):
    kernel, f = alg.Kernel(formula, x, support), sp.lambdify(x, formula, "mpmath")
    low, high = (float(max(-50, min(end, 90))) for end in map(sp.S, support))
    cuts = [low, *(c for c in (-5, 0, 5) if low < c < high), high]
    duals = alg.dual_coefficients(kernel)
    moments = [mpmath.quad(lambda u, n=n: f(u) * u**n, cuts) for n in range(5)]
    assert [complex(at(kernel.moment(k), k=n)) for n in (0, 3)] == pytest.approx(
        [moments[0], moments[3]], abs=1e-8
    )
    row = [complex(at(duals[k, l], k=3, l=n)) for n in range(7)]
    psi = sp.Poly(sp.expand(at(duals.polynomial(k, t), k=3).evalf()), t)
    assert [complex(psi.nth(n)) for n in range(7)] == pytest.approx(row, abs=1e-10)
    smoothed = sum(
        c * mpmath.binomial(n, j) * moments[j] * 0.7 ** (n - j)
        for n, c in enumerate(row[:5])
        for j in range(n + 1)
    )
    assert complex(smoothed) == pytest.approx(0.7**3, abs=1e-7)


def test_a_transform_with_several_factors():
    kernel = alg.Kernel.from_transform(sp.sin(w) / w / (1 - 2 * sp.I * w), w)
    psi, table = alg.dual_coefficients(kernel).polynomial(k, t), alg.dual_coefficients(kernel, 3)
    assert psi.has(sp.bernoulli)
    assert all(same(at(psi, k=n), table.polynomial(n, t)) for n in range(4))


def test_several_variables():
    k1, k2, l1, l2 = sp.symbols("k1 k2 l1 l2")
    for kernel in (
        kernels.tensor(kernels.box(-1, 2), kernels.exponential(3)),
        kernels.gaussian(covariance=[[2, 1], [1, 3]], mean=[2, -3]),
    ):
        table = alg.dual_coefficients(kernel, (3, 2))
        assert at(table[(k1, k2), (l1, l2)], k1=3, k2=2, l1=1, l2=1) == table[(3, 2), (1, 1)] != 0
        assert same(at(kernel.moment((k1, k2)), k1=2, k2=3), kernel.moment((2, 3)))


def test_the_generating_function_of_a_wavelet():
    duals = alg.dual_coefficients(alg.Kernel(sp.sign(x), x, (-1, 1)))
    point = {s: R(1, 100), t: R(3, 7)}
    series = sum(duals.polynomial(n, t) * s**n / sp.factorial(n) for n in range(5))
    assert abs((duals.generating_function(s, t) - series).subs(point).n(30)) < 1e-11


def test_lambdify_json_and_cross_check():
    duals = alg.dual_coefficients(alg.Kernel(1 + b * x, x, (0, 1)))
    assert duals.lambdify(k, l, b, digits=15)(1, 0, 2) == pytest.approx(-7 / 24)  # -m_1 / m_0^2
    assert alg.from_json(duals.to_json()) == duals
    assert alg.dual_coefficients(kernels.exponential(b)).cross_check(10, {b: 2}).ok


def test_the_cross_check_sees_a_wrong_formula(monkeypatch):
    monkeypatch.setattr(
        "algebraic_sampling.derive.kernels.appell.norlund", lambda n, m, u: sp.bernoulli(n, -u)
    )
    assert not alg.dual_coefficients(kernels.box(1, 2)).cross_check(10).ok


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: alg.dual_coefficients(kernels.cauchy()), "recover_shifts_fourier"),
        (lambda: alg.dual_coefficients(alg.Kernel.from_moments([1, 2])), "whole numbers"),
        (lambda: kernels.laplace(b).moment(b), "also a parameter"),
        (lambda: alg.convolution_dual(kernels.box(), ["exp(t)"], "t")[k, l], "monomials"),
        (lambda: alg.dual_coefficients(kernels.box()).latex(part="matrix"), "part must be"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(alg.InputError, match=words):
        call()
