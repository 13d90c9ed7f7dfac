"""Measurements: values with their noise. The rules that infer noise from the way numbers are given."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mpmath
import numpy as np
import sympy
from mpmath import libmp

from .._support.limits import checked_index, is_list, listed, quoted, whole_number
from .._support.records import Record
from ..arithmetic.balls.formulas import approximate, enclose, enclose_all
from ..arithmetic.balls.numbers import (
    Ball,
    Number,
    RealBall,
    ball,
    log2_size,
    real_ball,
    to_exact,
    to_mp,
    upper_mp,
)
from ..arithmetic.decisions import sampled
from ..arithmetic.exact.fields import rational_parts
from ..arithmetic.indices import Index
from ..arithmetic.precision import bits_for, digits_in, precision
from ..errors import InputError
from .scalars import Scalar, number_parameter, read_list, read_scalars


def first_index(moments: Any, start: Any) -> int:
    """Return `start`, or the first index that `read_moments` found in a file."""
    start = checked_index(start)
    found = start if isinstance(moments, range) else getattr(moments, "start", 0) or start
    if start and found != start:
        raise InputError(f"start is {start}, and the index column of the moments begins at {found}")
    return int(found)


_MAX_SLACK = 1000.0
_SHORT_PRECISIONS = range(20, 51)  # the bits of mpmath at 5 to 14 digits
# The chords over an entry join one of the four before it to one of the four after it.
_BEYOND = np.full(4, -np.inf)
_NEAR = np.array([[0], [1], [2], [3], [5], [6], [7], [8]])
_SHARES = (_NEAR[4:] - 4) / (_NEAR[4:] - _NEAR[:4, None])  # of the left end


@dataclass(frozen=True)
class Measurements(Record):
    """Values, each held exactly, and a bound on the error of each; no bounds if the values are exact."""

    values: tuple[sympy.Expr, ...]
    noise: tuple[Number, ...] | None = None
    slack: float = 1.0  # by what factor inferred noise may be too small; stated noise is never doubted
    roundoff_bits: int = 0  # the precision in which the values may have been computed; 0 for stated noise

    def __len__(self) -> int:
        return len(self.values)

    def _check_restored(self) -> None:
        bounds = self.noise or ()
        if not (
            all(isinstance(value, sympy.Expr) and not value.has(sympy.nan) for value in self.values)
            and (self.noise is None or len(bounds) == len(self))
            and all(real_ball(bound) >= 0 for bound in bounds)
        ):
            raise InputError("the values and the noise of Measurements do not belong together")

    @property
    def symbols(self) -> set[sympy.Symbol]:
        return set().union(*(value.free_symbols for value in self.values))

    def balls(self) -> list[Ball]:
        """Return the values at the working precision, without their noise."""
        return _enclosed(self.values)

    def bounds(self) -> list[RealBall]:
        """Return the noise of each value."""
        return [real_ball(bound) for bound in self.noise or [0] * len(self)]

    def accuracy_bits(self) -> int:
        """Return the largest ratio of a value to its noise, in bits."""
        pairs = zip(map(_log2_value, self.values), self.bounds())
        return int(max([24, *(size - log2_size(e) for size, e in pairs if not e.is_zero())]))

    def positive_bounds(self) -> list[RealBall]:
        """Return the noise, with a bound of zero raised to one far below the others, to give it a weight."""
        bounds = self.bounds()
        floor = min((bound for bound in bounds if not bound.is_zero()), default=RealBall(1)) / 2**40
        return [bound if not bound.is_zero() else floor for bound in bounds]

    def fitting_bits(self) -> int:
        """Return bits enough for normal equations as ill-conditioned as the data's precision allows."""
        return 3 * self.accuracy_bits() + 160 + (0 if self.noise and all(self.noise) else 80)

    def select(self, positions: Sequence[int]) -> Measurements:
        """Return the measurements at these positions."""
        noise = self.noise and tuple(self.noise[i] for i in positions)
        return replace(self, values=tuple(self.values[i] for i in positions), noise=noise)

    def combine(self, rows: Sequence[Mapping[int, Any]]) -> Measurements:
        """Return the combinations sum_i row[i] * value[i], with the noise carried through them.

        Inexact measurements also take balls as factors, whose radii add to the noise.
        """
        if self.noise is None:
            return Measurements(
                tuple(sympy.Add(*(c * self.values[i] for i, c in row.items())) for row in rows)
            )
        with precision(2 * self.accuracy_bits() + 128):
            distinct = list({c for row in rows for c in row.values() if not isinstance(c, Ball)})
            known = dict(zip(distinct, enclose_all(distinct)))
            factors = [[(i, c if isinstance(c, Ball) else known[c]) for i, c in row.items()] for row in rows]
            values, bounds = self.balls(), self.bounds()
            sums = [sum((c * values[i] for i, c in row), Ball(0)) for row in factors]
            return self.derived(
                sums, [sum((abs(c) * bounds[i] for i, c in row), RealBall(0)) for row in factors]
            )

    def derived(self, values: Sequence[Ball], noise: Sequence[RealBall]) -> Measurements:
        """Return inexact measurements that were computed from these."""
        return replace(
            self,
            values=tuple(map(to_exact, values)),
            noise=tuple(upper_mp(bound + value.rad()) for value, bound in zip(values, noise)),
        )

    def widened(self, factor: float) -> Measurements:
        """Return the measurements with their noise multiplied."""
        return (
            self if factor == 1 else replace(self, noise=tuple(upper_mp(e * factor) for e in self.bounds()))
        )

    def levelled(self) -> Measurements:
        """Return the measurements with the largest bound as the noise of all."""
        return replace(self, noise=(max(self.noise),) * len(self)) if self.noise else self

    def sampled(self) -> Measurements:
        """Return the measurements with any symbols at values where nothing special happens."""
        return replace(self, values=tuple(v if rational_parts(v) else sampled(v) for v in self.values))

    def require_numbers(self) -> None:
        """Refuse symbols, where digits were asked for."""
        if symbols := self.symbols:
            raise InputError(
                f"digits needs numbers, and {min(symbols, key=str)} is a symbol: solve exactly, then call "
                "evalf(digits, subs={...})"
            )

    def rounded(self, digits: int) -> Measurements:
        """Return exact values rounded to `digits` digits."""
        values = [ball(value) for value, _ in approximate(self.values, digits + 2)]
        floor = min((abs(v).mid() for v in values if not v.is_zero()), default=RealBall(1))
        return Measurements(()).derived(values, [abs(v).max(floor) / RealBall(10) ** digits for v in values])


