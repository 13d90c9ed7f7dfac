"""A report as math-mode LaTeX that needs only amsmath and amssymb, and fits the width of a page."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import sympy
from sympy.printing.precedence import PRECEDENCE

from ..._support.limits import quoted
from ...arithmetic.balls.numbers import ball, supported_digits
from ...errors import InputError
from ...results.decimals import Decimals, bound_text, decimals
from ..display.abbreviations import name_repeated_sums, name_rising_factorials, name_roots
from ..display.reports import Combination, Entry, Report, RootDefinition, RootFamily, symbol_for
from .names import indexable, word_latex
from .typesetting import RELATIONS, Pieces, Typesetter, number_pieces
from .widths import width

_PAGE = 65  # in widths of a digit: the text of the article class holds 66 to 69
_WIDEST_LABEL = 20
_BLOCK_LABEL = 11
_BLOCK_ROWS = 24
_ENVIRONMENTS = {
    "aligned": ("\\begin{aligned}", "\\end{aligned}"),
    "align*": ("\\begingroup\\allowdisplaybreaks\n\\begin{align*}", "\\end{align*}\n\\endgroup"),
}
_NOTATION = {"f_hat": r"\hat{f}", "D_op": r"\mathfrak{D}", "V_inv": "V^{-1}", "dP": r"\mathrm{d}\mathcal{P}"}
_NOTATION |= {"dP_inv": r"\mathrm{d}\mathcal{P}^{-1}", "det_dP": r"\det\mathrm{d}\mathcal{P}"}


class _Equation(NamedTuple):
    left: str
    right: Pieces  # the first begins with the relation


def matrix_latex(rows: Sequence[Sequence[str]], kind: Literal["b", "v"] = "b") -> str:
    """Set typeset entries between brackets or, as a determinant, between bars."""
    gap = "[4pt]" if any(r"\frac" in cell for row in rows for cell in row) else ""
    body = f" \\\\{gap}\n".join(map(" & ".join, rows))
    if len(rows[0]) <= 10:  # amsmath's limit
        return f"\\begin{{{kind}matrix}}\n{body}\n\\end{{{kind}matrix}}"
    left, right = "[]" if kind == "b" else "||"
    return f"\\left{left}\\begin{{array}}{{{'c' * len(rows[0])}}}\n{body}\n\\end{{array}}\\right{right}"


def _span(indices: Sequence[int]) -> str:
    return f"{indices[0]}{{:}}{indices[-1]}" if indices[1:] else str(indices[0])


class _Layout:
    """Turns the entries of one report into equations that fit beside its widest label."""

    def __init__(self, report: Report, names: Mapping[str, str]) -> None:
        entries = [entry for row in report.rows for entry in row]
        labels = {symbol_for(e.name, e.subscript).name for e in entries} | {str(e.argument) for e in entries}
        coordinates = {label for label in labels if re.fullmatch(r"x_[0-9]+_[0-9]+", label)}
        self.report, self.printer = report, Typesetter(names, report.digits, report.notation, coordinates)
        widths = [width(self.label(entry)) for entry in entries] + [1.5]
        widths += [_BLOCK_LABEL for entry in entries if isinstance(entry.value, sympy.MatrixBase)]
        self.room = _PAGE - max(w for w in widths if w <= _WIDEST_LABEL)

    def label(self, entry: Entry) -> str:
        printer, full = self.printer, symbol_for(entry.name, entry.subscript).name
        label = printer.name(entry.name)
        label = label if entry.name in printer.names else _NOTATION.get(entry.name, label)
        if full in printer.names or full in printer.coordinates:
            label = printer.name(full)
        elif entry.subscript:
            plain = re.fullmatch(r"[-0-9,()]+|[0-9a-z],[a-z]", entry.subscript)
            label = indexable(label) + f"_{{{entry.subscript if plain else printer.name(entry.subscript)}}}"
        if entry.argument is None:
            return label
        arguments = entry.argument if isinstance(entry.argument, tuple) else (entry.argument,)
        return f"{label}({', '.join(map(printer.whole, arguments))})"

    def _number(self, entry: Entry) -> tuple[str, Decimals]:
        """Give the error where it limits the digits, and an approximate sign where it does not."""
        digits = self.report.digits
        printed = decimals(entry.value, entry.error, digits)
        if not entry.error or (digits and supported_digits(entry.value, entry.error) > digits + 0.3):
            return "~", printed._replace(error="")
        if self.report.deviations:  # the value ends at the deviation's first digit
            printed = decimals(entry.value, ball(entry.error) / 20, digits)._replace(
                error=bound_text(entry.error)
            )
        return "=", printed

    def equations(self, entry: Entry) -> list[_Equation]:
        """Return the equations that an entry takes: one, but for a wide matrix or wide cases."""
        label, value, printer, room = self.label(entry), entry.value, self.printer, self.room - 5
        relation = r"\sim" if entry.relation == "~" and isinstance(value, sympy.Basic) else entry.relation
        if isinstance(value, sympy.MatrixBase):
            return list(self._blocks(label, value))
        if isinstance(value, sympy.Piecewise) and width(printer.whole(value)) > room:
            return [
                _Equation(label, ["=", *printer.branch(pair.expr, pair.cond, room)]) for pair in value.args
            ]
        if isinstance(value, RootFamily) and value.last:
            span = rf"\quad j = {value.first}, \dots, {value.last}"
            return [_Equation(f"{printer.name(value.polynomial)}({label})", ["=", "0,", span])]
        if isinstance(value, RootFamily):
            pieces = [rf"\operatorname{{root}}_{{{value.first}}} {printer.name(value.polynomial)}"]
        elif isinstance(value, RootDefinition):
            relation, pieces = "~", number_pieces(value.near._replace(error=""), room - 1)
            pieces[-1] += ","
            pieces.append(rf"\quad {self.label(Entry('q', value.polynomial, None))}({label}) = 0")
        elif isinstance(value, Decimals):
            pieces = number_pieces(value, room)
        elif isinstance(value, Combination):
            terms = [
                (c, printer.parenthesize(u, PRECEDENCE["Mul"], strict=True) if u != 1 else "")
                for c, u in value.terms
            ]
            pieces = printer.combination(terms, room)
        elif isinstance(value, str):
            pieces = [word_latex(value)]
        elif hasattr(value, "_latex_pieces"):
            pieces = value._latex_pieces(printer, room)
        elif isinstance(value, sympy.Basic | int):
            pieces = printer.pieces(value, room)
        else:
            relation, printed = self._number(entry)
            pieces = number_pieces(printed, room)
        return [_Equation(label, [RELATIONS.get(relation, relation), *pieces])]

    def _blocks(self, label: str, matrix: sympy.MatrixBase) -> Iterator[_Equation]:
        """Give a matrix whole, or in blocks of rows and columns that are numbered from 0."""
        entries, room = matrix.tolist(), self.room - 7.5
        texts = {entry: self.printer.whole(entry) for entry in set(matrix)}
        widths = {entry: width(text) + 2 for entry, text in texts.items()}
        columns = [max(map(widths.__getitem__, column)) for column in zip(*entries)]
        if sum(columns) <= room + 2 and matrix.rows <= _BLOCK_ROWS:
            yield _Equation(label, ["=", matrix_latex([[texts[e] for e in row] for row in entries])])
            return
        groups: list[list[int]] = []
        for j, size in enumerate(columns):
            if not groups or sum(columns[i] for i in groups[-1]) + size > room:
                groups.append([])
            groups[-1].append(j)
        omitted = False
        for group in groups:
            used = [i for i, row in enumerate(entries) if any(row[j] != 0 for j in group)]
            single = columns[group[0]] > room
            kept = used if single or not used else range(used[0], used[-1] + 1)
            omitted |= len(kept) < matrix.rows
            for first in range(0, len(kept), step := 1 if single else _BLOCK_ROWS):
                rows = kept[first : first + step]
                if len(rows) == len(group) == 1:
                    block = self.printer.pieces(entries[rows[0]][group[0]], self.room - 5)
                else:
                    block = [matrix_latex([[texts[entries[i][j]] for j in group] for i in rows])]
                yield _Equation(rf"{indexable(label)}_{{{_span(rows)},\,{_span(group)}}}", ["=", *block])
        if omitted:
            yield _Equation(f"{indexable(label)}_{{k,l}}", ["=", "0", r"\quad \text{otherwise}"])

    def lines(self, equation: _Equation) -> list[str]:
        """Break an equation into lines."""
        lines, used = [f"{equation.left} &"], 0.0
        if width(equation.left) > _WIDEST_LABEL:
            lines = [f"& {equation.left}", "&"]
        for piece in equation.right:
            size = width(piece) + (0.9 if piece.startswith("-") else 0)
            joined = piece[:1].isdigit() and lines[-1][-1].isdigit()  # a long number is cut at a line's end
            if used > 3 and (used + size > self.room or joined):
                lines.append("&\\quad {}")
                used = 2.0
            lines[-1] += piece if lines[-1].endswith("&") else f" {piece}"
            used += size
        return lines

    def table(self, rows: Sequence[Sequence[_Equation]]) -> list[str]:
        """Set the equations of each row side by side if they all fit, and in columns if those do."""
        broken = [[self.lines(equation) for equation in row] for row in rows]
        if any(len(lines) > 1 for row in broken if row[1:] for lines in row):
            return [line for row in broken for lines in row for line in lines]
        cells = [[lines[0] for lines in row] for row in broken if row[1:]]
        others = [[line] for row in broken if not row[1:] for lines in row for line in lines]
        sizes = [[width(half) for cell in row for half in cell.split("&", 1)] for row in cells + others]
        columns = list(map(max, itertools.zip_longest(*sizes, fillvalue=0.0)))
        if sum(columns) + 2.5 * (len(columns) - 2) <= _PAGE:
            glue, keep = r",\quad & ", "&"
        elif all(sum(row[1:]) + 2.5 * (len(row) - 2) <= self.room for row in sizes[: len(cells)]):
            glue, keep = r",\qquad ", ""
        else:
            glue, keep = " \\\\\n", "&"
        lines = []
        for row in broken:
            rest = [cell.replace("&", keep, 1) for cell, *_ in row[1:]]
            lines += [glue.join([row[0][0], *rest])] if rest else row[0]
        return lines


def _gathered(conditions: Sequence[sympy.Basic]) -> list[sympy.Basic]:
    """Join many factors that must not vanish into one product."""
    factors = [c.lhs for c in conditions if isinstance(c, sympy.Ne) and c.rhs == 0]
    others = [c for c in conditions if not isinstance(c, sympy.Ne) or c.rhs != 0]
    if len(factors) < 3 or any(sympy.denom(factor) != 1 for factor in factors):
        return list(conditions)
    return [*others, sympy.Ne(sympy.Mul(*factors), 0, evaluate=False)]


def report_latex(report: Report, names: Mapping[Any, str] | None = None, environment: str = "aligned") -> str:
    """Return a report as an `aligned` block, or as an `align*` display that can run over several pages."""
    names = {} if names is None else names
    if not isinstance(names, Mapping) or not all(isinstance(new, str) and new for new in names.values()):
        raise InputError(f"names must map names to names, such as {{'x': 'xi'}}, not {quoted(names)}")
    if not isinstance(environment, str) or environment not in _ENVIRONMENTS:
        raise InputError(f"environment must be 'aligned' or 'align*', not {quoted(environment)}")
    report = report._replace(conditions=_gathered(report.conditions))
    report = name_rising_factorials(name_repeated_sums(name_roots(report)))
    layout = _Layout(report, {str(getattr(old, "name", old)): new for old, new in names.items()})
    rows = []
    for row in report.rows:
        equations = [equation for entry in row for equation in layout.equations(entry)]
        rows += [equations] if len(equations) == len(row) else [[equation] for equation in equations]
    for i, pieces in enumerate(layout.printer.conditions(report.conditions, layout.room - 5)):
        rows.append([_Equation(r"\text{and}" if i else r"\text{if}", [r"\quad", *pieces])])
    rows += [[_Equation("", [rf"\quad \text{{({note})}}"])] for note in report.notes]
    begin, end = _ENVIRONMENTS[environment]
    return "\n".join([begin, " \\\\\n".join(layout.table(rows) or [r"&\varnothing"]), end])
