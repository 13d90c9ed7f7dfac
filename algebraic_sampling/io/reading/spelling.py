"""One cell of a file: what kind of text it is, and the number in it as the solvers read numbers."""

from __future__ import annotations

import contextlib
import enum
import re
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import sympy

from ..._support.limits import MAX_CHARACTERS, check_count, quoted
from ...errors import InputError
from ...inputs.expressions import resembles_formula
from ...inputs.literals import (
    BRACKET_BEFORE,
    BRACKET_BEHIND,
    UNSIGNED,
    as_printed,
    ascii_forms,
    is_exponent,
    plain_text,
    split_number,
)
from ...inputs.scalars import Scalar, checked_total, parameter, read_scalar

T = TypeVar("T")
_MAX_FORMULAS = 50_000
_FORMULA_SECONDS = 30

_REAL = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]{1,3}+)?"
_PLAIN = re.compile(  # what needs no further check
    rf"[+-]?(?:{_REAL}(?:[ij]|[+-]{_REAL}[ij])?|[0-9]++/[1-9][0-9]*+)|\([+-]?{_REAL}[+-]{_REAL}j\)"
)
_SIGNED = rf"[+-]?{UNSIGNED}"
_ONE_REAL = re.compile(_SIGNED)
_LONG_EXPONENT = re.compile(r"[eEdDQ^][+-]?[0-9]{4}")
_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019", "\u201e\u201c", "$$")

# A group of three digits may be set off by a space, an apostrophe or an underscore in any convention.
_SPACED = re.compile(
    r"[+-]?(?:[1-9][0-9]{0,2}(?:[ '\u2019_][0-9]{3})++|[0-9]++)"
    r"(?:[.,](?:(?:[0-9]{3}[ _])++[0-9]{1,4}|[0-9]*+))?(?:[eE][+-]?[0-9]++)?"
)
_GROUPED = {  # by the decimal mark
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{2,3}(?=,))*+,[0-9]{3}(?:\.[0-9]*+)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})++(?:,[0-9]*+)?"),
}
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_COMMA = r"(?:[0-9]++(?:,[0-9]++)?|,[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_COMMA_NUMBER = re.compile(rf"\(?[+-]?{_WITH_COMMA}(?: ?[+-] ?{_WITH_COMMA})?(?: ?\*? ?[ijIJ])?\)?")

_PREFIX = r"(?:(?:np|numpy|mp|mpmath|sympy|sp|fractions|decimal)\.)?"
_ARGUMENT = rf" *(?:(?:real|imag)=)?['\"]?({_SIGNED})['\"]? *"
_WRAPPED = re.compile(
    rf"{_PREFIX}(?:mpf|Decimal|H?Float|Integer|S|u?int[0-9]+|float64|complex128|longdouble)"
    r"\((['\"]?)([^(),'\"]+)\1\)"
)
_COMPLEX = re.compile(rf"{_PREFIX}(?:[Cc]omplex|mpc|)[(\[]{_ARGUMENT},{_ARGUMENT}[)\]]")
_REWRITINGS = (
    (re.compile(rf"\b{_PREFIX}(?:Fraction|Rational|mpq)[(\[](-?[0-9]+), ?([0-9]+)[)\]]"), r"(\1/\2)"),
    (re.compile(r"^\((-?[0-9]+/[0-9]+)\)$"), r"\1"),
    (re.compile(r"^Float\((-?[0-9]+), ?(-?[0-9]+)\)$"), r"\1e\2"),  # Maple
    (re.compile(r"^(-?[0-9]+)//([0-9]+)$"), r"\1/\2"),  # Julia
    (re.compile(r"^([+-]?[0-9]?\.[0-9]+)([+-][1-9][0-9]{2})$"), r"\1e\2"),  # Fortran drops the E before 100
    (re.compile(r"^([+-]?[0-9]*\.[0-9]*) ?[*x] ?10(?:\^|\*\*)(\()?([+-]?[0-9]+)(?(2)\))$"), r"\1e\3"),
)
_REFUSALS = (
    (re.compile(r"\([0-9.,]+\)"), "may mean a negative number, so write its sign"),
    (re.compile(r"[0-9.,]+ ?-"), "has its sign at the end, so move it to the front"),
    (
        re.compile(r"[0-9]{1,4}([-/])[0-9]{1,2}\1[0-9]{2,4}"),
        "looks like a date, and is not read as a formula",
    ),
    (re.compile(r"\.\.\.+|\u2026"), "stands for values that were left out, so save them all"),
    (re.compile(r"[0-9.,]+ ?%"), "is a percentage, so write it as a plain number"),
)
# Decimals in groups of one length. A shorter group may end them, unless it could be a cell of one digit.
_GROUPS = re.compile(
    "|".join(
        rf"\.[0-9]{{{n}}}(?: [0-9]{{{n}}})+(?: [0-9]{{2,{n}}}| [0-9](?=[eEdD(,;|\t]|  | \())?(?![0-9./])"
        for n in (3, 4, 5, 10)
    )
)

