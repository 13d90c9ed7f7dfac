"""The two ways to the truth: a solver where the moments fix it, and else a search near the table.

A small residual shows nothing. So a solution is enclosed, and the table is measured against it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..._support.records import leaves
from ...arithmetic.balls.arrays import Array, zero_where
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, ball
from ...arithmetic.decisions import substituted
from ...arithmetic.precision import digits_in, precision
from ...derive.generalized.functions import Functions
from ...errors import AmbiguousError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import Index, Measurements
from ...recover.multivariate.problem import MultivariateProblem
from ...recover.prony.problem import PronyProblem
from . import exclusion, search
from .algebra import are_zero, gives_exactly, residuals
from .matching import in_table_order, partners
from .misprints import can_be_corrected, corrected
from .system import MomentSystem, array
from .table import Disc, Table, Tolerance, span_bits
from .verdict import Finding

GUARD_DIGITS = 15  # to which the truth is computed beyond the finest digit of the table
_MAX_SLOPES = 500_000  # moments times entries, in a search near the table: a few minutes


class Claim(NamedTuple):
    """That a table gives these moments. `known` holds the true coordinates of known nodes, by position."""

    indices: tuple[Index, ...]
    data: Measurements
    table: Table
    known: Mapping[int, sympy.Expr]
    source: Any = None  # the problem that was reduced to these moments
    functions: Functions | None = None  # that take the place of the powers

    @property
    def formulas(self) -> list[sympy.Expr]:
        """All the numbers and formulas of the claim, but for the functions."""
        return [*self.data.values, *self.table.values, *self.known.values()]

    def system(self) -> MomentSystem:
        return MomentSystem(self.indices, self.data, self.table, self.known, self.functions)

    @property
    def is_sequence(self) -> bool:
        """Whether the moments are those of the powers of one variable, without gaps."""
        span = self.indices[-1][0] - self.indices[0][0]
        return self.table.dimension == 1 and span == len(self.data) - 1 and not self.functions

    @property
    def problem(self) -> Any:
        """The problem whose solution the table claims to be."""
        sizes = tuple(self.table.sizes)
        if self.source is not None:
            return self.source
        if not self.is_sequence:
            return MultivariateProblem(self.indices, self.data, len(sizes))
        known = tuple((x, sizes[p]) for p, x in self.known.items())
        stated = None if self.data.noise is None else sizes
        return PronyProblem(self.data, sum(sizes), known, self.indices[0][0], stated)

    @property
    def may_fix_a_solution(self) -> bool:
        """Whether there are moments enough for a solver."""
        if self.is_sequence:
            return len(self.data) >= 2 * sum(self.table.sizes) - sum(self.table.sizes[p] for p in self.known)
        return self.table.dimension > 1 and not self.known and len(self.data) >= len(self.table.scalars)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Claim:
        """Return the claim with values for its symbols."""
        data = replace(self.data, values=tuple(substituted(m, values) for m in self.data.values))
        known = {p: substituted(x, values) for p, x in self.known.items()}
        functions = self.functions and replace(
            self.functions, formulas=tuple(substituted(f, values) for f in self.functions.formulas)
        )
        return Claim(self.indices, data, self.table.at(values), known, functions=functions)


def known_positions(table: Table, known: Sequence[Sequence[sympy.Expr]]) -> dict[int, int]:
    """Give each known node the nearest row of the table. Return its number by that of the row."""
    values = enclose_all(table.values)
    pairs = sorted(
        (sum((abs(values[p] - x) for p, x in zip(node, enclose_all(point))), RealBall(0)).mid(), row, i)
        for i, point in enumerate(known)
        for row, (node, _) in enumerate(table.rows)
    )
    found: dict[int, int] = {}
    for _, row, i in pairs:
        if row not in found and i not in found.values():
            found[row] = i
    return found


def terms(parameters: Any) -> list[list[Any]]:
    """Return, from the nodes and the coefficients of a solution, a list of numbers for each term."""
    return [leaves(term) for term in zip(*parameters)]


def discs_of(solution: Any) -> list[list[Disc]]:
    """Return the numbers of each term of a numeric solution or rule, with their errors."""
    pairs = zip(terms(solution._parameters()[:2]), terms(solution._errors()[:2]))
    return [[(ball(value), ball(error).real) for value, error in zip(*pair)] for pair in pairs]


def _solved(claim: Claim, limits: Sequence[Tolerance]) -> Finding | None:
    """Return what a solver finds. It is `unique` if it may be relied on."""
    table, exact = claim.table, claim.data.noise is None
    try:
        solution = claim.problem.solve(digits_in(span_bits(table, limits)) + GUARD_DIGITS if exact else None)
    except NoSolutionError:
        remark = f"no system of order {sum(table.sizes)} has all these {len(claim.data)} moments"
        return Finding(refuted=True, remark=remark) if exact and claim.is_sequence else None
    except (AmbiguousError, PrecisionError, TooFewMomentsError):
        return None
    discs = discs_of(solution)
    proved = solution.guarantee == "proved"
    if (order := partners(table, limits, discs)) is None:
        found = sorted((len(term) - table.dimension for term in discs), reverse=True)
        shape = f"nodes of the multiplicities {found}" if sum(found) > len(found) else f"{len(found)} node(s)"
        remark = f"the solution of these moments has {shape}"
        return Finding(refuted=True, remark=remark) if exact and proved and claim.is_sequence else None
    return Finding(
        in_table_order(table, discs, order),
        proved,
        unique=proved or (exact and not solution.warnings),
        remark="; ".join(solution.warnings),
        problem=solution._problem,
    )


def _radii(claim: Claim, system: MomentSystem, pairs: Sequence[Sequence[RealBall]]) -> Array:
    """Return the radii of a box from those of each entry's two parts. Known nodes cannot move."""
    parts = range(system.parts)
    return array(RealBall(0) if p in claim.known else r[i] for i in parts for p, r in enumerate(pairs))


