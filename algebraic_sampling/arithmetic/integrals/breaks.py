"""Breaks that hold symbols: an order to assume for them, and values of the symbols that have this order."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Rational

from ..decisions import Values, admits, holds, in_force, sample_values, vanishes

_PATIENCE = 8  # attempts at one order
_TRIALS = 80  # enough to meet nearly every order of four breaks
_REACH = 3  # Towards an infinite end, breaks are placed within this distance.
_DENOMINATOR = 10**9 + 7  # keeps the values from being round


class Arrangement(NamedTuple):
    """Real points in rising order, the ends among them, at some values of their symbols."""

    points: tuple[sympy.Expr, ...]
    ends: tuple[sympy.Expr, sympy.Expr]
    values: Values

    @property
    def inside(self) -> tuple[sympy.Expr, ...]:
        """The points from one end to the other."""
        return self.points[self.points.index(self.ends[0]) : self.points.index(self.ends[1]) + 1]

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """The inequalities between neighbours that the symbols' assumptions leave open."""
        found: dict[sympy.Expr, sympy.Basic] = {}
        for a, b in itertools.pairwise(self.points):
            gap = sympy.expand(b - a)
            if gap.free_symbols and not gap.has(sympy.oo, -sympy.oo) and not sympy.factor(gap).is_nonnegative:
                found[gap.as_content_primitive()[1]] = sympy.Lt(a, b, evaluate=False)
        return tuple(found.values())


def between(low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Return a point between two ends, which may be infinite."""
    if low.is_infinite:
        return sympy.S.Zero if high.is_infinite else high - 1
    return low + 1 if high.is_infinite else (low + high) / 2


def _place(point: sympy.Expr, target: float, values: Values, scale: float, draw: random.Random) -> None:
    """Give values to the symbols still open, so that the point lands on the target if that is easy."""
    symbols = sorted(point.free_symbols - values.keys(), key=str)
    for symbol in reversed(symbols):
        value = scale * draw.random()
        rest = point.xreplace(values)
        if symbol == symbols[0] and (slope := rest.diff(symbol)).is_number and slope.is_real and slope != 0:
            value = ((target - rest.xreplace({symbol: 0})) / slope).evalf().as_real_imag()[0]
        elif rest.xreplace({symbol: sympy.Float(value)}).is_real is False:  # as sqrt(-c) is
            value = -value
        if (symbol.is_nonnegative and value <= 0) or (symbol.is_nonpositive and value >= 0):
            value = -value if value else scale
        near = Rational(f"{float(value):.12e}") * Rational(_DENOMINATOR + 1, _DENOMINATOR)
        whole = (sympy.Integer(round(near) + step) for step in (0, *draw.sample(range(-4, 5), 9)))
        options = (near, *itertools.islice(whole, draw.randrange(2), None), sample_values([symbol])[symbol])
        values[symbol] = next((option for option in options if admits(symbol, option)), options[-1])


def arrangements(
    breaks: Sequence[sympy.Expr], ends: Sequence[sympy.Expr], usual: Values
) -> Iterator[Arrangement]:
    """Yield different orders that the breaks and ends can have. Each attempt aims at the interval.

    The order given comes first if the breaks can have it, and then its reverse. The values meet the
    conditions in force, and symbols that move no break keep their `usual` ones.
    """
    low, high = ends
    finite = [end for end in ends if not end.is_infinite]
    breaks = [x for x in breaks if not (x.is_real is False or any(vanishes(x - end) for end in finite))]
    draw, seen = random.Random(0), set()
    for trial in range(_TRIALS):
        values = sample_values(sympy.Tuple(*ends).free_symbols)
        if trial or not (high - low).xreplace(values).is_extended_positive:
            drawn = {s: value * Rational(draw.randrange(1, 400), 101) for s, value in values.items()}
            values |= {s: value for s, value in drawn.items() if admits(s, value)}
            values |= {s: value for s in values if admits(s, value := sympy.floor(drawn[s])) and s.is_integer}
        if not (high - low).xreplace(values).is_extended_positive:
            continue
        middle = float(between(low, high).xreplace(values))
        a, b = (
            middle + side * _REACH if end.is_infinite else float(end.xreplace(values))
            for side, end in zip((-1, 1), ends)
        )
        shares = sorted(draw.uniform(0.02, 0.98) for _ in breaks)
        wanted = [breaks, breaks[::-1], None][min(trial // _PATIENCE, 2)]
        order = wanted or draw.sample(breaks, len(breaks))
        for point, share in zip(order, shares):
            _place(point, a + (b - a) * share, values, (b - a) * draw.choice((0.1, 0.5, 1, 3)), draw)
        places = {point: point.xreplace(values).evalf(30) for point in (low, *breaks, high)}
        if all(place.is_extended_real for place in places.values()) and len(set(places.values())) == len(
            places
        ):
            points = tuple(sorted(places, key=places.__getitem__))
            new = points not in seen and (not (wanted and values) or points == (low, *wanted, high))
            if new and all(holds(condition, usual | values) for condition in in_force()):
                seen.add(points)
                yield Arrangement(points, (low, high), usual | values)
        if not values:
            return
