import math

import mpmath
import numpy as np
import pytest

from algebraic_sampling.arithmetic.balls.arrays import ball_array
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.fit import errors, pencil, residuals, significance
from algebraic_sampling.fit.errors import WeightedFit
from algebraic_sampling.fit.least_squares import Separable, variable_projection
from algebraic_sampling.fit.significance import Score
from algebraic_sampling.recover.piecewise.numeric.chebyshev import roughness


def noise(seed, count):
    return np.random.default_rng(seed).standard_normal(count)


@pytest.mark.parametrize(("value", "freedom"), [(10.8, 1), (3, 2), (40, 7), (0.5, 4), (1100, 1001), (900, 3)])
def test_chi_squared_tail(value, freedom):
    expected = mpmath.gammainc(freedom / 2, value / 2, regularized=True)
    assert significance.chi_squared_tail(value, freedom) == pytest.approx(float(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("extra", "freedom", "ratio"), [(2, 3, 50), (1, 10, 3), (4, 16, 4), (3, 500, 1.04), (10, 2, 99)]
)
def test_unknown_noise_gives_the_f_test(extra, freedom, ratio):
    expected = mpmath.betainc(freedom / 2, extra / 2, 0, 1 / ratio, regularized=True)
    found = significance.p_value(Score(ratio, freedom + extra), Score(1, freedom))
    assert found == pytest.approx(float(expected), rel=1e-9)


def test_a_variance_that_no_model_meets_is_not_believed():
    simpler, richer = Score(120, 102), Score(100, 100)
    assert significance.p_value(simpler, richer, 1) == pytest.approx(math.exp(-10))
    assert significance.p_value(simpler, richer, 0.01) == significance.p_value(simpler, richer)


def test_the_choice_looks_past_an_order_that_gains_little():
    scores = [Score(100, 20), Score(80, 18), Score(1, 16), Score(0.9, 14)]
    assert significance.simplest_adequate(scores) == 2


def test_profile():
    assert errors.profile_error(lambda d: (d / 2) ** 2, 2) == 2
    lopsided = errors.profile_error(lambda d: d * d if d < 0 else math.log1p(d) ** 2, 1)
    assert lopsided == pytest.approx(math.expm1(3) / 3, rel=0.1)
    assert errors.profile_error(lambda d: min(d * d, 4), 1) >= 1000


def test_numerical_rank():
    def singular(moments):
        return np.linalg.svd(np.lib.stride_tricks.sliding_window_view(moments, 5), compute_uv=False)

    k = np.arange(10)
    assert pencil.numerical_rank(singular(0.5**k + 1e-6 * noise(0, 10))) == 1
    assert pencil.numerical_rank(singular(1 / (k + 1))) == 5
    assert pencil.numerical_rank([1, 0.1, 1e-2, 1e-3], floor=0.05) == 2


def test_a_bound_from_few_degrees_of_freedom_follows_student():
    t = significance.student_deviations(6)
    tail = mpmath.betainc(3, 0.5, 0, 6 / (6 + t * t), regularized=True)
    assert float(tail) == pytest.approx(math.erfc(4 / math.sqrt(2)))
    assert significance.student_deviations(10**6) == pytest.approx(4, rel=1e-4)


def test_noise_is_rough_and_the_moments_of_a_function_are_not():
    rows = [np.pad(np.polynomial.chebyshev.cheb2poly(np.eye(20)[n]), (0, 19 - n)) for n in range(20)]
    with precision(200):
        rows, smooth = ball_array(np.array(rows)), ball_array(100 / np.arange(1.0, 21))
        assert roughness(ball_array(100 * noise(0, 20)), rows, 4) > 300
        assert roughness(smooth, rows, 4) < 3
        assert roughness(ball_array(0.3 * noise(0, 20)), rows, 4) == 0  # within its bounds


def test_white_noise_passes():
    assert sum(not residuals.examine_residual(noise(seed, 100)).white for seed in range(300)) <= 3


def test_each_fault_of_a_residual_is_found_alone():
    def faults(residual):
        model = residuals.examine_residual(residual)
        return model.correlated, model.uneven, model.outliers

    white = noise(1, 400)
    assert faults(np.convolve(white, np.ones(8), "valid")) == (True, False, ())
    assert faults(white * np.exp(-np.arange(400) / 50)) == (False, True, ())
    assert faults(white + 9 * (np.arange(400) == 17)) == (False, False, (17,))


def test_the_error_of_a_mean_in_correlated_noise():
    """For u_i = 0.8 u_(i-1) + e_i, the sum of N values has the deviation sqrt(N) / (1 - 0.8)."""
    values = np.convolve(noise(2, 5000), 0.8 ** np.arange(100), "valid")
    model = residuals.examine_residual(values)
    found = model.deviations(np.ones((1, len(values))))[0] * np.std(model.whiten(values))
    assert found == pytest.approx(5 * math.sqrt(len(values)), rel=0.15)


def test_errors_of_a_straight_line():
    x, y = np.array([-1.0, 0, 1]), np.array([0.0, 3, 0])
    line = Separable(np.column_stack([x**0, x]), y, lambda _: np.empty((3, 0)))
    fit = WeightedFit(minimum=variable_projection(lambda _: line, np.zeros(0), 0))
    assert fit.score()[:3] == pytest.approx((6, 1, 1))
    assert fit.standard_errors() == pytest.approx([math.sqrt(2), math.sqrt(3)])
    assert fit.bounds(np.array([[1.0, 2]])) == pytest.approx([7 / 3])