SHEET_ERROR = r"#(?:N/?[AV]\b|[A-Z][A-Z/0]*[!?])"
_MISSING = re.compile(
    rf"(?i:[+-]?(?:nan|inf|infinity|oo|\u221e)|n/?a|<na>|n\.a\.|null|none|nil|missing(?:\[.*)?|true|false"
    rf"|undefined|indeterminate|complexinfinity|\?+|\*+|\.+)|{SHEET_ERROR}"
)
_DASHES = re.compile(r"[-\u2014]+")
_DAMAGED = re.compile(
    r"(?![(\[]?1/[^\W\d])[^\w]*[0-9].*"  # begins as a number does, and is no unit such as 1/s
    r"|[+-]?\w{0,2}\.[0-9]\S*|[+-]?[lIOo]+[0-9.]\S*"  # a letter typed for a digit
    r"|\w+[0-9]:?=[-+.0-9].*"  # one labelled value
    r"|[\w.]+[(\[][-0-9'\"].*|(?i:sqrt|pi)[-+*/^(\[].*"  # a formula that cannot be read
    r"|[-+({ ]*\\(?:[dt]?frac|sqrt|pi|exp|ln|log|sin|cos|tan|binom|left|infty)(?![A-Za-z_]).*"  # one in TeX
)
_CONSTANT_LETTER = re.compile(r"(?<![\w.])[eij](?!\w)")


class Kind(enum.Enum):
    """What a cell holds, as far as that tells data from headers."""

    NUMBER = enum.auto()
    DAMAGED = enum.auto()  # was probably meant as a number, or marks a missing one
    DASH = enum.auto()  # a missing number, or the lack of a unit
    WORD = enum.auto()
    EMPTY = enum.auto()


def sample(items: Sequence[T]) -> list[T]:
    """Return the ends of a long list, which is as much as a guess at its form needs."""
    return list(items) if len(items) <= 600 else [*items[:400], *items[-200:]]


def unquoted(cell: str) -> str:
    """Return a cell without the quotes and spaces around it."""
    cell = cell.strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] + cell[-1] in _QUOTES else cell


def joined(real: Any, imaginary: Any) -> Any:
    """Write the complex number with these parts."""
    if not (isinstance(real, str) and isinstance(imaginary, str)):  # one has symbols
        return parameter(real, "a real part") + parameter(imaginary, "an imaginary part") * sympy.I
    if _ONE_REAL.fullmatch(real) and _ONE_REAL.fullmatch(imaginary):
        return f"{real}{'' if imaginary[0] in '+-' else '+'}{imaginary}j"
    return f"({real})+({imaginary})*I"


def written_with(mark: str, cell: str) -> bool:
    """Tell whether a cell is a number if `mark` is the decimal mark, and the other sets off thousands."""
    return bool(_GROUPED[mark].fullmatch(cell) or (_PLAIN if mark == "." else _COMMA_NUMBER).fullmatch(cell))


def either_way(cell: str) -> bool:
    """Tell whether a cell is like 1,234 or 1.234, which the two conventions read differently."""
    return _EITHER.fullmatch(cell) is not None


