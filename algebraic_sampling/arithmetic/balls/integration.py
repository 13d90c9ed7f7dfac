"""Proved integrals of x^k times an analytic formula, for many k at once. An end may be singular.

If g is analytic and |g| <= M within the ellipse whose foci are -1 and 1 and whose half axes add up to rho,
then the Gauss-Legendre rule of n nodes misses its integral by less than 64 M / (15 (rho - 1) rho^(2n-1))
(Petras; Johansson). Ball arithmetic gives M, and pieces are halved until some ellipse serves. A singular or
infinite end is moved to u = oo by a substitution in t = exp(-u), and `NearZero` bounds what is cut off there.
"""

from __future__ import annotations

import collections
import contextlib
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..precision import BOUND_BITS, precision, working_bits
from .asymptotics import NearZero, Unproved
from .formulas import enclose
from .numbers import Ball, BallMatrix, RealBall, log2_size, widened
from .paths import Path, Span, T, paths

_GUARD_BITS = 32
_ELLIPSES = (3, 8, 64)  # the values of rho that are tried
_COVER_LEVELS = 5  # how often the box around an ellipse is halved in search of a finite bound
_FIRST_DEPTH, _LAST_DEPTH = 4, 2**24  # the values of u at which an end may be cut off
_SHORTEST = 2.0**-48  # of a piece; its ends are floats, which halving must keep exact
_MOST_WAITING = 2000  # pieces; more show a formula that is analytic nowhere
_MOST_EVALUATIONS = 400_000


class Diverges(Exception):
    """Holds an end at which the integral of the highest power diverges, and whether all the integrals do."""


