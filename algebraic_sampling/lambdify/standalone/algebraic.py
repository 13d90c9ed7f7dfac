"""The roots of polynomials that stand in formulas."""

from __future__ import annotations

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
