"""Which term of the true solution each row of a table stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...arithmetic.balls.formulas import enclose_all
from .table import Disc, Table, Tolerance, column_scales

T = TypeVar("T")
_CLOSE = 1e-12  # in float64, relative to a column: nearer numbers are compared in balls


def partners(table: Table, limits: Sequence[Tolerance], terms: Sequence[Sequence[Disc]]) -> list[int] | None:
    """Pair rows and terms so that the fewest entries are wrong, and then so that they are nearest.

    A term lists its coordinates, then its coefficients. None means that the multiplicities differ. The nodes
    alone would not do: close ones may print alike, and a lost sign turns one node into another.
    """
    rows = [[*node, *group] for node, group in table.rows]
    if sorted(map(len, rows)) != sorted(map(len, terms)):
        return None
    values, scales, found = enclose_all(table.values), column_scales(table), dict[int, int]()
    for length in set(map(len, rows)):
        mine, true = ([i for i, row in enumerate(rs) if len(row) == length] for rs in (rows, terms))
        order = np.arange(len(mine))
        cost = 1e-9 * abs(order[:, None] - order) / len(mine)  # the table's own order settles a tie
        same_node = np.ones(cost.shape, bool)
        for column in range(length):
            entries, discs = [rows[i][column] for i in mine], [terms[j][column] for j in true]
            scale = scales[entries[0]]
            given = np.array([complex(values[p] / scale) for p in entries])
            centres, radii = (np.array([complex(disc[part] / scale) for disc in discs]) for part in (0, 1))
            reach = np.array([float(sum(limits[p].widest().enough) / scale) for p in entries])
            with np.errstate(all="ignore"):
                gaps = np.nan_to_num(abs(given[:, None] - centres), nan=1)
            near = gaps <= reach[:, None] + radii.real + _CLOSE
            faults = 1.0 - near
            for i, j in zip(*np.nonzero(near & same_node)):
                verdict = limits[entries[i]].judge(values[entries[i]], discs[j])
                faults[i, j] = {"correct": 0, "undecided": 1e-2, "wrong": 1}[verdict]
            same_node &= near
            cost += faults + 1e-4 * np.minimum(gaps, 2) * (1 if column < table.dimension else 1 / 4)
        if len(set(best := cost.argmin(axis=1))) < len(mine):
            from scipy.optimize import linear_sum_assignment

            best = linear_sum_assignment(cost)[1]
        found |= {i: true[j] for i, j in zip(mine, best)}
    return [found[i] for i in range(len(rows))]


def in_table_order(table: Table, terms: Sequence[Sequence[T]], order: Sequence[int]) -> list[T]:
    """Return the parameters of the terms, one for each entry."""
    d = table.dimension
    return [x for j in order for x in terms[j][:d]] + [a for j in order for a in terms[j][d:]]
