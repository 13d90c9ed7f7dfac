"""A formula as plain text, however long its numbers are."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ..arithmetic.balls.numbers import integer_to_text
from ..arithmetic.exact.functions import fresh_symbols
from ..arithmetic.sympy_internals import (
    float_bits,
)
from .decimals import decimals


def subformulas(formula: sympy.Basic, kind: type | tuple[type, ...]) -> list[Any]:
    """Return each occurrence of a kind of formula. Unlike SymPy's `atoms`, it does not expand a `CRootOf`."""
    found, pending = [], [formula]
    while pending:
        part = pending.pop()
        found += [part] if isinstance(part, kind) else []
        pending += () if isinstance(part, sympy.CRootOf) else part.args
    return found


_QUICK = (sympy.Pow, sympy.exp, sympy.log, sympy.sin, sympy.cos)


class _Printer(StrPrinter):
    """Prints integers of any length, and never evaluates a `CRootOf` to sort terms by it."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return integer_to_text(number.p) + (f"/{integer_to_text(number.q)}" if number.q != 1 else "")

    _print_Integer = _print_Rational

    def _print_Float(self, number: sympy.Float) -> str:
        return str(decimals(number)) if float_bits(number) > 10_000 else str(super()._print_Float(number))

    def _print_ComplexInfinity(self, _: sympy.Expr) -> str:
        return "oo"

    def _print_NaN(self, _: sympy.Expr) -> str:
        return "undefined"

    def _print_Dummy(self, dummy: sympy.Dummy) -> str:
        return str(dummy.name)

    def _print_ComplexRootOf(self, root: sympy.CRootOf) -> str:
        return f"CRootOf({_polynomial_text(root.poly, root.poly.gen)}, {root.index})"


@functools.lru_cache(maxsize=16)
def _polynomial_text(polynomial: sympy.PurePoly, x: sympy.Symbol) -> str:
    return expression_text(polynomial.as_expr(x))


def _is_slow(number: sympy.Expr) -> bool:
    """Tell whether a power or a function's value might take long to evaluate."""
    operand = number.exp if number.is_Pow else sympy.Tuple(*number.args)
    towers = any(not power.exp.is_Rational for power in operand.atoms(sympy.Pow))
    return not isinstance(number, _QUICK) or towers or bool(operand.atoms(sympy.Function))


def term_order(expression: Any) -> str | None:
    """Return how a printer is to order terms: sorting evaluates them, and prints long integers."""
    if not isinstance(expression, sympy.Basic) or expression.is_Atom:
        return None
    if subformulas(expression, sympy.CRootOf):
        return "none"
    parts = [p for p in expression.atoms(sympy.Pow, sympy.Function) if not (p.is_Pow and p.base.is_Symbol)]
    long = parts and any(r.p.bit_length() + r.q.bit_length() > 1000 for r in expression.atoms(sympy.Rational))
    slow = any(part.is_number and _is_slow(part) for part in parts)
    return "none" if long or slow else None


def without_dummies(expression: Any) -> Any:
    """Give another letter to each of SymPy's dummies that could be taken for another symbol, or has none."""
    if not isinstance(expression, sympy.Basic) or not subformulas(expression, sympy.Dummy):
        return expression
    symbols = sorted(set(subformulas(expression, sympy.Symbol)), key=sympy.default_sort_key)
    names = Counter(symbol.name for symbol in symbols)
    odd = [s for s in symbols if s.is_Dummy and (names[s.name] > 1 or s.name.startswith(("_", "Dummy")))]
    letters = fresh_symbols("t " * len(odd), *symbols)
    return expression.xreplace({s: sympy.Dummy(t.name, **s.assumptions0) for s, t in zip(odd, letters)})


def expression_text(expression: Any) -> str:
    """Return `str(expression)`, without its limits."""
    return str(_Printer({"order": term_order(expression)}).doprint(without_dummies(expression)))


def combination_text(terms: Iterable[tuple[sympy.Expr, str]], times: str) -> str:
    """Return a sum of (coefficient, what it multiplies), in the order given."""
    parts = []
    for c, unit in terms:
        factor = f"({expression_text(c)})" if c.is_Add and unit else expression_text(c)
        if unit and factor in ("1", "-1"):
            parts.append(factor[:-1] + unit)
        elif c != 0:
            parts.append(factor + times + unit if unit else factor)
    return " + ".join(parts).replace("+ -", "- ") or "0"
