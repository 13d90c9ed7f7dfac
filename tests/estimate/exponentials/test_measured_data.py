"""Any times, missing values, uncertainties, channels and constraints."""

import json

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy import cos, exp, sin

import algebraic_sampling as alg
from algebraic_sampling.cli import main

warned = pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")
T = np.linspace(1, 5, 9)
COVARIANCE = 1e-4 * 0.9 ** abs(np.subtract.outer(range(9), range(9)))


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def rates(fit):
    return np.array(fit.rates, complex)


def changed(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


Y = 2 * exp(-T) + np.linalg.cholesky(COVARIANCE) @ noise(0, 9)
TIMES = {
    "uneven": np.array([0.1, 0.2, 0.4, 0.7, 1, 1.5, 2.5, 4, 7, 12, 24]),
    "a band left out": np.delete(np.arange(60) / 5, range(8, 30)),
    "repeated and unsorted": np.tile(np.arange(9, -3, -1) / 2, 3),
}


@pytest.mark.parametrize("kind", TIMES)
def test_decays_at_any_times(kind):
    t = TIMES[kind]
    fit = alg.fit_exponentials(t, 6 * exp(-2.5 * t) - 1.5 * exp(-0.15 * t))
    assert [*rates(fit), *fit.amplitudes] == pytest.approx([-2.5, -0.15, 6, -1.5], rel=1e-9)


def test_thirty_decades():
    t, planted = np.logspace(-15, 15, 150), np.array([-1e13, -1e4, -1e-3, -1e-12])
    fit = alg.fit_exponentials(t, exp(np.outer(t, planted)).sum(axis=1) + 1e-3 * noise(0, 150))
    assert rates(fit) / planted == pytest.approx(1, abs=0.01)


def test_an_oscillation_above_the_mean_nyquist_frequency():
    t = np.random.default_rng(1).uniform(0, 100, 200)
    fit = alg.fit_exponentials(t, exp(-t / 30) + exp(-t / 80) * sin(9 * t) + 0.05 * noise(0, 200), 3)
    assert rates(fit) == pytest.approx([-1 / 30, -1 / 80 - 9j, -1 / 80 + 9j], abs=3e-3)


@pytest.mark.parametrize("n", [3, None])
def test_scattered_frequencies(n):
    k = np.array([-31, -22, -17, -9, -4, 0, 1, 7, 15, 18, 28, 40])
    values = exp(1j * np.outer(k, [-1.3, 0.2, 2.2])) @ [1, -2j, 0.5]
    fit = alg.fit_exponentials(k, values, n, constraint="imaginary")
    assert [*rates(fit), *fit.amplitudes] == pytest.approx([-1.3j, 0.2j, 2.2j, 1, -2j, 0.5])


def test_missing_values_are_left_out():
    expected = alg.fit_exponentials(np.delete(T, 3), np.delete(Y, 3), 1)
    for times, values, policy in [
        (T, np.ma.masked_array(changed(Y, 3, 1e9), T[3] == T), "raise"),
        (T, changed(Y, 3, np.nan), "omit"),
        (changed(T, 3, np.nan), Y, "omit"),
        (list(T), [*map(str, Y[:3]), None, *map(str, Y[4:])], "omit"),
    ]:
        fit = alg.fit_exponentials(times, values, 1, nan_policy=policy)
        assert rates(fit) == pytest.approx(rates(expected)) and fit.degrees_of_freedom == 6
        assert list(np.isnan(fit.residuals)) == list(T[3] == T) and alg.from_json(fit.to_json()) == fit


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize("weights", ["sigma", "covariance"])
def test_absolute_errors_agree_with_scipy(weights, digits):
    from scipy.optimize import curve_fit

    order = [4, 0, 8, 1, 7, 2, 6, 3, 5]
    t, y = T[order], Y[order]
    given = 0.004 * np.sqrt(t) if weights == "sigma" else COVARIANCE[np.ix_(order, order)]
    best, covariance, found, *_ = curve_fit(
        lambda t, r, a: a * exp(r * t), t, y, [-1, 2], given, absolute_sigma=True, full_output=True
    )
    fit = alg.fit_exponentials(t, y, 1, digits=digits, **{weights: given})
    assert [*fit.rates, *fit.amplitudes] == pytest.approx(best, rel=1e-5)
    assert [*fit.rate_errors, *fit.amplitude_errors] == pytest.approx(
        np.sqrt(covariance.diagonal()), rel=1e-4
    )
    assert fit.chi_squared == pytest.approx(np.sum(found["fvec"] ** 2))
    assert fit.residual_sum_of_squares == pytest.approx(np.sum(fit.residuals**2))


@pytest.mark.parametrize(("factor", "words"), [(1e-2, "too small"), (1e2, "too large")])
def test_an_implausible_chi_squared(factor, words):
    with pytest.warns(alg.AccuracyWarning, match=f"implausible.*{words}"):
        alg.fit_exponentials(T, Y, 1, covariance=COVARIANCE * factor)


def test_counts():
    t = np.arange(300) / 10
    counts = np.random.default_rng(0).poisson(5000 * exp(-t) + 2000 * exp(-t / 10))
    fit = alg.fit_exponentials(t, counts, sigma=np.sqrt(counts))
    assert np.all(abs(rates(fit) - [-1, -0.1]) < 3 * np.array(fit.rate_errors, float))


def test_channels_that_each_lack_a_mode():
    from scipy.optimize import curve_fit

    t, sizes = np.linspace(0, 5, 40), np.array([[1, 0, -2], [0, 3, 0]])
    sigma = 0.01 * np.array([1, 2, 3]) * np.ones((40, 1))
    y = changed(exp(np.outer(t, [-2, -0.3])) @ sizes + sigma * noise(0, 40, 3), (5, 1), np.nan)
    fit, kept = alg.fit_exponentials(t, y, sigma=sigma, nan_policy="omit"), ~np.isnan(y)

    def model(_, *p):
        return (exp(np.outer(t, p[:2])) @ np.reshape(p[2:], (2, 3)))[kept]

    best, covariance = curve_fit(
        model, None, y[kept], [-2, -0.3, *sizes.flat], sigma[kept], absolute_sigma=True
    )
    assert [*fit.rates, *sum(fit.amplitudes, ())] == pytest.approx(best, abs=1e-6)
    errors = [*fit.rate_errors, *sum(fit.amplitude_errors, ())]
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert fit(t)[kept] == pytest.approx(model(None, *best), abs=1e-6)
    assert float(fit.as_expr()[2].subs("t", 1)) == pytest.approx(float(fit(1)[2]))
    assert alg.from_json(fit.to_json()) == fit and "a_{2,3}" in fit.latex()


def test_undamped_cycles():
    t = np.arange(120.0)
    y = 5 + 2 * cos(0.4 * t) + sin(0.17 * t) + 0.8 * noise(1, 120)
    fit = alg.fit_exponentials(t, y, constraint="imaginary")
    assert not rates(fit).real.any() and fit.degrees_of_freedom == 113
    assert rates(fit).imag == pytest.approx([-0.4, -0.17, 0, 0.17, 0.4], abs=0.005)


def test_rates_that_are_real_or_decay():
    t = np.linspace(0, 5, 60)
    y = (1 + 1j) * exp(-t) - 1j * exp(-4 * t) + 1e-3 * noise(0, 60)
    assert rates(
        alg.fit_exponentials(t, y.real + 1j * (y.imag + 1e-3 * noise(1, 60)), constraint="real")
    ).tolist() == [pytest.approx(-4, abs=0.02), pytest.approx(-1, abs=0.01)]
    y = exp(0.01 * t) * cos(3 * t) + 0.05 * noise(0, 60)
    assert rates(alg.fit_exponentials(t, y, 2)).real.min() > 0
    held, undamped = (alg.fit_exponentials(t, y, 2, constraint=c) for c in ("decaying", "imaginary"))
    assert not rates(held).real.any() and rates(held) == pytest.approx(rates(undamped))


def test_digits_at_uneven_times():
    t = [sp.Rational(k * k, 7) for k in range(8)]
    fit = alg.fit_exponentials(t, [sp.exp(-x / 3) * sp.cos(x) for x in t], 2, digits=40)
    with mpmath.workdps(50):
        assert abs(fit.rates[1] - mpmath.mpc(-1, 3) / 3) < 1e-39


def test_frequencies_damping_ratios_and_lifetimes():
    from scipy.optimize import curve_fit

    def model(t, f, zeta, a, b):
        return exp(-2 * np.pi * f * zeta / np.sqrt(1 - zeta**2) * t) * (
            a * cos(2 * np.pi * f * t) + b * sin(2 * np.pi * f * t)
        )

    t = np.linspace(0, 3, 80)
    y = model(t, 1, 0.3, 1, 2) + 0.01 * noise(0, 80)
    fit, (best, covariance) = alg.fit_exponentials(t, y, 2), curve_fit(model, t, y, [1, 0.3, 1, 2])
    found = [fit.frequencies[1], fit.damping_ratios[1], fit.frequency_errors[1], fit.damping_ratio_errors[1]]
    assert found == pytest.approx([*best[:2], *np.sqrt(covariance.diagonal()[:2])], rel=1e-4)
    growth = alg.fit_exponentials(t, exp(t) + exp(-4 * t))
    assert growth.lifetimes == (pytest.approx(0.25), None) and growth.damping_ratios == (None, None)


def test_the_plot_has_error_bars_and_residuals():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    fit = alg.fit_exponentials(T, Y, 1, sigma=0.005)
    above, below = fit.plot(figure.subplots()), figure.axes[1]
    assert np.ptp(above.collections[0].get_segments()[0][:, 1]) == pytest.approx(0.01)
    assert below.lines[0].get_ydata() == pytest.approx((Y - fit(T)) / 0.005)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": changed(Y, 3, np.nan)}, r"values\[3\].*nan_policy"),
        ({"values": changed(Y, 3, np.inf), "nan_policy": "omit"}, r"values\[3\] is not finite"),
        ({"values": np.array([Y, Y])}, "9 times and 2 rows.*transpose"),
        ({"values": [["1", "2"]] * 8 + [["1", "?"]]}, r"values\[8\]\[1\]"),
        ({"values": [[1, 2]] * 8 + [[1]]}, r"values\[8\] has 1 entries"),
        ({"times": np.ones(9)}, "all at one time"),
        ({"sigma": changed(T, 4, 0)}, r"sigma\[4\] must be positive"),
        ({"sigma": changed(np.ones((9, 2)), (3, 1), -1), "values": np.c_[Y, Y]}, r"sigma\[3, 1\]"),
        ({"sigma": [1, 2]}, r"shape \(2,\), and values \(9,\)"),
        ({"covariance": COVARIANCE[1:, 1:]}, r"shape \(8, 8\)"),
        ({"covariance": changed(COVARIANCE, (2, 5), 0)}, r"not symmetric: covariance\[2, 5\]"),
        (
            {"covariance": changed(COVARIANCE, ([2, 5], [5, 2]), 2e-4)},
            r"positive definite.*covariance\[5, 2\]",
        ),
        ({"covariance": np.cov(noise(0, 9, 6))}, r"positive definite: covariance\[5, 5\]"),
        ({"covariance": COVARIANCE, "sigma": 1}, "not both"),
        ({"constraint": "positive"}, "constraint must be"),
    ],
)
def test_errors_name_the_entry(arguments, message):
    with pytest.raises(alg.InputError, match=message):
        alg.fit_exponentials(**({"times": T, "values": Y} | arguments))


