"""Whether cells of g != 0, all of one density, have the moments: to far more digits than a grid can tell.

The plane is cut into upright strips wherever two branches of the curve meet. Within a strip the branches are
smooth, so the moments between them are found exactly in v, and by the double-exponential rule in u.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import polynomial

from ...arithmetic.balls.numbers import Ball
from ...arithmetic.indices import Index, graded
from .frame import Frame

DIGITS = 7  # A true domain has its moments to these digits: polygons and unions of ovals gave 8 or more.
_DEGREE = 12  # of the moments that are compared
_FAR = 1000  # standard deviations, beyond which the curve is not followed
_NECK = 1e-3  # A passage narrower than this counts as closed: rounding opens a fourfold point by 1e-4.
_STEPS = np.arange(-44, 45) / 16  # of the rule, whose outermost nodes are 1e-11 of a strip from its sides


def _sides(g: np.ndarray) -> np.ndarray:
    """Return the u at or near which g and dg/dv have a common root: there Sylvester's matrix is singular."""
    from scipy.linalg import eigvals

    d = len(g) - 1
    size, slope = 2 * d - 1, polynomial.polyder(g, axis=1)
    sylvester = np.zeros((d + 1, size, size))  # the coefficient of each power of u
    for row in range(size):
        part, shift = (g, row) if row < d - 1 else (slope, row - d + 1)
        sylvester[:, row, shift : shift + part.shape[1]] = part
    left, right = np.eye(d * size, k=size), np.eye(d * size)
    left[-size:], right[-size:, -size:] = -np.hstack(list(sylvester[:-1])), sylvester[-1]
    roots = eigvals(left, right)
    return np.unique(roots[(abs(roots) < _FAR) & (abs(roots.imag) < 1)].real.round(13))


def _cell_moments(g: np.ndarray, indices: Sequence[Index]) -> np.ndarray:
    """Return a column of moments for each cell. A stretch between two branches joins the one before it."""
    from scipy.cluster.hierarchy import DisjointSet

    turn = np.pi / 2 * np.sinh(_STEPS)
    places, shares = 1 / (1 + np.exp(-2 * turn)), np.pi / 64 * np.cosh(_STEPS) / np.cosh(turn) ** 2
    cells, stretches = DisjointSet(), []
    before: list[tuple[float, float, bool, int]] = []  # (low, high, the sign of g, cell)
    for a, b in itertools.pairwise(_sides(g)):
        for step, (u, weight) in enumerate(zip(a + (b - a) * places, (b - a) * shares)):
            in_v = polynomial.polyval(u, g)
            roots = polynomial.polyroots(in_v)
            ends, now = np.sort(roots[abs(roots.imag) < _NECK].real), []
            for n, (low, high) in enumerate(itertools.pairwise(ends)):
                sign = (in_v[-1] > 0) == (len(ends) - n) % 2
                if step and len(before) == len(ends) - 1:
                    cell = before[n][3]
                else:
                    cells.add(cell := len(cells))
                    for first, last, its_sign, other in before:
                        if its_sign == sign and min(high, last) - max(low, first) > _NECK:
                            cells.merge(cell, other)
                now.append((low, high, sign, cell))
                stretches.append((u, weight, low, high, cell))
            before = now
    u, weight, low, high, cell = np.reshape(stretches, (-1, 5)).T
    labels = np.unique([cells[int(c)] for c in cell], return_inverse=True)[1]
    terms = (weight * u**i * (high ** (j + 1) - low ** (j + 1)) / (j + 1) for i, j in indices)
    return np.array([np.bincount(labels, term) for term in terms])


def least_misfit(coefficients: Mapping[Index, Ball], moments: Mapping[Index, Ball], degree: int) -> float:
    """Return the relative misfit of the moments, for the best union of cells that is found."""
    from scipy.optimize import lsq_linear

    if (frame := Frame.of(moments)) is None:
        return 1.0
    indices, means = graded(2, min(degree, _DEGREE)), frame.moments(moments, min(degree, _DEGREE))
    target = np.array([float(means[k]) for k in indices])
    # Each moment counts against the size that the moments of its degree have.
    scales = np.array([max(abs(float(means[l])) for l in indices if sum(l) <= sum(k) + 1) for k in indices])
    target, columns = (
        target / scales,
        _cell_moments(frame.polynomial(coefficients), indices) / scales[:, None],
    )
    columns = columns[:, columns[0] > 10.0 ** -(DIGITS + 4)]
    if not columns.size:
        return 1.0
    norms = np.linalg.norm(columns, axis=0)
    densities = lsq_linear(columns / norms, target, (0, np.inf), "bvls", tol=1e-15).x / norms
    inside = densities > densities[np.argmax(densities * columns[0])] / 2

    def misfit(chosen: np.ndarray) -> float:
        total = columns @ chosen
        return float(abs(total * target[0] / total[0] - target).max()) if total[0] else 1.0

    while True:  # the density of a small cell is ill determined, so it may be on the wrong side
        best = min(inside ^ np.eye(len(inside), dtype=bool), key=misfit)
        if not misfit(best) < misfit(inside):
            return misfit(inside)
        inside = best
