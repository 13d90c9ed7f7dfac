"""Balls (a midpoint with a rigorous radius), and their conversions to and from mpmath and SymPy.

No function here uses mpmath's global precision: its numbers are taken apart and built bit for bit.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import flint
import mpmath
import sympy
from mpmath import libmp

from ..precision import BOUND_BITS, Imprecise, bits_for, precision
from ..sympy_internals import (
    raw_float,
    unevaluated,
)


def real_estimate(value: Ball, error: RealBall) -> Estimate:
    """Return (value, error), real if the error allows it."""
    return (
        estimate(Ball(value.real), error + abs(value.imag))
        if abs(value.imag) <= error
        else estimate(value, error)
    )


Ball: TypeAlias = flint.acb
RealBall: TypeAlias = flint.arb
BallPolynomial: TypeAlias = flint.acb_poly
BallMatrix: TypeAlias = flint.acb_mat
RealMatrix: TypeAlias = flint.arb_mat
Number: TypeAlias = Any  # mpf or mpc in a numeric result, a SymPy expression in an exact one
Estimate = tuple[Number, Number]  # a value and its error

GUARD_BITS = 12
_ZERO = Ball(0)
_MOST_EXPONENT = 2**900  # a logarithm up to this fits a float


def real_ball(value: Any) -> RealBall:
    """Return a real number of Python, mpmath or SymPy (a Rational or a Float) as a ball."""
    if isinstance(value, sympy.Rational):
        return RealBall(value.p) if value.q == 1 else RealBall(value.p) / value.q
    result = RealBall(value)  # FLINT takes mpmath's numbers bit for bit, but their infinities as NaN
    if result.is_finite() or type(value) is RealBall or getattr(value, "_mpf_", libmp.fnan) == libmp.fnan:
        return result
    return RealBall.neg_inf() if value._mpf_[0] else RealBall.pos_inf()


def ball(value: Any, error: Any = 0) -> Ball:
    """Return a ball that holds every number within `error` of `value`. A real value gives a real ball."""
    if hasattr(value, "_mpc_") and type(value) is not Ball:  # of a ball, that is the midpoint alone
        centre = Ball(*(real_ball(mpmath.mp.make_mpf(part)) for part in value._mpc_))
    else:
        centre = Ball(value) if isinstance(value, Ball | complex) else Ball(real_ball(value))
    if not isinstance(error, RealBall) and error == 0:
        return centre
    return widened(centre, real_ball(error), real=centre.imag.is_zero())


def widened(value: Ball, error: RealBall, real: bool = False) -> Ball:
    """Return `value` with `error` added to its radius."""
    spread = RealBall(0, error.abs_upper())
    return value + (Ball(spread) if real else Ball(spread, spread))


def _real_mp(value: RealBall, bits: int = 0, rounding: str = "n") -> Number:
    try:
        exact, exponent = value.mid().man_exp()
    except ValueError:
        return mpmath.mp.inf
    size = libmp.MPZ(abs(mantissa := int(exact)))
    length = size.bit_length()
    raw = libmp.normalize(int(mantissa < 0), size, int(exponent), length, bits or length, rounding)
    return mpmath.mp.make_mpf(raw)


def _complex_mp(real: Number, imaginary: Number) -> Number:
    return mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_)) if imaginary else real


def to_mp(value: Ball | RealBall, bits: int = 0) -> Number:
    """Return the midpoint as an mpf, or an mpc if it is not real; rounded to `bits` if they are given."""
    real, imaginary = _real_mp(value.real, bits), value.imag
    return real if imaginary.is_zero() else _complex_mp(real, _real_mp(imaginary, bits))


def upper_mp(value: Ball | RealBall) -> Number:
    """Return an upper bound of the modulus as an mpf."""
    bound = value.abs_upper()
    if 1e-300 < (size := float(bound)) < 1e300:  # the same, in half the time
        fraction, exponent = math.frexp(size)
        mantissa = math.ceil(fraction * 2**30) if bound <= size else math.floor(fraction * 2**30) + 1
        return mpmath.mp.make_mpf(libmp.from_man_exp(mantissa, exponent - 30))
    return _real_mp(bound, 30, "u") if value.is_finite() else mpmath.mp.inf


def to_rational(value: RealBall) -> sympy.Rational:
    """Return the midpoint exactly."""
    if not value.mid().is_finite():
        raise Imprecise
    fraction = value.mid().fmpq()
    return sympy.Rational.from_coprime_ints(int(fraction.p), int(fraction.q))


def gaussian(real: sympy.Rational, imaginary: sympy.Rational) -> sympy.Expr:
    """Return real + imaginary * I, without the cost of SymPy's simplification."""
    if not imaginary.p:
        return real
    part = sympy.I if imaginary.p == imaginary.q else unevaluated(sympy.Mul, (imaginary, sympy.I), True)
    return unevaluated(sympy.Add, (real, part), True) if real.p else part


def to_exact(value: Ball) -> sympy.Expr:
    """Return the midpoint exactly."""
    return gaussian(to_rational(value.real), to_rational(value.imag))


def to_sympy(value: Number, bits: int = 53) -> sympy.Expr:
    """Return an mpmath number as SymPy Floats with all its bits, and at least `bits`. Exact values stay."""
    if isinstance(value, sympy.Basic | int):
        return sympy.S(value)
    parts = value._mpc_ if hasattr(value, "_mpc_") else (value._mpf_, libmp.fzero)
    bits = max(bits, *(part[3] for part in parts))
    real, imaginary = (raw_float(part, bits) for part in parts)
    return real + sympy.I * imaginary


