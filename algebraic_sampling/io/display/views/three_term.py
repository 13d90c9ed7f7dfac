"""The look of a three-term recurrence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...._support.records import Record
from ....derive.three_term.patterns import Pattern
from ....derive.three_term.recurrence import ThreeTermRecurrence
from ....results.formula_text import expression_text
from ...latex.typesetting import Typesetter
from ..plots import draw_curve, floats
from ..reports import Entry, Report
from .base import View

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


class ThreeTermRecurrenceView(View):
    result: ThreeTermRecurrence
    exported = ("status", "checked", "vanishing_determinant", "alphas", "betas")

    def _sequences(self) -> dict[str, Pattern | None]:
        return {"alpha": self.result._alpha, "beta": self.result._beta, "H": self.result._determinants()}

    def _formula_rows(self, name: str, pattern: Pattern) -> list[list[Entry]]:
        n, period = self.result._n, len(pattern.branches)
        rows = [[Entry(name, str(i), value)] for i, value in enumerate(pattern.initial) if name != "H" or i]
        for r, branch in enumerate(pattern.branches):
            first = -((r - len(pattern.initial)) // period)
            formula = sympy.factor(branch.xreplace({n: period * n + r})) if period > 1 else branch
            subscript = f"{period}{n}{f'+{r}' if r else ''}" if period > 1 else n.name
            rows.append([Entry(name, subscript, _From(formula, n, first) if first else formula)])
        return rows

    def _notes(self) -> list[str]:
        result = self.result
        notes = [f"conjectured; checked for $n < {result.checked}$"] if result.status == "conjectured" else []
        if size := result.vanishing_determinant:
            notes.append(f"the Hankel determinant of size {size} vanishes, and the recurrence ends")
        return notes + (["wherever no Hankel determinant vanishes"] if result._symbols() else [])

    def report(self) -> Report:
        result, patterns = self.result, self._sequences()
        count = len(result.betas) if result._source.values else _SHOWN
        columns = [
            [Entry(name, str(i), value) for i, value in enumerate(values[:count])]
            for name, values in (("alpha", result.alphas), ("beta", result.betas))
            if patterns[name] is None
        ]
        rows = [
            [column[i] for column in columns if i < len(column)]
            for i in range(max(map(len, columns), default=0))
        ]
        if result.vanishing_determinant and len(result.betas) > count:
            rows.append([Entry("beta", str(result.checked), sympy.S.Zero)])
        rows += [
            row for name, pattern in patterns.items() if pattern for row in self._formula_rows(name, pattern)
        ]
        notation = {e.subscript: e.subscript for row in rows for e in row if not e.subscript.isidentifier()}
        return Report(rows, notes=self._notes(), notation=notation)

    def draw(self, ax: Any) -> None:
        for label, values in ((r"$\alpha_n$", self.result.alphas), (r"$\beta_n$", self.result.betas)):
            draw_curve(ax, np.arange(len(values)), floats(values), label, ".-")
        ax.set_xlabel("n")
        ax.xaxis.get_major_locator().set_params(integer=True)

    def lines(self) -> list[str]:
        return super().lines() + [note for note in self._notes() if not note.startswith("conjectured")]

    def summary(self) -> dict[str, Any]:
        n = self.result._n
        formulas = zip(("alpha", "beta", "determinant"), self._sequences().values())
        return {name: p and expression_text(p.formula(n)) for name, p in formulas} | super().summary()
