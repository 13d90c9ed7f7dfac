"""Tables that are laid out in lines: CSV and its relatives, b-files, Markdown, and MATLAB's display."""

from __future__ import annotations

import re
from dataclasses import replace

from ..._limits import MAX_SAMPLES, check_count, quoted
from ...errors import InputError
from . import names, preamble, splitting
from .grid import MAX_COLUMNS, Dialect, Grid, of_rows
from .lines import Lines, starts_as_number
from .spelling import Kind, either_way, kind, sample

_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_BARE_SEPARATORS = re.compile(r'[\s"]*+[,;|\t][\s",;|]*+')
ASSIGNMENT = r"\s*+(?:(?:[^\W\d][\w.]*+(?:\[[0-9]+\](?:\S*)??)?|%[0-9]+) ?(?::?=|:|<-)\s*+)"
_COMMON_FACTOR = re.compile(r"\s*1\.0+e([+-][0-9]{1,3}) \*\s*")
_BLOCK_TITLE = re.compile(r"\s*Columns? [0-9]+(?: (?:through|and) [0-9]+)?:?\s*")


def _kept(lines: Lines, texts: list[str]) -> Lines:
    """Return the lines with new texts, less those that became empty."""
    numbers = [number for number, text in zip(lines.numbers, texts) if text]
    return lines._replace(texts=[text for text in texts if text], numbers=numbers)


def _nist(lines: Lines) -> Lines:
    """Find the data in a file of the NIST Statistical Reference Datasets."""
    marks = [i for i, text in enumerate(lines.texts[:1000]) if text.startswith("Data:")]
    if not (marks and lines.texts[0].startswith("NIST")):
        return lines
    lines = lines.after(marks[-1])
    return lines._replace(texts=[lines.texts[0].removeprefix("Data:"), *lines.texts[1:]])


def _matlab(lines: Lines) -> Lines:
    """Undo MATLAB's display of an array: a factor common to all entries, and a row broken into blocks."""
    texts = lines.texts
    if factor := next(filter(None, map(_COMMON_FACTOR.fullmatch, texts[:3])), None):
        scaled = rf"\g<0>e{factor[1]}"
        texts = ["" if text == factor[0] else re.sub(r"[0-9]+\.[0-9]+", scaled, text) for text in texts]
    if any(map(_BLOCK_TITLE.fullmatch, texts[:4])):
        titles = [i for i, text in enumerate(texts) if _BLOCK_TITLE.fullmatch(text)]
        if titles != list(range(titles[0], len(texts) - 1, 2)) or (len(texts) - titles[0]) % 2:
            raise InputError("a matrix is displayed in blocks of columns: save it with writematrix")
        texts = [*texts[: titles[0]], "", " ".join(texts[titles[0] + 1 :: 2])]
    return lines if texts is lines.texts else _kept(lines, texts)


def _undecorated(lines: Lines) -> Lines:
    """Remove rows of bare separators, the borders of a Markdown table, and the ends of statements."""
    texts = [
        "" if text[0] in ' \t",;|' and _BARE_SEPARATORS.fullmatch(text) else text for text in lines.texts
    ]
    some = [text.strip() for text in sample(texts) if starts_as_number(text) or "=" in text] or texts[-1:]
    if all(text.startswith("|") for text in some):
        texts = [text.strip().removeprefix("|").removesuffix("|") for text in texts]
    elif not any(";" in text.rstrip("; ") for text in some) and any(
        text.endswith(";") and re.search(r"[,=\s]", text) for text in some
    ):
        texts = [text.rstrip("; ") for text in texts]
    lines = _kept(lines, texts)
    if lines.texts and sum(map(starts_as_number, lines.texts[:1000])) == 0:
        named = re.match(ASSIGNMENT, lines.texts[-1])  # one row such as "m = 1 2 4 8"
        if named and not re.search("[0-9]", named[0]) and starts_as_number(lines.texts[-1][named.end() :]):
            lines.texts[-1] = lines.texts[-1][named.end() :]
    return lines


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
    text = "\n".join(lines.texts)
    simple = mark != ", " and not re.search(r"[\"'(\[]", text)
    simple = simple and not (
        splitting.LOOSE_SIGN.search(text) if mark == " " else re.search(r"[^\S\n]", text)
    )
    cells: list[str] = []
    widths = []
    for line in lines.texts:
        row = line.split(mark.strip() or None) if simple and mark != "\t" else splitting.split(line, mark)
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
    if grid.width > MAX_COLUMNS or len(grid) == 1 and grid.cells[-1]:
        return grid
    kept = [i for i in range(grid.width) if grid.stem(i) or grid.cells[i] or any(grid.raw(i))] or [0]
    if len(kept) == grid.width:
        return grid
    cells = [cell for row in zip(*map(grid.raw, kept)) for cell in row]
    return replace(grid, cells=cells, width=len(kept), headers=[[h[i] for i in kept] for h in grid.headers])