@functools.lru_cache(maxsize=64)
def _legendre_rule(n: int, bits: int) -> list[tuple[RealBall, RealBall]]:
    """Return the nodes and weights for an even n."""
    with precision(bits):
        half = [RealBall.legendre_p_root(n, j, weight=True) for j in range(n // 2)]
        return half + [(-node, weight) for node, weight in half]


def _rounded_up(n: float) -> int:
    """Return the next of 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, ..., so that few rules have to be computed."""
    step = 2 ** max(1, math.floor(math.log2(max(n, 1))) - 2)
    return step * max(1, math.ceil(n / step))


def _power_sums(factors: Sequence[Ball], points: Sequence[Ball], count: int) -> list[Ball]:
    """Return the sums of factor * point^k, k < count. With k = width * i + j, that is a matrix product."""
    width = math.isqrt(count - 1) + 1
    low, high = [[Ball(1)] * len(points)], [list(factors)]
    for _ in range(width):
        low.append([power * x for power, x in zip(low[-1], points)])
    stride = low.pop()
    while len(high) * width < count:
        high.append([term * power for term, power in zip(high[-1], stride)])
    return list((BallMatrix(high) * BallMatrix(low).transpose()).entries()[:count])


class _Piece(NamedTuple):
    path: Path
    start: float
    stop: float  # infinite for the rest of a path


class _Sums:
    """The integrals over the pieces that are done. `scales` are log2 of the largest terms seen so far."""

    def __init__(self, count: int, bits: int) -> None:
        self.bits, self.powers, self.evaluations = bits, np.arange(count), 0
        self.totals, self.errors = [Ball(0)] * count, [RealBall(0)] * count
        self.scales, self.real = np.full(count, -np.inf), True  # whether all that was only bounded is real

    def _sizes(self, factor: Ball | RealBall, x: Ball | RealBall) -> np.ndarray:
        return log2_size(factor) + self.powers * min(max(log2_size(x), -1e15), 1e15)

    def _excess(self, factor: RealBall, radius: RealBall) -> float:
        """Return by how many bits the errors factor * radius^k exceed what is tolerated."""
        if factor.is_zero():
            return -math.inf
        return float((self._sizes(factor, radius) - self.scales).max()) + self.bits

    def _allow(self, factor: RealBall, radius: RealBall) -> None:
        with precision(BOUND_BITS):
            self.errors = [error + factor * radius**k for k, error in enumerate(self.errors)]

    def take_rest(self, path: Path, depth: int) -> bool:
        """Count all beyond u = depth as an error, if that is small enough."""
        assert path.near_end
        (g, x), top = path.near_end, len(self.powers) - 1
        with contextlib.suppress(Unproved):
            cut, near = (-RealBall(depth)).exp(), NearZero(T, depth)
            if x.is_polynomial(T):
                radius = enclose(x, {T: Ball(cut.union(0))}).abs_upper()
                factor = near.integral_bound(g)
            else:  # |x|^k <= |x|^top / radius^(top - k)
                radius = abs(enclose(x, {T: Ball(cut)})).lower()
                factor = near.integral_bound(g * x**top) / radius**top
            if self._excess(factor, radius) <= 0:
                self.real &= near.size(g).factor.imag.is_zero()
                self._allow(factor, radius)
                return True
        return False

    def take(self, path: Path, start: float, stop: float) -> bool:
        """Add the integrals over a piece, if a rule of moderate size gives them."""
        centre, half = (RealBall(start) + stop) / 2, (RealBall(stop) - start) / 2
        g, x = path.values(Ball(centre))
        if g.is_finite() and g.rel_accuracy_bits() > 0:
            self.scales = np.maximum(self.scales, self._sizes(g * half.min(1), x))
        whole, x = path.values(Ball(RealBall(centre, half)))
        if whole.is_finite() and self._excess(2 * half * whole.abs_upper(), x.abs_upper()) <= 0:
            self.real &= whole.imag.is_zero()
            self._allow(2 * half * whole.abs_upper(), x.abs_upper())
            return True
        best = None
        for rho in _ELLIPSES:
            a, b = (half * (rho + sign / RealBall(rho)) / 2 for sign in (1, -1))
            bounds = path.bounds(Ball(RealBall(centre, a), RealBall(0, b)), 0 if best else _COVER_LEVELS)
            if bounds is None:
                break
            factor = half * bounds[0] * 64 * rho / (15 * (rho - 1))
            needed = self._excess(factor, bounds[1]) / (2 * math.log2(rho))
            if not needed < (best[0] if best else self.bits / 2):
                break
            best = _rounded_up(needed), rho, factor, bounds[1]
        if best is None:
            return False
        n, rho, factor, radius = best
        self._allow(factor / RealBall(rho) ** (2 * n), radius)
        # A formula that cancels needs its values, and so the nodes, at a higher precision.
        for bits in ((self.bits + _GUARD_BITS) << doubling for doubling in range(4)):
            with precision(max(bits, working_bits())):
                rule = _legendre_rule(n, bits)
                gs, xs = zip(*(path.values(Ball(centre + half * node)) for node, _ in rule))
            if self._excess(half * max(g.rad() for g in gs), max(x.abs_upper() for x in xs)) <= 0:
                break
        with precision(self.bits + _GUARD_BITS):
            factors = [g * (half * weight) for g, (_, weight) in zip(gs, rule)]
            sums = _power_sums(factors, xs, len(self.totals))
            self.totals = [total + part for total, part in zip(self.totals, sums)]
        self.evaluations += n
        return True


class PowerIntegrals:
    """The integrals of x^k times the formulas over their spans, for k < count. May raise `Diverges`."""

    def __init__(self, spans: Sequence[Span], x: sympy.Symbol, count: int) -> None:
        self.count, self.paths = count, [path for span in spans for path in paths(span, x)]
        for path in self.paths:
            if path.near_end:
                g, position = path.near_end
                self._check_end(g, g if path.end.is_finite else g * position ** (count - 1), path.end)

    @staticmethod
    def _check_end(lowest: sympy.Expr, formula: sympy.Expr, end: sympy.Expr) -> None:
        for depth in (64, 2**14):  # a slow power needs the second to outweigh a logarithm
            with precision(256), contextlib.suppress(Unproved):
                if NearZero(T, depth).diverges(formula):
                    raise Diverges(end, NearZero(T, depth).diverges(lowest))
                if NearZero(T, depth).integral_bound(formula).is_finite():
                    return
        raise Unproved

    def balls(self) -> list[Ball]:
        """Return the integrals, to about the working precision. May raise `Unproved`."""
        sums = _Sums(self.count, bits := working_bits())
        waiting = collections.deque(_Piece(p, 0, _FIRST_DEPTH if p.near_end else 1) for p in self.paths)
        waiting += [_Piece(path, _FIRST_DEPTH, math.inf) for path in self.paths if path.near_end]
        while waiting:
            path, start, stop = waiting.popleft()
            if (
                stop - start < _SHORTEST * max(start, 1)
                or start > _LAST_DEPTH
                or len(waiting) > _MOST_WAITING
                or sums.evaluations > _MOST_EVALUATIONS
            ):
                raise Unproved
            # Near an end, a difference such as 1 - cos(t) loses twice the bits of 1 / t.
            with precision(bits + _GUARD_BITS + min(3 * min(stop, 2 * start + _FIRST_DEPTH), 4 * bits)):
                done = sums.take_rest(path, int(start)) if stop == math.inf else sums.take(path, start, stop)
            if not done:
                middle = 2 * start if stop == math.inf else (start + stop) / 2
                waiting += [_Piece(path, start, middle), _Piece(path, middle, stop)]
        real = sums.real and all(path.real for path in self.paths)
        return [widened(total, error, real) for total, error in zip(sums.totals, sums.errors)]
