"""What every least-squares fit of inexact measurements has: its misfit, and the map from noise to errors."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

from ...arithmetic.balls.arrays import Array
from ...arithmetic.precision import precision, working_bits
from . import model_choice
from .least_squares import Minimum, least_squares


@dataclass(frozen=True, kw_only=True)
class WeightedFit:
    """A minimum in units of the noise. Any rows past the first `count` are constraints, and have none."""

    minimum: Minimum
    count: int | None = None
    bits: int = field(default_factory=working_bits)

    @functools.cached_property
    def misfit(self) -> float:
        return model_choice.misfit(self.minimum.residual[: self.count])

    @functools.cached_property
    def inverse(self) -> Array:
        """The pseudo-inverse of the Jacobian: rows for the linear parameters, then for the others."""
        with precision(self.bits):
            return least_squares(self.minimum.jacobian())[:, : self.count]