def _check_groups(grid: Grid, mark: str) -> None:
    """Refuse a number that was cut in two at a thousands separator."""
    cells = grid.cells
    for i in (
        i for i, cell in enumerate(cells) if cell[:1] == "0" and cell[1:3].isdigit() and i % grid.width
    ):
        if splitting.is_padded_group(cells[i - 1], cells[i]):
            raise InputError(
                f"line {grid.lines[i // grid.width]}: {quoted(cells[i - 1] + mark + cells[i])} may be one number "
                "with a thousands separator: remove it, or name what separates the cells with --delimiter"
            )


def _note_guesses(grid: Grid, mark: str, above: Lines) -> None:
    if grid.width == 1 and above.texts and not any(map(names.has_role, re.findall(r"\w+", above.texts[-1]))):
        text = above.texts[-1].strip()
        if above.numbers[-1] == grid.lines[0] - 1 and re.fullmatch(r"\w+", text) and len(above.texts) == 1:
            grid.notes.append(f"line {above.numbers[-1]}: {quoted(text)} is read as the name of the column")
    if mark == ";" and not grid.dialect.decimal:
        marked = [cell for cell in sample(grid.cells) if "." in cell or "," in cell]
        if marked and all("." in cell and either_way(cell) for cell in marked):
            grid.notes.append(
                f"{quoted(marked[0])} is read as a decimal number: give --decimal comma if its point sets off "
                "thousands, or --decimal point"
            )


def read_delimited(lines: Lines, dialect: Dialect) -> Grid:
    """Read a table, with any titles and headers above it."""
    check_count(len(lines.texts) - 1000, MAX_SAMPLES, "rows")
    if lines.texts and (stated := _SEPARATOR_LINE.fullmatch(lines.texts[0])):
        lines, dialect = lines.after(1), replace(dialect, delimiter=dialect.delimiter or stated[1])
    lines = _undecorated(_matlab(_nist(lines))) if lines.texts else lines
    if not lines.texts:
        raise InputError("the file has no values")
    notes: list[str] = []
    mark = _delimiter(lines, dialect, notes)
    if mark == "=":
        lines = lines._replace(texts=[text.replace(":=", "=").rstrip(" ,;:") for text in lines.texts])
    count = preamble.length(lines, mark, dialect.symbols)
    above, data = Lines(lines.texts[:count], lines.numbers[:count], lines.comments), lines.after(count)
    if not data.texts:
        short = all(kind(cell, True) is Kind.NUMBER for cell in splitting.split(lines.texts[-1], mark)[:20])
        hint = ": if its words are symbols, give --symbols" if short else ""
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
        return Grid([cell for cell, _ in placed], 1, dialect, [number for _, number in placed])
    grid = of_rows(cells, widths, data.numbers, dialect)
    grid.notes = notes
    if grid.width <= MAX_COLUMNS:
        grid.headers = preamble.headers(above, mark, grid.width, data.numbers[0])
    if mark in ", " and not dialect.delimiter:
        _check_groups(grid, mark)
    _note_guesses(grid, mark, above)
    return _without_empty_columns(grid)
