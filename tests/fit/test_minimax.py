import numpy as np
import pytest

from algebraic_sampling.arithmetic.balls.arrays import ball_array
from algebraic_sampling.fit.minimax import Linearization


def least_maximum(residual, jacobian):
    return Linearization.of(jacobian, np.linalg.pinv(jacobian)).least_maximum(residual)


def test_the_best_polynomial_leaves_a_chebyshev_polynomial():
    x = np.cos(np.pi * np.arange(41) / 40)
    assert least_maximum(48 * x**5, np.vander(x, 5)) == pytest.approx(3, rel=5e-3)


def test_the_best_constant_is_the_centre_of_the_least_circle():
    points = 7 + 2j + 5 * np.array([1, 1j, -0.6 - 0.8j, 0.9, 0.8, 0.7 + 0.1j])
    assert least_maximum(points, np.ones((6, 1))) == pytest.approx(5, rel=5e-3)


@pytest.mark.parametrize(("last", "found"), [(1.9, True), (2, True), (2.00001, False)])
def test_a_witness_meets_every_measurement(last, found):
    data, ones = ball_array([0] * 9 + [last]), np.ones((10, 1))
    assert (
        Linearization.of(ones, ones.T / 10).has_witness(lambda p: data - p[0], ball_array([last / 10]))
        == found
    )
