"""The look of a cross-check."""

from __future__ import annotations

from ....results.cross_check import CrossCheck
from ..reports import Entry, Report
from .base import View


class CrossCheckView(View):
    result: CrossCheck
    exported = ("digits", "requested", "ok", "comparisons")

    def report(self) -> Report:
        return Report(
            [[Entry("digits", "", self.result.digits), Entry("requested", "", self.result.requested)]]
        )

    def lines(self) -> list[str]:
        def verdict(agreed: int, reached: int) -> str:
            if not reached:
                return "not compared"
            if agreed < reached:
                return f"FAILED, {agreed} of {reached} digits"
            return f"{agreed} digits" + ", all that this method reaches" * (reached < self.result.requested)

        return [
            f"against {what}: {verdict(*digits)}" for what, *digits in self.result.comparisons
        ] or super().lines()
