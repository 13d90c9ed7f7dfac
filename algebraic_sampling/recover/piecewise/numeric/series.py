"""Solutions of an ODE with polynomial coefficients by power series: their values and their moments.

A chain of Taylor series covers a segment on which the leading coefficient has no zero. At a regular
singular end a Frobenius series takes over. Radii of balls are not tracked here.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....arithmetic.balls.arrays import Array, ball_array, midpoints, product, real_part, solve
from ....arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, log2_size
from ....arithmetic.balls.roots import approximate_roots, isolate_roots
from ....arithmetic.polynomials import falling, from_roots, taylor
from ....arithmetic.precision import precision, working_bits
from ....errors import InputError, PrecisionError
from ....fit.least_squares import least_squares

Vanishing = tuple[int, ...]  # the order of the zero of each coefficient at a point
_MAX_PATCHES = 300


def local_table(table: Sequence[Sequence[Ball]], centre: Ball, scale: Ball) -> list[list[Ball]]:
    """Return the operator in the variable t, where x = centre + scale t."""
    return [
        [(c * scale ** (i - j)).mid() for i, c in enumerate(taylor(row, centre, len(row)))]
        for j, row in enumerate(table)
    ]


def _recurrence(local: Sequence[Sequence[Ball]], lowest: int) -> list[BallPolynomial]:
    """Return Q_m, for which the operator sends t^s to the sum of Q_m(s) t^(s + m + lowest)."""
    powers = [BallPolynomial(from_roots(map(Ball, range(j)), Ball(1))) for j in range(len(local))]
    recurrence = [BallPolynomial([])] * (max(len(row) - j for j, row in enumerate(local)) - lowest)
    for j, (power, row) in enumerate(zip(powers, local)):
        for i in range(max(0, j + lowest), len(row)):
            recurrence[i - j - lowest] = recurrence[i - j - lowest] + power * row[i]
    return recurrence


def _series(
    recurrence: list[BallPolynomial], exponent: Ball, first: list[Ball], bits: int, length: int | None = None
) -> list[Ball]:
    """Continue the coefficients of t^(exponent + n) until they are negligible at |t| = 1, or to `length`."""
    series, quiet, zero = list(first), 0, Ball(0)
    earlier = [(m, q) for m, q in enumerate(recurrence) if m and len(q)]
    peak = max(map(log2_size, series))
    while len(series) < (length or 4 * bits + 1000):
        n, total = len(series), zero
        for m, q in earlier:
            if m <= n and not series[n - m].is_zero():
                total = total - q(exponent + (n - m)) * series[n - m]
        series.append((total / recurrence[0](exponent + n)).mid())
        size = log2_size(series[-1])
        peak, quiet = max(peak, size), quiet + 1 if size < min(peak, 0) - bits else 0
        if quiet > len(recurrence) + len(first) and not length:
            return series
    if not length:
        raise PrecisionError("a series solution of the ODE does not converge: its solutions vary too fast")
    return series


def taylor_solutions(
    local: Sequence[Sequence[Ball]], bits: int, length: int | None = None
) -> list[list[Ball]]:
    """Return the series at a regular point that begin with 1, t, ..., t^(order-1)."""
    order = len(local) - 1
    recurrence = _recurrence(local, -order)
    units = ([Ball(int(n == i)) for n in range(order)] for i in range(order))
    return [_series(recurrence, Ball(0), first, bits, length) for first in units]


def midpoint_key(z: Ball) -> tuple[Any, Any]:
    """Return the midpoint of a ball in a form that can be hashed."""
    return z.real.mid().man_exp(), z.imag.mid().man_exp()


@functools.lru_cache(maxsize=256)
def _reciprocals(exponent: tuple[Any, Any], length: int, bits: int) -> BallPolynomial:
    offset = Ball(*map(RealBall, exponent))
    return BallPolynomial([1 / (offset + n + 1) for n in range(length)])


@functools.lru_cache(maxsize=32)
def _binomial_shift(centre: tuple[Any, Any], scale: tuple[Any, Any], count: int, bits: int) -> BallMatrix:
    """Return [k, m]: the coefficient of t^m in (centre + scale t)^k."""
    line = BallPolynomial([Ball(*map(RealBall, key)) for key in (centre, scale)])
    powers = itertools.accumulate([line] * (count - 1), operator.mul, initial=BallPolynomial([1]))
    return BallMatrix([power.coeffs() + [0] * (count - len(power)) for power in powers]).mid()


class _Patch:
    """Local solutions t^exponent * series(t) for x = centre + scale t, and the segment's basis over them."""

    def __init__(
        self, centre: Ball, scale: Ball, exponents: Sequence[Ball], series: Sequence[Sequence[Ball]]
    ) -> None:
        self.centre, self.scale, self.exponents, self.series = centre, scale, list(exponents), list(series)
        self.mix: Array = np.empty((0, 0), object)  # [local solution, basis function]
        self.offset: Array | int = 0  # the moments from the segment's base point to the centre
        self.bits = working_bits()
        self._moments: dict[tuple[Any, Any], Array] = {}

    def _position(self, x: Ball) -> Ball:
        t = ((x - self.centre) / self.scale).mid()
        singular = any(not exponent.is_zero() for exponent in self.exponents)
        return Ball(RealBall((1, -self.bits))) if singular and not t.real > RealBall((1, -self.bits)) else t

    def local_values(self, x: Ball, count: int) -> Array:
        """Return [n, i]: the n-th derivative of local solution i."""
        t, columns = self._position(x), []
        for exponent, series in zip(self.exponents, self.series):
            polynomial, plain = BallPolynomial(list(series)), []
            for _ in range(count):
                plain.append(polynomial(t))
                polynomial = polynomial.derivative()
            front = [
                Ball(int(not m)) if exponent.is_zero() else falling(exponent, m) * t ** (exponent - m)
                for m in range(count)
            ]
            own = (sum(math.comb(n, m) * front[m] * plain[n - m] for m in range(n + 1)) for n in range(count))
            columns.append([total / self.scale**n for n, total in enumerate(own)])
        return midpoints(ball_array(columns).reshape(len(self.series), count).T)

    def values(self, x: Ball, count: int) -> Array:
        with precision(self.bits):
            return product(self.local_values(x, count), self.mix)

    def moments(self, x: Ball, count: int) -> Array:
        """Return [k, i]: the integral of x^k times basis function i, from the centre to x."""
        if (key := midpoint_key(x)) not in self._moments:
            with precision(self.bits):
                self._moments[key] = self._integrals(((x - self.centre) / self.scale).mid(), count)
        return self._moments[key]

    def _integrals(self, t: Ball, count: int) -> Array:
        if not self.series or log2_size(t) <= -self.bits / 2:
            return ball_array(np.zeros((count, self.mix.shape[1]), int))
        # The integral of t^(e+m) sum_n s_n t^n is t^(e+1) sum_n s_n t^(n+m) / (e+n+m+1): a convolution.
        length, line, rows = max(map(len, self.series)) + count - 1, BallPolynomial([0, t]), []
        factor = functools.cache(lambda key: _reciprocals(key, length, self.bits)(line))
        for exponent, series in zip(self.exponents, self.series):
            sums = BallPolynomial(list(series[::-1])) * factor(midpoint_key(exponent))
            front = self.scale * t ** (exponent + 1)
            rows.append([sums[len(series) - 1 + m] * front for m in range(count)])
        shift = _binomial_shift(midpoint_key(self.centre), midpoint_key(self.scale), count, self.bits)
        moments = shift * BallMatrix(rows).transpose().mid() * BallMatrix(self.mix.tolist())
        return np.array(moments.tolist(), dtype=object)


