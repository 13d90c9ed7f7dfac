"""The look of the Jacobian's factors."""

from __future__ import annotations

from collections.abc import Sequence

from ....derive.jacobian import JacobianFactors
from ....errors import InputError
from ..reports import Entry, Report
from .base import View

_SYMBOLS = {"vandermonde": "V", "blocks": "D", "jacobian": "dP", "determinant": "det_dP"}
_SYMBOLS |= {"vandermonde_inverse": "V_inv", "inverse": "dP_inv"}


class JacobianFactorsView(View):
    result: JacobianFactors
    exported = ("start", "vandermonde", "blocks", "determinant")

    def report(self, parts: Sequence[str] = ("vandermonde", "blocks", "determinant")) -> Report:
        return Report([[Entry(_SYMBOLS[part], "", getattr(self.result, part))] for part in parts])

    def part(self, name: str) -> Report:
        if name not in list(_SYMBOLS):
            raise InputError(f"part must be one of {', '.join(_SYMBOLS)}, not {name!r}")
        return self.report([name])
