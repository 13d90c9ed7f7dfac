"""What stands above the data: titles, the names of the columns, and their units.

A line that may be a damaged row of data is never taken for one of these.
"""

from __future__ import annotations

import enum
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...._support.limits import quoted
from ....errors import InputError
from .. import headings
from ..spelling import Kind, kind
from .lines import Lines
from .splitting import split

_MAX_PREAMBLE = 1000
_LETTER_CONSTANTS = ("i", "j", "I", "e", "E")
_MAY_BE_TITLE = re.compile(r"[ :=]|^\d+[-/.]\d+[-/.]\d")  # several words, a setting or a date
_UNIT = re.compile(r"[(\[].*[)\]]|-*|.{1,2}|a\.u\.|1/\w+")


class _Shape(NamedTuple):
    width: int
    lead: int  # the first column of numbers, or of labels such as m3
    labelled: bool


def _shape(rows: Sequence[list[str]], symbols: bool) -> _Shape:
    """Find the shape of the data from the last rows of a file."""
    widths = [len(row) for row in rows]
    width = max(reversed(widths), key=widths.count)
    rows = [row for row in rows if len(row) == width][-5:]
    for column in range(min(width, 50)):
        if (
            width > 1
            and not symbols
            and all(headings.label(row[column]) for row in rows[-2:])
            and len(rows) > 1
        ):
            return _Shape(width, column, True)
        if any(kind(row[column], symbols) is Kind.NUMBER for row in rows):
            return _Shape(width, column, False)
    return _Shape(width, 0, False)


def _kinds(cells: list[str], symbols: bool, width: int) -> list[Kind]:
    """Classify a line's cells. Beside a word, `i` and `E` are names, and so are symbols beside an index."""
    if symbols and width > 1 and len(cells) < 4 and headings.INDEX.fullmatch(cells[0].lower()):
        symbols = False
    kinds = [kind(cell, symbols) for cell in cells[:60]]
    if Kind.WORD in kinds and len(cells) > 1:
        return [Kind.WORD if cell in _LETTER_CONSTANTS else k for cell, k in zip(cells, kinds)]
    return kinds


def _doubt(number: int, text: str) -> InputError:
    return InputError(
        f"line {number}: {quoted(text.strip())} may be a title or a damaged row of data: mend it, or pass "
        f"over it with --skip {number}"
    )


