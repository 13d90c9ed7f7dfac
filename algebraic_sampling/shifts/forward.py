"""The measurements of F = sum_j a_j f(x - x_j), as combinations of integrals of the kernel f.

Each function returns the weights to integrate f against, and {position of a weight: factor} for each index.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import sympy

from ..arithmetic.integration import Weight
from ..arithmetic.measurements import Index
from ..arithmetic.polynomials import dot
from ..prony.conventions import to_integral
from .duals import below, binomial, minus
from .kernel import Kernel

Points = Sequence[Sequence[sympy.Expr]]
Combinations = tuple[list[Weight], list[dict[int, sympy.Expr]]]


def moment_rows(
    kernel: Kernel, points: Points, amplitudes: Sequence[sympy.Expr], indices: Sequence[Index]
) -> Combinations:
    """m_k is the sum over l <= k of binom(k, l) mu_l sum_j a_j x_j^(k-l)."""
    closure = {l: i for i, l in enumerate(sorted({l for k in indices for l in below(k)}))}
    terms = list(zip(points, amplitudes))
    sums = {l: sympy.Add(*(a * math.prod(map(pow, x, l)) for x, a in terms)) for l in closure}
    rows = [{closure[l]: binomial(k, l) * sums[minus(k, l)] for l in below(k)} for k in indices]
    return kernel._moment_weights(list(closure)), rows


def wave_rows(
    kernel: Kernel,
    points: Points,
    amplitudes: Sequence[sympy.Expr],
    indices: Sequence[Index],
    convention: str,
) -> Combinations:
    """The integral of F e^(ikx) is f^(k) sum_j a_j e^(ik x_j)."""
    sign, factor = to_integral(convention, (2 * sympy.pi) ** kernel.dimension)
    frequencies = [[sign * n for n in k] for k in indices]
    rows = [
        {i: sympy.Add(*(a * sympy.exp(sympy.I * dot(k, x)) for x, a in zip(points, amplitudes))) / factor}
        for i, k in enumerate(frequencies)
    ]
    return kernel._wave_weights(frequencies), rows
