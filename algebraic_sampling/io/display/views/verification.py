"""The look of a verification."""

from __future__ import annotations

import math
from typing import Any

from ...._support.records import leaves
from ....check.verify import Verification, digit_count
from ....inputs.parameters import parameter_names
from ....results.decimals import Decimals, bound_text
from ..reports import Entry, Report, symbol_for
from .base import ResultView


class VerificationView(ResultView):
    result: Verification

    def report(self) -> Report:
        result = self.result
        errors = leaves((result.node_errors, result.coefficient_errors))
        counts, rows = leaves((result.node_digits, result.coefficient_digits)), []
        for name, error, count in zip(parameter_names(result.coefficient_errors), errors, counts):
            symbol = symbol_for(*name.split("_"))
            distance, digits = (
                Decimals(str(text), "", "") for text in (bound_text(error), digit_count(count))
            )
            signs = ("<=", ">=") if error else ("=", "=")
            rows.append(
                [
                    Entry("error", "", distance, None, symbol, signs[0]),
                    Entry("digits", "", digits, None, symbol, signs[1]),
                ]
            )
        verdict = {"correct": "is correct", "wrong": "is wrong"}.get(result.status, "cannot be decided")
        return Report(rows, notes=[f"the candidate {verdict}"])

    def lines(self) -> list[str]:
        return [self.result.reason]

    def summary(self) -> dict[str, Any]:
        def listed(value: Any, write: Any) -> Any:
            return [listed(part, write) for part in value] if isinstance(value, tuple) else write(value)

        summary = {
            name: getattr(self.result, name) for name in ("guarantee", "ok", "status", "reason", "worst")
        }
        summary |= {
            n: listed(getattr(self.result, n), digit_count)
            for n in ("correct_digits", "node_digits", "coefficient_digits")
        }
        return summary | {
            n: listed(getattr(self.result, n), bound_text)
            for n in ("node_errors", "amplitude_errors", "coefficient_errors")
        }

    def draw(self, ax: Any) -> None:
        series = {
            "nodes": self.result.node_digits,
            "amplitudes": tuple(map(min, self.result.coefficient_digits)),
        }
        counts = leaves(tuple(series.values()))
        top = 1.2 * max(filter(math.isfinite, counts), default=0) + 1  # where exact parameters are drawn
        for (label, digits), marker in zip(series.items(), "ox"):
            ax.plot(range(1, len(digits) + 1), [min(d, top) for d in digits], marker, label=label)
        if math.inf in counts:
            ax.axhline(top, color="0.5", linestyle=":", linewidth=1, label="exact")
        ax.set(xlabel="j", ylabel="proved digits", ylim=(-0.05 * top, 1.1 * top))
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        if min(counts) == math.inf:
            ax.set_yticks([])
