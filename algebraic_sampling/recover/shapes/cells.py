"""Which cells of g != 0 make up a domain: a picture on a grid, whose cells are weighted to give the moments.

This confirms, to about a percent, that a domain of one density has the moments, and it serves the plot.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...arithmetic.balls.numbers import Ball
from ...arithmetic.indices import Index, graded
from ...errors import NoSolutionError
from .frame import Frame

_PIXELS = 500  # on each side of the grid
_HALF_WIDTHS = (3, 6, 14)  # of the grid, in standard deviations; an ellipse reaches to 2
_BAND = 1.5  # pixels on each side of g = 0 that belong to no cell at first, so that cells stay apart
_RESOLVED = 0.8  # the share of a cell that must lie outside that band, for its density to be trusted
_DEGREE = 6  # of the moments that are compared
TOLERANCE = 0.01  # of the relative misfit; the pixels of well resolved domains gave up to 0.003


class Cells(NamedTuple):
    """A grid of points (x, y), with the values of g and the points inside the domain."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    inside: np.ndarray
    density: float
    misfit: float  # of the moments, with one density in all the cells that are inside
    resolved: bool  # whether the grid is fine enough for the cells that matter
    layered: bool  # whether only different densities give the moments


def _cell_moments(g: np.ndarray, half: float, indices: Sequence[Index]) -> tuple[np.ndarray, ...]:
    """Return the axis, g, each pixel's cell (0 if unbounded), the same less the band, and the moments."""
    from scipy import ndimage

    step = 2 * half / _PIXELS
    axis = (np.arange(_PIXELS) + 0.382) * step - half  # off centre, so that no side runs along the pixels
    values, *slopes = (
        polynomial.polygrid2d(axis, axis, c) for c in (g, *(polynomial.polyder(g, axis=l) for l in (0, 1)))
    )
    cores, count = ndimage.label(abs(values) > _BAND * step * np.hypot(*slopes))
    labels = cores[
        tuple(ndimage.distance_transform_edt(cores == 0, return_distances=False, return_indices=True))
    ]
    labels[np.isin(labels, [labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = 0
    moments = [np.bincount(labels.ravel(), np.outer(axis**i, axis**j).ravel(), count + 1) for i, j in indices]
    return axis, values, labels, cores, np.array(moments) * step**2 * (np.arange(count + 1) > 0)


def find_cells(coefficients: Mapping[Index, Ball], moments: Mapping[Index, Ball], degree: int) -> Cells:
    """Draw g on a grid in the domain's own frame, and weigh its bounded cells."""
    from scipy.optimize import nnls

    if (frame := Frame.of(moments)) is None:
        raise NoSolutionError("no domain has these moments, as their covariance is not positive")
    g, indices = frame.polynomial(coefficients), graded(2, min(degree, _DEGREE))
    means = frame.moments(moments, min(degree, _DEGREE))
    target = np.array([float(means[k]) for k in indices])
    weights = np.array([0.5 ** sum(k) for k in indices])
    best = None
    for half in _HALF_WIDTHS:
        axis, values, labels, cores, columns = _cell_moments(g, half, indices)
        size = np.linalg.norm(target * weights)
        densities, residual = nnls(columns * weights[:, None], target * weights)
        inside = densities > densities[np.argmax(densities * columns[0])] / 2
        total = columns[:, inside].sum(axis=1)
        mass = total[0] or np.inf
        misfit = float(np.linalg.norm((total / mass - target) * weights) / size)
        if best is None or misfit < best.misfit:
            grid = (float(p[0]) + float(p[1]) * axis[:, None] + float(p[2]) * axis for p in frame)
            density = float(moments[0, 0].real / frame.area) / mass
            massive = np.flatnonzero(densities * columns[0] > TOLERANCE)
            resolved = all(np.mean(cores[labels == j] > 0) > _RESOLVED for j in massive)
            layered = (
                resolved and len(massive) > 1 and residual < TOLERANCE * size / 3 and misfit > 2 * TOLERANCE
            )
            best = Cells(
                next(grid), next(grid), values, inside[labels], density, misfit, resolved, bool(layered)
            )
        if best.misfit <= TOLERANCE or best.layered:
            break
    assert best is not None
    return best
