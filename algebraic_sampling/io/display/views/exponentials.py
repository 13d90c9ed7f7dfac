"""The look of fits of exponentials."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....arithmetic.balls.formulas import enclose
from ....estimate.exponentials.result import SHOWN_DIGITS, ExponentialFit
from ... import storage
from ..reports import Entry, Report
from ..text import report_text
from .base import ResultView

_DERIVED = {
    "f": ("frequencies", "frequency_errors"),
    "zeta": ("damping_ratios", "damping_ratio_errors"),
    "tau": ("lifetimes", "lifetime_errors"),
}
_MOST_DRAWN = 20_000  # samples
_MOST_LABELLED = 6  # channels
_LOGARITHMIC = 10  # the last time over the median, or the largest error over the least, past which an axis is


class ExponentialFitView(ResultView):
    result: ExponentialFit

    def report(self) -> Report:
        result, rows = self.result, []
        terms = zip(result.rates, result.rate_errors, result.amplitudes, result.amplitude_errors)
        for j, (r, dr, a, da) in enumerate(terms, 1):
            if isinstance(a, tuple):
                sizes = [Entry("a", f"{j},{c}", *pair) for c, pair in enumerate(zip(a, da), 1)]
                rows += [[Entry("r", str(j), r, dr)], *(sizes[c : c + 2] for c in range(0, len(sizes), 2))]
            else:
                rows.append([Entry("r", str(j), r, dr), Entry("a", str(j), a, da)])
        origin = [[Entry("t", "0", result.origin)]] if result.origin != 0 else []
        return Report(rows + origin, digits=result.digits or SHOWN_DIGITS, deviations=True)

    def _derived_rows(self) -> list[list[Entry]]:
        """Return the frequencies, damping ratios and lifetimes that apply, once for each conjugate pair."""
        result, rows = self.result, []
        columns = {name: list(zip(*(getattr(result, a) for a in names))) for name, names in _DERIVED.items()}
        for j, rate in enumerate(result.rates):
            row = [Entry(name, str(j + 1), *column[j]) for name, column in columns.items() if column[j][0]]
            rows += [row] if row and not (result._real and rate.imag < 0) else []
        return rows

    def paper_report(self) -> Report:
        report, result = self.report(), self.result
        if result.chi_squared is None:
            return report
        cost, freedom = float(result.chi_squared), result.degrees_of_freedom
        return report._replace(notes=[f"chi-squared is {cost:.4g} for {freedom} degrees of freedom"])

    def lines(self) -> list[str]:
        result, lines = self.result, report_text(self.report())
        if rows := self._derived_rows():
            shown = {entry.name for row in rows for entry in row}
            names = [f"{_DERIVED[name][0].replace('_', ' ')} {name}" for name in _DERIVED if name in shown]
            lines += [f"{', '.join(names)}:", *report_text(Report(rows, digits=6, deviations=True))]
        weighted = result.chi_squared is not None
        cost = storage.readable(result.chi_squared if weighted else result.residual_sum_of_squares, None, 11)[
            0
        ]
        name = "chi-squared" if weighted else "residual sum of squares"
        lines.append(f"{name} {cost}, with {result.degrees_of_freedom} degrees of freedom")
        if result.dropped:
            rate, bound = (storage.readable(value, None, 3)[0] for value in result.dropped)
            lines.append(f"the next term would have the rate {rate}, and a size below {bound}")
        lines += [f"note: {note}" for note in result.notes]
        return lines + [f"warning: {warning}" for warning in result.warnings]

    def summary(self) -> dict[str, Any]:
        result = self.result
        names = [
            *result._measured,
            *result._measured.values(),
            "residual_sum_of_squares",
            "degrees_of_freedom",
            "origin",
            "order",
            "chi_squared",
            *(name for pair in _DERIVED.values() for name in pair),
            "outliers",
            "second_solution",
            "dropped",
        ]
        shown = {
            name: (result.digits if name in result._measured else None) or SHOWN_DIGITS for name in names
        }
        summary = {
            name: storage.readable(getattr(result, name), None, digits)[0] for name, digits in shown.items()
        }
        summary |= {"notes": list(result.notes)} if result.notes else {}
        return {"guarantee": result.guarantee, **summary, "warnings": list(result.warnings)}

    def draw(self, ax: Any) -> None:
        """Draw the samples with their error bars and the fit, and below them the residuals."""
        result, samples = self.result, self.result._problem.samples
        used, unit = np.flatnonzero(samples.present.any(axis=1)), 2.0**samples.scale
        times = float(enclose(samples.first).real) + samples.elapsed
        values, residuals = samples.table(samples.values) * unit, samples.table(result.residuals)
        sigma = None if samples.sigma is None else samples.table(samples.sigma) * unit
        if samples.covariance is not None:
            sigma = np.sqrt(samples.table(samples.covariance).diagonal().real)[:, None] * np.full(
                values.shape, unit
            )
        residuals = residuals if sigma is None else residuals / sigma
        low, high, count = times[used].min(), times[used].max(), min(_MOST_DRAWN, max(600, 4 * len(used)))
        logarithmic = low > 0 and high > _LOGARITHMIC * np.median(times[used])
        fine = (np.geomspace if logarithmic else np.linspace)(low, high, count)
        curves, rows = result(fine).reshape(count, -1), used[:: 1 + values.size // _MOST_DRAWN]
        below, dots = _panel_below(ax), {"markersize": 8 if len(rows) < 100 else 4, "alpha": 0.6}
        parts = (
            {", real part": np.real, ", imaginary part": np.imag}
            if np.iscomplexobj(curves)
            else {"": np.real}
        )
        traces = [(c, name, part) for c in range(values.shape[1]) for name, part in parts.items()]
        for index, (c, name, part) in enumerate(traces):
            labels = [f"samples{name}", f"fit{name}"]
            if values.shape[1] > 1:
                labels = [f"channel {c + 1}{name}" if len(traces) <= _MOST_LABELLED else "_", "_"]
            colour = f"C{index}"
            ax.plot(times[rows], part(values[rows, c]), ".", color=colour, label=labels[0], **dots)
            if sigma is not None:
                bars = sigma[rows, c] / np.sqrt(len(parts))
                ax.errorbar(
                    times[rows],
                    part(values[rows, c]),
                    bars,
                    fmt="none",
                    color=colour,
                    linewidth=0.8,
                    alpha=0.4,
                )
            ax.plot(
                fine,
                part(curves[:, c]),
                color=colour if traces[1:] else "C1",
                label=labels[1],
                linewidth=1,
                zorder=3,
            )
            below.plot(times[rows], part(residuals[rows, c]), ".", color=colour, **dots)
        if marked := list(result.outliers):
            worst = np.nanargmax(np.abs(residuals[marked]), axis=1)
            ring = {"fillstyle": "none", "color": "red", "markersize": 10}
            ax.plot(times[marked], values[marked, worst].real, "o", label="outlier", **ring)
            below.plot(times[marked], residuals[marked, worst].real, "o", **ring)
        if sigma is not None and len(parts) == 1 and np.nanmin(values) > 0:
            ax.set_yscale("log" if sigma[rows].max() > _LOGARITHMIC * sigma[rows].min() else "linear")
        ax.set(xscale="log" if logarithmic else "linear", ylabel="value")
        below.axhline(0, color="0.5", linewidth=1)
        below.set(xlabel="t", ylabel="residual" if sigma is None else "residual / sigma")


def _panel_below(ax: Any) -> Any:
    """Give the lower quarter of the axes' place to new ones, with the same horizontal axis."""
    ax.tick_params(labelbottom=False)
    if (place := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position([left, bottom + 0.3 * height, width, 0.7 * height])
        return ax.figure.add_axes([left, bottom, width, 0.25 * height], sharex=ax)
    upper, lower = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(upper)
    return ax.figure.add_subplot(lower, sharex=ax)
