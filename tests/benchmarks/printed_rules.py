"""Count the false verdicts of verify_rule on printed rules: python printed_rules.py COUNT [FIRST SEED].

The rules come from closed forms, from mpmath and from SciPy. Each is printed in a random way, and verified as
it is and with one digit changed.
"""

import collections
import functools
import itertools
import random
import runpy
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import algebraic_sampling as alg

tables = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("tables.py"))))
MP, gauss = tables.MP, tables.gauss


def on_line(rule):
    return [[x, w] for x, w in zip(*rule)]


def product(n, dimension):
    factors = itertools.product(on_line(gauss(n)), repeat=dimension)
    return [[*(x for x, _ in row), MP.fprod(w for _, w in row)] for row in factors]


def ring(radius, count, *rest):
    angles = (MP.mpf(2 * j) / count for j in range(count))
    return [[radius * MP.cospi(angle), radius * MP.sinpi(angle), *rest] for angle in angles]


def disc(n):
    return [p for t, w in on_line(gauss(n)) for p in ring(MP.sqrt((1 + t) / 2), 4 * n, w * MP.pi / (8 * n))]


def latitudes(n):
    return [p for z, w in on_line(gauss(n)) for p in ring(MP.sqrt(1 - z * z), 2 * n, z, w * MP.pi / n)]


def conical(n):
    pairs = itertools.product(on_line(gauss(n, "jacobi", 1, 0)), on_line(gauss(n)))
    return [[(1 + a) / 2, (1 - a) * (1 + b) / 4, u * v / 8] for (a, u), (b, v) in pairs]


