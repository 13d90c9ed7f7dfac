"""The errors of the edges and of the values of a fit, and what to warn of.

The errors come from a richer model than the fit's, so that they cover the orders that were left out: they are
its step away from the fit, plus a multiple of its standard deviation. Random errors spread over all
equations, and a few deviations cover them. Any other rest may lie along one column, which takes the square
root of the number of equations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .fitting import Fit
from .model.curves import Curve
from .model.regions import Region
from .rest import (
    IMPRECISE,
    Rest,
    describe_rest,
    detection_limit,
    hidden_jump,
    is_spent,
    noise_level,
    structured_share,
)

_DEVIATIONS = 4.5  # An error spans this many standard deviations, since it is the largest over many points.
_SAMPLES = 8  # The deviation of the values is taken from this many draws of the parameters.
_AWAY = 0.03  # The error of the values holds this many periods from the edges, or one cell if that is less.
_LOCATED = 0.25  # An edge's error must be below this share of the shortest wavelength, and of its radius.
_HIDDEN = 0.2  # Noise that could hide a jump of this share of the largest value draws a warning.
_ROUNDING = 1e-14  # Evaluating an edge or a value of size 1 leaves this error.


@dataclass(frozen=True)
class Accuracy:
    """The errors of a fit, and the coefficients of its rest with the noise filtered out."""

    edges: list[float]
    values: float
    rest: np.ndarray
    warnings: list[str]


def _wiener(fit: Fit, kind: Rest) -> tuple[np.ndarray, float]:
    """Return the factor on each coefficient of the rest, and the deviation that noise leaves in their sum."""
    spectrum, noise = fit.spectrum, noise_level(fit) ** 2
    if kind.noisy:
        factor = np.where(spectrum.outer, 0, np.maximum(0, 1 - noise / fit.variance))
        factor[fit.variance <= fit.variance.min()] = 0
        unseen = 1 / np.sqrt(spectrum.ring_sizes[spectrum.ring])  # a signal that a ring's mean would not show
        return factor, math.sqrt(2 * len(fit.rest) * noise * np.minimum(1, factor + unseen).sum())
    if kind in (Rest.DIGITS, Rest.ROUNDING):
        power = np.abs(spectrum.values) ** 2
        relative = max(0, noise - spectrum.floor) / (power[:, spectrum.outer].mean() + 1e-300)
        relative = relative if relative < IMPRECISE**2 else 0.0
        return np.ones(len(fit.weights)), math.sqrt(2 * (relative * power + noise).sum())
    return np.ones(len(fit.weights)), 0.0


def _features(fit: Fit, removed: np.ndarray) -> np.ndarray:
    """Return the part of what the filter removed that lies near a peak which noise would not give."""
    image = fit.spectrum.image(removed)
    energy = (image**2).sum(axis=0)
    near = scipy.ndimage.maximum_filter(energy > 2 * math.log(energy.size) * energy.mean(), 13, mode="wrap")
    return fit.spectrum.coefficients(
        image * scipy.ndimage.gaussian_filter(near.astype(float), 2, mode="wrap")
    )


def _largest_sum(fit: Fit, vectors: np.ndarray) -> float:
    return float(np.linalg.norm(fit.spectrum.image(vectors), axis=0).max())


def _suppressed(fit: Fit, kind: Rest, factor: np.ndarray) -> float:
    """Return what the filter took from the sum, where a local bump may hide in the noise."""
    radius = fit.spectrum.radius
    reach = np.inf if kind is Rest.FAINT else 1.3 * radius[factor > 0.3].max(initial=0)
    return _largest_sum(fit, fit.rest * (1 - factor) * (radius < reach))


def _richer(region: Region) -> Region:
    return replace(region, curve=region.curve.padded(region.curve.order + 2)).of_degree(region.degree + 1)


def _value_changes(fit: Fit, changes: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Return how far each column of changes in the parameters moves the values, at points away from edges."""
    spectrum, jacobian, channels = fit.spectrum, fit.jacobian, len(fit.rest)
    grid = spectrum.grid(spectrum.image(fit.rest, 3).shape)
    edges = np.concatenate([region.curve.spaced(spectrum.cell / 4) for region in fit.regions])
    away = np.isinf(spectrum.distances(grid, edges, min(_AWAY, spectrum.cell)))
    amplitudes = changes[: channels * jacobian.linear].reshape(channels, jacobian.linear, -1)
    total = np.zeros((channels, changes.shape[1], away.sum()))
    for channel in range(channels):
        transforms = np.zeros((changes.shape[1], len(factor)), complex)
        for region, a, m in zip(fit.regions, jacobian.of_amplitudes, jacobian.of_modes):
            contour = fit.contour(region, modes=region.curve.order)
            moves = changes[channels * jacobian.linear :][m].T @ contour.mode_moves()
            changed = replace(region, amplitudes=amplitudes[channel, a].T)
            transforms += np.concatenate(list(contour.variations(moves, channel)))
            transforms += fit.contour(changed).transform()
            total[channel] += changed.values(grid[away], spectrum.lengths)
        total[channel] -= spectrum.image(transforms * factor, 3)[:, away]
    return np.linalg.norm(total, axis=0)


