"""Names for the parts of a report that are too long to repeat: roots, long sums and long products."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy

from ..._support.records import leaves, map_leaves
from ...arithmetic.balls.formulas import approximate
from ...arithmetic.exact.factoring import discriminant
from ...arithmetic.exact.functions import PolynomialRoot, fresh_symbols
from ...arithmetic.exact.residues import proved_zero
from ...results.decimals import Decimals, decimals
from ...results.formula_text import subformulas
from ..latex.names import name_latex
from .reports import Combination, Entry, Report, RootDefinition, RootFamily, symbol_for

_SHOWN_DIGITS = 15
_LONG_RUN = 4  # factors
_LONG_RADICAND = 12  # nodes in its tree
_LONG_SUM = 20  # nodes too: about half a line
_BINDERS = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Lambda)


def _formulas(report: Report) -> list[sympy.Basic]:
    values = [
        entry.value for row in report.rows for entry in row if not isinstance(entry.value, RootDefinition)
    ]
    values = [tuple(value.terms) if isinstance(value, Combination) else value for value in values]
    return [value for value in leaves((*values, *report.conditions)) if isinstance(value, sympy.Basic)]


def _replaced(value: Any, symbols: Mapping[sympy.Expr, sympy.Symbol]) -> Any:
    if isinstance(value, RootDefinition | RootFamily | Decimals):
        return value
    if isinstance(value, Combination):
        return Combination(_replaced(tuple(value.terms), symbols))
    if isinstance(value, sympy.Basic) and value.is_Relational:
        return value.func(*_replaced(value.args, symbols), evaluate=False)
    if isinstance(value, sympy.And | sympy.Or):
        return value.func(*_replaced(value.args, symbols))
    return map_leaves(lambda part: part.xreplace(symbols) if isinstance(part, sympy.Basic) else part, value)


def _unused(stem: str, report: Report) -> Iterator[str]:
    """Yield the subscripts 1, 2, ... that no symbol of the user has with this stem."""
    taken = {s.name.replace("_", "") for value in _formulas(report) for s in subformulas(value, sympy.Symbol)}
    return (str(i) for i in itertools.count(1) if f"{stem}{i}" not in taken)


def _has_cube_root(value: Any) -> bool:
    """Tell Cardano's formula, which stored results may hold."""
    sums = subformulas(value, sympy.Pow) if isinstance(value, sympy.Add) else ()
    return any(power.base.is_Add and power.exp == sympy.Rational(1, 3) for power in sums)


def _told_apart(roots: list[sympy.CRootOf], digits: int) -> dict[sympy.CRootOf, Decimals]:
    """Return each root to `digits` digits, or to as many more as it takes to tell them apart."""
    while True:
        near = [decimals(value, None, digits) for value, _ in approximate(roots, digits + 3)]
        if len({(root.poly, str(text)) for root, text in zip(roots, near)}) == len(roots) or digits > 10**4:
            return dict(zip(roots, near))
        digits *= 2


def _definition(name: str, coefficients: Sequence[sympy.Expr], z: sympy.Symbol) -> list[Entry]:
    """Return the row of a polynomial, the highest power first."""
    terms = [(sympy.factor_terms(c), z**k) for k, c in enumerate(coefficients)]
    return [Entry(name, "", Combination(terms[::-1]), None, z)]


def _for_any_root(
    rows: Sequence[Sequence[Entry]], name: str, z: sympy.Symbol, spare: Iterator[str]
) -> list[list[Entry]] | None:
    """Return rows in j that stand for these, one for each root; None if they differ in more than the root."""
    first, last = rows[0][0], rows[-1][0]
    node = symbol_for(first.name, "j")
    general, *others = (
        [
            e._replace(
                subscript=re.sub(r"[0-9]+$", "j", e.subscript), value=_replaced(e.value, {row[0].value: node})
            )
            for e in row[1:]
        ]
        for row in rows
    )
    if any(row != general for row in others):
        return None
    calls, definitions, slope = {}, [], first.value.polynomial(node).diff(node)
    for total in (total for value in _formulas(Report([general])) for total in subformulas(value, sympy.Add)):
        powers = [term.as_coeff_exponent(node) for term in total.args]
        if total in calls or not total.has(node) or any(c.has(node) or k < 0 for c, k in powers):
            continue
        if proved_zero(total - slope):
            calls[total] = sympy.Function(f"{name}'")(node)
        elif (degree := max(k for _, k in powers)) > 1 and len(total.args) > 2:
            calls[total] = sympy.Function(letter := next(spare))(node)
            coefficients = [sympy.Add(*(c for c, k in powers if k == n)) for n in range(degree + 1)]
            definitions.append(_definition(letter, coefficients, z))
    span = first._replace(subscript="j", value=RootFamily(name, first.subscript, last.subscript))
    return [[span], *([e._replace(value=_replaced(e.value, calls))] for e in general), *definitions]


def discriminant_name(polynomial: str) -> tuple[sympy.Symbol, dict[str, str]]:
    """Return the symbol for the discriminant of a named polynomial, and its LaTeX."""
    name = f"disc({polynomial})"
    return sympy.Symbol(name), {name: rf"\operatorname{{disc}}({name_latex(polynomial)})"}


