"""A recovered piecewise D-finite function."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import sympy

from ...arithmetic.balls.formulas import enclose, enclose_all, evaluated
from ...arithmetic.balls.numbers import (
    Ball,
    Number,
    RealBall,
    ball,
    supported_digits,
    to_mp,
    to_sympy,
    widened,
)
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.closed_forms import exact_integrals
from ...arithmetic.integrals.quadrature import Weight, quadrature
from ...arithmetic.precision import precision, public
from ...arithmetic.sympy_internals import (
    float_bits,
)
from ...derive.operators.operator import DifferentialOperator
from ...errors import InputError, NoSolutionError
from ...fit.errors import has_digit
from ...inputs.scalars import argument
from ...inputs.types import FormulaLike
from ...results.callable import CallableResult
from ...results.decimals import decimals
from ...results.identifiable import Identifiable, equal_exactly
from ...results.result import zero_errors
from .series_function import SeriesFunction


@dataclass(frozen=True, repr=False, kw_only=True)
class PiecewiseFunction(CallableResult, Identifiable):
    """A function on `interval` whose n-th piece is sum_i weights[n][i] * basis[i], and zero outside.

    `jumps` are the interior points at which the piece changes. `value_errors[n]` estimates the largest error
    of piece n. A fitted operator has `operator_errors[j][i]` for the coefficient of x^i d^j/dx^j.
    From inexact moments, the guarantee "proved" covers `jump_errors` alone.
    With symbols, `conditions` hold the order of the breaks that is assumed, and what must not be zero.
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
    unseen_jump: Number | None = None  # bounds a further jump that inexact moments could hide inside a piece
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"jumps": "jump_errors", "weights": "weight_errors"}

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

    def _shown_operator(self) -> DifferentialOperator:
        if not self.operator_errors:
            return self.operator
        x, rows = self.variables[0], zip(self.operator._table(), self.operator_errors)
        coefficients = tuple(
            sympy.Add(*(shown(b, e, self.digits) * x**i for i, (b, e) in enumerate(zip(*row))))
            for row in rows
        )
        return self.operator._from_fields({"coefficients": coefficients, "variables": self.variables})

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
        if x.is_number and not sympy.Tuple(*self.interval, *map(to_sympy, self.jumps)).free_symbols:
            sides = [
                enclose(x - end).real if x != end else RealBall(0)
                for end in (low, *(end for _, end in pieces))
            ]
            inside = not (sides[0] < 0 or sides[-1] > 0)
            return pieces[sum(not side < 0 for side in sides[1:-1])][0] if inside else sympy.S.Zero
        inner = [(piece, x < end) for piece, end in pieces[:-1]]
        return sympy.Piecewise(
            (0, x < low), *inner, (pieces[-1][0], x <= high), (0, True), evaluate=x.is_number
        )

    @public
    def as_expr(self, x: FormulaLike | None = None) -> sympy.Expr:
        """Return the function as a SymPy Piecewise. Pieces without a closed form become series."""
        return self._formula([self.variables[0] if x is None else argument(x, "x")])

    def _cells(self, parameters: Any) -> list[Cell]:
        (jumps, weights), (x,) = parameters, self.variables
        spans = itertools.pairwise([self.interval[0], *jumps, self.interval[1]])
        pieces = (sympy.Add(*(w * u for w, u in zip(row, self.basis))) for row in weights)
        return [cell for piece, span in zip(pieces, spans) for cell in cells(piece, [(x, *span)])]

    def _weights_of_moments(self) -> list[Weight]:
        return [((k,), (sympy.S.Zero,)) for k in range(len(self._problem.measurements))]

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        return quadrature(self._cells(parameters), self._weights_of_moments())

    def _gives_exactly(self, parameters: Any) -> bool:
        moments = exact_integrals(self._cells(parameters), self._weights_of_moments())
        return equal_exactly(moments, self._problem.measurements.values)

    def _identified_operator(self, constants: Sequence[sympy.Expr], degree: int) -> DifferentialOperator:
        """Return the fitted operator in closed form."""
        (x,), bits, coefficients = self.variables, self._held_bits(), []
        with precision(2 * bits + 64):
            for row, errors in zip(self.operator._table(), self.operator_errors):
                discs = [
                    widened(z, ball(e).real.max(abs(z) * RealBall((1, -bits))))
                    for z, e in zip(enclose_all(row), errors)
                ]
                forms = [b if b.is_Rational else recognize(z, constants, degree) for b, z in zip(row, discs)]
                if None in forms:
                    raise NoSolutionError(
                        f"the operator {self._shown_operator()} has no closed form that its digits clearly "
                        "support: give more digits, a higher degree, or constants"
                    )
                coefficients.append(sympy.Add(*(b * x**i for i, b in enumerate(forms))))
        return DifferentialOperator(coefficients, x)

    def _identified(self, constants: Sequence[sympy.Expr], degree: int) -> Self:
        """A fitted operator comes first. The function is then found anew, in that operator's own basis."""
        if self.operator_errors:
            problem = replace(
                self._problem, operator=self._identified_operator(constants, degree), degrees=()
            )
            known: Self = problem.solve(self.digits)
            return known.identify(constants, degree=degree)
        if self._series:
            raise NoSolutionError(f"the solutions of {self.operator} have no closed form that could be found")
        found = super()._identified(constants, degree)
        return (
            replace(found, value_errors=zero_errors(found.value_errors))
            if found.status == "proved"
            else found
        )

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


def shown(value: Number, error: Number, digits: int | None) -> sympy.Expr:
    """Return a number as SymPy Floats that print its supported digits; as 0 if it has none."""
    if isinstance(value, sympy.Basic) and not value.has(sympy.Float):
        return value
    with precision(64 + max((float_bits(f) for f in to_sympy(value).atoms(sympy.Float)), default=0)):
        number = to_mp(enclose(value))
    if supported_digits(number, error) < 0:
        return sympy.S.Zero

    def part(text: str, exact: Number) -> sympy.Expr:
        count = len(text.partition("e")[0].lstrip("-0.").replace(".", ""))
        least = len(str(int(abs(exact)))) + 1 if 1 <= abs(exact) < 10**5 else 2  # or SymPy pads it with a 0
        return sympy.Float(text if count >= least else to_sympy(exact), max(count, least)) if count else 0

    real, imaginary = map(part, decimals(number, error, digits)[:2], (number.real, number.imag))
    return real + sympy.I * imaginary
