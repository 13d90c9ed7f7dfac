"""Breaks that hold symbols: an order to assume for them, and values of the symbols that have this order."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Rational

from ..decisions import sample_values, vanishes

Values = dict[sympy.Symbol, sympy.Expr]

_PATIENCE = 8  # attempts at one order
_TRIALS = 80  # enough to meet nearly every order of four breaks
_DENOMINATOR = 10**9 + 7  # keeps the values from being round


class Arrangement(NamedTuple):
    """Real points in rising order, the ends among them, at some values of their symbols."""

    points: tuple[sympy.Expr, ...]
    ends: tuple[sympy.Expr, sympy.Expr]
    values: Values
    positive: tuple[sympy.Expr, ...] = ()  # what else is taken to be positive, as it is at the values

    @property
    def inside(self) -> tuple[sympy.Expr, ...]:
        """The points from one end to the other."""
        return self.points[self.points.index(self.ends[0]) : self.points.index(self.ends[1]) + 1]

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """The inequalities between neighbours, and the others, that the symbols' assumptions leave open."""
        found: dict[sympy.Expr, sympy.Basic] = {}
        for a, b in (*itertools.pairwise(self.points), *((sympy.S.Zero, e) for e in self.positive)):
            gap = sympy.expand(b - a)
            if gap.free_symbols and not sympy.factor(gap).is_nonnegative:
                found[gap.as_content_primitive()[1]] = sympy.Lt(a, b, evaluate=False)
        return tuple(found.values())

    def signs(self) -> Values:
        """Return a positive or a negative symbol for each that the order keeps on one side of 0."""
        signed = {}
        for n, point in enumerate(self.points):
            if point.is_Symbol and any(a.is_nonnegative for a in self.points[:n]):
                signed[point] = sympy.Dummy(point.name, positive=True)
            elif point.is_Symbol and any(b.is_nonpositive for b in self.points[n + 1 :]):
                signed[point] = sympy.Dummy(point.name, negative=True)
        return signed


def _place(point: sympy.Expr, target: float, values: Values, scale: float, draw: random.Random) -> None:
    """Give values to the symbols still open, so that the point lands on the target if that is easy."""
    symbols = sorted(point.free_symbols - values.keys(), key=str)
    for symbol in reversed(symbols):
        value = scale * draw.random()
        rest = point.xreplace(values)
        if symbol == symbols[0] and (slope := rest.diff(symbol)).is_number and slope.is_real and slope != 0:
            value = ((target - rest.xreplace({symbol: 0})) / slope).evalf().as_real_imag()[0]
        if (symbol.is_nonnegative and value <= 0) or (symbol.is_nonpositive and value >= 0):
            value = -value if value else scale
        values[symbol] = Rational(f"{float(value):.12e}") * Rational(_DENOMINATOR + 1, _DENOMINATOR)


def arrangements(breaks: Sequence[sympy.Expr], ends: Sequence[sympy.Expr]) -> Iterator[Arrangement]:
    """Yield different orders that the breaks and ends can have. Each attempt aims at the interval.

    The order given comes first if the breaks can have it, and then its reverse.
    """
    low, high = ends
    breaks = [x for x in breaks if not (x.is_real is False or vanishes(x - low) or vanishes(x - high))]
    draw, seen = random.Random(0), set()
    for trial in range(_TRIALS):
        values = sample_values(sympy.Tuple(*ends).free_symbols)
        if trial or not (high - low).xreplace(values).is_positive:
            values = {s: value * Rational(draw.randrange(1, 400), 101) for s, value in values.items()}
        if not (high - low).xreplace(values).is_positive:
            continue
        a, b = (float(end.xreplace(values)) for end in ends)
        shares = sorted(draw.uniform(0.02, 0.98) for _ in breaks)
        wanted = [breaks, breaks[::-1], None][min(trial // _PATIENCE, 2)]
        order = wanted or draw.sample(breaks, len(breaks))
        for point, share in zip(order, shares):
            _place(point, a + (b - a) * share, values, (b - a) * draw.choice((0.1, 0.5, 1, 3)), draw)
        places = {point: point.xreplace(values).evalf(30) for point in (low, *breaks, high)}
        if all(place.is_real for place in places.values()) and len(set(places.values())) == len(places):
            points = tuple(sorted(places, key=places.__getitem__))
            if points not in seen and (not (wanted and values) or points == (low, *wanted, high)):
                seen.add(points)
                yield Arrangement(points, (low, high), values)
        if not values:
            return