@pytest.mark.parametrize(
    ("command", "expected", "cost"),
    [
        (
            "nist/ENSO.dat -n 7 --constraint imaginary --known-rates 0,pi*I/6,-pi*I/6",
            [2j * np.pi / 44.311088700, 2j * np.pi / 26.887614440],
            788.53978668,
        ),
        ("nist/Misra1a.dat -n 2 --known-rates 0", [-5.22290e-4], 0.0537392505),
        ("signals/nmr_sandstone.csv -n 4 --known-rates 0", [-669.74, -77.417, -13.849], 35.4179787),
        ("signals/lattice_etas.data --by-rows --mean --from 5 --to 59", [-0.416360, 0.416344], 59.062),
        (
            "signals/fluorescence_atto550.txt -n 3 --known-rates 0 --times Chan --step 0.02743484 "
            "--from 29.51 --to 54.87 --sigma sqrt",
            [-0.43931, -0.228375],
            975.002,
        ),
    ],
)
def test_public_data(command, expected, cost, data, capsys):
    name, *flags = command.split()
    assert main(["fit", str(data / name), *flags, "--json"]) == 0
    out = json.loads(capsys.readouterr().out)
    found = np.array(out["rates"], complex)
    assert [found[np.argmin(abs(found - rate))] for rate in expected] == pytest.approx(expected, rel=1e-5)
    assert float(out["chi_squared"] or out["residual_sum_of_squares"]) == pytest.approx(cost, rel=1e-5)
    assert out["warnings"] == []


@warned
def test_public_channels_and_known_rates(data):
    y = np.loadtxt(data / "signals/nmr_berea.dat", delimiter=",")[:, ::2].T
    assert alg.fit_exponentials(np.arange(1024) / 10, y, 4).residual_sum_of_squares < 33044375.6
    t, y = np.loadtxt(data / "signals/relaxation.csv", delimiter=",", skiprows=2).T
    shares, lifetimes = np.loadtxt(data / "signals/relaxation_expected.csv", delimiter=",").T
    sizes = np.array(alg.fit_exponentials(t, y, 32, known_rates=[0, *(-1 / lifetimes)]).amplitudes, float)
    assert sizes.sum() == pytest.approx(1739.0332) and sizes[:31] / sizes.sum() == pytest.approx(
        shares, abs=1e-7
    )


def test_bursts_on_a_long_lattice_give_the_lowest_alias():
    t = np.add.outer([0, 50, 120], np.arange(20) / 100).ravel()
    fit = alg.fit_exponentials(t, exp(-t / 100) * cos(40 * t) + 1e-4 * noise(0, 60), 2)
    assert rates(fit)[1] == pytest.approx(-0.01 + 40j, abs=1e-4)
