"""A table of printed numbers in each of its formats."""

from __future__ import annotations

import csv
import io
import itertools
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...results.decimals import Decimals
from ...results.tabular import Column, TableEntry

MOST_DIGITS = {"c": 33, "fortran": 33}  # of quadruple precision
_MOST_EXPONENT = 4931  # of ten, in quadruple precision
_DOUBLE_DIGITS, _DOUBLE_EXPONENT = 17, 307  # 17 digits fix a float64, which holds about 16 of them
_LONG_DOUBLE_DIGITS = 18  # on x86
_FORTRAN_ROWS = 200  # a statement may have 255 continuation lines
_PAGE_ROWS = 40
_PAGE_WIDTH, _COLUMN_GAP = 345, 12  # in points, in the article class
_FONTS = {"": 5.0, r"\small": 4.63, r"\footnotesize": 4.25}  # the width of a digit in points
_LINE_DIGITS = 50  # of a number that is too long for one line
_LATEX_SIGNS = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}
_LATEX_SIGNS |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


class Table(NamedTuple):
    """Columns whose numbers are `Decimals`, remarks on them, and the number of the first row."""

    columns: Sequence[Column]
    notes: Sequence[str]
    first: int

    def rows(self) -> list[tuple[TableEntry, ...]]:
        return list(itertools.zip_longest(*(column.entries for column in self.columns)))

    def comments(self, sign: str) -> list[str]:
        """Return the notes as comments. A user's name in them can neither end a comment nor continue it."""
        plain = (re.sub(r"[^ -~]|[\\?]", " ", note).replace("^^", "^ ^") for note in self.notes)
        return [f"{sign} {line}" for note in plain for line in textwrap.wrap(note, 100)]


def significant_digits(part: str) -> int:
    """Count the digits of a real number in print."""
    return len(part.partition("e")[0].replace(".", "").lstrip("-0"))


def _text(entry: TableEntry) -> str:
    return "" if entry is None else str(entry)


def _csv(table: Table) -> str:
    table, text = table._replace(columns=[c for c in table.columns if not c.aside]), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([[column.name for column in table.columns], *(map(_text, row) for row in table.rows())])
    return text.getvalue()