def _numbered_columns(cells: list[str], following: list[str]) -> bool:
    """Recognize the header ",0,1" that pandas writes above an index from 0."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))] and following[:1] == ["0"]


class _Role(enum.Enum):
    DATA = enum.auto()
    WORDS = enum.auto()  # a header, units, or a title without numbers
    TITLE = enum.auto()  # has numbers, and cannot be a row
    DOUBTFUL = enum.auto()  # "Run 12" or "rate,1000": a title if a header follows, and else perhaps a row


def _role(cells: list[str], shape: _Shape, symbols: bool, apart: bool) -> _Role:
    """Judge a line by itself. It is `apart` if a blank line follows it."""
    kinds = _kinds(cells, symbols, shape.width)
    filled: list[Kind] = [k for k in kinds if k is not Kind.EMPTY] or [Kind.EMPTY]
    fits = len(cells) == shape.width
    first = kinds[shape.lead] if fits else filled[0]
    wordy = not fits and filled.count(Kind.WORD) > max(1, len(filled) / 2)
    if (first is Kind.NUMBER and not wordy) or (
        fits and shape.labelled and headings.label(cells[shape.lead])
    ):
        return _Role.DATA
    if cells[1:2] in (["="], [":="]) and headings.label(cells[0]):
        return _Role.DATA
    if set(filled) <= {Kind.WORD, Kind.DASH} and filled != [Kind.DASH]:
        return _Role.WORDS
    if fits and any(map(headings.has_role, cells[:50])) and all(map(str.isidentifier, cells)):
        return _Role.WORDS  # By itself, the name l1 looks like a damaged number.
    if len(cells) == 1 and first is Kind.DAMAGED and not _MAY_BE_TITLE.search(cells[0][:200]):
        return _Role.DATA  # one damaged number, such as 1.5x or NaN
    if wordy or (first is Kind.WORD and (len(filled) < shape.width or (apart and not fits))):
        return _Role.TITLE
    return _Role.DOUBTFUL


def length(lines: Lines, mark: str, symbols: bool) -> int:
    """Return the number of lines before the first row of data."""
    shape = _shape([split(text, mark) for text in lines.texts[-20:]], symbols)
    rows = (split(text, mark) for text in [*lines.texts[: _MAX_PREAMBLE + 1], ""])
    count, headed = 0, False
    for i, (cells, following) in enumerate(itertools.pairwise(rows)):
        if i == _MAX_PREAMBLE:
            raise InputError(f"the first {i} lines hold no row of data: pass over them with --skip")
        if _numbered_columns(cells, following):
            return i + 1
        apart = i + 1 < len(lines.texts) and lines.numbers[i + 1] > lines.numbers[i] + 1
        role = _role(cells, shape, symbols, apart)
        if role is _Role.DATA:
            break
        if role is _Role.WORDS or (role is _Role.TITLE and count == i and not headed):
            count, headed = i + 1, len(cells) == shape.width and any(map(headings.has_role, cells[:50]))
    doubtful = count < i + (role is not _Role.DATA) and len(lines.texts) > 1
    if doubtful and not (headed and 1 < shape.width == len(split(lines.texts[count], mark))):  # else a row
        raise _doubt(lines.numbers[count], lines.texts[count])
    if shape.width == 1 and count < len(lines.texts):
        _check_single_column(lines, count)
    return count


def _check_single_column(lines: Lines, count: int) -> None:
    """In one column, only its place and its spelling tell a name from a value."""
    above = [text.strip(' \t,;"|') for text in lines.texts[max(count - 2, 0) : count]]
    named = len(above) == 2 and lines.numbers[count - 1] == lines.numbers[count - 2] + 1
    named = named and headings.VALUES.fullmatch(headings.stem(above[0])) is not None
    if named and not (headings.has_role(above[1]) or _UNIT.fullmatch(above[1])):
        raise _doubt(lines.numbers[count - 1], above[1])
    first, rest = lines.texts[count].strip(), lines.texts[count + 1 : count + 50]
    if (
        first in _LETTER_CONSTANTS
        and rest
        and all(re.fullmatch(r"[-+\d\s]*[.,][-+\deE\s]*", x) for x in rest)
    ):
        raise _doubt(lines.numbers[count], first)


def _names(text: str, mark: str, widths: range) -> list[str] | None:
    """Split a header, which need not be separated as the data are, into a name for each column."""
    width = widths[-1]
    spaced = re.sub(r"(?i)(?<=\S) (?=[(\[]|part\b)", "\0", text)
    ways = [split(text, mark), *(split(text, other) for other in ";\t," if other in text)]
    ways += [re.split(r"\s{2,}", text.strip()), [name.replace("\0", " ") for name in split(spaced, " ")]]
    for cells in ways[: None if mark == " " else -2]:
        if len(cells) >= widths[0] and not any(cells[width:]):
            return (cells + [""] * width)[:width]
    cells = ways[0]
    if len(cells) == width - 1 > 1 and headings.part(cells[0]):  # above an index without a name
        return ["", *cells]
    return cells + [""] * (width - len(cells)) if 1 < len(cells) < width and mark == "\t" else None


def _check_width(above: Lines, mark: str, widths: range, first_line: int) -> None:
    """Refuse a header with an index that fits no columns: the index would be read as data."""
    for other in (mark, ",", ";", " "):
        cells = [cell for cell in split(above.texts[-1], other)[:50] if cell]
        indexed = any(headings.INDEX.fullmatch(headings.stem(cell)) for cell in cells)
        if len(cells) > 1 and len(cells) not in widths and indexed and all(map(headings.has_role, cells)):
            raise InputError(
                f"line {above.numbers[-1]} names {len(cells)} columns, and line {first_line} "
                f"has {widths[0]}: mend the file, or say how to read it with --skip, --delimiter or --decimal"
            )


def headers(above: Lines, mark: str, widths: range, first_line: int) -> list[list[str]]:
    """Return the rows of names among the lines above the data, the one that tells most first.

    The data have one of the `widths`, according as empty columns at the end are counted.
    """
    rows = [row for text in above.texts[-3:] if (row := _names(text, mark, widths))]
    if above.texts and (widths[0] == 1 or not rows):
        _check_width(above, mark, widths, first_line)
    comment = above.comments.get(first_line - 1)
    if comment and not rows and widths[0] > 1:  # as numpy.savetxt writes a header
        row = _names(comment, mark, widths) or _names(comment, " ", widths)
        rows = [row] if row and headings.has_role(row[0]) and all(map(_is_name, row)) else []

    def worth(row: list[str]) -> tuple[int, int]:
        return sum(map(headings.has_role, row[:50])), sum(not _UNIT.fullmatch(name) for name in row[:50])

    return sorted(rows, key=worth)[::-1]


def notes(above: Lines, header: list[str]) -> list[str]:
    """Account for each line above the data, but for a header whose names the reader knows."""
    lines, found = list(zip(above.numbers, above.texts)), []
    heads = [line for line in lines[-3:] if any(header) and all(name in line[1] for name in header)]
    if heads:
        lines.remove(head := min(heads, key=lambda line: len(line[1])))
        if not any(map(headings.has_role, header[:50])):
            what = "names of the columns" if header[1:] else "name of the column"
            found.append(f"line {head[0]}: {quoted(head[1].strip())} is read as the {what}")
    if lines:
        more = f", and so are {len(lines) - 1} more line(s) down to line {lines[-1][0]}" if lines[1:] else ""
        found.append(f"line {lines[0][0]}: {quoted(lines[0][1].strip())} is passed over as a title{more}")
    return found


def _is_name(cell: str) -> bool:
    return cell in _LETTER_CONSTANTS or kind(cell) is Kind.WORD
