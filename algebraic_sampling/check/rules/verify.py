"""`verify_rule`: from a printed table and its region to a verdict."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy

from ..._support.limits import optional_digits, quoted, whole_number
from ...arithmetic.balls.formulas import enclose_all, is_rigorous
from ...arithmetic.decisions import collecting
from ...arithmetic.exact.fields import exactly
from ...arithmetic.precision import precision, public
from ...errors import InputError, PrecisionError
from ...inputs.measurements import Measurements
from ...inputs.types import FormulaLike, Nested
from ...recover.rules.problem import KINDS, RuleProblem
from ...results.result import announced
from ..verify.algebra import SECONDS, gives_exactly
from ..verify.claims import EXACT, has_roots, limits_of, verified
from ..verify.table import Table, Tolerance, read_table, span_bits
from ..verify.truth import Claim
from ..verify.verdict import Finding, Verification, exactly_right, judged
from . import classical, orbits, reading
from .cubature import Cubature
from .groups import Motion
from .orbits import Cloud
from .reduced import Unknowns
from .regions import MAX_DEGREE, Line, Region, read_region

# A break of the symmetry is no slip in the last digits if it has so many tolerances for each point.
_FAR = 100
_RIVALS = 4  # Where two entries of an orbit disagree, the other is tried too, for so many numbers.


class Outcome(NamedTuple):
    """What was found, and the rule that the table stands for."""

    finding: Finding
    degree: int
    remarks: list[str]
    images: Sequence[Sequence[Motion]]  # of each row
    factors: Callable[[sympy.Expr], list[sympy.Expr]]  # of each row's weight, given the weight's integral
    kind: str = ""
    warnings: tuple[str, ...] = ()


def _held_against(match: classical.Match, table: Table, line: Line, degree: int | None) -> Outcome:
    rule, reached = match.rule, match.rule.degree or 0
    finding = Finding(match.truth, rule.guarantee == "proved", unique=True)
    if degree is not None and degree > reached:
        finding = Finding(refuted=True, remark=f"no such rule has degree {degree}")
    remarks = [
        f"it is held against {match.title}, which has degree {rule.degree}",
        reading.sentence(line, table, len(rule.nodes), match.normalized, match.half),
    ]
    group = line.shape_groups([])[0][: 1 + match.half]
    nodes = table.values[: len(table.sizes)]
    return Outcome(
        finding,
        reached if degree is None else degree,
        remarks,
        [group[: 1 + (x != line.centre)] for x in nodes],
        lambda mass: [mass if match.normalized else sympy.S.One] * len(nodes),
        rule.kind,
        rule.warnings if rule.guarantee != "proved" else (),
    )


def _cubature(
    table: Table, limits: Sequence[Tolerance], region: Region, degree: int | None, as_orbits: bool
) -> Cubature:
    """Return the table under the reading that gives it the highest degree."""
    cloud, first = Cloud(table, limits, reading.frame_of(table, region)), 2 if degree is None else degree
    reading.check_coordinates(cloud, region)
    moments = [m.real for m in region.balls(1).values()]

    def under(how: reading.Reading) -> Iterator[Cubature]:
        unknowns = Unknowns(table, limits, cloud, how, region, moments[0])
        for choice in (unknowns, *itertools.islice(unknowns.rivals(), _RIVALS)):
            yield Cubature(table, limits, choice, how, region)

    readings = reading.readings(cloud, region, list(map(float, moments)), as_orbits)
    rules = [rule for how in readings for rule in under(how)]
    rule = max(rules, key=Cubature.merit) if rules[1:] else rules[0]
    outside = region.outside(cloud.points).sum()
    if outside > 1 and 3 * outside >= len(cloud) and rule.misses_grossly(min(2, first)):
        raise reading.misfit(cloud, region)  # Some good rules do have points outside their region.
    far = _FAR * len(cloud) * reading.usual_tolerance(table, limits)
    if not rule.reading.expanded and any(gap > far for gap in rule.unknowns.breaks().values()):
        group, rows = orbits.single_rows(cloud)
        plain = next(under(rule.reading._replace(group=group, orbits=rows)))
        if plain.missed(min(1, first)) is None:  # A misprint would show there.
            return plain
    return rule


def _by_orbits(rule: Cubature, degree: int | None) -> Outcome:
    table, region, how, cloud = rule.table, rule.region, rule.reading, rule.unknowns.cloud
    found, finding = rule.highest() if degree is None else (degree, rule.finding(degree))
    symmetric = f" with its symmetry of order {len(how.group)}" if len(how.group) > 1 else ""
    remarks, warnings = [f"it is held against the rules{symmetric} that have degree {found}"], []
    if degree is None and finding.truth and not finding.refuted:
        remarks[0] += ", the highest that was found to hold"
        if found < rule.interpolatory:
            warnings.append(
                f"degree {found} is lower than {how.size} nodes should give, which is {rule.interpolatory} "
                "at least: if more was meant, state the degree"
            )
        elif found < rule.attainable:
            remarks.append(
                f"that is lower than the degree {rule.attainable} that {how.size} such nodes may give"
            )
    remarks += [
        *warnings,
        reading.sentence(region, table, how.size, how.normalized, how.expanded, how.shared),
    ]
    if (
        finding.refuted
        and not (finding.truth or how.expanded)
        and rule.missed(0) == 0
        and reading.one_sided(cloud, [float(m.real) for m in region.balls(1).values()])
    ):
        remarks.append("if each row stands for all its mirror images, state that by orbits")
    images = [orbit.images for orbit in how.orbits] if how.expanded else [how.group[:1]] * len(cloud)
    return Outcome(
        finding,
        found,
        remarks,
        images,
        lambda mass: [
            (mass if how.normalized else sympy.S.One) / (len(own) if how.shared else 1) for own in images
        ],
        warnings=tuple(warnings),
    )


def _is_exact(table: Table, region: Region, outcome: Outcome) -> bool:
    """Tell whether exact algebra shows that the whole rule has the moments.

    Roots without radicals must be those of `gauss_rule`.
    """
    with contextlib.suppress(PrecisionError):
        if has_roots(table):
            if not (outcome.kind in KINDS and isinstance(region, Line)):
                return False
            problem = RuleProblem(region.measure, sum(map(len, outcome.images)), outcome.kind)
            rule, n = exactly(problem.exact, SECONDS), len(table.sizes)
            return set(zip(table.values[:n], table.values[n:])) <= set(zip(rule.nodes, rule.weights))
        moments, values = region.exact(outcome.degree), table.values
        back, points, weights = reading.frame_of(table, region).inv(), [], []
        factors = outcome.factors(next(iter(moments.values())))
        for (node, group), images, factor in zip(table.rows, outcome.images, factors):
            column = back * sympy.Matrix([*(values[p] for p in node), 1][: back.rows])
            if (column[-1] - 1).expand() != 0:
                return False
            for image in (motion.exact() for motion in images):
                points.append(list((image * column).expand()[:-1]))
                weights.append([values[p] * factor * image[0, 0] ** i for i, p in enumerate(group)])
        return gives_exactly(
            list(moments), list(moments.values()), read_table(points, weights, "nodes", set())
        )
    return False


def _as_moments(
    table: Table, region: Region, degree: int | None, kind: str | None, digits: int | None
) -> Verification:
    """Verify a whole table of formulas, or of complex numbers, as `verify_prony` would.

    Without a degree or a kind, that of Gauss is demanded, unless an exact table is at least interpolatory.
    """
    degrees, n = [] if degree is None else [degree], len(table.sizes)
    if degree is None and isinstance(region, Line):
        degrees = [RuleProblem(region.measure, n, kind or "gauss").needed - 1]
        degrees += range(2 * n - 2, max(n - 2, 0), -1) if table.exact and not kind else []
    if not degrees or table.dimension != region.dimension:
        raise InputError("a table with symbols or complex numbers needs a degree, and Cartesian coordinates")
    with collecting() as conditions:
        moments = list(region.exact(degrees[0]).items())

        def up_to(degree: int) -> tuple[int, Verification]:
            indices, values = zip(*((k, m) for k, m in moments if sum(k) <= degree))
            return degree, verified(Claim(indices, Measurements(values), table, {}), digits)

        first = up_to(degrees[0])
        degree, verdict = next(
            (p for p in itertools.chain([first], map(up_to, degrees[1:])) if p[1].ok), first
        )
    remark = f"It is read whole, and held against the moments up to degree {degree}"
    remark += f", which is lower than the degree {degrees[0]} of Gauss's rule" * (degree < degrees[0])
    return replace(
        verdict,
        degree=degree,
        reason=f"{verdict.reason}. {remark}",
        conditions=(*conditions, *verdict.conditions),
    )


def _outcome(
    table: Table,
    limits: Sequence[Tolerance],
    region: Region,
    degree: int | None,
    kind: str | None,
    as_orbits: bool,
) -> Outcome | None:
    """Return what is found of a table of numbers; None if it is complex, and no classical rule."""
    reading.frame_of(table, region)  # It refuses a wrong number of coordinates.
    real = all(z.imag.is_zero() for z in (*enclose_all(table.values), *region.balls(1).values()))
    cubature = functools.cache(lambda: _cubature(table, limits, region, degree, as_orbits))
    if isinstance(region, Line):
        if match := classical.recognized(table, limits, region, kind, degree, as_orbits):
            if real and match.agreement <= 1 / 2:
                cubature()  # It refuses points that were meant for another interval.
            # A table of which less is asked than its family gives may be another rule, and right.
            modest = degree is not None and not kind and degree + 1 < (match.rule.degree or 0)
            if not (modest and real and max(table.sizes) == 1) or "wrong" not in map(
                Tolerance.judge, limits, enclose_all(table.values), match.truth
            ):
                return _held_against(match, table, region, degree)
        elif kind and real:  # The table is so far from that rule that it was not computed.
            least = RuleProblem(region.measure, cubature().reading.size, kind).needed - 1
            return _by_orbits(cubature(), max(least, degree or 0))
    return _by_orbits(cubature(), degree) if real else None


@public
def verify_rule(
    nodes: Nested,
    weights: Nested,
    region: Any,
    degree: int | None = None,
    *,
    weight: FormulaLike = 1,
    kind: str | None = None,
    orbits: bool = False,
    digits: int | None = None,
) -> Verification:
    """Prove that a printed table is a rule of this degree on a region, or find its misprints.

    The region is as in `region_moments`, and `weight` is a formula in x, or in x, y and z. Entries are judged
    as by `verify_prony`. The nodes may be barycentric, and the weights may sum to 1. With `orbits` each row
    stands for all its images under the symmetries of the region, as in a half table.

    Without a `degree` the highest that holds is found. A table that resembles a Gauss, Radau, Lobatto or
    Kronrod rule is held against it; `kind` demands that, with the names of `gauss_rule`.

    >>> nodes, weights = ["0", "0.77459 66692"], ["0.88888 88889", "0.55555 55856"]
    >>> verdict = verify_rule(nodes, weights, (-1, 1), orbits=True)
    >>> verdict.degree, str(verdict.misprints[0])
    (5, 'a_2 is written 0.55555 55856, and should be 0.5555555556')
    >>> verify_rule([("2/3", "1/6", "1/6")], ["1/3"], "triangle", orbits=True).degree
    2
    """
    space, digits = read_region(region, weight), optional_digits(digits)
    degree = None if degree is None else whole_number(degree, "degree", 0, MAX_DEGREE)
    if kind is not None and (not isinstance(kind, str) or (kind := kind.lower()) not in KINDS):
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {quoted(kind)}")
    if kind and not isinstance(space, Line):
        raise InputError(f"kind names a rule on an interval, and the region is a {space.name}: leave it out")
    table = read_table(nodes, weights, "nodes", space.parameters)
    if space.parameters or Measurements(tuple(table.values)).symbols:
        if space.parameters and not table.exact:
            raise InputError(
                f"decimals need numbers, and {min(space.parameters, key=str)} is a symbol: give it a value. "
                f"The weight is a formula in {', '.join(map(str, space.variables))}"
            )
        if orbits:
            raise InputError("a table with symbols must list all its nodes: leave out orbits")
        return _as_moments(table, space, degree, kind, digits)
    limits = [limit.widest() for limit in limits_of(table, Measurements(()), digits)[0]]
    with precision(4 * span_bits(table, limits) + 400):  # Normal equations square a residual of second order.
        if (outcome := _outcome(table, limits, space, degree, kind, bool(orbits))) is None:
            return _as_moments(table, space, degree, kind, digits)
        verdict = judged(table, limits, outcome.finding, digits, space.proved and is_rigorous(table.values))
        if table.exact and verdict.ok and _is_exact(table, space, outcome):
            verdict = exactly_right(table, None, "exact", EXACT)
        elif table.exact and verdict.ok and not digits:
            verdict = replace(
                verdict, guarantee="estimated", reason=f"{verdict.reason}. Exact algebra did not confirm it"
            )
    reason = ". ".join([verdict.reason, *(remark[0].upper() + remark[1:] for remark in outcome.remarks)])
    return announced(
        replace(verdict, reason=reason, degree=outcome.degree, kind=outcome.kind, warnings=outcome.warnings)
    )
