"""The two conventions for Fourier coefficients."""

from __future__ import annotations

from typing import Any

import sympy

from .._limits import quoted
from ..errors import InputError


def read_convention(convention: Any) -> str:
    """Check a convention. There is no default, because the wrong one mirrors the answer in silence."""
    if not isinstance(convention, str) or convention not in ("integral", "series"):
        raise InputError(
            "convention must be 'integral' (the integral of F(x) e^(ikx)) or 'series' (the integral of "
            f"F(x) e^(-ikx) over the period), not {quoted(convention)}"
        )
    return convention


def to_integral(convention: str, volume: sympy.Expr) -> tuple[int, sympy.Expr]:
    """Return (sign, factor) for which factor * c_k is the integral of F(x) e^(i sign k x)."""
    return (1, sympy.S.One) if convention == "integral" else (-1, volume)
