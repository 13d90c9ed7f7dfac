"""How a derived recurrence reaches the piecewise fit, which lies in a later folder."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from ..arithmetic.balls.numbers import Number
from ..inputs.measurements import Measurements


def continued_moments(
    table: Sequence[Sequence[sympy.Expr]], points: Sequence[sympy.Expr], data: Measurements, count: int
) -> list[Number]:
    """Return `count` moments of the function that solves the ODE between the points and fits the data."""
    from ..recover.piecewise.numeric.model import continued_moments as fitted

    return fitted(table, points, data, count)
