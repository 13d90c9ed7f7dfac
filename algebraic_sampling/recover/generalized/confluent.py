"""Square confluent systems: every solution of as many moments as there are unknowns."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ..._support.limits import checked_multiplicities, optional_digits
from ..._support.progress import progress
from ..._support.records import Record
from ...arithmetic.balls.arrays import Array, ball_array, midpoints, moduli
from ...arithmetic.balls.formulas import dynamic_range, enclose_all, is_rigorous
from ...arithmetic.balls.numbers import (
    Ball,
    Estimate,
    all_to_digits,
    ball,
    holds_zero,
    real_estimate,
    to_exact,
    widened,
)
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import (
    Imprecise,
    bits_for,
    precision,
    public,
    with_enough_precision,
    working_bits,
)
from ...derive.generalized.functions import Functions
from ...errors import InputError, NoSolutionError, PrecisionError, SamplingError, TooFewMomentsError
from ...fit.least_squares import least_squares
from ...inputs.accuracy import DEFAULT_DIGITS
from ...inputs.measurements import Measurements, first_index, read_sequence
from ...inputs.types import Numbers
from ...prove.generalized import by_node, generalized_equations
from ...prove.krawczyk import Equations, enclose_solution, newton
from ...results.result import announced
from ...solve.confluent import Deformation, annihilation, most_solutions
from ...solve.continuation import Paths
from ..prony.problem import PronyProblem
from .enclosure import search_bits
from .rules import coefficients_at
from .solution import ConfluentSolution, term_fields

MOST_NODES, MOST_SOLUTIONS = 6, 3000  # The work grows with the number of solutions, at 5 to 20 ms for each.
_TOLERANCES = (0.05, 0.02, 0.01, 0.002)  # While solutions may be missing, new paths take shorter steps.
_FLOAT_DEPTH = 24.0  # Paths are followed in floats until 1 - t is exp(-24), or their speed is exp(-12).


def _enclosed(moments: Sequence[Ball], counts: Sequence[int], guess: Sequence[Ball]) -> list[Ball] | None:
    """Return balls around the nodes of the regular solution near a guess."""
    values = ball_array(moments)
    equations = Equations(
        lambda nodes: annihilation(values, counts, nodes[None])[0][0],
        lambda nodes: annihilation(values, counts, nodes[None])[1][0],
    )
    centre = newton(equations, guess, working_bits().bit_length() + 2)
    enclosure = enclose_solution(equations, centre)
    return enclosure and list(map(widened, centre, enclosure.radii))


class _Census:
    """The distinct regular solutions that the paths have reached, each in balls."""

    def __init__(self, moments: Sequence[Ball], counts: Sequence[int]) -> None:
        self.moments, self.counts = moments, counts
        self.solutions: list[list[Ball]] = []
        self._sums: list[Ball] = []  # of l_j x_j, which tells most solutions apart at once

    def add(self, nodes: list[Ball]) -> bool:
        total = dot(nodes, self.counts)
        for other in (own for own, its in zip(self.solutions, self._sums) if total.overlaps(its)):
            pairs = list(zip(other, self.counts))
            if all(any(x.overlaps(y) and l == m for y, m in pairs) for x, l in zip(nodes, self.counts)):
                return False
        self.solutions.append(nodes)
        self._sums.append(total)
        return True

    def _end(self, deformation: Deformation, point: Array, velocity: Array) -> list[Ball] | None:
        """Return the solution at which a path ends, if it is as near a regular one as its speed says."""
        here, ahead = (ball_array(deformation.nodes(y)) for y in (point, point + velocity))
        nodes = _enclosed(self.moments, self.counts, list(ahead)) if ahead.sum().is_finite() else None
        near = nodes and 4 * max(moduli(ahead - nodes)).mid() < max(moduli(ahead - here)).mid()
        return nodes if near else None

    def search(self, depth: float) -> bool:
        """Seek all the solutions, and tell whether they meet Bezout's bound or two homotopies ran well."""
        sound = 0
        for seed in range(len(_TOLERANCES)):
            sound += self._follow(seed, depth)
            if sound == 2 or len(self.solutions) == most_solutions(self.counts):
                return True
        return False

    def _follow(self, seed: int, depth: float) -> bool:
        """Follow all the paths of one homotopy, and tell whether none of them stalled or met another."""
        deformation, tolerance = Deformation(self.moments, self.counts, seed), _TOLERANCES[seed]
        paths, until, ends = (
            Paths.starting(deformation, deformation.starts()),
            _FLOAT_DEPTH,
            _Census([], self.counts),
        )
        paths.follow(deformation, until, tolerance, -until / 2)
        sound, stalled = True, np.zeros(len(paths.s), dtype=bool)
        while True:
            waiting = np.ones(len(paths.s), dtype=bool)
            for i in progress(np.flatnonzero(abs(paths.rates() + 1) < 0.2).tolist(), "solutions"):
                if nodes := self._end(deformation, paths.points[i], paths.velocity[i]):
                    waiting[i], sound = False, ends.add(nodes) and sound
                    self.add(nodes)
            sound &= not (stalled & waiting).any()
            waiting &= ~stalled
            if until >= depth or not waiting.any() or len(self.solutions) == most_solutions(self.counts):
                return sound
            paths, until = paths.sharpened(waiting, deformation), min(2 * until, depth)
            with precision(min(working_bits(), 3 * until + 128)):  # twice the bits of 1 - t, and a guard
                stalled = paths.follow(deformation, until, tolerance, -until)


