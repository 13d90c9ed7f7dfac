"""The functions that stand in formulas, and that mpmath lacks or defines otherwise than SymPy."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .numerics import mp

if TYPE_CHECKING:
    from .numerics import Number, Vector


def root_near(coefficients: Vector, z: Number) -> Number:
    """Refine a simple root of a polynomial (constant term first) by Newton's method."""
    with mp.extraprec(64 + 4 * len(coefficients)):
        for _ in range(mp.prec.bit_length()):
            value = slope = 0
            for c in reversed(coefficients):
                value, slope = value * z + c, slope * z + value
            z -= value / slope
    return +z


def numbered_root(j: Number, *coefficients: Number) -> Number:
    """Return root j of z^n + c_(n-1) z^(n-1) + ... + c_0, counting from 1 by real, then imaginary part."""
    n, real = len(coefficients), not any(mp.im(c) for c in coefficients)
    with mp.extraprec(64 + 8 * n):
        companion = mp.matrix(
            [[int(i == k + 1) for k in range(n - 1)] + [-coefficients[i]] for i in range(n)]
        )
        roots = mp.eig(companion, left=False, right=False)
    tie = mp.eps * 2**16 * max(abs(z) for z in roots)
    z = sorted(roots, key=lambda z: (sum(w.real < z.real - tie for w in roots), z.imag))[int(j) - 1]
    return +z.real if real and abs(z.imag) <= tie else +z


def polygamma(s: Number, z: Number) -> Number:
    """Return the polygamma function of any order, as Espinosa and Moll define it."""
    if mp.isnpint(-s):
        return mp.psi(int(mp.re(s)), z)
    with mp.extraprec(64):
        return (mp.zeta(s + 1, z, 1) + (mp.euler + mp.digamma(-s)) * mp.zeta(s + 1, z)) * mp.rgamma(-s)


def bernoulli_function(s: Number, x: Number) -> Number:
    """Return the Bernoulli polynomial B_s(x), which Hurwitz's zeta function continues to any order."""
    return mp.bernpoly(int(mp.re(s)), x) if mp.isnpint(-s) else -s * mp.zeta(1 - s, x)


def over_range(join: Callable[..., Number], term: Callable[..., Number], low: Number, high: Number) -> Number:
    """Return a sum or a product. One whose limits fall undoes the terms between them, as in SymPy."""
    if not (mp.isint(low) and mp.isint(high)):
        raise ValueError("the limits of a sum or a product must be whole numbers")
    first, last = sorted([int(low), int(high) + 1])
    total = join(term(mp.mpf(j)) for j in range(first, last))
    return total if low <= high + 1 else -total if join == mp.fsum else 1 / total


def settled_integral(f: Callable[[Number], Number], ends: Callable[[], Vector]) -> Number:
    """Return an integral once two precisions agree on it. mpmath's own quadrature never reports a failure."""
    bits, found = mp.prec, []
    for factor in (1, 2, 4, 8):
        with mp.workprec(factor * bits + 20):
            found.append(mp.quad(f, ends()))
        if found[1:] and abs(found[-1] - found[-2]) <= mp.ldexp(abs(found[-1]), -bits):
            return +found[-1]
    if abs(found[-1]) <= mp.ldexp(abs(found[0]), -bits):  # it shrinks with the rounding error
        return mp.zero
    raise ArithmeticError("the quadrature of an integral does not settle")
