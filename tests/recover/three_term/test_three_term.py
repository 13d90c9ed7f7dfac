"""Three-term recurrences, against the textbook families and against determinants taken directly."""

import pickle
from dataclasses import replace

import pytest
import sympy as sp
from sympy import Rational as R

import algebraic_sampling as alg
from algebraic_sampling.cli import main
from algebraic_sampling.recover.three_term.patterns import Pattern, confirmed

a, b, j, k, n, q, x = sp.symbols("a b j k n q x")
EVEN = (1 + (-1) ** k) / 2
S = 2 * n + a + b
MOTZKIN = [1, 1, 2, 4, 9, 21, 51, 127, 323, 835, 2188]
JACOBI = sp.Sum(sp.binomial(k, j) * 2**j * (-1) ** (k - j) * sp.rf(b + 1, j) / sp.rf(a + b + 2, j), (j, 0, k))


def hankel(moments, size):
    return sp.Matrix(size, size, lambda r, c: moments[r + c]).det()


@pytest.mark.parametrize(
    ("moments", "alpha", "beta", "status"),
    [
        (2 * EVEN / (k + 1), 0, n**2 / (4 * n**2 - 1), "proved"),
        (sp.gamma(a + k + 1), 2 * n + a + 1, n * (n + a), "proved"),
        (EVEN * sp.gamma((k + 1) / 2), 0, n / 2, "proved"),
        (
            JACOBI,
            (b**2 - a**2) / (S * (S + 2)),
            4 * n * (n + a) * (n + b) * (n + a + b) / (S**2 * (S**2 - 1)),
            "conjectured",
        ),
        (MOTZKIN, 1, 1, "conjectured"),
        (sp.bell(k), n + 1, n, "conjectured"),
        (sp.bell(k, a), n + a, a * n, "conjectured"),
        (sp.euler(k), 0, -(n**2), "conjectured"),
        (
            q ** (k * (k - 1) / 2),
            q ** (n - 1) * (q**n * (1 + q) - 1),
            q ** (3 * n - 3) * (q**n - 1),
            "conjectured",
        ),
    ],
)
def test_known_families(moments, alpha, beta, status):
    found = alg.three_term_recurrence(moments)
    assert [
        sp.cancel(gap.subs(n, i)) for gap in (found.alpha(n) - alpha, found.beta(n) - beta) for i in (2, 51)
    ] == [0] * 4
    assert found.status == status and ("conjectured" in found.latex()) == (status == "conjectured")


@pytest.mark.parametrize(
    "formula",
    [
        sp.catalan(k + 3),
        sp.binomial(2 * k, k),
        EVEN * sp.gamma(R(1, 3) + k / 2),
        (1 + sp.I) ** k * sp.factorial(k),
        sp.binomial(R(1, 2), k),
    ],
)
def test_formulas_give_the_determinants(formula):
    moments = [sp.gammasimp(formula.subs(k, i) / formula.subs(k, 0)).expand() for i in range(20)]
    found = alg.three_term_recurrence(moments)
    for size in range(6):
        direct = hankel(moments, size).expand()
        assert (
            found.determinant(n).subs(n, size).doit().expand() == found.determinant(size).expand() == direct
        )


def test_exceptions_and_parity():
    catalan = alg.three_term_recurrence(sp.catalan(k))
    assert [catalan.alpha(n).subs(n, i) for i in range(3)] == [1, 2, 2] and catalan.determinant(n) == 1
    hermite = alg.three_term_recurrence(EVEN * sp.gamma(a + (k + 1) / 2))
    assert [hermite.beta(n).subs(n, i).expand() for i in (30, 31)] == [15, a + R(31, 2)]
    counted = sp.Symbol("m", integer=True, nonnegative=True)
    assert hermite.beta(counted).subs(counted, 0) == hermite.beta(0) == sp.gamma(a + R(1, 2))


def test_polynomials():
    laguerre = alg.three_term_recurrence(sp.rf(a + 1, k), k)
    assert sp.expand(laguerre.polynomial(4, x) - 24 * sp.assoc_laguerre(4, a, x)) == 0
    assert sp.expand(laguerre.beta(500)) == 500 * (500 + a)


def test_a_late_departure_is_no_theorem():
    hidden = sp.rf(-200, k) * sp.ff(k, 84)  # zero up to k = 83, and as gammas zero throughout
    found = alg.three_term_recurrence(sp.catalan(k) + hidden)
    assert (found.status, found.checked) == ("conjectured", 40)
    assert found.beta(41) == 1 != found.beta(42) and not found.cross_check(5)
    with pytest.raises(alg.NoSolutionError, match="no formula"):
        alg.three_term_recurrence([*MOTZKIN[:-1], 2189]).beta(n)
    with pytest.raises(alg.TooFewMomentsError, match="conjectured value"):
        alg.three_term_recurrence(MOTZKIN).alpha(5)


def test_a_vanishing_determinant_is_reported():
    moments = MOTZKIN[1:]
    found = alg.three_term_recurrence(moments)
    assert found.vanishing_determinant == 2 and "size 2 vanishes" in str(found)
    assert [found.determinant(size) for size in range(1, 6)] == [
        hankel(moments, size) for size in range(1, 6)
    ]
    cubic = sp.Poly(found.polynomial(3, x), x).all_coeffs()[::-1]
    assert [sum(c * m for c, m in zip(cubic, moments[i:])) for i in range(3)] == [0, 0, 0]
    for call in (lambda: found.alpha(1), lambda: found.polynomial(2), lambda: found.beta(n)):
        with pytest.raises(alg.NoSolutionError, match="size 2 vanishes"):
            call()


