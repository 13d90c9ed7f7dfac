"""Results as plain text."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from .._records import Record
from ..arithmetic.balls import integer_to_text
from .abbreviations import name_roots, subformulas
from .decimals import Decimals, decimals
from .reports import Combination, Entry, Report, RootDefinition

_LINE = 110
_QUICK = (sympy.Pow, sympy.exp, sympy.log, sympy.sin, sympy.cos)


class _Printer(StrPrinter):
    """Prints integers of any length, and never evaluates a `CRootOf` to sort terms by it."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return integer_to_text(number.p) + (f"/{integer_to_text(number.q)}" if number.q != 1 else "")

    _print_Integer = _print_Rational

    def _print_Float(self, number: sympy.Float) -> str:
        return str(decimals(number)) if number._prec > 10_000 else str(super()._print_Float(number))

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


def expression_text(expression: Any) -> str:
    """Return `str(expression)`, without its limits."""
    return str(_Printer({"order": term_order(expression)}).doprint(expression))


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


def _matrix_text(matrix: sympy.MatrixBase) -> str:
    texts = {entry: expression_text(entry) for entry in set(matrix)}
    rows = [[texts[entry] for entry in row] for row in matrix.tolist()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    widths = widths if sum(widths) + 2 * len(widths) <= _LINE else [0] * len(widths)
    return "".join(f"\n    [{', '.join(map(str.rjust, row, widths))}]" for row in rows)


def _entry_text(entry: Entry, report: Report) -> str:
    label = f"{entry.name}_{entry.subscript}" if entry.subscript else entry.name.removesuffix("_op")
    if entry.argument is not None:
        arguments = entry.argument if isinstance(entry.argument, tuple) else (entry.argument,)
        label += f"({', '.join(map(expression_text, arguments))})"
    label, value = f"{label} {entry.relation}", entry.value
    if isinstance(value, RootDefinition):
        return f"{label} CRootOf(q_{value.polynomial}, {value.root.index}) ~ {value.near}"
    if isinstance(value, Combination):
        return f"{label} {combination_text([(c, expression_text(unit)) for c, unit in value.terms], '*')}"
    if isinstance(value, sympy.MatrixBase):
        return label + _matrix_text(value)
    if isinstance(value, Decimals | str | Record):
        return f"{label} {value}"
    if isinstance(value, sympy.Basic | int):
        return f"{label} {expression_text(value)}"
    printed = decimals(value, None if report.deviations else entry.error, report.digits)
    if not entry.error:
        return f"{label} {printed}"
    return f"{label} {printed} +/- {decimals(entry.error, None, 5) if report.deviations else printed.error}"


def report_text(report: Report) -> list[str]:
    """Return the lines of a report, in columns where they fit."""
    report = name_roots(report)
    cells = [[_entry_text(entry, report) for entry in row] for row in report.rows]
    table = [row for row in cells if len(row) > 1]
    widths = [
        max(len(row[i]) for row in table if len(row) > i) for i in range(max(map(len, table), default=0))
    ]
    lines = []
    for row in cells:
        if len(row) > 1 and sum(widths[: len(row)]) <= _LINE:
            lines.append("   ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
        else:
            lines += row
    sides = [(expression_text(c.lhs), c.rel_op, expression_text(c.rhs)) for c in report.conditions]
    return lines + [f"provided {left} {sign} {right}" for left, sign, right in sides]
