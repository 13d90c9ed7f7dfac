"""One number from the user, of any type: its exact value, and how precisely it was given."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy
from mpmath import libmp

from .._support.limits import (
    MAX_CHARACTERS,
    MAX_DEPTH,
    MAX_NUMBER_BITS,
    MAX_TOTAL_BITS,
    is_list,
    listed,
    quoted,
)
from ..arithmetic.balls.formulas import enclose
from ..arithmetic.balls.numbers import Ball, RealBall, gaussian, integer_from_text, log2_size
from ..arithmetic.precision import bits_for, digits_in
from ..arithmetic.sympy_internals import (
    float_bits,
)
from ..errors import InputError
from .expressions import parse
from .literals import Literal, plain_text, read_literal, split_number

_SHORT_SUM = 100  # terms, up to which SymPy adds them one by one
_NARROW_BITS = 48  # A ball with this relative accuracy is as good as a float that took a few roundings.
_ratio = sympy.Rational.from_coprime_ints


def arguments(given: Sequence[Any], dimension: int, stem: str) -> list[sympy.Expr]:
    """Read one argument for each variable; by default they are named after `stem`."""
    given = list(given[0]) if len(given) == 1 and is_list(given[0]) else given
    if len(given) not in (0, dimension):
        raise InputError(f"there are {dimension} variable(s), and {len(given)} were named")
    names = [stem] if dimension == 1 else [f"{stem}{l + 1}" for l in range(dimension)]
    return [argument(z, "a variable") for z in given or names]


class Scalar(NamedTuple):
    """A number taken exactly as given."""

    value: sympy.Expr
    bits: int = 0  # the precision of a binary floating-point number
    literals: tuple[Literal, ...] = ()  # the decimal numbers that it was written with
    size: float = 0  # bits of memory
    # For a type of fixed precision, such as float32: the exponent of 2 below which it is subnormal. It is
    # None for an mpmath number, whose `bits` are only those that it shows.
    least_exponent: float | None = None
    radius: RealBall | None = None  # of a FLINT ball, whose midpoint is the value

    @property
    def is_wide(self) -> bool:
        """Whether this is a ball much wider than a float's rounding."""
        return bool(self.radius) and self.bits < _NARROW_BITS

    @property
    def exact(self) -> bool:
        return not self.bits and all(literal.exact for literal in self.literals)


def inexact_bits(scalars: Sequence[Scalar]) -> int:
    """Return the bits of the longest inexact number, 53 at least; 0 if all are exact or some symbolic."""
    if all(s.exact for s in scalars) or any(s.value.free_symbols for s in scalars):
        return 0
    digits = max((literal.significant for s in scalars for literal in s.literals), default=0)
    return max(53, bits_for(digits) if digits > 17 else 0, *(s.bits for s in scalars))


def _binary(raw: tuple[int, int, int, int]) -> sympy.Rational:
    sign, mantissa, exponent, _ = raw
    if raw in (libmp.finf, libmp.fninf, libmp.fnan):
        raise InputError("it is not finite")
    if abs(exponent) > 2 * MAX_NUMBER_BITS:
        raise InputError(f"it would have more than {MAX_CHARACTERS} digits, which is the limit")
    _, odd, exponent, _ = libmp.from_man_exp(mantissa, int(exponent))
    return _ratio((-int(odd) if sign else int(odd)) << max(exponent, 0), 1 << max(-exponent, 0))


def _from_text(text: str, symbols: Mapping[str, sympy.Symbol] | None, new_symbols: bool) -> Scalar:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"it has more than {MAX_CHARACTERS} characters, which is the limit")
    text = plain_text(text)
    if parts := split_number(text):
        literals = tuple(map(read_literal, parts))
        value = gaussian(literals[0].value, literals[1].value) if parts[1:] else literals[0].value
        return Scalar(value, 0, literals, sum(literal.bits for literal in literals))
    top, slash, bottom = text.partition("/")
    if slash and text.isascii() and top.removeprefix("-").isdigit() and bottom.lstrip("0").isdigit():
        value = sympy.QQ.to_sympy(sympy.QQ(integer_from_text(top), integer_from_text(bottom)))
        return Scalar(value, size=4 * len(text))
    if text.lstrip("+-").lower() in ("nan", "inf", "infinity", "oo"):
        raise InputError(f"{quoted(text)} is not finite")
    parsed = parse(text, symbols, new_symbols)
    significant = max((literal.significant for literal in parsed.literals if not literal.exact), default=None)
    if significant is None:
        return Scalar(parsed.value, size=parsed.bits)
    size = log2_size(enclose(parsed.value)) if parsed.value.is_number and parsed.value != 0 else 0
    last_place = digits_in(size) + 1 - significant
    return Scalar(parsed.value, 0, (Literal(1, 0, significant, last_place, False),), parsed.bits)


