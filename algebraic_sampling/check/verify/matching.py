"""Which term of the true solution each row of a table stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...arithmetic.balls.formulas import enclose_all
from .table import Disc, Table, Tolerance, column_scales

T = TypeVar("T")
_CLOSE = 1e-12  # Numbers that are nearer than this share of their column are compared in balls.
_TIE = {"correct": 0, "undecided": 1e-5, "wrong": 1e-3}  # These costs choose among terms that are so near.


def partners(table: Table, limits: Sequence[Tolerance], terms: Sequence[Sequence[Disc]]) -> list[int] | None:
    """Pair rows and terms by distance: an entry costs the digits by which it misses its tolerance.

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
        columns = [([rows[i][c] for i in mine], [terms[j][c] for j in true]) for c in range(length)]
        near = np.ones(cost.shape, bool)
        for column, (entries, discs) in enumerate(columns):
            scale = scales[entries[0]]
            given = np.array([complex(values[p] / scale) for p in entries])
            centres, radii = (np.array([complex(disc[part] / scale) for disc in discs]) for part in (0, 1))
            reach = np.array([float(sum(limits[p].widest().enough) / scale) for p in entries])
            with np.errstate(all="ignore"):
                ratios = abs(given[:, None] - centres) / (reach[:, None] + radii.real + _CLOSE)
            ratios = np.nan_to_num(ratios, nan=1 / _CLOSE)
            near &= ratios <= 1
            missed = np.where(ratios > 1, 1 + np.log10(np.maximum(ratios, 1)), 1e-7 * ratios)
            cost += missed * (1 if column < table.dimension else 0.75)  # of two readings, trust the nodes
        for i, j in zip(*np.nonzero(near)):
            cost[i, j] += sum(_TIE[limits[ps[i]].judge(values[ps[i]], discs[j])] for ps, discs in columns)
        if len(set(best := cost.argmin(axis=1))) < len(mine):
            from scipy.optimize import linear_sum_assignment

            best = linear_sum_assignment(cost)[1]
        found |= {i: true[j] for i, j in zip(mine, best)}
    return [found[i] for i in range(len(rows))]


def in_table_order(table: Table, terms: Sequence[Sequence[T]], order: Sequence[int]) -> list[T]:
    """Return the parameters of the terms, one for each entry."""
    d = table.dimension
    return [x for j in order for x in terms[j][:d]] + [a for j in order for a in terms[j][d:]]
