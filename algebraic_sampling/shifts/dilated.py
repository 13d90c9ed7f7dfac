"""A recovered sum of shifted and dilated copies of a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..arithmetic.balls import Number
from ..errors import InputError
from ..io.reports import Entry
from .solution import ShiftSolution


@dataclass(frozen=True, repr=False, kw_only=True)
class DilatedShiftSolution(ShiftSolution):
    """The signal F(x) = sum_j a_j f((x - x_j) / s_j) / s_j. `dilations` holds the s_j, equal or not."""

    dilations: tuple[Number, ...]
    dilation_errors: tuple[Number, ...]

    _measured = ShiftSolution._measured | {"dilations": "dilation_errors"}

    @property
    def dilation(self) -> Number:
        """The dilation that all the shifts share."""
        if len(set(self.dilations)) > 1:
            raise InputError("these shifts have individual dilations: read `dilations`")
        return self.dilations[0]

    @property
    def _scales(self) -> Sequence[Number]:
        return self.dilations

    def _subject(self) -> str:
        return f"{self.order} dilated shift(s)"

    def _rows(self) -> list[list[Entry]]:
        rows, pairs = super()._rows(), list(zip(self.dilations, self.dilation_errors))
        if not self._problem.individual:
            return [[Entry("sigma", "", *pairs[0])], *rows]
        return [[*row, Entry("sigma", str(j), *pair)] for j, (row, pair) in enumerate(zip(rows, pairs), 1)]
