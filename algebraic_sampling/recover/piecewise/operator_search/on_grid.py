"""A second search for an unknown operator, for moments too noisy to fix the enlarged one.

At given jumps, the conditions on the operator itself are few and well posed. So the jumps are tried on a
grid, and the best placements are refined by variable projection.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...._support.progress import progress
from ....arithmetic.balls.arrays import Array, ball_array, moduli, monic, product
from ....arithmetic.balls.numbers import Ball
from ....arithmetic.precision import precision
from ....fit.least_squares import Minimum, Separable, variable_projection
from ....inputs.measurements import Measurements
from ..numeric.chebyshev import chebyshev_table
from ..reduction import Jumps
from .enlarged import Candidate
from .relations import Columns, Conditions, columns_of, least_relations

_MOST_JUMPS = 4
_PLACEMENTS, _REFINED = 60, 6  # For each number of jumps, so many placements are tried, and so many refined.
_BLUR = 1e-5  # Conditions with less relative noise than this count alike.
_LONGEST = 200  # Data with more bits leave the first search no doubt.


def _placements(ends: Sequence[Ball], count: int) -> list[tuple[Ball, ...]]:
    size = max(n for n in range(count, 21) if math.comb(n, count) <= _PLACEMENTS)
    grid = [(ends[0] + (ends[1] - ends[0]) * (n + 0.53) / size).mid() for n in range(size)]
    return list(itertools.combinations(grid, count))


class _Placer:
    """The conditions as a function of the jumps, for an operator whose p_r is 1 at one point."""

    def __init__(self, conditions: Conditions, columns: Columns, ends: Sequence[Ball], count: int) -> None:
        self.conditions, self.columns, self.order = conditions, columns, columns[-1][0]
        self.pivot, point = columns.index((self.order, 0)), ends[0] + (ends[1] - ends[0]) * 0.5772
        self.at_point = ball_array([point**i if j == self.order else 0 for j, i in columns])
        values, noise = conditions.without([point] * count * self.order).matrices(columns)
        self.by_noise = np.diag(ball_array(1 / noise.sum(axis=1)))
        # Powers of x see little but the ends, and leave false minima. Chebyshev polynomials see it all.
        tests = chebyshev_table(ends, len(values))
        floor = moduli(product(tests, values)).sum(axis=1)[0] * _BLUR
        self.even = tests / (moduli(tests).dot(noise.sum(axis=1)) + floor)[:, None]

    def refine(self, start: Sequence[Ball], tests: Array, steps: int) -> Minimum | None:
        """Move the jumps until these combinations of the conditions hold best."""

        def matrix(roots: Sequence[Ball]) -> Array:
            whole = product(tests, self.conditions.without(roots).matrices(self.columns, len(tests))[0])
            others = whole - np.outer(whole[:, self.pivot], self.at_point)
            return np.column_stack([np.delete(others, self.pivot, axis=1), whole[:, self.pivot]])

        def model(jumps: Array) -> Separable:
            roots = list(jumps) * self.order

            def derivative(linear: Array) -> Array:
                values = monic(linear)
                slopes = [product(matrix(roots[:n] + roots[n + 1 :]), values) for n in range(len(jumps))]
                return -self.order * np.array(slopes, dtype=object).T

            whole = matrix(roots)
            return Separable(whole[:, :-1], -whole[:, -1], derivative)

        return variable_projection(model, ball_array(list(start)), 1e-6, 1e-4, steps, real=True)

    def best(
        self, starts: Sequence[Sequence[Ball]], hinted: Sequence[Sequence[Ball]]
    ) -> Iterator[list[Ball]]:
        """Yield the jumps that the most promising starts lead to, and those that the hinted ones do."""
        fits = [self.refine(start, self.even, 0) for start in starts]
        for tests, kept in ((self.even, _REFINED), (self.by_noise, 2)):
            leading = sorted(filter(None, fits), key=lambda fit: fit.cost)[:kept]
            fits = [self.refine(list(fit.parameters), tests, 30) for fit in leading]
        fits += [self.refine(start, self.by_noise, 30) for start in hinted]
        return (sorted(fit.parameters, key=lambda x: x.real) for fit in fits if fit)


def scanned_operators(
    data: Measurements, ends: Sequence[Ball], degrees: Sequence[int], most: int | None, hints: Sequence[Jumps]
) -> Iterator[Candidate]:
    """Yield operators with their jumps, by rising number of jumps and order. `hints` are earlier guesses."""
    top = min(_MOST_JUMPS, 2 if most is None else most)
    counts = range(top + 1 if data.accuracy_bits() < _LONGEST else 0)
    orders = [j for j in range(1, len(degrees)) if degrees[j] >= 0]
    # An end at which p_r vanishes has fewer deltas, and allowing for them all would blur the conditions.
    cases = [
        (count, order, [ends[0]] * (order - left) + [ends[1]] * (order - right))
        for count, order in itertools.product(counts, orders)
        for left, right in ((0, 0), (1, 0), (0, 1), (1, 1))
        if left + right <= degrees[order] and (order > 1 or not left + right)
    ]
    for count, order, at_ends in progress(cases, "jumps"):
        choices = [columns_of(degrees[: order + 1], extra) for extra in range(-degrees[order], 1)]
        found, seen = list[Candidate](), set()
        with precision(data.fitting_bits()):
            conditions = Conditions(data.balls(), data.positive_bounds(), order).without(at_ends)
            if conditions.spare(choices[-1]) <= count * (order + 1):
                continue
            hinted = [[x for x, _ in jumps] for jumps in hints if len(jumps) == count][:_REFINED]
            for jumps in _Placer(conditions, choices[-1], ends, count).best(_placements(ends, count), hinted):
                places = tuple(round(float(((x - ends[0]) / (ends[1] - ends[0])).real), 3) for x in jumps)
                if places not in seen and all(a < b for a, b in itertools.pairwise([0, *places, 1])):
                    seen.add(places)
                    relations = least_relations(conditions.without(jumps * order), choices, data.slack)
                    guesses = [[(x, order) for x in jumps]]
                    found += [Candidate(relation, guesses) for relation in itertools.islice(relations, 2)]
        yield from found
