"""Names for the parts of a report that are too long to repeat: algebraic numbers and radicands."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from ..._support.records import leaves, map_leaves
from ...arithmetic.balls.formulas import approximate
from ...results.decimals import Decimals, decimals
from ...results.formula_text import subformulas
from .reports import Combination, Entry, Report, RootDefinition, symbol_for

_SHOWN_DIGITS = 15
_LONG_RADICAND = 12  # nodes in its tree


def _formulas(report: Report) -> list[sympy.Basic]:
    values = [
        entry.value for row in report.rows for entry in row if not isinstance(entry.value, RootDefinition)
    ]
    return [value for value in leaves((*values, *report.conditions)) if isinstance(value, sympy.Basic)]


def _replaced(value: Any, symbols: Mapping[sympy.Expr, sympy.Symbol]) -> Any:
    if isinstance(value, RootDefinition | Decimals):
        return value
    if isinstance(value, Combination):
        return Combination(_replaced(tuple(value.terms), symbols))
    if isinstance(value, sympy.Basic) and value.is_Relational:
        return value.func(*_replaced(value.args, symbols), evaluate=False)
    return map_leaves(lambda part: part.xreplace(symbols) if isinstance(part, sympy.Basic) else part, value)


def _unused(stem: str, report: Report) -> Iterator[str]:
    """Yield the subscripts 1, 2, ... that no symbol of the user has with this stem."""
    taken = {s.name.replace("_", "") for value in _formulas(report) for s in subformulas(value, sympy.Symbol)}
    return (str(i) for i in itertools.count(1) if f"{stem}{i}" not in taken)


def _has_cube_root(value: Any) -> bool:
    sums = subformulas(value, sympy.Pow) if isinstance(value, sympy.Add) else ()
    return any(power.base.is_Add and power.exp == sympy.Rational(1, 3) for power in sums)


def _told_apart(roots: list[sympy.CRootOf], digits: int) -> dict[sympy.CRootOf, Decimals]:
    """Return each root to `digits` digits, or to as many more as it takes to tell them apart."""
    while True:
        near = [decimals(value, None, digits) for value, _ in approximate(roots, digits + 3)]
        if len({(root.poly, str(text)) for root, text in zip(roots, near)}) == len(roots) or digits > 10**4:
            return dict(zip(roots, near))
        digits *= 2


def name_roots(report: Report) -> Report:
    """Refer to each `CRootOf`, and each node in Cardano's form, by a name. Write polynomials once, below."""
    names: dict[sympy.Expr, Entry] = {}
    for entry in itertools.chain(*report.rows):
        node = entry.name == "x" and _has_cube_root(entry.value)
        if node or (isinstance(entry.value, sympy.CRootOf) and entry.argument is None):
            names.setdefault(entry.value, entry)
    inner = {root for value in _formulas(report) for root in subformulas(value, sympy.CRootOf)}
    unnamed = sorted(inner - set(names), key=lambda root: (root.poly.all_coeffs(), root.index))
    extra = [Entry("rho", index, root) for root, index in zip(unnamed, _unused("rho", report))]
    names |= {entry.value: entry for entry in extra}
    if not names:
        return report
    symbols = {root: symbol_for(entry.name, entry.subscript) for root, entry in names.items()}
    near = _told_apart([r for r in names if isinstance(r, sympy.CRootOf)], report.digits or _SHOWN_DIGITS)
    polynomials = dict(zip(dict.fromkeys(root.poly for root in near), _unused("q", report)))

    def named(entry: Entry) -> Entry:
        value = entry.value
        if not isinstance(value, sympy.Basic) or names.get(value) is not entry:
            return entry._replace(value=_replaced(value, symbols))
        if value in near:
            return entry._replace(value=RootDefinition(polynomials[value.poly], value, near[value]))
        return entry

    z = sympy.Symbol("z")
    rows = [list(map(named, row)) for row in [*report.rows, *([entry] for entry in extra)]]
    rows += [[Entry("q", index, p.as_expr(z), None, z)] for p, index in polynomials.items()]
    return report._replace(rows=rows, conditions=_replaced(tuple(report.conditions), symbols))


def name_radicands(report: Report) -> Report:
    """Write each long sum that stands under a root more than once as a Delta, which is defined below."""
    indices = _unused("Delta", report)
    while True:
        powers = (power for value in _formulas(report) for power in subformulas(value, sympy.Pow))
        counts = Counter(p.base for p in powers if p.base.is_Add and p.exp.is_Rational and p.exp.q > 1)
        sizes = {base: len(subformulas(base, sympy.Basic)) for base in counts if counts[base] > 1}
        if max(sizes.values(), default=0) < _LONG_RADICAND:
            return report
        radicand = max(sizes, key=sizes.__getitem__)
        definition = Entry("Delta", next(indices), radicand)
        symbols = {radicand: symbol_for(definition.name, definition.subscript)}
        rows = [
            [entry._replace(value=_replaced(entry.value, symbols)) for entry in row] for row in report.rows
        ]
        report = report._replace(
            rows=[*rows, [definition]], conditions=_replaced(tuple(report.conditions), symbols)
        )
