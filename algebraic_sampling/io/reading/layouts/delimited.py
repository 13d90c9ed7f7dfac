"""Tables that are laid out in lines: CSV and its relatives, b-files and Markdown."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

from ...._support.limits import MAX_SAMPLES, check_count, quoted
from ....errors import InputError
from .. import headings
from ..contents import indices
from ..grid import MAX_COLUMNS, Dialect, Grid, of_rows
from ..spelling import Kind, either_way, kind, sample
from . import decorations, preamble, splitting
from .lines import Lines, starts_as_number

_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[,;\s]*', re.IGNORECASE)


def _delimiter(lines: Lines, dialect: Dialect, notes: list[str]) -> str:
    texts = sample(lines.texts)
    data = [text for text in texts if starts_as_number(text)]
    if (
        len(data) > 1
        and re.search(r"[^\W\d]{3}", data[0][:200])
        and not re.search(r"[^\W\d]{3}", data[1][:200])
    ):
        data = data[1:]  # a title that begins with a number
    first = texts.index(data[0]) if data else len(texts)
    formulas = [text for text in texts[first:] if not starts_as_number(text)]
    if not data or len(formulas) > len(data):
        data = texts[first:] or texts[-max(len(texts) // 2, 2) :]
    return splitting.delimiter(data, texts[first - 1] if 0 < first < len(texts) else "", dialect, notes)


def _cells(lines: Lines, mark: str) -> tuple[list[str], list[int]]:
    """Return all the cells, and the width of each row."""
    cells: list[str] = []
    widths = []
    for row in map(splitting.splitter(lines.texts, mark), lines.texts):
        cells += row
        widths.append(len(row))
    return cells, widths


def _is_wrapped_row(lines: Lines, widths: list[int]) -> bool:
    """Recognize one list whose lines end in commas, but for the last."""
    firsts = [text.split(",")[0].strip() for text in lines.texts[:50]]
    return (
        len(widths) > 1
        and widths[0] > 3
        and all(text.rstrip().endswith(",") for text in lines.texts[:-1])
        and not lines.texts[-1].rstrip().endswith(",")
        and widths[-1] <= max(widths) - 1
        and not splitting.counts([int(x) if x.isdecimal() and len(x) < 9 else None for x in firsts])
    )


def _without_empty_columns(grid: Grid) -> Grid:
    if len(grid) == 1 and not grid.headers:
        filled = [i for i, cell in enumerate(grid.cells) if cell] or [0]
        return replace(grid, cells=grid.cells[: filled[-1] + 1], width=filled[-1] + 1)
    if grid.width > MAX_COLUMNS or (len(grid) == 1 and grid.cells[-1]):
        return grid
    kept = [i for i in range(grid.width) if grid.stem(i) or grid.cells[i] or any(grid.raw(i))] or [0]
    if len(kept) == grid.width:
        return grid
    if kept == [0] and not grid.headers and splitting.counts(indices.leading(grid, 0)):
        grid.notes.append("column 1 counts up and the others are empty: it is read as the values")
    return grid.part(kept)


def _check_groups(grid: Grid, mark: str) -> None:
    """Refuse a number that was cut in two at a thousands separator."""
    for i, cell in enumerate(grid.cells):
        if "000" <= cell < "1" and i % grid.width and splitting.is_padded_group(grid.cells[i - 1], cell):
            raise InputError(
                f"line {grid.lines[i // grid.width]}: {quoted(grid.cells[i - 1] + mark + cell)} may be "
                "one number with a thousands separator: remove it, or name the separator with --delimiter"
            )


def _note_empty_row(grid: Grid) -> None:
    """In one column, a row without a value may be a missing one, and all later values then move up."""
    numbers = grid.lines
    if grid.width > 1 or numbers[-1] - numbers[0] < len(numbers):
        return
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    if min(steps) == 1:  # else the whole file is set with space between its lines
        line = next(number for number, step in zip(numbers, steps) if step > 1) + 1
        grid.notes.append(f"line {line} holds no value, and is passed over: the values below it move up")


def _note_guesses(grid: Grid, mark: str) -> None:
    if mark == ";" and not grid.dialect.decimal:
        marked = [cell for cell in sample(grid.cells) if "." in cell or "," in cell]
        if marked and all("." in cell and either_way(cell) for cell in marked):
            grid.notes.append(
                f"{quoted(marked[0])} is read as a decimal number: give --decimal comma if its point sets "
                "off thousands, or --decimal point"
            )


def read_delimited(lines: Lines, dialect: Dialect) -> Grid:
    """Read a table, with any titles and headers above it."""
    check_count(len(lines.texts) - 1000, MAX_SAMPLES, "rows")
    if lines.texts and (stated := _SEPARATOR_LINE.fullmatch(lines.texts[0])):
        lines, dialect = lines.after(1), replace(dialect, delimiter=dialect.delimiter or stated[1])
    notes: list[str] = []
    lines = decorations.bare(lines, notes)
    if not lines.texts:
        raise InputError("the file has no values")
    mark = _delimiter(lines, dialect, notes)
    if mark == "=":
        lines = lines._replace(texts=[text.replace(":=", "=").rstrip(" ,;:") for text in lines.texts])
    count = preamble.length(lines, mark, dialect.symbols)
    above, data = Lines(lines.texts[:count], lines.numbers[:count], lines.comments), lines.after(count)
    if not data.texts:
        words = splitting.split(lines.texts[-1], mark)[:20]
        header = headings.INDEX.fullmatch(words[0]) or headings.TIME.fullmatch(words[0])
        symbols = not header and all(kind(word, True) is Kind.NUMBER for word in words)
        hint = ": if its words are symbols, give --symbols" if symbols else ""
        raise InputError(
            f"the file has no values, only words such as {quoted(lines.texts[-1].strip())}{hint}"
        )
    check_count(len(data.texts), MAX_SAMPLES, "rows")
    cells, widths = _cells(data, mark)
    if (
        mark == ","
        and not dialect.tabular
        and not (count and "," in above.texts[-1])
        and _is_wrapped_row(data, widths)
    ):
        rows = (splitting.split(text.rstrip().removesuffix(","), mark) for text in data.texts)
        placed = [(cell, number) for row, number in zip(rows, data.numbers) for cell in row]
        cells, numbers = [cell for cell, _ in placed], [number for _, number in placed]
        return Grid(cells, 1, dialect, numbers, notes=preamble.notes(above, []))
    grid = of_rows(cells, widths, data.numbers, dialect)
    grid.notes = notes
    if grid.width <= MAX_COLUMNS:
        used = next((i + 1 for i in reversed(range(grid.width)) if grid.cells[i] or any(grid.raw(i))), 1)
        grid.headers = preamble.headers(above, mark, range(used, grid.width + 1), data.numbers[0])
    if mark in ", " and not dialect.delimiter:
        _check_groups(grid, mark)
    _note_guesses(grid, mark)
    grid = _without_empty_columns(grid)
    grid.notes += preamble.notes(above, grid.header)
    _note_empty_row(grid)
    return grid
