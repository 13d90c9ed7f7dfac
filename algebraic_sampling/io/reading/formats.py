"""Which format a file has. Its contents decide, and never its name."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from ..._support.limits import MAX_CELLS, MAX_SAMPLES, check_count
from ...errors import InputError
from . import sources
from .grid import Dialect, Grid
from .layouts import arrays, brackets, preamble, workbook
from .layouts.decorations import ASSIGNMENT, unbracketed
from .layouts.delimited import read_delimited
from .layouts.lines import Lines, data_lines, starts_as_number
from .layouts.nested import of_tree
from .layouts.splitting import counts, split
from .spelling import Kind, kind, printed_entries

_LIST = re.compile(
    rf"{ASSIGNMENT}?\s*+(?=(?:(?:np\.|numpy\.)?[A-Za-z]+(?:\[\w+\])?\(\s*)?[\[{{]|(?:array|[Mm]atrix)\($|c?\(|List\[)"
)
_TEXT_IN_BRACKETS = re.compile(r"\s*\[[^\W\d][^\[\]]*\]|\s*\[(?:-|%|1/\w+)\]")
_INDEXED_PAIR = re.compile(r"\s*\( *(-?[0-9]{1,7}) *,")


def _opens_list(texts: list[str], i: int, offset: int) -> bool:
    line = texts[i][offset:]
    if line.startswith("("):  # a tuple, unless it is a formula or a complex number
        pairs = [_INDEXED_PAIR.match(text) for text in texts[i : i + 50]]
        if counts([pair and int(pair[1]) for pair in pairs]):
            return True
        whole = "\n".join([line, *texts[i + 1 : i + 50]])[:100_000].rstrip("; ")
        return len(split(whole, " ")) == len(split(whole, ",")) == 1 < len(split(whole[1:-1], ","))
    title = _TEXT_IN_BRACKETS.match(line) and i + 1 < len(texts) and not re.match(r"\s*[\[{]", texts[i + 1])
    return not title


def _list_start(lines: Lines) -> tuple[int, int] | None:
    """Return the line and the column at which a list opens, if only lines of words come before it."""
    for i, text in enumerate(lines.texts[:100]):
        if (match := _LIST.match(text)) and _opens_list(lines.texts, i, match.end()):
            return i, match.end()
        cells = re.split(r"[\s,;]+", text[:1000].strip())
        if (
            starts_as_number(text)
            or (match and match.end() == 0 and text[0] == "(")
            or kind(cells[0]) is not Kind.WORD
        ):
            return None
    return None


def grid_of(data: bytes, dialect: Dialect) -> Grid:
    """Read the contents of a file."""
    notes: list[str] = []
    if workbook.is_workbook(data):
        text = workbook.sheet_text(data, dialect.sheet, notes)
        grid = read_delimited(data_lines(text, dialect.skip, notes), replace(dialect, delimiter="\t"))
    elif dialect.sheet is not None:
        raise InputError("--sheet is for a workbook, and the file is none")
    elif data.startswith(arrays.MAGIC):
        grid = arrays.read_array(data, dialect)
    else:
        grid = _of_text(sources.decoded(data, dialect.encoding), dialect, notes)
    grid.notes[:0] = notes
    return grid


def _of_text(text: str, dialect: Dialect, notes: list[str]) -> Grid:
    _check_longest_line(text)
    if not dialect.skip and re.match(r"\s*[\[{]", text) and (tree := brackets.parse_json(text)) is not None:
        return of_tree(tree, dialect)
    _check_size(text)
    lines = data_lines(printed_entries(text, dialect.tabular, notes), dialect.skip, notes)
    if (start := _list_start(lines)) is None:
        return read_delimited(lines, dialect)
    row, column = start
    if table := unbracketed(lines, row):
        return read_delimited(table, dialect)
    grid = of_tree(brackets.parse("\n".join(lines.texts[row:])[column:]), dialect)
    above = Lines(lines.texts[:row], lines.numbers[:row], {})
    if row and not grid.headers and grid.width > 1:
        grid.headers = preamble.headers(above, " ", range(grid.width, grid.width + 1), lines.numbers[row])
    notes += preamble.notes(above, grid.header)
    return grid


def _check_longest_line(text: str) -> None:
    """Refuse a flat row of too many values before it is split, by a count that is never too high."""
    for line in re.findall(rf"^.{{{2 * MAX_SAMPLES},}}", text, re.MULTILINE):
        if sum(map(line.count, "[{(")) > 2 or line.lstrip()[:1] in "#%" or (";" in line and "[" in line):
            continue
        count = line.count(";") or line.count(", ") or line.count(",")
        if not count:  # a formula such as 2 + 3 I has spaces of its own
            count = len(line.split(None, 5 * MAX_SAMPLES)) // (4 if re.search(r"[-+*/^]\s", line) else 1)
        check_count(count - 1, MAX_SAMPLES, "values on one line")


def _check_size(text: str) -> None:
    """Count the cells without making them all. A comma may be a decimal mark, so it counts as half a cell."""
    check_count(text.count(",") // 2 + sum(map(text.count, ";|\t")), MAX_CELLS, "cells")
    words = 0
    for first in range(0, len(text) if len(text) > 2 * MAX_CELLS else 0, 2**20):
        words += len(text[first : first + 2**20].split())
        check_count(words, MAX_CELLS, "cells")


def read_grid(path: Any, dialect: Dialect) -> Grid:
    """Read a file, or standard input for "-"."""
    return grid_of(sources.read_bytes(path), dialect)
