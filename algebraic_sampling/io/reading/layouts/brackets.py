"""The syntax of lists: JSON, and brackets as Python, MATLAB, Mathematica, Maple and PARI print them.

The result is a tree of lists, `Pairs` and text. No number is converted here.
"""

from __future__ import annotations

import contextlib
import json
import re
from dataclasses import dataclass, field
from typing import Any

from ...._support.limits import MAX_CELLS, MAX_DEPTH, check_count, quoted
from ....errors import InputError
from ..spelling import unquoted
from .splitting import counts, split

_TOKEN = re.compile(r"\"[^\"\n]*+\"|'[^'\n]*+'|->|=>|[\[\]{}(),;:]")
_CLOSING = {"[": "]", "{": "}", "(": ")"}
_CONTAINER = re.compile(r"(?:(?:np|numpy|sympy)\.)?(?:array|Array|Matrix|matrix|Vector(?:\[\w+\])?|List|c|)")
_KEYWORD = re.compile(r"(?:dtype|shape)=.*")
_LINE_BREAK = re.compile(r"(?<![-+*/^\s])\s*\n\s*(?![*/^]|[-+]\s)")  # not inside a formula
_WRAPPED_WIDTH = 50  # programs break a list only in lines longer than this


class Pairs(list[tuple[Any, Any]]):
    """The keys and values of an object or a dict, with any key that is repeated."""


@dataclass
class _Open:
    """A list that is being read."""

    closing: str
    rows: list[list[Any]] = field(default_factory=lambda: [[]])
    keys: list[Any] = field(default_factory=list)
    text: list[str] = field(default_factory=list)  # the pieces of the entry in hand
    nested: int = 0  # the lists in that entry
    commas: bool = False

    def end_entry(self, required: bool) -> None:
        text, nested, self.text, self.nested = "".join(self.text).strip(), self.nested, [], 0
        if nested and text.strip("~'.T"):
            raise InputError(f"{quoted(text)} stands beside a list, and is not understood")
        if nested or _KEYWORD.fullmatch(text) or not (text or required):
            return
        if self.commas or self.keys or text[:1] in "\"'":
            first, *others = _LINE_BREAK.split(text) if "\n" in text else [text]
            self.rows[-1] += _entries(first) if not self.commas and not self.keys else [_entry(first)]
            self.rows += [[_entry(other)] for other in others]
        else:
            first_row, *rows = _spaced_rows(text)
            self.rows[-1] += first_row
            self.rows += rows

    def value(self) -> Any:
        rows = [row for row in self.rows if row]
        if self.keys:
            values = [entry for row in rows for entry in row]
            if len(values) != len(self.keys):
                raise InputError(f"{len(self.keys)} keys have {len(values)} values: each needs one")
            return Pairs(zip(self.keys, values))
        return rows[0] if len(rows) == 1 else rows


def _entry(text: str) -> str:
    return unquoted(" ".join(text.split()))


def _entries(text: str) -> list[str]:
    """Split at spaces. NumPy pads the real part of a complex number, as in [1. -2.j 0.5+1.j]."""
    cells = split(text, " ")
    if "j" in text and any(re.search(r"[0-9.] ?[+-][0-9.]+(e[+-][0-9]+)?j", cell) for cell in cells[:100]):
        joined = re.sub(r"(?<=[0-9.]) +(?=-[0-9.]+(?:e[+-][0-9]+)? *j)| +(?=j)", "", text)
        if all(cell.endswith("j") and "." in cell for cell in split(joined, " ")):
            cells = split(joined, " ")
    return [unquoted(cell) for cell in cells]


def _spaced_rows(text: str) -> list[list[str]]:
    """Read entries between spaces. A line end closes a row of a matrix, unless it only breaks a long list."""
    lines = _LINE_BREAK.split(text)
    rows = [_entries(line.replace("\n", " ")) for line in lines]
    indexed = counts([int(row[0]) if re.fullmatch("-?[0-9]{1,7}", row[0]) else None for row in rows[:50]])
    regular = len({len(row) for row in rows}) == 1
    wrapped = (len(lines[0]) > _WRAPPED_WIDTH and len(rows[0]) > 3) or all(x.endswith("j") for x in rows[0])
    if len(rows) > 1 and (wrapped or not regular) and not (indexed and len(rows[0]) <= 3):
        return [[cell for row in rows for cell in row]]
    return rows or [[]]


def _group_end(text: str, position: int) -> tuple[int, bool]:
    """Return the end of the brackets that open just before `position`, and whether they hold a comma."""
    depth, comma = 1, False
    for match in _TOKEN.finditer(text, position):
        depth += (match[0] in _CLOSING) - (match[0] in _CLOSING.values())
        comma = comma or (depth == 1 and match[0] == ",")
        if not depth:
            return match.end(), comma
        if depth > MAX_DEPTH + 1:
            raise _too_deep()
    raise InputError("a bracket is not closed: the file may be cut short")


def _too_deep() -> InputError:
    return InputError(f"the brackets are nested more than {MAX_DEPTH} deep, which is the limit")


def _parse(text: str) -> list[Any]:
    stack, position = [_Open("")], 0
    while match := _TOKEN.search(text, position):
        top, sign = stack[-1], match[0]
        top.text.append(text[position : match.start()])
        position = match.end()
        if sign in _CLOSING:
            name = top.text[-1].strip() if len(top.text) == 1 else "?"
            opens = _CONTAINER.fullmatch(name.strip("~")) is not None
            if not opens or (sign == "(" and not name):
                end, comma = _group_end(text, position)
                if not (opens and comma):  # part of a formula
                    top.text.append(text[match.start() : end])
                    position = end
                    continue
            top.text = []
            stack.append(_Open(_CLOSING[sign]))
            if len(stack) > MAX_DEPTH:
                raise _too_deep()
        elif sign in _CLOSING.values():
            if sign != top.closing:
                raise InputError(f"the bracket {sign!r} closes nothing")
            top.end_entry(required=False)
            stack.pop()
            stack[-1].rows[-1].append(top.value())
            stack[-1].nested += 1
        elif sign == ",":
            top.commas = True
            top.end_entry(required=True)
        elif sign == ";" or (sign == ":" and len(stack) == 1):
            top.end_entry(required=False)
            top.rows.append([])
        elif sign in (":", "->", "=>") and (top.closing == "}" or sign != ":"):
            top.keys.append(None)
            top.end_entry(required=True)
            top.keys[-1] = top.rows[-1].pop() if top.rows[-1] else ""
        else:
            top.text.append(sign)
    if len(stack) > 1:
        raise InputError(f"the closing {stack[-1].closing!r} is missing: the file may be cut short")
    stack[0].text.append(text[position:])
    stack[0].end_entry(required=False)
    return [entry for row in stack[0].rows for entry in row]


def parse_json(text: str) -> Any:
    """Return the tree of a JSON document, or None if the text is not one."""
    check_count(sum(map(text.count, ",;[{(")), MAX_CELLS // 2, "entries")
    try:
        with contextlib.suppress(ValueError):
            return json.loads(
                text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=Pairs
            )
    except RecursionError:
        raise _too_deep() from None
    return None


def parse(text: str) -> Any:
    """Return the tree of one list, or a list of the several that follow each other."""
    if (tree := parse_json(text)) is not None:
        return tree
    entries = _parse(
        re.sub(r"(?<=\s)\.\.\. *\n", "", text) if "..." in text and ", ..." not in text[-9:] else text
    )
    return entries[0] if len(entries) == 1 and not isinstance(entries[0], str) else entries