@dataclass(frozen=True)
class ConfluentProblem(Record):
    """A square confluent system. The last three fields are those of one solution, whose nodes are `near`."""

    measurements: Measurements
    multiplicities: tuple[int, ...]
    start: int = 0
    near: tuple[sympy.Expr, ...] = ()
    count: int = 1
    complete: bool = True

    known = ()

    @property
    def functions(self) -> Functions:
        """The powers whose sums are the moments."""
        x = sympy.Dummy("x")
        return Functions(tuple(x ** (self.start + k) for k in range(len(self.measurements))), (x,))

    def _bits(self) -> int:
        return search_bits(len(self.measurements)) + 4 * dynamic_range(self.measurements.values)

    def _solution(self, **fields: object) -> ConfluentSolution:
        own = {"spare": 0, "count": self.count, "complete": self.complete, "_problem": self}
        solution: ConfluentSolution = ConfluentSolution._from_fields(fields | own)
        return solution._sorted()

    def _unknowns(self, nodes: Sequence[Ball]) -> list[Ball]:
        """Return a_0j, ..., a_(l-1)j, x_j for each node in turn."""
        groups = coefficients_at(nodes, self.multiplicities, self.measurements.balls(), self.start)
        return [z for x, group in zip(nodes, groups) for z in (*group, x)]

    def _exact(self, nodes: Sequence[Ball]) -> ConfluentSolution | None:
        """Return the solution in closed form, if its nodes have short ones that exact algebra confirms."""
        forms = (recognize(x, [sympy.pi], 2) for x in nodes)
        known = tuple(zip(itertools.takewhile(lambda form: form is not None, forms), self.multiplicities))
        if len(known) == len(nodes):
            with contextlib.suppress(SamplingError):
                system = PronyProblem(self.measurements, sum(self.multiplicities), known, self.start)
                return self._solution(**system.solve(None)._fields())
        return None

    def _in_noise(self, nodes: Sequence[Ball], digits: int | None) -> ConfluentSolution:
        data, centre = self.measurements, list(midpoints(ball_array(self._unknowns(nodes))))
        equations = generalized_equations(self.functions, self.multiplicities, data.balls(), data.bounds())
        enclosure = enclose_solution(equations, centre)
        if enclosure is None:
            errors = moduli(least_squares(equations.jacobian(ball_array(centre)))).dot(
                np.array(data.bounds())
            )
        flat = list(map(real_estimate, centre, enclosure.radii if enclosure else errors))
        lost = "a solution is nearly singular, and its errors may be larger: give more precise moments"
        return self._numeric(flat, enclosure is not None, digits, () if enclosure else (lost,))

    def _numeric(
        self, flat: Sequence[Estimate], proved: bool, digits: int | None, warnings: tuple[str, ...] = ()
    ) -> ConfluentSolution:
        guarantee = "proved" if proved and is_rigorous(self.measurements.values) else "estimated"
        terms = term_fields(by_node(flat, self.multiplicities))
        return self._solution(**terms, guarantee=guarantee, digits=digits, warnings=warnings)

    def _from_nodes(self, nodes: list[Ball], digits: int | None) -> ConfluentSolution:
        """Return the solution whose nodes are in these balls, which have the working precision."""
        if self.measurements.noise is not None:
            return self._in_noise(nodes, digits)
        if digits is None and (exact := self._exact(nodes)):
            return exact
        wanted, bits = digits or DEFAULT_DIGITS, working_bits()

        def attempt() -> list[Estimate]:
            moments = self.measurements.balls()
            sharp = nodes if working_bits() == bits else _enclosed(moments, self.multiplicities, nodes)
            if sharp is None:
                raise Imprecise
            return all_to_digits(self._unknowns(sharp), wanted)

        flat = with_enough_precision(attempt, max(bits, bits_for(wanted) + 64), "find the nodes")
        return self._numeric(flat, True, wanted)

    def solve(self, digits: int | None) -> ConfluentSolution:
        """Return the solution that `near` stands for."""
        if max(self.multiplicities) == 1:
            order = len(self.multiplicities)
            found = PronyProblem(self.measurements, order, (), self.start, self.multiplicities).solve(digits)
            if found.order < order:
                raise self._no_solution(True)
            return self._solution(**found._fields())
        with precision(self._bits()):
            nodes = _enclosed(self.measurements.balls(), self.multiplicities, enclose_all(self.near))
            if nodes is None:
                raise PrecisionError(
                    "this solution is too nearly singular to refine: solve anew, with digits"
                )
            return self._from_nodes(nodes, digits)

    def _no_solution(self, proved: bool) -> NoSolutionError:
        return NoSolutionError(
            f"no system with distinct nodes of the multiplicities {list(self.multiplicities)} "
            f"{'has' if proved else 'was found for'} these moments: in each, nodes meet, run off or lose "
            "their top coefficient. Try lower multiplicities, or solve_prony"
        )

    def solve_all(self, digits: int | None) -> tuple[ConfluentSolution, ...]:
        """Return all the solutions, the real ones first."""
        data, counts, most = self.measurements, self.multiplicities, most_solutions(self.multiplicities)
        if max(counts) == 1:
            return (self.solve(digits),)
        if len(counts) > MOST_NODES or most > MOST_SOLUTIONS:
            raise InputError(
                f"multiple nodes are solved for up to {MOST_NODES} nodes and {MOST_SOLUTIONS} solutions, and "
                f"these {len(counts)} nodes may have {most if most < 10**9 else 'billions'}: give "
                f"{2 * sum(counts)} moments to solve_prony, or use gauss_rule for a positive weight"
            )
        if symbols := data.symbols:
            raise InputError(
                f"these nodes are found numerically, and {min(symbols, key=str)} is a symbol: give it "
                f"a value, or give {2 * sum(counts)} moments to solve_prony"
            )
        with precision(self._bits()):
            census = _Census(data.balls(), counts)
            if all(map(holds_zero, census.moments)):
                raise self._no_solution(False)
            sound = census.search((working_bits() / 2 - 32) * math.log(2))
            kept = [nodes for nodes in census.solutions if not (self.start and any(map(holds_zero, nodes)))]
            if not kept:
                raise self._no_solution(False)
            whole = replace(self, count=len(kept), complete=len(kept) == most and is_rigorous(data.values))
            found = [
                replace(whole, near=tuple(map(to_exact, nodes)))._from_nodes(nodes, digits)
                for nodes in progress(kept, "digits")
            ]
        if any(solution.warnings for solution in found):
            found = [replace(solution, complete=False) for solution in found]
        if not sound:
            lost = "some paths of the search were lost, so solutions may be missing"
            found = [replace(solution, warnings=(*solution.warnings, lost)) for solution in found]
        return tuple(sorted(found, key=_rank))


