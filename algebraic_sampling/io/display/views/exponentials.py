"""The look of fits of exponentials."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....arithmetic.balls.formulas import enclose
from ....recover.exponentials.result import SHOWN_DIGITS, ExponentialFit
from ... import storage
from ..plots import draw_curve
from ..reports import Entry, Report
from ..text import report_text
from .base import ResultView


class ExponentialFitView(ResultView):
    result: ExponentialFit

    def report(self) -> Report:
        result = self.result
        terms = enumerate(
            zip(result.rates, result.rate_errors, result.amplitudes, result.amplitude_errors), 1
        )
        rows = [[Entry("r", str(j), r, dr), Entry("a", str(j), a, da)] for j, (r, dr, a, da) in terms]
        origin = [[Entry("t", "0", result.origin)]] if result.origin != 0 else []
        return Report(rows + origin, digits=result.digits or SHOWN_DIGITS, deviations=True)

    def lines(self) -> list[str]:
        shown = storage.readable(self.result.residual_sum_of_squares, None, 11)[0]
        return [
            *report_text(self.report()),
            f"residual sum of squares {shown}, with {self.result.degrees_of_freedom} degrees of freedom",
            *(f"warning: {warning}" for warning in self.result.warnings),
        ]

    def summary(self) -> dict[str, Any]:
        result = self.result
        names = [
            *result._measured,
            *result._measured.values(),
            "residual_sum_of_squares",
            "degrees_of_freedom",
            "origin",
            "order",
        ]
        shown = {
            name: (result.digits if name in result._measured else None) or SHOWN_DIGITS for name in names
        }
        summary = {
            name: storage.readable(getattr(result, name), None, digits)[0] for name, digits in shown.items()
        }
        return {"guarantee": result.guarantee, **summary, "warnings": list(result.warnings)}

    def draw(self, ax: Any) -> None:
        samples = self.result._problem.samples
        times, stride = (
            float(enclose(samples.first).real) + samples.elapsed,
            1 + len(samples.values) // 20_000,
        )
        values, size = samples.values * 2.0**samples.scale, 8 if len(times) < 100 else 4
        draw_curve(ax, times[::stride], values[::stride], "samples", ".", markersize=size, alpha=0.6)
        fine = np.linspace(times[0], times[-1], min(20_000, max(600, 4 * len(times))))
        draw_curve(ax, fine, self.result(fine), "fit", linewidth=1)
        ax.set(xlabel="t")
