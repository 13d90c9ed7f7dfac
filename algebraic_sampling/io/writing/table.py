"""Results as tables: their entries are rounded here, and `formats` sets them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import sympy

from ..._support.limits import MAX_DIGITS, optional_digits, quoted
from ...arithmetic.balls.formulas import approximate, around
from ...arithmetic.balls.numbers import (
    Ball,
    Estimate,
    Number,
    ascending,
    ball,
    supported_digits,
    to_rational,
    upper_mp,
)
from ...arithmetic.exact.fields import rational_parts
from ...arithmetic.precision import bits_for, precision
from ...errors import InputError
from ...results.decimals import Decimals, correctly_rounded
from ...results.tabular import Column, Given, TableEntry, Tabular, printed_value
from .formats import FORMATS, MOST_DIGITS, Table, significant_digits

_EXACT_DIGITS = 17  # of the table of an exact result: they fix a float64
_SPARE_DIGITS = (0, 10, 50)  # with which the entries are computed, until each rounding is sure


def exact_parts(value: Number) -> list[Fraction]:
    """Return the real part of a rational or an mpmath number, and the imaginary part if it is not zero."""
    if isinstance(value, sympy.Expr | int):
        parts = rational_parts(sympy.S(value))
    else:
        parts = to_rational(ball(value).real), to_rational(ball(value).imag)
    return [Fraction(part.p, part.q) for j, part in enumerate(parts or ()) if part or not j]


def _is_estimate(entry: TableEntry) -> bool:
    return isinstance(entry, tuple) and not isinstance(entry, Given | Decimals)


def _estimates(columns: Sequence[Column]) -> list[Estimate]:
    return [entry for column in columns for entry in column.entries if _is_estimate(entry)]  # type: ignore[misc]


def _length(entry: Given) -> int:
    return max(map(significant_digits, entry.text[:2]))


def in_numbers(estimates: Sequence[Estimate], digits: int) -> list[Estimate]:
    """Evaluate the exact values that are not rational."""
    formulas = [v for v, _ in estimates if isinstance(v, sympy.Expr) and rational_parts(v) is None]
    known = dict(zip(formulas, approximate(formulas, digits)))
    return [
        (known[value][0], upper_mp(ball(known[value][1]) + ball(error))) if value in known else (value, error)
        for value, error in estimates
    ]


def _rounded(columns: Sequence[Column], digits: int, spare: int) -> tuple[list[Column], bool]:
    """Return the columns with their numbers in print, and whether all have their full length."""

    def within_digits(entry: TableEntry) -> TableEntry:
        if not isinstance(entry, Given):
            return entry
        return entry.text if _length(entry) <= digits else (entry.value, sympy.S.Zero)

    columns = [column._replace(entries=list(map(within_digits, column.entries))) for column in columns]
    printed, complete = [], True
    for value, error in in_numbers(_estimates(columns), digits + spare + 3):
        if not ball(error).is_finite():
            raise InputError(
                "an entry has no bound on its error, so none of its digits is known: print the result"
            )
        (real, *imaginary), full = correctly_rounded(exact_parts(value), exact_parts(error)[0], digits)
        printed.append(Decimals(real, "".join(imaginary), ""))
        complete &= full
    texts = iter(printed)
    rounded = [
        c._replace(entries=[next(texts) if _is_estimate(e) else e for e in c.entries]) for c in columns
    ]
    return rounded, complete


def _upper_half(columns: Sequence[Column], digits: int) -> list[int]:
    """Return the rows of the nodes x >= 0. Each column must be even or odd, as far as its digits show."""
    columns = [
        c._replace(entries=[printed_value(e.text) if isinstance(e, Given) else e for e in c.entries])
        for c in columns
    ]

    def balls(column: Column, rows: Iterable[int]) -> list[Ball]:
        estimates = _estimates([column._replace(entries=[column.entries[j] for j in rows])])
        return [around(*pair) for pair in in_numbers(estimates, digits + 10)]

    with precision(bits_for(digits) + 64):
        if columns[0].name == "node":
            rows = ascending([[x] for x in balls(columns[0], range(len(columns[0].entries)))])
            if all(
                a.overlaps(-b if column.odd else b)
                for column in columns
                for entries in [balls(column, rows)]
                for a, b in zip(entries, entries[::-1])
            ):
                return sorted(rows[len(rows) // 2 :])
    raise InputError("half is for a whole rule that is symmetric about 0, and this is not: leave it out")


def table_text(result: Tabular, format: str, digits: int | None, half: bool) -> str:
    """Return the table of a result."""
    if not isinstance(format, str) or format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(map(repr, FORMATS))}, not {quoted(format)}")
    columns, digits = result._columns(), optional_digits(digits) or getattr(result, "digits", None)
    if symbols := {
        symbol.name for value, _ in _estimates(columns) for symbol in getattr(value, "free_symbols", ())
    }:
        raise InputError(
            f"a table holds numbers, and {min(symbols)} has no value: put one into the problem, or use "
            "latex() for the formulas"
        )
    inexact = [(value, error) for value, error in _estimates(columns) if error]  # a conjecture is a formula
    known = [supported_digits(*pair) for pair in in_numbers(inexact, _EXACT_DIGITS)]
    given = [_length(entry) for column in columns for entry in column.entries if isinstance(entry, Given)]
    digits = digits or math.ceil(max([0, *known, *given])) or _EXACT_DIGITS
    notes = [result._caption(), *getattr(result, "warnings", ())]
    if digits > MOST_DIGITS.get(format, digits):
        digits = MOST_DIGITS[format]
        notes.append(f"rounded to {digits} digits, which is all that the widest floating-point type holds")
    rows = _upper_half(columns, digits) if half else []
    rounded, complete = _rounded(columns, digits, 0)
    for spare in _SPARE_DIGITS[1:]:
        if not complete:
            source = result._sharpened(min(digits + spare, MAX_DIGITS)) if known else result
            rounded, complete = _rounded(source._columns(), digits, spare)
    if not complete:
        notes.append("each entry ends at the last place at which its rounding is sure")
    if half:
        rounded = [column._replace(entries=[column.entries[j] for j in rows]) for column in rounded]
        notes.append("only the nodes x >= 0 are given, and each x > 0 stands for -x too")
    return FORMATS[format](Table(rounded, notes, result._first_row))
