"""The symmetry of a table, and how its rows fall into orbits. Floats find it; nothing here is a proof."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose_all
from ..verify.table import Table, Tolerance
from . import groups
from .groups import Group, Motion
from .regions import Region, Round

_ROUNDING = 1e-12  # Floats that differ by this share of their size count as equal.
_UNITS = 12  # So do entries that differ by this many of the table's usual tolerances.
_BROKEN = 1 / 4  # A symmetry may fail on this share of the rows, or on two, since they may be misprinted.
_SAMPLE = 16  # A motion is tried on so many rows before it is tried on all.
_LARGE_ORBIT = 4  # With so many points, the others vouch for one that is wrong throughout.
_MOST_TURNS = 64
_APART = 1e-5  # The images of a row are meant to be one point if they are nearer than this share of its size.


class Orbit(NamedTuple):
    """The images of one point, which its stabiliser fixes. `rows` gives the image that each row is."""

    stabiliser: Sequence[Motion]
    images: Sequence[Motion]
    rows: dict[int, int]


class Cloud:
    """The rows of a table in floats. `frame` turns the column (x, 1) into a row's coordinates, and a 1."""

    def __init__(self, table: Table, limits: Sequence[Tolerance], frame: sympy.ImmutableMatrix) -> None:
        values = np.array([float(z.real) for z in enclose_all(table.values)])
        units = np.array([float(limit.enough[0]) for limit in limits])
        nodes, weights = table.columns[0], [group[0] for _, group in table.rows]
        self.written, self.weights = values[nodes].reshape(len(weights), -1), values[weights]
        self.frame, self.matrix = frame, groups.in_floats(groups.in_balls(frame))
        padded = np.column_stack([self.written, np.ones(len(weights))])[:, : len(self.matrix)]
        self.columns = np.linalg.solve(self.matrix, padded.T)
        usual = statistics.median_low([units[p] for p in nodes if values[p]] or [0])
        self.reach = max(_UNITS * usual, _ROUNDING * abs(self.written).max(), 1e-300)
        self.reach = min(self.reach, max(np.ptp(self.written), abs(self.written).max(), 1e-300) / 50)
        shares = statistics.median_low([units[p] / abs(values[p]) for p in weights if values[p]] or [0])
        own = np.minimum(units[weights], _UNITS * shares * abs(self.weights).max())
        self.weight_reach = np.maximum(3 * own, _ROUNDING * abs(self.weights))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def points(self) -> Array:
        """The Cartesian coordinates."""
        return self.columns[:-1].T

    def images(self, motions: Sequence[Motion], rows: Sequence[int] | Array) -> Array:
        """Return the images of rows as they would be written, by motion and then by row."""
        moved = self.matrix @ np.array([motion.floats for motion in motions]) @ self.columns[:, rows]
        return moved.transpose(0, 2, 1)[..., : self.written.shape[1]]

    def partners(self, motions: Sequence[Motion], rows: Sequence[int] | Array) -> Array:
        """Return the row that each motion makes of each row, or -1."""
        from scipy.spatial import KDTree

        distance, found = KDTree(self.written).query(self.images(motions, rows), p=np.inf)
        same_weight = abs(self.weights[found] - self.weights[rows]) <= self.weight_reach[rows]
        return np.where((distance <= self.reach) & same_weight, found, -1)

    def twins(self) -> str:
        """Name the first row that repeats another, if there is one."""
        first: dict[tuple[float, ...], int] = {}
        rows = enumerate(map(tuple, np.column_stack([self.written, self.weights])), 1)
        return next((f"row {j} repeats row {first[r]}" for j, r in rows if first.setdefault(r, j) < j), "")

    def stabiliser(self, group: Group, row: int, reach: float = 0) -> list[Motion]:
        moves = abs(self.images(group, [row])[:, 0] - self.written[row]).max(axis=1)
        return [motion for motion, move in zip(group, moves) if move <= max(reach, self.reach)]


def _completed(cloud: Cloud, group: Group, partners: Array) -> list[Orbit] | None:
    """Sort the rows into orbits. An image that the table lacks goes to a row that has most of its entries.

    If it is the only gap in a large orbit, it may also go to a row that has no images at all.
    """
    matches, free, orbits = (partners >= 0).sum(axis=0), np.ones(len(cloud), bool), []
    for first in np.argsort(-matches, kind="stable"):
        if not free[first]:
            continue
        stabiliser = cloud.stabiliser(group, first)
        if not (len(stabiliser) in (1, len(group)) or groups.is_group(stabiliser)):
            return None
        images, rows = groups.cosets(group, stabiliser), dict[int, int]()
        found = [partners[group.index(image), first] for image in images]
        for i in np.argsort(np.array(found) < 0, kind="stable"):
            if (row := found[i]) < 0 or not free[row]:
                gaps = abs(cloud.written - cloud.images([images[i]], [first])[0])
                other_weight = abs(cloud.weights - cloud.weights[first]) > cloud.weight_reach[first]
                differing = np.where(free, (gaps > cloud.reach).sum(axis=1) + other_weight, np.inf)
                row = np.lexsort((gaps.max(axis=1), matches, differing))[0]
                if differing[row] > (cloud.written.shape[1] + 1) // 2:
                    strays = np.flatnonzero(free & (matches == 1))
                    if len(strays) != 1 or found.count(-1) != 1 or len(found) < _LARGE_ORBIT:
                        return None
                    row = strays[0]
            rows[int(row)], free[row] = int(i), False
        orbits.append(Orbit(stabiliser, images, rows))
    return None if free.any() else orbits


