"""A cross-check is ok only if it compared, raises no false alarm, and tries several values of each symbol."""

from dataclasses import replace

import pytest
import sympy as sp
from sympy import DiracDelta, exp, oo

import algebraic_sampling as alg
from algebraic_sampling.check.cross import definitions, shifts
from algebraic_sampling.check.cross.definitions import kernel_integrals
from algebraic_sampling.lambdify.standalone.numerics import mp
from algebraic_sampling.results.cross_check import NotComparable

x, y, u = sp.symbols("x y u")
a, b = sp.symbols("a b", positive=True)
N = sp.Symbol("N", positive=True, integer=True)
Q = sp.Rational


def test_what_could_not_compare_is_not_ok(monkeypatch):
    def unable(*_):
        raise NotComparable("the reason")

    result = alg.recover_shifts([2, 7], alg.kernels.box(0, 1))
    monkeypatch.setattr(shifts, "kernel_integrals", unable)
    check = result.cross_check(12)
    assert (check.ok, bool(check), check.status, check.digits) == (False, False, "not compared", 0)
    assert "(the reason): not compared" in str(check) and "FAILED" not in str(check)
    assert "not compared" in check.latex() and alg.from_json(check.to_json()) == check


def test_a_kernel_given_by_its_moments_has_no_other_definition():
    assert alg.recover_shifts([2, 7], alg.Kernel.from_moments([1, 3])).cross_check(12).ok


def test_quadrature_that_does_not_settle_is_no_failure(monkeypatch):
    result = alg.recover_shifts([2, 7], alg.kernels.box(0, 1))
    monkeypatch.setattr(definitions, "_integral", lambda *_: mp.mpf(mp.prec))
    assert result.cross_check(12).status == "not compared"


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [
        ((DiracDelta(x) + exp(-(x**2)), x), [1 + sp.sqrt(sp.pi), 0]),
        ((1 + DiracDelta(x) + 3 * DiracDelta(x - 1) + DiracDelta(x - 2), x, (0, 1)), [5, Q(7, 2)]),
        ((x * DiracDelta(1 - 2 * x, 1), x), [Q(1, 4), Q(1, 4)]),
        ((exp(x) * DiracDelta(x**2 - 4), x, (0, oo)), [exp(2) / 4, exp(2) / 2]),
        ((exp(-x - exp(-x)), x), [1, sp.EulerGamma]),
        ((-sp.log(x) * exp(-x), x, (0, oo)), [sp.EulerGamma, sp.EulerGamma - 1]),
        (
            (exp(-(x**2)) + exp(-(10**4) * (x - 700) ** 2), x),
            [sp.sqrt(sp.pi) * 101 / 100, 7 * sp.sqrt(sp.pi)],
        ),
        ((1 + exp(-(10**10) * (x - Q(3, 7)) ** 2), x, (0, 1)), [1 + sp.sqrt(sp.pi) / 10**5]),
        ((DiracDelta(y - 2 * x) * x, (x, y), [(0, 1), (0, 1)]), [Q(1, 8), Q(1, 24)]),
    ],
    ids=range(9),
)
def test_the_definition_of_a_kernel(kernel, expected):
    kernel = alg.Kernel(*kernel)
    rest = (0,) * (kernel.dimension - 1)
    weights = [((k, *rest), (sp.S.Zero,) * kernel.dimension) for k in range(len(expected))]
    with mp.workdps(15):
        found = kernel_integrals(kernel, weights, 1)
    assert list(map(float, found)) == pytest.approx(list(map(float, expected)), rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("kernel", [(exp(-(x**2) - x * y - y**2), (x, y)), (exp(-x - exp(-x)), x)], ids=str)
def test_hard_quadrature_raises_no_alarm(kernel):
    assert alg.dual_coefficients(alg.Kernel(*kernel), 1).cross_check(8).ok


def test_moments_that_are_zero_raise_no_alarm():
    operator = alg.DifferentialOperator.from_function(1 / (1 + x**2), x)
    recurrence = alg.moment_recurrence(operator, [-1, 1], minimal=True)
    assert recurrence.cross_check(20).ok
    (s, c), *others = recurrence._terms
    check = replace(recurrence, _terms=((s, c + Q(1, 10**9)), *others)).cross_check(20)
    assert check.status == "failed" and 7 < check.digits < 13


def test_symbols_are_tried_at_several_values():
    check = alg.solve_prony([u, u * a]).cross_check(12)
    assert check.ok and len(check.tried) > 8 and not any("u = 0" in at for at in check.tried)
    assert all("a = 2" in at for at in alg.solve_prony([u, u * a]).cross_check(12, {a: 2}).tried)
    assert alg.solve_prony([1, 1 / (u - 1)]).cross_check(12).ok  # the data have the pole too
    assert alg.jacobian_factors([x, 2], [u, 1]).cross_check(12).ok
    with pytest.raises(alg.InputError, match="condition"):
        alg.solve_prony([u, u * a]).cross_check(12, {u: 0})


@pytest.mark.parametrize(
    ("true", "claimed"),
    [
        (sp.Max(a, b), b),
        (sp.Max(a, b), a),
        (sp.Abs(a - 40), 40 - a),
        (sp.sqrt(u**2), u),
        (sp.Piecewise((1, sp.Eq(N, 7)), (2, True)), sp.S(2)),
        (u + 1, (u**2 - 1) / (u - 1)),
    ],
    ids=str,
)
def test_a_formula_that_holds_on_one_side_only_fails(true, claimed):
    result = alg.solve_prony([1, true])
    check = replace(result, nodes=(claimed,)).cross_check(12)
    assert check.status == "failed" and check.tried[-1] in str(check)


def test_a_rule_of_a_weight_with_a_point_mass():
    rule = alg.gauss_rule(x + 3 * DiracDelta(x - 2), x, (0, 2), 2)
    assert rule.cross_check(12).ok
    assert replace(rule, weights=rule.weights[::-1]).cross_check(12).status == "failed"


def test_a_check_of_a_table_has_no_script():
    with pytest.raises(alg.InputError, match="no script.*to_json"):
        alg.verify_rule(["0.0000"], ["2.0000"], (-1, 1)).script()
