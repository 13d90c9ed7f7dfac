"""A formula as a function of numbers, evaluated in mpmath."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy

from .._support.limits import checked_digits, is_list
from ..arithmetic.balls.formulas import mpmath_values
from ..arithmetic.precision import public
from ..errors import InputError
from ..inputs.scalars import read_scalar, variable


def entries(formula: Any) -> list[sympy.Expr]:
    """Return the expressions in a formula: one expression, or a matrix, dict or tuple of formulas."""
    if isinstance(formula, Mapping):
        formula = tuple(formula.values())
    if isinstance(formula, tuple | sympy.MatrixBase):
        return [entry for part in formula for entry in entries(part)]
    return [sympy.S(formula)]


def _shaped(formula: Any, values: Any) -> Any:
    if isinstance(formula, Mapping):
        return {key: _shaped(part, values) for key, part in formula.items()}
    if isinstance(formula, sympy.MatrixBase):
        return mpmath.matrix([[next(values) for _ in range(formula.cols)] for _ in range(formula.rows)])
    return tuple(_shaped(part, values) for part in formula) if isinstance(formula, tuple) else next(values)


@dataclass(frozen=True, repr=False)
class Lambdified:
    """Call it with a number for each of `variables` to get mpmath numbers with `digits` digits."""

    formula: Any
    variables: tuple[sympy.Symbol, ...]
    digits: int

    def __repr__(self) -> str:
        return f"<mpmath function of ({', '.join(map(str, self.variables))}), {self.digits} digits>"

    @public
    def __call__(self, *arguments: Any) -> Any:
        if len(arguments) != len(self.variables):
            raise InputError(f"{self!r} takes {len(self.variables)} arguments, not {len(arguments)}")
        values = {s: read_scalar(value, str(s)).value for s, value in zip(self.variables, arguments)}
        return _shaped(self.formula, iter(mpmath_values(entries(self.formula), values, self.digits)))


def lambdify(formula: Any, variables: Sequence[Any], digits: int) -> Lambdified:
    """Return a formula as a function of `variables`; by default, of its symbols in alphabetical order."""
    symbols = {s.name: s for entry in entries(formula) for s in entry.free_symbols}
    if len(variables) == 1 and is_list(variables[0]):
        variables = list(variables[0])
    named = [
        symbols.get(v) or variable(v, "a variable") if isinstance(v, str) else variable(v, "a variable")
        for v in variables
    ]
    chosen = tuple(named) or tuple(symbols[name] for name in sorted(symbols))
    if missing := sorted(name for name, symbol in symbols.items() if symbol not in chosen):
        raise InputError(f"the formula also depends on {', '.join(missing)}: name every variable")
    return Lambdified(formula, chosen, checked_digits(digits))
