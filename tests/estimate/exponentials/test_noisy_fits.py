"""Noisy samples on which a fit must be right within its errors, or say why not."""

import numpy as np
import pytest
from numpy import cos, exp

import algebraic_sampling as alg

warned = pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")


def noise(seed, count):
    return np.random.default_rng(seed).standard_normal(count)


def covers(fit, rates):
    near = [[abs(complex(r) - rate) <= 4 * e for rate in rates] for r, e in zip(fit.rates, fit.rate_errors)]
    return fit.order == len(rates) and np.any(near, axis=0).all() and np.any(near, axis=1).all()


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize(("seed", "n"), [(22, None), (4, 3), (12, 3), (13, 3)])
def test_two_decays_on_a_small_baseline(seed, n):
    t = 0.05 * np.arange(500)
    y = 6000 * exp(-1.25 * t) + 3000 * exp(-0.25 * t) + 4 + 20 * noise(seed, 500)
    fit = alg.fit_exponentials(t, y, n, known_rates=[0])
    assert covers(fit, [-1.25, -0.25, 0]) and max(fit.rate_errors) < 0.02


@warned
def test_a_term_that_the_data_do_not_show():
    t = np.arange(64) / 64
    y = exp(-2 * t) + exp(-3 * t) + 0.01 * noise(3, 64)
    assert says(alg.fit_exponentials(t, y, 2), "the data show only 1 term")
    assert alg.fit_exponentials(t, y).order == 1


@warned
@pytest.mark.parametrize("n", [None, 1, 2])
def test_an_outlier_is_named(n):
    t = 0.05 * np.arange(200)
    y = 50 * exp(-0.6 * t) + 0.1 * noise(39, 200)
    y[:2] += 3, -0.05
    fit = alg.fit_exponentials(t, y, n)
    assert fit.outliers == (0,) and says(fit, "values[0] at t = 0")
    assert fit.rate_errors[0] >= abs(fit.rates[0]) if n == 2 else covers(fit, [-0.6])


@warned
@pytest.mark.parametrize("fault", ["correlated", "spread changes"])
def test_coloured_noise_buys_no_terms(fault):
    """The true error of the rate is that of plain least squares under the planted covariance."""
    t, lags = np.linspace(0, 3, 400), abs(np.subtract.outer(range(400), range(400)))
    if fault == "correlated":
        errors, covariance = np.convolve(noise(0, 407), np.ones(8), "valid"), np.maximum(8 - lags, 0)
    else:
        errors, covariance = exp(-2 * t) * noise(0, 400), np.diag(exp(-4 * t))
    fit = alg.fit_exponentials(t, exp(-2 * t) + 0.002 * errors)
    row = np.linalg.pinv(np.column_stack([t * exp(-2 * t), exp(-2 * t)]))[0]
    assert covers(fit, [-2]) and says(fit, fault)
    assert 0.6 < fit.rate_errors[0] / (0.002 * np.sqrt(row @ covariance @ row)) < 1.5


@warned
@pytest.mark.parametrize("seed", [0, 5, 9])
@pytest.mark.parametrize("fault", ["correlated", "spread changes"])
def test_coloured_noise_buys_no_terms_in_a_short_record(fault, seed):
    t = 5 * np.arange(64) / 64
    if fault == "correlated":
        errors = 1e-3 * np.convolve(noise(seed, 71), np.ones(8), "valid")
    else:
        errors = 0.01 * exp(-2 * t) * noise(seed, 64)
    fit = alg.fit_exponentials(t, exp(-2 * t) + errors)
    assert covers(fit, [-2]) and says(fit, fault)


@warned
def test_one_slow_wave_may_be_correlated_noise():
    t = 5 * np.arange(64) / 64
    fit = alg.fit_exponentials(t, exp(-2 * t) + 1e-3 * np.convolve(noise(17, 71), np.ones(8), "valid"))
    assert says(fit, "may be correlated noise")


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_modes_that_mask_each_other_in_a_short_record(seed):
    t, waves = np.arange(32) / 32, [(1, 15), (0.3, 35), (0.15, 55), (0.1, 75)]
    fit = alg.fit_exponentials(t, exp(-t) * sum(a * cos(w * t) for a, w in waves) + 0.03 * noise(seed, 32))
    assert covers(fit, [-1 + sign * 1j * w for _, w in waves for sign in (1, -1)])


def test_a_comb_of_lines_is_not_taken_for_outliers():
    t = np.arange(300.0)
    y = sum(cos(w * t + w) for w in 0.1 + 0.15 * np.arange(20)) + 0.05 * noise(0, 300)
    assert alg.fit_exponentials(t, y).order == 40


def test_errors_follow_a_flat_profile():
    """The least-squares fit is far from the planted one, by more than first-order errors allow."""
    t, planted = 5 * np.arange(64) / 64, np.array([-1.3, -1, 1.5, 1])
    y = exp(np.outer(t, planted[:2])) @ planted[2:] + 0.004 * noise(17, 64)
    fit = alg.fit_exponentials(t, y, 2, sigma=0.004)
    found = np.array(fit.rates + fit.amplitudes, float)
    basis = exp(np.outer(t, found[:2]))
    inverse = np.linalg.pinv(np.hstack([t[:, None] * basis * found[2:], basis]))
    assert max(abs(found - planted) / (0.004 * np.linalg.norm(inverse, axis=1))) > 10
    assert max(abs(found - planted) / np.array(fit.rate_errors + fit.amplitude_errors, float)) < 5


@warned
def test_a_second_solution_is_reported():
    """Two bursts of samples, 100 apart, cannot count the cycles between them."""
    t = np.concatenate([np.arange(12.0), 100 + np.arange(12.0)])
    y = exp(1j * t) + 0.5 * (noise(1, 24) + 1j * noise(2, 24))
    fit = alg.fit_exponentials(t, y, 1, constraint="imaginary")
    gap = abs(fit.second_solution[0] - fit.rates[0])
    assert says(fit, "second solution") and float(gap) == pytest.approx(2 * np.pi / 100, rel=0.05)


def test_what_was_dropped_has_a_bound():
    t = np.arange(200.0)
    fit = alg.fit_exponentials(t, exp(-t / 50) + 0.0035 * cos(t) + 0.01 * noise(2, 200))
    rate, bound = fit.dropped
    assert fit.order == 1 and abs(rate.imag - 1) < 0.03 and 0.0035 / 2 < bound < 0.01


@pytest.mark.parametrize("rounded", [np.float32, lambda y: np.round(y, 5)])
def test_rounding_is_no_cause_for_a_warning(rounded):
    t = np.linspace(0, 20, 200)
    assert alg.fit_exponentials(t, rounded(exp(-t)), 1).warnings == ()
