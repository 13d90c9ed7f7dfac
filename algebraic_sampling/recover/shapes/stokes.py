"""The linear equations for a polynomial g that vanishes on the boundary of a domain, and their solution.

By Stokes's theorem the integrals of d/dx (x^a y^b g) and of d/dy (x^a y^b g) over the domain are zero, for
all a and b (after Lasserre and Putinar). In the coefficients g_ij and the moments m_ij, that is

    sum g_ij (a + i) m_(a+i-1, b+j) = 0,    sum g_ij (b + j) m_(a+i, b+j-1) = 0.

As in Prony's method, g is the null vector of a matrix of moments.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import (
    Array,
    ball_array,
    inserted,
    midpoints,
    moduli,
    product,
    solve,
    squared_norm,
)
from ...arithmetic.balls.numbers import Ball, RealBall
from ...arithmetic.indices import Index, graded
from ...arithmetic.precision import working_bits
from ...fit.least_squares import least_squares
from ...fit.residuals import noise_needed

Equation = list[tuple[int, Index]]  # for each coefficient of g, a factor and the moment that it multiplies


def equations(degree: int, reach: int) -> list[Equation]:
    """Return the equations for a g of this degree that need moments up to the degree `reach` only."""
    terms, rows = graded(2, degree), list[Equation]()
    for a, b in graded(2, reach - degree + 1):
        rows.append([(a + i, (a + i - 1, b + j) if a + i else (0, 0)) for i, j in terms])
        rows.append([(b + j, (a + i, b + j - 1) if b + j else (0, 0)) for i, j in terms])
    return rows


def matrix_of(rows: list[Equation], moments: Mapping[Index, Any]) -> list[list[Any]]:
    """Put moments of any type into the equations."""
    return [[moments[k] * factor for factor, k in row] for row in rows]


class BoundaryFit(NamedTuple):
    """The g that solves the equations of rounded moments best, with one coefficient set to 1."""

    coefficients: Array
    matrix: Array  # each row in units of its noise
    noise: Array  # of each entry, before that
    weights: Array
    pivot: int
    misfit: float

    def noise_share(self) -> float:
        """Return how much of the matrix's weakest direction may be noise. Errors hold while it is small."""
        inverse = least_squares(np.delete(self.matrix, self.pivot, axis=1))
        columns = np.delete(self.noise, self.pivot, axis=1).T * self.weights
        return math.sqrt(sum(float(squared_norm(c) * squared_norm(row)) for c, row in zip(columns, inverse)))

    def errors(self, rows: list[Equation], noise: Mapping[Index, RealBall]) -> Array:
        """Return the worst first-order error of each coefficient. Many equations share each moment."""
        column = {k: i for i, k in enumerate(noise)}
        effect = ball_array(np.zeros((len(rows), len(noise)), dtype=int))
        for r, row in enumerate(rows):
            for (factor, k), c in zip(row, self.coefficients):
                effect[r, column[k]] += c * factor * noise[k] * self.weights[r]
        gains = product(least_squares(np.delete(self.matrix, self.pivot, axis=1)), effect)
        return inserted(moduli(gains).sum(axis=1), self.pivot, RealBall(0))


def _weighted(matrix: Array, noise: Array, sizes: Array) -> tuple[Array, Array]:
    weights = midpoints(1 / product(noise, ball_array(sizes)))
    return matrix * weights[:, None], weights


def fit_boundary(matrix: Array, noise: Array, pivot: int | None = None) -> BoundaryFit:
    """Find the null vector of a matrix whose entries have this noise. `pivot` is the entry to set to 1."""
    width = matrix.shape[1]
    sizes = midpoints(1 / ball_array([max(abs(z).mid() for z in column) for column in noise[: 2 * width].T]))
    scaled = midpoints(_weighted(matrix, noise, sizes)[0] * sizes)
    gram = product(scaled.T, scaled)
    gram += np.diag([gram.trace() * RealBall((1, 32 - working_bits()))] * width)
    vector = ball_array(np.cos(np.arange(width) ** 2.0).tolist())
    for _ in range(3):  # inverse iteration
        vector = solve(gram, vector)
    if pivot is None:
        pivot = max(range(width), key=lambda j: abs(vector[j]).mid())
    found = midpoints(vector * sizes / (vector[pivot] * sizes[pivot]))
    # Coefficients that happen to be tiny must not give their equations a boundless weight.
    floor = max(abs(c / size).mid() for c, size in zip(found, sizes)) / 1000
    weighted, weights = _weighted(matrix, noise, moduli(found) + moduli(sizes) * floor)
    rest = least_squares(np.delete(weighted, pivot, axis=1), -weighted[:, pivot])
    found = inserted(rest, pivot, Ball(1))
    return BoundaryFit(found, weighted, noise, weights, pivot, noise_needed(product(weighted, found)))
