"""Each way to integrate, held against SciPy's quadrature."""

import contextlib

import mpmath
import pytest
import sympy as sp
from sympy import Rational, oo, pi

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.integrals.mellin import table
from tests.benchmarks.judge import agree, integrals, value, with_values, x

a, b = sp.symbols("a b", positive=True)
k, n = sp.symbols("k n", integer=True, nonnegative=True)
u, z = sp.symbols("u z")
VALUES = {a: Rational(2, 7), b: Rational(9, 5), n: sp.S(3), u: Rational(-1, 3)}
ENDS = {"half": (0, oo), "line": (-oo, oo), "unit": (0, 1), "both": (-1, 1)}


def read(text):
    return sp.sympify(text, {symbol.name: symbol for symbol in (a, b, n, u)})


def truth(f, ends, powers):
    if f.has(sp.hyper, sp.elliptic_e, sp.polylog):  # which SciPy lacks
        g = sp.lambdify(x, f.subs(VALUES), "mpmath")
        return [(complex(m := mpmath.quad(g, list(map(float, ends)), maxdegree=4)), abs(m))]
    return integrals(f.subs(VALUES), sp.Tuple(*ends).subs(VALUES), powers)


# The Mellin transform at z, of which the strip holds the given point. Each entry of the table has a row.
TRANSFORMS = [
    ("besselk(a, b*x**2)", "half", "3/2"),
    ("exp(-x)*besselk(a, x)", "half", "3/2"),
    ("exp(-3*x)*besselk(a, 2*x)", "half", "3/2"),
    ("besselk(a, x)*besselk(1, x)", "half", "5/2"),
    ("airyai(b*x)", "half", "4/3"),
    ("erfc(b*sqrt(x))", "half", "2/3"),
    ("expint(2, b*x)", "half", "2/3"),
    ("uppergamma(a, x**3)", "half", "2/3"),
    ("exp(-x)*sin(b*x)", "half", "-1/3"),
    ("exp(-x)*cos(b*x)", "half", "2/3"),
    ("log(1 + b*x**4)", "half", "-2"),
    ("atan(b*x**3)", "half", "-4/3"),
    ("acot(b*x**3)", "half", "4/3"),
    ("hyper([3, 5/2], [b], -x)", "half", "2/3"),
    ("exp(-4*x**2)*hermite(n, -2*x)", "half", "5/3"),
    ("acos(x**2)", "unit", "2/3"),
    ("asin(x)", "unit", "2/3"),
    ("elliptic_k(1 - x)", "unit", "4/3"),
    ("elliptic_e(1 - x)", "unit", "4/3"),
    ("polylog(3, x)", "unit", "4/3"),
    ("legendre(n, x)", "unit", "4/3"),
]
# Those that converge slowly: the limit of the integrals with the factor exp(-(x/L)^4), or a published value.
SLOW_TRANSFORMS = [
    ("besselj(a, x)", "2/3", None),
    ("bessely(a, x)", "4/3", None),
    ("sin(x)", "1/3", None),
    ("cos(x)", "2/3", None),
    ("Ci(x)", "4/3", None),
    ("besselj(3, x)*besselj(9/2, x)", "-6", None),
    ("sin(x)**2", "-1", pi / 2),
    ("exp(-x)*besseli(9, x)", "-8", None),
    ("exp(x)*besselk(0, x)", "1/4", sp.gamma(Rational(1, 4)) ** 3 / (2 ** Rational(1, 4) * sp.sqrt(pi))),
    ("exp(x)*expint(1, x)", "1/2", pi ** Rational(3, 2)),
]


def transform(f, ends, point):
    found = alg.piecewise_moments(x ** (z - 1) * f, x, ends, 1)
    values = VALUES | {z: sp.S(point)}
    assert all(condition.subs(values) for condition in found.conditions)
    return value(found[0], values)


