"""What a result prints, before it becomes text or LaTeX."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from ..._support.records import leaves
from ...arithmetic.balls.numbers import Number
from ...results.decimals import Decimals


def point_rows(
    points: Sequence[Any],
    errors: Sequence[Any],
    amplitudes: Sequence[Number],
    amplitude_errors: Sequence[Number],
) -> list[list[Entry]]:
    """Return the report's row for each point, which is a number or a tuple, and its amplitude."""
    rows = []
    for j, (point, error, a, da) in enumerate(zip(points, errors, amplitudes, amplitude_errors), 1):
        labels = [f"{j},{l + 1}" for l in range(len(point))] if isinstance(point, tuple) else [str(j)]
        rows.append(
            [
                *(Entry("x", *parts) for parts in zip(labels, leaves(point), leaves(error))),
                Entry("a", str(j), a, da),
            ]
        )
    return rows


class Entry(NamedTuple):
    """One named quantity of a report: name_subscript(argument) = value, within error."""

    name: str
    subscript: str
    value: Any
    error: Number | None = None
    argument: Any = None
    relation: str = "="


class Report(NamedTuple):
    """Rows of entries, with numbers shown to `digits` at most."""

    rows: Sequence[Sequence[Entry]]
    conditions: Sequence[Relational] = ()
    digits: int | None = None
    deviations: bool = False  # whether errors are standard deviations, to which rounding is not added
    notes: Sequence[str] = ()  # plain words below the LaTeX; never a user's
    notation: Mapping[str, str] = MappingProxyType({})  # the LaTeX of some symbols; never a user's


class RootDefinition(NamedTuple):
    """The value of an entry that is the root of a named polynomial near a number."""

    polynomial: str  # the index of its name
    root: sympy.CRootOf
    near: Decimals


class RootFamily(NamedTuple):
    """The value of an entry that stands for the roots of a named polynomial, or without `last` for one."""

    polynomial: str
    first: str
    last: str


class Combination(NamedTuple):
    """The value of an entry that is a sum of (coefficient, unknown), to be printed in this order."""

    terms: Sequence[tuple[sympy.Expr, sympy.Expr]]


def symbol_for(name: str, subscript: str) -> sympy.Symbol:
    """Return the symbol by which a formula refers to an entry."""
    return sympy.Symbol(f"{name}_{subscript.replace(',', '_')}" if subscript else name)
