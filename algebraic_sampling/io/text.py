"""Results as plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational
from sympy.printing.str import StrPrinter

from .._records import Record
from ..arithmetic.balls import Number, integer_to_text
from ..arithmetic.formulas import approximate
from .decimals import decimals


class Entry(NamedTuple):
    """One named quantity of a report: name_index(argument) = value, within error."""

    name: str
    subscript: str
    value: Any
    error: Number | None = None
    argument: Any = None


class Report(NamedTuple):
    """What a result prints, before it becomes text or LaTeX."""

    rows: Sequence[Sequence[Entry]]
    conditions: Sequence[Relational] = ()
    digits: int | None = None


class RootDefinition(NamedTuple):
    """The value of an entry that is the root of a named polynomial near a number."""

    polynomial: str  # the index of its name
    root: sympy.CRootOf
    near: Number


class _Printer(StrPrinter):
    """Prints integers of any length, and never evaluates a `CRootOf` to sort terms by it."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return integer_to_text(number.p) + (f"/{integer_to_text(number.q)}" if number.q != 1 else "")

    _print_Integer = _print_Rational

    def _print_Float(self, number: sympy.Float) -> str:
        return str(decimals(number)) if number._prec > 10_000 else str(super()._print_Float(number))

    def _print_ComplexRootOf(self, root: sympy.CRootOf) -> str:
        return f"CRootOf({self._print(root.poly.as_expr())}, {root.index})"


def term_order(expression: Any) -> str | None:
    """Return how a printer is to order terms: sorting evaluates them, and prints long integers."""
    if not isinstance(expression, sympy.Basic):
        return None
    long = any(r.p.bit_length() + r.q.bit_length() > 1000 for r in expression.atoms(sympy.Rational))
    return (
        "none"
        if expression.has(sympy.CRootOf)
        or (long and expression.atoms(sympy.Pow, sympy.Function) - _monomials(expression))
        else None
    )


def _monomials(expression: sympy.Basic) -> set[sympy.Expr]:
    return {power for power in expression.atoms(sympy.Pow) if power.base.is_Symbol}


def expression_text(expression: Any) -> str:
    """Return `str(expression)`, without its limits."""
    return str(_Printer({"order": term_order(expression)}).doprint(expression))


def _has_cube_root(value: Any) -> bool:
    sums = value.atoms(sympy.Pow) if isinstance(value, sympy.Add) else ()
    return any(power.base.is_Add and power.exp == sympy.Rational(1, 3) for power in sums)


def name_roots(rows: Sequence[Sequence[Entry]]) -> list[list[Entry]]:
    """Refer to each `CRootOf` and each node in Cardano's form by a name, and write polynomials once, below."""
    entries = [entry for row in rows for entry in row]
    names: dict[sympy.CRootOf, Entry] = {}
    for entry in entries:
        if isinstance(entry.value, sympy.CRootOf) or (entry.name == "x" and _has_cube_root(entry.value)):
            names.setdefault(entry.value, entry)
    inner = {r for e in entries if isinstance(e.value, sympy.Basic) for r in e.value.atoms(sympy.CRootOf)}
    unnamed = sorted(inner - set(names), key=lambda root: (root.poly.all_coeffs(), root.index))
    extra = [Entry("rho", str(i + 1), root) for i, root in enumerate(unnamed)]
    names |= {entry.value: entry for entry in extra}
    symbols = {root: sympy.Symbol(f"{e.name}_{e.subscript.replace(',', '_')}") for root, e in names.items()}
    polynomials = list(dict.fromkeys(root.poly for root in names if isinstance(root, sympy.CRootOf)))

    def named(entry: Entry) -> Entry:
        value = entry.value
        if isinstance(value, sympy.CRootOf) and names[value] is entry:
            index = str(polynomials.index(value.poly) + 1)
            return entry._replace(value=RootDefinition(index, value, approximate([value], 20)[0][0]))
        if not (names and isinstance(value, sympy.Basic)) or names.get(value) is entry:
            return entry
        return entry._replace(value=value.xreplace(symbols))

    z = sympy.Symbol("z")
    definitions = [[Entry("q", str(i + 1), p.as_expr(z), None, z)] for i, p in enumerate(polynomials)]
    return [[named(entry) for entry in row] for row in [*rows, *([entry] for entry in extra)]] + definitions


def _entry_text(entry: Entry, digits: int | None, round_to_error: bool) -> str:
    label = f"{entry.name}_{entry.subscript}" if entry.subscript else entry.name.removesuffix("_op")
    label += "" if entry.argument is None else f"({expression_text(entry.argument).strip('()')})"
    value = entry.value
    if isinstance(value, RootDefinition):
        return (
            f"{label} = CRootOf(q_{value.polynomial}, {value.root.index}) ~ {decimals(value.near, None, 15)}"
        )
    if isinstance(value, sympy.MatrixBase):
        return f"{label} =\n" + "\n".join(f"    {expression_text(row)}" for row in value.tolist())
    if isinstance(value, sympy.Basic | int | str | Record):
        return f"{label} = {expression_text(value)}"
    printed = decimals(value, entry.error if round_to_error else None, digits)
    if entry.error is None or not entry.error:
        return f"{label} = {printed}"
    return f"{label} = {printed} +/- {printed.error if round_to_error else decimals(entry.error, None, 5)}"


def report_text(report: Report, round_to_error: bool = True) -> list[str]:
    """Return the lines of a report, in columns where they fit."""
    cells = [[_entry_text(e, report.digits, round_to_error) for e in row] for row in name_roots(report.rows)]
    table = [row for row in cells if len(row) > 1]
    widths = [
        max(len(row[i]) for row in table if len(row) > i) for i in range(max(map(len, table), default=0))
    ]
    lines = []
    for row in cells:
        if len(row) > 1 and sum(widths[: len(row)]) <= 110:
            lines.append("   ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
        else:
            lines += row
    sides = [(expression_text(c.lhs), c.rel_op, expression_text(c.rhs)) for c in report.conditions]
    return lines + [f"provided {left} {sign} {right}" for left, sign, right in sides]
