"""The search for formulas in n: by Pearson's equation, by interpolation, and from the Hankel determinants."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from ..._support.deadline import OutOfTime
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.quotients import QuickField
from ...errors import PrecisionError
from .hankel import from_determinants, guess_sequence
from .moments import MomentSource, coefficient_table, hankel_determinant, scaled
from .patterns import Pattern, confirmed, guess
from .pearson import pearson_equation

# How many values of n are derived from a formula in k. With parameters the search stops at the first of
# these that shows a formula in n; the Jacobi weight needs 10, and the Hahn weight 16.
DEPTHS = (10, 16, 24, 40)
_LONGEST = 3000  # terms of a coefficient, expanded, at which the table ends; more can be had on request
_LONGEST_PRINTED = (
    1500  # The table of a formula in k ends at this `length`. No formula in n gives such values.
)
_DETERMINANTS = 24  # At most so many are computed one by one, past one that vanishes.


class Findings(NamedTuple):
    """A table of coefficients, and any formulas in n. `sizes` counts the determinants past a zero."""

    table: tuple[sympy.Expr, ...]
    alpha: Pattern | None = None
    beta: Pattern | None = None
    determinant: Pattern | None = None
    proved: bool = False
    sizes: int = 0


def _bases(source: MomentSource, table: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the q for which a formula in q^n is worth a search."""
    generators = [g for g in QuickField(table[1:6]).generators if not isinstance(g, sympy.gamma)]
    found = [g**2 for g in generators if not g.is_Symbol] + generators  # a generator may be sqrt(q)
    if source.formula is None:
        return found or [sympy.Integer(2), sympy.Integer(3)]
    powers = (p for p in source.formula.atoms(sympy.Pow) if p.base.is_Rational and not p.exp.is_number)
    return found + sorted({abs(p.base) for p in powers} - {0, 1})


def _stages(source: MomentSource, count: int, n: sympy.Symbol) -> Iterator[Findings]:
    """Derive the coefficients from `count` moments, and yield more and more of the formulas for them."""
    moments = source.first(count)
    terms = math.inf if source.values and all(m.is_Rational for m in moments) else _LONGEST
    table = tuple(coefficient_table(moments, terms, math.inf if source.values else _LONGEST_PRINTED))
    yield Findings(table)
    if table[::2][-1] == 0:
        sizes = range(1, min((len(moments) + 3) // 2, _DETERMINANTS))
        values = [sympy.S.One, *(hankel_determinant(moments[: 2 * size - 1]) for size in sizes)]
        if pattern := guess_sequence(values, n):
            yield Findings(table, determinant=pattern, sizes=len(values))
    if len(table) < len(moments) or table[::2][-1] == 0:
        return
    alphas, betas, equation = table[1::2], table[::2], pearson_equation(scaled(moments)[1])
    if equation and (classical := equation.coefficients(n)):
        alpha, beta = (
            confirmed([formula], n, values, first, 2)
            for first, (formula, values) in enumerate(zip(classical, (alphas, betas)))
        )
        if alpha and beta:
            yield Findings(table, alpha, beta)
            if source.formula is not None and equation.holds_for(source.formula, source.k):
                yield Findings(table, alpha, beta, proved=True)
            return
    bases = _bases(source, table)
    alpha, beta = guess(alphas, n, 0, bases), guess(betas, n, 1, bases)
    yield Findings(table, alpha, beta)
    if not (alpha and beta):
        by_sums, by_ratios, determinant = from_determinants(table, n)
        yield Findings(table, alpha or by_sums, beta or by_ratios, None if beta else determinant)


def search(source: MomentSource, n: sympy.Symbol, parameters: bool) -> Findings:
    """Return the table and the formulas that one limit on work allows."""
    depths = [2 * depth for depth in DEPTHS[0 if parameters else -1 :]]
    found: list[Findings] = []

    def deepen() -> None:
        for count in [len(source.values)] if source.values else depths:
            found.extend(_stages(source, count, n))
            if (found[-1].alpha and found[-1].beta) or len(found[-1].table) < count:
                break

    try:
        exactly(deepen)
    except PrecisionError as error:
        if not (found and isinstance(error.__context__, OutOfTime)):
            raise
    return found[-1]