def _refutation(claim: Claim, system: MomentSystem, limits: Sequence[Tolerance]) -> str:
    """Return why the table is wrong, if that can be proved without a solution."""
    table = claim.table
    for p, x in claim.known.items():
        if limits[p].judge(enclose(table.values[p]), (enclose(x), RealBall(0))) == "wrong":
            return f"the table lacks a known node: the nearest entry is {table.names[p]}"
    boxes = [limit.box() for limit in limits]
    offsets, radii = (_radii(claim, system, [[part[i] for part in box] for box in boxes]) for i in (0, 1))
    centre = system.centre + offsets
    subject = (
        "the table does not give"
        if all(r.is_zero() for r in radii)
        else "no point within the table's tolerance gives"
    )
    if (k := exclusion.missed_moment(system, centre, radii)) is not None:
        return f"{subject} m_{','.join(map(str, claim.indices[k % len(claim.indices)]))}"
    small = len(system.moments) * len(centre) <= _MAX_SLOPES
    return f"{subject} all the moments" if small and exclusion.is_excluded(system, centre, radii) else ""


def _moves_most(found: search.Solution, centre: Array, radii: Array) -> bool:
    return bool(2 * sum(abs(x - c) > r for x, c, r in zip(found.point, centre, radii)) > len(centre))


