"""The look of recovered images."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimate.images.function import PiecewiseSmoothImage
from ....results.decimals import bound_text
from ... import storage
from ..reports import Entry, Report
from .base import ResultView

_PIXELS = 400
_POINTS = 64  # of each edge, in the readable part of JSON


class PiecewiseSmoothImageView(ResultView):
    result: PiecewiseSmoothImage
    exported = ("period",)

    def _measures(self) -> list[tuple[tuple[float, float], float, float, float]]:
        """Return the centre of each edge with its error, and the area with its error."""
        rows = []
        for edge, error in zip(self.result.edges, self.result.edge_errors):
            curve = edge._region.curve
            swept = error * curve.length  # the area by which the region may differ
            reach = np.abs(curve.outline - curve.centroid).max()
            rows.append((edge.centre, float(swept * reach / edge.area), edge.area, swept))
        return rows

    def report(self) -> Report:
        rows = [
            [Entry("x", str(j), x, shift), Entry("y", str(j), y, shift), Entry("A", str(j), area, swept)]
            for j, ((x, y), shift, area, swept) in enumerate(self._measures(), 1)
        ]
        return Report(rows, digits=self.result.digits)

    def paper_report(self) -> Report:
        return self.report()._replace(
            notes=("centroid and area inside each edge" if self.result.edges else "no edges",)
        )

    def lines(self) -> list[str]:
        result, lines = self.result, super().lines()
        errors = ", ".join(map(bound_text, result.edge_errors))
        if result.edges:
            lines = ["centroid (x, y) and area A inside each edge:", *lines, f"edges within about {errors}"]
        return [
            *lines,
            f"values away from the edges within about {bound_text(result.value_error)}",
            f"jumps below about {bound_text(result.detection_limit)} would not be seen",
        ]

    def summary(self) -> dict[str, Any]:
        result, edges = self.result, []
        for edge, error, (centre, shift, area, swept) in zip(
            result.edges, result.edge_errors, self._measures()
        ):
            texts = storage.readable((centre, area), ((shift, shift), swept), result.digits)[0]
            points = storage.readable(
                edge.points(_POINTS).tolist(), [(error, error)] * _POINTS, result.digits
            )[0]
            edges.append({"centre": texts[0], "area": texts[1], "points": points})
        return super().summary() | {
            "edges": edges,
            "edge_errors": list(map(bound_text, result.edge_errors)),
            "value_error": bound_text(result.value_error),
            "noise_level": bound_text(result.noise_level),
            "detection_limit": bound_text(result.detection_limit),
        }

    def draw(self, ax: Any) -> None:
        lx, ly = self.result.period
        steps = (np.arange(_PIXELS) + 0.5) / _PIXELS - 0.5
        values, extent = self.result(lx * steps, ly * steps[:, None]), (-lx / 2, lx / 2, -ly / 2, ly / 2)
        signed = not np.iscomplexobj(values)
        picture = ax.imshow(
            values if signed else np.abs(values),
            extent=extent,
            origin="lower",
            cmap="gray",
            aspect="equal" if 0.2 < lx / ly < 5 else "auto",
        )
        ax.figure.colorbar(picture, ax=ax, label="value" if signed else "|value|")
        for j, edge in enumerate(self.result.edges):
            points = edge.points(_PIXELS)[[*range(_PIXELS), 0]]
            copies = [points + (a * lx, b * ly) for a in (-1, 0, 1) for b in (-1, 0, 1)]
            x, y = np.concatenate([np.vstack([copy, [np.nan] * 2]) for copy in copies]).T
            ax.plot(x, y, color="tab:orange", linewidth=0.7, label=None if j else "edges")
        ax.set(xlabel="x", ylabel="y", xlim=extent[:2], ylim=extent[2:])
