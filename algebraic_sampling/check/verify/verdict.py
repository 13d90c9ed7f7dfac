"""The result of a verification, and the comparison of a table with the truth that leads to it."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import sympy

from ..._support.limits import checked_digits
from ..._support.records import Record, leaves, refill
from ...arithmetic.balls.formulas import approximate, enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, Number, RealBall, ball, estimate, log2_size, to_mp, upper_mp
from ...arithmetic.precision import bits_for, digits_in, precision, public
from ...errors import InputError
from ...inputs.scalars import read_scalar
from ...recover.prony.problem import PronyProblem
from ...results.decimals import Decimals, bound_text, decimals
from ...results.formula_text import expression_text
from ...results.printable import Substitutions
from ...results.result import Result
from ...results.tabular import Column, Given, TableEntry, Tabular, entry_columns, printed_value
from .table import Disc, Table, Tolerance, entry_names

_EXTRA_DIGITS = 15  # that a true value keeps beyond those of the table
_FLOAT64_DIGITS = (16, 17)
_ROUNDOFF_DIGITS = 3  # So many of those are commonly lost in computing a rule.


@dataclass(frozen=True)
class Misprint(Record):
    """A wrong entry. It unpacks as (name, written, right); `corrected` is `right` in the table's digits."""

    name: str
    written: str
    right: Number
    corrected: str

    def __iter__(self) -> Iterator[Any]:
        return iter((self.name, self.written, self.right))

    def __str__(self) -> str:
        return f"{self.name} is written {self.written}, and should be {self.corrected}"


@dataclass(frozen=True, repr=False, kw_only=True)
class Verification(Result, Tabular):
    """The verdict on a table, with the distance of each entry from the truth.

    `status` is "correct", "wrong" or "undecided", and `guarantee` tells whether that is exact, proved or
    estimated. All parameters keep the table's order. Where no solution was found, `true_nodes` is empty,
    the distances are infinite and the entries have 0 digits.
    """

    status: str
    reason: str
    worst: str
    node_errors: tuple[Number, ...]
    coefficient_errors: tuple[tuple[Number, ...], ...]
    node_digits: tuple[float | tuple[float, ...], ...]
    coefficient_digits: tuple[tuple[float, ...], ...]
    misprints: tuple[Misprint, ...] = ()
    true_nodes: tuple[Number, ...] = ()
    true_coefficients: tuple[tuple[Number, ...], ...] = ()
    conditions: tuple[sympy.Basic, ...] = ()  # on the symbols, under which the formulas were derived
    degree: int | None = None  # of a rule: the polynomials up to this degree were demanded
    kind: str = ""  # the family of the rule against which the table was held, as in `gauss_rule`
    _table: tuple[Number, ...] = ()  # each entry, corrected: an exact value, or None if it is in `_decimals`
    _decimals: tuple[tuple[str, str], ...] = ()  # its real and imaginary part in print

    @property
    def ok(self) -> bool:
        """Whether the table is correct."""
        return self.status == "correct"

    def __bool__(self) -> bool:
        return self.ok

    @property
    def correct_digits(self) -> float:
        """The digits of the worst entry: an int, or infinity for an exact solution."""
        return min(leaves((self.node_digits, self.coefficient_digits)), default=math.inf)

    @property
    def amplitude_errors(self) -> tuple[Number, ...]:
        """The distances of the coefficients a_0j."""
        return tuple(group[0] for group in self.coefficient_errors)

    @property
    def true_amplitudes(self) -> tuple[Number, ...]:
        """The true coefficients a_0j."""
        return tuple(group[0] for group in self.true_coefficients)

    @public
    def evalf(self, digits: int = 15, subs: Substitutions = None) -> Self:
        """Return the verdict with values for its symbols, and with the distances at those values."""
        if self._is_exact or not self._symbols():
            return super().evalf(digits, subs)
        digits, done = checked_digits(digits), self._substituted(subs)
        if not self.misprints:
            return done
        values, shape = self._values_of(subs), (self.node_errors, self.coefficient_errors)
        entries: dict[str, Any] = dict(zip(entry_names(*shape), done._table))
        for name, text, _ in self.misprints:
            entries[name] = None
            with contextlib.suppress(InputError):
                entries[name] = read_scalar(text, name, {s.name: s for s in values}).value.xreplace(values)
        truth = leaves((done.true_nodes, done.true_coefficients))
        errors, counts = zip(*(_distance(x, true, digits) for x, true in zip(entries.values(), truth)))
        node_errors, coefficient_errors = refill(shape, errors)
        node_digits, coefficient_digits = refill(shape, counts)
        return replace(
            done,
            worst=list(entries)[counts.index(min(counts))],
            node_errors=node_errors,
            coefficient_errors=coefficient_errors,
            node_digits=node_digits,
            coefficient_digits=coefficient_digits,
        )

    def _confirmed_anew(self, digits: int, broken: str) -> Self:
        if not isinstance(self._problem, PronyProblem):
            return super()._confirmed_anew(digits, broken)
        pairs = (
            approximate([x, *group], digits) for x, group in zip(self.true_nodes, self.true_coefficients)
        )
        table = self._problem.solution([(x, group) for x, *group in pairs], guarantee="proved", digits=digits)
        table._confirmed_anew(digits, broken)
        return self

    def _sharpened(self, digits: int) -> Self:
        return self

    def _caption(self) -> str:
        return "the table, corrected" if self.misprints else f"the table, which is {self._title()}"

    def _columns(self) -> list[Column]:
        """Return the table as it was given but for its misprints, and a column that marks those."""
        if not self._table:
            raise InputError("this verdict was stored without its table: verify the table again")
        shape = self.node_errors, self.coefficient_errors
        truth = leaves((self.true_nodes, self.true_coefficients)) if self.ok or self.misprints else []
        texts = [Decimals(real, imaginary, "") for real, imaginary in self._decimals]
        entries: list[TableEntry] = [
            Given(text, printed_value(text)[0] if true is None else true)
            if exact is None
            else (exact, sympy.S.Zero)
            for exact, text, true in itertools.zip_longest(self._table, texts, truth)
        ]
        nodes, groups = refill(shape, range(len(entries)))
        name, letter = ("amplitude", "a") if self.degree is None else ("weight", "w")
        points, coefficients = ([[entries[p] for p in leaves(x)] for x in part] for part in (nodes, groups))
        columns = entry_columns(points, coefficients, name, letter)
        names, wrong = entry_names(*shape), {misprint.name for misprint in self.misprints}
        marks = [
            " and ".join(
                word
                for word, part in zip(("node", name), row)
                if any(names[p] in wrong for p in leaves(part))
            )
            for row in zip(nodes, groups)
        ]
        return columns + [
            Column("corrected", r"\mbox{corrected}", [mark or None for mark in marks], aside=True)
        ] * bool(wrong)

    def _title(self) -> str:
        return self.status + (
            ", estimated" if self.guarantee == "estimated" and self.status != "undecided" else ""
        )


