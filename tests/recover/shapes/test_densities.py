"""Exact moments must be those of one density, far more closely than a grid can tell."""

import pytest
from sympy import Rational as R

import algebraic_sampling as alg
from tests.recover.shapes.test_domains import combined, oval


@pytest.mark.parametrize(
    "moments",
    [
        combined(oval(8, 2, 2), oval(8, R(1, 10), R(1, 10)), 1),
        combined(oval(8, 2, 2), oval(8, R(1, 100), R(1, 50), centre=1), R(-1, 2)),
        combined(oval(8), oval(8, centre=3), R(1001, 1000)),
    ],
    ids=["doubled", "half a hole", "nearly equal"],
)
def test_two_densities_are_no_domain(moments):
    with pytest.warns(alg.AccuracyWarning, match="no such domain"):
        found = alg.recover_domain(moments)
    assert found.cross_check(10).status == "failed"


@pytest.mark.parametrize(
    "moments",
    [
        combined(oval(8, 2, 2), oval(8, R(1, 100), R(1, 100)), -1),
        combined(oval(8), oval(8, R(999, 1000), R(999, 1000)), -1),
        combined(oval(8, 2, 2), oval(8, centre=1), -1),
        alg.polygon_moments([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], 12),
    ],
    ids=["small hole", "thin ring", "crescent", "parallel sides"],
)
def test_a_true_domain_draws_no_warning(moments):
    assert not alg.recover_domain(moments).warnings


def test_rounded_moments_are_held_to_the_digits_of_their_curve():
    def rounded(density):
        moments = combined(oval(8, 2, 2), oval(8, R(1, 10), R(1, 10)), density)
        return {k: float(m) for k, m in moments.items()}

    assert not alg.recover_domain(rounded(-1)).warnings
    with pytest.warns(alg.AccuracyWarning, match="no such domain"):
        alg.recover_domain(rounded(1))