def _name_discriminant(report: Report, lower: Sequence[sympy.Expr], polynomial: str) -> Report:
    """Refer by name to a discriminant that a condition holds in terms of these coefficients."""
    constant = {part for c in lower for part in sympy.Mul.make_args(c) if part.is_Add}
    sums = (total for c in report.conditions for total in subformulas(c, sympy.Add))
    if not any(
        len(total.args) >= len(lower) - 1 and total not in constant and total.has(*constant) for total in sums
    ):
        return report
    value, (symbol, notation) = discriminant(lower), discriminant_name(polynomial)
    conditions = _replaced(tuple(report.conditions), {value: symbol, -value: symbol})
    return report._replace(conditions=conditions, notation={**report.notation, **notation})


def name_parametric_roots(report: Report) -> Report:
    """Give each polynomial with parameters once, and one formula for all the terms of its roots."""
    roots = {root for value in _formulas(report) for root in subformulas(value, PolynomialRoot)}
    if not roots:
        return report
    families = defaultdict(list)
    for root in sorted(roots, key=sympy.default_sort_key):
        families[root.args[1:]].append(root)
    (z,) = fresh_symbols("z", *_formulas(report))
    taken = {symbol.name for value in _formulas(report) for symbol in value.free_symbols} | {z.name}
    letters = itertools.chain("qpruvw", (f"p_{i}" for i in itertools.count(1)))
    spare = (letter for letter in letters if letter not in taken)
    for (coefficients, family), name in zip(families.items(), spare):
        report = _name_discriminant(report, coefficients, name)
        rows, definition = list(report.rows), _definition(name, [*coefficients, sympy.S.One], z)
        own = [i for i, row in enumerate(rows) if any(row[0].value == root for root in family)]
        together = own and len(own) == len(coefficients) == own[-1] - own[0] + 1
        if together and (general := _for_any_root([rows[i] for i in own], name, z, spare)):
            rows[own[0] : own[-1] + 1] = [definition, *general]
            report = report._replace(
                rows=rows, notation={**report.notation, f"{name}'": f"{name[0]}'{name[1:]}"}
            )
            continue
        indices = zip(family, _unused("rho", report))
        named = [Entry("rho", i, RootFamily(name, str(root.index), "")) for root, i in indices]
        symbols = {root: symbol_for(entry.name, entry.subscript) for root, entry in zip(family, named)}
        rows = [[entry._replace(value=_replaced(entry.value, symbols)) for entry in row] for row in rows]
        report = report._replace(
            rows=[*rows, *([entry] for entry in named), definition],
            conditions=_replaced(tuple(report.conditions), symbols),
        )
    return report


def name_roots(report: Report) -> Report:
    """Refer to each root of a polynomial by a name, and write the polynomials once."""
    report = name_parametric_roots(report)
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


def name_repeated_sums(report: Report) -> Report:
    """Write each long sum that recurs as a Delta, which is defined below. A radicand need be less long."""
    indices = _unused("Delta", report)
    while True:
        whole = sympy.Tuple(*_formulas(report))
        bases = (p.base for p in subformulas(whole, sympy.Pow) if p.exp.is_Rational and p.exp.q > 1)
        radicands = Counter(part for base in bases for part in sympy.Mul.make_args(base))
        bound = {x for binder in subformulas(whole, _BINDERS) for x in binder.variables}
        running = bound | set(leaves(tuple(entry.argument for row in report.rows for entry in row)))
        repeated = (total for total, count in Counter(subformulas(whole, sympy.Add)).items() if count > 1)
        sizes = {
            total: size
            for total in repeated
            if (size := len(subformulas(total, sympy.Basic))) >= _LONG_RADICAND
            and (radicands[total] > 1 or (size >= _LONG_SUM and not total.free_symbols & running))
        }
        if not sizes:
            return report
        total = max(sizes, key=sizes.__getitem__)
        definition = Entry("Delta", next(indices), total)
        symbols = {total: symbol_for(definition.name, definition.subscript)}
        rows = [
            [entry._replace(value=_replaced(entry.value, symbols)) for entry in row] for row in report.rows
        ]
        report = report._replace(
            rows=[*rows, [definition]], conditions=_replaced(tuple(report.conditions), symbols)
        )


def _with_rising_factorials(product: sympy.Expr) -> sympy.Expr:
    """Write each long run z (z + 1) (z + 2) ... among the factors as Pochhammer's symbol."""
    factors = set(product.args)
    for sign in (1, -1):
        bases = {f**sign for f in factors if (f**sign).is_Add or (f**sign).is_Symbol}
        for first in [base for base in bases if base - 1 not in bases]:
            run = list(itertools.takewhile(bases.__contains__, (first + n for n in itertools.count())))
            if len(run) >= _LONG_RUN:
                factors -= {base**sign for base in run}
                factors.add(sympy.rf(first, len(run), evaluate=False) ** sign)
    return product if len(factors) == len(product.args) else sympy.Mul(*factors)


def name_rising_factorials(report: Report) -> Report:
    """Shorten the long products of consecutive factors."""
    long = {
        product: short
        for value in _formulas(report)
        for product in subformulas(value, sympy.Mul)
        if len(product.args) >= _LONG_RUN and (short := _with_rising_factorials(product)) != product
    }
    if not long:
        return report
    rows = [[entry._replace(value=_replaced(entry.value, long)) for entry in row] for row in report.rows]
    return report._replace(rows=rows, conditions=_replaced(tuple(report.conditions), long))
