"""Time the large cases. Each answer is checked before its time is printed."""

import math
import random
import time
from fractions import Fraction

import mpmath
import sympy

import algebraic_sampling as alg


def timed(label, solve, check):
    begun = time.perf_counter()
    answer = solve()
    seconds = time.perf_counter() - begun
    with mpmath.workdps(130):
        assert check(answer), label
    print(f"{label}: {seconds:.2f} s", flush=True)


def prony(n):
    moments = [Fraction(1, (k + 1) ** 2) for k in range(2 * n)]
    timed(
        f"order {n}, 100 digits",
        lambda: alg.solve_prony(moments, n, digits=100),
        lambda s: all(abs(s.moment(k) * (k + 1) ** 2 - 1) < 1e-95 for k in (0, n, 2 * n - 1)),
    )


def points(count, dimension, degree):
    draw = random.Random(1)
    planted = sorted(
        tuple(Fraction(c, 997) for c in draw.sample(range(-999, 999), dimension)) for _ in range(count)
    )
    moments = alg.shift_moments(alg.kernels.dirac(dimension), planted, range(1, count + 1), degree + 1)
    timed(
        f"{count} points in {dimension} variables, 50 digits",
        lambda: alg.solve_prony_multivariate(moments, digits=50),
        lambda s: all(
            abs(x * c.denominator - c.numerator) < 1e-47
            for p, q in zip(s.nodes, planted, strict=True)
            for x, c in zip(p, q)
        ),
    )


def cubic():
    draw, x = random.Random(1), sympy.Symbol("x")
    ends = [sympy.Rational(i - 4, 4) + sympy.Rational(1, 17 + i) for i in range(1, 11)] + [2]
    pieces = tuple(sum(draw.randint(-9, 9) * x**i for i in range(4)) for _ in ends)
    moments = alg.piecewise_moments(
        sympy.Piecewise(*((p, x <= end) for p, end in zip(pieces, ends))), x, (-1, 2), 96
    )
    operator = alg.DifferentialOperator([0, 0, 0, 0, 1], x)
    timed(
        "cubic with 10 jumps, exact",
        lambda: alg.recover_piecewise(moments, (-1, 2), operator=operator),
        lambda g: g.pieces == pieces,
    )


def fourier():
    def coefficient(k):
        z = 0.5 - 1j * k
        return (math.e ** (z * 0.75) - math.e ** (z * -2)) / z / (2 * math.pi)

    data = {k: coefficient(k) for k in range(1025)}
    timed(
        "Fourier coefficients to 1024",
        lambda: alg.recover_piecewise_smooth(data, convention="series"),
        lambda f: abs(f.jumps[0] + 2) + abs(f.jumps[1] - 0.75) < 1e-10,
    )


if __name__ == "__main__":
    alg.solve_prony([1, 2])  # loads the package
    for order in (40, 100, 200):
        prony(order)
    points(30, 2, 15)
    points(20, 3, 7)
    cubic()
    fourier()
