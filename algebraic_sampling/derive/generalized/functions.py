"""The functions phi_k of a generalized Prony system, with their derivatives as formulas and as balls."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy.core.relational import Relational

from ..._support.limits import MAX_ORDER, listed, quoted, whole_number
from ..._support.records import Record
from ...arithmetic.balls.analytic import cuts
from ...arithmetic.balls.formulas import enclose_all, is_rigorous
from ...arithmetic.balls.numbers import Ball, holds_zero
from ...errors import InputError
from ...inputs.scalars import parameter, variable
from ..kernels.kernel import read_formula

_SWITCHES = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Max, sympy.Min)


def _parts(formula: sympy.Expr, x: sympy.Symbol) -> Iterator[sympy.Expr]:
    """Yield the subexpressions that depend on x and their constant arguments, past any Piecewise."""
    if isinstance(formula, sympy.Piecewise):
        children = [pair.expr for pair in formula.args]
        children += [side for relation in formula.atoms(Relational) for side in relation.args]
    else:
        yield formula
        children = list(formula.args) if formula.has(x) else []
    for child in children:
        if not child.is_infinite:
            yield from _parts(child, x)


@dataclass(frozen=True)
class Functions(Record):
    """Formulas in one variable. Any other symbol in them is a parameter."""

    formulas: tuple[sympy.Expr, ...]
    variables: tuple[sympy.Symbol, ...]

    def __len__(self) -> int:
        return len(self.formulas)

    def select(self, positions: Sequence[int]) -> Functions:
        """Return the functions at these positions."""
        return Functions(tuple(self.formulas[k] for k in positions), self.variables)

    @functools.cached_property
    def _derivatives(self) -> list[list[sympy.Expr]]:
        """The formulas, with every switch as a Piecewise, and as many derivatives as were needed so far."""
        (x,), real = self.variables, sympy.Dummy(real=True)

        def in_cases(switch: sympy.Expr) -> sympy.Expr:
            return switch.xreplace({x: real}).rewrite(sympy.Piecewise).xreplace({real: x})

        return [[f.replace(lambda e: isinstance(e, _SWITCHES) and e.has(x), in_cases) for f in self.formulas]]

    def derivatives(self, width: int) -> list[list[sympy.Expr]]:
        """Return the derivatives of the orders below `width`, each for all the functions."""
        while len(known := self._derivatives) < width:
            known.append([f.diff(self.variables[0]) for f in known[-1]])
        return known[:width]

    @functools.cached_property
    def _subexpressions(self) -> set[sympy.Expr]:
        return {part for row in self.derivatives(2) for f in row for part in _parts(f, self.variables[0])}

    @functools.cached_property
    def rigorous(self) -> bool:
        """Whether ball arithmetic bounds the functions, and can show them to be analytic."""
        (x,) = self.variables
        return all(cuts(e) is not None if e.has(x) else is_rigorous([e]) for e in self._subexpressions)

    @functools.cached_property
    def _guards(self) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
        """What must keep off the negative axis, and what must keep its sign."""
        (x,) = self.variables
        relations = {r for f in self.derivatives(1)[0] for r in f.atoms(Relational) if r.has(x)}
        return (
            list({cut for e in self._subexpressions if e.has(x) for cut in cuts(e) or () if cut.has(x)}),
            [r.lhs - r.rhs for r in relations if not r.has(sympy.oo, -sympy.oo)],
        )

    def is_analytic(self, node: Ball) -> bool:
        """Show that no cut and no change of formula meets the ball. A real ball may lie along a cut."""
        sides, gaps = (enclose_all(guards, {self.variables[0]: node}) for guards in self._guards)
        along = node.imag.is_zero()
        return not any(holds_zero(gap.real) for gap in gaps) and all(
            u.real > 0 or not holds_zero(u.imag) or (along and u.imag.is_zero() and u.real < 0) for u in sides
        )

    def values(self, node: Ball, width: int) -> list[list[Ball]]:
        """Return the derivatives below `width` at a point, for a search. Proofs use `columns`."""
        formulas = (f for row in self.derivatives(width) for f in row)
        flat = enclose_all(formulas, {self.variables[0]: node})
        return [flat[i * len(self) : (i + 1) * len(self)] for i in range(width)]

    def columns(self, node: Ball, width: int) -> list[list[Ball]]:
        """Enclose the derivatives below `width` throughout a ball. They are NaN unless all is analytic."""
        return self.values(node, width) if self.is_analytic(node) else [[Ball("nan")] * len(self)] * width

    def exact_columns(self, node: sympy.Expr, width: int) -> list[list[sympy.Expr]]:
        """Return the derivatives below `width` at an exact node."""
        return [[f.xreplace({self.variables[0]: node}) for f in row] for row in self.derivatives(width)]


def read_functions(functions: object, x: object = None) -> Functions:
    """Read a list of formulas. Their variable is `x`, or else their symbol named x, or their only symbol."""
    if isinstance(functions, Functions):
        return functions
    entries = listed(functions, "functions")
    whole_number(len(entries), "the number of functions", 1, 2 * MAX_ORDER)
    if callables := [f for f in entries if callable(f) and not isinstance(f, sympy.Expr)]:
        raise InputError(f'the functions must be formulas, such as "x*log(x)", not {quoted(callables[0])}')
    if x is None:
        given = set().union(*(f.free_symbols for f in entries if isinstance(f, sympy.Expr)))
        known = {s.name: s for s in given}
        symbols = set().union(
            *(parameter(f, f"functions[{k}]", known).free_symbols for k, f in enumerate(entries))
        )
        named = sorted((s for s in symbols if s.name == "x" or len(symbols) == 1), key=sympy.srepr)
        if symbols and not named:
            names = ", ".join(sorted(map(str, symbols)))
            raise InputError(f"the functions hold the symbols {names}: name their variable x")
        x = named[0] if named else "x"
    variables = (variable(x, "x"),)
    formulas = (read_formula(f, variables, f"functions[{k}]") for k, f in enumerate(entries))
    return Functions(tuple(formulas), variables)
