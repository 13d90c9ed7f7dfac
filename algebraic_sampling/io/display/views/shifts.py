"""The look of kernels and their shifts."""

from __future__ import annotations

import itertools
from typing import Any, ClassVar

import numpy as np
import sympy

from ...._support.records import leaves
from ....arithmetic.balls.formulas import enclose
from ....arithmetic.balls.numbers import Ball, to_mp
from ....arithmetic.decisions import collecting
from ....arithmetic.precision import precision
from ....derive.generalized.sampling import SamplingCoefficients, pieces_of
from ....derive.kernels.integrals import value_everywhere
from ....derive.kernels.kernel import Kernel
from ....recover.sampled.problem import SampledShiftSolution
from ....recover.shifts.derivatives import DerivativeShiftSolution
from ....recover.shifts.moments import ShiftProblem
from ....recover.shifts.solution import DilatedShiftSolution, ShiftSolution
from ... import storage
from ..determinants import by_determinants, has_many_symbols
from ..plots import draw_curve, draw_marks, draw_nodes, draw_points, floats
from ..reports import Entry, Report, point_rows
from .base import IdentifiableView, View


class KernelView(View):
    result: Kernel
    exported = ("expr", "variables", "support")

    def report(self) -> Report:
        result = self.result
        if result._family == "moments":
            indices, data = result._parameters
            with precision(data.accuracy_bits() + 64 if data.noise else 64):
                values = list(map(to_mp, data.balls())) if data.noise else data.values
            rows = zip(indices, values, data.noise or [None] * len(data))
            return Report([[Entry("mu", ",".join(map(str, k)), value, error)] for k, value, error in rows])
        if result.expr is None:
            return Report([[Entry("f_hat", "", result._transform, None, result.variables)]])
        return Report([[Entry("f", "", self.cases(), None, result.variables)]])

    def cases(self) -> sympy.Expr:
        """Return f for print. Pieces that follow each other along the one variable get both their ends."""
        result = self.result
        (x, *others), ((low, high), *_) = result.variables, result.support
        pairs: Any = result.expr.args if isinstance(result.expr, sympy.Piecewise) else ()
        cuts = [getattr(pair.cond, "rel_op", "") == "<" and pair.cond.lhs == x for pair in pairs[:-1]]
        if not others and cuts and all(cuts) and pairs[-1].cond is sympy.true:
            ends = [low, *(pair.cond.rhs for pair in pairs[:-1]), high]
            if all((b - a).is_positive for a, b in itertools.pairwise(ends)):
                cases = [(p.expr, (x >= a) & (x < b)) for p, a, b in zip(pairs, ends, ends[1:])]
                return sympy.Piecewise(*cases, (0, True), evaluate=False)
        return value_everywhere(result, result.variables)


class ShiftSolutionView(IdentifiableView):
    result: ShiftSolution
    exported: ClassVar[tuple[str, ...]] = ("order", "conditions")

    def rows(self) -> list[list[Entry]]:
        result = self.result
        return point_rows(result.shifts, result.shift_errors, result.amplitudes, result.amplitude_errors)

    def report(self) -> Report:
        result, problem = self.result, self.result._problem
        plain = isinstance(problem, ShiftProblem) and not problem.multiplicities
        if plain and has_many_symbols(result.shifts):
            with collecting(*result.conditions):
                generalized = problem.reduced(problem.measurements, True)[1].values
            return by_determinants(generalized[: 2 * result.order], 0, result.conditions)
        return Report(self.rows(), result.conditions, result.digits)

    def window(self, axis: int, centres: np.ndarray) -> np.ndarray:
        """Return a range that shows every shifted kernel along one axis."""
        result = self.result
        ends = result.kernel.support[axis]
        steps = np.concatenate([-np.geomspace(1e4, 1e-4, 90), np.geomspace(1e-4, 1e4, 90)])
        if not all(end.is_number and end.is_finite for end in ends):
            formula = value_everywhere(result.kernel, result.kernel.variables)
            rest = {v: Ball(1e-3) for v in result.kernel.variables}
            sizes = np.nan_to_num(
                [float(abs(enclose(formula, rest | {result.kernel.variables[axis]: Ball(t)}))) for t in steps]
            )
            ends = steps[sizes >= 0.005 * sizes.max()][[0, -1]]
        low, high = (float(end) * floats(result._scales).real.max() for end in ends)
        margin = 0.08 * (np.ptp(centres) + high - low)
        return np.linspace(
            centres.min() + min(low, 0) - margin,
            centres.max() + max(high, 0) + margin,
            600 if result._dimension == 1 else 60,
        )

    def draw(self, ax: Any) -> None:
        result = self.result
        axes = [floats([leaves(shift)[l] for shift in result.shifts]) for l in range(result._dimension)]
        curves = result._has_values() and result.order and all(axis.dtype != complex for axis in axes)
        if result._dimension > 1:
            if curves and result._dimension == 2:
                grid = np.meshgrid(*(self.window(l, axis) for l, axis in enumerate(axes)))
                ax.contour(*grid, result(*grid).real, levels=12, colors="0.6", linewidths=0.8)
            draw_points(ax, axes[0].real, axes[1].real, floats(result.amplitudes), ("$x_1$", "$x_2$"))
        elif curves:
            x = self.window(0, axes[0])
            draw_curve(ax, x, result(x), "signal")
            draw_marks(ax, list(axes[0]), "shifts")
            ax.set(xlabel="x")
        else:
            draw_nodes(ax, axes[0], floats(result.amplitudes))


