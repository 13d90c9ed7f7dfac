"""The one least-squares fit of inexact measurements: how well it fits, and the map from noise to errors."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arithmetic.balls.arrays import Array, midpoints, moduli, product, squared_norm
from ..arithmetic.precision import precision, working_bits
from . import statistics
from .least_squares import Minimum, least_squares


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
    def variance(self) -> Any:
        """The variance of one weighted datum, as the residual shows it."""
        return self.minimum.cost / max(1, self.freedom)

    def score(self, trials: float = 1.0, parts: int = 1) -> statistics.Score:
        """Return what the tests of significance compare. `parts` is 2 if data and parameters are complex."""
        return statistics.Score(float(self.minimum.cost), parts * self.freedom, trials)

    @functools.cached_property
    def misfit(self) -> float:
        """A lower bound on the largest error in the data, if this model is true."""
        return statistics.misfit(self.minimum.residual[: self.count])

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

    def standard_errors(self, gradient: Array | None = None, variance: Any = None) -> Array:
        """Return their standard deviations in white noise of this `variance`: by default, the residual's."""
        rows, variance = self.influence(gradient), self.variance if variance is None else variance
        if rows.dtype != object:
            return np.linalg.norm(rows, axis=1) * variance**0.5
        return np.array([(squared_norm(row) * variance) ** 0.5 for row in rows], dtype=object)
