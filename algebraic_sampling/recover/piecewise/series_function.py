"""A solution of an ODE without a closed form, as a function that users can call."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..._support.limits import checked_digits
from ..._support.records import Record
from ...arithmetic.balls.arrays import ball_array, product
from ...arithmetic.balls.formulas import enclose, evaluated
from ...arithmetic.balls.numbers import Ball, Number, RealBall, to_float, to_mp, to_sympy, widened
from ...arithmetic.precision import precision, public, working_bits
from ...errors import InputError
from ...inputs.scalars import argument, number_parameter
from .numeric.model import Solutions
from .numeric.series import Segment
from .numeric.shape import Break, Shape


@dataclass(frozen=True, repr=False)
class SeriesFunction(Record):
    """A solution of the ODE that has no closed form. Call it with a number; `as_expr` gives its series.

    It is a combination, between each two breaks, of the solutions whose derivatives at the middle of the
    segment are unit vectors. Segments run from one singular point or end of the interval to the next.
    """

    _cofactors: tuple[tuple[Number, ...], ...]
    _breaks: tuple[tuple[Number, tuple[int, ...] | None], ...]  # positions, and what vanishes there
    _weights: tuple[tuple[Number, ...], ...]
    _digits: int

    def __repr__(self) -> str:
        return f"<series solution of the ODE, {self._digits} digits>"

    def _bases(self) -> Solutions:
        breaks = tuple(Break(enclose(x).mid(), vanishing=vanishing) for x, vanishing in self._breaks)
        return Solutions(
            Shape(breaks, tuple(tuple(enclose(c).mid() for c in row) for row in self._cofactors)),
            0,
            working_bits() // 2,
        )

    def _values(self, points: Sequence[Ball]) -> list[Ball]:
        bits = working_bits()
        with precision(2 * bits + 100):
            bases, values = self._bases(), []
            edges = [b.position.real for b in bases.shape.breaks]
            for x in points:
                if (
                    x.real < edges[0] - RealBall((1, -bits // 2))
                    or x.real > edges[-1] + RealBall((1, -bits // 2))
                    or not x.imag.is_zero()
                ):
                    raise InputError("a series solution has values on its interval only")
                n = bisect.bisect_right(edges[1:-1], x.real.mid())
                terms = bases.segments[n].values(x.mid())[0] * ball_array(
                    list(map(enclose, self._weights[n]))
                )
                values.append(
                    widened(
                        terms.sum().mid(),
                        (sum(map(abs, terms)) + RealBall((1, -bits))) * RealBall((1, -bits)),
                        real=True,
                    )
                )
            return values

    @public
    def __call__(self, x: Any, *, digits: int | None = None) -> Number:
        point = number_parameter(x, "x")
        return evaluated(
            lambda: self._values([enclose(point)]),
            min(self._digits, checked_digits(digits or self._digits)),
            0,
        )[0]

    def _patches(self, x: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """Return (series, right end) for each patch, from left to right."""
        bits, found = int(self._digits * 3.33) + 20, []
        with precision(2 * bits + 100):
            bases = self._bases()
            for n, (low, high) in enumerate(itertools.pairwise(b.position.real for b in bases.shape.breaks)):
                segment = bases.segments[n]
                edges = sorted(
                    {segment.base.real, *(edge.real.mid() for chain in segment.chains for edge, _ in chain)},
                    key=RealBall.mid,
                )
                cuts = [low, *(edge for edge in edges if low < edge < high), high]
                for a, b in itertools.pairwise(cuts):
                    end = to_sympy(self._breaks[n + 1][0] if b is high else to_mp(b, bits))
                    found.append(
                        (
                            _patch_formula(
                                segment, Ball(a + b) / 2, list(map(enclose, self._weights[n])), x, bits
                            ),
                            end,
                        )
                    )
        return found

    @public
    def as_expr(self, x: Any = "x") -> sympy.Expr:
        """Return a Piecewise of truncated series that holds the function's digits."""
        x = argument(x, "x")
        *inner, (last, _) = self._patches(x)
        return sympy.Piecewise(*((series, x < end) for series, end in inner), (last, True), evaluate=False)


def _patch_formula(
    segment: Segment, inside: Ball, weights: Sequence[Ball], x: sympy.Expr, bits: int
) -> sympy.Expr:
    patch, terms = segment.patch_at(inside), []
    with precision(patch.bits):
        sizes = product(patch.mix, ball_array(weights))
        total = abs(
            product(patch.values(patch.centre + patch.scale, segment.order), ball_array(weights))
        ).sum()
        held = bits + max(
            [
                0,
                *(
                    int(float((abs(size) / total).log() * 1.45))
                    for size in sizes
                    if not total.is_zero() and not size.is_zero()
                ),
            ]
        )
        t = (x - to_float(patch.centre, held)) / to_float(patch.scale, held)
        plain = all(exponent.is_zero() for exponent in patch.exponents)
        columns = [[c * size for c in series] for series, size in zip(patch.series, sizes)]
        merged = (
            [[sum(parts, Ball(0)) for parts in itertools.zip_longest(*columns, fillvalue=0)]]
            if plain
            else columns
        )
        for exponent, series in zip(patch.exponents, merged):
            kept = [(n, c) for n, c in enumerate(series) if abs(c).mid() > total * RealBall((1, -bits))]
            terms += [
                to_float(c, held)
                * sympy.Pow(t, n + to_float(exponent, held) if not plain else n, evaluate=n < 2)
                for n, c in kept
            ]
    return sympy.Add(*terms)
