from fractions import Fraction

import mpmath
import numpy as np
import pytest

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.recover.piecewise import from_inexact, search
from algebraic_sampling.recover.piecewise.numeric import mirrors
from algebraic_sampling.recover.piecewise.proof import proved_jump_errors

STEP, LINE = (alg.DifferentialOperator([0] * order + [1], "x") for order in (1, 2))


def moments(pieces, count):
    """Exactly, of the sum of the polynomials (from, to, coefficients)."""
    return [
        sum(
            Fraction(c) * (Fraction(b) ** n - Fraction(a) ** n) / n
            for a, b, coefficients in pieces
            for n, c in enumerate(coefficients, k + 1)
        )
        for k in range(count)
    ]


def floats(pieces, count):
    return np.array(moments(pieces, count), dtype=float)


def test_a_mirror_solution_is_reported_and_covered():
    third = Fraction(1, 3)
    data = [f"{m:.10f}" for m in floats([(third, 1, [Fraction(1, 1000) - third, 1])], 8)]
    with pytest.warns(alg.AccuracyWarning, match=r"moved to 0\.33.* \(by -?0\.002\)"):
        found = alg.recover_piecewise(data, (0, 1), operator=LINE, jumps=1)
    assert max(abs(found.jumps[0] - x) for x in (1 / 3, 1 / 3 - 0.002)) <= found.jump_errors[0] < 0.005


@pytest.mark.parametrize("step", [0, 1e-5])
def test_the_error_of_a_kink_allows_for_a_small_jump(step):
    data = floats([(-1, 2, [1, -0.5]), (0.75, 2, [step - 1.5, 2])], 10)
    found = alg.recover_piecewise(data, (-1, 2), operator=LINE, noise=1e-9)
    assert abs(found.jumps[0] - 0.75) <= found.jump_errors[0] < 0.01
    assert abs(found(1.5) - (1.75 + step)) <= found.value_errors[1]


def test_zero_then_a_quadratic_without_hints():
    found = alg.recover_piecewise(floats([(0.67, 1, [2, -1.35, -0.43])], 28), (0, 1), degrees=[0] * 4)
    assert abs(found.jumps[0] - 0.67) <= found.jump_errors[0] < 1e-10
    assert found.operator.coefficients == (0, 0, 0, 1)


def test_close_jumps_under_an_unknown_operator():
    with mpmath.workdps(25):
        edges = list(map(mpmath.mpf, (-1, -0.12, -0.05, 2)))
        waves = [(-1 + 0.6j), (-2 + 1.2j), (-1.1 + 0.1j)]  # the real parts of these times exp(1.5ix)
        rule = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(4, 90)
        samples = [
            (x, w * (b - a) / 2 * (c * mpmath.expj(1.5 * x)).real)
            for a, b, c in zip(edges, edges[1:], waves)
            for t, w in rule
            for x in [(a + b + (b - a) * t) / 2]
        ]
        data = [float(sum(x**k * w for x, w in samples)) for k in range(25)]
    found = alg.recover_piecewise(data, (-1, 2), degrees=[0, 0, 0], jumps=2)
    assert all(
        abs(x - t) <= e < 1e-6 for x, t, e in zip(found.jumps, edges[1:3], found.jump_errors, strict=True)
    )
    assert abs(found.operator.coefficients[0] - 2.25) <= found.operator_errors[0][0]


STAIRS = [(-1, 0.25, [1.5]), (0.25, 1.25, [-0.5]), (1.25, 2, [2])]


def test_noise_that_was_not_stated_is_noticed():
    data = floats(STAIRS, 14) * (1 + 1e-8 * np.random.default_rng(0).uniform(-1, 1, 14))
    with pytest.warns(alg.AccuracyWarning, match="larger noise was assumed"):
        found = alg.recover_piecewise(data, (-1, 2), operator=STEP)
    assert all(
        abs(x - t) <= e < 1e-4 for x, t, e in zip(found.jumps, (0.25, 1.25), found.jump_errors, strict=True)
    )


def test_an_outlier_is_named():
    data = floats(STAIRS, 12) + 1e-6 * (np.arange(12) == 6)
    with pytest.raises(alg.NoSolutionError, match="but m_6"):
        alg.recover_piecewise(data, (-1, 2), operator=STEP, noise=1e-10)


