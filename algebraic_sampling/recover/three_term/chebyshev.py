"""Chebyshev's algorithm, for numbers of any type: from moments to their three-term recurrence.

Let L(x^k) = m_k, let the monic polynomials p_(n+1) = (x - alpha_n) p_n - beta_n p_(n-1) be orthogonal
under L, and let s(n, l) = L(p_n x^l). Then

    s(n, l) = s(n-1, l+1) - alpha_(n-1) s(n-1, l) - beta_(n-1) s(n-2, l),
    beta_n = s(n, n) / s(n-1, n-1),    alpha_n = s(n, n+1) / s(n, n) - s(n-1, n) / s(n-1, n-1).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any


def recurrence_coefficients(moments: Iterable[Any]) -> Iterator[Any]:
    """Yield beta_0, alpha_0, beta_1, ...: one for each moment. The caller stops at a beta that is zero."""
    alphas: list[Any] = []
    betas: list[Any] = []
    last: list[Any] = []  # s(n, k - 1 - n) for n = 0, 1, ...
    before: list[Any] = []  # s(n, k - 2 - n)
    ratio = None  # s(n-1, n) / s(n-1, n-1)
    for k, moment in enumerate(moments):
        diagonal = [moment]
        for n in range(1, k // 2 + 1):
            value = diagonal[-1] - alphas[n - 1] * last[n - 1]
            diagonal.append(value - betas[n - 1] * before[n - 2] if n > 1 else value)
        if k % 2:
            previous, ratio = ratio, diagonal[-1] / last[-1]
            alphas.append(ratio if previous is None else ratio - previous)
        else:
            betas.append(diagonal[-1] / before[-1] if k else moment)
        yield (alphas if k % 2 else betas)[-1]
        before, last = last, diagonal


def until_zero(coefficients: Iterable[Any], is_zero: Callable[[Any], bool]) -> list[Any]:
    """Return beta_0, alpha_0, beta_1, ..., up to the first beta that is zero and with it."""
    table = []
    for k, coefficient in enumerate(coefficients):
        table.append(coefficient)
        if k % 2 == 0 and is_zero(coefficient):
            break
    return table


def monic_polynomials(alphas: Sequence[Any], betas: Sequence[Any], one: Any) -> Iterator[list[Any]]:
    """Yield the coefficients of p_0, p_1, ..., constant term first: one more than there are alphas."""
    zero = one * 0
    before, current = [zero], [one]
    yield current
    for alpha, beta in zip(alphas, betas):
        terms = zip([zero, *current], [*current, zero], [*before, zero, zero])
        before, current = current, [shifted - alpha * c - beta * b for shifted, c, b in terms]
        yield current