@pytest.mark.parametrize(("text", "ends", "point"), TRANSFORMS)
def test_transform(text, ends, point):
    f = read(text)
    (expected,) = truth(x ** (sp.S(point) - 1) * f, ENDS[ends], [0])
    agree(transform(f, ENDS[ends], point), *expected, text)


@pytest.mark.parametrize(("text", "point", "published"), SLOW_TRANSFORMS)
def test_slowly_converging_transform(text, point, published):
    f = read(text)
    damped = x ** (sp.S(point) - 1) * f * sp.exp(-((x / 40) ** 4))
    expected = published or sum(truth(damped, (low, low + 25), [0])[0][0] for low in range(0, 100, 25))
    assert transform(f, (0, oo), point) == pytest.approx(complex(expected), rel=1e-4)


def test_every_entry_of_the_table_has_a_row():
    rows = [read(row[0]) for row in TRANSFORMS + SLOW_TRANSFORMS]
    assert {f for _, *functions in table._TABLE for f in functions} <= {
        type(f) for row in rows for f in row.atoms(sp.Function)
    }


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("x**u*log(x)**2*exp(-b*x**3)", "half"),
        ("x**a/(exp(x - b) + 1)", "half"),
        ("1 - tanh(b*x)", "half"),
        ("1/(1 + 2*cosh(x))", "line"),
        ("1/cosh(x - 1)", "line"),
        ("1/cosh(pi*x)", "line"),
        ("sqrt((1 + x)/(1 - x))", "both"),
        ("(1 - x)**a*(1 + x)**u", "both"),
        ("legendre(n, x)", "both"),
        ("legendre(n, 2*x - 1)", "unit"),
        ("exp(-x)*laguerre(n, x)", "half"),
        ("sin(x)**2", (0, pi)),
        ("exp(-x)*sin(x + 1)", "half"),
        ("exp(-2*x)*lowergamma(b, x)", "half"),
        ("besselj(1, 3*x)", (1, 2)),
        ("exp(-x**4 + u*x**2)", "line"),
        ("Abs(gamma(b + I*x))**2", "line"),
    ],
)
def test_formula_in_k(text, ends):
    f, ends = read(text), ENDS.get(ends, ends)
    found = alg.piecewise_moments(f, x, ends, k)
    assert not found.has(sp.I, sp.Integral, sp.Dummy, sp.nan, sp.zoo)
    for j, expected in enumerate(truth(f, ends, range(4))):
        agree(value(found, VALUES | {k: sp.S(j)}), *expected, f"m_{j}")


@pytest.mark.parametrize(
    ("text", "ends", "names"),
    [
        ("airyai(x + 1)", "half", 1),
        ("besselk(0, x)", (1, oo), 1),
        ("erfc(x - 1)", "half", 0),
        ("airybi(-x)", (0, 2), 1),
        ("exp(-(x - b)**2/(2*x))/x**(3/2)", "half", 0),
    ],
)
def test_the_moments_follow_from_a_few(text, ends, names):
    f, ends = read(text), ENDS.get(ends, ends)
    found = alg.piecewise_moments(f, x, ends, 5)
    named = sp.Tuple(*found).atoms(sp.Integral)
    assert len(named) <= names
    numbers = {i: sp.sympify(truth(i.function.subs(i.variables[0], x), ends, [0])[0][0]) for i in named}
    for moment, expected in zip(found, truth(f, ends, range(5))):
        agree(value(moment.xreplace(numbers), VALUES), *expected, text)