def _markdown(table: Table) -> str:
    def cell(entry: TableEntry) -> str:
        return re.sub(r"([\\|*_`<\[])", r"\\\1", " ".join(_text(entry).split()))

    rows = [["j", *(column.name for column in table.columns)]]
    rows += [[str(j), *map(cell, row)] for j, row in enumerate(table.rows(), table.first)]
    widths = [max(3, *map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "".join(f"| {' | '.join(map(str.rjust, row, widths))} |\n" for row in rows)


# LaTeX


def _latex_lines(entry: TableEntry, broken: bool) -> list[str]:
    """Return a cell in one line, or if it may be `broken`, in as many as the page needs."""
    if not isinstance(entry, Decimals):
        return ["".join(_LATEX_SIGNS.get(sign, sign) for sign in " ".join(_text(entry).split()))]
    lines = []
    for part, unit in ((entry.real, ""), (entry.imaginary, r"\,i"))[: 1 + bool(entry.imaginary)]:
        mantissa, _, exponent = part.removesuffix(".").partition("e")
        sign = "" if part.startswith("-") else "{}+" if unit else r"\phantom{-}"
        step = _LINE_DIGITS if broken and len(mantissa) > _LINE_DIGITS + 7 else len(mantissa)
        pieces = [mantissa[i : i + step] for i in range(0, len(mantissa), step)]
        pieces[-1] += (rf"\times10^{{{int(exponent)}}}" if exponent else "") + unit
        lines += [sign + pieces[0], *(rf"\quad {piece}" for piece in pieces[1:])]
    return [f"${line}$" for line in (lines if broken else ["".join(lines)])]


def _digit_widths(entry: TableEntry) -> float:
    """Return the width of a cell, in which a sign takes that of one and a half digits."""
    if not isinstance(entry, Decimals):
        return len(_text(entry))
    parts = [part.lstrip("-") for part in (entry.real, entry.imaginary) if part]
    return sum(len(part) + 1.2 + 3.8 * ("e" in part) for part in parts) + 2 * len(parts[1:])


def _latex(table: Table) -> str:
    """Set the columns side by side if they fit the page in some font, and else all in one."""
    rows = list(enumerate(table.rows(), table.first))
    width = len(str(len(rows))) + sum(max([4, *map(_digit_widths, c.entries)]) for c in table.columns)
    room = _PAGE_WIDTH - _COLUMN_GAP * len(table.columns)
    font = next((font for font, digit in _FONTS.items() if width * digit <= room), None)
    if font is not None:
        names = (rf"\multicolumn{{1}}{{c@{{}}}}{{${column.latex}$}}" for column in table.columns)
        head, layout = [" & ".join(["$j$", *names]) + r" \\", r"\hline"], "l" * len(table.columns)
        lines = [[str(j), *(_latex_lines(entry, False)[0] for entry in row)] for j, row in rows]
    else:
        font, head, layout, lines = r"\small", [], "l", []
        for j, row in rows:
            for column, entry in ((c, e) for c, e in zip(table.columns, row) if e is not None):
                label = "$" + re.sub(r"(?<![a-zA-Z])j(?![a-zA-Z])", f"{{{j}}}", column.latex) + "$"
                lines += map(list, itertools.zip_longest([label], _latex_lines(entry, True), fillvalue=""))
    body = [" & ".join(line) + r" \\" for line in lines]
    text = table.comments("%")
    for start in range(0, len(body) or 1, _PAGE_ROWS):  # a tabular cannot run over two pages
        text += [rf"{{\centering{font}", rf"\begin{{tabular}}{{@{{}}r{layout}@{{}}}}", r"\hline", *head]
        text += [*body[start : start + _PAGE_ROWS], r"\hline", r"\end{tabular}\par}"]
    return "\n".join(text) + "\n"


# Programs


class _Array(NamedTuple):
    """The numbers of a column, each as its real part, or its two parts if any of them is complex."""

    name: str
    numbers: list[tuple[str, ...]]

    @property
    def is_complex(self) -> bool:
        return len(self.numbers[0]) > 1


def _arrays(table: Table) -> Iterator[_Array]:
    """Yield the columns of numbers. An empty cell is 0, so that the arrays have one index."""
    for column in table.columns:
        if any(isinstance(entry, Decimals) for entry in column.entries):
            entries = [e if isinstance(e, Decimals) else Decimals("0", "", "") for e in column.entries]
            width = 1 + any(entry.imaginary for entry in entries)
            parts = ((entry.real, entry.imaginary or "0")[:width] for entry in entries)
            numbers = [tuple(f"{p}.0" if re.fullmatch(r"-?\d+", p) else p for p in pair) for pair in parts]
            stem, _, order = re.fullmatch(r"(.*?)(_(\d+))?", column.name).groups()  # type: ignore[union-attr]
            yield _Array(f"{stem}s_{order}" if order else f"{stem}s", numbers)


def _demands(arrays: Sequence[_Array]) -> tuple[int, int]:
    """Return the most significant digits of an entry, and the largest power of ten or of a tenth."""
    parts = [part for array in arrays for number in array.numbers for part in number]
    exponents = (abs(int(part.partition("e")[2] or 0)) for part in parts)
    return max([1, *map(significant_digits, parts)]), max(exponents, default=0)


def _compiled_demands(arrays: Sequence[_Array]) -> tuple[int, int]:
    digits, exponent = _demands(arrays)
    if exponent > _MOST_EXPONENT:
        raise InputError(
            f"an entry has the exponent {exponent}, which no floating-point type holds: take 'python'"
        )
    return digits, exponent


def _python(table: Table) -> str:
    arrays, lines = list(_arrays(table)), table.comments("#")
    digits, exponent = _demands(arrays)
    floats = digits <= _DOUBLE_DIGITS and exponent <= _DOUBLE_EXPONENT
    forms = ("{}", "complex({}, {})") if floats else ('mpmath.mpf("{}")', 'mpmath.mpc("{}", "{}")')
    body = []
    for array in arrays:
        body += [
            f"{array.name} = [",
            *(f"    {forms[array.is_complex].format(*n)}," for n in array.numbers),
            "]",
        ]
    if not floats:
        body = ["import mpmath", "", f"with mpmath.workdps({digits + 3}):", *(f"    {line}" for line in body)]
    return "\n".join(lines + body) + "\n"


def _c(table: Table) -> str:
    arrays, lines = list(_arrays(table)), table.comments("//")
    digits, exponent = _compiled_demands(arrays)
    if digits <= _DOUBLE_DIGITS and exponent <= _DOUBLE_EXPONENT:
        kind, suffix = "const double", ""
    elif digits <= _LONG_DOUBLE_DIGITS:
        kind, suffix = "const long double", "L"
    else:
        kind, suffix = "__extension__ const __float128", "Q"
        lines.append("// So many digits need the quadruple precision of GCC or Clang; 17 digits give double.")
    for array in arrays:
        rows = [", ".join(part + suffix for part in number) for number in array.numbers]
        shape = (
            f"[{len(rows)}][2] = {{  // real and imaginary part"
            if array.is_complex
            else f"[{len(rows)}] = {{"
        )
        lines += [f"{kind} {array.name}{shape}"]
        lines += [*(f"    {{{row}}}," if array.is_complex else f"    {row}," for row in rows), "};"]
    return "\n".join(lines) + "\n"


def _constructor(entries: Sequence[str]) -> str:
    return "[ &\n    " + ", &\n    ".join(entries) + " ]"


def _fortran(table: Table) -> str:
    arrays = list(_arrays(table))
    digits, exponent = _compiled_demands(arrays)
    kind = (
        f"selected_real_kind({15 if digits <= _DOUBLE_DIGITS else digits}, {max(exponent, _DOUBLE_EXPONENT)})"
    )
    lines = [
        *table.comments("!"),
        "module rule_table",
        "  implicit none",
        f"  integer, parameter :: wp = {kind}",
    ]
    for array in arrays:
        declared = f"  {'complex' if array.is_complex else 'real'}(wp), parameter"
        rows = [
            ("({}_wp, {}_wp)" if array.is_complex else "{}_wp").format(*number) for number in array.numbers
        ]
        if len(rows) > _FORTRAN_ROWS:
            starts = range(0, len(rows), _FORTRAN_ROWS)
            parts = {f"{array.name}_from_{i + 1}": rows[i : i + _FORTRAN_ROWS] for i in starts}
            lines += [
                f"{declared}, private :: {name}({len(p)}) = {_constructor(p)}" for name, p in parts.items()
            ]
            rows = list(parts)
        lines.append(f"{declared} :: {array.name}({len(array.numbers)}) = {_constructor(rows)}")
    return "\n".join([*lines, "end module rule_table"]) + "\n"


FORMATS: dict[str, Callable[[Table], str]] = {
    "latex": _latex,
    "csv": _csv,
    "markdown": _markdown,
    "python": _python,
    "c": _c,
    "fortran": _fortran,
}
