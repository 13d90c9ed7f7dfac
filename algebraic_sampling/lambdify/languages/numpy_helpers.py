"""The functions that generated NumPy code may call. The code copies them; each calls only those before it."""

from __future__ import annotations

import fractions
import math
from collections.abc import Callable
from typing import Any

import numpy
import scipy.special

Array = Any  # or a number


def on_cut(function: Callable[..., Array], z: Array, *others: Array, turn: complex = 1) -> Array:
    # On a branch cut, NumPy takes the side from the sign of a zero. This takes the side that SymPy does.
    z = turn * z + 0j
    w = function(numpy.where((z.imag == 0) & (z.real > 1), numpy.conj(z), z), *others)
    w = w if turn == 1 else w / turn
    return w if w.imag.any() else w.real


def from_log(logarithm: Array) -> Array:
    # The logarithm of a negative factor leaves a trace of rounding in the imaginary part.
    w = numpy.exp(logarithm)
    return w if (abs(w.imag) > 1e-12 * abs(w)).any() else w.real


def log_power(z: Array, w: Array) -> Array:
    # The logarithm of z^w, with 0^0 = 1.
    return numpy.where(w == 0, 0, numpy.where(z == 0, -numpy.real(w) * numpy.inf, w * numpy.log(z + 0j)))


def is_whole(z: Array) -> Array:
    return z == numpy.floor(numpy.real(z))


def log_gamma(z: Array) -> Array:
    # A logarithm of gamma(z), which is infinite at a pole.
    x = numpy.real(z)
    real = scipy.special.gammaln(x) + 1j * numpy.pi * ((x < 0) & (numpy.floor(x) % 2 == 1))
    return numpy.where(z == x, real, scipy.special.loggamma(z + 0j))


def log_rising(x: Array, k: Array) -> Array:
    # A logarithm of gamma(x + k)/gamma(x), also where both have poles.
    mirrored = is_whole(k) & (numpy.real(x) <= 0) & (numpy.real(x + k) <= 0)
    x = numpy.where(mirrored, 1 - (x + k), x)
    y = x + k
    tails = [numpy.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], 1 / z / z) / z for z in (y, x)]
    stirling = (x - 0.5) * scipy.special.log1p(k / x) + k * (numpy.log(y) - 1) + tails[0] - tails[1]
    found = numpy.where((x.real > 30) & (y.real > 30), stirling, log_gamma(y) - log_gamma(x))
    return found + 1j * numpy.pi * (mirrored & (numpy.real(k) % 2 == 1))


def log_falling(x: Array, k: Array) -> Array:
    whole = is_whole(k)
    return log_rising(numpy.where(whole, -x, x - k + 1), k) + 1j * numpy.pi * (
        whole & (numpy.real(k) % 2 == 1)
    )


def log_binomial(n: Array, k: Array) -> Array:
    zero = is_whole(k) & (numpy.real(k) < 0)
    k = numpy.where((numpy.real(n - k) >= 0) & (numpy.real(2 * k - n) > 0), n - k, k)
    return numpy.where(zero, -numpy.inf, log_falling(n, k) - log_gamma(k + 1))


def log_beta(a: Array, b: Array) -> Array:
    first = (numpy.real(a) > numpy.real(b)) == ((numpy.real(a) > 0) & (numpy.real(b) > 0))
    x, k = numpy.where(first, a, b), numpy.where(first, b, a)
    return log_gamma(k) - log_rising(x, k)


@numpy.vectorize
def bernoulli_polynomial(n: float, x: complex) -> complex:
    # In fractions, since the terms cancel. Hurwitz's zeta function continues it to n < 0.
    if n < 0:
        return numpy.nan * x if x.imag else -n * scipy.special.zeta(1 - n, x.real) + 0.0 * x
    numbers: list[fractions.Fraction] = []
    z = x if numpy.iscomplexobj(x) else fractions.Fraction(x.real)
    total = 0 * z
    for m in range(int(n) + 1):
        earlier = sum(math.comb(m + 1, j) * b for j, b in enumerate(numbers) if b)
        numbers.append(fractions.Fraction((m == 0) - earlier, m + 1))
        total = total * z + math.comb(int(n), m) * numbers[m]
    return total + 0.0 * x


@numpy.vectorize(otypes=[complex])
def numbered_root(j: float, *c: complex) -> complex:
    # Root j of z^n + c_(n-1) z^(n-1) + ... + c_0, counting from 1 by real, then imaginary part.
    roots = numpy.roots([1, *c[::-1]])
    tie = 1e-10 * abs(roots).max()
    return sorted(roots, key=lambda z: ((roots.real < z.real - tie).sum(), z.imag))[int(j) - 1]


def over_range(join: Callable[..., Array], term: Callable[[float], Array], low: float, high: float) -> Array:
    # A sum or a product. One whose limits fall undoes the terms between them, as in SymPy.
    if not (is_whole(low) and is_whole(high)):
        return numpy.nan
    total = join([term(j) for j in numpy.arange(min(low, high + 1), max(low, high + 1))], axis=0)
    return total if low <= high + 1 else -total if join is numpy.sum else 1 / total


def elementwise(function: Callable[..., Array], *arguments: Array) -> Array:
    # The number of terms of a sum or a product may differ from one element to the next.
    points = numpy.broadcast(*arguments)
    return numpy.reshape([function(*point) for point in points], points.shape)[()]
