"""The look of operators and their formulas."""

from __future__ import annotations

from typing import ClassVar

import sympy

from ....derive.operators.deltas import DeltaCoefficients
from ....derive.operators.operator import DifferentialOperator
from ....derive.operators.recurrences import MomentCombination, MomentRecurrence
from ..reports import Combination, Entry, Report
from .base import View


class DifferentialOperatorView(View):
    result: DifferentialOperator
    exported = ("coefficients", "variable")

    def report(self) -> Report:
        return Report([[Entry("D_op", "", self.result)]])


class MomentCombinationView(View):
    result: MomentCombination
    exported: ClassVar[tuple[str, ...]] = ("coefficients",)

    def sum(self) -> Combination:
        return Combination([(c, sympy.Indexed("m", self.result.k + s)) for s, c in self.result._terms])

    def report(self) -> Report:
        entry = Entry("m", self.result.k.name, self.sum(), None, sympy.Symbol("Dg"))
        return Report([[entry]], notation={"Dg": r"\mathfrak{D} g"})


class MomentRecurrenceView(MomentCombinationView):
    result: MomentRecurrence
    exported = ("coefficients", "assumptions")

    def report(self) -> Report:
        ends = [end for end in self.result.points if end.is_infinite]
        limit = r"\pm\infty" if ends[1:] else r"\infty" if sympy.oo in ends else r"-\infty"
        notes = [f"for $g$ of rapid decay at ${limit}$"] if ends else []
        return Report([[Entry("0", "", self.sum())]], notes=notes)

    def lines(self) -> list[str]:
        return super().lines() + [f"provided {assumption}" for assumption in self.result.assumptions]


class DeltaCoefficientsView(View):
    result: DeltaCoefficients
    exported = ("point", "coefficients")

    def report(self) -> Report:
        return Report([[Entry("a", str(i), a)] for i, a in enumerate(self.result.coefficients)])

    def paper_report(self) -> Report:
        result = self.result
        notation = {
            symbol.name: f"g{f'^{{({n})}}' if n else ''}(x_{{j}}^{{{sign}}})"
            for side, sign in ((result.right, "+"), (result.left, "-"))
            for n, symbol in enumerate(side)
        }
        rows = []
        for i, a in enumerate(result.coefficients):
            jumps = [(a.diff(r), r - l) for r, l in zip(result.right, result.left)]
            rows.append([Entry("a", f"{i},j", Combination(jumps))])
        return Report([[Entry("x", "j", result.point)], *rows], notation=notation)