def _enclosed(values: Sequence[sympy.Expr]) -> list[Ball]:
    """Return `enclose_all`, more quickly for the values that floats and decimals have."""
    parts = list(map(rational_parts, values))
    if None in parts:
        return enclose_all(values)
    return [Ball(*map(real_ball, pair)) for pair in parts if pair]


def _log2_value(value: sympy.Expr) -> float:
    """Return log2 of the modulus, which floats give as a rule."""
    try:
        size = math.hypot(*[x.p / x.q for x in rational_parts(value) or ()])
    except OverflowError:
        size = 0
    return math.log2(size) if 1e-300 < size < 1e300 else log2_size(enclose(value))


def _trend(sizes: list[float]) -> float:
    """Return the growth per step, from the largest entry of each half."""
    half = len(sizes) // 2
    if not half:
        return 0.0
    first, second = sizes.index(max(sizes[:half])), sizes.index(max(sizes[half:]), half)
    finite = math.isfinite(sizes[first]) and math.isfinite(sizes[second])
    return (sizes[second] - sizes[first]) / (second - first) if finite else 0.0


def _sequence_envelope(sizes: np.ndarray) -> np.ndarray:
    """Fill in the dips of log2|m_k|: a sum that cancels carries the rounding error of its terms."""
    count = len(sizes)
    near = np.concatenate([_BEYOND, sizes, _BEYOND])[_NEAR + np.arange(count)]
    chords = _SHARES * near[:4, None] + (1 - _SHARES) * near[4:]
    envelope = np.maximum(sizes, chords.max(axis=(0, 1)))
    for source, target in ((sizes, envelope), (sizes[::-1], envelope[::-1])):
        slope = _trend(first := source[:8].tolist())
        for k in range(min(3, count)):
            expected = max(first[j] - slope * (j - k) for j in range(k, min(k + 4, len(first))))
            if target[k] < expected - 3:
                target[k] = expected
    return envelope


def _envelope(sizes: np.ndarray, indices: Sequence[Index]) -> np.ndarray:
    """Return log2 of the size of the terms that each value was probably summed from."""
    if len(indices[0]) == 1:
        envelope = _sequence_envelope(sizes)
    else:
        powers = np.array(indices)
        degrees = np.abs(powers).sum(axis=1)
        axes = [sizes[(powers[:, l] == degrees)] for l in range(powers.shape[1])]
        growth = np.abs(powers) @ np.array([_trend(axis.tolist()) for axis in axes])
        level = np.full(degrees.max() + 1, -np.inf)
        np.maximum.at(level, degrees, sizes - growth)
        envelope = _sequence_envelope(level)[degrees] + growth
    if not (finite := np.isfinite(envelope)).all():
        envelope[~finite] = envelope[finite].min() if finite.any() else 0.0
    return envelope


