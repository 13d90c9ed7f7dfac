"""Nodes and coefficients as the user gives them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sympy

from .._support.limits import MAX_ORDER, is_list, listed, whole_number
from ..errors import InputError
from .scalars import Scalar, argument, inexact_bits, read_list, read_scalar


class Parameters(NamedTuple):
    """Nodes and coefficients as the user gave them."""

    nodes: tuple[sympy.Expr, ...]
    coefficients: tuple[tuple[sympy.Expr, ...], ...]
    scalars: list[Scalar]  # all the nodes, then all the coefficients

    @property
    def inexact_bits(self) -> int:
        """The precision of the longest inexact entry, 53 at least; 0 if all are exact."""
        return inexact_bits(self.scalars)


def read_parameters(nodes: Any, amplitudes: Any) -> Parameters:
    """Read nodes, and for each a number or the list of its coefficients."""
    xs = read_list(nodes, "nodes")
    groups = [
        read_list(a, f"amplitudes[{j}]") if is_list(a) else [read_scalar(a, f"amplitudes[{j}]")]
        for j, a in enumerate(listed(amplitudes, "amplitudes"))
    ]
    if len(xs) != len(groups) or not all(groups):
        raise InputError(
            f"there are {len(xs)} nodes and {sum(map(bool, groups))} amplitudes: give one for each"
        )
    whole_number(sum(map(len, groups)), "the order", 0, MAX_ORDER)
    coefficients = tuple(tuple(a.value for a in group) for group in groups)
    return Parameters(tuple(x.value for x in xs), coefficients, xs + [a for group in groups for a in group])


def parameter_names(coefficients: Sequence[Sequence[Any]]) -> list[str]:
    """Return the names of all the nodes, then of all the coefficients."""
    confluent = any(len(group) > 1 for group in coefficients)
    names = [
        f"a_{i},{j}" if confluent else f"a_{j}" for j, g in enumerate(coefficients, 1) for i in range(len(g))
    ]
    return [f"x_{j + 1}" for j in range(len(coefficients))] + names


def unused_argument(value: Any, name: str, taken: Iterable[sympy.Symbol]) -> sympy.Expr:
    """Read the variable of a formula. A name, as the default is, may not be that of one of its parameters."""
    if isinstance(value, str) and value in {symbol.name for symbol in taken}:
        raise InputError(
            f"{value} is a parameter of the moments, so it cannot be the variable too: pass another name "
            f"for {name}"
        )
    return argument(value, name)
