"""Tables whose truth is known without the package: classical rules from mpmath, and planted systems."""

import functools
import itertools
import math
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Decimal, localcontext
from fractions import Fraction

import mpmath

MP = mpmath.mp.clone()
MP.dps = 90


def written(value, places, truncated=False, significant=False):
    """Return a real or complex number as a table prints it."""
    value = MP.mpmathify(value)
    if isinstance(value, MP.mpc):
        real, imaginary = (written(part, places, truncated, significant) for part in (value.real, value.imag))
        return f"{real}{'' if imaginary[0] == '-' else '+'}{imaginary}j"
    with localcontext(prec=200, rounding=ROUND_DOWN if truncated else ROUND_HALF_EVEN):
        number = Decimal(MP.nstr(value, 80)) if abs(value) > 1e-70 else Decimal(0)
        return f"{number:.{places - 1}e}" if significant and number else f"{number:.{places}f}"


def misprinted(text, draw, least=3):
    """Change one digit of a real number, by at least `least` units of its last place."""
    mantissa = text.partition("e")[0]
    while True:
        i = draw.choice([i for i, sign in enumerate(mantissa) if sign.isdigit()])
        digit = draw.randrange(10)
        if abs(digit - int(text[i])) >= (least if i == len(mantissa) - 1 else 2):
            return f"{text[:i]}{digit}{text[i + 1 :]}"


def graded(dimension, degree):
    return [k for k in itertools.product(range(degree + 1), repeat=dimension) if sum(k) <= degree]


def flat(k):
    """Return the integral of x^k over [-1, 1]."""
    return Fraction(2 * (1 - k % 2), k + 1)


def cube(dimension, degree):
    return {k: math.prod(map(flat, k)) for k in graded(dimension, degree)}


def simplex(dimension, degree):
    """Return the moments of the simplex with the corners 0 and the unit vectors."""
    return {
        k: Fraction(math.prod(map(math.factorial, k)), math.factorial(sum(k) + dimension))
        for k in graded(dimension, degree)
    }


def biunit_simplex(dimension, degree):
    """Return the moments of that simplex under x -> 2 x - 1."""
    unit = simplex(dimension, degree)
    return {
        k: 2**dimension
        * sum(
            m * math.prod(math.comb(a, b) * 2**b * (-1) ** (a + b) for a, b in zip(k, l))
            for l, m in unit.items()
        )
        for k in unit
    }


@functools.cache
def gauss(n, kind="legendre", alpha=0, beta=0):
    nodes, weights = MP.gauss_quadrature(n, kind, alpha, beta)
    return list(nodes), list(weights)


def lobatto(n):
    inner = gauss(n - 2, "jacobi", 1, 1)[0]
    nodes = [MP.mpf(-1), *inner, MP.mpf(1)]
    return nodes, [2 / (n * (n - 1) * MP.legendre(n - 1, x) ** 2) for x in nodes]


def radau(n):
    inner, weights = gauss(n - 1, "jacobi", 0, 1)
    return [MP.mpf(-1), *inner], [MP.mpf(2) / n**2, *(w / (1 + x) for x, w in zip(inner, weights))]


def _orbit(a):
    return [(a, a), (a, 1 - 2 * a), (1 - 2 * a, a)]


def cubatures():
    """Return classical rules by name, each as (moments, points, weights)."""
    root, one = MP.sqrt(15), MP.mpf(1)
    rules = {
        "Radon's triangle": (
            simplex(2, 5),
            [(one / 3, one / 3), *_orbit((6 - root) / 21), *_orbit((6 + root) / 21)],
            [one * 9 / 80] + [(155 - root) / 2400] * 3 + [(155 + root) / 2400] * 3,
        ),
        "triangle of degree 3": (
            simplex(2, 3),
            [(one / 3, one / 3), *_orbit(one / 5)],
            [-one * 9 / 32] + [one * 25 / 96] * 3,
        ),
        "triangle of degree 2": (simplex(2, 2), _orbit(one / 6), [one / 6] * 3),
    }
    r, s, t = MP.sqrt(one * 14 / 15), MP.sqrt(one * 3 / 5), MP.sqrt(one / 3)
    rules["Radon's square"] = (
        cube(2, 5),
        [(0 * r, 0 * r), (r, 0 * r), (-r, 0 * r), *itertools.product((t, -t), (s, -s))],
        [one * 8 / 7] + [one * 20 / 63] * 2 + [one * 5 / 9] * 4,
    )
    a = (5 - MP.sqrt(5)) / 20
    rules["tetrahedron of degree 2"] = (
        simplex(3, 2),
        [tuple(1 - 3 * a if i == j else a for i in range(3)) for j in range(4)],
        [one / 24] * 4,
    )
    rules["faces of the cube"] = (
        cube(3, 3),
        [tuple(one * sign * (i == j) for i in range(3)) for j in range(3) for sign in (1, -1)],
        [one * 4 / 3] * 6,
    )
    for n in (2, 3, 4):
        points, weights = (list(itertools.product(column, repeat=2)) for column in gauss(n))
        weights = list(map(math.prod, weights))
        rules[f"product of {n} by total degree"] = cube(2, 2 * n - 1), points, weights
        each = {k: flat(k[0]) * flat(k[1]) for k in itertools.product(range(2 * n), repeat=2)}
        rules[f"product of {n} by each degree"] = each, points, weights
    return rules
