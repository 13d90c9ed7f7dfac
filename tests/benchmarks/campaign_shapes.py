"""Random polygons and domains from noisy moments: how often is an answer wrong without a warning?

python tests/benchmarks/campaign_shapes.py polygons 0 48

Each case returns the answer, and the ratios of its misses to its errors.
"""

import collections
import sys
import time
import warnings

import numpy as np
import sympy as sp

import algebraic_sampling as alg

NOISES = (None, 1e-10, 1e-7, 1e-5)  # None leaves the rounding of float64
T, W = np.polynomial.legendre.leggauss(16)


def moments(z, dz, degree, noise, draw):
    """Integrate x^(i+1) y^j / (i+1) dy round the boundary, from points and their weighted tangents."""
    indices = [(d - j, j) for d in range(degree + 1) for j in range(d + 1)]
    exact = {(i, j): (z.real ** (i + 1) * z.imag**j * dz.imag).sum() / (i + 1) for i, j in indices}
    return {k: m + (noise or 0) * draw.uniform(-1, 1) for k, m in exact.items()}


def polygon(draw, noise, stated):
    """A star-shaped polygon of 3 to 9 vertices, with radii from 0.4 to 1, up to 0.7 off the origin."""
    n = int(draw.integers(3, 10))
    z = draw.uniform(0.4, 1, n) * np.exp(2j * np.pi * (np.arange(n) + draw.uniform(-0.24, 0.24, n)) / n)
    z += draw.uniform(0, 0.7) * np.exp(2j * np.pi * draw.random())
    sides = (np.roll(z, -1) - z)[:, None]
    degree = 2 * n - 3 + int(draw.integers(3))
    data = moments(z[:, None] + sides * (T + 1) / 2, sides * W / 2, degree, noise, draw)
    found = alg.recover_polygon(data, n if stated else None, noise=noise)
    mine, errors = (np.array(part, dtype=float) for part in (found.vertices, found.vertex_errors))
    turns = (np.roll(z, shift).view(float).reshape(n, 2) for shift in range(n))
    return found, min((abs(mine - true) / errors for true in turns), key=np.max) if len(mine) == n else np.inf


def domain(draw, noise, stated):
    """An ellipse, with an elliptic hole in two cases of three."""
    x, y = sp.symbols("x y")
    centre, turn = complex(*draw.uniform(-0.5, 0.5, 2)), np.exp(2j * np.pi * np.arange(64) / 64)
    z, dz, g = [], [], 1
    for size, sign in ((1, 1), (0.3, -1))[: 1 + (draw.random() < 2 / 3)]:
        a, b = size * draw.uniform(0.7, 1.2, 2)
        axis, centre = np.exp(1j * draw.uniform(0, np.pi)), centre + complex(*draw.uniform(-0.2, 0.2, 2))
        z.append(centre + axis * (a * turn.real + 1j * b * turn.imag))
        dz.append(sign * axis * (-a * turn.imag + 1j * b * turn.real) * np.pi / 32)
        u, v = x - centre.real, y - centre.imag
        g *= ((u * axis.real + v * axis.imag) / a) ** 2 + ((v * axis.real - u * axis.imag) / b) ** 2 - 1
    g, degree = sp.Poly(g, x, y), 2 * len(z)
    data = moments(np.array(z), np.array(dz), 2 * degree + int(draw.integers(3)), noise, draw)
    found = alg.recover_domain(data, degree if stated else None, noise=noise)
    true = np.array([float(g.coeff_monomial(k)) for k in found.monomials])
    mine, errors = (np.array(part, dtype=float) for part in (found.coefficients, found.coefficient_errors))
    return found, abs(mine - true / true[mine == 1][0]) / (
        errors + 1e-14
    ) if found.degree == degree else np.inf


def main(kind, first, last):
    warnings.simplefilter("ignore", alg.AccuracyWarning)
    counts, slowest = collections.Counter(), 0.0
    for seed in range(int(first), int(last)):
        noise, start = NOISES[seed % 4], time.process_time()
        try:
            solve = polygon if kind == "polygons" else domain
            found, ratios = solve(np.random.default_rng(seed), noise, seed % 8 < 4)
            outcome = ("right" if np.max(ratios) <= 1 else "wrong") + (", warned" if found.warnings else "")
        except alg.SamplingError as error:
            outcome = type(error).__name__
        counts[str(noise), outcome] += 1
        slowest = max(slowest, time.process_time() - start)
        if outcome == "wrong":
            print("wrong in silence: seed", seed)
    for (noise, outcome), count in sorted(counts.items()):
        print(f"noise {noise:6} {outcome:20} {count}")
    print(f"slowest: {slowest:.1f} s of CPU")


if __name__ == "__main__":
    main(*sys.argv[1:])