def clenshaw_curtis(n):
    def weight(k):
        terms = (
            (2 - (2 * j == n)) * MP.cospi(MP.mpf(2 * j * k) / n) / (4 * j * j - 1)
            for j in range(1, n // 2 + 1)
        )
        return (2 - (k % n == 0)) * (1 - sum(terms)) / n

    return [[MP.cospi(MP.mpf(k) / n), weight(k)] for k in range(n + 1)]


def icosahedral():
    """Return the vertices of the icosahedron and of the dodecahedron, which give degree 9."""

    def cyclic(a, b, weight):
        a, b = a / MP.hypot(a, b), b / MP.hypot(a, b)
        points = ([0 * a, s * a, t * b] for s in (1, -1) for t in (1, -1))
        return [[*p[k:], *p[:k], weight] for p in points for k in range(3)]

    light, heavy = 4 * MP.pi * 25 / 840, 4 * MP.pi * 27 / 840
    corners = [[*(s / MP.sqrt(3) for s in signs), heavy] for signs in itertools.product((1, -1), repeat=3)]
    return cyclic(MP.one, MP.phi, light) + cyclic(MP.phi, 1 / MP.phi, heavy) + corners


def lebedev(degree):
    from scipy.integrate import lebedev_rule

    points, weights = lebedev_rule(degree)
    return [[*map(MP.mpf, p), MP.mpf(w)] for p, w in zip(points.T, weights)]


def closed_form(name):
    _, points, weights = tables.cubatures()[name]
    return [[*p, w] for p, w in zip(points, weights)]


def _ordered(row):
    return all(a >= b - 1e-14 for a, b in itertools.pairwise([*row[:-1], 0]))


def _barycentric_ordered(row):
    return _ordered([*row[:-1], 1 - sum(row[:-1]), None])


# For each rule: how its rows are made, its region, weight and degree, and which rows stand for their orbits.
RULES = {
    "Legendre": (lambda: on_line(gauss(9)), (-1, 1), 1, 17, _ordered),
    "Lobatto": (lambda: on_line(tables.lobatto(8)), (-1, 1), 1, 13, _ordered),
    "Radau": (lambda: on_line(tables.radau(5)), (-1, 1), 1, 8, None),
    "Hermite": (lambda: on_line(gauss(6, "hermite")), ("-oo", "oo"), "exp(-x**2)", 11, _ordered),
    "Jacobi": (lambda: on_line(gauss(7, "jacobi", 0.5, 2)), (-1, 1), "sqrt(1 - x)*(1 + x)**2", 13, None),
    "Clenshaw-Curtis": (lambda: clenshaw_curtis(8), (-1, 1), 1, 9, _ordered),
    "Radon's triangle": (lambda: closed_form("Radon's triangle"), "triangle", 1, 5, _barycentric_ordered),
    "conical": (lambda: conical(3), "triangle", 1, 5, None),
    "tetrahedron": (
        lambda: closed_form("tetrahedron of degree 2"),
        "tetrahedron",
        1,
        2,
        _barycentric_ordered,
    ),
    "Radon's square": (lambda: closed_form("Radon's square"), "square", 1, 5, None),
    "square": (lambda: product(4, 2), "square", 1, 7, _ordered),
    "cube": (lambda: product(3, 3), "cube", 1, 5, _ordered),
    "disc": (lambda: disc(2), "disc", 1, 7, None),
    "latitudes": (lambda: latitudes(4), "sphere", 1, 7, None),
    "icosahedral": (icosahedral, "sphere", 1, 9, None),
    "Lebedev": (lambda: lebedev(15), "sphere", 1, 15, _ordered),
}


@functools.cache
def rows_of(name):
    return RULES[name][0]()


def printed(rows, places=15, truncated=False):
    return [[tables.written(x, places, truncated) for x in row] for row in rows]


def verify(rows, region, degree=None, **options):
    nodes = [row[0] if len(row) == 2 else row[:-1] for row in rows]
    return alg.verify_rule(nodes, [row[-1] for row in rows], region, degree, **options)


def trial(name, seed):
    """Yield what comes of a right table, and of the same with a misprint."""
    draw, (_, region, weight, degree, stands) = random.Random(seed), RULES[name]
    rows, as_orbits = rows_of(name), bool(stands and draw.random() < 0.4)
    total = sum(row[-1] for row in rows) if draw.random() < 0.3 else 1
    rows = [[*row[:-1], row[-1] / total] for row in rows if not as_orbits or stands(row)]
    if region in ("triangle", "tetrahedron") and draw.random() < 0.5:
        rows = [[1 - sum(row[:-1]), *row] for row in rows]
    draw.shuffle(rows)
    inexact = name == "Lebedev"  # SciPy has floats, whose truncation may be a unit short
    rows = printed(rows, draw.randrange(5, 13 if inexact else 31), not inexact and draw.random() < 0.3)
    stated, options = draw.choice([degree, None]), {"weight": weight, "orbits": as_orbits}
    verdict = verify(rows, region, stated, **options)
    yield "right", verdict.status if verdict.degree == degree else "another degree", verdict.guarantee
    i, j = draw.randrange(len(rows)), draw.randrange(len(rows[0]))
    rows[i][j] = tables.misprinted(rows[i][j], draw)
    entry = f"a_{i + 1}" if j == len(rows[0]) - 1 else f"x_{i + 1}" + f",{j + 1}" * (len(rows[0]) > 2)
    try:
        verdict = verify(rows, region, stated, **options)
    except alg.InputError:
        yield "misprinted", "refused", ""
        return
    named = [misprint.name for misprint in verdict.misprints] == [entry]
    lower = "at a lower degree" if verdict.ok and verdict.degree < degree else ""
    yield "misprinted", verdict.status, "named" if named else lower


def main(count, first=0):
    counts = collections.Counter()
    for seed in range(first, first + count):
        name, start = list(RULES)[seed % len(RULES)], time.process_time()
        for outcome in trial(name, seed):
            counts[outcome] += 1
            if outcome not in (("right", "correct", "proved"), ("misprinted", "wrong", "named")):
                print(seed, name, *outcome, f"{time.process_time() - start:.1f} s", flush=True)
    for outcome, number in sorted(counts.items()):
        print(number, *outcome)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