def printed_entries(text: str, tabular: bool, notes: list[str]) -> str:
    """Rewrite the entries of a printed table, which may hold spaces, before the lines are cut into cells.

    Groups of digits are joined in a table of nodes, and elsewhere if one begins with 0 as no number does.
    """
    if not re.search(r"\.[0-9]{3,10}+[^\S\t\n][0-9]{3}|[0-9] ?\(.?.?[0-9]+ ?\)|[0-9] ?\).?.?[0-9]*\.", text):
        return text
    lines = [ascii_forms(line) if tabular else line.replace("\u2212", "-") for line in text.split("\n")]
    if tabular or any(" 0" in group for line in lines for group in _GROUPS.findall(line)):
        joined = [_GROUPS.sub(lambda groups: groups[0].replace(" ", ""), line) for line in lines]
        changed = [i for i, line in enumerate(lines) if line != joined[i]]
        if changed and not (tabular and _PLAIN.fullmatch(joined[changed[-1]].strip())):
            notes.append(f"line {changed[0] + 1}: groups of digits after a point are read as one number")
            lines = joined
    alone = r"(?<![\w.)*/^]){}(?![\w.(*/^])"
    before, behind = (re.compile(alone.format(form.pattern)) for form in (BRACKET_BEFORE, BRACKET_BEHIND))
    leading = any(len(before.findall(line)) > len(behind.findall(line)) for line in lines)
    if tabular and leading:  # as in (-1)5.773, and in 0.5773 (-1)1.000 if some line has no other reading
        lines = [before.sub(lambda entry: as_printed(entry[0], True), line) for line in lines]
    if any(is_exponent(entry) for line in lines for entry in behind.finditer(line)):
        lines = [behind.sub(lambda entry: as_printed(entry[0], True), line) for line in lines]
    return "\n".join(lines)