def digit_count(digits: float) -> int | str:
    """Return a number of digits as it is printed."""
    return int(digits) if math.isfinite(digits) else "inf"


class Finding(NamedTuple):
    """What is known of the solutions near a table."""

    truth: list[Disc] | None = None  # a solution, entry by entry
    proved: bool = False  # whether the radii are
    unique: bool = False  # whether an entry that is far from it is thereby wrong
    refuted: bool = False  # whether the table is wrong in any case
    remark: str = ""  # why it is refuted, why nothing is known, or what a correct table rests on
    formulas: list[sympy.Expr] | None = None  # the same solution, exactly
    sample: dict[sympy.Symbol, sympy.Expr] | None = None  # the values of any symbols, at which `truth` holds
    problem: Any = None  # holds the measurements with the noise that was assumed


def _digits(value: Ball, truth: Disc, negligible: RealBall) -> tuple[RealBall, float]:
    """Return a bound on the distance, and the digits that it leaves; those after the point for a zero."""
    centre, radius = truth
    error = (abs(value - centre) + radius).upper()
    ratio = log2_size(error / ((abs(centre) - radius).lower() if abs(centre) > radius + negligible else 1))
    return error, max(0, digits_in(-ratio)) if math.isfinite(ratio) else math.inf if ratio < 0 else 0


