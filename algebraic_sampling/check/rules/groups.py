"""Finite groups of affine maps, and the number of polynomials that they leave unchanged.

Two elements of a finite group are far apart, so floats tell which product is which. A proof takes each
element as the product of its exact generators.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import RealMatrix
from ...arithmetic.precision import working_bits

_SAME = 1e-7  # Two elements are the same if their linear parts differ by less than this share of their size.


@functools.lru_cache(maxsize=256)
def _enclosed(matrix: sympy.ImmutableMatrix, bits: int) -> RealMatrix:
    return RealMatrix(matrix.rows, matrix.cols, [z.real for z in enclose_all(matrix)])


def in_balls(matrix: sympy.ImmutableMatrix) -> RealMatrix:
    """Return a real matrix at the working precision."""
    return _enclosed(matrix, working_bits())


def in_floats(matrix: RealMatrix) -> Array:
    """Return the midpoints of a matrix."""
    return np.array(matrix.tolist(), dtype=float)


@dataclass(frozen=True, eq=False)
class Motion:
    """An affine map, as the matrix that acts on the column (x, 1). It is the product of the `word`."""

    floats: Array
    word: tuple[sympy.ImmutableMatrix, ...]

    @classmethod
    def of(cls, matrix: sympy.MatrixBase) -> Motion:
        exact = sympy.ImmutableMatrix(matrix)
        return cls(in_floats(in_balls(exact)), (exact,))

    def __mul__(self, other: Motion) -> Motion:
        return Motion(self.floats @ other.floats, self.word + other.word)

    def balls(self) -> RealMatrix:
        return functools.reduce(operator.mul, map(in_balls, self.word))

    def exact(self) -> sympy.ImmutableMatrix:
        return functools.reduce(lambda a, b: (a * b).expand(), self.word)


Group = list[Motion]  # The identity comes first.


def linear(*blocks: object) -> Motion:
    """Return the linear map that has these blocks, each a number or a list of rows, on its diagonal."""
    return Motion.of(sympy.diag(*(sympy.Matrix(b) if isinstance(b, list) else b for b in blocks), 1))


def identity(dimension: int) -> Motion:
    return linear(*[1] * dimension)


def position(motion: Motion, among: Sequence[Motion]) -> int | None:
    """Return where a list of elements of one group has this one."""
    part = motion.floats[:-1, :-1]
    gaps = abs(np.array([g.floats for g in among])[:, :-1, :-1] - part).max(axis=(1, 2))
    return int(gaps.argmin()) if gaps.min() < _SAME * abs(part).max() else None


def generated(motions: Sequence[Motion], accepts: Callable[[Motion], bool] = bool) -> Group:
    """Return the group that the accepted motions generate. One that others generate is not asked about."""
    group, generators = [identity(len(motions[0].floats) - 1)], list[Motion]()
    for motion in motions:
        if position(motion, group) is None and accepts(motion):
            generators.append(motion)
            for known in group:  # The list grows until it is closed.
                for product in (known * generator for generator in generators):
                    if position(product, group) is None:
                        group.append(product)
    return group


def is_group(motions: Sequence[Motion]) -> bool:
    """Tell whether distinct elements of a finite group form a subgroup."""
    return len(generated(motions)) == len(motions)


def cosets(group: Group, subgroup: Sequence[Motion]) -> list[Motion]:
    """Return one element g of each coset g H."""
    found, covered = [], list[Motion]()
    for motion in group:
        if not covered or position(motion, covered) is None:
            found.append(motion)
            covered += [motion * fixing for fixing in subgroup]
    return found


def rotations(group: Group) -> Group:
    """Return the elements that keep the orientation."""
    return [motion for motion in group if np.linalg.det(motion.floats) > 0]


def invariant_counts(group: Group, degree: int, on_sphere: bool) -> list[int]:
    """Return how many invariant polynomials each degree adds, by Molien's series: the mean of 1/det(1 - t g).

    On the sphere the multiples of |x|^2 - 1 do not count, which multiplies the series by 1 - t^2.
    """
    determinants = np.array([np.poly(motion.floats[:-1, :-1]).real for motion in group])
    series = np.zeros((len(group), degree + determinants.shape[1]))
    first = determinants.shape[1] - 1
    series[:, first] = 1
    for k in range(first + 1, series.shape[1]):
        series[:, k] = -(determinants[:, :0:-1] * series[:, k - first : k]).sum(axis=1)
    counts = [round(count) for count in series[:, first:].mean(axis=0)]
    return [n - lower for n, lower in zip(counts, [0, 0, *counts])] if on_sphere else counts


def _turn(count: int) -> list[list[sympy.Expr]]:
    cosine, sine = (f(2 * sympy.pi / count, evaluate=count < 7) for f in (sympy.cos, sympy.sin))
    return [[cosine, -sine], [sine, cosine]]


@functools.cache
def axial(dimension: int, turns: int) -> Group:
    """Return the symmetries of a regular polygon with a vertex on the x-axis, or of the prism over it."""
    rest = [1] * (dimension - 2)
    upside_down = [linear(1, 1, -1)] if rest else []
    return generated([linear(_turn(turns), *rest), linear(1, -1, *rest), *upside_down])


@functools.cache
def signed_permutations(dimension: int) -> Group:
    """Return the symmetries of the square or the cube."""
    swaps = [linear(*[1] * i, [[0, 1], [1, 0]], *[1] * (dimension - 2 - i)) for i in range(dimension - 1)]
    return generated([linear(-1, *[1] * (dimension - 1)), *swaps])


@functools.cache
def icosahedral() -> list[Group]:
    """Return the icosahedron's group in the usual positions: edges on all axes, or a vertex on the z-axis."""
    root = sympy.sqrt(5)
    half, large, small = sympy.S.Half, (root + 1) / 4, (root - 1) / 4
    on_edges = [
        linear([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        linear([[half, -large, small], [large, small, -half], [small, half, large]]),
        linear(-1, 1, 1),
    ]
    on_vertex = [
        linear(_turn(5), 1),
        linear([[-1 / root, 0, 2 / root], [0, -1, 0], [2 / root, 0, 1 / root]]),
        linear(-1, -1, -1),
    ]
    quarter, back = linear(_turn(4), 1), linear(_turn(-4), 1)
    groups = []
    for generators, positions in ((on_edges, 2), (on_vertex, 4)):
        groups.append(generated(generators))
        for _ in range(positions - 1):
            groups.append([quarter * motion * back for motion in groups[-1]])
    return groups


def permuting(vertices: sympy.Matrix, orders: Iterable[Sequence[int]], same: Callable[..., bool]) -> Group:
    """Return the group of the affine maps that put the vertices, as columns (x, 1), in these orders."""
    spanning = list(vertices.rref(pivots=True)[1])
    inverse, motions = vertices[:, spanning].inv(), []
    for order in orders:
        moved = vertices[:, list(order)]
        matrix = moved[:, spanning] * inverse
        images = matrix * vertices
        found, wanted = (in_floats(in_balls(sympy.ImmutableMatrix(m))) for m in (images, moved))
        if np.allclose(found, wanted) and all(map(same, images, moved)):
            motions.append(Motion.of(matrix))
    return generated(motions)


def polynomial_count(dimension: int, degree: int, on_sphere: bool) -> int:
    """Return the dimension of the polynomials up to a degree."""
    return (degree + 1) ** 2 if on_sphere else math.comb(degree + dimension, dimension)
