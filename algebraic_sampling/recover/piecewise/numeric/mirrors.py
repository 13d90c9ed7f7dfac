"""Other positions at which jumps have nearly the same moments, so that a fit may settle at the wrong one.

`sizes[l]` is the jump A_l of derivative l. Over short distances the operator acts as d^r/dx^r.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ....arithmetic.balls.arrays import ball_array, moduli, product
from ....arithmetic.balls.numbers import Ball, RealBall
from ....arithmetic.balls.roots import approximate_roots
from ....arithmetic.polynomials import falling
from .shape import Break

if TYPE_CHECKING:
    from .model import PiecewiseFit

_CLOSE = 0.1  # A pair of jumps within this share of the interval has several minima.
_STARTS = (-3.0, -1.7, -0.6, 0.2, 0.7, 1.4, 3.1)  # For a pair at -1 and 1, they are sought from these places.
_SAME, _REACH = 0.01, 6.0  # Places within the first count as one. Beyond the second, a pair is not close.
_FAINT = 200  # A jump is also moved far, up to this many times its error.


def _of_one(sizes: Sequence[Ball], continuous: int) -> list[RealBall]:
    """Return the moves d of one jump that keep the integral of the function: sum_l A_l d^l / (l+1)! = 0.

    For a small jump beside a kink such a move is short, and changes the other moments only to third order.
    """
    series = [(a / math.factorial(l + 1)).mid() for l, a in enumerate(sizes)][continuous:]
    moves = approximate_roots(series) if len(series) > 1 and not series[-1].is_zero() else []
    return [move.real for move in moves if abs(move.imag) < abs(move.real)]


def _of_pair(left: Sequence[complex], right: Sequence[complex]) -> list[tuple[float, float]]:
    """Return the other places (u, v) of two jumps at -1 and 1 that keep the first 2r + 2 moments.

    These are the moments of the r-th derivative, a sum of deltas. So ((x - u)(x - v))^r annihilates them.
    """
    order = len(left)
    deltas = [(t, m, a) for t, sizes in ((-1, left), (1, right)) for m, a in enumerate(sizes[::-1])]
    moments = [sum(a * falling(k, m) * (-t) ** m * t**k for t, m, a in deltas) for k in range(2 * order + 2)]
    hankel = np.array([moments[:-1], moments[1:]])

    def conditions(places: np.ndarray) -> np.ndarray:
        return (hankel @ np.poly([*places] * order)[::-1]).astype(complex).view(float)

    found = [(-1.0, 1.0)]
    ends = (
        scipy.optimize.root(conditions, start, method="lm").x for start in itertools.combinations(_STARTS, 2)
    )
    for u, v in map(sorted, sorted(ends, key=lambda places: np.linalg.norm(conditions(places)))):
        if -_REACH < u < v - _SAME < _REACH and all(abs(u - a) + abs(v - b) > _SAME for a, b in found):
            found.append((u, v))
    return found[1 : 2 * order]


def starts(fit: PiecewiseFit) -> Iterator[tuple[int, list[Break]]]:
    """Yield (n, the breaks with jump n moved, and a close neighbour with it)."""
    order, breaks = fit.bases.order, fit.shape.breaks
    weights, sizes = fit.minimum.linear.reshape(-1, order), {}
    for n in fit.jumps if order > 1 else ():
        own, half = breaks[n], (breaks[n].position - breaks[n - 1].position) / 2
        sizes[n] = product(fit.bases.segments[n].values(own.position, order), weights[n] - weights[n - 1])
        reach = (_FAINT * fit.position_errors[n]).min(fit.room(n)).max(fit.room(n) / 4)
        for move in _of_one(list(sizes[n]), own.continuous):
            if abs(move) < reach:
                yield n, fit.shape.replaced(n, own._replace(position=(own.position + move).mid()))
        if n - 1 in sizes and 2 * abs(half) < _CLOSE * abs(breaks[-1].position - breaks[0].position):
            scaled = np.array([sizes[n - 1], sizes[n]]) * ball_array([half**l for l in range(order)])
            for u, v in _of_pair(*(scaled / moduli(scaled).sum().mid()).astype(complex)):
                pair = (Break((own.position + (t - 1) * half).mid(), True) for t in (u, v))
                yield n - 1 if abs(u + 1) > abs(v - 1) else n, fit.shape.replaced(n - 1, *pair)
