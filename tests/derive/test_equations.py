"""Equations of special functions. Each is held against derivatives that mpmath takes numerically."""

import mpmath
import pytest
import sympy as sp
from sympy import I, Rational, besselj, cos, exp, log, sin, sqrt

import algebraic_sampling as alg

D = alg.DifferentialOperator
x, t = sp.symbols("x t")
a, b = sp.symbols("a b", positive=True)
N = sp.Symbol("N", positive=True, integer=True)
VALUES = {a: Rational(2, 7), b: Rational(9, 5), N: 3}

ORDERS = [
    (sp.hyper([a, b], [Rational(3, 2)], x), 2),
    (sp.hyper([a], [b, 2], -(x**2)), 3),
    (sp.meijerg([[a], []], [[0], [b]], x), 2),
    (sp.meijerg([[], [b]], [[0, a], []], x), 2),
    *((f(N, x), 2) for f in (sp.legendre, sp.hermite, sp.hermite_prob, sp.laguerre, sp.fibonacci)),
    *((f(N, x), 2) for f in (sp.chebyshevt, sp.chebyshevu)),
    *((f(N, a, x), 2) for f in (sp.assoc_laguerre, sp.gegenbauer)),
    (sp.assoc_legendre(N, 2, x), 2),
    (sp.jacobi(N, a, b, 1 - 2 * x), 2),
    *((f(N + 2, x) + x * f(N, x), 2) for f in (sp.legendre, sp.hermite, sp.hermite_prob, sp.laguerre)),
    *((f(a + 1, x) + f(a - 1, x), 2) for f in (sp.bessely, sp.besseli, sp.besselk, sp.hankel1)),
    (sp.assoc_laguerre(N + 1, a, x) + sp.assoc_laguerre(N, a, x), 2),
    (sp.jn(1, x), 2),
    (sp.appellf1(a, b, 2, 3, x, Rational(1, 9)), 3),
    (sp.appellf1(a, b, 2, 3, Rational(1, 9), x), 3),
    (sp.yn(2, x) + sp.yn(1, x), 2),
    (sp.airyaiprime(-x) + sp.airyai(-x), 2),
    (sp.airyai(x) ** 2, 3),
    (besselj(a, x) * besselj(b, x), 4),
    (besselj(0, 1 + sqrt(x)), 4),
    (x ** (a / 2) * sp.besselk(a, 2 * sqrt(x)), 2),
    (exp(-(x**2) / 2) * sp.hermite(N, x), 2),
    *((f(x), 2) for f in (sp.erf, sp.erfc, sp.erfi, sp.Ei, sp.asin, sp.atanh, sp.acot, sp.sinc)),
    *((f(x), 3) for f in (sp.Si, sp.Ci, sp.Shi, sp.Chi, sp.fresnels, sp.fresnelc)),
    *((f(a, x), 2) for f in (sp.expint, sp.lowergamma, sp.uppergamma)),
    (sp.betainc(a, b, 0, x), 2),
    (sp.elliptic_k(x**2), 2),
    (sp.elliptic_e(x), 2),
    (sp.elliptic_f(sp.asin(x), a), 2),
    (sp.elliptic_pi(a, x), 3),
    (sp.polylog(2, x), 3),
    (x * sp.erf(x) + exp(-(x**2)) / sqrt(sp.pi), 2),
    (x**a * (1 - x) ** b * log(x), 2),
    (cos(a * sp.acos(x)), 2),
    ((x + sqrt(1 + x**2)) ** a, 2),
    (sqrt(1 + sqrt(x)), 2),
    (1 / (1 + x ** Rational(1, 3)), 3),
    (exp(sqrt(x)) * 2**x, 2),
    (exp(sqrt(2) * x + I * x), 1),
    (sin(x) ** 2 + cos(2 * x) / 2, 1),
    (x * sin(x + 1) + cos(x), 2),
    (sp.sinh(x + a) * x + exp(x), 2),
    (exp(-sp.Abs(x)), 2),
    (sp.Abs(x - a) ** b, 1),
    (sp.Piecewise((sin(x), x < a), (x, True)), 3),
    (sp.tan(x) * cos(x), 2),
    (sp.gamma(x + 2) / sp.gamma(x), 1),
]


def relative_residual(operator, function, point):
    with mpmath.workdps(30):
        f = function.subs(VALUES)
        slopes = mpmath.diffs(
            lambda z: mpmath.mpmathify(f.evalf(mpmath.mp.dps, subs={x: z})), point, operator.order
        )
        terms = [
            mpmath.mpmathify(p.subs(VALUES).evalf(30, {x: point})) * d
            for p, d in zip(operator.coefficients, slopes)
        ]
        return abs(sum(terms)) / (max(map(abs, terms)) + 1e-10)


@pytest.mark.parametrize(("function", "order"), ORDERS, ids=str)
def test_equation(function, order):
    operator = D.from_function(function, x)
    assert operator.order == order
    assert function.has(I) or not sp.Tuple(*operator.coefficients).has(I)
    assert relative_residual(operator, function, mpmath.mpf(3) / 8) < 1e-15


def test_the_residual_tells_a_wrong_equation():
    assert relative_residual(D.from_function(sp.hermite(N + 1, x), x), sp.hermite(N, x), 0.375) > 0.01


def test_textbook_forms():
    assert D.from_function(sp.lerchphi(x, 1, a), x) == D.from_function(sp.hyper([1, a], [a + 1], x), x)
    assert D.from_function(sp.legendre(N, x), x).coefficients == (-(N**2) - N, 2 * x, x**2 - 1)
    assert D.from_function("besselj(v, x)", "x") == D(["x**2 - v**2", "x", "x**2"], "x")


def test_derivatives_and_integrals():
    assert D.from_function(sp.Derivative(sp.airyai(x), x, 2), x) == D.from_function(x * sp.airyai(x), x)
    assert D.from_function(sp.Integral(sp.airyai(t), (t, 0, x)), x) == D([0, -x, 0, 1], x)
    assert D.from_function(exp(-(x**2)) * sp.Integral(exp(x**2), x), x) == D([2, 2 * x, 1], x)


@pytest.mark.parametrize(
    "part",
    [
        *(f(x) for f in (sp.tan, sp.gamma, sp.zeta, sp.LambertW, sp.Function("f"), sp.floor)),
        *(f(exp(x)) for f in (exp, sin, sp.erf, sp.airyai)),
        *(1 / f for f in (log(x), 1 + exp(x), besselj(0, x))),
        x**x,
        sqrt(sin(x)),
        log(cos(x)),
        besselj(x, 1),
        sp.polylog(a, x),
        sp.Integral(exp(x * t**3), (t, 0, 1)),
    ],
    ids=str,
)
def test_a_refusal_names_the_part(part):
    with pytest.raises(alg.NoSolutionError) as refusal:
        D.from_function(x + part, x)
    assert f": {part} is not among the D-finite" in str(refusal.value)


def test_a_modulus_needs_a_real_argument():
    with pytest.raises(alg.InputError, match="real=True"):
        D.from_function(sp.Abs(x - t), x)
    real = sp.Symbol("t", real=True)
    assert D.from_function(sp.Abs(x - real), x) == D([-1, x - real], x)
