"""The look of piecewise-smooth functions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....arithmetic.balls.formulas import enclose
from ....arithmetic.balls.numbers import ball
from ....recover.smooth.function import PiecewiseSmoothFunction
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
        return [
            *super().lines(),
            f"values away from the jumps within about {bound_text(self.result.value_error)}",
        ]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"value_error": bound_text(self.result.value_error)}

    def draw(self, ax: Any) -> None:
        half, jumps = float(enclose(self.result.period).real) / 2, floats(self.result.jumps).real
        x = np.linspace(-half, half, 1001)[:-1] + half / 1000
        starts = np.searchsorted(x, jumps)
        draw_curve(ax, np.insert(x, starts, np.nan), np.insert(self.result(x), starts, np.nan), "recovered")
        draw_marks(ax, list(jumps), "jumps")
        ax.set(xlabel="x")
