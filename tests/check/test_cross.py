"""A cross-check must pass on right answers, and fail when any derived formula has a fault."""

import sys
from dataclasses import replace

import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels
from algebraic_sampling.check import bounds
from algebraic_sampling.derive import duals, jacobian
from algebraic_sampling.derive.kernels import moments
from algebraic_sampling.derive.operators import deltas, image
from algebraic_sampling.prove.noise_limit import NoiseProof
from tests.io.examples import STORED
from tests.lambdify.problems import PROBLEMS, RAMP, Q, x

DIGITS = 12
KERNELS = {
    "box": kernels.box(-1, 2),
    "bspline": kernels.bspline(2),
    "gaussian": kernels.gaussian("1/50", mean=30),
    "exponential": kernels.exponential(3),
    "laplace": kernels.laplace("1/2"),
}


def solved(name):
    function, data, options, _ = PROBLEMS[name]()
    return function(data, **options)


def spoil(monkeypatch, function, change):
    """Pass a function's result through `change`, in every module that has imported it."""
    for module in list(sys.modules.values()):
        if (
            module.__name__.startswith("algebraic_sampling.")
            and vars(module).get(function.__name__) is function
        ):
            monkeypatch.setattr(module, function.__name__, lambda *a, **k: change(function(*a, **k)))


def failures(check):
    assert not check.ok and "FAILED" in str(check)
    return " ".join(what for what, agreed, reached in check.comparisons if agreed < reached)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "stride"])
def test_right_answers_pass_both_comparisons(name):
    check = solved(name).cross_check(DIGITS)
    assert check.ok and [digits for _, *digits in check.comparisons] == [[DIGITS, DIGITS]] * 2
    assert "mpmath solver" in str(check) and check.numeric.guarantee == "estimated"


@pytest.mark.parametrize(
    "name", ["shifts_dilated", "shifts_decoupled", "bounds_exact", "prony_empty", "prony_quintic"]
)
def test_other_exact_results_pass_and_fail_when_altered(name):
    result = alg.from_json(STORED / f"{name}.json")
    assert result.cross_check(DIGITS).ok
    if name.startswith("shifts"):
        altered = replace(result, amplitudes=(result.amplitudes[0] + Q(1, 10**6),))
        assert all(agreed < 8 for _, agreed, _ in altered.cross_check(DIGITS).comparisons)


def test_a_fault_in_the_duals(monkeypatch):
    def doubled(rows):
        return rows | {(1,): rows[1,] | {(0,): 2 * rows[1,][0,]}}

    data = alg.shift_moments(RAMP, [3], [2], 2)
    spoil(monkeypatch, duals.monomial_rows, doubled)
    assert "quadrature" in failures(alg.recover_shifts(data, RAMP).cross_check(DIGITS))
    assert "quadrature" in failures(alg.dual_coefficients(RAMP, 2).cross_check(DIGITS))


@pytest.mark.parametrize("name", KERNELS)
def test_a_fault_in_a_moment(monkeypatch, name):
    kernel, right = KERNELS[name], moments.MOMENTS[name]
    data = alg.shift_moments(kernel, [-1, "1/2"], [2, -3], 4)
    assert alg.recover_shifts(data, kernel).cross_check(DIGITS).comparisons[1][1] == DIGITS
    monkeypatch.setitem(moments.MOMENTS, name, lambda k, *a: right(k, *a) + Q(k == (2,), 100))
    data = alg.shift_moments(kernel, [-1, "1/2"], [2, -3], 4)  # so that the fault agrees with itself
    assert "quadrature" in failures(alg.recover_shifts(data, kernel).cross_check(DIGITS))


@pytest.mark.parametrize("kernel", [*KERNELS.values(), kernels.cauchy(2)], ids=[*KERNELS, "cauchy"])
def test_a_fault_in_a_transform(kernel):
    spoilt = kernel._from_fields(
        kernel._fields() | {"_transform": kernel._transform * (1 + kernel.variables[0] / 1000)}
    )
    for candidate in (kernel, spoilt):
        data = alg.shift_coefficients(candidate, [1], [2], [1, 2], convention="series")
        check = alg.recover_shifts_fourier(data, candidate, convention="series").cross_check(DIGITS)
        assert check.comparisons[1][1] == DIGITS if candidate is kernel else "quadrature" in failures(check)


def test_a_fault_in_the_recurrence(monkeypatch):
    result = solved("steps")
    spoil(monkeypatch, image.moment_terms, lambda terms: {s: 2 * c for s, c in terms.items()})
    assert "mpmath solver" in failures(result.cross_check(DIGITS))
    assert failures(result.operator.moments().cross_check(DIGITS))


def test_a_fault_in_the_delta_terms(monkeypatch):
    spoil(monkeypatch, deltas.delta_coefficients, lambda d: replace(d, coefficients=(2 * d.coefficients[0],)))
    result = solved("growth")
    assert "quadrature" in failures(result.cross_check(DIGITS))
    assert failures(result.operator.deltas(1).cross_check(DIGITS))


@pytest.mark.parametrize("part", ["vandermonde", "blocks"])
def test_a_fault_in_a_factor_of_the_jacobian(monkeypatch, part):
    right = getattr(jacobian.JacobianFactors, part).func
    monkeypatch.setattr(jacobian.JacobianFactors, part, property(lambda self: right(self) * Q(101, 100)))
    assert failures(alg.jacobian_factors([2, -1], [3, [1, 5]]).cross_check(DIGITS))
    if part == "vandermonde":
        assert "mpmath solver" in failures(solved("signed").cross_check(DIGITS))


@pytest.mark.parametrize(
    "position", range(6), ids=["norm", "gautschi", "nodes", "coefficients", "sharp_nodes", "sharp"]
)
def test_a_fault_in_a_bound(monkeypatch, position):
    right = bounds.StabilityProblem._constants

    def halved(value):
        return tuple(map(halved, value)) if isinstance(value, tuple) else value / 2

    def constants(self, exact):
        return tuple(halved(part) if n == position else part for n, part in enumerate(right(self, exact)))

    monkeypatch.setattr(bounds.StabilityProblem, "_constants", constants)
    assert "finite differences" in failures(alg.stability_bounds(["-1/4", 2], [3, -1]).cross_check(DIGITS))


def test_a_fault_in_the_error_radii(monkeypatch):
    cases = [(["-1/4", 2 + sp.I], [[3, "1/2"], -1], 2), ([(0, 1), (2, -1)], [1, 3], 0), ([x, 2], [1, x], 0)]
    assert all(alg.stability_bounds(a, b, start=k).cross_check(DIGITS, {x: 5}).ok for a, b, k in cases)
    right = NoiseProof.error_radii
    monkeypatch.setattr(NoiseProof, "error_radii", lambda self, noise, limit: right(self, noise * 0.9, limit))
    assert "radii" in failures(alg.stability_bounds(["-1/4", 2], [3, -1]).cross_check(DIGITS))


def test_the_report_says_how_far_quadrature_goes():
    check = solved("steps").cross_check(80)
    assert check.digits == 80 and "60 digits, all that this method reaches" in str(check)