def _unspaced(cell: str) -> str:
    cell = plain_text(unquoted(cell))
    return re.sub(r"[ '\u2019_]", "", cell) if _SPACED.fullmatch(cell) else cell


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the mark that settles cells like 1,234 and 1.234, or None if the other cells leave it open."""
    text = "\n".join(cells)
    if "," not in text and not re.search(r"\.[0-9]{3}\.", text):
        return "."
    commas = [cell for cell in cells if "," in cell or cell.count(".") > 1]
    decimals, groups, open_marks = set[str](), set[str](), set[str]()
    for cell in (*sample(commas), *sample([cell for cell in cells if "." in cell])):
        cell = _unspaced(cell)
        if either_way(cell):
            open_marks.add(cell[-4])
        elif marks := [mark for mark in ".," if _GROUPED[mark].fullmatch(cell)]:
            groups.update(marks)
        else:
            decimals.update(mark for mark in ".," if mark in cell and written_with(mark, cell))
    shown = decimals | groups or {"."}
    return min(shown) if len(shown) == 1 and (groups or open_marks <= shown) else None


def _with_point(cell: str, mark: str | None, stated: bool) -> str:
    if either_way(cell):
        if mark is None:
            raise InputError(
                f"{quoted(cell)} may have decimals or thousands: name the decimal mark with --decimal comma "
                "or --decimal point"
            )
        return cell.replace(",", ".") if cell[-4] == mark else cell[:-4] + cell[-3:]
    for own in ".,":
        if ("," in cell or "." in cell) and written_with(own, cell):
            if stated and own != mark:
                raise InputError(f"{quoted(cell)} does not have the decimal mark that --decimal names")
            return cell.replace(",", "") if own == "." else cell.replace(".", "").replace(",", ".")
    return cell


def _respelled(cell: str, mark: str | None, stated: bool) -> str:
    """Rewrite the spellings that only files have."""
    if len(cell) > MAX_CHARACTERS:
        raise InputError(f"it has more than {MAX_CHARACTERS} characters, which is the limit")
    cell = as_printed(_unspaced(cell), False)
    if not cell:
        raise InputError("the value is missing")
    if _MISSING.fullmatch(cell) and not re.search(
        r"(?i)nan|inf|oo|\.\.\.", cell
    ):  # those have other messages
        raise InputError(f"{quoted(cell)} is not a number: give the value that is missing")
    if pair := _COMPLEX.fullmatch(cell):
        if mark == "," and re.fullmatch(r"\([0-9]+,[0-9]+\)", cell):
            raise InputError(f"{quoted(cell)} {_REFUSALS[0][1]}")
        if not _GROUPED["."].fullmatch(cell[1:-1]):
            return joined(pair[1], pair[2])
    for pattern, reason in _REFUSALS:
        if pattern.fullmatch(cell):
            raise InputError(f"{quoted(cell)} {reason}")
    if wrapped := _WRAPPED.fullmatch(cell):
        return wrapped[2]
    cell = _with_point(cell, mark, stated)
    if not _PLAIN.fullmatch(cell):
        for pattern, replacement in _REWRITINGS:
            cell = pattern.sub(replacement, cell)
    return cell


def kind(cell: str, symbols: bool = False) -> Kind:
    """Tell what a cell holds."""
    cell = plain_text(unquoted(cell))
    if not cell:
        return Kind.EMPTY
    if _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    if len(cell) > 1000:
        return Kind.DAMAGED if sum(map(str.isdigit, cell[:1000])) > 100 else Kind.WORD
    if _DASHES.fullmatch(cell):
        return Kind.DASH
    if _MISSING.fullmatch(cell):
        return Kind.DAMAGED
    with contextlib.suppress(InputError):
        if resembles_formula(_respelled(cell, ".", False), symbols):
            return Kind.NUMBER
    return Kind.DAMAGED if _DAMAGED.fullmatch(cell) else Kind.WORD


def is_missing(cell: Any) -> bool:
    """Tell whether a cell is empty, or holds a mark of a missing value such as NaN, NA or a dash."""
    if not isinstance(cell, str):
        return bool(cell != cell)
    cell = plain_text(unquoted(cell))
    marked = _MISSING.fullmatch(cell) and not re.search(r"(?i)inf|oo|\u221e|true|false|\.\.\.", cell)
    return bool(not cell or marked or _DASHES.fullmatch(cell))


def _symbolic(text: str, scalar: Scalar, place: str) -> Any:
    if letter := _CONSTANT_LETTER.search(text):
        raise InputError(
            f"{place}: {letter[0]!r} may be a symbol or a constant: write E or I, or take another letter"
        )
    if scalar.value.free_symbols and not scalar.exact:
        raise InputError(f"{place}: {quoted(text)} has symbols, so write its decimals as fractions")
    return scalar.value if scalar.value.free_symbols else text


def numbers(
    cells: Sequence[str], place: Callable[[int], str], mark: str | None, stated: bool, symbols: bool
) -> list[Any]:
    """Check a column, and return it as text that the solvers read; as SymPy expressions where it has symbols.

    `mark` is the decimal mark, which the user may have `stated`, and `place(i)` says where cell i stands.
    """
    if mark == "." and max(map(len, cells)) <= MAX_CHARACTERS and all(map(_PLAIN.fullmatch, cells)):
        return list(cells)
    values, formulas = list(cells), dict[str, list[int]]()  # and numbers that may be past a limit
    for i, cell in enumerate(cells):
        if len(cell) <= MAX_CHARACTERS:  # the common cases, quickly
            if _PLAIN.fullmatch(cell) and (mark == "." or "." not in cell):
                continue
            if mark == "," and "." not in cell and _PLAIN.fullmatch(text := cell.replace(",", ".")):
                values[i] = text
                continue
        try:
            values[i] = text = _respelled(cell, mark, stated)
        except InputError as error:
            raise InputError(f"{place(i)}: {error}") from None
        if not _PLAIN.fullmatch(text) and (not split_number(text) or _LONG_EXPONENT.search(text)):
            formulas.setdefault(text, []).append(i)
            if len(formulas) > _MAX_FORMULAS:
                read_scalar(text, place(i), None, symbols)  # a column of words gets the plainer message
                check_count(len(formulas), _MAX_FORMULAS, "different formulas")
    deadline, bits = time.process_time() + _FORMULA_SECONDS, 0.0
    for text, rows in formulas.items():
        scalar = read_scalar(text, place(rows[0]), None, symbols)
        bits = checked_total(bits + scalar.size * len(rows), place(rows[-1]))
        if time.process_time() > deadline:
            raise InputError(f"the formulas take more than {_FORMULA_SECONDS} s to read, which is the limit")
        if symbols:
            value = _symbolic(text, scalar, place(rows[0]))
            for i in rows:
                values[i] = value
    return values
