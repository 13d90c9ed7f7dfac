"""NumPy arrays of floats or of balls, with the same few operations on both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .numbers import Ball, BallMatrix, RealBall, RealMatrix

Array = np.ndarray
midpoints = np.frompyfunc(lambda z: Ball(z).mid(), 1, 1)
moduli = np.frompyfunc(abs, 1, 1)
_balls = np.frompyfunc(Ball, 1, 1)
_real_parts = np.frompyfunc(lambda z: Ball(z.real), 1, 1)


def ball_array(values: Any) -> Array:
    """Return nested lists of balls or numbers as an array of balls."""
    return _balls(np.array(values, dtype=object))


def vector(entries: Sequence[Any]) -> Array:
    """Return a list of balls as an array."""
    return np.fromiter(entries, object, len(entries))


def inserted(array: Array, place: int, entry: Ball | RealBall) -> Array:
    """Return a vector of balls with one more entry, which stands at `place`."""
    return np.insert(array, place, vector([entry]))


def monic(lower: Array) -> Array:
    """Return the coefficients of a polynomial, given those below its leading 1."""
    return inserted(lower, len(lower), Ball(1))


def zero_where(mask: Array, radii: Array) -> Array:
    """Return a vector of real balls, with zeros where the mask is true."""
    return np.where(mask, vector([RealBall(0)]), radii)


def float_powers(points: Array, count: int) -> Array:
    """Return x^k for k < count as rows, by plain products: the error of NumPy's power has no stated bound."""
    table = np.empty((count, len(points)), dtype=points.dtype)
    table[0], table[1:] = 1, points
    return table.cumprod(axis=0)


def real_part(array: Array) -> Array:
    """Return the real parts, in an array of the same kind."""
    return _real_parts(array) if array.dtype == object else array.real


def as_matrix(array: Array) -> BallMatrix:
    return BallMatrix(array.shape[0], math.prod(array.shape[1:]), list(array.flat))


def as_array(matrix: BallMatrix, shape: tuple[int, ...]) -> Array:
    return np.array(matrix.entries(), dtype=object).reshape(shape)


def product(first: Array, second: Array) -> Array:
    """Return the matrix product. On balls it is rigorous."""
    if first.dtype != object:
        return first @ second
    return as_array(as_matrix(first) * as_matrix(second), first.shape[:1] + second.shape[1:])


def times_column(matrix: RealMatrix, entries: Sequence[RealBall] | Array) -> Array:
    """Return the product of a real matrix of FLINT's and a column."""
    return vector((matrix * RealMatrix(len(entries), 1, list(entries))).entries())


def solve(matrix: Array, right: Array) -> Array:
    """Solve a square system of balls, without error bounds."""
    return as_array(
        as_matrix(matrix).mid().solve(as_matrix(right).mid(), algorithm="approx").mid(), right.shape
    )


def squared_norm(entries: Array) -> Any:
    """Return the sum of the squared moduli, as a float or as an exact ball."""
    if entries.dtype != object:
        return float(np.vdot(entries, entries).real)
    return sum((z.real * z.real + z.imag * z.imag for z in entries), RealBall(0)).mid()