def _check_depth(expression: sympy.Basic) -> None:
    level = {expression}
    for _ in range(2 * MAX_DEPTH):  # a product with a sign or a quotient takes two levels
        level = {part for node in level for part in node.args}
        if not level:
            return
    raise InputError(f"it is nested more than {MAX_DEPTH} deep, which is the limit")


def _is_gaussian(value: sympy.Expr) -> bool:
    """Tell a + b I with rational a and b by its form, which spares the searches of a general formula."""
    parts = (part for term in sympy.Add.make_args(value) for part in sympy.Mul.make_args(term))
    return all(part.is_Rational or part is sympy.I for part in parts)


def _is_short_sum(part: sympy.Basic) -> bool:
    """Tell a sum that is written out, so that exact algebra sees its terms. A formula in k leaves such."""
    if not isinstance(part, sympy.Sum) or len(part.limits) > 1:
        return False
    _, low, high = part.limits[0]
    return bool(low.is_Integer and high.is_Integer and abs(high - low) < _SHORT_SUM)


def _from_sympy(value: sympy.Expr) -> Scalar:
    if value.is_Rational:
        return Scalar(value, size=value.p.bit_length() + value.q.bit_length())
    _check_depth(value)
    if _is_gaussian(value):
        return Scalar(value)
    if value in (sympy.oo, -sympy.oo) or value.has(sympy.nan, sympy.zoo):
        raise InputError("it is not finite")
    if value.has(sympy.oo, -sympy.oo) and not value.has(sympy.Integral, sympy.Sum, sympy.Piecewise):
        raise InputError("it is not finite")
    if value.has(sympy.Sum):
        value = value.replace(_is_short_sum, lambda total: total.doit(deep=False))
    floats = value.atoms(sympy.Float)
    if not floats:
        return Scalar(value)
    exact = value.xreplace({f: _binary(f._mpf_) for f in floats})
    return Scalar(exact, min(float_bits(f) for f in floats), least_exponent=-math.inf)


def _from_float(value: Any, finite: bool, bits: int, least_exponent: int) -> Scalar:
    if not finite:
        raise InputError(f"{value} is not finite")
    exact, imaginary = _ratio(*value.real.as_integer_ratio()), value.imag
    exact = gaussian(exact, _ratio(*imaginary.as_integer_ratio())) if imaginary else exact
    return Scalar(exact, bits, (), 0, least_exponent)


def _with_radius(midpoint: Scalar, value: Ball | RealBall) -> Scalar:
    """Give a ball's midpoint its radius, and only the bits that the radius leaves it."""
    if not value.is_finite():
        raise InputError("it is not finite")
    bits = max(1, min(midpoint.bits, value.rel_accuracy_bits()))
    return midpoint._replace(bits=bits, radius=value.rad())