def _distance(entry: sympy.Expr | None, true: sympy.Expr, digits: int) -> tuple[Number, float]:
    """Return a bound on the distance of two exact numbers, and the digits that it leaves."""
    if entry is None or entry.free_symbols or entry.has(sympy.zoo, sympy.nan):
        return upper_mp(RealBall.pos_inf()), 0
    with precision(bits_for(digits) + 64):
        (gap, doubt), (centre, radius) = approximate([entry - true, true], digits)
        error = (abs(ball(gap)) + ball(doubt).real).upper()
        size = abs(ball(centre)) - ball(radius).real
        ratio = log2_size(error / size.lower() if size > 0 else error)
        return upper_mp(error), max(0, digits_in(-ratio)) if math.isfinite(ratio) else math.inf


def _written_digits(table: Table, p: int) -> int:
    """Return the significant digits of an entry; for one without any, the most that the table has."""
    counts = [
        digits_in(s.bits) + 2
        if s.bits
        else max((d.significant for d in s.literals if not d.exact), default=0)
        for s in ([table.scalars[p]] if not table.scalars[p].exact else table.scalars)
    ]
    return max(counts) or 1 + 19 * table.scalars[p].exact


def _in_print(truth: Disc, limit: Tolerance, significant: int, longest: int) -> Decimals:
    """Round a true value to the last place of its entry, and to no fewer digits than that has."""
    centre, radius = truth
    if not abs(centre) > radius:
        return Decimals("0", "", "")
    unit = min(bound.mid() for bound in limit.allowed)
    places = digits_in(log2_size(centre) + 1e-9) - digits_in(log2_size(unit) + 1e-9) + 1 if unit > 0 else 0
    digits = max(significant, min(places + limit.disc, longest + _EXTRA_DIGITS))
    return decimals(centre, upper_mp(radius), digits)._replace(error="")


def _as_written(table: Table, p: int) -> Decimals:
    """Return an inexact entry with the digits that it has, in the one spelling that results use."""
    scalar = table.scalars[p] if table.scalars[p].literals else read_scalar(table.texts[p], "an entry")
    value, literals = enclose(scalar.value), scalar.literals
    real, imaginary = (
        "" if part.is_zero() else str(decimals(part.mid(), None, max(1, literal.significant)))
        for part, literal in ((value.real, literals[0]), (value.imag, literals[-1]))
    )
    return Decimals(real or "0", imaginary, "")


def _reason(status: str, finding: Finding, target: str, worst: str, found: str, count: int) -> str:
    if finding.truth is None:
        return finding.remark if status == "wrong" else f"the data cannot decide: {finding.remark}"
    if status == "correct":
        reason = f"the table is right to {target}; the worst entry, {worst}, has {found}"
    elif status == "undecided":
        reason = f"the data cannot decide whether {worst} is right to {target}: they allow {found}"
    elif finding.unique:
        reason = f"{worst} is not right to {target}: it has {found}"
        if count > 1:
            target = target.replace("it is", "they are")
            reason = f"{count} entries are not right to {target}; the worst, {worst}, has {found}"
    elif not count:
        return finding.remark
    else:
        proof = "is enclosed" if finding.proved else "was found, and not proved to exist"
        return f"{finding.remark}. A solution that differs from it in {count} of its entries {proof}"
    return f"{reason}. {finding.remark[0].upper()}{finding.remark[1:]}" if finding.remark else reason


def _roundoff(table: Table, limits: Sequence[Tolerance], errors: dict[int, RealBall], digits: float) -> str:
    """Return the reason for a table that is only as wrong as printed float64 are; else nothing.

    Roundoff spoils many entries, so a single wrong one is a misprint.
    """
    written = max((d.significant for s in table.scalars for d in s.literals if not d.exact), default=0)
    if written not in _FLOAT64_DIGITS or len(errors) < 2 or not all(limits[p].sides for p in errors):
        return ""
    off = 1 + max(digits_in(log2_size(error / limits[p].allowed[0])) for p, error in errors.items())
    if off > _ROUNDOFF_DIGITS and digits < _FLOAT64_DIGITS[0] - _ROUNDOFF_DIGITS:
        return ""
    wrong = min(off, written - digits)
    last = "the last is" if wrong < 2 else f"the last {wrong} are"
    return (
        f"the table has the {written} digits of a float64, and only {last} off, in {len(errors)} of its "
        f"entries: it is right with digits={digit_count(digits)}"
    )


