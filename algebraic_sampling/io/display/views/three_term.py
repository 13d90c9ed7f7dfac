"""The look of a three-term recurrence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...._support.limits import optional_digits
from ...._support.records import Record
from ....arithmetic.balls.formulas import approximate
from ....arithmetic.exact.rewriting import best, length, rewritings
from ....recover.three_term.patterns import Pattern
from ....recover.three_term.recurrence import ThreeTermRecurrence
from ....results.formula_text import expression_text
from ....results.result import nonzero_conditions
from ... import storage
from ...latex.typesetting import Typesetter
from ..plots import draw_curve, floats
from ..reports import Entry, Report
from .base import View

_LONG_FORMULA = 120  # A longer formula that follows from the one for H_n gives way to a table.
_SHOWN = 8  # values of a sequence that came from a formula in k, and has no formula in n


@dataclass(frozen=True)
class _From(Record):
    """A formula that holds for n >= first."""

    formula: sympy.Expr
    n: sympy.Symbol
    first: int

    def __str__(self) -> str:
        return f"{expression_text(self.formula)}   for {self.n} >= {self.first}"

    def _latex_pieces(self, printer: Typesetter, room: float) -> list[str]:
        return [*printer.pieces(self.formula, room), rf"\qquad ({printer.whole(self.n)} \geq {self.first})"]


def _rounded(entry: Entry, digits: int) -> Entry:
    value = entry.value
    if not (isinstance(value, sympy.Expr) and value.is_number) or (
        value.is_Integer and abs(value) < 10**digits
    ):
        return entry
    return entry._replace(value=approximate([value], digits + 3)[0][0], error=None)


class ThreeTermRecurrenceView(View):
    result: ThreeTermRecurrence
    exported = ("status", "guarantee", "checked", "vanishing_determinant", "conditions", "warnings")

    def _sequences(self) -> dict[str, Pattern | None]:
        return {"alpha": self.result._alpha, "beta": self.result._beta, "H": self.result._determinants()}

    def _formula_rows(self, name: str, pattern: Pattern) -> list[list[Entry]]:
        n, period = self.result._n, len(pattern.branches)
        rows = [[Entry(name, str(i), value)] for i, value in enumerate(pattern.initial) if name != "H" or i]
        for r, branch in enumerate(pattern.branches):
            first = -((r - len(pattern.initial)) // period)
            formula = sympy.factor(branch.xreplace({n: period * n + r})) if period > 1 else branch
            formula = best(rewritings(formula))
            subscript = f"{period}{n}{f'+{r}' if r else ''}" if period > 1 else n.name
            rows.append([Entry(name, subscript, _From(formula, n, first) if first else formula)])
        return rows

    def _notes(self) -> list[str]:
        result = self.result
        divides = any(isinstance(condition, sympy.Ne) for condition in result.conditions)
        notes = [f"conjectured; checked for $n < {result.checked}$"] if result.status == "conjectured" else []
        if size := result.vanishing_determinant:
            notes.append(f"the Hankel determinant of size {size} vanishes, and the recurrence ends")
        return notes + (["wherever no Hankel determinant vanishes"] if divides else [])

    def report(self) -> Report:
        result, patterns = self.result, self._sequences()
        for name in ("alpha", "beta") if result._hankel else ():  # quotients of long determinants
            if (pattern := patterns[name]) and sum(map(length, pattern.branches)) > _LONG_FORMULA:
                patterns[name] = None
        count = len(result.betas) if result._source.formula is None or result.digits else _SHOWN
        tables = ("alpha", result.alphas, result.alpha_errors), ("beta", result.betas, result.beta_errors)
        columns = [
            [Entry(name, str(i), *pair) for i, pair in enumerate(zip(values[:count], errors))]
            for name, values, errors in tables
            if patterns[name] is None
        ]
        rows = [
            [column[i] for column in columns if i < len(column)]
            for i in range(max(map(len, columns), default=0))
        ]
        if result.vanishing_determinant and len(result.betas) > count:
            rows.append([Entry("beta", str(result.vanishing_determinant - 1), sympy.S.Zero)])
        rows += [
            row for name, pattern in patterns.items() if pattern for row in self._formula_rows(name, pattern)
        ]
        notation = {e.subscript: e.subscript for row in rows for e in row if not e.subscript.isidentifier()}
        divisors = [d for pattern in patterns.values() if pattern for d in pattern.divisors]
        shown = [
            *(c for c in result.conditions if not isinstance(c, sympy.Ne)),
            *nonzero_conditions(divisors),
        ]
        return Report(rows, shown, result.digits, notes=self._notes(), notation=notation)

    def latex(
        self, report: Report, names: Mapping[Any, str] | None, digits: int | None, environment: str
    ) -> str:
        """With `digits`, give exact numbers as decimals too: those of a table grow to thousands of digits."""
        if digits := optional_digits(digits):
            report = report._replace(rows=[[_rounded(entry, digits) for entry in row] for row in report.rows])
        return super().latex(report, names, digits, environment)

    def draw(self, ax: Any) -> None:
        for label, values in ((r"$\alpha_n$", self.result.alphas), (r"$\beta_n$", self.result.betas)):
            draw_curve(ax, np.arange(len(values)), floats(values), label, ".-")
        ax.set_xlabel("n")
        ax.xaxis.get_major_locator().set_params(integer=True)

    def lines(self) -> list[str]:
        notes = [note for note in self._notes() if not note.startswith("conjectured")]
        return super().lines() + notes + [f"warning: {warning}" for warning in self.result.warnings]

    def summary(self) -> dict[str, Any]:
        result = self.result
        formulas = zip(("alpha", "beta", "determinant"), self._sequences().values())
        summary: dict[str, Any] = {name: p and expression_text(p.formula(result._n)) for name, p in formulas}
        for name in ("alpha", "beta"):
            values, errors = getattr(result, f"{name}s"), getattr(result, f"{name}_errors")
            summary[f"{name}s"], summary[f"{name}_errors"] = storage.readable(values, errors, result.digits)
        return summary | super().summary()