def test_a_hidden_relation_is_not_divided_by():
    one = sp.gamma(R(1, 4)) * sp.gamma(R(3, 4)) / (sp.pi * sp.sqrt(2))
    with pytest.raises(alg.PrecisionError, match="relation"):
        alg.three_term_recurrence([1, 1, one, 2])


def test_checks_and_exports():
    found = alg.three_term_recurrence(sp.Piecewise((sp.factorial2(k - 1) * a**k, sp.Eq(k % 2, 0)), (0, True)))
    assert found.cross_check(30, {a: "2/3"}) and alg.from_json(found.to_json()) == found
    assert pickle.loads(pickle.dumps(found)).beta(n) == a**2 * n
    assert not replace(found, _beta=Pattern((sp.S.One,), (a * n,))).cross_check(30, {a: "2/3"})
    assert found.lambdify(n, a)(3, 2) == (0, 12, 128)
    assert len(alg.three_term_recurrence([1, 2, 7, 3]).plot().lines) == 2


@pytest.mark.parametrize("arguments", [(a**j,), ([1, 2], k), (1 / k,), ([],)])
def test_bad_input(arguments):
    with pytest.raises(alg.InputError):
        alg.three_term_recurrence(*arguments)


def test_command(tmp_path, capsys):
    (tmp_path / "m.txt").write_text("\n".join(map(str, MOTZKIN)))
    assert main(["recurrence", str(tmp_path / "m.txt")]) == main(["recurrence", "--formula", "1/(k+1)"]) == 0
    printed = capsys.readouterr().out
    assert "checked for n < 5" in printed and "alpha_n = 1/2" in printed


@pytest.mark.parametrize(
    ("moments", "point"),
    [
        (sp.rf(a, k) / sp.rf(a + b, k), {a: 1, b: 1}),
        (sp.rf(a, k) / sp.rf(a + b, k), {a: R(1, 2), b: R(1, 2)}),
        (1 / (k + a), {a: 1}),
        (1 / sp.rf(a, k), {a: 2}),
        (EVEN * sp.rf(R(1, 2), k / 2) / sp.rf(a + 1, k / 2), {a: 0}),
    ],
)
def test_formulas_hold_where_a_factor_cancels_at_a_small_index(moments, point):
    found, special = (alg.three_term_recurrence(m, k) for m in (moments, moments.subs(point)))
    named = {symbol.name: value for symbol, value in point.items()}
    functions = [found.lambdify()]
    for language in ("mpmath", "numpy"):
        exec(found.code(language), space := {})
        functions.append(lambda f=space["formula"], **given: f(**{s: float(v) for s, v in given.items()}))
    for i in range(4):
        expected = [float(f(i)) for f in (special.alpha, special.beta, special.determinant)]
        for function in functions:
            assert list(map(complex, function(n=i, **named))) == pytest.approx(expected, rel=1e-12, abs=0)
    assert found.cross_check(20, point)


def test_only_a_factor_that_cancels_makes_a_case():
    jacobi, later = alg.three_term_recurrence(sp.rf(a, k) / sp.rf(a + b, k)), sp.Symbol("m", positive=True)
    assert jacobi.alpha(n).args[0] == (a / (a + b), sp.Eq(n, 0))
    assert jacobi.beta(n).args[0] == (a * b / ((a + b) ** 2 * (a + b + 1)), sp.Eq(n, 1))
    assert not jacobi.alpha(later).has(sp.Piecewise) and not jacobi.beta(later + 1).has(sp.Piecewise)
    for formula, cases in (
        ((1 - q**n) / (1 - q ** (2 * n)), 1),
        ((1 - a * q**n) / (1 - a * q ** (2 * n - 1)), 2),
    ):
        values = [sp.S.One, *(sp.cancel(formula.subs(n, i)) for i in range(1, 8))]
        assert len(confirmed([formula], n, values, 1, 1).initial) == cases  # 1 - q cancels at every n


@pytest.mark.parametrize(
    ("moments", "determinant"),
    [
        (sp.catalan(k) + sp.catalan(k + 1), sp.fibonacci(2 * n + 1)),
        (sp.binomial(2 * k, k) + sp.binomial(2 * k + 2, k + 1), 2**n * sp.lucas(2 * n) / 2),
        (sp.binomial(2 * k + 1, k) - 2 * sp.catalan(k), (-3) ** n * sp.chebyshevt(n, R(1, 3))),
    ],
    ids=["fibonacci", "lucas", "conjugate nodes"],
)
def test_formulas_from_determinants_are_short_and_real(moments, determinant):
    values = [moments.subs(k, i) for i in range(28)]
    found = alg.three_term_recurrence(values[:24])
    assert found.determinant(n).subs(n, 14) == determinant.subs(n, 14) and "I" not in str(found)
    longer = alg.three_term_recurrence(values)
    assert found.alpha(n).subs(n, 13) == longer.alpha(13) and found.beta(n).subs(n, 13) == longer.beta(13)
    assert len(str(found.alpha(n))) < 100 and len(str(found.beta(n))) < 80


@pytest.mark.parametrize("formula", ["fibonacci(2**k)", "k**(k**k)", "factorial(factorial(k))"])
def test_any_function_may_grow_too_fast(formula):
    with pytest.raises(alg.InputError, match="grows too fast"):
        alg.three_term_recurrence(formula)
