"""A recovered sum of shifts of a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from .._records import leaves
from .._signals import Signal
from ..arithmetic.balls import Ball, Number
from ..arithmetic.formulas import enclose, enclose_all
from ..arithmetic.precision import public
from ..errors import InputError
from ..io.plots import draw_curve, draw_marks, draw_nodes, draw_points, floats
from ..io.reports import Entry, Report
from ..prony.identify import Identifiable, equal_exactly
from ..prony.points import arguments, point_rows
from .forward import Combinations, ball_sums, exact_sums, moment_rows, wave_rows
from .kernel import Kernel


@dataclass(frozen=True, repr=False, kw_only=True)
class ShiftSolution(Signal, Identifiable):
    """The signal F(x) = sum_j a_j f(x - x_j). A shift is a number, or a tuple in several variables."""

    shifts: tuple[Any, ...]
    amplitudes: tuple[Number, ...]
    shift_errors: tuple[Any, ...]
    amplitude_errors: tuple[Number, ...]
    kernel: Kernel
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"shifts": "shift_errors", "amplitudes": "amplitude_errors"}
    _termwise = True
    _exported = ("order", "conditions")

    @property
    def order(self) -> int:
        """The number of shifts."""
        return len(self.shifts)

    @property
    def _dimension(self) -> int:
        return self.kernel.dimension

    @property
    def _scales(self) -> Sequence[Number]:
        return (sympy.S.One,) * self.order

    def _subject(self) -> str:
        return f"{self.order} shift(s)"

    def _rows(self) -> list[list[Entry]]:
        return point_rows(self.shifts, self.shift_errors, self.amplitudes, self.amplitude_errors)

    def _report(self) -> Report:
        return Report(self._rows(), self.conditions, self.digits)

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
        return ball_sums(self.kernel._balls(combinations[0]), combinations)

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
                * self.kernel._everywhere([(x - number(s)) / scale for x, s in zip(point, leaves(shift))])
                for shift, a, scale in terms
            )
        )

    def _has_values(self) -> bool:
        return self.kernel.expr is not None and not self.kernel.expr.has(sympy.DiracDelta)

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        if not self._has_values():
            raise InputError("this kernel has no values at points: read `shifts` and `amplitudes` instead")
        formula = self.kernel._everywhere(self.kernel.variables)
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
    def as_expr(self, *x: Any) -> sympy.Expr:
        """Return F as a formula, by default in the kernel's variables."""
        named = x or (self.kernel.variables if self.kernel.expr is not None else ())
        return self._formula(arguments(named, self._dimension, "x"))

    def _window(self, axis: int, centres: np.ndarray) -> np.ndarray:
        """Return a range that shows every shifted kernel along one axis."""
        ends = self.kernel.support[axis]
        steps = np.concatenate([-np.geomspace(1e4, 1e-4, 90), np.geomspace(1e-4, 1e4, 90)])
        if not all(end.is_number and end.is_finite for end in ends):
            formula = self.kernel._everywhere(self.kernel.variables)
            rest = {v: Ball(1e-3) for v in self.kernel.variables}
            sizes = np.nan_to_num(
                [float(abs(enclose(formula, rest | {self.kernel.variables[axis]: Ball(t)}))) for t in steps]
            )
            ends = steps[sizes >= 0.005 * sizes.max()][[0, -1]]
        low, high = (float(end) * floats(self._scales).real.max() for end in ends)
        margin = 0.08 * (np.ptp(centres) + high - low)
        return np.linspace(
            centres.min() + min(low, 0) - margin,
            centres.max() + max(high, 0) + margin,
            600 if self._dimension == 1 else 60,
        )

    def _draw(self, ax: Any) -> None:
        axes = [floats([leaves(shift)[l] for shift in self.shifts]) for l in range(self._dimension)]
        curves = self._has_values() and self.order and all(axis.dtype != complex for axis in axes)
        if self._dimension > 1:
            if curves and self._dimension == 2:
                grid = np.meshgrid(*(self._window(l, axis) for l, axis in enumerate(axes)))
                ax.contour(*grid, self(*grid).real, levels=12, colors="0.6", linewidths=0.8)
            draw_points(ax, axes[0].real, axes[1].real, floats(self.amplitudes), ("$x_1$", "$x_2$"))
        elif curves:
            x = self._window(0, axes[0])
            draw_curve(ax, x, self(x), "signal")
            draw_marks(ax, list(axes[0]), "shifts")
            ax.set(xlabel="x")
        else:
            draw_nodes(ax, axes[0], floats(self.amplitudes))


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
