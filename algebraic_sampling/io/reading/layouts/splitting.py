"""From a line to its cells, and the choice of the delimiter."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

from ...._support.limits import MAX_CHARACTERS, quoted
from ....errors import InputError
from ....inputs.literals import split_number
from .. import headings
from ..grid import Dialect
from ..spelling import Kind, kind, written_with

_ENCLOSING = re.compile(r"[\"'(\[]")
_ENCLOSED = re.compile(r'"[^"]*+"|\([^()]*+\)|\[[^\[\]]*+\]')
_STRUCTURE = {
    mark: re.compile(rf"\"[^\"]*+\"|(?<![\w'])'[^']*+'|[(\[]|[)\]]|{pattern}")
    for mark, pattern in {" ": r"\s+", ", ": r",\s+"}.items()
}
_LOOSE_SIGN = re.compile(r"[-+*/^]\s|\s[*/^]|\s\+\S*[ij]")
_TIGHT_COMMA = re.compile(r"[0-9],[0-9]")
_PAIR = re.compile(r"([+-]?[0-9]{1,18}),([0-9]+)([eEdD][+-]?[0-9]+)?")
_WHOLE = re.compile(r"[+-]?[0-9]+")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]*)?")
_PLAIN_REAL = re.compile(r"[+-]?[0-9.,/]+(?:[eEdD][+-]?[0-9]+)?")


def _outside_brackets(line: str, mark: str) -> list[str]:
    structure = _STRUCTURE.get(mark) or re.compile(
        rf"\"[^\"]*+\"|(?<![\w'])'[^']*+'|[(\[]|[)\]]|{re.escape(mark)}"
    )
    cells, position, depth = [], 0, 0
    for match in structure.finditer(line):
        sign = match[0]
        if sign in "([":
            depth += 1
        elif sign in ")]":
            depth = max(depth - 1, 0)
        elif not depth and sign[0] not in "\"'":
            cells.append(line[position : match.start()])
            position = match.end()
    return [*cells, line[position:]]


def _rejoined(words: list[str]) -> list[str]:
    """Put formulas such as `2 + 3 I` together again. A dash between two plain numbers stays a cell."""
    groups: list[list[str]] = []
    for i, word in enumerate(words):
        last = groups[-1] if groups else []
        dash = word == "-" and all(map(_PLAIN_REAL.fullmatch, [*last, *words[i + 1 : i + 2]]))
        dash = dash and not {"I", "i", "j"} & set(words[i + 2 : i + 3])
        if last and (
            (last[-1][-1] in "+-*/^" and last != ["-"])
            or (word[0] in "*/^" or (word in "+-" and not dash and i + 1 < len(words)))
            or (word in ("I", "i", "j") and len(last) > 1 and last[-2] in "+-")
            or (word[0] == "+" and word[-1] in "ij" and _PLAIN_REAL.fullmatch(last[-1]) and "." in last[-1])
        ):
            last.append(word)
        else:
            groups.append([word])
    return [" ".join(group) for group in groups]


def split(line: str, mark: str) -> list[str]:
    """Split a line where the mark stands outside of quotes and brackets. A space stands for any spacing."""
    enclosing = _ENCLOSING.search(line)
    if mark == " ":
        words = line.split()
        words = _outside_brackets(line.strip(), mark) if enclosing and len(words) > 1 else words
        cells = _rejoined([word for word in words if word]) if _LOOSE_SIGN.search(line) else words
    elif enclosing or mark == ", ":
        inner = line[1:-1].split(f'"{mark}"')
        all_quoted = line[:1] == line[-1:] == '"' and line.count('"') == 2 * len(inner)
        cells = [f'"{cell}"' for cell in inner] if all_quoted else _outside_brackets(line, mark)
    else:
        cells = line.split(mark)
    cells = [cell.strip() for cell in cells]
    if enclosing:
        return [
            cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells
        ]
    return cells


def splitter(lines: list[str], mark: str) -> Callable[[str], list[str]]:
    """Return `split` for this mark, or a quicker function that does the same to these lines."""
    text = "\n".join(lines)
    if mark != ", " and text.isascii() and not any(sign in text for sign in "\"'(["):
        if mark != " ":
            spaced = any(space in text for space in " \t" if space != mark)
            return lambda line: list(map(str.strip, line.split(mark))) if spaced else line.split(mark)
        if not any(sign in text for sign in ("*", "/", "^", "i", "j", "- ", "+ ", "-\t", "+\t")):
            return str.split
    return lambda line: split(line, mark)


def counts(indices: Sequence[int | None], any_step: bool = False) -> bool:
    """Tell whether numbers count down, or up in half of their steps as an index with a flaw still does."""
    steps = [None if a is None or b is None else b - a for a, b in itertools.pairwise(indices)]
    usual = max(set(steps), key=steps.count) if any_step and len(steps) > 2 else 1
    ones = len(steps) if len(steps) > 2 and set(steps) == {-1} else steps.count(usual)
    return bool(usual and ones) and 2 * ones >= len(steps)


def _are_numbers(cells: Sequence[str]) -> bool:
    return all(kind(cell) is Kind.NUMBER for cell in cells[:20])


def _tabs_separate(lines: list[str]) -> bool:
    """Tell tabs between cells from tabs that only align them."""
    if len({line.count("\t") for line in lines}) > 1 and len({x.rstrip().count("\t") for x in lines}) > 1:
        return False
    return not any(
        cell.endswith(",") or (kind(cell) is not Kind.NUMBER and re.match(r"[-+.\d]\S*\s+[-+.]*\d", cell))
        for line in lines[:20]
        for cell in line.split("\t", 20)[:20]
    )


def _one_comma(lines: list[str], header: str, dialect: Dialect, notes: list[str]) -> str:
    """Decide between one column with decimal commas, and two columns of whole numbers."""
    pairs = [_PAIR.fullmatch(line) for line in lines]
    titles = [title for title in split(header, ",") if title]
    if dialect.tabular or "," in header.strip(",") or header.startswith(","):
        return ","
    padded = any(p and (p[1] == "-0" or re.match(r"0[0-9]", p[2])) for p in pairs)
    named = len(titles) == 1 and headings.VALUES.fullmatch(headings.stem(titles[0])) is not None
    indexed = counts([p and int(p[1]) for p in pairs], any_step=True)
    hint = "give --decimal comma for one column of decimals, or --delimiter comma for two columns"
    example = quoted(next(line for line, pair in zip(lines, pairs) if pair))
    if padded or ((named or not all(pairs)) and not indexed):
        notes += [] if padded or named else [f"{example} is read as a decimal number: {hint}"]
        return " "
    if len(lines) == 1 or not all(pairs) or dialect.column:
        return ","
    if indexed and not named:
        notes.append(f"{example} is read as two numbers: {hint}")
        return ","
    raise InputError(f"{example} may be one number or two: {hint}")


def _with_commas(lines: list[str], header: str, dialect: Dialect, notes: list[str]) -> str:
    """Decide whether commas separate the cells, or stand inside the numbers."""
    tight = [line for line in lines if _TIGHT_COMMA.search(line)]
    if spaced := [line for line in tight if re.search(r",\s", line)]:
        cells = [cell for line in spaced[:20] for cell in split(line, ", ")[:100]]
        marks = [mark for mark in dialect.decimal or ".," if all(written_with(mark, c) for c in cells)]
        if marks and dialect.decimal:
            return ", "
        if marks and "," not in header:
            raise InputError(
                f"in {quoted(spaced[0])} some commas may stand inside the numbers: give --decimal comma or "
                "--decimal point if they do, and --delimiter comma if they all separate"
            )
        return ","
    if dialect.decimal == "," and tight:
        return " "
    words = [split(line, " ")[:100] for line in lines[:50]]
    fits = [mark for mark in dialect.decimal or ".," if all(written_with(mark, w) for x in words for w in x)]
    if tight and "," not in header:
        if any(len(row) > 1 for row in words) and all(map(_are_numbers, words)):
            return " "
        if dialect.decimal and fits:
            return " "
    open_ended = bool(tight) and "," not in header and not (dialect.tabular or dialect.column)
    grouped = open_ended and "." in fits
    hint = (
        "if it is one, give --decimal point or --decimal comma to name its decimal mark; if not, give "
        "--delimiter comma"
    )
    if grouped and len(lines) > 1:
        raise InputError(f"{quoted(tight[0])} may be one number or several: {hint}")
    if tight and not dialect.decimal and all(_PAIR.fullmatch(x) or _WHOLE.fullmatch(x) for x in lines):
        return _one_comma(lines, header, dialect, notes)
    if open_ended and fits:
        notes.append(f"{quoted(tight[0])} is read as several numbers: {hint}")
    return ","


def _with_spaces(lines: list[str], notes: list[str]) -> str:
    """Speak up where each line may be one number whose thousands are set off by a space."""
    if len(lines) > 1 and all(map(_SPACED_THOUSANDS.fullmatch, lines)):
        hint = "give --delimiter none if the space sets off thousands, or else --delimiter space"
        if any("," in line for line in lines):
            raise InputError(f"{quoted(lines[0])} may be one number or several: {hint}")
        notes.append(f"{quoted(lines[0])} is read as several numbers: {hint}")
    return " "


def _shortened(line: str) -> str:
    """Return enough of a line to judge its form by, without the underscores that group digits."""
    line = re.sub(r"(?<=[0-9]{20})[0-9]++", "", line[: 2 * MAX_CHARACTERS].replace("_", ""))
    if len(line) <= 2000:
        return line
    end = max(line.rfind(mark, 0, 2000) for mark in ",; \t")
    line = line[: end if end > 0 else 2000]
    return line + '"' * (line.count('"') % 2)


def delimiter(lines: list[str], header: str, dialect: Dialect, notes: list[str]) -> str:
    """Choose the delimiter from some lines of data, and the line above them."""
    if dialect.delimiter:
        return dialect.delimiter
    sizes = itertools.accumulate(map(len, lines), initial=0)
    lines = [_shortened(line) for line, size in zip(lines, sizes) if size < 3 * MAX_CHARACTERS]
    bare = [_ENCLOSED.sub("0", _ENCLOSED.sub("0", line)) for line in lines]
    for mark in ";|\t":
        having = [line for line, rest in zip(lines, bare) if mark in rest]
        if 2 * len(having) >= len(lines) and (mark != "\t" or _tabs_separate(lines)):
            return mark
    if all(re.fullmatch(r"[^=]+=[^=]+", line) for line in bare) and len(lines) > 1:
        return "="
    lines = [line.strip() for line in lines]
    mark = _with_commas(lines, header, dialect, notes) if any("," in line for line in bare) else " "
    return _with_spaces(lines, notes) if mark == " " and len(header.split()) != 2 else mark


def is_padded_group(before: str, cell: str) -> bool:
    """Tell whether two cells are like the halves of 1,050 or 1 000.5, which no one writes as two numbers."""
    return bool(
        re.match(r"0[0-9]{2}(?![0-9])", cell)
        and re.fullmatch(r"[+-]?[0-9]{1,3}", before)
        and split_number(cell)
    )
