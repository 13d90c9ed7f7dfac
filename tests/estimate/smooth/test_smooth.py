import mpmath
import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg

PI = mpmath.pi
# (from, to, [(amplitude, rate), ...]): sums of exponentials, whose coefficients have closed forms
THREE = [
    (-2.25, -0.5, [(1, 0.5)]),
    (-0.5, 1.75, [(0.5, 2.5j), (0.5, -2.5j), (1, -0.25)]),
    (1.75, 2 * PI - 2.25, [(-2, -0.75)]),
]
JUMPS = [-2.25, -0.5, 1.75]


def series(pieces, ks, digits=None):
    def coefficient(k):
        terms = ((a, mpmath.mpc(r) - 1j * k, p, q) for p, q, own in pieces for a, r in own)
        parts = (a * ((mpmath.exp(z * q) - mpmath.exp(z * p)) / z if z else q - p) for a, z, p, q in terms)
        return sum(parts) / (2 * PI)

    with mpmath.workdps(digits or 25):
        pieces = [(mpmath.mpf(p), q if q < 3.5 else pieces[0][0] + 2 * PI, own) for p, q, own in pieces]
        return {k: coefficient(k) if digits else complex(coefficient(k)) for k in ks}


def value(pieces, x, derivative=0):
    inside = ((y, own) for y in (x, x + 2 * np.pi) for p, q, own in pieces if p <= y < q)
    y, own = next(inside, (0, []))
    return sum(a * r**derivative * np.exp(r * y) for a, r in own)


def recover(coefficients, **options):
    return alg.recover_piecewise_smooth(coefficients, **{"convention": "series"} | options)


def assert_jumps(found, truth, tolerance):
    assert len(found.jumps) == len(truth)
    for x, error, place in zip(found.jumps, found.jump_errors, truth):
        assert abs(x - place) <= error < tolerance


def test_three_jumps_without_hints():
    found = recover(series(THREE, range(65)))
    assert_jumps(found, JUMPS, 1e-9)
    points = [-3, -2.26, -2.24, 0.3, 1.74, 3]
    assert found(points) == pytest.approx([value(THREE, x).real for x in points], abs=1e-9)
    assert float(found(0.3)) == pytest.approx(float(found.as_expr().subs("x", 0.3)), abs=1e-12)
    for l in range(3):
        truth = value(THREE, -0.5, l) - 0.5**l * np.exp(-0.25)
        assert abs(found.jump_sizes[1][l] - truth) <= found.jump_size_errors[1][l] < 1e-5


@pytest.mark.parametrize("order", range(5))
def test_rates_of_convergence(order):
    tops, coefficients = [32, 64, 128, 256], series(THREE, range(257), 30 if order > 2 else None)
    points = np.array([x for x in np.linspace(-3.1, 3.1, 200) if min(abs(x - np.array(JUMPS))) > 0.3])
    truth, errors = np.array([value(THREE, x).real for x in points]), []
    for top in tops:
        found = recover({k: coefficients[k] for k in range(top + 1)}, jumps=3, order=order)
        positions = float(max(abs(x - place) for x, place in zip(found.jumps, JUMPS)))
        errors.append([positions, np.abs(found(points) - truth).max()])
        assert errors[-1][1] <= found.value_error
    slopes = np.polyfit(np.log(tops), np.log(errors), 1)[0]
    assert slopes[0] <= -(order + 2) + 0.5 and slopes[1] <= -(order + 1) + 0.5


def test_complex_signal_in_both_conventions_and_another_period():
    pieces = [(-1, 0.25, [(1 + 2j, 0.5j)]), (0.25, 2, [(-1j, 0.5)])]
    coefficients, period = series(pieces, range(-48, 49)), 5
    integral = {-k: period * c for k, c in coefficients.items()}
    for data, convention in ((coefficients, "series"), (integral, "integral")):
        found = recover(data, convention=convention, period=period)
        assert_jumps(found, np.array([-1, 0.25, 2]) * period / (2 * np.pi), 1e-9)
        assert complex(found(period / (2 * np.pi))) == pytest.approx(value(pieces, 1), abs=1e-9)
        assert complex(found.jump_sizes[2][1]) == pytest.approx(0.5j * np.e * 2 * np.pi / period, abs=1e-6)


