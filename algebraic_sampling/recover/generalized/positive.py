"""The rule with positive weights for 2n functions, by continuation.

If the functions are a Chebyshev system, the measurements of positive measures fill a convex cone, and each
inner point of it has exactly one rule of n nodes. So the measurements of any positive rule can move along a
straight line to the given ones, and the rule follows them (Ma, Rokhlin and Wandzura).

The path is short only if the start resembles the answer. So the rules are found for 1, 2, 3, ... nodes, each
from the first 2, 4, 6, ... functions, and each starts from the shape of the last.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, RealBall, RealMatrix
from ...derive.generalized.functions import Functions
from ...derive.generalized.spans import Support
from ...solve.continuation import Homotopy, Paths

_TOLERANCE = 0.25  # There is one path only, so long steps cannot jump to another.
_FIRST_STOP = 12.0  # The rule is first offered at this s. Each later stop is twice as far.
_MOST_FAILURES = 3  # The measurements are not those of a positive measure, if so many orders in a row fail.


def placed(u: Ball, support: Support) -> tuple[Ball, Ball]:
    """Return the point of the support that a real coordinate u stands for, and its derivative by u."""
    low, high = (enclose(end) if end.is_finite else None for end in support)
    if low is None:
        return (u.sinh(), u.cosh()) if high is None else (high - (-u).exp(), (-u).exp())
    if high is None:
        return low + u.exp(), u.exp()
    share = 1 / (1 + (-u).exp())
    return low + (high - low) * share, (high - low) * share * (1 - share)


def spread(count: int) -> Array:
    """Return the coordinates u of points that cover the support: on an interval, Chebyshev's points."""
    return 2 * np.log(np.tan(np.pi * (np.arange(count) + 0.5) / (2 * count)))


def _resampled(shape: Array, order: int) -> Array:
    """Return the rows (log a_j, u_j) of a rule of this order that resembles the given one."""
    old, new = spread(len(shape)), spread(order)
    if len(shape) == 1:
        return shape + np.column_stack([0 * new - math.log(order), new / 2])
    left = np.clip(np.searchsorted(old, new) - 1, 0, len(old) - 2)
    share = ((new - old[left]) / (old[left + 1] - old[left]))[:, None]
    rows: Array = shape[left] * (1 - share) + shape[left + 1] * share + [math.log(len(shape) / order), 0]
    return rows


def _homotopy(functions: Functions, support: Support, values: Sequence[Ball], start: Array) -> Homotopy:
    """Return the straight line from the measurements of a rule to the values, in log a_j and u_j."""
    size, target = len(functions), RealMatrix([[value.real.mid()] for value in values])

    def sums(point: Array) -> tuple[RealMatrix, RealMatrix]:
        """Return the measurements of a rule, and their Jacobian."""
        entries: list[RealBall] = []
        for logarithm, u in zip(point[::2], point[1::2]):
            (x, slope), a = placed(u, support), logarithm.real.exp()
            for column, factor in zip(functions.values(x.mid(), 2), (a, a * slope.real)):
                entries += [z.real * factor for z in column]
        jacobian = RealMatrix(size, size, entries).transpose()
        return jacobian * RealMatrix([[1 - k % 2] for k in range(size)]), jacobian

    origin = sums(start)[0]

    def homotopy(points: Array, t: Array, rest: Array) -> tuple[Array, Array]:
        own, jacobian = sums(points[0])
        residual = (own - target) * t[0].real + (own - origin) * rest[0].real
        right = RealMatrix([residual.entries(), (origin - target).entries()]).transpose()
        solved = jacobian.mid().solve(right.mid(), nonstop=True, algorithm="approx")
        first, second = ball_array(solved.transpose().tolist())
        return first[None], second[None]

    return homotopy


def nested_order(functions: Functions) -> list[int]:
    """Return the positions in an order whose beginnings are likely to be Chebyshev systems too."""

    def logarithms(k: int) -> int:
        factors = (f.as_base_exp() for f in sympy.Mul.make_args(functions.formulas[k]))
        return sum(int(n) for base, n in factors if isinstance(base, sympy.log) and n.is_Integer)

    return sorted(range(len(functions)), key=logarithms)


class Continuation:
    """The positive rules of rising orders for some measurements, at the working precision."""

    def __init__(self, functions: Functions, support: Support, values: Sequence[Ball]) -> None:
        self.functions, self.support, self.values = functions, support, values
        self.positions = nested_order(functions)
        self.shape = np.zeros((1, 2))  # log a_j and u_j of the last rule that was reached
        self.failures = 0  # of the orders since then

    def guesses(self, order: int, depth: float = _FIRST_STOP) -> Iterator[list[Ball]]:
        """Yield ever better guesses a_1, x_1, a_2, x_2, ..., until 1 - t is about exp(-depth)."""
        chosen, until = self.positions[: 2 * order], _FIRST_STOP
        start = ball_array(_resampled(self.shape, order).reshape(1, -1).tolist())
        values = [self.values[k] for k in chosen]
        homotopy = _homotopy(self.functions.select(chosen), self.support, values, start[0])
        paths = Paths.starting(homotopy, start)
        self.failures += 1
        while all(z.is_finite() for z in paths.points[0]):
            (stalled,) = paths.follow(homotopy, until, _TOLERANCE, -until / 2)
            rows = paths.points[0].reshape(-1, 2)
            if until == _FIRST_STOP and not stalled:
                self.shape, self.failures = rows.astype(complex).real, 0
            yield [z.mid() for a, u in rows for z in (a.exp(), placed(u, self.support)[0])]
            if stalled or until >= depth:
                return
            until = min(2 * until, depth)

    def worth_trying(self, order: int, top: int) -> bool:
        """Tell whether to try an order on the way to `top`: after a few failures, only that one is tried."""
        return order == top or self.failures < _MOST_FAILURES
