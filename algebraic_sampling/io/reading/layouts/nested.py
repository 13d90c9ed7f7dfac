"""From nested lists and objects to a grid."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from ...._support.limits import MAX_CELLS, MAX_DEPTH, MAX_SAMPLES, check_count, quoted
from ....errors import InputError
from .. import headings
from ..grid import MAX_COLUMNS, Dialect, Grid, of_rows
from ..spelling import joined, numbers
from .brackets import Pairs

_INDEX_KEY = re.compile(r"[(\[]? *(-?[0-9]+(?:\.0*)?(?:[, ]+-?[0-9]+)*)[, ]*[)\]]?")


def _cell(entry: Any) -> str:
    """Return the text of a value, or of an object with its real and imaginary parts."""
    if isinstance(entry, str):
        return entry.strip()
    if isinstance(entry, Pairs) and len(entry) == 2:
        parts = {(headings.part(_cell(key)) or ("",))[0]: value for key, value in entry}
        if set(parts) == {"real", "imag"} and all(isinstance(part, str) for part in parts.values()):
            return joined(
                *numbers([parts["real"], parts["imag"]], lambda _: "a complex value", ".", True, False)
            )
    return "[...]" if isinstance(entry, list) else "null" if entry is None else str(entry).lower()


def _row(entry: Any) -> list[str]:
    """Return the cells of a row, in which a multi-index or a pair of parts may be a list of its own."""
    if type(entry) is not list:
        return [_cell(entry)]
    return [_cell(cell) for part in entry for cell in (part if type(part) is list else [part])]


def _of_rows(rows: Any, dialect: Dialect) -> Grid:
    cells, widths = list[str](), []
    for row in rows:
        cells += row or [""]
        widths.append(len(row) or 1)
    return of_rows(cells, widths, (), dialect)


def _index_key(key: Any) -> list[str] | None:
    text = ",".join(map(_cell, key)) if type(key) is list else _cell(key)
    if match := _INDEX_KEY.fullmatch(text):
        return match[1].replace(",", " ").split()
    return [str(label[1])] if (label := headings.label(text)) else None


def _indexed(tree: Pairs, dialect: Dialect) -> Grid | None:
    """Read {index: value}."""
    keys = [_index_key(key) for key, _ in tree]
    if not all(keys) or any(headings.INDEX.fullmatch(_cell(key)) for key, _ in tree[:9]):
        return None
    if len(sizes := {len(key or ()) for key in keys}) > 1:
        raise InputError("the indices must be all of one length")
    grid = _of_rows(((key or []) + _row(value) for key, (_, value) in zip(keys, tree)), dialect)
    (size,) = sizes
    grid.headers = [[f"k{i + 1}" if size > 1 else "k" for i in range(size)] + [""] * (grid.width - size)]
    return grid


def _records(tree: list[Pairs], dialect: Dialect) -> Grid:
    """Read objects that have the names of the columns as their keys."""
    header = list(dict.fromkeys(_cell(key) for record in tree[:100] for key, _ in record[:100]))
    check_count(len(header) * len(tree), MAX_CELLS, "cells")
    widths = {_cell(key): len(_row(value)) for key, value in tree[0] if headings.INDEX.fullmatch(_cell(key))}
    rows = []
    for number, record in enumerate(tree, 1):
        fields = {_cell(key): value for key, value in record}
        if len(fields) < len(record):
            raise InputError(f"entry {number} has a key twice")
        rows.append(
            [c for n in header for c in (_row(fields.get(n)) if n in widths else [_cell(fields.get(n))])]
        )
    grid = _of_rows(rows, dialect)
    header = [f"k{i + 1}" if widths.get(n, 1) > 1 else n for n in header for i in range(widths.get(n, 1))]
    if len(header) != grid.width:
        raise InputError("the indices must be all of one length")
    return replace(grid, headers=[header])


def _object(tree: Pairs, dialect: Dialect, depth: int) -> Grid:
    """Read an object whose lists are columns. Of its other members only `start` counts."""
    fields = {_cell(key): value for key, value in tree}
    if len(fields) < len(tree):
        raise InputError("a key stands twice in an object")
    lists = {name: value for name, value in fields.items() if isinstance(value, list) and value}
    check_count(len(lists), MAX_COLUMNS, "lists")
    if not lists:
        raise InputError(f"the object has no list of values, only {quoted(list(fields), 60)}")
    columns = {name: v for name, v in lists.items() if type(v) is list and not isinstance(v[0], list)}
    keyed = {name: [key for key, _ in v] for name, v in lists.items() if isinstance(v, Pairs)}
    if len(keyed) == len(lists) > 1 and all(keys == next(iter(keyed.values())) for keys in keyed.values()):
        columns = {name: [value for _, value in pairs] for name, pairs in lists.items()}  # as pandas writes
        columns[""] = next(iter(keyed.values()))
    nodes = [name for name in columns if headings.NODE.fullmatch(headings.stem(name))]
    groups = [
        name for name in lists if headings.AMPLITUDE.fullmatch(headings.stem(name)) and name not in columns
    ]
    if dialect.tabular and len(nodes) == len(groups) == 1 and len(lists[nodes[0]]) == len(lists[groups[0]]):
        grid = _of_rows(map(_row, map(list, zip(lists[nodes[0]], lists[groups[0]]))), dialect)
    elif "columns" in columns and "data" in lists:  # likewise
        grid = of_tree(lists["data"], dialect, depth + 1)
        grid.headers = [list(map(_cell, columns["columns"]))] if len(columns["columns"]) == grid.width else []
    else:
        grid = _columns(lists, columns, dialect, depth)
    if unused := [name for name in fields if re.search(r"(?i)offset|first|start.", name)]:
        grid.notes.append(f"no use is made of {quoted(unused[0])}: only a member named start sets the index")
    if "start" in (stated := {name.lower(): value for name, value in fields.items()}):
        if not re.fullmatch(r"-?[0-9]{1,7}(\.0*)?", start := _cell(stated["start"])):
            raise InputError(f"start must be a whole number, not {quoted(start)}")
        grid.start = int(start.partition(".")[0])
    return grid


def _columns(lists: dict[str, Any], columns: dict[str, Any], dialect: Dialect, depth: int) -> Grid:
    wanted = [name for name in lists if name.casefold() in (dialect.column or "").casefold().split(",")]
    wanted = wanted or [name for name in lists if headings.VALUES.fullmatch(headings.stem(name))]
    wanted = wanted or [name for name in lists if headings.has_role(name)] or list(lists)
    if any(name not in columns for name in wanted) or len({len(lists[name]) for name in wanted}) > 1:
        if len(wanted) > 1:
            raise InputError(
                f"the lists {quoted(wanted, 60)} differ in length or form: mend them, or choose with --column"
            )
        if any(headings.INDEX.fullmatch(headings.stem(name)) for name in columns):
            raise InputError(f"beside a list of indices, {quoted(wanted[0])} must be a list of single values")
        grid = of_tree(lists[wanted[0]], dialect, depth + 1)
        return replace(grid, name=wanted[0])
    count = len(lists[wanted[0]])
    check_count(count, MAX_SAMPLES, "rows")
    for name, column in lists.items():
        flawed = name not in columns or len(column) != count
        if flawed and (headings.INDEX.fullmatch(headings.stem(name)) or headings.part(name)):
            raise InputError(
                f"the list {quoted(name)} must hold {count} single values, as {quoted(wanted[0])} does"
            )
    columns = {name: column for name, column in columns.items() if len(column) == count}
    cells = [_cell(cell) for row in zip(*columns.values()) for cell in row]
    return Grid(cells, len(columns), dialect, headers=[list(columns)])


def of_tree(tree: Any, dialect: Dialect, depth: int = 0) -> Grid:
    """Lay out a list of values, of rows or of records, or an object of columns or of indexed values."""
    while type(tree) is list and len(tree) == 1 and type(tree[0]) is list and not dialect.tabular:
        tree = tree[0]
    if depth > MAX_DEPTH:
        raise InputError(f"the objects are nested more than {MAX_DEPTH} deep, which is the limit")
    if not isinstance(tree, list) or not tree:
        raise InputError("the file has no values")
    check_count(len(tree), MAX_SAMPLES, "values")
    if isinstance(tree, Pairs):
        return _indexed(tree, dialect) or _object(tree, dialect, depth)
    if all(isinstance(entry, Pairs) for entry in tree):
        return _records(tree, dialect)
    if not any(type(entry) is list for entry in tree):
        cells = list(map(_cell, tree))
        return Grid(cells, len(cells) if dialect.tabular or (dialect.column and not depth) else 1, dialect)
    if len(tree) > 1 and all(re.fullmatch(r"[^\W\d]\w*", cell) for cell in _row(tree[0])):
        grid = _of_rows(map(_row, tree[1:]), dialect)
        if len(header := _row(tree[0])) == grid.width > 1 and any(map(headings.has_role, header)):
            return replace(grid, headers=[header])
    return _of_rows(map(_row, tree), dialect)
