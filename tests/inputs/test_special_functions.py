"""Special functions and Greek letters in text."""

import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.exact import functions as own
from algebraic_sampling.inputs.expressions import parse


def test_a_file_of_special_values(tmp_path):
    path = tmp_path / "moments.txt"
    path.write_text("".join(f"gamma({3 * n + 1}/3) + 0*zeta(3)\n" for n in range(4)))
    assert alg.solve_prony(alg.read_moments(path)).nodes == tuple(
        (4 + s * 2 * sp.sqrt(3)) / 3 for s in (-1, 1)
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("factorial(6) / binomial(6, 2)", 48),
        ("Zeta[2]", sp.pi**2 / 6),
        ("Subs(Derivative(zeta(s), s), s, 2)", sp.zeta(sp.Symbol("s")).diff().subs("s", 2)),
        ("besselj(0, 2) * besselk(1/3, 1)", sp.besselj(0, 2) * sp.besselk(sp.Rational(1, 3), 1)),
        ("airyai(1) - airybi(-1)", sp.airyai(1) - sp.airybi(-1)),
    ],
)
def test_values(text, value):
    assert alg.prony_moments([1], [text], 1) == [value]


def test_greek_letters_are_symbols():
    assert str(alg.Kernel("gamma*exp(-xi_1*x)/gamma(beta)", "x").expr) == "gamma*exp(-x*xi_1)/gamma(beta)"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("factorial(10^7)", "limit"),
        ("gamma(gamma(gamma(5)))", "limit"),
        ("binomial(10^9, 5*10^8)", "limit"),
        ("binomial(1/2, 10^5)", "limit"),
        ("zeta(10^6)", "limit"),
        ("besselj(10^9, 1)", "limit"),
        ("besselj(1)", "takes 2"),
        ("bernoulli(10^9)", "limit"),
        ("legendre(5000, 2)", "limit"),
        ("fibonacci(fibonacci(40))", "limit"),
        ("CRootOf(x^999 - 2, 0)", "limit"),
        ("Integral(y*t, (t, 0, 1))", "'y' is not known"),
        ("Integral(oo, (t, 0, 1))", "not finite"),
        ("Max()", "1 or more"),
        ("(1, 2) + 3", "do not fit"),
        ("gamma(0)", "not finite"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(alg.InputError, match=words):
        alg.solve_prony([text, 1])


k, x = sp.symbols("k x")
PRINTED = [
    sp.bernoulli(k) + sp.catalan(k) * sp.fibonacci(2 * k + 1) - sp.euler(k, x) / sp.factorial2(k),
    sp.li(x) + 2 * sp.Li(x) + sp.polygamma(1, x) * sp.dirichlet_eta(k) + sp.Mod(k, 6),
    sp.hyper([k, 1], [sp.S.Half], x) + sp.hyper([], [k], x) + sp.meijerg([[], [k]], [[0, 1], []], x),
    sp.Integral(sp.exp(-(x**3)), (x, 0, sp.oo)) + sp.Sum(1 / (k**3 + 2), (k, 0, sp.oo)),
    sp.Piecewise((1, sp.Eq(k, 1) | (x > 2)), (sp.Max(k, x, 1), sp.Ne(k, 0) & (sp.re(x) < 1)), (0, True)),
    sp.DiracDelta(x - 1, 2)
    + sp.Heaviside(x, 1)
    + sp.KroneckerDelta(k, 2)
    + sp.Derivative(sp.jn(k, x), (x, 2)),
    sp.CRootOf(x**5 - x - 1, 1)
    + own.PolynomialRoot(1, k, 0, 1)
    + own.norlund(k, 2, x)
    + own.hermite_prob(k, x),
    own.DerivativeAtZero(sp.Lambda(x, x / sp.sin(x)), k),
    sp.exp(-50_000_000 * x**2) + sp.erf(10**5 * x) + sp.besselj(0, 10**5 * x),
]


@pytest.mark.parametrize("formula", PRINTED, ids=lambda formula: str(formula)[:20])
def test_what_is_printed_can_be_read(formula):
    assert parse(str(formula), new_symbols=True).value == formula


def test_a_narrow_gaussian():
    assert alg.Kernel("exp(-x**2/(2*0.0001**2))", x).moment(0) == sp.sqrt(2 * sp.pi) / 10_000


def test_a_file_tells_functions_from_headings_and_labels(tmp_path):
    path = tmp_path / "moments.txt"
    for text, node in [
        ("Si(1)\n2*Si(1)\n", 2),
        ("Re(m),Im(m)\n1,0\n0,3\n", 3 * sp.I),
        ("catalan(0) = 1\ncatalan(1) = 7\n", 7),
    ]:
        path.write_text(text)
        assert alg.solve_prony(alg.read_moments(path)).nodes == (node,)


def test_short_sums_are_written_out():
    j, u = sp.symbols("j u")
    assert alg.solve_prony([sp.Sum(sp.binomial(k, j) * u**j, (j, 0, k)) for k in range(4)]).nodes == (u + 1,)
