"""What programs print around a table: MATLAB's display, NIST's description, borders and names."""

from __future__ import annotations

import re

from ....errors import InputError
from .. import headings
from ..spelling import sample
from .lines import Lines, starts_as_number

_BARE_SEPARATORS = re.compile(r'[\s"]*+[,;|\t][\s",;|]*+')
ASSIGNMENT = r"\s*+(?:(?:[^\W\d][\w.]*+(?:\[[0-9]+\](?://[A-Za-z]++)?)?|%[0-9]+) ?(?::?=|:|<-)\s*+)"
_BRACKETED_ROW = re.compile(r"\s*+(?:\[[^\[\]{}:]*+\]|\{[^\[\]{}:>]*+\})\s*+")
_COMMON_FACTOR = re.compile(r"\s*1\.0+e([+-][0-9]{1,3}) \*\s*")
_BLOCK_TITLE = re.compile(r"\s*Columns? [0-9]+(?: (?:through|and) [0-9]+)?:?\s*")


def _kept(lines: Lines, texts: list[str]) -> Lines:
    """Return the lines with new texts, less those that became empty."""
    numbers = [number for number, text in zip(lines.numbers, texts) if text]
    return lines._replace(texts=[text for text in texts if text], numbers=numbers)


def _nist(lines: Lines, notes: list[str]) -> Lines:
    """Find the data in a file of the NIST Statistical Reference Datasets."""
    marks = [i for i, text in enumerate(lines.texts[:1000]) if text.startswith("Data:")]
    if not (marks and lines.texts[0].startswith("NIST")):
        return lines
    lines = lines.after(marks[-1])
    notes.append(f"the description above line {lines.numbers[0]} is passed over")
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
    return _kept(lines, texts)


def _unassigned(lines: Lines) -> Lines:
    """Remove the name from a single row such as "m = 1 2 4 8"."""
    if len(lines.texts) > 100 or any(map(starts_as_number, lines.texts)):
        return lines
    found = [re.match(rf"{ASSIGNMENT}(?=[-+]?\.?[0-9])", text) for text in lines.texts]
    if not found or found[-1] is None or any(found[:-1]) or re.search("[0-9]", found[-1][0]):
        return lines
    return lines._replace(texts=[*lines.texts[:-1], lines.texts[-1][found[-1].end() :]])


def unbracketed(lines: Lines, first: int) -> Lines | None:
    """Return a table each of whose rows, from the `first` on, stands in brackets; None for any other file."""
    rows = lines.texts[first:]
    titles = re.split(r"[\s,;]+", lines.texts[first - 1][:200].strip()) if first else []
    headed = len(titles) > 1 and any(
        headings.INDEX.fullmatch(headings.stem(t)) or headings.part(t) for t in titles
    )
    if not (len(rows) > 1 or headed) or not all(map(_BRACKETED_ROW.fullmatch, rows)):
        return None
    return _kept(lines, lines.texts[:first] + [row.strip()[1:-1].strip() for row in rows])


def bare(lines: Lines, notes: list[str]) -> Lines:
    """Return the lines of the table itself."""
    return _unassigned(_undecorated(_matlab(_nist(lines, notes)))) if lines.texts else lines
