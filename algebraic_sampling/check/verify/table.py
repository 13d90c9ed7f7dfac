"""The table under test: its entries as they were written, and how far each may be from the truth."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import sympy

from ..._support.limits import MAX_ORDER, is_list, listed, whole_number
from ..._support.records import leaves, refill
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, holds_zero, log2_size, real_ball
from ...arithmetic.decisions import substituted
from ...arithmetic.precision import digits_in, precision
from ...errors import InputError
from ...inputs.literals import BRACKET_BEHIND, as_printed, is_exponent, plain_text
from ...inputs.parameters import parameter_names
from ...inputs.scalars import Scalar, checked_total, read_scalar
from ...results.decimals import decimals
from ...results.formula_text import expression_text

Disc = tuple[Ball, RealBall]  # a centre and a radius
_BINARY_UNITS = 90  # half units in the last bit that a float may be off by: 14 digits of a float64
_HAIR = 1 + 2.0**-20  # so that an entry which is exactly at a limit is decided too


class Table(NamedTuple):
    """The entries in one list: the coordinates of all the nodes, then all the coefficients.

    `layout` is (nodes, coefficients), nested as the user gave them, and holds positions in that list.
    """

    scalars: list[Scalar]
    texts: list[str]
    layout: tuple[tuple[Any, ...], tuple[tuple[int, ...], ...]]

    @property
    def values(self) -> list[sympy.Expr]:
        return [scalar.value for scalar in self.scalars]

    @property
    def exact(self) -> bool:
        return all(scalar.exact for scalar in self.scalars)

    @property
    def rows(self) -> list[tuple[list[int], tuple[int, ...]]]:
        """The positions of each node's coordinates, and of its coefficients."""
        return [(leaves(node), group) for node, group in zip(*self.layout)]

    @property
    def sizes(self) -> list[int]:
        """The multiplicities."""
        return [len(group) for group in self.layout[1]]

    @property
    def dimension(self) -> int:
        return len(leaves(self.layout[0][0]))

    @property
    def columns(self) -> tuple[list[int], list[int]]:
        """The positions of all the coordinates, and of all the coefficients."""
        return leaves(self.layout[0]), leaves(self.layout[1])

    @property
    def names(self) -> list[str]:
        return entry_names(*self.layout)

    def nested(self, flat: Sequence[Any]) -> Any:
        """Return (nodes, coefficients) from a list with an item for each entry."""
        return refill(self.layout, flat)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Table:
        """Return the table with values for its symbols."""
        return self._replace(scalars=[s._replace(value=substituted(s.value, values)) for s in self.scalars])


def entry_names(nodes: Sequence[Any], coefficients: Sequence[Sequence[Any]]) -> list[str]:
    """Name the entries as a solution does: x_j or x_j,l for coordinate l, and a_j or a_i,j."""
    names = parameter_names(coefficients)
    if not isinstance(nodes[0], tuple):
        return names
    points = [f"x_{j},{l}" for j, point in enumerate(nodes, 1) for l in range(1, len(point) + 1)]
    return points + names[len(nodes) :]


def _text(entry: Any, scalar: Scalar) -> str:
    if isinstance(entry, str | Decimal):
        return plain_text(str(entry))
    if scalar.exact:
        return expression_text(scalar.value)
    if scalar.bits <= 53 and not hasattr(entry, "_mpf_") and not hasattr(entry, "_mpc_"):
        return str(entry).strip("()")
    with precision(scalar.bits + 64):
        return str(decimals(enclose_all([scalar.value])[0].mid(), None, digits_in(scalar.bits) + 1))