def judged(
    table: Table, limits: Sequence[Tolerance], finding: Finding, digits: int | None, rigorous: bool
) -> Verification:
    """Hold a table against what was found. It is `rigorous` if ball arithmetic enclosed every number."""
    names, values = table.names, enclose_all(table.at(finding.sample or {}).values)
    truth, everyone = finding.truth, range(len(values))
    verdicts = list(map(Tolerance.judge, limits, values, truth or ()))
    wrong = [p for p, verdict in enumerate(verdicts) if verdict == "wrong"]
    if finding.refuted or (wrong and finding.unique):
        status = "wrong"
    else:
        status = "correct" if set(verdicts) == {"correct"} else "undecided"
        wrong = []
    distances = [(RealBall.pos_inf(), 0.0)] * len(values)
    if truth:  # in a family of solutions, an entry that is within its tolerance of zero counts as zero
        negligible = [RealBall(0) if finding.unique else limit.widest().enough[0] for limit in limits]
        distances = list(map(_digits, values, truth, negligible))
    errors, counts = [upper_mp(error) for error, _ in distances], [count for _, count in distances]
    open_entries = [p for p, verdict in enumerate(verdicts) if verdict != "correct"]
    p = min(wrong or open_entries or everyone, key=counts.__getitem__)
    kind = "proved" if finding.proved and rigorous else "estimated"
    found = f"{digit_count(counts[p])} {kind} digits (within {bound_text(errors[p])} of the truth)"
    found = found if math.isfinite(counts[p]) else f"the {kind} error 0"
    target = f"{digits} digits" if digits else "the digits that it is written with"
    if table.exact and not digits:
        target = "all the digits compared"
    true: list[Number] = list(finding.formulas or ()) or [
        _true_value(disc, limit) for disc, limit in zip(truth or (), limits)
    ]
    exact = [scalar.value if scalar.exact else None for scalar in table.scalars]
    printed = [_as_written(table, q) if exact[q] is None else Decimals("", "", "") for q in everyone]
    misprints, longest = [], max(map(len, table.texts))
    for q in wrong:
        if finding.formulas:
            exact[q], text = true[q], expression_text(true[q])
        else:
            exact[q], printed[q] = (
                None,
                _in_print((truth or [])[q], limits[q], _written_digits(table, q), longest),
            )
            text = str(printed[q])
        misprints.append(Misprint(names[q], table.texts[q], true[q], text))
    node_errors, coefficient_errors = table.nested(errors)
    node_digits, coefficient_digits = table.nested(counts)
    true_nodes, true_coefficients = table.nested(true) if truth else ((), ())
    roundoff = "" if digits else _roundoff(table, limits, {q: distances[q][0] for q in wrong}, min(counts))
    return Verification(
        guarantee="proved" if rigorous and (finding.refuted or finding.proved) else "estimated",
        status=status,
        reason=roundoff or _reason(status, finding, target, names[p], found, len(wrong)),
        worst=names[p] if truth else "",
        node_errors=node_errors,
        coefficient_errors=coefficient_errors,
        node_digits=node_digits,
        coefficient_digits=coefficient_digits,
        misprints=tuple(misprints),
        true_nodes=true_nodes,
        true_coefficients=true_coefficients,
        _table=tuple(exact),
        _decimals=tuple(number[:2] for number in printed),
        _problem=finding.problem,
    )


def _true_value(truth: Disc, limit: Tolerance) -> Number:
    centre, radius = truth
    if not abs(centre) > radius:
        return to_mp(Ball(0))
    return estimate(centre, radius.max(limit.widest().enough[0] / RealBall(10) ** _EXTRA_DIGITS))[0]


def exactly_right(table: Table, problem: Any, guarantee: str, reason: str) -> Verification:
    """Return the verdict on a table of formulas that is itself the solution."""
    count = len(table.scalars)
    errors, digits = table.nested([upper_mp(RealBall(0))] * count), table.nested([math.inf] * count)
    true_nodes, true_coefficients = table.nested(table.values)
    return Verification(
        guarantee=guarantee,
        status="correct",
        reason=reason,
        worst=table.names[0],
        node_errors=errors[0],
        coefficient_errors=errors[1],
        node_digits=digits[0],
        coefficient_digits=digits[1],
        true_nodes=true_nodes,
        true_coefficients=true_coefficients,
        _table=tuple(table.values),
        _decimals=(("", ""),) * count,
        _problem=problem,
    )