def _searched(claim: Claim, system: MomentSystem, limits: Sequence[Tolerance], refutation: str) -> Finding:
    """Return the solution that is nearest to the table, or that corrects it."""
    if len(system.moments) * len(system.centre) > _MAX_SLOPES:
        remark = f"a search takes at most {_MAX_SLOPES} as the product of the moments and the entries"
        return Finding(refuted=bool(refutation), remark=refutation or remark)
    shares = [0.7 if limit.disc and system.parts == 2 else 1 for limit in limits]  # a square inside the disc
    centre, radii = (
        system.centre,
        _radii(claim, system, [[r * s for r in limit.widest().enough] for limit, s in zip(limits, shares)]),
    )
    firm = np.array([limit.allowed[0].is_zero() for limit in limits] * system.parts)
    if not refutation:
        radii = zero_where(firm, radii)
    found = search.isolated(system, radii)
    if refutation and (found is None or _moves_most(found, centre, radii)):
        found = corrected(system, radii, firm) or found
    if found is None and (not refutation or can_be_corrected(system, radii)):
        found = search.nearest(system, centre, radii)
    if found is None:
        remark = "no solution was found near the table, and none could be ruled out"
        return Finding(refuted=bool(refutation), remark=refutation or remark)
    unmoved = [x.overlaps(c) for x, c in zip(found.point, centre)]
    if not found.proved:
        found = search.enclosed(system, found, zero_where(firm & unmoved, radii))
    values, errors = system.joined(found.point), system.joined(found.errors)
    truth: list[Disc] = [(Ball(z).mid(), abs(e) + Ball(z).rad()) for z, e in zip(values, errors)]
    remark = "the equations are not independent there, so that solution is not proved to exist"
    if found.proved:
        family = sum(not r.is_zero() for r in radii) > len(system.moments)
        remark = "the moments have a family of solutions, and the nearest is taken" if family else ""
    return Finding(truth, found.proved, refuted=bool(refutation), remark=refutation or remark)


def _despite_inferred_noise(claim: Claim, limits: Sequence[Tolerance], solved: Finding) -> Finding:
    """Computed moments often have more error than their digits show, which must not make a table wrong."""

    def has_misprint(factor: float) -> bool:
        entries = zip(limits, enclose_all(claim.table.values), solved.truth or ())
        return any(
            limit.judge(x, (centre, radius * factor)) == "wrong" for limit, x, (centre, radius) in entries
        )

    if not has_misprint(1) or has_misprint(claim.data.slack):
        return solved
    if _refutation(claim, claim.system(), limits):
        return solved
    remark = "it is wrong if the moments are right to their last digit: pass noise to state that they are"
    return solved._replace(unique=False, remark=remark)


def _is_its_own_solution(claim: Claim) -> bool:
    """Tell whether the decimals of a table give the moments exactly."""
    indices, moments, table = claim.indices, claim.data.values, claim.table
    if claim.functions:
        return are_zero(residuals(indices, moments, table, table.values, claim.functions))
    return gives_exactly(indices, moments, table, rational=True)


def find(claim: Claim, limits: Sequence[Tolerance]) -> Finding:
    """Return what can be known of the solutions near the table."""
    solved = _solved(claim, limits) if claim.may_fix_a_solution else None
    if solved is not None and (solved.unique or solved.refuted):
        return solved if claim.data.slack == 1 else _despite_inferred_noise(claim, limits, solved)
    table = claim.table
    if claim.is_sequence and claim.may_fix_a_solution:  # the solver has found all that there is to find
        system = claim.system()
        estimate = None if solved is None or solved.remark else solved  # one with a warning may be far off
        if refutation := _refutation(claim, system, limits):
            return Finding(estimate.truth if estimate else None, refuted=True, remark=refutation)
        if estimate:
            return estimate
        doubt = "they are too imprecise to fix a solution of this order" if solved is None else solved.remark
        return Finding(remark=doubt)
    with precision(6 * span_bits(table, limits) + 700):  # normal equations square a third-order remainder
        system = claim.system()
        wide = [limit.widest() for limit in limits]
        if not all(size.is_finite() for size in system.sizes):
            return Finding(
                remark="a node of the table is at a singular point of the functions or of a negative power"
            )
        refutation = _refutation(claim, system, wide)
        if not (refutation or system.inexact) and (table.exact or _is_its_own_solution(claim)):
            return Finding([(z.mid(), z.rad()) for z in enclose_all(table.values)], proved=not table.exact)
        return _searched(claim, system, wide, refutation)
