"""Tables of formulas: whether they give the moments exactly, and values at which to test their symbols."""

from __future__ import annotations

import contextlib
import itertools
import math
import random
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy

from ...arithmetic.decisions import admits, allowed_values, plain_size
from ...arithmetic.exact.fields import ExactField, exactly, gaussian_parts
from ...arithmetic.polynomials import falling
from ...derive.generalized.functions import Functions
from ...errors import InputError, PrecisionError
from ...inputs.measurements import Index
from .table import Table

SECONDS = 10  # for each attempt at exact algebra
_RUN = 24  # consecutive values of a whole number, which so has every residue modulo 24 or less
_MIXED = 8  # samples in which each symbol has a sign of its own
_SPECIAL = 12  # values for each symbol at which a formula may change
_SIZES = (sympy.Rational(1, 16), sympy.Rational(1, 4), 1, 1, 1, 3)
_ANALYTIC = (  # apart from poles
    *(sympy.Symbol, sympy.Add, sympy.Mul, sympy.exp, sympy.erf, sympy.erfc),
    *(sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sinh, sympy.cosh, sympy.tanh, sympy.coth),
    *(sympy.gamma, sympy.beta, sympy.factorial, sympy.binomial, sympy.rf, sympy.ff),
)
Sample = dict[sympy.Symbol, sympy.Expr]


def residuals(
    indices: Sequence[Index],
    moments: Sequence[Any],
    table: Table,
    values: Sequence[Any],
    functions: Functions | None = None,
) -> Iterator[Any]:
    """Yield what the table misses each moment by, with `values` of any one type for its entries.

    With `functions` in place of the powers, the values are formulas or balls.
    """
    if functions:
        columns = functions.exact_columns if isinstance(values[0], sympy.Expr) else functions.values
        terms = [
            (values[p], column)
            for (x,), group in table.rows
            for p, column in zip(group, columns(values[x], len(group)))
        ]
        yield from (sum((a * column[k] for a, column in terms), -moment) for k, moment in enumerate(moments))
        return
    rows = table.rows
    for k, moment in zip(indices, moments):
        total = -moment
        for node, group in rows:
            for i, p in enumerate(group):
                if factor := falling(k[0], i):
                    powers = (values[q] ** n for q, n in zip(node, (k[0] - i, *k[1:])) if n)
                    total = total + math.prod(powers, start=values[p] * factor)
        yield total


def gives_exactly(
    indices: Sequence[Index], moments: Sequence[sympy.Expr], table: Table, rational: bool = False
) -> bool:
    """Tell whether exact algebra shows that the table has these moments; only over Q(i) if `rational`."""
    numbers = [*table.values, *moments]

    def in_a_field() -> bool:
        elements = ExactField(
            [sympy.expand_func(x) if x.has(sympy.Function) else x for x in numbers]
        ).elements
        return not any(residuals(indices, elements[len(table.values) :], table, elements))

    def by_simplification() -> bool:
        return all(sympy.simplify(r.expand()) == 0 for r in residuals(indices, moments, table, table.values))

    if all(map(gaussian_parts, numbers)):
        return in_a_field()
    if rational:
        return False
    for attempt in (in_a_field, by_simplification):
        with contextlib.suppress(PrecisionError, InputError):
            if exactly(attempt, SECONDS):
                return True
    return False


def are_zero(gaps: Iterable[sympy.Expr]) -> bool:
    """Tell whether exact algebra shows that all these formulas are zero."""
    return all(are_equal(gap.expand(), sympy.S.Zero) for gap in gaps)


def are_equal(first: sympy.Expr, second: sympy.Expr) -> bool:
    """Tell whether exact algebra shows that two formulas are equal."""
    with contextlib.suppress(PrecisionError, InputError):
        return first == second or bool(exactly(lambda: sympy.simplify(first - second) == 0, SECONDS))
    return False


def has_branches(formulas: Iterable[sympy.Expr]) -> bool:
    """Tell whether a formula may not be analytic, so that values in one range say nothing of another."""

    def is_analytic(e: sympy.Basic) -> bool:
        if not e.free_symbols:
            return True
        if isinstance(e, sympy.Pow):
            smooth = e.exp.is_Integer or e.base.is_positive or (e.base.is_number and e.base.is_zero is False)
        elif isinstance(e, sympy.log):
            smooth = e.args[0].is_positive
        elif isinstance(e, sympy.atan | sympy.asinh):
            smooth = e.args[0].is_real
        else:
            smooth = isinstance(e, _ANALYTIC)
        return bool(smooth) and all(map(is_analytic, e.args))

    return not all(map(is_analytic, formulas))


def _allowed(symbol: sympy.Symbol, x: sympy.Expr, whole: int) -> sympy.Expr | None:
    """Return the first that the assumptions allow: x, a whole number from `whole` on, or a multiple of x."""
    values = (x, *map(sympy.Integer, range(whole, whole + 12)), x * sympy.pi, x * sympy.I)
    tries = (sign * value for value in values for sign in (1, -1))
    return next((value for value in tries if admits(symbol, value)), None)


def _distinct(samples: Iterable[Sample]) -> list[Sample]:
    found: list[Sample] = []
    for sample in samples:
        if None not in sample.values() and sample not in found:
            found.append(sample)
    return found


def samples(symbols: set[sympy.Symbol]) -> list[Sample]:
    """Return unremarkable values that the assumptions allow, the same in every run.

    They vary in order, size and sign, and whole numbers vary in their residues.
    """
    columns = {}
    for s in symbols:
        draw, usual = random.Random(f"samples of {s.name}"), plain_size(random.Random(s.name))
        first = [usual * factor for factor in (1, sympy.Rational(1, 4), -2)] + [4 - usual]
        pairs = [(x, int(sympy.floor(20 * x))) for x in first]
        pairs += [
            (plain_size(draw) * draw.choice(_SIZES), k) for k in draw.sample(range(20, 20 + _RUN), _RUN)
        ]
        signs = draw.sample([1, -1] * (_MIXED // 2), _MIXED)
        pairs += [
            (sign * plain_size(draw) * draw.choice(_SIZES), sign * draw.randrange(20, 60)) for sign in signs
        ]
        columns[s] = [_allowed(s, *pair) for pair in pairs]
    return _distinct(dict(zip(columns, row)) for row in zip(*columns.values()))


def special_samples(symbols: set[sympy.Symbol], formulas: Sequence[sympy.Expr]) -> list[Sample]:
    """Return values at which formulas may change: at and beside their breaks, whole, tiny and large ones.

    A false formula may hold there by chance.
    """
    sizes = {s: plain_size(random.Random(s.name)) for s in symbols}
    scales = ((30, 100), (-30, -100), (1000, 300), (-1000, -300), (sympy.Rational(1, 1000), 100))
    far = ({s: _allowed(s, x * factor, int(x * whole)) for s, x in sizes.items()} for factor, whole in scales)
    whole = (
        {s: _allowed(s, sympy.S(k) if s.is_integer else x, k) for s, x in sizes.items()}
        for k in range(-3, 20)
    )
    breaks = itertools.islice(allowed_values(symbols, (), formulas), _SPECIAL * len(symbols))
    return _distinct([*breaks, *whole, *far])
