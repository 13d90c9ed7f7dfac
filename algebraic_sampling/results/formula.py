"""The base of derived formulas, which can be turned into numeric functions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy

from .._support.limits import checked_digits
from ..arithmetic.balls.formulas import mpmath_values
from ..arithmetic.balls.numbers import Number
from ..arithmetic.precision import public
from .cross_check import Checkable
from .printable import Substitutions

if TYPE_CHECKING:
    from ..lambdify.function import Lambdified


class Formula(Checkable):
    """An exact derivation, which can be turned into an mpmath function."""

    def _formula(self) -> Any:
        raise NotImplementedError

    @public
    def lambdify(self, *variables: Any, digits: int = 50) -> Lambdified:
        """Return the formula as an mpmath function of `variables`: by default, of its symbols by name."""
        from ..lambdify.function import lambdify

        return lambdify(self._formula(), variables, digits)

    def _evaluated(
        self, digits: int, subs: Substitutions
    ) -> tuple[dict[sympy.Symbol, sympy.Expr], tuple[Number, ...]]:
        """Return the symbols' values, and the formula's entries at them from the lambdified path."""
        from ..lambdify.function import entries

        values = self._values_of(subs)
        return values, tuple(mpmath_values(entries(self._formula()), values, checked_digits(digits) + 3))
