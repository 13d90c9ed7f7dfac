"""Results as tables: their entries are rounded here, and `formats` sets them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import sympy

from ..._support.limits import MAX_DIGITS, optional_digits, quoted
from ...arithmetic.balls.formulas import approximate, around
from ...arithmetic.balls.numbers import Estimate, Number, ball, supported_digits, to_rational, upper_mp
from ...arithmetic.exact.fields import rational_parts
from ...arithmetic.precision import bits_for, precision
from ...errors import InputError
from ...results.decimals import Decimals, correctly_rounded
from ...results.tabular import Column, TableEntry, Tabular
from .formats import FORMATS, MOST_DIGITS, Table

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
    return isinstance(entry, tuple) and not isinstance(entry, Decimals)


def _estimates(columns: Sequence[Column]) -> list[Estimate]:
    return [entry for column in columns for entry in column.entries if _is_estimate(entry)]  # type: ignore[misc]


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


def _require_symmetry(columns: Sequence[Column], digits: int) -> None:
    """Refuse columns that are not even or odd, as far as their digits show."""
    symmetric = bool(columns) and columns[0].odd and all(map(_is_estimate, columns[0].entries))
    for column in columns if symmetric else ():
        with precision(bits_for(digits) + 64):
            balls = [around(*pair) for pair in in_numbers(_estimates([column]), digits + 10)]
            symmetric &= all(a.overlaps(-b if column.odd else b) for a, b in zip(balls, balls[::-1]))
    if not symmetric:
        raise InputError("half is for a rule that is symmetric about 0, and this is not: leave it out")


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
    known = [supported_digits(value, error) for value, error in _estimates(columns) if error]
    digits = digits or (max(1, math.ceil(max(known))) if known and max(known) > 0 else _EXACT_DIGITS)
    notes = [result._caption(), *getattr(result, "warnings", ())]
    if digits > MOST_DIGITS.get(format, digits):
        digits = MOST_DIGITS[format]
        notes.append(f"rounded to {digits} digits, which is all that the widest floating-point type holds")
    if half:
        _require_symmetry(columns, digits)
    rounded, complete = _rounded(columns, digits, 0)
    for spare in _SPARE_DIGITS[1:]:
        if not complete:
            source = result._sharpened(min(digits + spare, MAX_DIGITS)) if known else result
            rounded, complete = _rounded(source._columns(), digits, spare)
    if not complete:
        notes.append("each entry ends at the last place at which its rounding is sure")
    if half:
        rounded = [column._replace(entries=column.entries[len(column.entries) // 2 :]) for column in rounded]
        notes.append("only the nodes x >= 0 are given, and each x > 0 stands for -x too")
    return FORMATS[format](Table(rounded, notes, result._first_row))
