"""Shifts from scattered frequencies, with coefficients written down from their definition."""

import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

KS = [-31, -22, -17, -9, -4, 0, 1, 7, 15, 18, 28, 40]
SHIFTS, SIZES = np.array([-1.3, 0.2, 2.2]), np.array([1, -0.7 + 0.2j, 2])
SPIKES = {k: SIZES @ np.exp(1j * k * SHIFTS) for k in KS}


def assert_holds(found, tolerance):
    for values, errors, true in (
        (found.shifts, found.shift_errors, SHIFTS),
        (found.amplitudes, found.amplitude_errors, SIZES),
    ):
        gaps = abs(np.array(values, dtype=complex) - true)
        assert gaps.max() < tolerance and (gaps <= np.array(errors, dtype=float) + 1e-15).all()


@pytest.mark.parametrize("n", [None, 3])
def test_spikes(n):
    assert_holds(alg.recover_shifts_fourier(SPIKES, kernels.dirac(), n, convention="integral"), 1e-13)


def test_a_lopsided_kernel_in_noise():
    draw = np.random.default_rng(0)
    series = {-k: m * 5 / (5 - 1j * k) / (2 * np.pi) + draw.uniform(-1e-4, 1e-4) for k, m in SPIKES.items()}
    found = alg.recover_shifts_fourier(series, kernels.exponential(5), convention="series", noise=1e-4)
    assert_holds(found, 5e-3)
    assert found.guarantee == "estimated" and alg.from_json(found.to_json()) == found


def test_side_lobes_higher_than_the_shifts():
    shifts, sizes = np.array([-1.5394, -0.3449, 0.0286]), np.array([-1.33, 1.99, 1.69])
    data = {k: sizes @ np.exp(1j * k * shifts) for k in (-43, -28, -21, -20, 4, 6, 12, 22, 28, 31, 33, 36)}
    found = alg.recover_shifts_fourier(data, kernels.dirac(), 3, convention="integral")
    assert np.array(found.shifts, dtype=float) == pytest.approx(shifts, abs=1e-13)


def test_exact_coefficients():
    shifts, sizes = (-sp.Rational(13, 10), sp.pi / 5, sp.Integer(2)), (1, sp.sqrt(2), -3)
    data = {k: sum(a * sp.exp(sp.I * k * x) for x, a in zip(shifts, sizes)) for k in KS}
    found = alg.recover_shifts_fourier(data, kernels.dirac(), convention="integral")
    assert (found.shifts, found.amplitudes, found.guarantee) == (shifts, sizes, "exact")
    assert found.cross_check(15)
    numeric = alg.recover_shifts_fourier(data, kernels.dirac(), convention="integral", digits=30)
    assert abs(sp.Float(numeric.shifts[1], 40) - shifts[1]) < 1e-30 and numeric.guarantee == "estimated"


def test_what_does_not_fit_is_refused():
    with pytest.raises(alg.NoSolutionError, match="scattered"):
        alg.recover_shifts_fourier(SPIKES, kernels.dirac(), 2, convention="integral")
    with pytest.raises(alg.SamplingError):  # even frequencies fix the shifts modulo pi only
        alg.recover_shifts_fourier(
            {2 * k: m for k, m in SPIKES.items()}, kernels.dirac(), convention="integral"
        )


@pytest.mark.parametrize("options", [{}, {"multiplicities": [1]}])
def test_a_sample_value_does_not_choose_the_alias(options):
    r, spike = sp.Symbol("r", real=True), alg.Kernel("DiracDelta(x)", "x")

    def recover(node):
        data = {k: 3 * node**k for k in (0, 2, 4, 6, 7)}
        return alg.recover_shifts_fourier(data, spike, convention="integral", **options)

    assert sp.exp(sp.I * recover(-r).shifts[0]).expand() == -r
    with pytest.raises(alg.AmbiguousError, match="declare their signs"):
        recover(abs(r))
