"""What the reductions read alike: the convention for Fourier coefficients, and an interval."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy

from .._support.limits import listed, quoted
from ..errors import InputError
from .scalars import number_parameter, parameter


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


def infinity(end: object) -> sympy.Expr | None:
    """Return oo or -oo if an end is one of them, as SymPy, a float or text writes it."""
    text = (
        str(end)
        if isinstance(end, str | float) or hasattr(end, "_mpf_") or end is sympy.oo or end is -sympy.oo
        else ""
    )
    return {"oo": sympy.oo, "inf": sympy.oo, "-oo": -sympy.oo, "-inf": -sympy.oo}.get(
        text.strip().lstrip("+")
    )


def read_interval(interval: Any) -> tuple[sympy.Expr, sympy.Expr]:
    """Read two finite real ends, the lower first."""
    ends = (
        (interval.start, interval.end)
        if isinstance(interval, sympy.Interval)
        else listed(interval, "interval")
    )
    values = [number_parameter(end, "an end of the interval") for end in ends]
    if len(values) != 2 or not (values[0].is_real and (values[1] - values[0]).is_positive):
        raise InputError(f"the interval must be two real numbers, the lower first, not {values}")
    return values[0], values[1]


def read_general_interval(
    interval: Any, symbols: Mapping[str, sympy.Symbol]
) -> tuple[sympy.Expr, sympy.Expr]:
    """Read two finite ends that may hold symbols. Text refers to `symbols` by name."""
    given = (
        (interval.start, interval.end)
        if isinstance(interval, sympy.Interval)
        else listed(interval, "interval")
    )
    ends = [parameter(end, "an end of the interval", symbols) for end in given]
    if len(ends) != 2 or not sympy.Tuple(*ends).free_symbols:
        return read_interval(ends)
    if (ends[1] - ends[0]).is_positive is False:
        raise InputError(f"the interval must be real, the lower end first, not {ends}")
    return ends[0], ends[1]
