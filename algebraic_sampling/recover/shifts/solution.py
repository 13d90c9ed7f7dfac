"""A recovered sum of shifts of a kernel, which may also be dilated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..._support.records import leaves
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, Number
from ...arithmetic.precision import public
from ...derive.kernels.integrals import ball_integrals, value_everywhere
from ...derive.kernels.kernel import Kernel
from ...derive.shift_map import Combinations, ball_sums, exact_sums, moment_rows, wave_rows
from ...errors import InputError
from ...inputs.scalars import arguments
from ...inputs.types import NumberLike, Variable
from ...results.callable import CallableResult
from ...results.identifiable import Identifiable, equal_exactly


@dataclass(frozen=True, repr=False, kw_only=True)
class ShiftSolution(CallableResult, Identifiable):
    """The signal F(x) = sum_j a_j f(x - x_j). A shift is a number, or a tuple in several variables."""

    shifts: tuple[Any, ...]
    amplitudes: tuple[Number, ...]
    shift_errors: tuple[Any, ...]
    amplitude_errors: tuple[Number, ...]
    kernel: Kernel
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"shifts": "shift_errors", "amplitudes": "amplitude_errors"}
    _termwise = True

    @property
    def order(self) -> int:
        """The number of shifts."""
        return len(self.shifts)

    @property
    def coefficients(self) -> tuple[tuple[Number, ...], ...]:
        """For each shift, the factors of f, f', f'', ...: without derivatives, the amplitude alone."""
        return tuple((a,) for a in self.amplitudes)

    @property
    def coefficient_errors(self) -> tuple[tuple[Number, ...], ...]:
        """The errors of the coefficients."""
        return tuple((error,) for error in self.amplitude_errors)

    @property
    def multiplicities(self) -> tuple[int, ...]:
        """The number of coefficients of each shift."""
        return tuple(map(len, self.coefficients))

    @property
    def _dimension(self) -> int:
        return self.kernel.dimension

    @property
    def _scales(self) -> Sequence[Number]:
        return (sympy.S.One,) * self.order

    def _subject(self) -> str:
        return f"{self.order} shift(s)"

    def _forward(self, parameters: Any) -> Combinations:
        """Return the kernel's integrals that the measurements need, and the combination that gives each."""
        problem, points = self._problem, list(map(leaves, parameters[0]))
        if not hasattr(problem, "indices"):
            raise InputError(
                "identify needs all the kernels to confirm its answer, and this is one of several"
            )
        if hasattr(problem, "convention"):
            return wave_rows(self.kernel, problem.indices, problem.convention, points, parameters[1])
        return moment_rows(self.kernel, problem.indices, points, *parameters[1:])

    def _usual_constants(self) -> Sequence[sympy.Expr]:
        return [sympy.pi] if hasattr(self._problem, "convention") else []

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        combinations = self._forward(parameters)
        return ball_sums(ball_integrals(self.kernel, combinations[0]), combinations)

    def _gives_exactly(self, parameters: Any) -> bool:
        sums = exact_sums(self.kernel, self._forward(parameters))
        return equal_exactly(sums, self._problem.measurements.values)

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        number = self._in_sympy()
        terms = zip(self.shifts, self.amplitudes, map(number, self._scales))
        return sympy.Add(
            *(
                number(a)
                / scale
                * value_everywhere(
                    self.kernel, [(x - number(s)) / scale for x, s in zip(point, leaves(shift))]
                )
                for shift, a, scale in terms
            )
        )

    def _has_values(self) -> bool:
        return self.kernel.expr is not None and not self.kernel.expr.has(sympy.DiracDelta)

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        if not self._has_values():
            raise InputError("this kernel has no values at points: read `shifts` and `amplitudes` instead")
        formula = value_everywhere(self.kernel, self.kernel.variables)
        terms = [
            (list(map(enclose, leaves(s))), enclose(a) / enclose(w), enclose(w))
            for s, a, w in zip(self.shifts, self.amplitudes, self._scales)
        ]
        return [
            sum(
                (
                    a
                    * enclose(
                        formula, {v: (x - s) / w for v, x, s in zip(self.kernel.variables, point, shift)}
                    )
                    for shift, a, w in terms
                ),
                Ball(0),
            )
            for point in map(enclose_all, points)
        ]

    @public
    def as_expr(self, *x: Variable | NumberLike) -> sympy.Expr:
        """Return F as a formula, by default in the kernel's variables."""
        named = x or (self.kernel.variables if self.kernel.expr is not None else ())
        return self._formula(arguments(named, self._dimension, "x"))


def shift_fields(
    points: Sequence[Sequence[tuple[Number, Number]]], amplitudes: Sequence[tuple[Number, Number]]
) -> dict[str, Any]:
    """Return the fields of a solution from the (value, error) of each coordinate and amplitude."""
    shifts, errors = (
        tuple(tuple(x[i] for x in p) if len(p) > 1 else p[0][i] for p in points) for i in (0, 1)
    )
    return {
        "shifts": shifts,
        "shift_errors": errors,
        "amplitudes": tuple(a for a, _ in amplitudes),
        "amplitude_errors": tuple(e for _, e in amplitudes),
    }


def terms_of(solution: Any) -> tuple[list[list[tuple[Number, Number]]], list[tuple[Number, Number]]]:
    """Return the (value, error) of each coordinate and amplitude of a Prony solution in any dimension."""
    points = [list(zip(leaves(x), leaves(error))) for x, error in zip(solution.nodes, solution.node_errors)]
    return points, list(zip(solution.amplitudes, solution.amplitude_errors))


@dataclass(frozen=True, repr=False, kw_only=True)
class DilatedShiftSolution(ShiftSolution):
    """The signal F(x) = sum_j a_j f((x - x_j) / s_j) / s_j. `dilations` holds the s_j, equal or not."""

    dilations: tuple[Number, ...]
    dilation_errors: tuple[Number, ...]

    _measured = ShiftSolution._measured | {"dilations": "dilation_errors"}

    @property
    def dilation(self) -> Number:
        """The dilation that all the shifts share."""
        if len(set(self.dilations)) > 1:
            raise InputError("these shifts have individual dilations: read `dilations`")
        return self.dilations[0]

    @property
    def _scales(self) -> Sequence[Number]:
        return self.dilations

    def _subject(self) -> str:
        return f"{self.order} dilated shift(s)"
