"""The reduction of moments in several variables to one variable, by multiplication matrices.

A moment matrix of rank N defines the N x N matrices of multiplication by each coordinate. With them the
moments L(t^k) and L(x_l t^k) of a combination t = sum_l c_l x_l follow: a Prony system in t, and for each
coordinate a linear system. The numbers may be balls or elements of a field.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..._support.progress import progress
from ...arithmetic.indices import Index, added, graded, on_axis
from ...arithmetic.polynomials import dot
from ...arithmetic.rows import flint_matrix, linear_map


class Block(NamedTuple):
    """A moment matrix: rows, columns from which to choose a basis, and those times each coordinate."""

    rows: list[Index]
    basis: list[Index]
    border: list[Index]

    @property
    def capacity(self) -> int:
        return min(len(self.rows), len(self.basis))

    @property
    def columns(self) -> list[Index]:
        return self.basis + self.border


def _block(basis: list[Index], available: Collection[Index]) -> Block:
    dimension = len(basis[0])
    border = sorted({added(b, on_axis(dimension, l)) for b in basis for l in range(dimension)} - set(basis))
    rows = [a for a in available if all(added(a, b) in available for b in (*border[::-1], *basis))]
    return Block(sorted(rows, key=lambda a: (sum(map(abs, a)), a)), basis, border)


def blocks(indices: Collection[Index]) -> list[Block]:
    """Return the largest moment matrices that the indices fill: with a graded basis, and with a box."""
    available, dimension = set(indices), len(next(iter(indices)))
    found = []
    reach = [max(k[l] for k in available) for l in range(dimension)]
    families: list[Callable[[int], list[Index]]] = [
        lambda degree: graded(dimension, degree),
        lambda side: sorted(
            itertools.product(*(range(min(side, max(0, r - 1) // 2) + 1) for r in reach)), key=sum
        ),
    ]
    for family in families:
        best = None
        for size in range(max(reach)):
            block = _block(family(size), available)
            if not block.rows or any(block.rows[0]) or (best and block.capacity <= best.capacity):
                break
            best = block
        found += [best] if best and best not in found else []
    return sorted(found, key=lambda block: -block.capacity)


class Elimination:
    """Gauss-Jordan elimination on a moment matrix, one pivot at a time."""

    def __init__(self, block: Block, moments: Mapping[Index, Any]) -> None:
        self.block, self.moments = block, moments
        self.matrix = [[moments[added(a, b)] for b in block.columns] for a in block.rows]
        self.pivots: list[tuple[int, int]] = []

    def remaining(self, border: bool = False) -> list[tuple[int, int]]:
        """Return the positions that no pivot has cleared, among the basis columns or among all."""
        rows, columns = (set(part) for part in zip(*self.pivots)) if self.pivots else (set(), set())
        width = len(self.block.columns if border else self.block.basis)
        return [
            (i, j) for j in range(width) if j not in columns for i in range(len(self.matrix)) if i not in rows
        ]

    def pivot(self, i: int, j: int) -> None:
        inverse, done = self.matrix[i][j] ** -1, {column for _, column in self.pivots}
        zero, top = inverse * 0, [entry * inverse for entry in self.matrix[i]]
        changed = [(k, entry) for k, entry in enumerate(top) if k != j and k not in done]
        for row in self.matrix:
            factor, row[j] = row[j], zero
            for k, entry in changed:
                row[k] -= factor * entry
        top[j] = zero + 1
        self.matrix[i] = top
        self.pivots.append((i, j))

    def sequences(self, direction: Sequence[int]) -> tuple[list[Any], list[list[Any]]]:
        """Return L(t^k) for k < 2N, and for each coordinate L(x_l t^k) for k < N."""
        position = {column: j for j, column in enumerate(self.block.columns)}
        basis = [self.block.basis[j] for _, j in self.pivots]
        steps = [on_axis(len(direction), l) for l in range(len(direction))]
        rows = [self.matrix[i] for i, _ in self.pivots]
        zero = rows[0][0] * 0
        combined = [
            [dot([row[position[added(b, step)]] for step in steps], direction, zero) for b in basis]
            for row in rows
        ]
        times_t, powers = linear_map(combined), [[row[0] for row in rows]]  # t^k in the basis
        for _ in progress(range(2 * len(basis) - 1), "moments of a combination"):
            powers.append(times_t(powers[-1]))
        every, first = linear_map(powers), linear_map(powers[: len(basis)])
        shifted = [[self.moments[added(b, step)] for b in basis] for step in steps]
        return every([self.moments[b] for b in basis]), list(map(first, shifted))

    def repeated(self, moments: Mapping[Index, Any]) -> Elimination:
        """Take other numbers through the same pivots, on the rows that have one."""
        again = Elimination(self.block._replace(rows=[self.block.rows[i] for i, _ in self.pivots]), moments)
        pivots = [(i, j) for i, (_, j) in enumerate(self.pivots)]
        if (square := flint_matrix([[row[j] for _, j in pivots] for row in again.matrix])) is None:
            for pivot in pivots:
                again.pivot(*pivot)
        else:
            again.matrix, again.pivots = (square.inv() * flint_matrix(again.matrix)).tolist(), pivots
        return again


def directions(dimension: int, simple_first: bool) -> Iterator[Index]:
    """Yield combinations of the coordinates, of which one will separate the points."""
    if simple_first:
        yield on_axis(dimension, 0)
        yield tuple(3**l for l in range(dimension))
    draw = random.Random(0)
    for scale in (10**3, 10**3, 10**9):
        yield tuple(draw.choice((-1, 1)) * draw.randrange(scale, 3 * scale) for _ in range(dimension))
