"""Proved errors for N points that were fitted to inexact moments in several variables.

Any N points with amplitudes a have the moment matrices H = V_A diag(a) V_B^T and H_t = V_A diag(a t) V_B^T,
where V holds their monomials of the rows A or the columns B, and t is a combination of the coordinates.
Let W be a left inverse of V_A, and U a right inverse of V_B^T, for the fitted points. If G = W H U is regular
for all moments within the noise, then the eigenvalues of G^-1 W H_t U are the t of every system that has such
moments. That matrix is nearly diagonal, so Gershgorin's discs enclose them, and the eigenvectors v as well.
The polynomial u = U v vanishes at all points but one, whose coordinates are L(x_l u) / L(u).

This encloses every system, however far from the fit. Krawczyk's operator then shrinks the radii.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...arithmetic.balls.arrays import Array, as_array, as_matrix, ball_array, midpoints, moduli, product
from ...arithmetic.balls.numbers import Ball, RealBall, log2_size, widened
from ...arithmetic.indices import Index, added, on_axis
from ...fit.least_squares import least_squares
from ...fit.terms import monomials
from ...inputs.measurements import Measurements
from ...prove.krawczyk import Equations, contracted
from .multiplication import blocks

Moments = Mapping[Index, Ball]  # balls that hold the noise
_DIRECTIONS = 40  # of which the one that best separates the points is taken


def moment_equations(indices: Sequence[Index], data: Measurements) -> Equations:
    """Return model - moments. The unknowns are the amplitudes, then the coordinates point by point."""
    moments, width = ball_array(data.balls()), len(indices[0]) + 1

    def terms(unknowns: Array) -> Iterator[tuple[Ball, list[Ball]]]:
        count = len(unknowns) // width
        return zip(unknowns[:count], unknowns[count:].reshape(count, width - 1).tolist())

    def residual(unknowns: Array) -> Array:
        return sum((monomials(x, indices, False)[0] * a for a, x in terms(unknowns)), -moments)

    def jacobian(unknowns: Array) -> Array:
        parts = [(a, *monomials(x, indices)) for a, x in terms(unknowns)]
        columns = [column for _, column, _ in parts] + [s * a for a, _, slopes in parts for s in slopes]
        return np.array(columns).T

    return Equations(residual, jacobian, data.positive_bounds())


def _vandermonde(points: Array, indices: Sequence[Index]) -> Array:
    return np.array([monomials(point, indices, False)[0] for point in points]).T


def _left_inverse(points: Array, indices: Sequence[Index], moments: Moments) -> Array:
    """Return a left inverse of the Vandermonde matrix, which leans on the more accurate moments."""
    weights = ball_array([1 / moments[k].rad() for k in indices])
    return midpoints(least_squares(midpoints(_vandermonde(points, indices) * weights[:, None])) * weights)


def _solved(matrix: Array, right: Array) -> Array:
    """Enclose the solutions of a linear system. They are not finite unless every such matrix is regular."""
    return as_array(as_matrix(matrix).solve(as_matrix(right), nonstop=True), right.shape)


def eigenvectors(centres: Array, defect: Array) -> Array | None:
    """Enclose the eigenvectors of diag(centres) + defect, as columns with 1 on the diagonal.

    Disjoint Gershgorin discs hold one eigenvalue each, whose vector is largest in that disc's row j.
    Row k then bounds |v_k| by r_k / (|c_k - c_j| - r_j). None means that the discs meet.
    """
    radii, vectors = moduli(defect).sum(axis=1), ball_array(np.eye(len(centres), dtype=int))
    for j, k in itertools.permutations(range(len(centres)), 2):
        if not (room := abs(centres[k] - centres[j]) - radii[j]) > radii[k]:
            return None
        vectors[k, j] = widened(Ball(0), radii[k] / room)
    return vectors


def _enclose_points(
    points: Array, moments: Moments, rows: Sequence[Index], basis: Sequence[Index], direction: Sequence[Any]
) -> Array | None:
    """Return balls [point, coordinate] around the points of every system; None if they cannot be parted."""
    steps = [on_axis(len(direction), l) for l in range(len(direction))]
    left, right = _left_inverse(points, rows, moments), _left_inverse(points, basis, moments).T

    def times_right(shifts: Sequence[Index]) -> Array:
        return product(ball_array([[moments[added(a, b)] for b in basis] for a in shifts]), right)

    plain, centres = times_right(rows), midpoints(points.dot(direction))
    moved = sum(times_right([added(a, e) for a in rows]) * c for e, c in zip(steps, direction) if c != 0)
    defect = _solved(product(left, plain), product(left, moved - plain * centres))
    if not all(z.is_finite() for z in defect.flat) or (vectors := eigenvectors(centres, defect)) is None:
        return None
    (masses,), shifted = times_right([(0,) * len(steps)]), times_right(steps)
    offsets = [(shifted - np.outer(x, masses)).dot(v) / masses.dot(v) for x, v in zip(points, vectors.T)]
    return points + np.array(offsets)


def _enclose_amplitudes(points: Array, boxes: Array, moments: Moments, basis: Sequence[Index]) -> Array:
    inverse = _left_inverse(points, basis, moments)
    values = ball_array([moments[b] for b in basis])
    return _solved(product(inverse, _vandermonde(boxes, basis)), product(inverse, values))


def _direction(points: Array) -> Array:
    """Return a combination of the coordinates that keeps the points apart."""
    scales = [max(map(log2_size, axis)) for axis in points.T]
    units = ball_array([RealBall(2) ** -round(scale) if np.isfinite(scale) else 1 for scale in scales])
    trials = np.random.default_rng(0).standard_normal((_DIRECTIONS, points.shape[1]))
    values = trials @ (points * units).astype(complex).T
    gaps = np.abs(values[:, :, None] - values[:, None, :]) + np.diag([np.inf] * len(points))
    return midpoints(
        ball_array(trials[np.argmax(gaps.min(axis=(1, 2)) / np.abs(trials).sum(axis=1))]) * units
    )


def _line(moments: Moments, axis: int, count: int) -> tuple[list[Index], list[Index]]:
    """Return the rows and the columns of the Hankel matrix on an axis, for this many points."""
    powers = (on_axis(len(next(iter(moments))), axis, k) for k in itertools.count())
    run = list(itertools.takewhile(moments.__contains__, powers))
    return run[: max(0, len(run) - count)], run[:count]


def _from_matrix(
    points: Array, moments: Moments, rows: Sequence[Index], basis: Sequence[Index], direction: Sequence[Any]
) -> Array | None:
    """Return balls [point, amplitude and then coordinates]."""
    boxes = _enclose_points(points, moments, rows, basis, direction) if len(rows) >= len(points) else None
    if boxes is None or not all(z.is_finite() for z in boxes.flat):
        return None
    return np.column_stack([_enclose_amplitudes(points, boxes, moments, basis), boxes])


def _from_axes(points: Array, moments: Moments) -> Array | None:
    """Enclose each coordinate on its axis. The amplitudes must leave just one way to pair them."""
    found = []
    for axis in range(points.shape[1]):
        line: Moments = {(k[axis],): m for k, m in moments.items() if sum(map(abs, k)) == abs(k[axis])}
        if (
            not line
            or (own := _from_matrix(points[:, [axis]], line, *_line(line, 0, len(points)), [1])) is None
        ):
            return None
        found.append(own)
    pairs = itertools.permutations(range(len(points)), 2)
    if any(found[0][j, 0].overlaps(own[k, 0]) for j, k in pairs for own in found[1:]):
        return None
    return np.column_stack([found[0][:, 0], *(own[:, 1] for own in found)])


def _enclosures(points: Array, moments: Moments) -> Iterator[Array | None]:
    """Yield an enclosure of all systems, or None, for each way in which the moments may determine them."""
    count, dimension = points.shape
    for block in blocks(moments):
        if block.capacity >= count:
            yield _from_matrix(points, moments, block.rows, block.basis, list(_direction(points)))
    for axis in range(dimension):
        rows, basis = _line(moments, axis, count)
        if all(added(b, on_axis(dimension, l)) in moments for b in basis for l in range(dimension)):
            yield _from_matrix(points, moments, rows, basis, on_axis(dimension, axis))
    yield _from_axes(points, moments)


def proved_radii(indices: Sequence[Index], data: Measurements, centre: Array) -> Iterator[list[RealBall]]:
    """Yield radii about a fit that hold every system of as many points whose moments are within the noise.

    `centre` has the unknowns of `moment_equations`. Each yield comes from another moment matrix.
    """
    count, equations = len(centre) // (len(indices[0]) + 1), moment_equations(indices, data)
    moments = {k: widened(m, bound) for k, m, bound in zip(indices, data.balls(), data.positive_bounds())}
    for boxes in _enclosures(centre[count:].reshape(count, -1), moments):
        if boxes is not None and all(z.is_finite() for z in boxes.flat):
            yield contracted(equations, list(centre), moduli(np.append(boxes[:, 0], boxes[:, 1:]) - centre))
