"""Weighted least squares for the vertices and the density of a polygon, against all its rounded moments."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, midpoints, real_part
from ...arithmetic.balls.numbers import Ball, Estimate, RealBall, ascending, estimate, widened
from ...arithmetic.indices import Index
from ...arithmetic.precision import working_bits
from ...derive.polygons import edge_moments, is_simple
from ...fit.conclusion import widening
from ...fit.errors import WeightedFit
from ...fit.least_squares import Separable, variable_projection
from ...inputs.measurements import Measurements

_STEPS = 15
_HOPELESS = 10  # A fit is given up if it crawls at this many times the largest misfit that is acceptable.
_NONLINEAR = 20  # The first order describes errors up to a side's length over this.


@dataclass(frozen=True, kw_only=True)
class PolygonFit(WeightedFit):
    """The linear parameter is the density, and the others are x_1, y_1, x_2, ..."""

    @functools.cached_property
    def errors(self) -> Array:
        return self.bounds(noise=widening(self))

    def points(self, widths: float) -> list[Ball]:
        """Return the vertices, as balls of this many times their errors."""
        pairs = zip(self.minimum.parameters, self.errors[1:])
        flat = [widened(c, error * widths, real=True).real for c, error in pairs]
        return list(map(Ball, flat[::2], flat[1::2]))

    def is_simple(self, widths: float) -> bool:
        """Tell whether the polygon is simple, wherever its vertices lie within this many errors."""
        return is_simple(self.points(widths))

    def coincides(self, other: PolygonFit) -> bool:
        """Tell whether two fits are one polygon, within their errors."""
        mine, theirs = self.points(1), other.points(1)
        turned = (theirs[shift:] + theirs[:shift] for shift in range(len(theirs)))
        return any(all(map(Ball.overlaps, mine, points)) for points in turned)

    def estimates(self) -> list[Estimate]:
        """Return the density, then the coordinates from the leftmost vertex on."""
        first = 2 * ascending([[z] for z in self.points(1)])[0]
        pairs = list(map(estimate, [*self.minimum.linear, *self.minimum.parameters], self.errors))
        return [pairs[0], *pairs[1 + first :], *pairs[1 : 1 + first]]

    def doubts(self, bound: int | None) -> tuple[str, ...]:
        """Return the warnings that the fit calls for."""
        points, doubts = self.points(1), []
        if bound is not None and len(points) < bound:
            doubts.append(
                f"{len(points)} vertices fit the moments within their noise, below the bound {bound}: a flat "
                "corner or a short side may hide in the noise"
            )
        sides = zip(points, [*points[1:], points[0]])
        vague = any(_NONLINEAR * (p.rad() + q.rad()) > abs(p - q).mid() for p, q in sides)
        if vague or not self.is_simple(1):
            doubts.append(
                "the errors of some vertices are not small beside the sides, so the true polygon may differ "
                "by more: give more precise moments, taken about the centre of the shape"
            )
        return tuple(doubts)


def fit_polygon(indices: Sequence[Index], data: Measurements, start: Sequence[Ball]) -> PolygonFit | None:
    """Refine the vertices `start`. A complex moment counts as two real ones."""
    weights = ball_array([1 / bound for bound in data.positive_bounds()])
    step = (max(abs(z - start[0]).mid() for z in start) * RealBall((1, -working_bits() // 2))).mid()

    def rows(values: Sequence[Ball]) -> Array:
        weighted = ball_array(values) * weights
        parts = [weighted] if len(indices[0]) == 2 else [weighted, weighted * Ball(0, -1)]
        return midpoints(real_part(np.concatenate(parts)))

    def edge(p: Array, q: Array) -> Array:
        return rows(edge_moments([c.real for c in p], [c.real for c in q], indices, Ball(0, 1)))

    def system(parameters: Array) -> Separable:
        points = parameters.reshape(-1, 2)
        edges = [edge(points[j - 1], points[j]) for j in range(len(points))]

        def slope(j: int, axis: int) -> Array:
            """Differentiate by a step at half the working precision. A vertex moves two edges."""
            moved, after = points[j].copy(), (j + 1) % len(points)
            moved[axis] += step
            return (edge(points[j - 1], moved) + edge(moved, points[after]) - edges[j] - edges[after]) / step

        @functools.cache
        def slopes() -> Array:
            return np.array([slope(j, axis) for j in range(len(points)) for axis in range(2)]).T

        return Separable(np.sum(edges, axis=0)[:, None], target, lambda density: slopes() * density[0])

    target, flat = rows(data.balls()), ball_array([part for z in start for part in (z.real, z.imag)])
    hopeless = len(target) * (_HOPELESS * data.slack) ** 2
    minimum = variable_projection(system, midpoints(flat), 1e-8, 1e-4, _STEPS, hopeless=hopeless)
    return minimum and PolygonFit(minimum=minimum)
