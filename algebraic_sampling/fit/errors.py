"""The errors of a least-squares fit: to first order, and from the profile of its sum of squares."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arithmetic.balls.arrays import Array, midpoints, moduli, product, squared_norm
from ..arithmetic.balls.numbers import Ball, RealBall
from ..arithmetic.precision import precision, working_bits
from .least_squares import Minimum, Separable, Size, least_squares, variable_projection
from .residuals import noise_needed
from .significance import CONFIDENCE, Score

# A first-order error stands if the confidence region reaches at most this factor farther than it predicts.
# NIST's certified standard deviations stand at 5/3, and five errors then always span the region.
NONLINEARITY = 5 / 3
# A confidence region that reaches this many first-order errors is taken to have no end.
_LONGEST_PROFILE = 1000.0


@dataclass(frozen=True, kw_only=True)
class WeightedFit:
    """A minimum, in floats or in balls, whose rows were weighted so that each has noise of size 1.

    Any rows past the first `count` are constraints, and have no noise. The parameters are ordered as in the
    Jacobian: the linear ones, then the others. A solver subclasses this to give them their meaning.
    """

    minimum: Minimum
    count: int | None = None
    bits: int = field(default_factory=working_bits)

    @property
    def freedom(self) -> int:
        """The data and the constraints, less the parameters."""
        return len(self.minimum.residual) - len(self.minimum.linear) - len(self.minimum.parameters)

    @property
    def variance(self) -> Size:
        """The variance of one weighted datum, as the residual shows it."""
        return self.minimum.cost / max(1, self.freedom)

    def score(self, trials: float = 1.0, parts: int = 1) -> Score:
        """Return what the tests of significance compare. `parts` is 2 if data and parameters are complex."""
        return Score(float(self.minimum.cost), parts * self.freedom, trials)

    @functools.cached_property
    def misfit(self) -> float:
        """A lower bound on the largest error in the data, if this model is true."""
        return noise_needed(self.minimum.residual[: self.count])

    @functools.cached_property
    def inverse(self) -> Array:
        """The pseudo-inverse of the Jacobian: how each parameter moves with each datum."""
        with precision(self.bits):
            return least_squares(self.minimum.jacobian())[:, : self.count]

    def influence(self, gradient: Array | None = None) -> Array:
        """Return how each quantity moves with each datum. `gradient` is [quantity, parameter]."""
        if gradient is None:
            return self.inverse
        return product(midpoints(gradient) if gradient.dtype == object else gradient, self.inverse)

    def bounds(self, gradient: Array | None = None, noise: Array | float = 1.0) -> Array:
        """Return the worst first-order errors of the parameters, or of quantities, in noise up to `noise`."""
        rows = self.influence(gradient)
        return ((moduli(rows) if rows.dtype == object else abs(rows)) * noise).sum(axis=1)

    def standard_errors(self, gradient: Array | None = None, variance: Size | None = None) -> Array:
        """Return their standard deviations in white noise of this `variance`: by default, the residual's."""
        rows, variance = self.influence(gradient), self.variance if variance is None else variance
        if rows.dtype != object:
            return np.linalg.norm(rows, axis=1) * variance**0.5
        return np.array([(squared_norm(row) * variance) ** 0.5 for row in rows], dtype=object)


def linear_fit(matrix: Array, target: Array) -> WeightedFit:
    """Fit weighted rows that have no nonlinear parameter."""
    system = Separable(matrix, target, lambda _: matrix[:, :0])
    minimum = variable_projection(lambda _: system, target[:0], 0)
    assert minimum is not None
    return WeightedFit(minimum=minimum)


def has_digit(value: Ball | RealBall, error: RealBall, scale: RealBall) -> bool:
    """Tell whether the error leaves a digit of the value or, for a value near zero, two of its scale."""
    return bool(5 * error <= abs(value) or 100 * error <= scale)


def profile_error(excess: Callable[[float], float], error: float) -> float:
    """Return the standard error of a parameter, widened if its profile is flatter than a parabola.

    `excess(d)` is the rise of chi-squared when the parameter is held at d from its best value and the others
    are refitted. A widened error is the reach of the confidence region over CONFIDENCE. Where the region has
    no end, the search stops at _LONGEST_PROFILE times the first-order error.
    """
    widest, farthest = error, _LONGEST_PROFILE * CONFIDENCE * error
    for sign in (1, -1):
        inner, reach = None, CONFIDENCE * NONLINEARITY * error
        while (rise := math.sqrt(max(0.0, excess(sign * reach)))) < CONFIDENCE and reach < farthest:
            inner, reach = (reach, rise), reach * min(4.0, 1.2 * CONFIDENCE / max(rise, 0.1))
        if inner is not None:
            share = (CONFIDENCE - inner[1]) / (rise - inner[1]) if CONFIDENCE <= rise < math.inf else 1.0
            widest = max(widest, (inner[0] + share * (reach - inner[0])) / CONFIDENCE)
    return widest


def region_factors(points: Sequence[tuple[float, Array]]) -> Array:
    """Return by how much to widen the errors of quantities that were watched along the profiles of others.

    A point is a rise of chi-squared, and the moves of the quantities over their errors. One outside the
    confidence region is drawn in to its boundary, and one far outside says nothing.
    """
    limit = (CONFIDENCE * NONLINEARITY) ** 2
    near = [(max(rise, CONFIDENCE**2), moves) for rise, moves in points if rise < limit]
    factors = np.max([np.nan_to_num(moves, posinf=1e100) / rise**0.5 for rise, moves in near] or [0], axis=0)
    return np.where(factors > NONLINEARITY, factors, 1.0)