def _rank(solution: ConfluentSolution) -> tuple[bool, list[tuple[float, float]]]:
    with precision(64):
        nodes = (
            enclose_all(solution.nodes) if solution.guarantee == "exact" else list(map(ball, solution.nodes))
        )
    return not all(holds_zero(x.imag) for x in nodes), [(float(x.real), float(x.imag)) for x in nodes]


@public
def solve_confluent(
    moments: Numbers, multiplicities: Sequence[int], *, start: int = 0, digits: int | None = None
) -> tuple[ConfluentSolution, ...]:
    """Return all the systems with distinct nodes of these multiplicities that have these moments.

    There must be as many moments as unknowns: the sum of the multiplicities, plus the number of nodes. A
    solution is exact if its nodes have short closed forms, and else has proved digits. The real ones come
    first. Each says by `complete` whether it is proved that none is missing.

    >>> [(s.nodes, s.coefficients) for s in solve_confluent([1, 2, 3], [2])]
    [((1,), ((1, 1),)), ((3,), ((1, -1),))]
    """
    counts, start = checked_multiplicities(multiplicities, 1), first_index(moments, start)
    data, digits = read_sequence(moments, None, start), optional_digits(digits)
    unknowns = sum(counts) + len(counts)
    if len(data) != unknowns:
        advice = f"give the first {unknowns}, or at least {2 * sum(counts)} to solve_prony"
        raise (TooFewMomentsError if len(data) < unknowns else InputError)(
            f"these multiplicities have {unknowns} unknowns, and {len(data)} moments were given: "
            + ("give as many" if len(data) < unknowns else advice)
        )
    found = ConfluentProblem(data, counts, start).solve_all(digits)
    return tuple(announced(solution, digits if data.noise else None) for solution in found)
