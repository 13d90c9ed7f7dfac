"""The look of a cross-check."""

from __future__ import annotations

from ....results.cross_check import CrossCheck
from ..reports import Entry, Report
from .base import View


class CrossCheckView(View):
    result: CrossCheck
    exported = ("digits", "requested", "ok")

    def report(self) -> Report:
        return Report(
            [[Entry("digits", "", self.result.digits), Entry("requested", "", self.result.requested)]]
        )