def test_a_kink_and_the_seam():
    pieces = [(-PI, 0.75, [(1, 0.5)]), (0.75, PI, [(np.exp(1.125), -1)])]
    found = recover(series(pieces, range(65)))
    assert_jumps(found, [-np.pi, 0.75], 1e-9)
    assert found.jump_sizes[1][0] == 0
    assert float(found.jump_sizes[1][1]) == pytest.approx(-1.5 * np.exp(0.375), rel=1e-7)


@pytest.mark.parametrize("gap", [0.1, 0.01, 0.001])
def test_close_jumps(gap):
    pieces = [(-2, 0.5, [(1, 0.5)]), (0.5, 0.5 + gap, [(-1, 0.25)]), (0.5 + gap, 2, [(2, -0.5)])]
    assert_jumps(recover(series(pieces, range(65))), [-2, 0.5, 0.5 + gap, 2], gap / 100)


@pytest.mark.parametrize("stated", [True, False])
def test_noise(stated):
    draws = np.random.default_rng(3).uniform(-1e-6, 1e-6, (129, 2)) @ [0.7, 0.7j]
    noisy = {k: c + draws[k] * bool(k) for k, c in series(THREE, range(129)).items()}
    found = recover(noisy, noise=1e-6 if stated else None)
    assert_jumps(found, JUMPS, 1e-3)
    assert abs(found(0.5) - value(THREE, 0.5)) <= found.value_error < 1e-3


def test_high_precision():
    found = recover(series(THREE, range(65), 30))
    assert_jumps(found, JUMPS, 1e-18)
    with mpmath.workdps(30):
        assert abs(found(-1) - mpmath.exp(-0.5)) < 1e-18


def test_exact_coefficients():
    sawtooth = {k: sp.exp(-sp.I * k / 3) / (sp.I * k) if k else 0 for k in range(17)}
    with mpmath.workdps(30):
        assert_jumps(recover(sawtooth), [mpmath.mpf(1) / 3], 1e-25)


@pytest.mark.parametrize("ratio", [0, 0.3, 0.8])
def test_no_jump(ratio):
    found = recover({k: ratio**k * np.exp(-1j * k) for k in range(49)})
    poisson = (1 - ratio**2) / (1 - 2 * ratio * np.cos(0.5 - 1) + ratio**2)
    assert found.jumps == () and abs(found(0.5) - poisson) <= found.value_error < 1e-3


def test_jumps_beside_a_pole():
    found = recover({k: c + 0.8**k * np.exp(-0.6j * k) for k, c in series(THREE, range(65)).items()})
    assert_jumps(found, JUMPS, 1e-9)


def test_too_few_coefficients_are_said():
    pieces = [(-2, 0.5, [(1, 0.5)]), (0.5, 0.6, [(-1, 0.25)]), (0.6, 2, [(2, -0.5)])]
    with pytest.warns(alg.AccuracyWarning, match="too few"):
        recover(series(pieces, range(9)))
    with pytest.raises(alg.TooFewMomentsError, match=r"\|k\| = 15"):
        recover(series(pieces, range(9)), jumps=4, order=4)


@pytest.mark.parametrize(
    ("coefficients", "options", "message"),
    [
        ({0: 1, 1: 1, 3: 1, 4: 1}, {}, "index 2 is missing"),
        (dict.fromkeys(range(9), 1j), {}, "negative indices"),
        (dict.fromkeys(range(9), 1), {"convention": "fft"}, "convention"),
        (dict.fromkeys(range(9), 1), {"period": -1}, "period"),
    ],
)
def test_bad_input(coefficients, options, message):
    with pytest.raises(alg.InputError, match=message):
        recover(coefficients, **options)


def test_many_jumps():
    square = {k: 8 / (1j * np.pi * k) if k % 8 == 4 else 0j for k in range(65)}  # sign(sin 4x)
    assert_jumps(recover(square), np.arange(-4, 4) * np.pi / 4, 1e-12)
    draw = np.random.default_rng(1)
    edges = np.linspace(-3, 3, 11)[:-1] + draw.uniform(0, 0.2, 10)
    pieces = [
        (p, q, [((-1) ** j * draw.uniform(1, 2), 0.25)]) for j, (p, q) in enumerate(zip(edges, edges[1:]))
    ]
    assert_jumps(recover(series(pieces, range(129))), edges, 1e-9)


def test_oscillating_piece():
    assert_jumps(recover(series([(-2, 1, [(0.5, 10.5j), (0.5, -10.5j)])], range(65))), [-2, 1], 1e-9)