def _turns(cloud: Cloud, sample: Array) -> list[int]:
    """Return twice the largest order of a turn about the z-axis that keeps most rows, to allow any mirror."""
    orders, motions = range(_MOST_TURNS, 2, -1), []
    for order in orders:
        matrix, angle = np.eye(len(cloud.matrix)), 2 * np.pi / order
        matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        motions.append(Motion(matrix, ()))
    off_axis = sample[abs(cloud.written[sample, :2]).max(axis=1) > cloud.reach]
    kept = (cloud.partners(motions, off_axis) >= 0).sum(axis=1) if len(off_axis) else []
    return [2 * order for order, count in zip(orders, kept) if 2 * count > len(off_axis)][:1]


def _near_symmetries(cloud: Cloud, region: Region) -> Iterator[tuple[Group, Array]]:
    """Yield sets of motions that keep all rows but a few, each with the partners of the rows."""
    sample, allowed = np.random.default_rng(0).permutation(len(cloud))[:_SAMPLE], max(2, _BROKEN * len(cloud))
    for whole in region.shape_groups(_turns(cloud, sample) if isinstance(region, Round) else []):
        lost = (cloud.partners(whole, sample) < 0).sum(axis=1)
        likely = [motion for motion, count in zip(whole, lost) if count <= max(2, 0.7 * len(sample))]
        if len(likely) > 1:
            likely = groups.generated(likely, region.keeps_weight)
            partners = cloud.partners(likely, np.arange(len(cloud)))
            misses = (partners < 0).sum(axis=1)
            for most in set(misses[misses <= allowed]):
                kept = np.flatnonzero(misses <= most)
                yield [likely[i] for i in kept], partners[kept]


def single_rows(cloud: Cloud) -> tuple[Group, list[Orbit]]:
    """Return the trivial group, and each row as an orbit."""
    group = [groups.identity(len(cloud.matrix) - 1)]
    return group, [Orbit(group, group, {row: 0}) for row in range(len(cloud))]


def symmetry(cloud: Cloud, region: Region) -> tuple[Group, list[Orbit]]:
    """Return the largest group of the region and its weight that the table has, but for a few entries."""
    for group, partners in sorted(_near_symmetries(cloud, region), key=lambda pair: -len(pair[0])):
        if len(group) > 1 and groups.is_group(group) and (orbits := _completed(cloud, group, partners)):
            return group, orbits
    return single_rows(cloud)


def spanned(cloud: Cloud, group: Group) -> list[Orbit]:
    """Return the orbit of each row, where the table has one row for each."""
    reach = _APART * abs(cloud.written).max()
    stabilisers = (groups.generated(cloud.stabiliser(group, row, reach)) for row in range(len(cloud)))
    return [Orbit(fixing, groups.cosets(group, fixing), {row: 0}) for row, fixing in enumerate(stabilisers)]


def smaller(cloud: Cloud, group: Group, row: int, size: int) -> Iterator[Orbit]:
    """Yield the orbits of this size that a row has once one entry is changed.

    They are for a row that a misprint has moved off a mirror or an axis.
    """
    back, reach = np.linalg.inv(cloud.matrix), max(cloud.reach, _APART * abs(cloud.written).max())
    moves = cloud.matrix @ np.array([motion.floats for motion in group]) @ back - np.eye(len(back))
    gaps, seen = moves @ cloud.matrix @ cloud.columns[:, row], set()
    for slopes in moves.transpose(2, 0, 1)[: cloud.written.shape[1]]:  # of the gaps, by one entry
        for gap, slope in zip(gaps, slopes):
            change = -(gap @ slope) / max(slope @ slope, _ROUNDING)
            fixed = tuple(np.flatnonzero(abs(gaps + change * slopes).max(axis=1) <= reach))
            if len(fixed) * size == len(group) and fixed not in seen:
                seen.add(fixed)
                if groups.is_group(fixing := [group[i] for i in fixed]):
                    yield Orbit(fixing, groups.cosets(group, fixing), {row: 0})