class Segment:
    """The basis u_i with u_i^(n)(base) = 1 if n = i and else 0, between two points that may be singular.

    `constraints` are the linear conditions under which a combination is integrable at the left and at the
    right end. `bits` is the accuracy aimed at.
    """

    def __init__(
        self,
        table: Sequence[Sequence[Ball]],
        ends: Sequence[tuple[Ball, Vanishing | None]],
        count: int,
        bits: int,
        most_patches: int = _MAX_PATCHES,
    ) -> None:
        self.most_patches = most_patches
        self.table, self.count, self.bits, self.order = table, count, bits, len(table) - 1
        self.real = all(b.imag.is_zero() for row in table for b in row)
        self.base = ((ends[0][0] + ends[1][0]) / 2).mid()
        self.constraints: list[Array] = []
        self.chains = [self._chain(*end) for end in ends]

    def _distance(self, point: Ball, own_zeros: int = 0) -> RealBall:
        """Return about how far the nearest other zero of the leading coefficient is."""
        shifted = taylor(self.table[-1], point, len(self.table[-1]))[own_zeros:]
        with precision(200):
            roots = approximate_roots(shifted) if shifted[1:] else []
            return min((abs(root).mid() for root in roots), default=RealBall.pos_inf())

    def _frobenius(self, point: Ball, vanishing: Vanishing, scale: Ball) -> _Patch:
        lowest = vanishing[-1] - self.order
        if any(
            zeros < min(j + lowest, len(row)) for j, (zeros, row) in enumerate(zip(vanishing, self.table))
        ):
            raise InputError(
                f"the operator has an irregular singular point at {float(point.real):.6g}: choose an "
                "interval without it"
            )
        with precision(working_bits() + self.bits * 2 * (self.order - 1)):
            local = [
                [Ball(0)] * min(zeros, len(row)) + row[zeros:]
                for zeros, row in zip(vanishing, local_table(self.table, point, scale))
            ]
            recurrence = _recurrence(local, lowest)
            if self.order > 1:  # a change below the accuracy parts exponents that would call for logarithms
                tiny = recurrence[0][self.order] * RealBall((1, -self.bits))
                recurrence[0] += BallPolynomial([1, 0.37]) * tiny
            roots = isolate_roots([c.mid() for c in recurrence[0].coeffs()], working_bits())
            exponents, bits = [root.mid() for root in roots], self.bits * min(self.order, 2)
            return _Patch(
                point, scale, exponents, [_series(recurrence, e, [Ball(1)], bits) for e in exponents]
            )

    def _chain(self, end: Ball, vanishing: Vanishing | None) -> list[tuple[Ball, _Patch]]:
        """Return (far edge, patch) from the base point to one end."""
        span, stop = end - self.base, end
        sign = 1 if span.real > 0 else -1
        if vanishing:
            stop = (end - sign * min(abs(span).mid() / 2, self._distance(end, vanishing[-1]) / 3)).mid()
        chain: list[tuple[Ball, _Patch]] = []
        centre, values, offset = self.base, ball_array(np.eye(self.order, dtype=int)), 0
        while not chain or centre is not stop:
            step = min(abs(stop - centre).mid(), self._distance(centre) / 3)
            local = local_table(self.table, centre, Ball(step))
            sizes = (log2_size(sum(map(abs, row)) / local[-1][0]) for row in local[:-1])
            growth = max((size / (self.order - j) for j, size in enumerate(sizes)), default=0)
            last = growth <= 3 and step == abs(stop - centre).mid()
            halvings = min(30, max(0, math.ceil(max(growth, 0)) - 3))
            scale = stop - centre if last else Ball(sign * step / 2**halvings).mid()
            series = taylor_solutions(local_table(self.table, centre, scale), self.bits)
            patch = _Patch(centre, scale, [Ball(0)] * self.order, series)
            factors = ball_array([[scale**n / math.factorial(n)] for n in range(self.order)])
            patch.mix, patch.offset = midpoints(values * factors), offset
            centre = stop if last else (centre + scale).mid()
            chain.append((centre, patch))
            values = patch.values(centre, self.order)
            offset = offset + patch.moments(centre, self.count) if self.count else 0
            if len(chain) > self.most_patches:
                raise PrecisionError(
                    "the ODE cannot be followed across the interval: its solutions vary too fast, or it "
                    "is singular there"
                )
        constraints = np.empty((0, self.order), object)
        if vanishing:
            patch = self._frobenius(end, vanishing, (stop - end).mid())
            with precision(patch.bits):
                mix = solve(patch.local_values(stop, self.order), values)
                kept = [i for i, exponent in enumerate(patch.exponents) if exponent.real > -1 + 1e-6]
                constraints = np.delete(mix, kept, axis=0)
                if len(constraints):
                    with precision(2 * patch.bits):
                        mix = mix - product(mix, product(least_squares(constraints), constraints))
                patch.exponents, patch.mix = [patch.exponents[i] for i in kept], midpoints(mix[kept])
                patch.series = [patch.series[i] for i in kept]
            patch.offset = offset - patch.moments(stop, self.count) if self.count else 0
            chain.append((end, patch))
        self.constraints.append(midpoints(constraints))
        return chain

    def patch_at(self, x: Ball) -> _Patch:
        right = bool(x.real.mid() >= self.base.real)
        chain = self.chains[right]
        reaching = (patch for edge, patch in chain if (x.real.mid() <= edge.real.mid()) == right)
        return next(reaching, chain[-1][1])

    def values(self, x: Ball, count: int = 1) -> Array:
        """Return [n, i]: the n-th derivative of u_i."""
        values = midpoints(self.patch_at(x).values(x, count))
        return real_part(values) if self.real else values

    def moments(self, x: Ball) -> Array:
        """Return [k, i]: the integral of x^k u_i from the base point to x."""
        patch = self.patch_at(x)
        moments = midpoints(patch.offset + patch.moments(x, self.count))
        return real_part(moments) if self.real else moments
