"""Numbers as decimal text, with the digits that their errors support and no more."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from .._support.limits import MAX_CHARACTERS
from ..arithmetic.balls.numbers import Number, RealBall, ball, integer_to_text, log2_size
from ..arithmetic.precision import bits_for, digits_in, precision

_LOG10_2 = math.log10(2)
_UNSEEN = Fraction(1, 10**40)  # of a unit in the last place


class Decimals(NamedTuple):
    """The parts of a number in print (the imaginary one empty if it is real), and a bound on its error."""

    real: str
    imaginary: str
    error: str

    def __str__(self) -> str:
        if not self.imaginary:
            return self.real
        return f"{self.real}{'' if self.imaginary.startswith('-') else '+'}{self.imaginary}j"


def _written(count: int, place: int) -> str:
    """Write count * 10^place with exactly the digits of `count`."""
    if not count:
        return "0"
    sign, digits = "-" if count < 0 else "", integer_to_text(abs(count))
    lead = len(digits) + place - 1
    if place >= 0 or lead < -4:
        return (
            f"{sign}{digits[0]}{'.' if digits[1:] else ''}{digits[1:]}e{lead:+d}"
            if place
            else f"{sign}{digits}."
        )
    padded = digits.rjust(1 - place, "0")
    return f"{sign}{padded[:place]}.{padded[place:]}"


def _nearest(value: RealBall, place: int) -> int:
    return int((value / RealBall(10) ** place + 0.5).mid().floor().fmpz())


def _leading_place(size: RealBall) -> int:
    place = math.floor(log2_size(size) * _LOG10_2 + 1e-9)
    return place - 1 if size < RealBall(10) ** place else place


def correctly_rounded(parts: Sequence[Fraction], error: Fraction, digits: int) -> tuple[list[str], bool]:
    """Round the parts of a number at the last place at which all values within `error` round alike.

    That is at most `digits` places from the first digit of the larger part. Also tell whether it is so far.
    A value that differs from the half between two roundings by nothing that can be seen counts as that half.
    """
    size = max(map(abs, parts))
    if not size and not error:
        return ["0"] * len(parts), True
    with precision(96):
        first = _leading_place(RealBall(size.numerator) / size.denominator) if size > error else -1
    first += (size >= Fraction(10) ** (first + 1)) - (error < size < Fraction(10) ** first)
    for place in itertools.count(first + 1 - digits):
        unit = Fraction(10) ** place
        ends = [(round((part - error) / unit), round((part + error) / unit)) for part in parts]
        if all(low == high for low, high in ends) or error < unit * _UNSEEN:
            counts = [high if low % 2 else low for low, high in ends]
            if max(map(abs, counts)) < 10**digits:  # 0.9996 has the three digits 1.00
                break
            first += 1
    zero = f"0.{'0' * -place}" if place < 0 else f"0e+{place}"
    return [_written(count, place) if count else zero for count in counts], place == first + 1 - digits


def bound_text(bound: Number) -> str:
    """Write an error bound with two digits, rounded up."""
    with precision(96):
        size = ball(bound).abs_upper()
        if size.is_zero() or not size.is_finite():
            return "0" if size.is_zero() else "inf"
        place = _leading_place(size) - 1
        count = int((size / RealBall(10) ** place - 1e-9).mid().ceil().fmpz())
    count, place = (10, place + 1) if count >= 100 else (count, place)
    return f"{count // 10}.{count % 10}e{place + 1:+d}"


def decimals(value: Number, error: Number | None = None, digits: int | None = None) -> Decimals:
    """Round to the digits that `error` supports, and to `digits` at most.

    The printed number is then right to one unit in its last place. The error that is returned with it
    includes the rounding. A number without a supported digit keeps one, beside an error that exceeds it.
    """
    centre = ball(value)
    if not centre.is_finite():
        return Decimals("nan" if centre.real.is_nan() else "inf", "", "0")
    if centre.is_zero():
        return Decimals("0", "", bound_text(error or 0))
    held = max(digits_in(centre.bits()), 15)
    radius = ball(error or 0).real
    accuracy = log2_size(centre) - log2_size(radius)
    if math.isfinite(accuracy) and accuracy > bits_for(digits or MAX_CHARACTERS):
        accuracy, digits = 0, digits or held
    with precision(max(bits_for(max(held, digits or 0)), accuracy if math.isfinite(accuracy) else 0) + 96):
        lead = _leading_place(abs(centre.real).max(abs(centre.imag)))
        place = lead + 1 - (digits or held)
        if not radius.is_zero():
            supported = _leading_place(2 * radius) + 1 if radius.is_finite() else lead
            place = min(lead, max(place, supported) if digits else supported)
        counts = [_nearest(part, place) for part in (centre.real, centre.imag)]
        if digits and max(map(abs, counts)) == 10**digits:  # 0.9996 has the three digits 1.00
            place += 1
            counts = [_nearest(part, place) for part in (centre.real, centre.imag)]
        unit = RealBall(10) ** place
        change = abs(centre - (counts[0] + counts[1] * ball(1j)) * unit)
        total = radius + (change if change > 0 else 0)
        real, imaginary = (_written(count, place) for count in counts)
        return Decimals(real, imaginary if counts[1] else "", bound_text(total))
