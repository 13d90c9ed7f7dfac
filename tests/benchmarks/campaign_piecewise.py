"""The campaign of `recover_piecewise`. The moments come from Gauss-Legendre quadrature in mpmath."""

import functools
import math
from typing import NamedTuple

import mpmath
import numpy as np
from campaign import Case, main, worst_miss

import algebraic_sampling as alg

KINDS = (
    *("float64", "decimals", "stated noise", "close jumps", "faint jump", "kink and small jump"),
    *("short record", "baseline", "zero piece", "outlier", "correlated noise", "unstated noise"),
)


class Planted(NamedTuple):
    """Piece n lies between edges n and n + 1, and is the sum of `weights[n][i] * basis[i](x)`."""

    kind: str
    edges: list
    basis: list
    weights: list
    moments: list
    options: dict
    noise: np.ndarray  # a bound on the error of each moment


def _operator(draw, name):
    """Return the coefficients of an operator, their degrees, and a basis of its solutions."""
    if name in ("steps", "lines", "parabolas"):
        order = 1 + ("steps", "lines", "parabolas").index(name)
        return [0] * order + [1], [0] * (order + 1), [lambda x, i=i: x**i for i in range(order)]
    n = int(draw.integers(2, 9))
    if name == "exponentials":
        n *= int(draw.choice([-1, 1]))
        return [-n, 4], [0, 0], [lambda x: mpmath.exp(n * x / 4)]
    if name == "sinusoids":
        return [n * n, 0, 4], [0, 0, 0], [lambda x: mpmath.cos(n * x / 2), lambda x: mpmath.sin(n * x / 2)]
    return [1, f"x + {n}"], [0, 1], [lambda x: n / (x + n)]


@functools.cache
def _rule():
    return mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(4, 110)


def _piece(basis, weights, x):
    return sum(float(w) * u(mpmath.mpf(x)) for w, u in zip(weights, basis))


def _moments(edges, basis, weights, count):
    samples = []
    for a, b, own in zip(map(mpmath.mpf, edges), edges[1:], weights):
        points = [((a + b + (b - a) * t) / 2, w * (b - a) / 2) for t, w in _rule()]
        samples += [(x, w * _piece(basis, own, x)) for x, w in points]
    moments = []
    for _ in range(count):
        moments.append(sum(w for _, w in samples))
        samples = [(x, w * x) for x, w in samples]
    return moments


def _places(draw, count):
    while True:
        places = np.sort(draw.uniform(0.1, 0.9, count))
        if np.diff(places).min(initial=1) > 0.15:
            return list(places)


def _weights(draw, kind, edges, basis, small):
    """Return pieces that differ by 0.3 or more at each jump, but for the last jump of a faint kind."""
    weights = [draw.uniform(-2, 2, len(basis)) * (kind != "zero piece")]
    for x in edges[1:-1]:
        at, change = np.array([float(u(mpmath.mpf(x))) for u in basis]), draw.uniform(-2, 2, len(basis))
        size = draw.choice([-1, 1]) * draw.uniform(0.3, 2)
        if x == edges[-2] and kind == "kink and small jump":
            size *= small * (draw.random() < 0.7)
        change += (size - change @ at) * at / (at @ at)
        weights.append(weights[-1] + change * (small if x == edges[-2] and kind == "faint jump" else 1))
    baseline = draw.uniform(-2, 2, len(basis)) * 10 ** draw.uniform(1, 3) * (kind == "baseline")
    return [own + baseline for own in weights]