def test_a_plain_outlier_ends_the_search_for_an_operator(monkeypatch):
    monkeypatch.delattr(search.Search, "_greedy")
    data = floats([(0, 0.75, [1, -1, 0.5]), (0.75, 1, [-1, 2, 1])], 31) + 1e-9 * (np.arange(31) == 11)
    with pytest.raises(alg.NoSolutionError, match="but m_11"):
        alg.recover_piecewise(data, (0, 1), degrees=[0] * 4, noise=1e-10)


def test_an_operator_is_found_in_noise_that_was_not_stated():
    data = floats([(-1, 0.5, [1, 2]), (0.5, 1, [-1, 0.5])], 20)
    data += 1e-9 * np.random.default_rng(0).uniform(-1, 1, 20)
    with pytest.warns(alg.AccuracyWarning, match="larger noise was assumed"):
        found = alg.recover_piecewise(data, (-1, 1), degrees=[0] * 3)
    assert len(found.jumps) == 1 and abs(found.jumps[0] - 0.5) <= found.jump_errors[0] < 1e-4
    assert found.operator.coefficients == (0, 0, 1)


def test_a_close_pair_has_mirror_images():
    """Jumps at the other places, fitted to the first four moments, have the next two as well."""
    left, right = [0.3, -1.0], [-1.1, 0.4]

    def deltas(places):
        return np.array([[f for x in places for f in (-k * x ** max(k - 1, 0), x**k)] for k in range(6)])

    planted, others = deltas([-1, 1]) @ [*left, *right], mirrors._of_pair(left, right)
    misses = [np.linalg.lstsq(deltas(places), planted, rcond=None)[1][0] for places in others]
    assert min(misses) < 1e-20


def test_a_jump_below_the_noise_gets_a_bound():
    found = alg.recover_piecewise(floats([*STAIRS, (0.7, 2, [1e-7])], 12), (-1, 2), operator=STEP, noise=1e-6)
    assert len(found.jumps) == 2 and 1e-7 < found.unseen_jump < 0.1


@pytest.mark.parametrize(
    ("operator", "pieces", "count"),
    [(STEP, STAIRS, 8), (LINE, [(-1, 0.25, [1, 2]), (0.25, 2, [-1, 0.5])], 11)],
)
def test_proved_jumps_hold_for_the_worst_noise(operator, pieces, count):
    """The signs of the noise are those that move the first jump most, by a difference quotient."""
    exact, noise = moments(pieces, count), Fraction(1, 10**9)

    def solve(errors):
        data = [m + noise * Fraction(e) for m, e in zip(exact, errors)]
        return alg.recover_piecewise(data, (-1, 2), operator=operator, noise=float(noise) * 1.001)

    found = solve([np.sign(float(solve(unit).jumps[0] - 0.25)) for unit in np.eye(count)])
    assert found.guarantee == "proved" and "all other errors are estimated" in str(found)
    assert found.jump_errors[0] / 100 < abs(found.jumps[0] - 0.25) <= found.jump_errors[0]
    assert alg.from_json(found.to_json()) == found and "jumps are proved" in found.latex()


def test_nothing_is_proved_of_an_unknown_operator_or_of_moments_that_no_function_meets():
    data = floats(STAIRS, 30)
    assert alg.recover_piecewise(data, (-1, 2), degrees=[0, 0], jumps=2).guarantee == "estimated"
    bounds = 1e-9 * 2.0 ** np.arange(30)
    errors = bounds * np.where(np.arange(30) == 20, 2.5, 0.4 * (-1) ** (np.arange(30) // 2))
    with pytest.warns(alg.AccuracyWarning, match="every moment within its noise"):
        found = alg.recover_piecewise(data + errors, (-1, 2), operator=STEP, noise=bounds)
    assert found.guarantee == "estimated"
    assert (
        alg.recover_piecewise(data + errors / 3, (-1, 2), operator=STEP, noise=bounds).guarantee == "proved"
    )


def test_the_proof_reaches_from_the_jumps_that_it_is_given_and_needs_a_function_that_fits(monkeypatch):
    calls = []
    monkeypatch.setattr(from_inexact, "proved_jump_errors", lambda *arguments: calls.append(arguments))
    found = alg.recover_piecewise(moments(STAIRS, 8), (-1, 2), operator=STEP, noise=1e-9)
    table, ends, fit, jumps = calls[0]
    with precision(200):
        moved = [jumps[0] + 200 * found.jump_errors[0], *jumps[1:]]
        assert abs(moved[0] - 0.25) <= proved_jump_errors(table, ends, fit, moved)[0]
        monkeypatch.setattr(type(fit), "meets_every_moment", property(lambda _: False))
        assert proved_jump_errors(table, ends, fit, jumps) is None