def _own_rounding(scalar: Scalar, size: float) -> float:
    """Return log2 of one rounding to the scalar's own type, of a number whose log2 is `size`."""
    if scalar.least_exponent is None:
        return -math.inf
    zero = scalar.value is sympy.S.Zero  # among longer numbers, 0.0 is as good as they are
    return max(-math.inf if zero else size, scalar.least_exponent) - scalar.bits


def _power_of_two(exponent: float) -> Number:
    """Return an mpf of 30 bits just above 2^exponent."""
    if exponent == -math.inf:
        return mpmath.mp.zero
    whole = math.floor(exponent) - 29
    return mpmath.mp.make_mpf(libmp.from_man_exp(math.ceil(2.0 ** (exponent - whole) + 0.25), whole))


def _common_precision(scalars: Sequence[Scalar], values: Sequence[Ball]) -> list[RealBall]:
    """Return half a unit in the last place of each number, at the precision of the longest entry.

    With S the most significant digits and F the most decimals of any entry, that is the larger of the
    units of the S-th digit and of the F-th decimal. The first rules in a list with a fixed number of
    significant digits, the second in a list with fixed decimals.
    """
    literals = [literal for scalar in scalars for literal in scalar.literals]
    places = [literal.last_place for literal in literals if not literal.exact]
    bits = max(scalar.bits for scalar in scalars)
    significant = max((literal.significant for literal in literals), default=0)
    if not places or bits > bits_for(significant):
        return [abs(value) * RealBall((1, -bits)) if bits else RealBall(0) for value in values]
    units, finest = [], min(places)
    for value in values:
        size = max(log2_size(value.real), log2_size(value.imag))
        place = max(finest, digits_in(size + 1e-9) + 1 - significant) if math.isfinite(size) else finest
        units.append(RealBall(10) ** place * (0.5 if value.imag.is_zero() else 0.71))
    return units


def _printed_doubles(values: Sequence[Ball], units: Sequence[RealBall]) -> bool:
    """Tell whether long decimals are float64 numbers in print, as `numpy.savetxt` writes them."""
    doubles = [to_mp(part, 53) for value in values for part in (value.real, value.imag)]
    pairs = zip(values, units, doubles[::2], doubles[1::2])
    return any(double._mpf_[3] > 45 for double in doubles) and all(
        abs(value - Ball(real_ball(real), real_ball(imaginary))) < 1.5 * unit
        for value, unit, real, imaginary in pairs
    )


def roundings(degree: Any) -> Any:
    """Return the number of roundings allowed to a moment of this degree, or to an array of them."""
    return 4 + abs(degree)


def roundoff(index: Index, bits: int) -> RealBall:
    """Return the relative error allowed to a moment computed with these bits."""
    return RealBall((roundings(sum(map(abs, index))), -bits))


