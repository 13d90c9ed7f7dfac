"""Formulas that can be typeset in several ways."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..arithmetic.precision import public
from ..results.formula import Formula


class FormulaInParts(Formula):
    """A formula whose view has a report for each of some named parts."""

    @public
    def latex(
        self,
        names: Mapping[Any, str] | None = None,
        *,
        digits: int | None = None,
        environment: str = "aligned",
        part: str | None = None,
    ) -> str:
        """Return math-mode LaTeX: for the usual parts, or for the one that `part` names."""
        view: Any = self._view()
        return str(view.latex(view.report() if part is None else view.part(part), names, digits, environment))
