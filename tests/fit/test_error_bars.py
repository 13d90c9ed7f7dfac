"""Every estimator's errors cover the truth, and are not much wider than the scatter.

A slice plants seeded signals, most of them from the campaigns, and divides each miss by its stated error. The
root mean square of these ratios is 1 for a standard deviation. For a bound it depends on the noise and on the
margin, and the value that is expected here was measured. Errors of half or twice the size fail either way.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.special import j1

import algebraic_sampling as alg

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
import campaign_fits  # noqa: E402
import campaign_moments  # noqa: E402
import campaign_piecewise  # noqa: E402
import campaign_shapes  # noqa: E402
import campaign_smooth  # noqa: E402

BAND = 1.45
NODES, SIZES = np.array([-0.7, 0.15, 0.8]), np.array([1.5, -0.8, 2])


def check(case, seeds, largest=1, **expected):
    """`case(seed)` gives the ratios of one planted signal, by the kind of quantity."""
    ratios = defaultdict(list)
    with warnings.catch_warnings(action="ignore", category=alg.AccuracyWarning):
        for seed in seeds:
            for name, values in case(seed).items():
                ratios[name] += list(np.ravel(values))
    found = {name: float(np.sqrt(np.mean(np.square(values)))) for name, values in ratios.items()}
    worst = max(map(max, ratios.values()))
    assert worst <= largest and found.keys() == expected.keys(), (worst, found)
    assert all(1 / BAND < found[name] / expected[name] < BAND for name in expected), found


def misses(found, planted, errors):
    return abs(np.array(found, complex) - planted) / np.array(errors, float)


def blurred(values, seed, size=1e-7):
    return values + size * np.random.default_rng(seed).uniform(-1, 1, np.shape(values))


def by_kind(faults):
    kinds = defaultdict(list)
    for name, ratio in faults.items():
        kinds[name.split()[0]].append(float(ratio))
    return kinds


@pytest.mark.parametrize(
    "family",
    ["decays", "oscillations", "complex_lines", "channels", "stated_sigma", "stated_covariance"]
    + ["correlated", "unequal", "printed_values"],
)
def test_exponentials(family):
    def case(seed):
        planted, values, n = campaign_fits.planted_case(getattr(campaign_fits, family), seed)
        fit = alg.fit_exponentials(planted.times, values, n, **planted.options)
        return {} if any("in doubt" in warning for warning in fit.warnings) else planted.misses(fit)

    check(case, range(1, 60, 2), largest=5, rate=1, amplitude=1)


@pytest.mark.parametrize(
    ("signals", "noise", "node", "amplitude"),
    [
        (("plain", "complex", "oscillating"), "white", 0.21, 0.23),
        (("plain", "complex", "oscillating"), "decimals", 0.24, 0.25),
        (("shifts",), "white", 0.28, 0.29),
    ],
)
def test_prony_systems_and_shifts(signals, noise, node, amplitude):
    def case(seed):
        with mpmath.workdps(50):
            planted = campaign_moments.make(noise, seed)
            found = campaign_moments.solve(planted)
            return {} if found.warnings else campaign_moments.misses(planted, found)

    kinds = campaign_moments.SIGNALS
    seeds = [seed for seed in range(200) if kinds[seed % len(kinds)] in signals]
    check(case, seeds[:18], node=node, amplitude=amplitude)


def test_noise_that_the_moments_show():
    def case(seed):
        found = alg.solve_prony(blurred(SIZES @ NODES[:, None] ** np.arange(20), seed))
        return {"node": misses(found.nodes, NODES, found.node_errors)}

    check(case, range(10), node=0.075)


@pytest.mark.parametrize(
    ("size", "noise", "node"), [(1e-7, 1e-7, 0.19), (3e-13, None, 0.046)], ids=["stated", "widened"]
)
def test_modified_moments(size, noise, node):
    def case(seed):
        moments = blurred(SIZES @ chebyshev.chebvander(NODES, 11), seed, size)
        found = alg.solve_prony(moments, 3, basis="chebyshev", noise=noise)
        assert bool(found.warnings) == (noise is None)
        return {"node": misses(found.nodes, NODES, found.node_errors)}

    check(case, range(10), node=node)


def test_points_in_the_plane():
    points, indices = np.array([NODES, [0.4, -0.9, 0.6]]).T, list(np.ndindex(4, 4))

    def case(seed):
        moments = blurred([SIZES @ np.prod(points**k, axis=1) for k in indices], seed)
        found = alg.solve_prony_multivariate(dict(zip(indices, moments)), 3, noise=1e-7)
        return {
            "node": misses(found.nodes, points, found.node_errors),
            "amplitude": misses(found.amplitudes, SIZES, found.amplitude_errors),
        }

    check(case, range(8), node=0.19, amplitude=0.19)


@pytest.mark.parametrize(
    ("ks", "shift", "amplitude"),
    [([-31, -22, -17, -9, -4, 0, 1, 7, 15, 18, 28, 40], 0.11, 0.078), (range(-6, 7), 0.07, 0.13)],
    ids=["scattered", "consecutive"],
)
def test_shifts_from_fourier_coefficients(ks, shift, amplitude):
    def case(seed):
        values = dict(zip(ks, blurred(np.exp(1j * np.outer(ks, NODES)) @ SIZES, seed)))
        found = alg.recover_shifts_fourier(values, alg.kernels.dirac(), 3, convention="integral", noise=1e-7)
        return {
            "shift": misses(found.shifts, NODES, found.shift_errors),
            "amplitude": misses(found.amplitudes, SIZES, found.amplitude_errors),
        }

    check(case, range(5), shift=shift, amplitude=amplitude)


def test_dilations():
    k = np.arange(1, 8)  # of boxes of the width 0.6
    moments = SIZES[:2] @ ((NODES[:2, None] + 0.6) ** k - NODES[:2, None] ** k) / k / 0.6

    def case(seed):
        (found,) = alg.recover_shifts_dilated(blurred(moments, seed), alg.kernels.box(0, 1), 2, noise=1e-7)
        return {"dilation": misses(found.dilations, 0.6, found.dilation_errors)}

    check(case, range(8), dilation=0.34)
    with pytest.warns(alg.AccuracyWarning, match="a larger noise was assumed"):
        alg.recover_shifts_dilated(blurred(moments, 0, 1e-14), alg.kernels.box(0, 1), 2)


def test_piecewise_functions():
    def case(seed):
        planted = campaign_piecewise.case(seed * len(campaign_piecewise.KINDS) + 2)
        return by_kind(campaign_piecewise.faults(planted, campaign_piecewise.solve(planted)))

    check(case, range(12), position=0.14, values=0.13)


@pytest.mark.parametrize(
    ("kind", "position", "size", "values"),
    [("white noise", 0.085, 0.095, 0.35), ("correlated noise", 0.085, 0.082, 0.25)],
)
def test_jumps_from_fourier_coefficients(kind, position, size, values):
    def case(seed):
        planted = campaign_smooth.case(seed * len(campaign_smooth.KINDS) + campaign_smooth.KINDS.index(kind))
        found = campaign_smooth.solve(planted)
        return {} if found.warnings else by_kind(campaign_smooth.faults(planted, found))

    check(case, range(16), position=position, size=size, values=values)


@pytest.mark.parametrize(
    ("shape", "seeds", "ratio"), [("polygon", (9, 11, 14, 21, 23, 24), 0.12), ("domain", range(4), 0.063)]
)
def test_shapes(shape, seeds, ratio):
    def case(seed):
        return {"ratio": getattr(campaign_shapes, shape)(np.random.default_rng(seed), 1e-10, True)[1]}

    check(case, seeds, ratio=ratio)


def test_images():
    k, l = np.mgrid[-10:11, -10:11]
    w, centre = np.hypot(k, l) + 1e-30, 1 - 0.5j
    disc = 1.5 * j1(1.5 * w) / (2 * np.pi * w) * np.exp(-1j * (k - 0.5 * l))
    x, y = np.mgrid[-3:3:25j, -3:3:25j].reshape(2, -1)
    radii = abs((x - 1 + np.pi) % (2 * np.pi) - np.pi + 1j * (y + 0.5))
    away = abs(radii - 1.5) > 0.2

    def case(seed):
        noise = 1e-5 * np.random.default_rng(seed).standard_normal((*k.shape, 2)) @ [1, 1j]
        image = alg.recover_image(disc + noise + noise[::-1, ::-1].conj(), convention="series")
        (edge,) = image.edges
        return {
            "edge": misses(abs(edge.points(100) @ [1, 1j] - centre), 1.5, image.edge_errors[0]).max(),
            "values": misses(image(x[away], y[away]), radii[away] < 1.5, image.value_error).max(),
        }

    check(case, range(3), edge=0.22, values=0.1)