def read_table(nodes: Any, amplitudes: Any, name: str, symbols: set[sympy.Symbol]) -> Table:
    """Read nodes or points, and for each its amplitude or coefficients. Text may use the `symbols`."""
    known = {symbol.name: symbol for symbol in symbols}
    scalars: list[Scalar] = []
    texts: list[str] = []
    size = 0.0
    columns = [
        [
            listed(entry, f"{label}[{j}]") if is_list(entry) else entry
            for j, entry in enumerate(listed(column, label))
        ]
        for column, label in ((nodes, name), (amplitudes, "amplitudes"))
    ]
    if (rows := max(map(len, columns))) > MAX_ORDER:
        raise InputError(
            f"the table has {rows} rows, and the limit is {MAX_ORDER}: give one row for each orbit, or "
            "check that the file holds one table"
        )
    flat = (x for column in columns for entry in column for x in (entry if is_list(entry) else [entry]))
    brackets = (BRACKET_BEHIND.fullmatch(plain_text(x)) for x in flat if isinstance(x, str))
    exponents = any(map(is_exponent, filter(None, brackets)))

    def position(entry: Any, label: str) -> int:
        nonlocal size
        try:
            number = as_printed(plain_text(entry), exponents) if isinstance(entry, str) else entry
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        scalars.append(read_scalar(number, label, known))
        size = checked_total(size + scalars[-1].size, label)
        texts.append(_text(entry, scalars[-1]))
        return len(scalars) - 1

    def positions(entry: Any, label: str) -> tuple[int, ...]:
        if not is_list(entry):
            return (position(entry, label),)
        return tuple(position(part, f"{label}[{i}]") for i, part in enumerate(entry))

    points = [positions(x, f"{name}[{j}]") for j, x in enumerate(columns[0])]
    groups = [positions(a, f"amplitudes[{j}]") for j, a in enumerate(columns[1])]
    if len(points) != len(groups) or not all(groups):
        raise InputError(
            f"there are {len(points)} {name} and {sum(map(bool, groups))} amplitudes: give one for each"
        )
    if not points:
        raise InputError("a verification needs at least one node")
    whole_number(sum(map(len, groups)), "the order", 0, MAX_ORDER)
    if len(set(map(len, points))) > 1 or not points[0]:
        raise InputError(f"the {name} must all have the same number of coordinates, one at least")
    if len(points[0]) > 1 and any(group[1:] for group in groups):
        raise InputError("in several variables each point has one amplitude, and no further coefficients")
    return Table(scalars, texts, (tuple(p if p[1:] else p[0] for p in points), tuple(groups)))


class Side(NamedTuple):
    """The limits to one side of a decimal: it is right within `enough`, and wrong beyond `allowed`."""

    allowed: RealBall
    enough: RealBall


class Tolerance(NamedTuple):
    """How far an entry may be from the truth: in its real and imaginary part, or as a `disc` in modulus.

    An entry is wrong beyond `allowed`, and right within `enough`. They differ for an entry that claims to
    be exact, which no enclosure can confirm in full. `for_zero` holds where the truth may be zero, which
    has no significant digits. A decimal has narrower limits too: `sides`, below and above each of its parts.
    """

    allowed: tuple[RealBall, RealBall]
    enough: tuple[RealBall, RealBall]
    disc: bool = False
    for_zero: RealBall = RealBall(0)
    sides: tuple[tuple[Side, Side], ...] = ()

    def box(self) -> list[tuple[RealBall, RealBall]]:
        """Return the allowed range of each part, as the offset of its middle and its radius."""
        if not self.sides:
            return [(RealBall(0), bound) for bound in self.widest().allowed]
        return [((up.allowed - down.allowed) / 2, (up.allowed + down.allowed) / 2) for down, up in self.sides]

    def widest(self) -> Tolerance:
        """Return the tolerance for a truth that may be zero."""
        allowed, enough = ((a.max(self.for_zero), b.max(self.for_zero)) for a, b in self[:2])
        return self._replace(allowed=allowed, enough=enough)

    def judge(self, value: Ball, truth: Disc) -> str:
        """Return "correct", "wrong" or "undecided"."""
        centre, radius = truth
        limits, gap = self if abs(centre) > radius else self.widest(), value - centre
        gaps = [abs(gap)] if self.disc else [abs(gap.real), abs(gap.imag)]
        near = all(part + radius <= bound * _HAIR for part, bound in zip(gaps, limits.enough))
        far = any(part - radius > bound for part, bound in zip(gaps, limits.allowed))
        for part, sides in zip((gap.real, gap.imag), self.sides):
            for distance, side in zip((part, -part), sides):
                near = near and distance + radius < side.enough
                far = far or distance - radius > side.allowed
        return "wrong" if far else "correct" if near else "undecided"


def _relative(value: Ball, share: RealBall, scale: RealBall) -> Tolerance:
    bound, for_zero = abs(value) * share, scale * share
    return Tolerance((bound, bound), (bound, bound), True, for_zero if abs(value) < for_zero else RealBall(0))


