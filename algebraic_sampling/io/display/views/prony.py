"""The look of solutions of Prony systems."""

from __future__ import annotations

from typing import Any

from ....recover.multivariate.solution import MultivariateSolution
from ....recover.prony.solution import PronySolution
from ..plots import draw_nodes, draw_points, floats
from ..reports import Entry, Report, point_rows
from .base import IdentifiableView


class PronySolutionView(IdentifiableView):
    result: PronySolution
    derived = {"amplitudes": "amplitude_errors"}

    exported = ("multiplicities", "order", "start", "spare", "conditions")

    def report(self) -> Report:
        result = self.result
        rows = []
        for j, group in enumerate(result.coefficients):
            labels = [
                f"{i},{j + 1}" if result.order > len(result.nodes) else str(j + 1) for i in range(len(group))
            ]
            amplitudes = [Entry("a", *parts) for parts in zip(labels, group, result.coefficient_errors[j])]
            rows.append([Entry("x", str(j + 1), result.nodes[j], result.node_errors[j]), *amplitudes])
        return Report(rows, result.conditions, result.digits)

    def draw(self, ax: Any) -> None:
        nodes, amplitudes = floats(self.result.nodes), floats(self.result.amplitudes)
        draw_nodes(ax, nodes, amplitudes)
        for x, a, count in zip(nodes, amplitudes, self.result.multiplicities):
            if count > 1:
                height = x.imag if nodes.dtype == complex else abs(a) if amplitudes.dtype == complex else a
                ax.annotate(f"\u00d7{count}", (x.real, height), xytext=(6, 4), textcoords="offset points")


class MultivariateSolutionView(IdentifiableView):
    result: MultivariateSolution
    exported = ("order", "dimension", "method", "conditions")

    def report(self) -> Report:
        result = self.result
        return Report(
            point_rows(result.nodes, result.node_errors, result.amplitudes, result.amplitude_errors),
            result.conditions,
            result.digits,
        )

    def draw(self, ax: Any) -> None:
        result = self.result
        axes = [floats([point[l] for point in result.nodes]) for l in range(min(2, result.dimension))]
        if result.dimension == 1:
            draw_nodes(ax, axes[0], floats(result.amplitudes))
        else:
            labels = [f"{'Re ' if axis.dtype == complex else ''}$x_{l}$" for l, axis in enumerate(axes, 1)]
            draw_points(ax, axes[0].real, axes[1].real, floats(result.amplitudes), (labels[0], labels[1]))
