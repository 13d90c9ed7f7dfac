"""The moments of the ready kernels, by family. Each function takes a multi-index and the parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import sympy
from sympy.functions.combinatorial.numbers import stirling

from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.indices import Index
from ...arithmetic.polynomials import multiply


def _box(k: Index, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return (b ** (k[0] + 1) - a ** (k[0] + 1)) / (k[0] + 1)


def _bspline(k: Index, degree: int, left: sympy.Expr) -> sympy.Expr:
    """The moments of a sum of degree + 1 uniform variables are Stirling numbers over binomials."""
    n = degree + 1
    return sympy.Add(
        *(
            math.comb(k[0], j) * left ** (k[0] - j) * stirling(j + n, n) / math.comb(j + n, n)
            for j in range(k[0] + 1)
        )
    )


@functools.lru_cache(maxsize=20_000)
def _gaussian(
    k: Index, mean: tuple[sympy.Expr, ...], covariance: tuple[tuple[sympy.Expr, ...], ...]
) -> sympy.Expr:
    """Stein's identity: E[x_i g] = mean_i E[g] + sum_j covariance_ij E[d_j g]."""
    if not any(k):
        return sympy.S.One
    i = next(l for l, power in enumerate(k) if power)

    def lowered(index: Index, axis: int, by: int = 1) -> Index:
        return tuple(power - by * (l == axis) for l, power in enumerate(index))

    for by in range(k[i] - 100, 0, -100):  # keeps the recursion shallow
        _gaussian(lowered(k, i, by), mean, covariance)
    rest = lowered(k, i)
    terms = [
        covariance[i][j] * power * _gaussian(lowered(rest, j), mean, covariance)
        for j, power in enumerate(rest)
        if power
    ]
    return sympy.expand(mean[i] * _gaussian(rest, mean, covariance) + sympy.Add(*terms))


def espline_integral(k: int, rate: sympy.Expr, rates: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the integral of x^k exp(rate x) times an E-spline, whose rates are numbers.

    Its generating function is the product of those of exp(r x) on [0, 1], so their Taylor series multiply.
    """
    series = [sympy.S.One]
    for c in (sympy.expand(rate + r) for r in rates):
        if proved_zero(c):
            own = [1 / sympy.factorial(n + 1) for n in range(k + 1)]
        else:
            own = [(sympy.exp(c) - 1) / c]
            for n in range(1, k + 1):
                own.append((sympy.exp(c) / math.factorial(n) - own[-1]) / c)
        series = multiply(series, own, k + 1)
    return series[k] * math.factorial(k)


MOMENTS: dict[str, Callable[..., sympy.Expr]] = {
    "dirac": lambda k: sympy.S.Zero if any(k) else sympy.S.One,
    "box": _box,
    "bspline": _bspline,
    "gaussian": _gaussian,
    "exponential": lambda k, rate: math.factorial(k[0]) / rate ** k[0],
    "laplace": lambda k, scale: math.factorial(k[0]) * scale ** k[0] * (1 - k[0] % 2),
}
