"""Precise samples whose times or values were rounded for print."""

import pickle

import numpy as np
import pytest

import algebraic_sampling as alg

RATES = np.array([-0.7 - 7j, -0.7 + 7j, -0.15 - 4j, -0.15 + 4j])
TIMES = np.arange(300) / 30


def signal(t):
    return np.exp(-0.15 * t) * np.cos(4 * t) + 0.4 * np.exp(-0.7 * t) * np.cos(7 * t + 1)


def printed(numbers, form):
    return np.vectorize(lambda number: format(number, form))(numbers)


def assert_holds(fit, rates=RATES, largest=1e-3):
    errors = np.array(fit.rate_errors, float)
    assert fit.order == len(rates) and errors.max() < largest
    assert (abs(np.array(fit.rates, complex) - rates) < 4 * errors).all()


@pytest.mark.parametrize(
    "rounded",
    [lambda t: printed(t, ".4f").tolist(), lambda t: t.round(3), np.float32, lambda t: 1.7e9 + t],
    ids=["text", "floats", "float32", "epoch"],
)
@pytest.mark.parametrize("stretch", [1, np.pi / 3])
def test_times_that_are_even_to_their_last_digit(rounded, stretch):
    t = np.delete(TIMES * stretch, [17, 100, 101])
    times = rounded(t)
    fit = alg.fit_exponentials(times, signal(t), origin=times[0])
    assert_holds(fit)
    assert "note: the times are even" in str(fit) and abs(fit.residuals).max() < 1e-12


def test_even_times_are_kept_with_the_fit():
    fit = alg.fit_exponentials(TIMES.round(2), signal(TIMES))
    assert_holds(fit, largest=0.01)
    assert alg.from_json(fit.to_json()) == fit == pickle.loads(pickle.dumps(fit))
    assert np.array(fit.evalf(20).rates, complex) == pytest.approx(RATES, abs=1e-12)


@pytest.mark.parametrize("step", [1 / 30, np.pi / 100])
def test_values_that_were_taken_at_the_rounded_times(step):
    t = (np.arange(300) * step).round(3)
    fit = alg.fit_exponentials(t, signal(t))
    assert not fit.notes and np.array(fit.rates, complex) == pytest.approx(RATES, abs=1e-12)


@pytest.mark.parametrize("kind", [str, float])
@pytest.mark.parametrize("digits", [4, 7, 10])
def test_values_with_so_many_significant_digits(digits, kind):
    values = printed(signal(TIMES), f".{digits - 1}e").astype(kind).tolist()
    assert_holds(alg.fit_exponentials(TIMES, values), largest=10.0 ** (1 - digits))


def test_rounding_that_is_periodic_or_dies_out_is_no_term():
    k = np.arange(200)
    wave = alg.fit_exponentials(k, np.cos(np.pi * k / 8 + 1).round(5))
    assert_holds(wave, np.array([-1j, 1j]) * np.pi / 8)
    counts = (300 * np.exp(-k / 15) * np.cos(k / 3)).round()
    assert_holds(alg.fit_exponentials(k, counts), np.array([-1 / 15 - 1j / 3, -1 / 15 + 1j / 3]))


def test_short_numbers_may_be_exact():
    k = np.arange(7)
    assert alg.fit_exponentials(k, 1.0 + 2.0**k).order == 2


@pytest.mark.parametrize("even", [True, False])
def test_channels_with_the_same_faint_interference(even):
    draw = np.random.default_rng(0)
    t = TIMES[::3] if even else np.sort(draw.uniform(0, 10, 110))
    common = 1e-7 * np.cumsum(draw.standard_normal(len(t)))
    values = np.column_stack([signal(t + shift) + common for shift in (0, 0.3, 1)])
    with pytest.warns(alg.AccuracyWarning):
        fit = alg.fit_exponentials(t, values)
    assert abs(np.array(fit.rates, complex) - RATES[:, None]).min(axis=1).max() < 1e-5


@pytest.mark.parametrize("columns", [slice(1, 5), 1, 4])
def test_the_speeds_of_four_generators(data, columns):
    table = np.loadtxt(data / "signals/two_area_speeds.csv", delimiter=",", skiprows=1)
    fit = alg.fit_exponentials(table[:, 0], table[:, columns])
    rates = [-0.0111, 0.0006 + 3.5319j, 0.0028 + 7.5092j, 0.0029 + 7.5746j, 0.0111]
    assert fit.order == 8 and [complex(r) for r in fit.rates if r.imag >= 0] == pytest.approx(rates, abs=1e-4)
