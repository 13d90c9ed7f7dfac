"""Linear prediction: polynomials that nearly annihilate inexact moments, and by how much they miss."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arithmetic.balls.arrays import (
    Array,
    as_array,
    as_matrix,
    ball_array,
    moduli,
    monic,
    product,
    squared_norm,
)
from ...arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, log2_size
from ...arithmetic.balls.roots import approximate_roots
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import BOUND_BITS, precision, working_bits
from ...derive.prony_map import vandermonde_columns
from ...fit.least_squares import least_squares
from ...fit.residuals import noise_needed
from ..hermite import node_polynomial
from .system import MomentSystem

_REWEIGHTINGS = 12  # This is a limit: the moments of the flat weight in float64 take about 3.
_SETTLED = 0.98  # A reweighting that promises to keep more than this share of the sum of squares is the last.
# An `Annihilator` works with so many bits beyond those that its condition costs.
_GUARD_BITS, _QUICK_GUARD_BITS = 80, 48
_windows = np.lib.stride_tricks.sliding_window_view


class Annihilator:
    """The conditions L(x^s W) = 0 on the moments, for a polynomial W and every shift s that they reach.

    The rows of `matrix` hold them for measurements in units of the noise, times `scales`. They are orthogonal
    to every system whose nodes are roots of W, so a projection on them is the residual of least squares.
    A `quick` one has fewer guard bits, for a caller that notices when they are too few.
    """

    def __init__(self, system: MomentSystem, polynomial: BallPolynomial, quick: bool = False) -> None:
        coefficients, count = polynomial.coeffs(), len(system.noise) - polynomial.degree()
        rows = system.per_unit_noise([[Ball(0)] * s + coefficients for s in range(count)])
        with precision(BOUND_BITS):  # elimination would choose poor pivots among rows of unequal sizes
            self.scales = [Ball(1 / max(map(Ball.abs_upper, row))).mid() for row in rows]
        rows = [[z * scale for z in row] for row, scale in zip(rows, self.scales)]
        self.matrix, self.condition_bits = BallMatrix(rows), _condition_bits(rows)
        guard = _QUICK_GUARD_BITS if quick else _GUARD_BITS
        self.bits = min(working_bits(), 2 * self.condition_bits + guard)
        with precision(self.bits):
            rounded = (self.matrix * 1).mid()
            self.adjoint = rounded.transpose().conjugate()
            self.gram = (rounded * self.adjoint).mid()

    def least_change(self, conditions: BallMatrix) -> BallMatrix:
        """Return the shortest vectors whose images are these columns. `ZeroDivisionError` if it cannot."""
        with precision(self.bits):
            return (self.adjoint * self.gram.solve(conditions.mid(), algorithm="approx").mid()).mid()

    def project(self, vector: Array) -> Array:
        """Return the part of a vector that no system with these nodes explains."""
        return as_array(self.least_change(self.matrix * as_matrix(vector)), vector.shape)

    def shortened(self, rows: BallMatrix) -> BallMatrix:
        """Subtract from each row the combination of the conditions that leaves it shortest, in balls."""
        with precision(self.bits):
            right = (self.adjoint.transpose() * (rows * 1).mid().transpose()).mid()
            factors = self.gram.transpose().solve(right, algorithm="approx").mid()
            return rows - ((self.matrix * 1).transpose() * factors).transpose()


def _condition_bits(rows: list[list[Ball]]) -> int:
    """Estimate log2 of the condition of rows of size 1, by a substitution in their last columns."""
    solution: list[Ball] = []
    first = len(rows[0]) - len(rows)
    for s, row in enumerate(rows):
        solution.append(((math.cos(s * s) - dot(row[first:], solution)) / row[first + s]).mid())
    return int(min(max(0, *map(log2_size, solution)), 10**7))


@dataclass(frozen=True)
class Prediction:
    """The monic polynomial of one degree that annihilates a sequence best."""

    polynomial: list[Ball]
    matrix: Array  # the weighted Hankel matrix
    row_noise: Array | float
    misfit: float

    def roots(self) -> tuple[list[Ball], list[RealBall]]:
        """Return the roots, and how far the noise could move each."""
        degree = len(self.polynomial) - 1
        if not degree:
            return [], []
        floats = np.array([complex(c) for c in self.polynomial[::-1]])
        usable = np.isfinite(floats).all() and np.abs(floats).max() < 1e100
        roots = approximate_roots(self.polynomial, np.roots(floats) if usable else None)
        powers = ball_array([vandermonde_columns(x, 1, 0, degree)[0] for x in roots])
        moves = (moduli(product(powers, least_squares(self.matrix))) * self.row_noise).sum(axis=1)
        slope = BallPolynomial(self.polynomial).derivative()
        return roots, [move / abs(slope(x)).mid() for x, move in zip(roots, moves)]


def _monic_null_vector(matrix: Array) -> Array:
    return monic(least_squares(matrix[:, :-1], -matrix[:, -1]))


def predict(sequence: Sequence[Ball], noise: Sequence[RealBall], degree: int) -> Prediction:
    """Fit a recurrence by least squares, as if the errors of its equations were independent.

    The misfit is a lower bound, and can be far too low.
    """
    bounds = _windows(np.array(noise, dtype=object), degree + 1)
    weights = ball_array([1 / (row[0] * row[-1]).sqrt().mid() for row in bounds])
    hankel = _windows(ball_array(sequence), degree + 1) * weights[:, None]
    found = _monic_null_vector(hankel)
    with precision(BOUND_BITS):
        row_noise = moduli(product(ball_array(bounds), ball_array(moduli(found))) * weights)
    ratio = float(squared_norm(product(hankel, found)) / squared_norm(row_noise))
    return Prediction(list(found), hankel[:, :-1], row_noise, math.sqrt(ratio))


def reweighted(system: MomentSystem, start: Prediction) -> Prediction | None:
    """Improve a prediction by the iteration of Steiglitz and McBride. None if it breaks down.

    The equations are weighted with the covariance that the last polynomial gives their errors. That comes
    close to the least-squares fit of the moments without any root, and the misfit is that of this fit.
    """
    known, polynomial = node_polynomial(system.known, system.known_counts), ball_array(start.polynomial)
    hankel = as_matrix(_windows(ball_array(system.sequence), len(polynomial)))
    best, least = None, RealBall.pos_inf()
    for _ in range(_REWEIGHTINGS):
        conditions = Annihilator(system, BallPolynomial(list(polynomial)) * known)
        try:  # as one fixed matrix, since the columns of the Hankel matrix cancel
            whitening = conditions.least_change(as_matrix(np.diag(conditions.scales)))
        except ZeroDivisionError:
            break
        weighted = as_array(whitening * hankel, (len(system.noise), len(polynomial)))
        residual = product(weighted, polynomial)
        cost = squared_norm(residual)
        if cost < least:
            best = Prediction(list(polynomial), weighted[:, :-1], 1.0, noise_needed(residual))
            least = cost
        polynomial = _monic_null_vector(weighted)
        if squared_norm(product(weighted, polynomial)) > _SETTLED * cost:
            break
    return best
