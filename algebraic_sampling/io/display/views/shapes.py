"""The look of polygons and of domains with an algebraic boundary."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from ....recover.shapes.domain import AlgebraicDomain
from ....recover.shapes.polygon import PolygonSolution
from ....results.formula_text import expression_text
from ..plots import floats
from ..reports import Combination, Entry, Report, symbol_for
from .base import ResultView

_MARGIN = 0.25  # of the domain's size, shown round it


class PolygonView(ResultView):
    result: PolygonSolution
    exported = ("conditions",)

    def report(self) -> Report:
        result = self.result
        rows = [
            [Entry(name, str(j), *parts) for name, *parts in zip("xy", vertex, errors)]
            for j, (vertex, errors) in enumerate(zip(result.vertices, result.vertex_errors), 1)
        ]
        rows.append([Entry("rho", "", result.density, result.density_error)])
        notes = ["wherever the polygon is simple"] if result._symbols() and len(rows) > 4 else []
        return Report(rows, result.conditions, result.digits, notes=notes)

    def draw(self, ax: Any) -> None:
        x, y = (floats(part) for part in zip(*self.result.vertices))
        errors = [floats(part) for part in zip(*self.result.vertex_errors)]
        ax.fill(x, y, facecolor="C0", alpha=0.25)
        ax.fill(x, y, fill=False, edgecolor="C0")
        ax.errorbar(x, y, xerr=errors[0], yerr=errors[1], fmt="o", color="C0", markersize=4)
        for j, point in enumerate(zip(x, y), 1):
            ax.annotate(str(j), point, xytext=(5, 5), textcoords="offset points")
        ax.set(xlabel="x", ylabel="y", aspect="equal")
        ax.margins(0.1)


class AlgebraicDomainView(ResultView):
    result: AlgebraicDomain
    exported = ("degree", "monomials")

    def _variables(self) -> tuple[sympy.Symbol, ...]:
        taken = {symbol.name for symbol in self.result._symbols()}
        return tuple(map(sympy.Symbol, ("x_1", "x_2") if taken & {"x", "y"} else "xy"))

    def report(self) -> Report:
        result, (x, y) = self.result, self._variables()
        if result._is_exact:
            return Report([[Entry("g", "", result.boundary(x, y), None, (x, y))]])
        terms = sorted(
            zip(result.monomials, result.coefficients, result.coefficient_errors), key=lambda t: -sum(t[0])
        )
        kept = [(x**i * y**j, Entry("g", f"{i},{j}", c, e)) for (i, j), c, e in terms if c]
        total = Combination(
            [
                (sympy.S.One if e.value == 1 and not e.error else symbol_for("g", e.subscript), m)
                for m, e in kept
            ]
        )
        rows = [[Entry("g", "", total, None, (x, y))], *([e] for _, e in kept if e.error or e.value != 1)]
        if dropped := [error for _, c, error in terms if not c and error]:
            rows.append([Entry("g", "other", 0 * dropped[0], max(dropped))])
        return Report(rows, digits=result.digits)

    def summary(self) -> dict[str, Any]:
        return {"boundary": expression_text(self.result.boundary(*self._variables()))} | super().summary()

    def draw(self, ax: Any) -> None:
        cells = self.result._cells()
        ax.contourf(cells.x, cells.y, cells.inside, [0.5, 1.5], colors="C0", alpha=0.25)
        ax.contour(cells.x, cells.y, cells.values, [0], colors="C0", linewidths=1)
        ax.plot([], [], color="C0", linewidth=1, label="g(x, y) = 0")
        ax.set(xlabel="x", ylabel="y", aspect="equal")
        if cells.inside.any():
            for axis, set_limits in ((cells.x, ax.set_xlim), (cells.y, ax.set_ylim)):
                margin = _MARGIN * np.ptp(axis[cells.inside])
                set_limits(axis[cells.inside].min() - margin, axis[cells.inside].max() + margin)