def _binary_precision(scalars: Sequence[Scalar]) -> int:
    """Return the bits of the longest binary number.

    An mpf shows only the bits that it needs, so it counts as 53 at least. But if most of them are about
    equally long, they were rounded to that length.
    """
    bits = max(scalar.bits for scalar in scalars)
    if bits != 53 or any(scalar.least_exponent is not None for scalar in scalars):
        return bits
    parts = [x.p for scalar in scalars if scalar.bits for x in rational_parts(scalar.value) or () if x.p]
    lengths = sorted((p // (p & -p)).bit_length() for p in parts) or [0]
    rounded = lengths[-1] in _SHORT_PRECISIONS and lengths[(len(lengths) - 1) // 2] >= lengths[-1] - 3
    return lengths[-1] if rounded else bits


def _inferred(scalars: Sequence[Scalar], indices: Sequence[Index]) -> Measurements:
    exact_values = tuple(scalar.value for scalar in scalars)
    literals = [literal for scalar in scalars for literal in scalar.literals]
    significant = max((literal.significant for literal in literals), default=0)
    decimal = not all(literal.exact for literal in literals)
    binary = _binary_precision(scalars)
    bits = max(binary, (53 if significant <= 17 else bits_for(significant) + 2) if decimal else 0)
    with precision(bits + 64):
        values, own = _enclosed(exact_values) if decimal else [], list(map(_log2_value, exact_values))
        units = _common_precision(scalars, values) if decimal else []
        if decimal and not binary and bits > 53 and _printed_doubles(values, units):
            bits = 53
    sizes = _envelope(np.array(own), indices).tolist()
    noise = [
        math.log2(roundings(sum(map(abs, index)))) + max(size - bits, _own_rounding(scalar, size))
        for scalar, index, size in zip(scalars, indices, sizes)
    ]
    noise = list(map(max, noise, map(log2_size, units))) if decimal else noise
    digits = max(digits_in(binary), significant if decimal else 0)
    slack = min(_MAX_SLACK, 10 ** min(digits / 4, 10))
    return Measurements(exact_values, tuple(map(_power_of_two, noise)), slack, bits)


def noise_bound(value: Any, name: str = "noise") -> Number:
    """Read one bound on an error."""
    bound = enclose(number_parameter(value.upper() if isinstance(value, RealBall) else value, name))
    if not (bound.imag.is_zero() and bound.real >= 0):
        raise InputError(f"{name} must be zero or positive, not {quoted(value)}")
    return to_mp(Ball(float(value)) if isinstance(value, float) else bound.real.upper())


def _with_radii(
    scalars: Sequence[Scalar], indices: Sequence[Index], stated: list[Number] | None
) -> list[Number]:
    """Return the radius of each ball as its noise, on top of any stated. Other numbers keep theirs."""
    if stated is None:
        rounded = [scalar.radius is None and not scalar.exact for scalar in scalars]
        plain = [s if s.radius is None else Scalar(s.value) for s in scalars]
        inferred = _inferred(plain, indices).noise if any(rounded) else None
        stated = [inferred[n] if inferred and own else 0 for n, own in enumerate(rounded)]
    return [upper_mp(real_ball(bound) + (scalar.radius or 0)) for scalar, bound in zip(scalars, stated)]


def _measurements(scalars: Sequence[Scalar], indices: Sequence[Index], noise: Any, name: str) -> Measurements:
    if not scalars:
        raise InputError(f"{name} is empty: no values were given")
    exact = Measurements(tuple(scalar.value for scalar in scalars))
    bounds = None
    if is_list(noise):
        bounds = [noise_bound(bound, f"noise[{i}]") for i, bound in enumerate(listed(noise, "noise"))]
        if len(bounds) != len(scalars):
            raise InputError(
                f"noise has {len(bounds)} bounds for {len(scalars)} values: give one, or one each"
            )
    elif noise is not None:
        bounds = [noise_bound(noise)] * len(scalars)
    if any(scalar.radius for scalar in scalars):
        bounds = _with_radii(scalars, indices, bounds)
    if all(scalar.exact for scalar in scalars) if bounds is None else not any(bounds):
        return exact
    if any(rational_parts(value) is None for value in exact.values) and exact.symbols:
        raise InputError(
            f"{name} holds the symbol {min(exact.symbols, key=str)} and is inexact: write its decimals as "
            "fractions, or pass noise=0 to take them as exact"
        )
    return _inferred(scalars, indices) if bounds is None else Measurements(exact.values, tuple(bounds))


def _own_start(values: Any) -> int:
    """Return the first index of a list that `read_moments` made, and 0 for any other."""
    return getattr(values, "start", 0) if isinstance(values, list) else 0


def read_sequence(values: Any, noise: Any = None, start: int = 0, name: str = "moments") -> Measurements:
    """Read a list of measurements whose first index is `start`."""
    if _own_start(values) not in (0, start):
        raise InputError(f"the {name} must start at index {start}, not at {_own_start(values)}")
    scalars = read_list(values, name, balls=True)
    return _measurements(scalars, [(start + k,) for k in range(len(scalars))], noise, name)


def multi_index(key: Any, name: str, low: int = 0) -> Index:
    """Read an index, or a tuple of them."""
    parts = key if isinstance(key, tuple | list | sympy.Tuple) and len(key) else (key,)
    return tuple(whole_number(part, name, low, 10**6) for part in parts)


def read_indexed(
    values: Any, noise: Any = None, name: str = "moments", negative: bool = False
) -> tuple[tuple[Index, ...], Measurements]:
    """Read {index: value}, or a list that starts at its `start` attribute or at 0. Indices come sorted."""
    if not isinstance(values, Mapping):
        values = dict(enumerate(listed(values, name), _own_start(values)))
    keys = listed(iter(values), name)
    indices = [multi_index(key, f"an index of {name}", -(10**6) if negative else 0) for key in keys]
    if len({len(index) for index in indices}) > 1 or len(set(indices)) < len(indices):
        raise InputError(f"the indices of {name} must be distinct, and all of one length")
    order = sorted(range(len(keys)), key=indices.__getitem__)
    if isinstance(noise, Mapping):
        if missing := [key for key in keys if key not in noise]:
            raise InputError(f"noise has no bound for the index {missing[0]}")
        noise = [noise[key] for key in keys]
    if is_list(noise) and len(noise := listed(noise, "noise")) == len(keys):
        noise = [noise[i] for i in order]
    scalars = read_scalars(
        (values[keys[i]] for i in order), (f"{name}[{keys[i]}]" for i in order), balls=True
    )
    sorted_indices = tuple(indices[i] for i in order)
    return sorted_indices, _measurements(scalars, sorted_indices, noise, name)
