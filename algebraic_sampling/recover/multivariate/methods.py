"""Three reductions of several variables to one. Each proposes points from the moments that it reads."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy

from ...arithmetic.balls.formulas import accurate_ball, around
from ...arithmetic.balls.numbers import Ball, ball, log2_size, to_exact, widened
from ...arithmetic.decisions import Values, substituted
from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.indices import Index, added, graded, on_axis
from ...arithmetic.precision import digits_in, working_bits
from ...arithmetic.rows import flint_matrix
from ...errors import AmbiguousError, NoSolutionError, SamplingError, TooFewMomentsError
from ...inputs.measurements import Measurements
from ...prove.digits import enclose_nodes
from ...prove.zeros import ZeroTests
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution
from .coordinates import AlgebraicPoints, Point, ball_points
from .multiplication import Elimination, blocks, directions

METHODS = ("general", "mixed", "axes")
Sequences = tuple[list[Element], list[list[Element]]]  # L(t^k), and L(x_l t^k) for each coordinate


class Proposal(NamedTuple):
    """Points in balls, and the steps that found them, to be repeated in an exact field or modulo a prime."""

    points: list[Point]
    sequences: Callable[[Mapping[Index, Element], ExactField | None], Sequences]
    derive: Callable[[], tuple[list[Point], list[sympy.Expr]]] | None = None  # simpler forms of exact points


def _listing(indices: Sequence[Index]) -> str:
    more = f" and {len(indices) - 12} more" if len(indices) > 12 else ""
    return ", ".join(map(str, indices[:12])) + more


def at_point(measurements: Measurements, point: Values) -> Measurements:
    """Return the measurements at these values of their symbols."""
    return (
        replace(measurements, values=tuple(substituted(v, point) for v in measurements.values))
        if point
        else measurements
    )


class Methods:
    """The proposals of each method, at the working precision."""

    def __init__(
        self,
        indices: Sequence[Index],
        measurements: Measurements,
        bound: int | None,
        point: Values | None = None,
    ) -> None:
        """`point` has the values of any symbols at which the balls are to propose."""
        self.indices, self.measurements, self.bound, self.point = indices, measurements, bound, point or {}
        self.data = at_point(measurements, self.point)
        self.tests = ZeroTests(self.data.values)
        self.position = {index: i for i, index in enumerate(indices)}
        self.moments = dict(zip(indices, self.data.balls()))
        self.dimension, self.noisy = len(indices[0]), self.data.noise is not None

    def residues(self) -> dict[Index, Element]:
        """Return the moments modulo the prime."""
        return dict(zip(self.indices, self.tests.residues.values))

    def _require(self, needed: Sequence[Index], method: str, count: int) -> None:
        if missing := [index for index in dict.fromkeys(needed) if index not in self.position]:
            raise TooFewMomentsError(
                f"for {count} point(s) the {method} method lacks the moments {_listing(missing)}"
            )

    def _run(self, axis: int) -> list[Index]:
        powers = (on_axis(self.dimension, axis, k) for k in itertools.count())
        return list(itertools.takewhile(self.position.__contains__, powers))

    def _axis(self, axis: int, data: Measurements, digits: int | None) -> PronySolution:
        positions = [self.position[index] for index in self._run(axis)]
        try:
            return PronyProblem(data.select(positions), self.bound).solve_simple(
                digits, "the derivative of a point mass"
            )
        except TooFewMomentsError:
            count = len(positions) // 2 + 1
            self._require(
                [on_axis(self.dimension, axis, k) for k in range(2 * count)], "axes or the mixed", count
            )
            raise

    def _axis_balls(self, axis: int) -> list[tuple[Ball, Ball]]:
        found = self._axis(axis, self.data, None if self.noisy else digits_in(working_bits()))
        self.tests.assumed |= not self.noisy and bool(found.warnings)
        terms = zip(found.nodes, found.node_errors, found.amplitudes, found.amplitude_errors)
        if self.noisy:
            return [(ball(x), ball(a, da)) for x, _, a, da in terms]
        return [(around(x, dx), around(a, da)) for x, dx, a, da in terms]

    def axes(self) -> Iterator[Proposal]:
        """The paper's separation of variables: solve on each axis, and pair the coordinates by amplitude."""
        count = max(1, self.bound or 0)
        self._require(
            [on_axis(self.dimension, l, k) for l in range(self.dimension) for k in range(2 * count)],
            "axes",
            count,
        )
        solved = [self._axis_balls(l) for l in range(self.dimension)]
        digits = digits_in(working_bits())

        def paired(lists: Sequence[Sequence[tuple[Any, Any]]], near: Callable[[Any], Ball]) -> list[Point]:
            keys = [[widened(near(a), near(a).rad()) for _, a in terms] for terms in lists]
            partners = [
                [[i for i, b in enumerate(others) if a.overlaps(b)] for others in keys] for a in keys[0]
            ]
            if any(len(found) > 1 for row in partners for found in row):
                raise AmbiguousError(
                    "two points have equal amplitudes, so the axis moments do not say which coordinates "
                    "belong together: add the mixed moments "
                    f"{_listing(self._cross_indices(0, len(keys[0]), 1))}"
                )
            if len({len(terms) for terms in lists}) > 1 or not all(
                found for row in partners for found in row
            ):
                raise AmbiguousError(
                    f"the axes show {[len(terms) for terms in lists]} coordinates whose amplitudes do not "
                    "pair up, as when points share a coordinate: add mixed moments, of all total degrees "
                    "if you can"
                )
            return [
                Point([terms[i][0] for terms, (i,) in zip(lists, row)], a)
                for row, (_, a) in zip(partners, lists[0])
            ]

        def derive() -> tuple[list[Point], list[sympy.Expr]]:
            exact = [self._axis(l, self.measurements, None) for l in range(self.dimension)]
            near = functools.cache(lambda a: accurate_ball(substituted(a, self.point), digits))
            points = paired([list(zip(s.nodes, s.amplitudes)) for s in exact], near)
            gaps = [p.amplitude - q.amplitude for p, q in itertools.combinations(points, 2)]
            return points, [c.lhs for s in exact for c in s.conditions] + [
                gap for gap in gaps if gap.free_symbols
            ]

        def sequences(moments: Mapping[Index, Element], field: ExactField | None) -> Sequences:
            """The amplitudes are distinct, so they serve as t."""
            runs = [[moments[k] for k in self._run(l)] for l in range(self.dimension)]
            lines = [AlgebraicPoints(field, run, [run[1:]]).groups for run in runs]
            powers = range(1, 2 * len(solved[0]) + 1)
            return [sum(g.total(g.amplitude**n) for g in lines[0]) for n in powers], [
                [sum(g.total(g.amplitude**n * g.coordinates[0]) for g in line) for n in powers]
                for line in lines
            ]

        yield Proposal(paired(solved, Ball), sequences, derive)

    def _cross_indices(self, axis: int, count: int, first: int = 0) -> list[Index]:
        others = [l for l in range(self.dimension) if first == 0 or l != axis]
        return [
            added(on_axis(self.dimension, axis, k), on_axis(self.dimension, l))
            for l in others
            for k in range(first, count)
        ]

    def _mixed_on(self, axis: int) -> Proposal:
        count = max(1, self.bound or 0)
        self._require(
            [on_axis(self.dimension, axis, k) for k in range(2 * count)] + self._cross_indices(axis, count),
            "mixed",
            count,
        )
        roots = [x for x, _ in self._axis_balls(axis)]
        lead, cross = (
            [on_axis(self.dimension, axis, k) for k in range(2 * len(roots))],
            self._cross_indices(axis, len(roots)),
        )
        self._require(cross, "mixed", len(roots))

        def sequences(moments: Mapping[Index, Element], _: object = None) -> Sequences:
            flat = [moments[index] for index in cross]
            return [moments[index] for index in lead], [
                flat[l * len(roots) :][: len(roots)] for l in range(self.dimension)
            ]

        return Proposal(ball_points(roots, *sequences(self.moments)), sequences)

    def mixed(self) -> Iterator[Proposal]:
        """N (d + 1) moments: 2N on an axis whose coordinates differ, and N beside it for each other axis."""
        errors = []
        for axis in range(self.dimension):
            try:
                yield self._mixed_on(axis)
            except SamplingError as error:
                errors.append(error)
        if len(errors) == self.dimension:
            raise next((error for error in errors if not isinstance(error, TooFewMomentsError)), errors[0])

    def _ranks(self, elimination: Elimination) -> Iterator[None]:
        """Pivot on, and pause wherever what is left of the matrix could be zero."""
        block = elimination.block
        bounds = dict(zip(self.indices, self.data.positive_bounds())) if self.noisy else {}
        scales = [
            [log2_size(bounds[added(a, b)]) if self.noisy else 0 for b in block.columns] for a in block.rows
        ]

        def size(position: tuple[int, int]) -> float:
            entry = elimination.matrix[position[0]][position[1]]
            return (
                log2_size(entry.mid() if self.noisy else entry.abs_lower()) - scales[position[0]][position[1]]
            )

        def exhausted() -> bool:
            moments = self.residues()
            return bool(
                flint_matrix([[moments[added(a, b)] for b in block.basis] for a in block.rows]).rank() == rank
            )

        while True:
            rank, options = len(elimination.pivots), elimination.remaining()
            best = max(options, key=size, default=None)
            if self.noisy:
                allowed = log2_size(Ball(100 * self.data.slack * (rank + 1) ** 2))
                if all(size(position) < allowed for position in elimination.remaining(border=True)):
                    yield
                if best is None or size(best) < -30 or rank == self.bound:
                    return
            elif best is None or self.tests.is_zero(elimination.matrix[best[0]][best[1]], exhausted):
                yield
                return
            elif rank == self.bound:
                raise NoSolutionError(
                    f"the moment matrix has a rank above {rank}, so {rank} point(s) are too few: raise n"
                )
            elimination.pivot(*best)

    def _values_of_t(self, lead: Sequence[Ball], residues: Callable[[], list[Element]]) -> list[Ball]:
        """Return the distinct nodes of the moments of a combination."""
        if not self.noisy:
            return enclose_nodes(lead, residues, len(lead) // 2, self.tests)
        solution = PronyProblem(Measurements(tuple(map(to_exact, lead)))).solve(digits_in(working_bits() / 2))
        return [ball(x) for x in solution.nodes]

    def _separated(self, elimination: Elimination) -> Iterator[Proposal]:
        if not elimination.pivots:
            yield Proposal([], lambda *_: ([], []))
            return
        modular = functools.cache(lambda: elimination.repeated(self.residues()))

        def sequences(
            direction: Index, moments: Mapping[Index, Element], field: ExactField | None
        ) -> Sequences:
            return (elimination.repeated(moments) if field else modular()).sequences(direction)

        for direction in directions(self.dimension, simple_first=not self.noisy):
            lead, cross = elimination.sequences(direction)
            if self.noisy:
                lead, *cross = ([z.mid() for z in row] for row in (lead, *cross))
            try:
                roots = self._values_of_t(
                    lead, functools.partial(lambda t: modular().sequences(t)[0], direction)
                )
            except (NoSolutionError, TooFewMomentsError):
                continue
            if len(roots) == len(elimination.pivots):
                yield Proposal(ball_points(roots, lead, cross), functools.partial(sequences, direction))
                if not self.noisy:
                    return

    def general(self) -> Iterator[Proposal]:
        """Any distinct points, from a moment matrix whose rank has stopped growing."""
        for block in blocks(self.position):
            elimination = Elimination(block, self.moments)
            for _ in self._ranks(elimination):
                if len(elimination.pivots) < block.capacity or (self.bound or 0) <= block.capacity:
                    yield from self._separated(elimination)

    def lacking(self) -> SamplingError:
        """Return the error for a general method that found nothing."""
        degree = next(
            n for n in itertools.count(1, 2) if not set(graded(self.dimension, n)) <= set(self.position)
        )
        if self.bound is not None and degree - 2 >= 2 * self.bound - 1:
            return NoSolutionError(f"no sum of {self.bound} distinct point(s) or fewer has these moments")
        missing = [index for index in graded(self.dimension, degree) if index not in self.position]
        return TooFewMomentsError(
            f"no set of points that these {len(self.position)} moments could determine fits them all: give "
            f"all moments up to total degree {degree} or beyond, of which {_listing(missing)} are missing"
        )