def to_float(value: Ball, bits: int) -> sympy.Expr:
    """Return the midpoint as SymPy Floats of this precision."""
    return to_sympy(to_mp(value, bits), bits)


def log2_size(value: Ball | RealBall) -> float:
    """Return log2 of the largest modulus in the ball, which need not fit a float."""
    bound = value.abs_upper()
    if 1e-300 < (size := float(bound)) < 1e300:
        return math.log2(size)
    if not value.is_finite():
        return math.inf
    mantissa, exponent = bound.man_exp()
    if not mantissa:
        return -math.inf
    return math.log2(int(mantissa)) + min(max(int(exponent), -_MOST_EXPONENT), _MOST_EXPONENT)


def holds_zero(value: Ball | RealBall) -> bool:
    """Tell whether the ball may be zero."""
    return (value.contains(_ZERO) if isinstance(value, Ball) else value.contains(0)) or not value.is_finite()


def rounded(centre: Ball, error: RealBall, bits: int) -> tuple[Number, Number]:
    """Return (value, error) in mpmath numbers: the centre cut to `bits`, and an error that covers the cut."""
    if centre.imag.is_zero():
        value = _real_mp(centre.real, bits)
        return value, upper_mp(error + abs(centre.real - RealBall(value)))
    real, imaginary = _real_mp(centre.real, bits), _real_mp(centre.imag, bits)
    cut = Ball(RealBall(real), RealBall(imaginary)) - centre
    return _complex_mp(real, imaginary), upper_mp(error + abs(cut))


def estimate(centre: Ball, error: RealBall) -> tuple[Number, Number]:
    """Return (value, error), with a few more bits than the error supports and at least those of a float."""
    centre = centre.mid()
    with precision(BOUND_BITS):
        supported = log2_size(centre) - log2_size(error)
        if not math.isfinite(supported):
            return to_mp(centre, 0 if error.is_zero() else 53), upper_mp(error)
        return rounded(centre, error, max(53, int(supported) + GUARD_BITS))


def to_digits(value: Ball, digits: int, zero_bits: float | None = None) -> tuple[Number, Number]:
    """Return (value, error) with `digits` significant digits, or raise `Imprecise`.

    A ball that holds zero has no significant digits. It is given as 0 once its radius is below
    2^-zero_bits, by default twice the digits asked.
    """
    bits = bits_for(digits) + GUARD_BITS
    if not value.is_finite():
        raise Imprecise
    if holds_zero(value):
        missing = log2_size(value) + (2 * bits if zero_bits is None else zero_bits)
        if missing > 0:
            raise Imprecise(missing if log2_size(value) < -bits else None)
        return to_mp(Ball(0)), upper_mp(value)
    missing = bits + 2 - value.rel_accuracy_bits()
    if missing > 0:
        raise Imprecise(missing)
    centre = value.mid()
    if not value.imag.is_zero():
        centre = Ball(*(0 if holds_zero(part) else part.mid() for part in (value.real, value.imag)))
    return rounded(centre, abs(value - centre), bits)


def all_to_digits(
    values: Sequence[Ball], digits: int, zero_bits: float | None = None
) -> list[tuple[Number, Number]]:
    """Apply `to_digits` to each ball, and ask for the bits that the worst of them lacks."""
    results, shortages = [], []
    for value in values:
        try:
            results.append(to_digits(value, digits, zero_bits))
        except Imprecise as shortage:
            shortages.append(math.inf if shortage.missing is None else shortage.missing)
    if shortages:
        raise Imprecise(max(shortages))
    return results


def _log2_modulus(value: Number) -> float:
    parts = getattr(value, "_mpc_", None) or ([value._mpf_] if isinstance(value, mpmath.mpf) else [])
    if parts and all(mantissa and abs(exponent) < _MOST_EXPONENT for _, mantissa, exponent, _ in parts):
        sizes = [math.log2(int(mantissa)) + exponent for _, mantissa, exponent, _ in parts]
        return float(max(sizes) + math.log2(sum(4.0 ** (size - max(sizes)) for size in sizes)) / 2)
    with precision(BOUND_BITS):
        return log2_size(ball(value))


def supported_digits(value: Number, error: Number) -> float:
    """Return log10(|value| / error); for a value of zero, the digits after the point."""
    size, radius = _log2_modulus(value), _log2_modulus(error)
    if math.isinf(radius):
        return -radius
    return ((size if math.isfinite(size) else 0) - radius) * math.log10(2)


def ascending(points: Sequence[Sequence[Ball]]) -> list[int]:
    """Return the indices that sort points by the real, then the imaginary part of each coordinate.

    Parts that overlap count as equal, so rounding does not decide the order of a conjugate pair.
    """
    keys = [[part for z in point for part in (z.real, z.imag)] for point in points]

    def compare(i: int, j: int) -> int:
        for a, b in zip(keys[i], keys[j]):
            if not a.overlaps(b):
                return -1 if a < b else 1
        first, second = ([part.mid() for part in keys[index]] for index in (i, j))
        return (first > second) - (first < second)

    return sorted(range(len(keys)), key=functools.cmp_to_key(compare))


def integer_from_text(digits: str) -> int:
    """Return `int(digits)` for any length: Python refuses more than 4,300 digits."""
    return int(digits) if len(digits) < 600 else int(flint.fmpz(digits.lstrip("+")))


def integer_to_text(value: int) -> str:
    """Return `str(value)` for any length."""
    return str(flint.fmpz(int(value)))


def scaled_rational(mantissa: int, base: int, exponent: int) -> sympy.Rational:
    """Return mantissa * base^exponent."""
    value = flint.fmpq(mantissa) * flint.fmpq(base) ** exponent
    return sympy.Rational.from_coprime_ints(int(value.p), int(value.q))
