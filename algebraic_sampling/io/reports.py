"""What a result prints, before it becomes text or LaTeX."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from ..arithmetic.balls import Number
from .decimals import Decimals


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


class Combination(NamedTuple):
    """The value of an entry that is a sum of (coefficient, unknown), to be printed in this order."""

    terms: Sequence[tuple[sympy.Expr, sympy.Expr]]


def symbol_for(name: str, subscript: str) -> sympy.Symbol:
    """Return the symbol by which a formula refers to an entry."""
    return sympy.Symbol(f"{name}_{subscript.replace(',', '_')}" if subscript else name)
