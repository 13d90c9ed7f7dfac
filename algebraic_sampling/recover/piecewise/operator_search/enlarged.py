"""The search for an unknown operator.

Multiplying Dg by (x-a)^r (x-b)^r and a power of each (x - jump) removes its deltas. So the moments put
linear conditions on E, which is D times the jumps' factors. The least E that meets them is found first,
and then the least operator within the stated degrees that annihilates the solutions of E.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, real_part
from ....arithmetic.balls.numbers import Ball, RealBall
from ....arithmetic.balls.roots import approximate_roots
from ....arithmetic.polynomials import divide_series
from ....arithmetic.precision import working_bits
from ....inputs.measurements import Measurements
from ..numeric.series import local_table, taylor_solutions
from ..reduction import Jumps
from .relations import Relation, at_ends, best_relation, columns_of, least_relations

_SHORT = 100  # In data with fewer bits, the linear conditions on E leave it in doubt.


def moments_needed(degrees: Sequence[int], jumps: int) -> int:
    """Return how many moments the linear conditions take, for these bounds."""
    order = len(degrees) - 1
    columns = columns_of(degrees, jumps * order)
    return max(
        len(columns) - 1 + 2 * order + max(i - j for j, i in columns),
        len(columns_of(degrees, 0)) + (jumps + 1) * (order + 1) - 2,
    )


def _enlarged(
    data: Measurements, ends: Sequence[Ball], degrees: Sequence[int], jumps: int | None
) -> Iterator[Relation]:
    """Yield the least E of each order that the moments allow, and for short data the next larger one."""
    for order in (j for j in range(1, len(degrees)) if degrees[j] >= 0):
        conditions = at_ends(data, ends, order)
        # Pieces that span less than the whole null space obey an operator of lower order and higher degree.
        stated = len(data) if jumps is None else jumps * order
        beyond = (len(degrees) - 1 - order) * (order * (1 + max(degrees)) + 1)
        choices = [
            columns
            for extra in range(-degrees[order], stated + beyond + 1)
            if conditions.spare(columns := columns_of(degrees[: order + 1], extra))
            >= max(0 if extra <= stated else 2, 2 - len(columns))
        ]
        relations = least_relations(conditions, choices, data.slack)
        least = itertools.islice(relations, 1 + (data.accuracy_bits() < _SHORT))
        yield from (found for found in least if found.unique)


def _within(enlarged: Relation, ends: Sequence[Ball], degrees: Sequence[int]) -> Iterator[Relation]:
    """Yield the operators within the degrees that annihilate the solutions of E, the least first.

    They are tested at points of a circle around the interval, away from the jumps' factors.
    """
    own = max(j for j, _ in enlarged.columns)
    count = len(columns_of(degrees, 0)) + 2
    centre, radius = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) * 0.7
    real = all(z.imag.is_zero() for z in enlarged.values)
    turns = ((n + 0.37) / count * (1 if real else 2) for n in range(count))
    points = [(centre + radius * Ball(turn).exp_pi_i()).mid() for turn in turns]

    def derivatives(values: Array) -> Array:
        table = enlarged._replace(values=values).table(snap=False)
        tables = (local_table(table, x, Ball(1)) for x in points)
        series = (s for local in tables for s in taylor_solutions(local, working_bits(), len(degrees)))
        return ball_array([[c * math.factorial(j) for j, c in enumerate(s)] for s in series])

    try:
        base = derivatives(enlarged.values)
        nudges = (midpoints(enlarged.values + row / 2**20) for row in np.diag(enlarged.errors))
        spread = sum(moduli(derivatives(values) - base) * 2**20 for values in nudges)
    except ZeroDivisionError:
        return
    if not all(z.is_finite() for z in base.flat):
        return
    spread = spread + moduli(base).sum(axis=1, keepdims=True) * RealBall((1, -working_bits() // 3))
    powers = np.repeat(ball_array([[x**i for i in range(max(degrees) + 1)] for x in points]), own, axis=0)
    for order in (j for j in range(own, len(degrees)) if degrees[j] >= 0):
        for extra in range(-degrees[order], 1):
            columns = columns_of(degrees[: order + 1], extra)
            matrix = np.array([base[:, j] * powers[:, i] for j, i in columns]).T
            noise = np.array([spread[:, j] * moduli(powers[:, i]) for j, i in columns]).T
            if real:
                matrix = real_part(np.vstack([matrix, matrix * Ball(0, 1)]))
                noise = np.vstack([noise, noise])
            if (relation := best_relation(columns, matrix, noise)).misfit <= 2:
                yield relation


def _jumps_in(enlarged: Relation, operator: Relation, ends: Sequence[Ball]) -> Iterator[Jumps]:
    """Yield groupings of the roots of the factor that E has and D has not."""
    top, bottom = ([c.mid() for c in own.table(snap=False)[-1][::-1]] for own in (enlarged, operator))
    order = max(j for j, _ in operator.columns)
    same_order = order == max(j for j, _ in enlarged.columns)
    if not same_order or len(top) <= len(bottom) or top[0].is_zero() or bottom[0].is_zero():
        return
    roots = approximate_roots(divide_series(top, bottom, len(top) - len(bottom) + 1)[::-1])
    near = (x.real for x in roots if abs(x.imag) < abs(ends[1] - ends[0]) / 4)
    places = sorted(x.mid() for x in near if ends[0].real < x < ends[1].real)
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
        most = 3 if data.accuracy_bits() < _SHORT else 1
        for relation in itertools.islice(_within(enlarged, ends, degrees), most):
            yield Candidate(relation, list(_jumps_in(enlarged, relation, ends)))
