"""The look of piecewise-smooth functions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....arithmetic.balls.formulas import enclose
from ....arithmetic.balls.numbers import ball
from ....estimate.smooth.function import PiecewiseSmoothFunction
from ....results.decimals import bound_text
from ..plots import draw_curve, draw_marks, floats
from ..reports import Entry, Report
from .base import ResultView


class PiecewiseSmoothFunctionView(ResultView):
    result: PiecewiseSmoothFunction
    exported = ("order", "period")

    def report(self) -> Report:
        result = self.result
        rows = []
        for j, (sizes, errors) in enumerate(zip(result.jump_sizes, result.jump_size_errors)):
            known = [
                Entry("A", f"{l},{j + 1}", a, e)
                for l, (a, e) in enumerate(zip(sizes, errors))
                if not l or (l < 3 and abs(ball(a)) > ball(e).real)
            ]
            rows.append([Entry("x", str(j + 1), result.jumps[j], result.jump_errors[j]), *known])
        return Report(rows, digits=result.digits)

    def lines(self) -> list[str]:
        result = self.result
        bounds = f"values away from the jumps within about {bound_text(result.value_error)}"
        if result.unseen_jump is not None:
            bounds += f", and no further jump there above {bound_text(result.unseen_jump)}"
        return [*super().lines(), bounds, *(f"note: {note}" for note in result.notes)]

    def summary(self) -> dict[str, Any]:
        result = self.result
        summary = super().summary() | {"value_error": bound_text(result.value_error)}
        if result.unseen_jump is not None:
            summary |= {"unseen_jump": bound_text(result.unseen_jump), "notes": list(result.notes)}
        return summary

    def draw(self, ax: Any) -> None:
        half, jumps = float(enclose(self.result.period).real) / 2, floats(self.result.jumps).real
        x = np.linspace(-half, half, 1001)[:-1] + half / 1000
        starts = np.searchsorted(x, jumps)
        draw_curve(ax, np.insert(x, starts, np.nan), np.insert(self.result(x), starts, np.nan), "recovered")
        draw_marks(ax, list(jumps), "jumps")
        ax.set(xlabel="x")