@pytest.mark.parametrize(
    ("text", "ends", "moments"),
    [
        ("x**4*exp(x)/(exp(x) + 1)**2", "line", "[7*pi**4/15]"),
        ("1/cosh(x)**3", "line", "[pi/2, 0, pi*(pi**2 - 8)/8]"),
        ("1/(1 + x**4)**3", "line", "[21*sqrt(2)*pi/64]"),
        ("log((x - 1)**2)", (0, 3), "[4*log(2) - 6]"),
        ("floor(x)", (0, 3), "[3, 13/2]"),
        ("frac(2*x) + ceiling(1 - x)", "unit", "[3/2, 19/24]"),
        ("Sum(x**j, (j, 0, 2))", "unit", "[11/6]"),
    ],
)
def test_numbers_come_in_their_plain_form(text, ends, moments):
    expected = sp.sympify(moments)
    found = alg.piecewise_moments(read(text), x, ENDS.get(ends, ends), len(expected))
    assert list(map(sp.expand, found)) == list(map(sp.expand, expected))


@pytest.mark.parametrize(
    ("text", "ends"), [("x**a*exp(-x)", (1, oo)), ("exp(-b/x)", (0, 1)), ("-x**a*exp(-x)*log(x)", (0, oo))]
)
def test_related_moments_share_one_special_function(text, ends):
    found = alg.piecewise_moments(read(text), x, ends, 4)
    assert len(sp.Tuple(*found).atoms(sp.uppergamma, sp.expint, sp.polygamma)) == 1
    for moment, expected in zip(found, truth(read(text), ends, range(4))):
        agree(value(moment, VALUES), *expected, text)


def test_the_range_of_convergence_is_stated():
    assert set(alg.piecewise_moments(sp.besselk(u, x), x, (0, oo), 1).conditions) == {u > -1, u < 1}
    student = alg.piecewise_moments((1 + x**2) ** -b, x, (-oo, oo), k)
    assert with_values(student, {b: sp.S(2), k: sp.S(2)}) == pi / 2
    assert student.subs({b: 2, k: 3}) is sp.nan


@pytest.mark.parametrize("digits", [None, 10])
@pytest.mark.parametrize(
    ("text", "ends"), [("1/x", (-1, 1)), ("1/(x - 1/3)**2", (0, 1)), ("tan(x)", (0, 2)), ("exp(x)", (0, oo))]
)
def test_divergence_is_named(text, ends, digits):
    with pytest.raises(alg.InputError, match="diverges"):
        alg.piecewise_moments(text, x, ends, 1, digits=digits)


@pytest.mark.parametrize("text", ["exp(-1/x)*sqrt(1 - x)/x**3", "x**x*log(Abs(x - 1/3)**2)"])
def test_what_converges_is_not_called_divergent(text):
    (found,) = alg.piecewise_moments(text.replace("Abs", ""), x, (0, 1), 1, digits=10)
    agree(complex(found), *truth(read(text), (0, 1), [0])[0], text)


@pytest.mark.parametrize(
    ("text", "exact"),
    [("log(exp(I*x))", "I*(8 - 2*pi*(4 - pi))"), ("sqrt(exp(I*x))", "2 + 2*I*(exp(2*I) + 1) + 2")],
)
def test_no_antiderivative_is_taken_across_a_cut(text, exact):
    with contextlib.suppress(alg.PrecisionError):
        assert complex(*alg.piecewise_moments(text, x, (0, 4), 1)) == pytest.approx(complex(sp.S(exact)))
    assert alg.piecewise_moments("(1 + I*x)**(-5/2)", x, (0, oo), 1) == [-2 * sp.I / 3]


def test_a_divisor_that_may_be_zero_is_stated():
    assert sp.Ne(u, 0) in alg.piecewise_moments(1 / (sp.exp(x) - u), x, (0, oo), 2).conditions


def test_the_transform_of_a_rational_kernel_holds_for_both_signs():
    s = sp.Symbol("s")
    found = alg.Kernel((x - 1) / ((x - 1) ** 2 + b**2) ** 2, x).transform(s)
    known = sp.I * pi * s * sp.exp(sp.I * s - b * abs(s)) / (2 * b)  # by parts, from Lorentz's kernel
    for at in ({s: sp.S(w)} for w in (-2, 0, "1/3")):
        assert value(found, VALUES | at) == pytest.approx(value(known, VALUES | at))