def _sides(part: RealBall, unit: RealBall) -> tuple[Side, Side]:
    """Return the limits below and above a real decimal.

    Neither rounding nor truncation adds a whole unit to the size of a number. Truncation takes one away
    from 0.999..., which is 1. A single digit has no other to vouch for it, so it must be the rounded or
    truncated one.
    """
    units = abs(part) / unit
    outward = Side(unit, unit * _HAIR if units > 8.5 else unit)
    inward = Side(unit / _HAIR, unit / _HAIR) if units > 9.5 else Side(unit / 2, unit / 2 * _HAIR)
    return (inward, outward) if part > 0 else (outward, inward) if part < 0 else (outward, outward)


def _decimal(value: Ball, units: tuple[RealBall, RealBall]) -> Tolerance:
    """Return the tolerance of a decimal whose two parts end at these units."""
    parts, sides = (value.real, value.imag), []
    for part, unit, other, its_unit in zip(parts, units, parts[::-1], units[::-1]):
        # as in 0.5774+0.0001j, where the digit is no more than the last one of the whole number
        is_last_digit = 0 < abs(part) < 9.5 * unit and unit < 2 * its_unit and abs(other) > 9.5 * its_unit
        sides.append((Side(unit, unit * _HAIR),) * 2 if is_last_digit else _sides(part, unit))
    return Tolerance(units, units, sides=tuple(sides))


def _last_places(scalar: Scalar) -> list[int]:
    return [literal.last_place for literal in scalar.literals if not literal.exact]


def _bits(scalar: Scalar, column: Sequence[Scalar]) -> int:
    """Return the precision of a float. An mpmath number shows less than it has if it ends in zeros."""
    mantissas = [r.p // (r.p & -r.p) for r in scalar.value.atoms(sympy.Rational) if r.p]
    full = scalar.bits <= 53 and any(m.bit_length() > scalar.bits - 16 for m in mantissas)
    return scalar.bits if full else max(other.bits for other in column)


def _unit_among(value: Ball, others: Sequence[Scalar], scale: RealBall) -> RealBall | None:
    """Return the unit that a value would have if it were written as the inexact `others` are."""
    if places := [place for other in others for place in _last_places(other)]:
        significant = max(d.significant for other in others for d in other.literals if not d.exact)
        place = min(places) if holds_zero(value) else digits_in(log2_size(value) + 1e-9) + 1 - significant
        return RealBall(10) ** min(-1, max(place, min(places)))
    bits = max(other.bits for other in others)
    return (
        (scale if holds_zero(value) else abs(value)) * _BINARY_UNITS * RealBall((1, -bits)) if bits else None
    )


def column_scales(table: Table) -> list[RealBall]:
    """Return for each entry the size of the largest in its column; 1 for a lone or a vanishing column."""
    values, scales = enclose_all(table.values), []
    for column in table.columns:
        largest = max(abs(values[p]).mid() for p in column)
        lone = len(column) == 1 and column == table.columns[0] and largest < 1
        scales += [RealBall(1) if lone or largest.is_zero() else largest] * len(column)
    return scales


def tolerances(table: Table, digits: int | None, exact_digits: int) -> list[Tolerance]:
    """Return the tolerance of each entry. A table of exact entries is compared to `exact_digits`."""
    values, scales, zero = enclose_all(table.values), column_scales(table), RealBall(0)
    if digits is not None:
        return [
            _relative(v, RealBall(10) ** -digits, scale.min(RealBall(1))) for v, scale in zip(values, scales)
        ]
    found = []
    for positions in table.columns:
        column = [table.scalars[p] for p in positions]
        for p, scalar in zip(positions, column):
            if scalar.bits:
                share = real_ball(_BINARY_UNITS) * RealBall((1, -_bits(scalar, column)))
                found.append(_relative(values[p], share, scales[p]))
            elif places := _last_places(scalar):
                units = RealBall(10) ** places[0], RealBall(10) ** places[-1]
                found.append(_decimal(values[p], units))
            elif scalar.value.is_Integer and (unit := _unit_among(values[p], column, scales[p])) is not None:
                found.append(_decimal(values[p], (unit, unit)))  # its zeros after the point were dropped
            else:
                unit = _unit_among(values[p], table.scalars, scales[p])
                unit = scales[p] / RealBall(10) ** exact_digits if unit is None else unit
                found.append(Tolerance((zero, zero), (unit, unit)))
    return found


def span_bits(table: Table, limits: Sequence[Tolerance]) -> int:
    """Return how many bits lie between the largest entry of a column and the finest tolerance in it."""
    ratios = [
        log2_size(scale) - log2_size(bound)
        for scale, limit in zip(column_scales(table), limits)
        for bound in limit.enough
    ]
    return math.ceil(max([8.0, *filter(math.isfinite, ratios)]))
