"""What the rest of a fit looks like: noise, a smooth function, or edges that the model lacks.

The constants were tuned on the named phantoms of the benchmarks.
"""

from __future__ import annotations

import enum
import math

import numpy as np
import scipy

from .fitting import PENALTY, Fit
from .model.regions import Region

_NEGLIGIBLE = 1e-9  # A rest that could hold no jump above this share of the contrast counts as rounding.
_UNRESOLVED = 0.02  # One that could hold a jump above this share is never taken for smooth.
_SMOOTH = 30.0  # A smooth rest's power falls by this factor from band to band. An edge gives 2, and a kink 3.
_PEAK = 24.0  # By this, the largest of n squares of white noise exceeds 2 log n once in 10^5 times.
IMPRECISE = 1e-4  # A relative error up to this is put down to the digits of the coefficients.
_FAINT = 0.15  # A faint feature has at most this share of the energy. White noise alone shows about 0.05.
_CONFIRMED = 0.05  # This share of an edge's energy may stay in the rest along it.


class Rest(enum.Enum):
    """What the highest frequencies of the rest are like."""

    ROUNDING = "too small to matter"
    NOISE = "white noise"
    DIGITS = "noise in proportion to the coefficients, as when they have few digits"
    SMOOTH = "a smooth function, which still decays quickly"
    FAINT = "white noise, with a faint feature that the model lacks"
    EDGES = "edges that the model lacks"

    @property
    def unexplained(self) -> bool:
        """Whether the model lacks something."""
        return self in (Rest.FAINT, Rest.EDGES)

    @property
    def noisy(self) -> bool:
        """Whether nearly all of it is white noise."""
        return self in (Rest.NOISE, Rest.FAINT)


def _bands(fit: Fit) -> list[np.ndarray]:
    """Return masks of three bands of high frequencies, which in a square begin at 0.6, 0.78 and 0.95 M."""
    radius = fit.spectrum.radius
    bounds = [*np.quantile(radius, [0.28, 0.48, 0.71]), np.inf]
    return [(low <= radius) & (radius < high) for low, high in zip(bounds, bounds[1:])]


def _power(vectors: np.ndarray, band: np.ndarray) -> float:
    return float(np.mean(np.abs(vectors[:, band]) ** 2)) + 1e-300


def noise_level(fit: Fit) -> float:
    """Return the rms size of the rest at the highest frequencies, in each channel."""
    return math.sqrt(_power(fit.rest, _bands(fit)[-1]))


def hidden_jump(fit: Fit, band: np.ndarray) -> float:
    """Return the jump across a circle of length 1 whose coefficients in a band are as large as the rest's.

    It is a share of the image's contrast.
    """
    return 11 * math.sqrt(_power(fit.rest * fit.spectrum.radius**1.5, band)) / fit.spectrum.contrast


def detection_limit(fit: Fit) -> float:
    """Return the least jump across a circle of length 1 that would gain four times what noise can."""
    radius = np.maximum(fit.spectrum.radius, 1)
    return 11 * math.sqrt(100 / float((radius**-3 / fit.variance).sum()))


def is_spent(fit: Fit) -> bool:
    """Tell whether the highest frequencies of the rest are well below the rounding, or the stated noise."""
    return _power(fit.rest, fit.spectrum.outer) < 0.4 * fit.spectrum.floor


def is_peaked(fit: Fit, vectors: np.ndarray, band: np.ndarray) -> bool:
    """Tell whether a band has a peak, in space or in frequency, that noise would not give."""
    spectrum, limit = fit.spectrum, 2 * math.log(fit.spectrum.rows) + _PEAK
    image = (spectrum.image(vectors * band) ** 2).sum(axis=0)
    power = max(_power(vectors, band), spectrum.floor)
    return bool(max(image.max() / (2 * band.sum()), np.abs(vectors[:, band]).max() ** 2) > limit * power)


def _is_patchy(fit: Fit, band: np.ndarray) -> bool:
    """Tell whether a band's energy gathers in some patch, as it does along an edge too weak for a peak."""
    spectrum = fit.spectrum
    image = (spectrum.image(fit.rest * fit.weights * band) ** 2).sum(axis=0)
    widths = spectrum.cell * np.array(image.shape) / spectrum.lengths
    energy = scipy.ndimage.gaussian_filter(image, widths, mode="wrap")
    freedom = 4 * np.pi * spectrum.cell**2 * band.sum() * len(fit.rest)  # half that of white noise in a patch
    level = max(np.median(energy), 2 * band.sum() * len(fit.rest))
    return bool(energy.max() > level * scipy.special.chdtri(freedom, 1e-7) / freedom)


def structured_share(fit: Fit) -> float:
    """Return the share of the highest frequencies' energy that stands out in space above an even noise."""
    energy = _energy(fit, fit.rest)
    return float(np.maximum(0, energy - 2 * np.median(energy)).mean() / (energy.mean() + 1e-300))


