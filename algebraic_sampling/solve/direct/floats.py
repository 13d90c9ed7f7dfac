"""Fits in float64, for data of about that precision whose Jacobian is well conditioned."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._support.limits import MAX_ORDER
from ...arithmetic.balls.arrays import Array, ball_array, midpoints
from ...arithmetic.polynomials import falling
from ...arithmetic.precision import BOUND_BITS, precision
from ..fitting.least_squares import Separable, least_squares, variable_projection
from ..fitting.statistics import numerical_rank
from ..noisy import NoisySystem, Spectrum
from ..prony_fit import PronyFit
from .newton import CONVERGED, STEPS, DirectFit, minimum_at

_NEARLY_EXACT = 40  # bits of accuracy
_FIRST_SUBSPACE = 16  # singular values that are sought at first in a long record


@dataclass(frozen=True)
class _FloatFit(DirectFit):
    """A fit whose Jacobian float64 can invert."""

    float_inverse: Array

    in_floats: ClassVar[bool] = True

    @functools.cached_property
    def inverse(self) -> Array:
        return self.float_inverse


def _float_fit(system: NoisySystem, spectrum: Spectrum, degree: int) -> PronyFit | None:
    """Fit simple nodes in float64, and correct them with residuals in balls. None if floats cannot do it."""
    k, fixed = np.arange(len(system.noise))[:, None] + system.start, sum(system.known_counts)
    with np.errstate(all="ignore"):
        weights = system.float_weights[:, None]
        target = system.values.astype(complex) * weights[:, 0]
        known = [
            falling(k, i) * complex(x) ** (k - i) * weights
            for x, count in zip(system.known, system.known_counts)
            for i in range(count)
        ]

        def model(nodes: Array) -> Separable:
            powers = nodes**k * weights
            return Separable(np.hstack([*known, powers]), target, lambda a: k * powers * (a[fixed:] / nodes))

        try:
            start = spectrum.pencil.nodes(degree) * float(spectrum.growth)
            # From nearly exact data the pencil leaves only what the corrections in balls remove.
            steps = 0 if system.accuracy_bits > _NEARLY_EXACT else 30
            minimum = variable_projection(
                model, start, 1e-6 + (1e-10 * np.linalg.norm(target)) ** 2, 1e-6, steps
            )
            if minimum is None or (steps and not minimum.converged):
                return None
            jacobian = minimum.jacobian()
            inverse = least_squares(jacobian)
        except np.linalg.LinAlgError:
            return None
        errors = np.abs(inverse).sum(axis=1)
        if not (np.abs(inverse @ jacobian - np.eye(len(inverse))) @ errors < CONVERGED * errors).all():
            return None
    sizes, point = system.known_counts + [1] * degree, ball_array([*minimum.linear, *minimum.parameters])
    edges, weights = np.cumsum([0, *sizes]), weights[:, 0]
    with precision(system.solving_bits(0)), np.errstate(all="ignore"):
        for _ in range(STEPS):
            nodes = [*system.known, *system.symmetric(point[edges[-1] :], [1] * degree)]
            groups = system.real_where_due(nodes, [point[a:b] for a, b in zip(edges, edges[1:])])
            enclosure = system.residual(nodes, groups)
            residual = enclosure.astype(complex) * weights
            step, minimum = inverse @ residual, minimum_at(system, nodes, groups, residual)
            if np.abs(jacobian @ step).max() < CONVERGED * (1 + np.abs(residual).max()):
                return _FloatFit(nodes, groups, system, enclosure, inverse, minimum=minimum, bits=BOUND_BITS)
            if not np.isfinite(step).all():
                break
            point = midpoints(np.append(minimum.linear, minimum.parameters) + ball_array(step))
    return None


def float_fits(system: NoisySystem, top: int) -> Iterator[PronyFit]:
    """Yield the fit with as many nodes as there are singular values above the noise."""
    size = min(top, _FIRST_SUBSPACE)
    while spectrum := system.spectrum(size):
        values = spectrum.pencil.singular_values
        rank = int((values > spectrum.floor).sum())
        if rank <= size or 2 * len(values) >= len(system.sequence):
            if 0 < rank <= min(top, MAX_ORDER) and (fit := _float_fit(system, spectrum, rank)):
                yield fit
            return
        # A long level tail, in a record that is longer still, is noise beyond the rounding.
        if size == top or (
            size > _FIRST_SUBSPACE
            and 2 * top + 1 >= len(system.sequence)
            and numerical_rank(values) < size / 2
        ):
            return
        size = min(top, 4 * size)
