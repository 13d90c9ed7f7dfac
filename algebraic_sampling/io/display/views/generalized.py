"""The look of solutions of generalized and of square confluent systems."""

from __future__ import annotations

from typing import Any

from ....recover.generalized.solution import ConfluentSolution, GeneralizedSolution, SolutionOfItsKind
from ..reports import Report
from .prony import PronySolutionView


class SolutionOfItsKindView(PronySolutionView):
    result: SolutionOfItsKind

    def others(self) -> str:
        """Say what is known of other solutions."""
        raise NotImplementedError

    def lines(self) -> list[str]:
        return [*super().lines(), self.others()]

    def paper_report(self) -> Report:
        report = super().paper_report()
        return report._replace(notes=(*report.notes, self.others()))


class GeneralizedSolutionView(SolutionOfItsKindView):
    result: GeneralizedSolution
    exported = ("functions", "order", "spare", "unique", "conditions")

    def others(self) -> str:
        only = "the only solution in the support with so few nodes"
        return only if self.result.unique else f"not known to be {only}"

    def draw(self, ax: Any) -> None:
        super().draw(ax)
        for end in self.result._problem.support:
            if end.is_finite:
                ax.axvline(float(end), color="0.5", linestyle=":", linewidth=1)


class ConfluentSolutionView(SolutionOfItsKindView):
    result: ConfluentSolution
    exported = ("multiplicities", "order", "start", "count", "complete", "conditions")

    def others(self) -> str:
        count = self.result.count
        if self.result.complete:
            return "the only solution" if count == 1 else f"one of exactly {count} solutions"
        return f"one of {count} solution(s) found; it is not proved that there are no others"
