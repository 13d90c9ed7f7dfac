"""The look of dual coefficients."""

from __future__ import annotations

from typing import Any

import sympy

from ....arithmetic.indices import Index
from ....derive.duals import DualCoefficients
from ... import storage
from ..reports import Entry, Report
from .base import View


class DualCoefficientsView(View):
    result: DualCoefficients
    exported = ("family",)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"coefficients": storage.readable(self.result._formula())[0]}

    def report(self) -> Report:
        result = self.result

        def label(index: Index) -> str:
            return str(result._shown(index)).replace(" ", "")

        if len(result._rows[0][0]) > 1:
            return Report(
                [
                    [Entry("C", f"{label(k)},{label(l)}", c)]
                    for k, row in result._rows
                    for l, c in row
                    if c != 0
                ]
            )
        width = max(l[0] for _, row in result._rows for l, _ in row) + 1
        table = sympy.ImmutableMatrix([[result[k, l] for l in range(width)] for k, _ in result._rows])
        return Report([[Entry("C", "", table)]])
