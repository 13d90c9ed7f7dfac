"""A table on an interval, held against the Gauss, Radau, Lobatto, Kronrod or Turan rule of its weight."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, ball
from ...arithmetic.precision import digits_in
from ...errors import InputError, NoSolutionError, SamplingError
from ...recover.rules.gauss import read_rule_problem
from ...recover.rules.rule import QuadratureRule
from ...recover.rules.special import TuranProblem
from ..verify.matching import in_table_order, partners
from ..verify.table import Disc, Table, Tolerance, span_bits
from ..verify.truth import GUARD_DIGITS, discs_of
from .regions import Line

# A table is taken for a rule if most entries agree with it to this share, divided by the number of nodes.
# Clenshaw and Curtis's rule, which comes nearest to Lobatto's, differs from it some hundred times more.
_RESEMBLES = 1e-3
# A rule of many nodes takes long to find. It is sought only if the table has the first moments, but for the
# share of a few nodes, and if its nodes are not spread as evenly as those of a compound rule.
_MANY, _FIRST_DEGREES, _FEW = 100, 4, 6
_EVEN = 1.25  # Between eighths of the nodes, the spacing of Hermite's rule varies by 1.5 at least.


class Match(NamedTuple):
    """A rule, and its value for each entry of a table."""

    rule: QuadratureRule
    truth: list[Disc]
    agreement: float  # the share of the entries that resemble it
    half: bool
    normalized: bool

    @property
    def title(self) -> str:
        name, count = self.rule.kind.removesuffix("-upper").title(), len(self.rule.nodes)
        return f"the {name} rule of {count} node{'s' * (count > 1)}"


def _counts(nodes: Sequence[Ball], line: Line, as_orbits: bool) -> list[tuple[int, bool]]:
    """Return the numbers of nodes that the table may stand for, the likeliest first, and if it is a half."""
    if line.centre is None:
        if as_orbits:
            raise InputError("this interval and its weight show no symmetry: list all nodes, without orbits")
        return [(len(nodes), False)]
    offsets = np.array([complex(x - enclose(line.centre)) for x in nodes])
    central = abs(offsets) <= _RESEMBLES * abs(offsets).max() / len(nodes)
    halves = [(2 * len(nodes) - odd, True) for odd in ((1, 0) if central.any() else (0, 1))]
    sides = np.where(abs(offsets.real) > _RESEMBLES * abs(offsets), offsets.real, offsets.imag)
    one_side = len(set(np.sign(sides[~central]))) == 1
    return halves if as_orbits else [*(halves[:1] if one_side else []), (len(nodes), False)]


def _kinds(nodes: Sequence[Ball], line: Line, count: int, half: bool) -> list[str]:
    """Return the families to which a table of this shape may belong."""
    spread = max(abs(x - nodes[0]).mid() for x in nodes) / count**2  # A node next to an end is about so near.
    low, high = (
        end.is_finite and any(abs(x - enclose(end)) <= spread / 4 for x in nodes) for end in line.ends
    )
    possible = {
        "lobatto": count > 1
        and ((low or high) if half else all(end.is_finite for end in line.ends) and (low or high)),
        "radau": low and not half,
        "radau-upper": high and not half,
        "gauss": True,
        "kronrod": count > 1 and count % 2,
    }
    return [kind for kind, fits in possible.items() if fits]


def _misses_grossly(table: Table, line: Line, count: int, half: bool) -> bool:
    """Tell whether the first moments are off by more than a few wrong nodes explain, with either sum."""
    values = np.array([complex(z) for z in enclose_all(table.values)])
    nodes, weights = values[: len(table.sizes)], values[[group[0] for _, group in table.rows]]
    if half and line.centre is not None:
        nodes, weights = np.append(nodes, 2 * complex(line.centre) - nodes), np.tile(weights, 2)
    moments = np.array([complex(m) for m in line.balls(_FIRST_DEGREES).values()])
    terms = weights * nodes ** np.arange(len(moments))[:, None]
    allowed = abs(terms).sum(axis=1) * _FEW / count
    return all((abs(terms.sum(axis=1) - moments / mass) > allowed).any() for mass in (1, moments[0] or 1))


def _evenly_spread(nodes: Sequence[Ball]) -> bool:
    widths = np.diff(np.quantile([float(x.real) for x in nodes], np.linspace(0, 1, 9)))
    return bool(widths.max() < _EVEN * widths.min())


def _half(terms: list[list[Disc]], nodes: Sequence[Ball], centre: Ball) -> list[list[Disc]]:
    """Return of each two mirror images the one that is nearer to a node of the table."""
    given, true = (
        np.array([complex(x - centre) for x in xs]) for xs in (nodes, [term[0][0] for term in terms])
    )
    gaps, mirrors = abs(true[:, None] - given).min(axis=1), abs(true[:, None] + true).argmin(axis=1)
    return [term for i, (term, j) in enumerate(zip(terms, mirrors)) if (gaps[i], i) <= (gaps[j], j)]


def _compared(
    table: Table, limits: Sequence[Tolerance], line: Line, rule: QuadratureRule, half: bool
) -> Iterator[Match]:
    """Yield the rule as the table would have it, with either sum of the weights."""
    values, terms = enclose_all(table.values), discs_of(rule)
    mass = sum((ball(*term[1]) for term in terms), Ball(0))
    if half:
        terms = _half(terms, values[: len(table.sizes)], enclose(line.centre))
    for normalized in (False, True)[: 1 + (abs(mass) > 0 and abs(mass - 1) > 0)]:
        if normalized:
            quotients = [[ball(a, error) / mass for a, error in term[1:]] for term in terms]
            terms = [[term[0], *((a.mid(), a.rad()) for a in group)] for term, group in zip(terms, quotients)]
        if (order := partners(table, limits, terms)) is not None:
            truth, share = in_table_order(table, terms, order), RealBall(_RESEMBLES / len(rule.nodes))
            agreeing = sum(
                abs(x - true) <= (abs(x) * share).max(limit.enough[0] + radius)
                for x, (true, radius), limit in zip(values, truth, limits)
            )
            yield Match(rule, truth, agreeing / len(values), half, normalized)


def recognized(
    table: Table,
    limits: Sequence[Tolerance],
    line: Line,
    kind: str | None,
    degree: int | None,
    as_orbits: bool,
) -> Match | None:
    """Return the rule that most entries resemble, or the one that `kind` or `degree` demands."""
    nodes, multiplicity = enclose_all(table.values[: len(table.sizes)]), max(table.sizes)
    digits, counts = digits_in(span_bits(table, limits)) + GUARD_DIGITS, _counts(nodes, line, as_orbits)
    if multiplicity > 1 and (multiplicity % 2 == 0 or kind not in (None, "gauss")):
        raise InputError(
            f"a node has {multiplicity} weights, which only a Gauss-Turan rule of odd multiplicity has: give "
            "one weight for each node, or pass the moments to verify_prony"
        )
    if counts[0][0] > _MANY and multiplicity == 1:
        even = not kind and _evenly_spread(nodes)
        if even or not (counts := [pair for pair in counts if not _misses_grossly(table, line, *pair)]):
            return None
    demanded, failures = list[Match](), list[SamplingError]()
    for count, half in counts:
        stated = kind or ("gauss" if multiplicity > 1 or (degree or 0) >= 2 * count - 1 else None)
        for family in [stated] if stated else _kinds(nodes, line, count, half):
            try:
                rule = (
                    TuranProblem(line.measure, count, multiplicity=multiplicity)
                    if multiplicity > 1
                    else read_rule_problem(line.measure, count, family)
                ).solve(digits)
            except SamplingError as error:
                failures += [error] if stated else []
                continue
            best = max(
                _compared(table, limits, line, rule, half), key=lambda match: match.agreement, default=None
            )
            if best and best.agreement > 1 / 2:
                return best
            if best and stated and (kind or multiplicity > 1 or (count, half) == counts[0]):
                demanded.append(best)
    if not demanded and (kind or multiplicity > 1):
        raise (*failures, NoSolutionError("no such rule has as many weights at each node as the table"))[0]
    return max(demanded, key=lambda match: match.agreement, default=None)
