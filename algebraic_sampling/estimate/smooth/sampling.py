"""What a unit jump puts into the Fourier coefficients, and into an FFT of N samples.

The k-th value of an FFT is the sum of the Fourier coefficients at k + mN, over all m. The samples do not show
where a jump lies between two of them, so it is put halfway. Its alias m then has the sign (-1)^m, and with
the step h = 2 pi / N

    sum_m (-1)^m / (i (k + mN)) = h / (2i sin(kh/2)).

The sums of the higher powers are derivatives of this one by k.
"""

from __future__ import annotations

import math

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.numbers import Ball, RealBall


def inverse_powers(ks: Array, order: int, scale: int | RealBall, samples: float | None) -> Array:
    """Return [k, l]: scale^l / (ik)^(l+1) up to this order, with its aliases if there are `samples`."""
    if not samples:
        return np.cumprod(np.repeat(1 / (ks[:, None] * 1j) * scale, order + 1, axis=1), axis=1) / scale
    half_step = (RealBall.pi() if ks.dtype == object else math.pi) / samples
    sine = np.sin(ks * half_step)
    cotangent, factor, columns = np.cos(ks * half_step) / sine, half_step / (sine * 1j), []
    polynomial = [1]  # derivative l of csc is (-1)^l csc times this polynomial of cot
    for l in range(order + 1):
        value = ks * 0
        for c in reversed(polynomial):
            value = value * cotangent + (c if ks.dtype == object else float(c))
        columns.append(factor * value)
        padded = [0, *polynomial, 0, 0]
        polynomial = [n * padded[n] + (n + 1) * padded[n + 2] for n in range(l + 2)]
        factor = factor * -1j * half_step * scale / (l + 1)
    return np.array(columns).T


def bernoulli_coefficients(ks: np.ndarray, order: int, samples: int | None) -> Array:
    """Return [k, l]: the Fourier coefficients, or the FFT, of -B_(l+1)(t) / (l+1)! on 0 < t < 1, in balls.

    Derivative l of that function jumps by 1. Its mean is 0, but the mean of its samples is not.
    """
    turn = 2 * RealBall.pi()
    table = inverse_powers(ball_array(np.where(ks, ks, 1)), order, 1 / turn, samples) / turn
    means = (RealBall.bernoulli(n) * (1 - RealBall((2, -n))) / math.factorial(n) for n in range(1, order + 2))
    means = (RealBall.bernoulli(n) * (1 - RealBall((2, -n))) / math.factorial(n) for n in range(1, order + 2))
    table[ks == 0] = [Ball(mean / samples**n if samples else 0) for n, mean in enumerate(means, 1)]
    return table
