"""The look of a quadrature rule."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._support.records import leaves
from ....recover.rules.rule import QuadratureRule
from ....results.formula_text import expression_text
from ... import storage
from ..plots import draw_points, floats
from ..reports import Entry, Report
from .base import ResultView

_LOGARITHMIC = 1e4  # the ratio of the largest weight to the least from which the axis is logarithmic


class QuadratureRuleView(ResultView):
    result: QuadratureRule
    exported = ("kind", "degree", "conditions")

    def report(self) -> Report:
        rule, rows = self.result, []
        for j, (x, dx, group, errors) in enumerate(
            zip(rule.nodes, rule.node_errors, rule.groups(), rule.weight_errors), 1
        ):
            labels = [f"{i},{j}" if group[1:] else str(j) for i in range(len(group))]
            rows.append(
                [
                    Entry("x", str(j), x, dx),
                    *(Entry("w", *parts) for parts in zip(labels, group, leaves(errors))),
                ]
            )
        gauss = zip(rule.gauss_weights, rule.gauss_weight_errors)
        rows += [[Entry("g", str(j + 1), *pair)] for j, pair in zip(rule.embedded_places(), gauss)]
        return Report(rows, rule.conditions, rule.digits, notes=self._notes())

    def _notes(self) -> list[str]:
        return ["$g_j$ are the weights of the Gauss rule within"] if self.result.gauss_nodes else []

    def paper_report(self) -> Report:
        report = self.report()
        return report._replace(notes=[*report.notes, *["estimated"] * (self.result.guarantee == "estimated")])

    def lines(self) -> list[str]:
        low, high = map(expression_text, self.result.interval)
        notes = "".join(f"; {note.replace('$', '')}" for note in self._notes())
        return [
            f"for the weight {expression_text(self.result.weight)} on ({low}, {high}){notes}",
            *super().lines(),
        ]

    def summary(self) -> dict[str, Any]:
        rule = self.result
        summary = {
            name: part for name, part in super().summary().items() if part or not name.startswith("gauss")
        }
        constant = rule.error_constant
        return summary | {
            "weight": expression_text(rule.weight),
            "interval": list(map(expression_text, rule.interval)),
            "error_constant": storage.readable(constant, None, rule.digits)[0],
        }

    def draw(self, ax: Any) -> None:
        rule = self.result
        nodes, weights = floats(rule.nodes), floats([group[0] for group in rule.groups()])
        if np.iscomplexobj(nodes) or np.iscomplexobj(weights):
            draw_points(ax, nodes.real, nodes.imag, weights, ("Re node", "Im node"))
            return
        ax.vlines(nodes, 0, weights, color="C0", linewidth=1)
        ax.plot(nodes, weights, "o", color="C0", markersize=5, label="weights of the rule")
        if rule.gauss_nodes:
            gauss = floats(rule.gauss_nodes).real, floats(rule.gauss_weights).real
            ax.plot(*gauss, "s", color="C1", fillstyle="none", label="Gauss rule within")
        if weights.min() > 0 and weights.max() > _LOGARITHMIC * weights.min():
            ax.set_yscale("log")
        else:
            ax.axhline(0, color="0.5", linewidth=1)
        ends = [float(end) for end in rule.interval if end.is_finite]
        for j, end in enumerate(ends):
            ax.axvline(
                end, color="0.5", linestyle=":", linewidth=1, label=None if j else "end of the interval"
            )
        ax.set(xlabel="node", ylabel="weight")
