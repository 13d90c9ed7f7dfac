"""The lines of a text that can hold data: without comments, code fences, rules and prompts."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...._support.limits import quoted
from ....errors import InputError
from ....inputs.literals import ascii_forms
from ..spelling import SHEET_ERROR

_HASH = rf"(?!{SHEET_ERROR}|#(?:INF|IND|[QS]NAN))#"  # not #N/A, nor the 1.#INF of C programs
_LINE_COMMENT = re.compile(rf'\s*"?(?:{_HASH}|%(?![0-9]+ = )|//|\\\\|!)')
_QUOTE_OR_COMMENT = re.compile(rf'"[^"]*+"|({_HASH}|(?<=[\s;\]])(?:%\s*+[^\W\d]|// |\\\\|! *+[^\W\d]))')
_BLOCKS = {"(*": "*)", "/*": "*/"}
_BLOCK = re.compile(r'"[^"\n]*+"|[#%][^\n]*+|(\(\*|/\*)(?![,)])')
_SIGNS = (*"#%!\\~|", "//", "``", "--", "==")  # a line without these stays as it is
_SPECIAL = re.compile("|".join(map(re.escape, _SIGNS)))
_FENCE = re.compile(r"\s*(?:```|~~~)[\w +-]*")
_RULE = re.compile(r"(?=.*(?:---|===|\|.*-|-.*\|))[-=+|:\s]+")
_CONTINUATION = re.compile(r"(?<=[0-9.])\\\n *+(?=[0-9.])")  # Maple and Mathematica break long numbers so
_NARROW = "\u00a0\u202f\u2009"
_GROUPS = re.compile(rf"(?<![\d.,{_NARROW}])[1-9]\d{{0,2}}(?:[{_NARROW}]\d{{3}})++(?!\d)")
_OTHER_NARROW = re.compile(rf"\d[{_NARROW}]+[-+\u2212]?\d")
_STARTS_AS_NUMBER = re.compile(r"[\s\"'(\[{|]*+[-+]?\.?[0-9]")


class Lines(NamedTuple):
    """Lines that are not blank, their numbers, and the last comment above the data by its number."""

    texts: list[str]
    numbers: list[int]
    comments: dict[int, str]

    def after(self, count: int) -> Lines:
        """Return the lines but for the first `count`."""
        return self._replace(texts=self.texts[count:], numbers=self.numbers[count:]) if count else self


def starts_as_number(line: str) -> bool:
    """Tell whether a line begins with a number, whatever follows."""
    return _STARTS_AS_NUMBER.match(line) is not None


def _without_blocks(text: str) -> str:
    """Remove the comments of Mathematica and C, and keep the numbering of the lines."""
    kept, position, search = [], 0, 0
    while match := _BLOCK.search(text, search):
        search = match.end()
        if match[1]:
            end = text.find(_BLOCKS[match[1]], search)
            if end < 0:
                raise InputError(f"line {text.count(chr(10), 0, search) + 1}: a comment is not closed")
            kept += [text[position : match.start()], " " + "\n" * text.count("\n", search, end)]
            position = search = end + 2
    return "".join([*kept, text[position:]])


def _rows(text: str) -> list[str]:
    """Return the lines in ASCII forms. A narrow space inside a number becomes an underscore."""
    if "(*" in text or "/*" in text:
        text = _without_blocks(text)
    if any(space in text for space in _NARROW):
        grouped = _GROUPS.sub(lambda number: re.sub(r"\D", "_", number[0]), text)
        text = text if _OTHER_NARROW.search(grouped) else grouped  # else such spaces separate the cells
    for quote in "\u201c\u201d\u201e":
        text = text.replace(quote, '"')
    return ascii_forms(text).split("\n") if text.isascii() else list(map(ascii_forms, text.split("\n")))


def _unbroken(rows: list[str]) -> None:
    """Join the pieces of each broken number on its first line."""
    first, pieces = 0, list[str]()
    for i, row in enumerate(rows):
        goes_on = row.endswith("\\") and _CONTINUATION.search("\n".join([row[-2:], *rows[i + 1 : i + 2]]))
        if goes_on or pieces:
            first = first if pieces else i
            pieces.append(row.removesuffix("\\").strip(" "))
            rows[i] = ""
            if not goes_on:
                rows[first], pieces = "".join(pieces), []


def _without_comment(line: str) -> str:
    return next((line[: m.start()] for m in _QUOTE_OR_COMMENT.finditer(line) if m[1]), line)


def data_lines(text: str, skip: int, notes: list[str]) -> Lines:
    """Return the lines that follow the first `skip`."""
    if skip:
        rest = text.split("\n", skip)
        text = "\n" * skip + (rest[skip] if len(rest) > skip else "")
    rows = _rows(text)
    if "\\\n" in text:
        _unbroken(rows)
    comments, fences, begun = dict[int, str](), 0, False
    prose: tuple[int, str] | None = None  # the first line of words after a block of code
    for i, row in enumerate(rows if any(sign in text for sign in _SIGNS) else ()):
        if _SPECIAL.search(row):
            if mark := _LINE_COMMENT.match(row):
                comments = comments if begun else {i + 1: row[mark.end() :].lstrip("#%!/ ")}
                row = ""
            elif _FENCE.fullmatch(row):
                fences, row = fences + 1, ""
            elif len(row) < 10_000 and _RULE.fullmatch(row) and (not begun or not any(rows[i + 1 : i + 3])):
                row = ""
            rows[i] = row = _without_comment(row)
        begun = begun or starts_as_number(row)
        if begun and fences and fences % 2 == 0 and re.match(r"[^\W\d]+,? [^\W\d]", row):
            prose, rows[i] = prose or (i + 1, row), ""
    if prose:
        notes.append(f"line {prose[0]}: the prose from {quoted(prose[1])} on is passed over")
    numbers = [i for i, row in enumerate(rows, 1) if row and not row.isspace()]
    return Lines([rows[i - 1] for i in numbers], numbers, comments)
