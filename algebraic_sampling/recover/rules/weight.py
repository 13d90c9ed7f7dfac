"""A weight on an interval: how it is read, and what its formula shows of its symmetry."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy
from sympy.core.function import AppliedUndef

from ..._support.limits import listed, quoted
from ..._support.records import Record
from ...arithmetic.integrals.cells import Cell, cells
from ...errors import InputError
from ...inputs.conventions import infinity
from ...inputs.scalars import parameter, variable
from ...inputs.types import FormulaLike, Interval, Variable


@dataclass(frozen=True)
class Weight(Record):
    """A formula in x between two ends, which may be infinite."""

    formula: sympy.Expr
    x: sympy.Symbol
    low: sympy.Expr
    high: sympy.Expr

    @property
    def variables(self) -> tuple[sympy.Symbol]:
        """The variable x, which is no parameter."""
        return (self.x,)

    @property
    def parameters(self) -> set[sympy.Symbol]:
        return set(sympy.Tuple(self.formula, self.low, self.high).free_symbols - {self.x})

    def cells(self) -> list[Cell]:
        """Return the smooth pieces that are not zero."""
        return cells(self.formula, [(self.x, self.low, self.high)])

    def moved(self, shift: sympy.Expr) -> Weight:
        """Return the weight with the point `shift` moved to 0."""
        if shift == 0:
            return self
        real = sympy.Dummy(real=True)  # the assumptions on x need not hold after the move
        formula = self.formula.xreplace({self.x: real + shift}).replace(
            lambda f: isinstance(f, sympy.sin | sympy.cos), lambda f: f.func(sympy.expand_mul(f.args[0]))
        )
        return replace(self, formula=formula, x=real, low=self.low - shift, high=self.high - shift)

    def vanishing_parity(self) -> int | None:
        """Return 1 if the formula shows the odd moments to be zero, and 0 if it shows the even ones to be."""
        if self.low + self.high != 0 and (self.low, self.high) != (-sympy.oo, sympy.oo):
            return None
        pieces: dict[tuple[sympy.Expr, sympy.Expr], sympy.Expr] = {}
        for formula, ((_, a, b),) in self.cells():
            pieces[a, b] = pieces.get((a, b), 0) + formula
        for parity, sign in ((1, 1), (0, -1)):
            if all(
                _same(formula.xreplace({self.x: -self.x}), sign * pieces.get((-b, -a), sympy.S.Zero))
                for (a, b), formula in pieces.items()
            ):
                return parity
        return None


def _same(first: sympy.Expr, second: sympy.Expr) -> bool:
    """Compare by form, after multiplying out the arguments of functions and powers."""
    return bool(
        first == second or sympy.expand(first, multinomial=False) == sympy.expand(second, multinomial=False)
    )


def read_weight(weight: FormulaLike, x: Variable, interval: Interval) -> Weight:
    """Check the first three arguments of `gauss_rule`. A symbol with the name of x is x."""
    x = variable(x, "x")
    formula = parameter(weight, "the weight", {x.name: x})
    formula = formula.xreplace({symbol: x for symbol in formula.free_symbols if symbol.name == x.name})
    symbols = {symbol.name: symbol for symbol in formula.free_symbols | {x}}
    given = interval.args[:2] if isinstance(interval, sympy.Interval) else listed(interval, "interval")
    ends = [infinity(end) or parameter(end, "an end of the interval", symbols) for end in given]
    if (
        len(ends) != 2
        or ends[0] == ends[1]
        or any(end.is_extended_real is False for end in ends)
        or (ends[1] - ends[0]).is_extended_positive is False
    ):
        raise InputError(f"the interval must be two real ends, the lower first, not {quoted(interval)}")
    if (x.is_nonnegative and ends[0].is_extended_negative) or (
        x.is_nonpositive and ends[1].is_extended_positive
    ):
        return read_weight(weight, sympy.Symbol(x.name, real=True), interval)  # Its sign does not hold there.
    if sympy.Tuple(*ends).has(x):
        raise InputError(f"an end of the interval holds the variable {x}: give it another name")
    if unknown := formula.atoms(AppliedUndef):
        raise InputError(f"the weight holds {min(unknown, key=str)}, which has no values: give its formula")
    if formula == 0:
        raise InputError("the weight is zero, and has no rule: the flat weight is 1")
    return Weight(formula, x, *ends)
