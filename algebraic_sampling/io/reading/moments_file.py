"""`read_moments`: from a file to what the solvers take. Digits stay text, and never pass through a float."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from ..._support.limits import is_list
from ...arithmetic.precision import public
from ...errors import InputError
from .contents.moments import Series, series
from .formats import read_grid
from .grid import Dialect


class Moments(list[Any]):
    """Moments from a file, whose first index is `start`. `notes` tells of choices that the reader made."""

    start = 0
    notes: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if not (isinstance(key, slice) and key.step in (None, 1) and "start" in vars(self)):
            return part
        moments = Moments(part)
        moments.start = self.start + key.indices(len(self))[0]
        return moments

    def copy(self) -> Any:
        return self[:]


class IndexedMoments(dict[Any, Any]):
    """Moments from a file, by an index that is no range. `notes` tells of choices that the reader made."""

    notes: tuple[str, ...] = ()


def for_solvers(found: Series) -> Any:
    """Return a list that carries its first index, or a dict by index if the indices are no range."""
    if isinstance(found.keys, list):
        return IndexedMoments(zip(found.keys, found.values))
    moments = Moments(found.values)
    if found.keys is not None:
        moments.start = found.keys[0]
    return moments


Columns: TypeAlias = str | int | Sequence[str | int]  # by name, or by number from 1


def _choice(columns: Any) -> str | None:
    if columns is None:
        return None
    return "none" if columns is False else ",".join(map(str, columns)) if is_list(columns) else str(columns)


@public
def read_moments(
    path: str | os.PathLike[str],
    *,
    column: Columns | None = None,
    index: Columns | None = None,
    gaps: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    symbols: bool = False,
    sheet: str | int | None = None,
) -> Any:
    """Read measurements for the solvers from a table, a list, JSON, .xlsx or .npy, with or without gzip.

    The path "-" is standard input. The result is a list whose `start` is the first index in the file.
    Multi-indices give a dict, and so does an index that may have `gaps`. Its `notes` tell of the lines that
    were passed over. Where a file can be read in two ways, the error names one of these options:

    - `column`: the values, by name or by number from 1; two columns are their real and imaginary parts.
    - `index`: the column of the index, several for a multi-index, or "none".
    - `delimiter`: "comma", "semicolon", "tab", "space", "none" or one sign. `decimal`: "point" or "comma".
    - `encoding`: such as "cp1251". `skip`: the number of lines to pass over at the top.
    - `symbols`: read short names such as `a` or `m0` as symbols.
    - `sheet`: the sheet of a workbook, by name or by number from 1.
    """
    notes: list[str] = []
    try:
        dialect = replace(
            Dialect.checked(delimiter, decimal, encoding, skip, symbols),
            column=_choice(column),
            sheet=_choice(sheet),
        )
        grid = read_grid(path, dialect)
        notes = grid.notes
        moments = for_solvers(series(grid, dialect.column, _choice(index), bool(gaps)))
    except InputError as error:
        message = ". ".join([str(error), *notes])  # a wrong guess may be the cause
        flags = r"(?<!\S)--(column|index|gaps|delimiter|decimal|encoding|skip|symbols|sheet)\b"
        keywords = ", ".join(f"{name}=" for name in dict.fromkeys(re.findall(flags, message)))
        raise InputError(f"{message} (in read_moments: {keywords})" if keywords else message) from None
    if notes:
        moments.notes = tuple(notes)
    return moments
