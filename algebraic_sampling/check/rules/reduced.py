"""The moment equations of a symmetric rule, reduced to its orbits.

A rule that a group maps to itself is exact up to a degree as soon as it is exact on the invariant polynomials
of that degree (Sobolev). Molien's series counts those. As many polynomials T_k(a . x + b) are taken, in
unrelated directions a, with T_k Chebyshev's. The rule and the integral both see only the invariant part of
each. Wherever Krawczyk's test succeeds the equations are independent, so those parts are then a basis.

The unknowns are the distinct numbers that the table prints for each orbit. Some of them, the pivots, fix the
orbit. Each other number has a linear equation, and on the sphere each orbit has the equation |x|^2 = 1.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, RealMatrix, holds_zero, log2_size
from ...arithmetic.indices import Index
from ...arithmetic.precision import precision, working_bits
from ..verify.system import System, array, bounds, matrix, unpacked
from ..verify.table import Disc, Table, Tolerance
from . import groups
from .orbits import Cloud, Orbit
from .reading import Reading
from .regions import Region

# The equations of an orbit's shape count so much more than the others in a fit. They are nearly linear, so
# they lead a grossly misprinted coordinate back past the local minima of the polynomials.
_STIFFNESS = 64

_chebyshev = np.frompyfunc(RealBall.chebyshev_t, 2, 1)
_slopes = np.frompyfunc(lambda t, k: t.chebyshev_u(k - 1) * k if k else RealBall(0), 2, 1)


@dataclass
class Number:
    """A number that symmetry repeats: the entries that hold it, each with its sign."""

    form: Array  # The number is form . (pivots, 1). It is empty for a weight.
    entries: list[tuple[int, int]] = field(default_factory=list)


class Block(NamedTuple):
    """An orbit in terms of the unknowns."""

    points: Array  # Point i is points[i] @ (pivots, 1).
    pivots: list[int]
    weight: int
    factor: RealBall  # A point's weight is this times the weight as written.
    tied: list[int]  # The other unknowns among its coordinates.


def _independent(rows: Array, count: int) -> list[int]:
    """Choose rows of floats that are far from dependent, by elimination with complete pivoting."""
    rows, chosen = rows.copy(), []
    for _ in range(count):
        i, j = np.unravel_index(abs(rows).argmax(), rows.shape)
        chosen.append(int(i))
        rows -= np.outer(rows[:, j], rows[i] / rows[i, j])
    return chosen


def _fixed_space(orbit: Orbit, frame: RealMatrix, cloud: Cloud, on_sphere: bool) -> RealMatrix:
    """Return the matrix that turns (pivots, 1) into a column (x, 1) that the stabiliser fixes."""
    first, *others = (motion.balls() for motion in orbit.stabiliser)
    projector = sum(others, first) / len(orbit.stabiliser)
    floats = groups.in_floats(projector)
    free = round(float(np.trace(floats))) - 1
    basis = unpacked(projector)[:, [*_independent(floats[:, :-1].T, free), -1]]
    if on_sphere and free == 1:  # The sphere meets an axis in one point on this side.
        row, image = next(iter(orbit.rows.items()))
        side = cloud.columns[:, row] @ orbit.images[image].floats @ basis[:, 0].astype(float)
        return matrix(
            basis[:, 1] + basis[:, 0] * (1 if side > 0 else -1) / basis[:, 0].dot(basis[:, 0]).sqrt()
        )
    row, image = next(iter(orbit.rows.items()))
    written = unpacked(frame * orbit.images[image].balls() * matrix(basis))[: cloud.written.shape[1]]
    pivots = written[_independent(written[:, :-1].astype(float), free)]
    return matrix(basis) * matrix(np.vstack([pivots, basis[-1]])).inv()


def _sign_of(form: Array, other: Array) -> int:
    """Return 1 or -1 if two forms are equal up to that sign, and else 0."""
    return next((s for s in (1, -1) if all(holds_zero(a - s * b) for a, b in zip(form, other))), 0)


class Unknowns:
    """The distinct numbers of a table under a reading, and the entries that its symmetry fixes outright."""

    def __init__(
        self,
        table: Table,
        limits: Sequence[Tolerance],
        cloud: Cloud,
        reading: Reading,
        region: Region,
        mass: RealBall,
    ) -> None:
        self.cloud, self.limits, self.values = cloud, limits, [z.real for z in enclose_all(table.values)]
        self.numbers, self.blocks, self.constants = list[Number](), list[Block](), dict[int, RealBall]()
        frame, rows = groups.in_balls(cloud.frame), table.rows
        motions = {image: image.balls() for image in reading.group}
        for orbit in reading.orbits:
            space = _fixed_space(orbit, frame, cloud, region.on_sphere)
            images, first = [motions[image] * space for image in orbit.images], len(self.numbers)
            units = np.eye(space.ncols(), dtype=int)[:-1] + RealBall(0)
            self.numbers += [Number(unit) for unit in units]
            for row, image in orbit.rows.items():
                for p, form in zip(rows[row][0], unpacked(frame * images[image])):
                    self._enter(p, form, first)
            self.numbers.append(Number(array([]), [(rows[row][1][0], 1) for row in orbit.rows]))
            factor = (mass if reading.normalized else RealBall(1)) / (len(images) if reading.shared else 1)
            *coordinates, weight = range(first, len(self.numbers))
            points = np.array([unpacked(image)[:-1] for image in images])
            self.blocks.append(
                Block(points, coordinates[: len(units)], weight, factor, coordinates[len(units) :])
            )
        self.leaders = [self._leader(number) for number in self.numbers]

    @property
    def centre(self) -> Array:
        return array(self.values[p] * sign for p, sign in self.leaders)

    def rivals(self) -> Iterator[Self]:
        """Yield the same with another leader, for each number whose entries disagree and have no majority."""
        breaks = self.breaks()
        for i, number in enumerate(self.numbers):
            dissenting = [entry for entry in number.entries if entry[0] in breaks]
            if dissenting and 2 * len(dissenting) >= len(number.entries):
                rival = copy.copy(self)
                rival.leaders = [*self.leaders[:i], dissenting[0], *self.leaders[i + 1 :]]
                yield rival

    def _enter(self, p: int, form: Array, first: int) -> None:
        if all(map(holds_zero, form[:-1])):
            self.constants[p] = form[-1]
            return
        for number in self.numbers[first:]:
            if sign := _sign_of(form, number.form):
                number.entries.append((p, sign))
                return
        self.numbers.append(Number(form, [(p, 1)]))

    def _leader(self, number: Number) -> tuple[int, int]:
        """Return the entry that speaks for a number: the most precise that agrees with the median."""
        ordered = sorted(number.entries, key=lambda entry: (self.values[entry[0]] * entry[1]).mid())
        median = self._range(*ordered[len(ordered) // 2])
        agreeing = (entry for entry in ordered if self._range(*entry).overlaps(median))
        return min(
            agreeing,
            key=lambda e: (self.limits[e[0]].enough[0].mid(), abs(self.values[e[0]] * e[1] - median).mid()),
        )

    def _range(self, p: int, sign: int = 1) -> RealBall:
        offset, radius = self.limits[p].box()[0]
        return (self.values[p] + offset + RealBall(0, radius.abs_upper())) * sign

    def box(self) -> tuple[Array, Array]:
        """Return the centre and the radii of a box that holds every symmetric rule within tolerance."""
        pairs = [self.limits[p].box()[0] for p, _ in self.leaders]
        offsets = array(offset * sign for (offset, _), (_, sign) in zip(pairs, self.leaders))
        return self.centre + offsets, array(radius for _, radius in pairs)

    def radii(self) -> tuple[Array, Array]:
        """Return how far each number may move and stay right, and whether it claims to be exact."""
        limits = [self.limits[p] for p, _ in self.leaders]
        return array(limit.enough[0] for limit in limits), np.array(
            [limit.allowed[0].is_zero() for limit in limits]
        )

    def breaks(self) -> dict[int, RealBall]:
        """Return the entries that contradict the symmetry, each with the gap that it leaves."""
        aims = [(p, 1, constant) for p, constant in self.constants.items()]
        for number, leader in zip(self.numbers, self.leaders):
            aims += [(p, sign, self._range(*leader)) for p, sign in number.entries]
        gaps = {p: abs(self._range(p, sign) - aim) for p, sign, aim in aims}
        return {p: gap for p, gap in gaps.items() if gap > 0}

    def entries(self, point: Array, errors: Array) -> list[Disc]:
        """Return each entry of the table, from the unknowns and their errors."""
        found = dict(self.constants)
        balls = array(x + RealBall(0, error.abs_upper()) for x, error in zip(point, errors))
        for block in self.blocks:
            for i in (*block.pivots, *block.tied, block.weight):
                form = self.numbers[i].form
                value = form.dot([*balls[block.pivots], 1]) if len(form) else balls[i]
                found |= {p: value * sign for p, sign in self.numbers[i].entries}
        return [(Ball(found[p].mid()), found[p].rad()) for p in range(len(found))]


def _ridge_integrals(moments: dict[Index, RealBall], ridge: Array, degree: int) -> list[RealBall]:
    """Return the integrals of T_k(a . x + b) for k up to the degree, where `ridge` is (a, b)."""
    *direction, offset = ridge
    terms = [[a**n / math.factorial(n) for n in range(degree + 1)] for a in direction]
    powers = array([RealBall(0)] * (degree + 1))
    for index, moment in moments.items():
        powers[sum(index)] += math.prod((column[n] for column, n in zip(terms, index)), start=moment)
    rows = [array(power * math.factorial(n) for n, power in enumerate(powers))]  # of T_k (a . x)^n, by n
    for k in range(degree):
        step = rows[k][1:] + rows[k][:-1] * offset
        rows.append(2 * step - rows[k - 1][:-2] if k else step)
    return [row[0] for row in rows]


class OrbitSystem(System):
    """The equations of the orbits, then those of the polynomials by rising degree."""

    slack, inexact = 1.0, False

    def __init__(self, unknowns: Unknowns, region: Region, group: groups.Group, degree: int) -> None:
        self.unknowns, self.centre, self.blocks = unknowns, unknowns.centre, unknowns.blocks
        counts = groups.invariant_counts(group, degree, region.on_sphere)
        self.degrees = np.repeat(np.arange(degree + 1), counts)
        self.directions = np.concatenate([np.arange(count) for count in counts])
        points = np.vstack([self._points(block, self.centre) for block in self.blocks]).astype(float)
        ridges = self._ridges(points, max(counts))
        self.ridges = ridges + RealBall(0)
        with precision(working_bits() + degree * (4 + 2 * math.log2(1 + abs(ridges[:, -1]).max()))):
            moments = {k: m.real for k, m in region.balls(degree).items() if not m.is_zero()}
            integrals = [_ridge_integrals(moments, ridge, degree) for ridge in self.ridges]
        self.first_rows, self.constraints = {}, 0
        self.on_sphere = region.on_sphere
        for block in self.blocks:
            self.first_rows[block.weight] = self.constraints
            self.constraints += len(block.tied) + (region.on_sphere and bool(block.pivots))
        self.moments = array(
            [RealBall(0)] * self.constraints
            + [integrals[i][k] for i, k in zip(self.directions, self.degrees)]
        )
        mass = sum(
            (abs(self.centre[b.weight] * b.factor) * len(b.points) for b in self.blocks), RealBall(0)
        ).mid()
        is_weight = np.array([not len(number.form) for number in unknowns.numbers])
        largest = (max(bounds(self.centre[part]), default=0) for part in (~is_weight, is_weight))
        extent, heaviest = (size if size > 0 else RealBall(1) for size in largest)
        self.scales = np.where(is_weight, array([heaviest]), array([extent]))
        self.sizes = array(
            [extent / _STIFFNESS] * self.constraints + [mass if mass > 0 else RealBall(1)] * len(self.degrees)
        )
        self.noise = self.sizes * 0

    @staticmethod
    def _ridges(points: Array, count: int) -> Array:
        """Return rows (a, b) such that a . x + b runs from -1 to 1 on the points."""
        directions = np.random.default_rng(0).normal(size=(count, points.shape[1]))
        if points.shape[1] == 2:  # Golden angles keep every number of directions apart.
            angles = 0.3 + np.arange(count) * np.pi * (math.sqrt(5) - 1) / 2
            directions = np.column_stack([np.cos(angles), np.sin(angles)])
        heights = points @ directions.T
        half = np.ptp(heights, axis=0) / 2
        half = np.where(half > 1e-9 * abs(heights).max(), half, abs(heights).max() or 1)
        return np.column_stack([directions, half - heights.max(axis=0)]) / half[:, None]

    def up_to(self, degree: int) -> Self:
        """Return the system for a lower degree."""
        part, count = copy.copy(self), int((self.degrees <= degree).sum())
        part.degrees, part.directions = self.degrees[:count], self.directions[:count]
        part.ridges = self.ridges[: part.directions.max() + 1]
        part.moments, part.sizes, part.noise = (
            a[: self.constraints + count] for a in (self.moments, self.sizes, self.noise)
        )
        return part

    @staticmethod
    def _points(block: Block, point: Array) -> Array:
        return np.asarray(block.points.dot([*point[block.pivots], 1]))

    def _heights(self, points: Array) -> Array:
        """Return a . x + b, by equation and then by point."""
        heights = unpacked(matrix(self.ridges[:, :-1]) * matrix(points.T)) + self.ridges[:, -1:]
        return np.asarray(heights[self.directions])

    def entry_of(self, constraint: int) -> int:
        """Return the position in the table of a weight of the orbit that has this equation."""
        weight = max(weight for weight, first in self.first_rows.items() if first <= constraint)
        return self.unknowns.leaders[weight][0]

    def rows_of(self, unknowns: Sequence[int]) -> list[Block]:
        return [b for b in self.blocks if not {*b.pivots, *b.tied, b.weight}.isdisjoint(unknowns)]

    def image(self, point: Array, rows: Sequence[Block] | None = None) -> Array:
        found = self.noise.copy()
        for block in self.blocks if rows is None else rows:
            points, first = self._points(block, point), self.first_rows[block.weight]
            for row, i in enumerate(block.tied, first):
                found[row] = self.unknowns.numbers[i].form.dot([*point[block.pivots], 1]) - point[i]
            if self.on_sphere and block.pivots:
                found[first + len(block.tied)] = points[0].dot(points[0]) - 1
            sums = _chebyshev(self._heights(points), self.degrees.astype(object)[:, None]).sum(axis=1)
            found[self.constraints :] += sums * (point[block.weight] * block.factor)
        return found

    def _columns(self, block: Block, point: Array) -> Array:
        """Return the derivatives of the polynomials' sums by an orbit's pivots, then by its weight."""
        heights, degrees = self._heights(self._points(block, point)), self.degrees.astype(object)[:, None]
        sums = _chebyshev(heights, degrees).sum(axis=1) * block.factor
        if not block.pivots:
            return np.asarray(sums[:, None])
        motion = block.points[:, :, :-1]  # of each coordinate of each point, by pivot
        pulls = unpacked(matrix(_slopes(heights, degrees)) * matrix(motion)).reshape(-1, *motion.shape[1:])
        along = (pulls * self.ridges[self.directions, :-1, None]).sum(axis=1)
        return np.column_stack([along * (point[block.weight] * block.factor), sums])

    def jacobian(self, point: Array, unknowns: Sequence[int] | None = None) -> Array:
        found = np.full((len(self.moments), len(point)), RealBall(0))
        for block in self.blocks if unknowns is None else self.rows_of(unknowns):
            first = self.first_rows[block.weight]
            for row, i in enumerate(block.tied, first):
                found[row, block.pivots], found[row, i] = self.unknowns.numbers[i].form[:-1], RealBall(-1)
            if self.on_sphere and block.pivots:
                x = block.points[0].dot([*point[block.pivots], 1])
                found[first + len(block.tied), block.pivots] = 2 * x.dot(block.points[0, :, :-1])
            found[self.constraints :, [*block.pivots, block.weight]] = self._columns(block, point)
        return found if unknowns is None else found[:, list(unknowns)]

    def curvature(self, point: Array, radii: Array) -> tuple[list[Array], Array]:
        box = array(x + RealBall(0, r.abs_upper()) for x, r in zip(point, radii))
        return [], bounds(self.jacobian(box) - self.jacobian(point)).dot(radii)

    def misfits(self, point: Array, radii: Array) -> tuple[Array, Array]:
        """Return log2 of the relative error on each polynomial, and of what moves by the radii explain."""
        errors, allowed = -self.moments[self.constraints :], self.noise[self.constraints :]
        for block in self.blocks:
            columns = self._columns(block, point)
            errors = errors + columns[:, -1] * point[block.weight]
            allowed = allowed + bounds(columns).dot(radii[[*block.pivots, block.weight]])
        errors, allowed = errors / self.sizes[-1], allowed / self.sizes[-1]
        certain = [log2_size(error.abs_lower()) for error in errors]
        return np.array(certain), np.array([log2_size(a + error.rad()) for a, error in zip(allowed, errors)])
