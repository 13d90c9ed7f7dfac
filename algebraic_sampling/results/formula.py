"""The base of derived formulas, which can be turned into numeric functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import sympy

from .._support.limits import checked_digits
from ..arithmetic.balls.numbers import Number
from ..arithmetic.precision import public
from ..inputs.types import Variable
from .cross_check import Checkable
from .printable import Substitutions

if TYPE_CHECKING:
    from ..lambdify.function import Lambdified


def solved_by_lambdified(problem: Any, digits: int | None) -> Any:
    """Return what the mpmath solver makes of a problem. It knows them all, so it is reached from here."""
    from ..recover.in_mpmath import solved_in_mpmath

    return solved_in_mpmath(problem, digits)


class Lambdifiable(Checkable):
    """Exact expressions that can be turned into a numeric function, or into code."""

    def _outputs(self) -> Any:
        """Return the expressions: one, or a matrix, a dict or a tuple of them."""
        raise NotImplementedError

    @public
    def lambdify(self, *variables: Variable | Sequence[Variable], digits: int = 50) -> Lambdified:
        """Return an mpmath function of `variables`: by default, of the symbols in alphabetical order.

        It refuses values that break the `conditions`.
        """
        from ..lambdify.function import lambdify

        return lambdify(self._outputs(), variables, digits, getattr(self, "conditions", ()))

    @public
    def code(self, language: Literal["mpmath", "numpy", "c"], name: str = "formula") -> str:
        """Return the source of one function of the symbols, in alphabetical order.

        A comment states the `conditions`.
        """
        from ..lambdify.code import code

        outputs, conditions = self._outputs(), getattr(self, "conditions", ())
        if isinstance(outputs, sympy.Expr):  # a general formula, whose indices are plain symbols in print
            indices = sympy.flatten(getattr(self, "indices", ()))
            whole = {k: sympy.Symbol(k.name, integer=True, nonnegative=True) for k in indices}
            outputs, conditions = outputs.xreplace(whole), [c.xreplace(whole) for c in conditions]
        return code(outputs, language, name, conditions)


class Formula(Lambdifiable):
    """An exact derivation."""

    def _formula(self) -> Any:
        raise NotImplementedError

    def _outputs(self) -> Any:
        return self._formula()

    def _evaluated(
        self, digits: int, subs: Substitutions
    ) -> tuple[dict[sympy.Symbol, sympy.Expr], tuple[Number, ...]]:
        """Return the symbols' values, and the lambdified formula's entries at them."""
        from ..lambdify.function import entries, mpmath_values

        values = self._values_of(subs)
        return values, tuple(mpmath_values(entries(self._formula()), values, checked_digits(digits) + 3))
