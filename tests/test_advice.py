"""Each refusal on the symbolic path names a next step. Here that step is taken."""

import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels
from algebraic_sampling.arithmetic.exact import fields

k, n, t, u, v, x = sp.symbols("k n t u v x")
r = sp.Symbol("r", real=True)
DEEP = 2 ** sp.Rational(1, 200)  # in a field that is too large
ZERO = sp.atan(sp.Rational(1, 2)) + sp.atan(sp.Rational(1, 3)) - sp.pi / 4  # by a relation that algebra lacks

WITH_DIGITS = {
    "prony": lambda c, **digits: alg.solve_prony([1, c], **digits),
    "recurrence": lambda c, **digits: alg.three_term_recurrence([1, c, 3], **digits),
    "shifts": lambda c, **digits: alg.recover_shifts([1, c], kernels.box(0, 1), **digits),
    "bounds": lambda c, **digits: alg.stability_bounds([c, 2], [1, 1], **digits),
    "points": lambda c, **digits: alg.solve_prony_multivariate(
        {(0, 0): 1, (1, 0): c, (0, 1): 2}, 1, **digits
    ),
}
WITHOUT_DIGITS = {
    "jacobian": lambda c: alg.jacobian_factors([c, 2], [1, 1]).inverse,
    "duals": lambda c: alg.dual_coefficients(kernels.box(0, c), 2),
    "polygon": lambda c: alg.polygon_moments([(0, 0), (c, 0), (0, 1)], 2),
    "region": lambda c: alg.region_moments([(0, 0), (c, 0), (0, 1)], 1),
    "operator": lambda c: alg.moment_recurrence(alg.DifferentialOperator([c, x], x), [0, 1], minimal=True),
    "simplify": lambda c: alg.solve_prony([1, 2]).simplify(c + 1),
}


@pytest.mark.parametrize("call", WITH_DIGITS.values(), ids=WITH_DIGITS)
def test_pass_digits(call):
    with pytest.raises(alg.PrecisionError, match="pass digits"):
        call(DEEP)
    assert call(DEEP, digits=10).guarantee == "proved"


@pytest.mark.parametrize("call", WITHOUT_DIGITS.values(), ids=WITHOUT_DIGITS)
def test_a_call_without_digits_is_not_told_to_pass_them(call):
    with pytest.raises(alg.PrecisionError, match="write the numbers as decimals"):
        call(DEEP)
    assert call(1.0035) is not None


def test_the_limit_on_work(monkeypatch):
    nodes = [sp.sqrt(2), sp.sqrt(3), sp.pi]
    monkeypatch.setattr(fields.exactly, "__defaults__", (1e-4,))
    with pytest.raises(alg.PrecisionError, match="limit on work.*as decimals"):
        assert alg.jacobian_factors(nodes, [1, 1, 1]).inverse
    assert alg.jacobian_factors(list(map(float, nodes)), [1, 1, 1]).inverse.shape == (6, 6)
    with pytest.raises(alg.PrecisionError, match="limit on work.*pass digits"):
        alg.solve_prony([*nodes, 1])
    assert alg.solve_prony([*nodes, 1], digits=10).order == 2


def test_hidden_relations():
    with pytest.raises(alg.PrecisionError, match="pass digits"):
        alg.solve_prony([1, 1, 1 + ZERO, 1])
    with pytest.warns(alg.AccuracyWarning, match="assumed"):
        assert alg.solve_prony([1, 1, 1 + ZERO, 1], digits=10).order == 1
    with pytest.raises(alg.PrecisionError, match="write them as decimals"):
        alg.three_term_recurrence([1, 1, 1 + ZERO])
    with pytest.warns(alg.AccuracyWarning, match="cannot be told from zero"):
        assert alg.three_term_recurrence([1.0, 1.0, float(1 + ZERO)]).alphas == (1,)


@pytest.mark.parametrize(
    ("refused", "advice", "followed"),
    [
        (
            lambda: alg.solve_prony([1, abs(u), u**2, abs(u) ** 3]),
            "declare their signs",
            lambda: alg.solve_prony([1, abs(r), r**2, abs(r) ** 3]).order == 1,
        ),
        (
            lambda: alg.solve_prony([u, v], digits=10),
            "solve exactly, then call evalf",
            lambda: alg.solve_prony([u, v]).evalf(10, subs={u: 2, v: 1}).nodes == (0.5,),
        ),
        (lambda: alg.solve_prony([u, 0.5]), "noise=0", lambda: alg.solve_prony([u, 0.5], noise=0).order == 1),
        (
            lambda: alg.solve_prony([u, 0, v, 0]).evalf(10, {u: 0, v: 0}),
            "put them into the data",
            lambda: alg.solve_prony([0, 0, 0, 0]).order == 0,
        ),
        (
            lambda: alg.three_term_recurrence(1 / k, k),
            "by Piecewise",
            lambda: alg.three_term_recurrence(sp.Piecewise((2, sp.Eq(k, 0)), (1 / k, True)), k).beta(0) == 2,
        ),
        (
            lambda: alg.three_term_recurrence("2**(2**k)"),
            "first values as a list",
            lambda: alg.three_term_recurrence([2 ** (2**j) for j in range(8)]).alpha(0) == 2,
        ),
        (
            lambda: alg.three_term_recurrence([1, 2, 5, 14]).alpha(n),
            "or give more moments",
            lambda: alg.three_term_recurrence([sp.catalan(j + 1) for j in range(12)]).alpha(n) == 2,
        ),
        (
            lambda: alg.solve_prony([1, sp.zeta(u)]).code("c"),
            "ask for mpmath code",
            lambda: "mp.zeta" in alg.solve_prony([1, sp.zeta(u)]).code("mpmath"),
        ),
        (
            lambda: alg.solve_prony([1, sp.li(u)]).code("mpmath"),
            r"use lambdify\(\)",
            lambda: round(alg.solve_prony([1, sp.li(u)]).lambdify(digits=10)(2)["nodes"][0], 3) == 1.045,
        ),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_other_advice(refused, advice, followed):
    with pytest.raises(alg.SamplingError, match=advice):
        refused()
    assert followed()
