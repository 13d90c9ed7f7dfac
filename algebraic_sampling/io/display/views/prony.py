"""The look of solutions of Prony systems."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import sympy

from ....recover.multivariate.solution import MultivariateSolution
from ....recover.prony.array import PronyStack
from ....recover.prony.solution import PronySolution
from ... import storage
from ..curves import draw_along
from ..determinants import by_determinants, has_many_symbols
from ..plots import draw_nodes, draw_points, floats
from ..reports import Entry, Report, point_rows
from .base import IdentifiableView, View

_SYSTEMS_SHOWN = 20  # of a stack


class PronySolutionView(IdentifiableView):
    result: PronySolution
    derived = {"amplitudes": "amplitude_errors"}

    exported: ClassVar[tuple[str, ...]] = ("multiplicities", "order", "start", "spare", "conditions")

    def plot_curve(self, ax: Any, *curve: Any) -> Any:
        return draw_along(self.result, ax, *curve)

    def report(self) -> Report:
        result = self.result
        simple = len(result.nodes) == result.order and not result._known_values()
        if simple and has_many_symbols(result.nodes):
            moments = list(map(result.moment, range(result.start, result.start + 2 * result.order)))
            return by_determinants(moments, result.start, result.conditions)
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


class PronyStackView(View):
    result: PronyStack

    def _first(self) -> tuple[dict[tuple[int, ...], list[list[Any]]], np.ndarray]:
        """Return the nodes, amplitudes and errors of the first solved systems by their index, and `ok`."""
        *parts, ok = self.result._restored()
        places = map(tuple, np.argwhere(ok)[:_SYSTEMS_SHOWN].tolist())
        return {place: [part[place].tolist() for part in parts] for place in places}, ok

    def report(self) -> Report:
        first, ok = self._first()
        rows = [
            [entry._replace(argument=tuple(map(sympy.Integer, place)) or None) for entry in row]
            for place, (x, a, dx, da) in first.items()
            for row in point_rows(x, dx, a, da)
        ]
        return Report(rows, notes=[f"{len(first)} of {ok.size} systems shown, {ok.sum()} solved"])

    def summary(self) -> dict[str, Any]:
        (first, ok), names = (
            self._first(),
            ("index", "nodes", "node_errors", "amplitudes", "amplitude_errors"),
        )
        shown = [
            dict(zip(names, (place, *storage.readable(x, dx), *storage.readable(a, da))))
            for place, (x, a, dx, da) in first.items()
        ]
        return {"guarantee": "estimated", "shape": self.result.shape, "solved": int(ok.sum()), "first": shown}

    def draw(self, ax: Any) -> None:
        x, a, dx, da, ok = self.result._restored()
        nodes, amplitudes = (
            (part if (abs(part.imag) > errors).any() else part.real).ravel()
            for part, errors in ((x[ok], dx[ok]), (a[ok], da[ok]))
        )
        if np.iscomplexobj(nodes):
            draw_nodes(ax, nodes, amplitudes)
        else:  # without stems, which would hide each other
            ax.plot(nodes, np.abs(amplitudes) if np.iscomplexobj(amplitudes) else amplitudes, ".")
            ax.set(xlabel="node", ylabel="|amplitude|" if np.iscomplexobj(amplitudes) else "amplitude")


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
