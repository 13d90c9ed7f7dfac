"""The linear conditions that moments put on the coefficients of an operator, and their best solution."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....arithmetic.balls.arrays import Array, ball_array, inserted, midpoints, moduli, product, squared_norm
from ....arithmetic.balls.numbers import Ball, RealBall, widened
from ....arithmetic.polynomials import annihilate, falling
from ....arithmetic.precision import working_bits
from ....fit.least_squares import least_squares
from ....inputs.measurements import Measurements
from ....solve.inexact import groupings

Columns = list[tuple[int, int]]  # (j, i) of each unknown coefficient b_ij


class Relation(NamedTuple):
    """The vector that a matrix comes nearest to annihilating."""

    columns: Columns
    values: Array
    errors: Array
    misfit: float
    unique: bool

    def table(self, snap: bool) -> list[list[Ball]]:
        """Return the operator, with the errors as radii. `snap` sets to zero what may be zero."""
        table: list[list[Ball]] = [[] for _ in range(max(j for j, _ in self.columns) + 1)]
        for (j, _), value, error in zip(self.columns, self.values, self.errors):
            zero = snap and not abs(value) > error
            table[j].append(Ball(0) if zero else widened(value, error, value.imag.is_zero()))
        return table


def best_relation(columns: Columns, matrix: Array, noise: Array) -> Relation:
    """Fix the coefficient that inverse iteration finds largest, and fit the others."""
    floor = max(z.mid() for z in noise.flat) * RealBall((1, -working_bits() // 4))
    weights = ball_array([[1 / max(floor, *(z.mid() for z in row))] for row in noise])
    matrix, noise = midpoints(matrix * weights), ball_array(noise) * weights
    scales = ball_array([1 / (squared_norm(column).sqrt() + floor * weights[0, 0]) for column in noise.T])
    scaled = midpoints(np.vstack([matrix * scales, np.eye(len(columns), dtype=int) * RealBall((1, -60))]))
    inverse = least_squares(scaled)
    pivot = max(range(len(columns)), key=lambda c: squared_norm(inverse[c]))
    inverse = least_squares(np.delete(matrix, pivot, axis=1))
    values = midpoints(inserted(-product(inverse, matrix[:, pivot]), pivot, Ball(1)))
    allowed = moduli(product(noise, ball_array(moduli(values)))) + floor * moduli(weights[:, 0])
    errors = inserted(moduli(inverse).dot(allowed), pivot, RealBall(0))
    misfit = math.sqrt(float(squared_norm(product(matrix, values)) / squared_norm(allowed)))
    unique = all(error * abs(scales[pivot]) < abs(scale) for error, scale in zip(errors, scales))
    return Relation(columns, values, errors, misfit, unique)


def columns_of(degrees: Sequence[int], extra: int) -> Columns:
    """Return the coefficients of an operator whose degrees exceed these by `extra`."""
    return [(j, i) for j, degree in enumerate(degrees) if degree >= 0 for i in range(degree + extra + 1)]


class Conditions:
    """The moments of x^i d^j g after (E - root) is applied for each root, and bounds on their noise."""

    def __init__(self, moments: Sequence[Ball], noise: Sequence[RealBall], order: int) -> None:
        self.values, self.noise = list[list[Ball]](), list[list[RealBall]]()
        for j in range(order + 1):
            self.values.append(
                [Ball(0)] * j + [m * (-1) ** j * falling(k, j) for k, m in enumerate(moments, j)]
            )
            self.noise.append([RealBall(0)] * j + [e * falling(k, j) for k, e in enumerate(noise, j)])

    def without(self, roots: Sequence[Ball]) -> Conditions:
        """Return the conditions that hold when Dg has deltas at these roots too."""
        less = copy.copy(self)
        less.values = [annihilate(row, roots) for row in self.values]
        less.noise = [annihilate(row, [-abs(x) for x in roots]) for row in self.noise]
        return less

    def spare(self, columns: Columns) -> int:
        """Return how many conditions there are beyond those that fix these coefficients."""
        return min(len(self.values[j]) - i for j, i in columns) - len(columns) + 1

    def matrices(self, columns: Columns, rows: int | None = None) -> list[Array]:
        """Return the matrix of the conditions, and that of its noise."""
        rows = rows or max(1, self.spare(columns) + len(columns) - 1)
        return [
            np.array([source[j][i : i + rows] for j, i in columns], dtype=object).T
            for source in (self.values, self.noise)
        ]

    def relation(self, columns: Columns) -> Relation:
        return best_relation(columns, *self.matrices(columns))


def at_ends(data: Measurements, ends: Sequence[Ball], order: int) -> Conditions:
    """Return the conditions on an operator of this order, with the deltas at both ends removed."""
    return Conditions(data.balls(), data.positive_bounds(), order).without(list(ends) * order)


def least_relations(conditions: Conditions, choices: Sequence[Columns], slack: float) -> Iterator[Relation]:
    """Yield the relations on growing sets of coefficients, from the first that fits."""
    relation = functools.cache(lambda n: conditions.relation(choices[n]))
    first = groupings.least_passing(len(choices) - 1, lambda n: relation(n).misfit <= 2 * slack)
    for found in map(relation, range(first, len(choices))):
        yield found._replace(errors=found.errors * max(1, 4 * found.misfit))
