"""The search for an unknown operator.

Multiplying Dg by (x-a)^r (x-b)^r and a power of each (x - jump) removes its deltas. So the moments put
linear conditions on E, which is D times the jumps' factors. The least E that meets them is found first,
and then the least operator within the stated degrees that annihilates the solutions of E.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.balls import Ball, RealBall, widened
from ..arithmetic.least_squares import (
    Array,
    ball_array,
    least_squares,
    midpoints,
    moduli,
    product,
    real_part,
    squared_norm,
)
from ..arithmetic.measurements import Measurements
from ..arithmetic.polynomials import annihilate, divide_series, falling
from ..arithmetic.precision import working_bits
from ..arithmetic.roots import approximate_roots
from ..prony import order as decision
from .reduction import Jumps
from .series import local_table, taylor_solutions

Columns = list[tuple[int, int]]  # (j, i) of each unknown coefficient b_ij


class Relation(NamedTuple):
    """The vector that a matrix comes nearest to annihilating."""

    columns: Columns
    values: Array
    errors: Array
    misfit: float
    unique: bool

    def table(self, snap: bool) -> list[list[Ball]]:
        """Return the operator, with the errors as radii. `snap` sets to zero what they cannot tell from it."""
        table: list[list[Ball]] = [[] for _ in range(max(j for j, _ in self.columns) + 1)]
        for (j, _), value, error in zip(self.columns, self.values, self.errors):
            table[j].append(
                Ball(0) if snap and not abs(value) > error else widened(value, error, value.imag.is_zero())
            )
        return table


def _relation(columns: Columns, matrix: Array, noise: Array) -> Relation:
    """Fix the coefficient that inverse iteration finds largest, and fit the others."""
    floor = max(z.mid() for z in noise.flat) * RealBall((1, -working_bits() // 4))
    weights = ball_array([[1 / max(floor, *(z.mid() for z in row))] for row in noise])
    matrix, noise = midpoints(matrix * weights), ball_array(noise) * weights
    scales = ball_array([1 / (squared_norm(column).sqrt() + floor * weights[0, 0]) for column in noise.T])
    scaled = midpoints(np.vstack([matrix * scales, np.eye(len(columns), dtype=int) * RealBall((1, -60))]))
    inverse = least_squares(scaled)
    pivot = max(range(len(columns)), key=lambda c: squared_norm(inverse[c]))
    others = np.delete(matrix, pivot, axis=1)
    inverse = least_squares(others)
    values = (
        midpoints(np.insert(-product(inverse, matrix[:, pivot]), pivot, Ball(1)))
        if len(inverse)
        else ball_array([1])
    )
    allowed = moduli(product(noise, ball_array(moduli(values)))) + floor * moduli(weights[:, 0])
    errors = (
        np.insert(moduli(inverse).dot(allowed), pivot, RealBall(0))
        if len(inverse)
        else np.array([RealBall(0)])
    )
    misfit = math.sqrt(float(squared_norm(product(matrix, values)) / squared_norm(allowed)))
    unique = all(error * abs(scales[pivot]) < abs(scale) for error, scale in zip(errors, scales))
    return Relation(columns, values, errors, misfit, unique)


def _columns(degrees: Sequence[int], extra: int) -> Columns:
    return [(j, i) for j, degree in enumerate(degrees) if degree >= 0 for i in range(degree + extra + 1)]


def moments_needed(degrees: Sequence[int], jumps: int) -> int:
    """Return how many moments the linear conditions take, for these bounds."""
    order = len(degrees) - 1
    columns = _columns(degrees, jumps * order)
    return max(
        len(columns) - 1 + 2 * order + max(i - j for j, i in columns),
        len(_columns(degrees, 0)) + (jumps + 1) * (order + 1) - 2,
    )


def _enlarged(
    data: Measurements, ends: Sequence[Ball], degrees: Sequence[int], jumps: int | None
) -> Iterator[Relation]:
    """Yield the least E of each order that the moments allow, and the next larger one."""
    moments, noise = data.balls(), data.positive_bounds()
    for order in (j for j in range(1, len(degrees)) if degrees[j] >= 0):
        roots = [end for end in ends for _ in range(order)]
        sequences, bounds = [], []
        for j in range(order + 1):
            factors = [(-1) ** j * falling(k, j) for k in range(len(moments) + j)]
            sequences.append(
                annihilate([f * moments[k - j] if f else Ball(0) for k, f in enumerate(factors)], roots)
            )
            bounds.append(
                annihilate(
                    [abs(f) * noise[k - j] if f else RealBall(0) for k, f in enumerate(factors)],
                    [-abs(x) for x in roots],
                )
            )

        def spare(extra: int, order: int = order, sequences: list[Any] = sequences) -> int:
            columns = _columns(degrees[: order + 1], extra)
            return min(len(sequences[j]) - i for j, i in columns) - len(columns) + 1

        @functools.cache
        def relation(extra: int, order: int = order, sources: Any = (sequences, bounds)) -> Relation:
            columns = _columns(degrees[: order + 1], extra)
            rows = max(1, spare(extra) + len(columns) - 1)
            return _relation(
                columns,
                *(np.array([s[j][i : i + rows] for j, i in columns], dtype=object).T for s in sources),
            )

        # Pieces that span less than the whole null space obey an operator of lower order and higher degree.
        stated = len(moments) if jumps is None else jumps * order
        beyond = order * (len(degrees) - 1 - order) * (1 + max(degrees)) + (len(degrees) - 1 - order)
        extras = [
            e
            for e in range(-degrees[order], stated + beyond + 1)
            if spare(e) >= (0 if e <= stated else 2) and spare(e) + len(_columns(degrees[: order + 1], e)) > 1
        ]
        first = decision.least_passing(
            len(extras) - 1,
            lambda n, tried=extras: relation(tried[n]).misfit <= 2 * data.slack,  # type: ignore[misc]
        )  # noqa: B023
        for extra in extras[first : first + 1 + (data.accuracy_bits() < 100)]:
            if (found := relation(extra)).unique:
                yield found._replace(errors=found.errors * max(1, 4 * found.misfit))


def _within(enlarged: Relation, ends: Sequence[Ball], degrees: Sequence[int]) -> Iterator[Relation]:
    """Yield the operators within the degrees that annihilate the solutions of E, the least first.

    They are tested at points of a circle around the interval, away from the jumps' factors.
    """
    own = max(j for j, _ in enlarged.columns)
    count = len(_columns(degrees, 0)) + 2
    centre, radius = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) * 0.7
    real = all(z.imag.is_zero() for z in enlarged.values)
    points = [
        (centre + radius * Ball((n + 0.37) / count * (1 if real else 2)).exp_pi_i()).mid()
        for n in range(count)
    ]

    def derivatives(values: Array) -> Array:
        table = enlarged._replace(values=values).table(snap=False)
        series = (
            s
            for x in points
            for s in taylor_solutions(local_table(table, x, Ball(1)), working_bits(), len(degrees))
        )
        return ball_array([[c * math.factorial(j) for j, c in enumerate(s)] for s in series])

    try:
        base = derivatives(enlarged.values)
        nudges = [
            (np.eye(len(enlarged.values), dtype=int)[c], error) for c, error in enumerate(enlarged.errors)
        ]
        spread = sum(
            moduli(derivatives(midpoints(enlarged.values + unit * error / 2**20)) - base) * 2**20
            for unit, error in nudges
        )
    except ZeroDivisionError:
        return
    if not all(z.is_finite() for z in base.flat):
        return
    spread = spread + moduli(base) * RealBall((1, -working_bits() // 3))
    powers = np.repeat(ball_array([[x**i for i in range(max(degrees) + 1)] for x in points]), own, axis=0)
    for order in (j for j in range(own, len(degrees)) if degrees[j] >= 0):
        for extra in range(-degrees[order], 1):
            columns = _columns(degrees[: order + 1], extra)
            matrix = np.array([base[:, j] * powers[:, i] for j, i in columns]).T
            noise = np.array([spread[:, j] * moduli(powers[:, i]) for j, i in columns]).T
            if real:
                matrix, noise = (
                    np.vstack([real_part(matrix), real_part(matrix * Ball(0, 1))]),
                    np.vstack([noise, noise]),
                )
            if (relation := _relation(columns, matrix, noise)).misfit <= 2:
                yield relation


def _jumps_in(enlarged: Relation, operator: Relation, ends: Sequence[Ball]) -> Iterator[Jumps]:
    """Yield groupings of the roots of the factor that E has and D has not."""
    top, bottom = (
        [c.mid() for c in relation.table(snap=False)[-1][::-1]] for relation in (enlarged, operator)
    )
    order = max(j for j, _ in operator.columns)
    if (
        order != max(j for j, _ in enlarged.columns)
        or len(top) <= len(bottom)
        or top[0].is_zero()
        or bottom[0].is_zero()
    ):
        return
    roots = approximate_roots(divide_series(top, bottom, len(top) - len(bottom) + 1)[::-1])
    places = sorted(
        x.real.mid()
        for x in roots
        if ends[0].real < x.real < ends[1].real and abs(x.imag) < abs(ends[1] - ends[0]) / 4
    )
    widest = sorted(range(1, len(places)), key=lambda n: (places[n - 1] - places[n]).mid())
    for count in range(len(places)):
        groups = [places[a:b] for a, b in itertools.pairwise([0, *sorted(widest[:count]), len(places)])]
        if max(map(len, groups)) <= order:
            yield [(Ball(sum(group) / len(group)).mid(), len(group)) for group in groups]
            return


class Candidate(NamedTuple):
    """An operator that the moments suggest, with a guess at the jumps."""

    relation: Relation
    jumps: list[Jumps]


def candidate_operators(
    data: Measurements, ends: Sequence[Ball], degrees: Sequence[int], jumps: int | None
) -> Iterator[Candidate]:
    """Yield operators for inexact moments, the simplest first."""
    for enlarged in _enlarged(data, ends, degrees, jumps):
        for relation in itertools.islice(
            _within(enlarged, ends, degrees), 3 if data.accuracy_bits() < 100 else 1
        ):
            yield Candidate(relation, list(_jumps_in(enlarged, relation, ends)))
