"""What follows from some inequalities by adding them up, such as 0 < y from 0 < x and x < y."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import sympy

from .balls.formulas import accurate_ball
from .balls.numbers import to_rational

_MOST_ROWS = 400  # Elimination can square the number of rows at each step, and gives up beyond this.


class _Row(NamedTuple):
    """The claim that a combination of monomials is positive or, unless `strict`, zero."""

    terms: dict[sympy.Expr, sympy.Rational]
    strict: bool


def _row(gap: sympy.Expr, strict: bool) -> _Row:
    pairs = (term.as_coeff_Mul(rational=True) for term in sympy.Add.make_args(sympy.expand_mul(gap)))
    return _Row({monomial: c for c, monomial in pairs if c}, strict)


def _facts(monomial: sympy.Expr) -> list[_Row]:
    """Return what is known of a monomial by itself."""
    if not monomial.is_real:
        return []
    if monomial.is_number:
        value = accurate_ball(monomial).real
        ends = to_rational(value.lower()), to_rational(value.upper())
        return [_row(monomial - ends[0], False), _row(ends[1] - monomial, False)]
    signed = (e for e in (monomial, -monomial) if e.is_nonnegative)
    return [
        _row(e - 1, False) if e.is_positive and e.is_integer else _row(e, bool(e.is_positive)) for e in signed
    ]


def _without(monomial: sympy.Expr, up: _Row, down: _Row) -> _Row:
    a, b = -down.terms[monomial], up.terms[monomial]
    sums = {m: a * up.terms.get(m, 0) + b * down.terms.get(m, 0) for m in up.terms.keys() | down.terms.keys()}
    return _Row({m: c for m, c in sums.items() if c}, up.strict or down.strict)


def follows(gap: sympy.Expr, strict: bool, known: Iterable[tuple[sympy.Expr, bool]]) -> bool:
    """Tell whether gap > 0 (or >= 0) follows from known (gap, strict), by Fourier-Motzkin elimination.

    Each monomial counts as an unknown of its own, so False means only that no proof was found.
    """
    rows = [_row(-gap, not strict), *itertools.starmap(_row, known)]
    monomials = sorted({m for row in rows for m in row.terms} - {sympy.S.One}, key=sympy.default_sort_key)
    rows += [fact for monomial in monomials for fact in _facts(monomial)]
    for monomial in monomials:
        up, down = ([row for row in rows if sign * row.terms.get(monomial, 0) > 0] for sign in (1, -1))
        if len(up) * len(down) > _MOST_ROWS:
            return False
        rows = [row for row in rows if monomial not in row.terms]
        rows += [_without(monomial, *pair) for pair in itertools.product(up, down)]
    constants = ((row.terms.get(sympy.S.One, 0), row.strict) for row in rows)
    return any(c < 0 or (c == 0 and is_strict) for c, is_strict in constants)