class DilatedShiftSolutionView(ShiftSolutionView):
    result: DilatedShiftSolution

    def rows(self) -> list[list[Entry]]:
        rows, pairs = super().rows(), list(zip(self.result.dilations, self.result.dilation_errors))
        if not self.result._problem.individual:
            return [[Entry("sigma", "", *pairs[0])], *rows]
        return [[*row, Entry("sigma", str(j), *pair)] for j, (row, pair) in enumerate(zip(rows, pairs), 1)]


class DerivativeShiftSolutionView(ShiftSolutionView):
    result: DerivativeShiftSolution
    derived = {"coefficients": "coefficient_errors"}
    exported = ("order", "multiplicities", "conditions")

    def rows(self) -> list[list[Entry]]:
        groups = enumerate(zip(super().rows(), self.result.coefficients, self.result.coefficient_errors), 1)
        return [
            [row[0], *(Entry("c", f"{i},{j}", *pair) for i, pair in enumerate(zip(own, errors)))]
            for j, (row, own, errors) in groups
        ]


class SampledShiftSolutionView(ShiftSolutionView):
    result: SampledShiftSolution

    def draw(self, ax: Any) -> None:
        """Draw the samples over the signal. The kernel is evaluated once, as a record may be long."""
        result, problem = self.result, self.result._problem
        times, shifts = float(problem.step) * np.array(problem.indices), floats(result.shifts).real
        own = [np.linspace(float(a), float(b), 40) for _, a, b in pieces_of(result.kernel)]
        with precision(256):
            pairs = zip(pieces_of(result.kernel), own)
            shape = floats(
                [enclose(f, {result.kernel.variables[0]: Ball(u)}) for (f, _, _), us in pairs for u in us]
            )
        knots = np.concatenate(own)
        x = np.unique([*times[[0, -1]], *np.add.outer(shifts, knots).flat])
        y = sum(
            (a * np.interp(x - s, knots, shape, 0, 0) for s, a in zip(shifts, floats(result.amplitudes))),
            0 * x,
        )
        draw_curve(ax, x, y, "signal")
        draw_curve(ax, times, floats(problem.measurements.values), "samples", "o", markersize=4)
        draw_marks(ax, list(shifts), "shifts")
        ax.set(xlabel="x")


class SamplingCoefficientsView(View):
    result: SamplingCoefficients
    exported = ("step", "functions", "conditions")

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"coefficients": storage.readable(self.result._formula(), None, None)[0]}

    def report(self) -> Report:
        result = self.result
        rows = [
            [Entry("phi", str(k), f, None, result.variables[0]), Entry("c", str(k), c, None, result.index)]
            for k, (f, c) in enumerate(zip(result.functions, result._formula()))
        ]
        return Report(rows, result.conditions)
