import json

import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling.cli import main


def test_sinusoids():
    t = np.linspace(1, 6, 100)
    fit = alg.fit_exponentials(t, y := np.sin(2 * np.pi * t / 3))
    assert [complex(r) for r in fit.rates] == pytest.approx([-2j * np.pi / 3, 2j * np.pi / 3])
    assert fit(t) == pytest.approx(y, abs=1e-12)
    t = np.linspace(0, 1, 1000)
    terms = alg.fit_exponentials(t, np.cos(20 * np.pi * t) + np.cos(40 * np.pi * t)).as_expr().args
    assert [(round(float(a), 9), f.func) for a, f in (term.as_coeff_Mul() for term in terms)] == [
        (1, sp.cos)
    ] * 2


@pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")
def test_late_peak():
    t = np.linspace(0, 20, 201)
    y = np.exp(-(t**2)) + np.exp(-((t - 10) ** 2)) / 2
    assert np.abs(alg.fit_exponentials(t, y, 30)(t) - y).max() < 1e-6


@pytest.mark.parametrize("name", ["Lanczos1", "Lanczos3", "MGH17"])
def test_nist(name, data, capsys):
    path = data / f"nist/{name}.dat"
    assert (
        main(["fit", str(path), "-n", "3", "--json", *(["--known-rates", "0"] if name == "MGH17" else [])])
        == 0
    )
    out = json.loads(capsys.readouterr().out)
    pairs = zip(out["rates"] + out["amplitudes"], out["rate_errors"] + out["amplitude_errors"])
    found = sorted((abs(float(v)), float(e)) for v, e in pairs if float(v))
    certified = [
        line.split()[-2:] for line in path.read_text().splitlines() if line.startswith("  b") and "=" in line
    ]
    np.testing.assert_allclose(found, sorted((abs(float(v)), float(e)) for v, e in certified), rtol=1e-10)


@pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")
def test_measured_decay(data):
    y = np.loadtxt(data / "signals/mrs_fid.csv", delimiter=",", skiprows=1) @ [1, 1j]
    t = 0.256 * np.arange(len(y))
    assert np.linalg.norm(alg.fit_exponentials(t, y, 20)(t) - y) < 0.0495 * np.linalg.norm(y)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("noise", [1e-9, 1e-3, 0.3])
def test_long_signal_with_a_weak_term(real, noise):
    draw, t = np.random.default_rng(3), np.arange(6001.0)
    rates = np.array([-2e-4 + 0.4j, -6e-4 + 0.41j, 1e-4 + 2.2j])
    clean = np.exp(np.outer(t, rates)) @ [5, -2 + 1j, noise / 2]
    y = clean + noise * (draw.standard_normal(len(t)) + 1j * draw.standard_normal(len(t)))
    clean, y, rates = (clean.real, y.real, [*rates, *rates.conj()]) if real else (clean, y, rates)
    fit = alg.fit_exponentials(t, y, len(rates))
    assert np.linalg.norm(fit(t) - y) <= np.linalg.norm(clean - y)
    for rate in rates:
        assert any(abs(complex(r) - rate) < 5 * e < 1e-3 for r, e in zip(fit.rates, fit.rate_errors))
