"""Tables of formulas: whether they give the moments exactly, and values at which to test their symbols."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from sympy.core.assumptions import check_assumptions

from ...arithmetic.balls.formulas import sample_values
from ...arithmetic.exact.fields import ExactField, exactly, gaussian_parts
from ...arithmetic.polynomials import falling
from ...errors import InputError, PrecisionError
from ...inputs.measurements import Index
from .table import Table

SECONDS = 10  # for each attempt at exact algebra
Sample = dict[sympy.Symbol, sympy.Expr]


def residuals(
    indices: Sequence[Index], moments: Sequence[Any], table: Table, values: Sequence[Any]
) -> Iterator[Any]:
    """Yield what the table misses each moment by, with `values` of any one type for its entries."""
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


def samples(symbols: set[sympy.Symbol]) -> list[Sample]:
    """Return values that the symbols' assumptions allow: above 1, below 1 and negative, as far as they do."""
    found: list[Sample] = []
    usual = {s: abs(value) for s, value in sample_values(symbols).items()}
    for factor in (1, sympy.Rational(1, 4), -2):
        sample = {}
        for s, size in usual.items():
            x = size * factor
            whole = [sympy.floor(20 * x) + step for step in range(12)]
            tries = (sign * value for value in (x, *whole, x * sympy.pi, x * sympy.I) for sign in (1, -1))
            sample[s] = next((value for value in tries if check_assumptions(value, against=s)), None)
        if None not in sample.values() and sample not in found:
            found.append(sample)
    return found
