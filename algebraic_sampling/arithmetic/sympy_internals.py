"""Every use of SymPy's private names, so that a change in SymPy needs mending in one place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy
from sympy.core.assumptions import _assume_defined

ASSUMPTIONS: frozenset[str] = frozenset(_assume_defined)  # the names of the facts that a symbol can have


def unevaluated(kind: Any, operands: Sequence[sympy.Expr], commutative: bool | None = None) -> sympy.Expr:
    """Return the `Add` or `Mul` of these operands as they stand, without the cost of simplifying."""
    return kind._from_args(operands, commutative)


def raw_float(raw: tuple[int, int, int, int], bits: int, exact_zero: bool = True) -> sympy.Expr:
    """Return the Float with mpmath's raw value. Zero becomes the integer, if `exact_zero`."""
    return sympy.Float._new(raw, bits, zero=exact_zero)


def float_bits(number: sympy.Float) -> int:
    """Return the precision of a Float."""
    return int(number._prec)


def raw_root(polynomial: sympy.PurePoly, index: int) -> sympy.CRootOf:
    """Return the `CRootOf` of an irreducible polynomial, without the cost of isolating its roots."""
    return sympy.CRootOf._new(polynomial, index)


def isolating_box(root: sympy.CRootOf) -> Any:
    """Return the interval or rectangle by which SymPy tells a root from the others."""
    return root._get_interval()


def declared_facts(item: sympy.Expr) -> dict[str, Any]:
    """Return the assumptions with which a symbol, or an undefined function, was made."""
    return dict(sorted((item._assumptions_orig if item.is_Symbol else item._kwargs).items()))