def describe_rest(fit: Fit) -> Rest:
    """Tell noise, which has no features in frequency or in space, from a smooth function and from edges."""
    spectrum, bands = fit.spectrum, _bands(fit)
    low, middle, high = (_power(fit.rest, band) for band in bands)
    smooth = middle > max(_SMOOTH * high, spectrum.floor)
    if smooth or hidden_jump(fit, bands[-1]) <= _NEGLIGIBLE:
        if hidden_jump(fit, spectrum.border) > _UNRESOLVED:  # as of a stripe, which shows on one axis only
            return Rest.EDGES
        return Rest.SMOOTH if smooth else Rest.ROUNDING
    background = low > 3 * _SMOOTH * high  # it sinks into the noise in the middle band
    scatter = math.sqrt(sum(1 / band.sum() for band in bands[1:]) / len(fit.rest))
    flat = background or middle < max((1.1 + 4 * scatter) * high, 3 * spectrum.floor)
    plateau = bands[-1] if background else fit.variance < 1.5 * fit.variance.min()
    high_bands = bands[-1] if background else np.any(bands, axis=0)
    if is_peaked(fit, fit.rest, plateau) or _is_patchy(fit, high_bands):
        return Rest.FAINT if flat and structured_share(fit) < _FAINT else Rest.EDGES
    if flat:
        return Rest.NOISE
    return Rest.DIGITS if high < IMPRECISE**2 * _power(spectrum.values, bands[-1]) else Rest.EDGES


def _energy(fit: Fit, vectors: np.ndarray) -> np.ndarray:
    """Return the image of where the high frequencies of these coefficients come from."""
    spectrum = fit.spectrum
    window = (1 - spectrum.low_pass(0.6)) ** 2 * fit.weights / fit.weights.max()
    energy = (spectrum.image(vectors * window) ** 2).sum(axis=0)
    return scipy.ndimage.gaussian_filter(energy, 1.5, mode="wrap")


def worst_place(fit: Fit) -> complex:
    """Return the point from which most of the rest's high frequencies come."""
    energy = _energy(fit, fit.rest)
    return complex(fit.spectrum.grid(energy.shape).ravel()[energy.argmax()])


def _is_sharp(fit: Fit, part: np.ndarray) -> bool:
    """Tell an edge from the imitation of a smooth bump, which dies out before the highest frequencies."""
    spectrum, power = fit.spectrum, (np.abs(part) ** 2).sum(axis=0)
    level = spectrum.ring_means(power * spectrum.radius**3)  # the same on all rings, for an edge
    return bool(level[-1] > 0.1 * level.max() or (power / fit.variance)[spectrum.outer].sum() > 100)


def _is_bump(fit: Fit, region: Region, part: np.ndarray) -> bool:
    """Tell whether a Gaussian of some width explains the data clearly better than a small region does."""
    spectrum, z, centre = fit.spectrum, region.curve.outline, region.curve.centroid
    if region.curve.length > 8 * np.pi * spectrum.cell:
        return False
    along = (np.outer(spectrum.w.conj(), z[::4] - centre).real ** 2).mean(axis=1)  # it has the region's shape
    data, wave = fit.rest + part, np.exp(-1j * (spectrum.w.conj() * centre).real)
    for spread in np.geomspace(0.1, 10, 25):
        bump, variance = wave * np.exp(-spread * along), fit.variance
        for _ in range(2):
            heights = (data @ (bump.conj() / variance)).real / (np.abs(bump) ** 2 / variance).sum()
            variance = spectrum.variance(data - heights[:, None] * bump)
        if 2 * len(data) * np.log(variance / fit.variance).sum() < -3 * PENALTY:
            return True
    return False


def confirmed(fit: Fit) -> list[Region]:
    """Return the regions along whose curves the model explains nearly all of the high frequencies."""
    spectrum, sharp = fit.spectrum, []
    outlines, reach = [region.curve.spaced(spectrum.cell) for region in fit.regions], 2.5 * spectrum.cell
    for region, part, z in zip(fit.regions, fit.parts, outlines):
        group = [p for p, y in zip(fit.parts, outlines) if spectrum.distances(z, y, reach).max() < reach]
        if _is_sharp(fit, part) and _is_sharp(fit, np.sum(group, axis=0)) and not _is_bump(fit, region, part):
            sharp.append((region, part))
    if describe_rest(fit) not in (Rest.SMOOTH, Rest.EDGES):
        return [region for region, _ in sharp]
    left, kept = _energy(fit, fit.rest), []
    left = left - np.quantile(left, 0.3)  # the share of noise
    for region, part in sharp:
        z = region.curve.spaced(spectrum.cell / 2)
        i, j = np.rint(np.column_stack([z.real, z.imag]) / spectrum.lengths * left.shape).astype(int).T
        i, j = i % left.shape[0], j % left.shape[1]
        own = np.minimum(_energy(fit, part), _energy(fit, spectrum.values))
        if left[i, j].mean() < _CONFIRMED * own[i, j].mean():
            kept.append(region)
    return kept