class _RicherModel:
    """The fit with two more modes in each curve and one more degree, to first order."""

    def __init__(self, fit: Fit, kind: Rest) -> None:
        self.plain, self.fit = fit, fit.with_regions(map(_richer, fit.regions))
        jacobian, spectrum = self.fit.jacobian, fit.spectrum
        residuals = jacobian.residuals(self.fit)
        self.modes = jacobian.mode_steps(residuals)
        self.amplitudes = jacobian.amplitude_steps(residuals, self.modes)
        share = 0 if kind.noisy else structured_share(fit) if kind is Rest.EDGES else 1
        spare = max(0.1, 1 - fit.parameters / (2 * len(fit.rest) * spectrum.outer.sum()))  # left by the fit
        self.multiple = (_DEVIATIONS + math.sqrt(share * spectrum.rows)) / math.sqrt(spare)

    def edge_errors(self) -> list[float]:
        jacobian, errors = self.fit.jacobian, []
        root = jacobian.covariance_root[-len(self.modes) :, -len(self.modes) :]
        for plain, region, m in zip(self.plain.regions, self.fit.regions, jacobian.of_modes):
            contour = self.fit.contour(region)
            normal = (contour.mode_moves() * contour.dz.conj() / np.abs(contour.dz)).imag.T
            error = np.abs(normal @ self.modes[m]) + self.multiple * np.linalg.norm(normal @ root[m], axis=1)
            errors.append(float(error.max()) + _unresolved(self.plain, plain.curve) + _ROUNDING)
        return errors

    def value_error(self, factor: np.ndarray) -> float:
        root = self.fit.jacobian.covariance_root
        samples = root @ np.random.default_rng(0).normal(size=(len(root), _SAMPLES))
        changes = np.column_stack([np.append(self.amplitudes, self.modes), samples])
        shift, *spread = _value_changes(self.fit, changes, factor)
        return float((shift + self.multiple * np.sqrt(np.mean(np.square(spread), axis=0))).max(initial=0))


def _unresolved(fit: Fit, curve: Curve) -> float:
    """Return an allowance for detail of an edge that is finer than the data show."""
    count, cell = 16 * len(curve.outline), fit.spectrum.cell
    velocity, acceleration = curve.sample(count, 1), curve.sample(count, 2)
    radius = float(1 / np.abs((acceleration / velocity).imag / np.abs(velocity)).max())
    if curve.order > 8 and radius < 0.05 * cell:  # a rounded corner
        return radius
    if curve.order <= max(12, curve.length / (2 * cell)) or is_spent(fit):
        return 0.0
    last = Curve(curve.modes * (np.abs(curve.indices) > 0.7 * curve.order))  # as large as the missing modes
    return float(np.abs((last.sample(count) * velocity.conj()).imag / np.abs(velocity)).max())


def _vague(fit: Fit, errors: list[float]) -> list[bool]:
    sizes = (min(fit.spectrum.cell, math.sqrt(region.curve.area / np.pi)) for region in fit.regions)
    return [error > _LOCATED * size for error, size in zip(errors, sizes)]


def unsettled(fit: Fit) -> list[bool]:
    """Tell for each edge whether its error is so large that it may be false."""
    return _vague(fit, _RicherModel(fit, describe_rest(fit)).edge_errors()) if fit.regions else []


def _warnings(fit: Fit, kind: Rest, edges: list[float], rest: np.ndarray) -> list[str]:
    spectrum, found = fit.spectrum, []
    size = max(_largest_sum(fit, rest + sum(fit.parts)), spectrum.contrast / 10)
    if kind.unexplained:
        found.append(
            "the highest coefficients are not explained: they could hold a further jump of "
            f"{hidden_jump(fit, spectrum.border):.1g} times the image's range. Edges may be missing or "
            "misplaced, and the values ring near them. Corners, junctions and texture lie outside the model; "
            "for smooth edges, give more coefficients"
        )
    if vague := [str(j + 1) for j in np.flatnonzero(_vague(fit, edges))]:
        found.append(
            f"the data are too few or too noisy to settle edge(s) {', '.join(vague)}, counted from 1: "
            "such an edge may be false, or stand for several. See `edge_errors`"
        )
    if kind is Rest.NOISE and detection_limit(fit) > _HIDDEN * size:
        found.append(
            "the noise is so strong that edges may be missing: it would hide a jump of "
            f"{detection_limit(fit) / size:.1g} times the image's size"
        )
    if kind.noisy and 0 < 3 * spectrum.noise < noise_level(fit):
        found.append(
            f"the coefficients are {noise_level(fit) / spectrum.noise:.2g} times as noisy as stated, and the "
            "errors allow for that"
        )
    return found


def accuracy(fit: Fit) -> Accuracy:
    """Return the errors of a fit."""
    kind = describe_rest(fit)
    factor, deviation = _wiener(fit, kind)
    richer = _RicherModel(fit, kind) if fit.regions else None
    edges, values = (richer.edge_errors(), richer.value_error(factor)) if richer else ([], 0.0)
    rest = fit.rest * factor + (_features(fit, fit.rest * (1 - factor)) if kind is Rest.FAINT else 0)
    truncation = 4 * _largest_sum(fit, rest * fit.spectrum.border)  # for the frequencies beyond the data
    size = np.abs(rest).sum() + sum(np.abs(region.amplitudes).sum() for region in fit.regions)
    values += _DEVIATIONS * deviation + truncation + _suppressed(fit, kind, factor) + _ROUNDING * float(size)
    return Accuracy(edges, values, rest, _warnings(fit, kind, edges, rest))
