"""The look of piecewise D-finite functions."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import sympy

from ...._support.records import leaves
from ....arithmetic.balls.formulas import enclose, enclose_all
from ....arithmetic.balls.numbers import ball, supported_digits, to_sympy, upper_mp
from ....recover.piecewise.function import PiecewiseFunction, shown
from ....results.decimals import bound_text
from ....results.formula_text import expression_text
from ..plots import draw_curve, draw_marks, floats
from ..reports import Entry, Report
from .base import IdentifiableView

_JUMPS_ONLY = "the errors of the jumps are proved, for this number of jumps; all other errors are estimated"


class PiecewiseFunctionView(IdentifiableView):
    result: PiecewiseFunction
    exported = ("interval", "operator", "basis", "pieces", "value_errors", "conditions")

    @property
    def jumps_only(self) -> bool:
        """Whether the guarantee is a proof that covers the jumps alone."""
        return self.result.guarantee == "proved" and any(self.result.noise)

    def shown_pieces(self) -> list[sympy.Expr]:
        """Return the pieces over named basis functions if need be, with the supported digits only.

        The errors of the weights can cancel in the values. A weight then keeps the digits that those need.
        """
        result = self.result
        x, edges = result.variables[0], [result.interval[0], *map(to_sympy, result.jumps), result.interval[1]]
        basis = [sympy.Function(f"u_{i + 1}")(x) if result._series else u for i, u in enumerate(result.basis)]
        pieces = []
        for n, (a, b) in enumerate(itertools.pairwise(edges)):
            errors = list(result.weight_errors[n])
            if result.value_errors[n] and not result._series:
                points = enclose_all(a + (b - a) * t / 8 for t in (1, 4, 7))
                sizes = [max(abs(enclose(u, {x: point})).mid() for point in points) for u in basis]
                errors = [
                    min(e, upper_mp(ball(result.value_errors[n]) / size)) for e, size in zip(errors, sizes)
                ]
            terms = zip(result.weights[n], errors, basis)
            pieces.append(sympy.Add(*(shown(w, e, result.digits) * self.shortened(u) for w, e, u in terms)))
        return pieces

    def shortened(self, formula: sympy.Expr) -> sympy.Expr:
        errors = [supported_digits(1, e) for e in leaves(self.result.operator_errors) if e]
        digits = (
            int(max(1, min([self.result.digits or 10**6, *errors]))) if errors else self.result.digits or 15
        )
        return formula.xreplace({f: sympy.Float(f, digits) for f in formula.atoms(sympy.Float)})

    def report(self) -> Report:
        result = self.result
        rows = [[Entry("D_op", "", self.result._shown_operator())]]
        rows += [
            [Entry("x", str(j), x, error)]
            for j, (x, error) in enumerate(zip(result.jumps, result.jump_errors), 1)
        ]
        return Report(
            rows
            + [
                [Entry("g", str(n), piece, None, result.variables[0])]
                for n, piece in enumerate(self.shown_pieces())
            ],
            result.conditions,
            result.digits,
        )

    def paper_report(self) -> Report:
        """Add the ends, and say what the pieces and a basis without a closed form are."""
        report, count = super().paper_report(), len(self.result.jumps)
        ends = [[Entry("x", str(j), end)] for j, end in zip((0, count + 1), self.result.interval)]
        operator, jumps, pieces = report.rows[:1], report.rows[1 : count + 1], report.rows[count + 1 :]
        notes = (
            ["the basis has unit initial values in the middle of the interval"] if self.result._series else []
        )
        notes = [*report.notes, *notes, *([_JUMPS_ONLY] if self.jumps_only else [])]
        return report._replace(rows=[*operator, ends[0], *jumps, ends[1], *pieces], notes=notes)

    def lines(self) -> list[str]:
        note = [
            "u_i solves the ODE; in the middle of the interval its derivative i - 1 is 1, and the other "
            "low ones are 0"
        ]
        errors = (
            [f"values within {', '.join(map(bound_text, self.result.value_errors))}"]
            if any(self.result.value_errors)
            else []
        )
        if self.result.unseen_jump is not None:
            errors += [f"no further jump inside a piece above {bound_text(self.result.unseen_jump)}"]
        errors += [_JUMPS_ONLY] if self.jumps_only else []
        return super().lines() + errors + (note if self.result._series else [])

    def summary(self) -> dict[str, Any]:
        result = self.result
        basis = [
            f"u_{i + 1}({result.variables[0]})" if result._series else expression_text(self.shortened(u))
            for i, u in enumerate(result.basis)
        ]
        summary = super().summary() | ({"proved": ["jump_errors"]} if self.jumps_only else {})
        if result.unseen_jump is not None:
            summary["unseen_jump"] = bound_text(result.unseen_jump)
        return summary | {
            "operator": list(map(expression_text, self.result._shown_operator().coefficients)),
            "basis": basis,
            "pieces": list(map(expression_text, self.shown_pieces())),
            "value_errors": list(map(bound_text, result.value_errors)),
        }

    def draw(self, ax: Any) -> None:
        result = self.result
        edges = floats([result.interval[0], *result.jumps, result.interval[1]]).real
        grids = [
            a + (b - a) * np.linspace(1e-6, 1 - 1e-6, 20 + int(400 * (b - a) / np.ptp(edges)))
            for a, b in itertools.pairwise(edges)
        ]
        x, starts = np.concatenate(grids), np.cumsum([len(grid) for grid in grids])[:-1]
        draw_curve(ax, np.insert(x, starts, np.nan), np.insert(result(x), starts, np.nan), "recovered")
        draw_marks(ax, list(edges[1:-1]), "jumps")
        ax.set(xlabel=result.variables[0].name)
