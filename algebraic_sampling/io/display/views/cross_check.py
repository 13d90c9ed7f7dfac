"""The look of a cross-check."""

from __future__ import annotations

from ....results.cross_check import CrossCheck
from ..reports import Entry, Report
from .base import View


class CrossCheckView(View):
    result: CrossCheck
    exported = ("digits", "requested", "ok", "status", "comparisons", "tried")

    def report(self) -> Report:
        check = self.result
        rows = [[Entry("digits", "", check.digits), Entry("requested", "", check.requested)]]
        return Report(rows, notes=[] if check.ok else [check.status])

    def lines(self) -> list[str]:
        def verdict(agreed: int, reached: int) -> str:
            if not reached:
                return "not compared"
            if agreed < reached:
                return f"FAILED, {agreed} of {reached} digits"
            return f"{agreed} digits" + ", all that this method reaches" * (reached < self.result.requested)

        check = self.result
        lines = [f"against {what}: {verdict(*digits)}" for what, *digits in check.comparisons]
        if check.tried:
            lines.append(f"at {'; '.join(check.tried) if check.ok else check.tried[-1]}")
        return lines or super().lines()
