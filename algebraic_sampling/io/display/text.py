"""Results as plain text."""

from __future__ import annotations

import sympy

from ..._support.records import Record
from ...results.decimals import Decimals, decimals
from ...results.formula_text import combination_text, expression_text
from .abbreviations import name_roots
from .reports import Combination, Entry, Report, RootDefinition, RootFamily

_LINE = 110


def matrix_text(matrix: sympy.MatrixBase) -> str:
    """Return a matrix with each row on a new line."""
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
    if isinstance(value, RootFamily):
        if not value.last:
            return f"{label} root {value.first} of {value.polynomial}"
        return f"{label} the roots of {value.polynomial}, for j = {value.first} ... {value.last}"
    if isinstance(value, Combination):
        terms = [(c, expression_text(unit) if unit != 1 else "") for c, unit in value.terms]
        return f"{label} {combination_text(terms, '*')}"
    if isinstance(value, sympy.MatrixBase):
        return label + matrix_text(value)
    if isinstance(value, Decimals | str | Record):
        return f"{label} {value}"
    if isinstance(value, sympy.Basic | int):
        return f"{label} {expression_text(value)}"
    printed = decimals(value, None if report.deviations else entry.error, report.digits)
    if not entry.error:
        return f"{label} {printed}"
    return f"{label} {printed} +/- {decimals(entry.error, None, 5) if report.deviations else printed.error}"


def _condition_text(condition: sympy.Basic) -> str:
    if condition.is_Relational:
        sign = condition.rel_op.replace("==", "=")
        return f"{expression_text(condition.lhs)} {sign} {expression_text(condition.rhs)}"
    if not isinstance(condition, sympy.And | sympy.Or):
        return expression_text(condition)
    parts = (_condition_text(c) if c.is_Relational else f"({_condition_text(c)})" for c in condition.args)
    return f" {type(condition).__name__.lower()} ".join(parts)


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
    return lines + [f"provided {_condition_text(condition)}" for condition in report.conditions]
