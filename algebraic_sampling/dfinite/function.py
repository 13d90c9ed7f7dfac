"""A recovered piecewise D-finite function."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from .._records import leaves
from .._signals import Signal
from ..arithmetic.balls import (
    Ball,
    Number,
    RealBall,
    ball,
    supported_digits,
    to_mp,
    to_sympy,
    upper_mp,
)
from ..arithmetic.formulas import enclose, enclose_all, evaluated
from ..arithmetic.precision import precision, public
from ..arithmetic.scalars import argument
from ..errors import InputError
from ..io.decimals import bound_text, decimals
from ..io.plots import draw_curve, draw_marks, floats
from ..io.reports import Entry, Report
from ..io.text import expression_text
from ..prony.order import has_digit
from .operator import DifferentialOperator
from .series_function import SeriesFunction


@dataclass(frozen=True, repr=False, kw_only=True)
class PiecewiseFunction(Signal):
    """A function on `interval` whose n-th piece is sum_i weights[n][i] * basis[i], and zero outside.

    `jumps` are the interior points at which the piece changes. `value_errors[n]` estimates the largest error
    of piece n. A fitted operator has `operator_errors[j][i]` for the coefficient of x^i d^j/dx^j.
    """

    jumps: tuple[Number, ...]
    weights: tuple[tuple[Number, ...], ...]
    jump_errors: tuple[Number, ...]
    weight_errors: tuple[tuple[Number, ...], ...]
    value_errors: tuple[Number, ...]
    operator: DifferentialOperator
    operator_errors: tuple[tuple[Number, ...], ...]
    interval: tuple[sympy.Expr, sympy.Expr]
    basis: tuple[Any, ...]  # SymPy expressions, or `SeriesFunction`
    _series: SeriesFunction | None = None  # the whole function, if the basis has no closed form

    _measured = {"jumps": "jump_errors", "weights": "weight_errors"}
    _exported = ("interval", "operator", "basis", "pieces", "value_errors")

    @property
    def variables(self) -> tuple[sympy.Symbol]:
        """The operator's variable, in which the pieces are written."""
        return self.operator.variables

    @property
    def pieces(self) -> tuple[Any, ...]:
        """Each piece, as a SymPy expression or else as a callable `SeriesFunction`."""
        if self._series is None:
            number = self._in_sympy()
            return tuple(sympy.Add(*(number(w) * u for w, u in zip(row, self.basis))) for row in self.weights)
        whole, positions = self._series, [x for x, _ in self._series._breaks]
        starts = [0, *(positions.index(x) for x in self.jumps), len(positions) - 1]
        kept = [range(a, b) for a, b in itertools.pairwise(starts)]
        return tuple(
            replace(
                whole,
                _weights=tuple(
                    whole._weights[min(max(n, own[0]), own[-1])] for n in range(len(whole._weights))
                ),
            )
            for own in kept
        )

    def _subject(self) -> str:
        return f"{len(self.jumps)} jump(s)"

    def _operator_is_settled(self) -> bool:
        """Tell whether each fitted coefficient has a digit, or is too small to matter on the interval."""
        low, high = (z.real for z in enclose_all(self.interval))
        terms = [
            (abs(enclose(b)) * weight, ball(error).real * weight)
            for j, (row, errors) in enumerate(zip(self.operator._table(), self.operator_errors))
            for i, (b, error) in enumerate(zip(row, errors))
            for weight in [abs(low).max(abs(high)) ** i / (high - low) ** j]
        ]
        scale = max((size.mid() for size, _ in terms), default=RealBall(0))
        return all(has_digit(size, error, scale) for size, error in terms)

    def _values_are_settled(self) -> bool:
        """Tell whether the error of each piece is well below the size of the function."""
        edges = [self.interval[0], *map(to_sympy, self.jumps), self.interval[1]]
        points = [[a + (b - a) * t / 7] for a, b in itertools.pairwise(edges) for t in (1, 3, 6)]
        size = max(abs(value).mid() for value in self._values(points))
        return size.is_zero() or not any(5 * ball(error).real > size for error in self.value_errors)

    def _shown_pieces(self) -> list[sympy.Expr]:
        """Return the pieces over named basis functions if need be, with the supported digits only.

        The errors of the weights can cancel in the values. A weight then keeps the digits that those need.
        """
        x, edges = self.variables[0], [self.interval[0], *map(to_sympy, self.jumps), self.interval[1]]
        basis = [sympy.Function(f"u_{i + 1}")(x) if self._series else u for i, u in enumerate(self.basis)]
        pieces = []
        for n, (a, b) in enumerate(itertools.pairwise(edges)):
            errors = list(self.weight_errors[n])
            if self.value_errors[n] and not self._series:
                points = enclose_all(a + (b - a) * t / 8 for t in (1, 4, 7))
                sizes = [max(abs(enclose(u, {x: point})).mid() for point in points) for u in basis]
                errors = [
                    min(e, upper_mp(ball(self.value_errors[n]) / size)) for e, size in zip(errors, sizes)
                ]
            terms = zip(self.weights[n], errors, basis)
            pieces.append(sympy.Add(*(shown(w, e, self.digits) * self._shortened(u) for w, e, u in terms)))
        return pieces

    def _shortened(self, formula: sympy.Expr) -> sympy.Expr:
        errors = [supported_digits(1, e) for e in leaves(self.operator_errors) if e]
        digits = int(max(1, min([self.digits or 10**6, *errors]))) if errors else self.digits or 15
        return formula.xreplace({f: sympy.Float(f, digits) for f in formula.atoms(sympy.Float)})

    def _shown_operator(self) -> DifferentialOperator:
        if not self.operator_errors:
            return self.operator
        x, rows = self.variables[0], zip(self.operator._table(), self.operator_errors)
        coefficients = tuple(
            sympy.Add(*(shown(b, e, self.digits) * x**i for i, (b, e) in enumerate(zip(*row))))
            for row in rows
        )
        return self.operator._from_fields({"coefficients": coefficients, "variables": self.variables})

    def _report(self) -> Report:
        rows = [[Entry("D_op", "", self._shown_operator())]]
        rows += [
            [Entry("x", str(j), x, error)]
            for j, (x, error) in enumerate(zip(self.jumps, self.jump_errors), 1)
        ]
        return Report(
            rows
            + [
                [Entry("g", str(n), piece, None, self.variables[0])]
                for n, piece in enumerate(self._shown_pieces())
            ],
            digits=self.digits,
        )

    def _paper_report(self) -> Report:
        """Add the ends, and say what the pieces and a basis without a closed form are."""
        report, count = self._report(), len(self.jumps)
        ends = [[Entry("x", str(j), end)] for j, end in zip((0, count + 1), self.interval)]
        operator, jumps, pieces = report.rows[:1], report.rows[1 : count + 1], report.rows[count + 1 :]
        notes = ["the basis has unit initial values in the middle of the interval"] if self._series else []
        return report._replace(rows=[*operator, ends[0], *jumps, ends[1], *pieces], notes=notes)

    def _lines(self) -> list[str]:
        note = [
            "u_i solves the ODE; in the middle of the interval its derivative i - 1 is 1, and the other "
            "low ones are 0"
        ]
        errors = (
            [f"values within {', '.join(map(bound_text, self.value_errors))}"]
            if any(self.value_errors)
            else []
        )
        return super()._lines() + errors + (note if self._series else [])

    def _summary(self) -> dict[str, Any]:
        basis = [
            f"u_{i + 1}({self.variables[0]})" if self._series else expression_text(self._shortened(u))
            for i, u in enumerate(self.basis)
        ]
        return super()._summary() | {
            "operator": list(map(expression_text, self._shown_operator().coefficients)),
            "basis": basis,
            "pieces": list(map(expression_text, self._shown_pieces())),
            "value_errors": list(map(bound_text, self.value_errors)),
        }

    def _compared(self, other: Any) -> tuple[Any, Any]:
        """Compare jumps and values: weights depend on the basis, which the numeric path chooses anew."""
        edges = [self.interval[0], *map(to_sympy, self.jumps), self.interval[1]]
        points = [
            a + (b - a) * sympy.Rational(t, 11) for a, b in itertools.pairwise(edges) for t in range(2, 11, 3)
        ]
        bits = self._held_bits()

        def values(function: PiecewiseFunction) -> tuple[Number, ...]:
            return tuple(evaluated(lambda: function._values([[p] for p in points]), None, bits))

        return (self.jumps, values(self)), (other.jumps, values(other))

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        (x,), (low, high) = point, self.interval
        if self._series:
            pieces = self._series._patches(x)
        else:
            pieces = list(
                zip(
                    (piece.xreplace({self.variables[0]: x}) for piece in self.pieces),
                    [*map(to_sympy, self.jumps), high],
                )
            )
        if x.is_number:
            sides = [
                enclose(x - end).real if x != end else RealBall(0)
                for end in (low, *(end for _, end in pieces))
            ]
            inside = not (sides[0] < 0 or sides[-1] > 0)
            return pieces[sum(not side < 0 for side in sides[1:-1])][0] if inside else sympy.S.Zero
        inner = [(piece, x < end) for piece, end in pieces[:-1]]
        return sympy.Piecewise((0, x < low), *inner, (pieces[-1][0], x <= high), (0, True), evaluate=False)

    @public
    def as_expr(self, x: Any = None) -> sympy.Expr:
        """Return the function as a SymPy Piecewise. Pieces without a closed form become series."""
        return self._formula([self.variables[0] if x is None else argument(x, "x")])

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        xs, (low, high) = enclose_all(x for (x,) in points), enclose_all(self.interval)
        if not all(x.imag.is_zero() for x in xs):
            raise InputError("the function has values at real points only")
        slack = abs(high - low) * 2.0**-52  # so that the float nearest to an end counts as that end
        inside = [
            i for i, x in enumerate(xs) if not (x.real < low.real - slack or x.real > high.real + slack)
        ]
        clipped = [
            low if xs[i].real < low.real else high if xs[i].real > high.real else xs[i] for i in inside
        ]
        if self._series:
            found = self._series._values(clipped)
        else:
            jumps, weights = (
                [enclose(x).real for x in self.jumps],
                [list(map(enclose, row)) for row in self.weights],
            )
            found = [
                sum(
                    (
                        w * u
                        for w, u in zip(
                            weights[sum(not x.real < jump for jump in jumps)],
                            enclose_all(self.basis, {self.variables[0]: x}),
                        )
                        if not w.is_zero()
                    ),
                    Ball(0),
                )
                for x in clipped
            ]
        values = dict(zip(inside, found))
        return [values.get(i, Ball(0)) for i in range(len(xs))]

    def _draw(self, ax: Any) -> None:
        edges = floats([self.interval[0], *self.jumps, self.interval[1]]).real
        grids = [
            a + (b - a) * np.linspace(1e-6, 1 - 1e-6, 20 + int(400 * (b - a) / np.ptp(edges)))
            for a, b in itertools.pairwise(edges)
        ]
        x, starts = np.concatenate(grids), np.cumsum([len(grid) for grid in grids])[:-1]
        draw_curve(ax, np.insert(x, starts, np.nan), np.insert(self(x), starts, np.nan), "recovered")
        draw_marks(ax, list(edges[1:-1]), "jumps")
        ax.set(xlabel=self.variables[0].name)


def shown(value: Number, error: Number, digits: int | None) -> sympy.Expr:
    """Return a number as SymPy Floats that print its supported digits; as 0 if it has none."""
    if isinstance(value, sympy.Basic) and not value.has(sympy.Float):
        return value
    with precision(64 + max((f._prec for f in to_sympy(value).atoms(sympy.Float)), default=0)):
        number = to_mp(enclose(value))
    if supported_digits(number, error) < 0:
        return sympy.S.Zero

    def part(text: str, exact: Number) -> sympy.Expr:
        count = len(text.partition("e")[0].lstrip("-0.").replace(".", ""))
        least = len(str(int(abs(exact)))) + 1 if 1 <= abs(exact) < 10**5 else 2  # or SymPy pads it with a 0
        return sympy.Float(text if count >= least else to_sympy(exact), max(count, least)) if count else 0

    real, imaginary = map(part, decimals(number, error, digits)[:2], (number.real, number.imag))
    return real + sympy.I * imaginary
