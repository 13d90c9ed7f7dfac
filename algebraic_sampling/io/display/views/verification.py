"""The look of a verification."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from ...._support.records import leaves, refill
from ....arithmetic.decisions import condition_text
from ....check.verify.table import entry_names
from ....check.verify.verdict import Verification, digit_count
from ....results.decimals import Decimals, bound_text
from ... import storage
from ..reports import Entry, Report, symbol_for
from .base import ResultView

_MOST_LISTED = 50  # misprints in the text
_VERDICTS = {"correct": "is correct", "wrong": "is wrong", "undecided": "cannot be decided"}


class VerificationView(ResultView):
    result: Verification

    @property
    def shape(self) -> tuple[Any, Any]:
        return self.result.node_errors, self.result.coefficient_errors

    def _distances(self, names: Collection[str]) -> list[list[Entry]]:
        counts, rows = leaves((self.result.node_digits, self.result.coefficient_digits)), []
        for name, error, count in zip(entry_names(*self.shape), leaves(self.shape), counts):
            symbol = symbol_for(*name.split("_"))
            distance, digits = (
                Decimals(str(text), "", "") for text in (bound_text(error), digit_count(count))
            )
            signs = ("<=", ">=") if error else ("=", "=")
            row = [
                Entry("error", "", distance, None, symbol, signs[0]),
                Entry("digits", "", digits, None, symbol, signs[1]),
            ]
            rows += [row] if name in names else []
        return rows

    def _table(self) -> list[list[Entry]]:
        result = self.result
        entries = [
            Entry(name[0], name[2:], Decimals(*parts, "") if exact is None else exact)
            for name, exact, parts in zip(entry_names(*self.shape), result._table, result._decimals)
        ]
        return [[entries[p] for p in leaves(row)] for row in zip(*refill(self.shape, range(len(entries))))]

    def report(self) -> Report:
        """Return the corrected table, and below it how far its misprints were off."""
        result = self.result
        estimated = (
            ", by estimate" if result.guarantee == "estimated" and result.status != "undecided" else ""
        )
        notes = [f"the table {_VERDICTS[result.status]}{estimated}"]
        if not result._table:  # a result that was stored without it
            return Report(self._distances(entry_names(*self.shape)), notes=notes)
        if result.misprints:
            notes = ["corrected; the errors are those of the entries as first written"]
        symbolic = result._symbols()  # then a distance depends on their values
        distances = self._distances([] if symbolic else [misprint.name for misprint in result.misprints])
        if symbolic and result.misprints:
            notes = [f"{len(result.misprints)} of the entries are corrected"]
        return Report(self._table() + distances, result.conditions, notes=notes)

    def lines(self) -> list[str]:
        result = self.result
        lines = (
            [result.reason]
            if result.degree is None
            else [s[0].lower() + s[1:] for s in result.reason.split(". ")]
        )
        lines += map(str, result.misprints[:_MOST_LISTED])
        if more := result.misprints[_MOST_LISTED:]:
            lines.append(f"and {len(more)} more, which misprints, the table and the JSON give")
        if result.conditions:
            lines.append(f"provided {', '.join(map(condition_text, result.conditions))}")
        if noise := max(self.result.noise, default=0):
            lines.append(
                f"the moments are taken to be within their noise, which is at most {bound_text(noise)}"
            )
        return lines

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
        if self.result.degree is not None:
            summary |= {name: getattr(self.result, name) for name in ("degree", "kind", "warnings")}
        summary["noise"] = [bound_text(bound) for bound in self.result.noise]
        summary["misprints"] = [
            {"name": m.name, "written": m.written, "right": m.corrected} for m in self.result.misprints
        ]
        for name in ("true_nodes", "true_amplitudes"):
            summary[name] = storage.readable(getattr(self.result, name), None, self._true_digits())[0]
        return summary | {
            n: listed(getattr(self.result, n), bound_text)
            for n in ("node_errors", "amplitude_errors", "coefficient_errors")
        }

    def _true_digits(self) -> int:
        """Return the length of the longest entry, which is as much of the true values as JSON shows."""
        texts = (text.partition("e")[0].lstrip("-0.") for parts in self.result._decimals for text in parts)
        return max((len(text.replace(".", "")) for text in texts), default=0) or 15

    def draw(self, ax: Any) -> None:
        series = {
            "nodes": tuple(min(leaves(node)) for node in self.result.node_digits),
            "amplitudes" if self.result.degree is None else "weights": tuple(
                map(min, self.result.coefficient_digits)
            ),
        }
        counts = leaves(tuple(series.values()))
        top = 1.2 * max(filter(math.isfinite, counts), default=0) + 1  # where exact parameters are drawn
        for (label, digits), marker in zip(series.items(), "ox"):
            ax.plot(range(1, len(digits) + 1), [min(d, top) for d in digits], marker, label=label)
        if math.inf in counts:
            ax.axhline(top, color="0.5", linestyle=":", linewidth=1, label="exact")
        names = refill(self.shape, entry_names(*self.shape))
        wrong = {misprint.name for misprint in self.result.misprints}
        marks = [
            (j, min(count, top))
            for column, digits in zip(names, series.values())
            for j, (entries, count) in enumerate(zip(column, digits), 1)
            if not wrong.isdisjoint(leaves(entries))
        ]
        if marks:
            ax.plot(*zip(*marks), "o", color="tab:red", fillstyle="none", markersize=14, label="misprint")
        label = "estimated digits" if self.result.guarantee == "estimated" else "proved digits"
        ax.set(xlabel="j", ylabel=label, ylim=(-0.05 * top, 1.1 * top))
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        if min(counts) == math.inf:
            ax.set_yticks([])