def _scalar(value: Any, symbols: Mapping[str, sympy.Symbol] | None, new_symbols: bool) -> Scalar:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, (float, complex)):
        return _from_float(value, cmath.isfinite(value), 53, -1022)
    if isinstance(value, sympy.Expr) and not value.is_Matrix:
        return _from_sympy(value)
    if isinstance(value, Decimal):  # inexact even without a point
        scalar = _from_text(str(value), None, False)
        written = scalar.literals[0]
        inexact = Literal(written.mantissa, written.exponent, written.significant, written.last_place, False)
        return scalar._replace(literals=(inexact,))
    if isinstance(value, str):
        return _from_text(value, symbols, new_symbols)
    if hasattr(value, "denominator") and not isinstance(value, bool):
        return _from_sympy(_ratio(int(value.numerator), int(value.denominator)))
    if isinstance(value, np.inexact):
        kind = np.finfo(value.dtype)  # type: ignore[type-var]
        return _from_float(value, bool(np.isfinite(value)), kind.nmant + 1, kind.minexp)
    if hasattr(value, "_mpf_") or hasattr(value, "_mpc_"):
        raws = getattr(value, "_mpc_", None) or (value._mpf_, libmp.fzero)
        size = sum(raw[3] + abs(raw[2]) for raw in raws)
        found = Scalar(
            gaussian(_binary(raws[0]), _binary(raws[1])), max(53, raws[0][3], raws[1][3]), (), size
        )
        return _with_radius(found, value) if isinstance(value, Ball | RealBall) else found
    raise InputError(f"{quoted(value)} is not a number")


def read_scalar(
    value: Any,
    name: str,
    symbols: Mapping[str, sympy.Symbol] | None = None,
    new_symbols: bool = False,
    balls: bool = False,
) -> Scalar:
    """Read one number or formula. `name` says in a message which one it is.

    A ball much wider than a float's rounding is refused, unless the caller heeds the radii of `balls`.
    """
    try:
        scalar = _scalar(value, symbols, new_symbols)
        if scalar.is_wide and not balls:
            raise InputError(
                f"only measurements can have a radius, as {value} has: pass its midpoint, .mid()"
            )
        if scalar.size > 3 * MAX_NUMBER_BITS:
            raise InputError(f"it has more than {MAX_CHARACTERS} digits, which is the limit")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return scalar


def checked_total(bits: float, name: str) -> float:
    """Check the memory that numbers take together, up to the one that has this name."""
    if bits > MAX_TOTAL_BITS:
        raise InputError(
            f"{name}: the numbers up to here have more than {digits_in(MAX_TOTAL_BITS):.1e} digits together, "
            "which is the limit"
        )
    return bits


def read_scalars(values: Iterable[Any], names: Iterable[str], balls: bool = False) -> list[Scalar]:
    """Read numbers under a cap on the memory that they take together."""
    scalars, total = [], 0.0
    for value, name in zip(values, names):
        scalars.append(read_scalar(value, name, balls=balls))
        total = checked_total(total + scalars[-1].size, name)
    return scalars


def read_list(values: Any, name: str, balls: bool = False) -> list[Scalar]:
    """Read a list of numbers."""
    entries = listed(values, name)
    return read_scalars(entries, (f"{name}[{index}]" for index in range(len(entries))), balls)


def parameter(value: Any, name: str, symbols: Mapping[str, sympy.Symbol] | None = None) -> sympy.Expr:
    """Read a number that defines the problem, such as a known node or an end of the interval.

    It is taken as exact. A float stands for the decimal that Python prints for it, so 0.1 is 1/10.
    """
    if isinstance(value, float | complex | np.inexact):
        value = str(value)
    elif isinstance(value, sympy.Expr) and not value.is_Matrix:
        doubles = (f for f in value.atoms(sympy.Float) if float_bits(f) <= 53)
        value = value.xreplace({f: parameter(float(f), name) for f in doubles})
    return read_scalar(value, name, symbols, new_symbols=symbols is not None).value


def number_parameter(value: Any, name: str) -> sympy.Expr:
    """Read a parameter that may hold no symbol."""
    number = parameter(value, name)
    if number.free_symbols:
        raise InputError(f"{name} must be a number, not {quoted(number)}")
    return number


def variable(value: Any, name: str) -> sympy.Symbol:
    """Read a SymPy symbol, or its name."""
    if isinstance(value, str) and value.isidentifier():
        return sympy.Symbol(value)
    if not isinstance(value, sympy.Symbol):
        raise InputError(f"{name} must be a SymPy symbol, not {quoted(value)}")
    return value


def argument(value: Any, name: str) -> sympy.Expr:
    """Read what a returned formula is to be written in: a symbol, its name, or any expression."""
    return (
        variable(value, name) if isinstance(value, str) and value.isidentifier() else parameter(value, name)
    )