def case(seed):
    """Return the case of this seed. The kinds take turns."""
    draw, kind = np.random.default_rng([16, seed]), KINDS[seed % len(KINDS)]
    names = ["lines", "sinusoids", "lines", "parabolas", "steps", "steps", "exponentials", "hyperbolas"]
    operator, degrees, basis = _operator(draw, draw.choice(names[: 4 if kind.startswith("kink") else 8]))
    order, (low, high) = len(basis), [(0, 1), (-1, 1), (-1, 2)][draw.integers(3)]
    places = _places(draw, int(draw.integers(1, 4 if order == 1 else 2 if order == 3 else 3)))
    if kind == "close jumps":
        places = places[: 1 + (order == 1)]
        places = sorted([*places, places[0] + 10 ** draw.uniform(-2.3, -1.1)])
    edges = [low, *(float(low + (high - low) * t) for t in places), high]
    weights = _weights(draw, kind, edges, basis, 10 ** draw.uniform(-5, -1.5))
    known = draw.random() < 0.65
    count = 2 * order * (len(places) + 1) + (0 if known else order * order * len(places) + 2)
    count += int(draw.integers(0, 2) if kind == "short record" else draw.integers(2, 9))
    options = {"operator": operator} if known else {"degrees": degrees}
    options |= {"jumps": len(places) + int(draw.random() < 0.2)} if draw.random() < 0.6 else {}
    form = kind if kind in KINDS[:3] + KINDS[9:] else draw.choice(KINDS[:3])
    digits = int(draw.integers(7 if known else 10, 14))
    noise, errors = 10.0**-digits * float(high) ** np.arange(count), draw.uniform(-1, 1, count)
    with mpmath.workdps(32):
        exact = _moments(edges, basis, weights, count)
        if form == "float64":
            moments = [float(m) for m in exact]
            noise = 1e-15 * np.abs(moments)
        elif form == "decimals":
            moments = [f"{int(mpmath.nint(m * 10**digits))}e-{digits}" for m in exact]
            noise = np.full(count, 10.0**-digits / 2)
        else:
            if form == "correlated noise":
                errors = np.cos(draw.uniform(0, 1.2) * np.arange(count) + draw.uniform(0, 6))
            if form == "outlier":
                errors[draw.integers(count)] = 10 ** draw.uniform(0.7, 3)
            moments = [float(m + e) for m, e in zip(exact, 0.99 * errors * noise)]
            noise += 2e-16 * np.abs(moments)
            options |= {} if form == "unstated noise" else {"noise": list(noise)}
    return Planted(kind, edges, basis, weights, moments, options, noise)


def solve(case):
    options = dict(case.options)
    if "operator" in options:
        options["operator"] = alg.DifferentialOperator(options["operator"], "x")
    return alg.recover_piecewise(case.moments, (case.edges[0], case.edges[-1]), **options)


def faults(case, found):
    """Return by how many times its stated error each claim misses the truth.

    A jump may go unreported if the values on both sides of it are within their errors.
    """
    truth, places, misses = case.edges[1:-1], [float(x) for x in found.jumps], {}
    for j, (x, error) in enumerate(zip(places, found.jump_errors)):
        misses[f"position {j}"] = min(abs(x - other) for other in truth) / (float(error) + 1e-15)
    if len(places) > len(truth):
        misses["false jump"] = math.inf
    for n, (a, b) in enumerate(zip(case.edges, case.edges[1:])):
        for x in (a + (b - a) * t for t in (0.15, 0.5, 0.85)):
            if all(abs(x - place) > error for place, error in zip(places, found.jump_errors)):
                value = complex(_piece(case.basis, case.weights[n], x))
                rounding = 1e-15 + 4e-16 * abs(value)  # of this comparison, which is in float64
                error = float(found.value_errors[sum(place < x for place in places)]) + rounding
                miss = abs(complex(found(x)) - value) / error
                misses[f"values {n}"] = max(miss, misses.get(f"values {n}", 0))
    return misses


def _family(position, seed):
    planted = case(seed * len(KINDS) + position)
    return Case(lambda: solve(planted), lambda found: worst_miss(faults(planted, found)))


if __name__ == "__main__":
    main({kind: functools.partial(_family, n) for n, kind in enumerate(KINDS)}, seeds=30)
