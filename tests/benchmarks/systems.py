"""The benchmark's Prony systems, and their true solutions, found without the package."""

import math
import random
from fractions import Fraction
from typing import NamedTuple

import flint
import mpmath
import sympy
from flint import acb, acb_poly, arb, fmpq

DIGITS = 100


class System(NamedTuple):
    """Moments and, if they were planted, the terms (node, coefficients). Numbers are pairs of `fmpq`."""

    moments: list
    terms: list | None = None

    @property
    def order(self):
        return sum(len(group) for _, group in self.terms) if self.terms else len(self.moments) // 2

    @property
    def distinct(self):
        return len(self.terms) if self.terms else self.order

    @property
    def real(self):
        return not any(imaginary for _, imaginary in self.moments)

    def as_input(self):
        """Return the moments as a user would hold them: fractions, or SymPy numbers if they are complex."""
        pairs = [[Fraction(int(part.p), int(part.q)) for part in m] for m in self.moments]
        return [sympy.Rational(a) + sympy.I * sympy.Rational(b) if b else a for a, b in pairs]

    def rounded(self, digits):
        """Return the moments as mpmath numbers of this many digits."""
        with mpmath.workdps(digits):
            pairs = [[mpmath.fdiv(int(part.p), int(part.q)) for part in m] for m in self.moments]
            return [mpmath.mpc(a, b) if b else a for a, b in pairs]


def _times(z, w):
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


def planted(terms, spare=0):
    count = 2 * sum(len(group) for _, group in terms) + spare
    moments = [(fmpq(0), fmpq(0))] * count
    for node, group in terms:
        for i, term in enumerate(group):
            for k in range(i, count):
                moments[k] = tuple(m + math.perm(k, i) * t for m, t in zip(moments[k], term))
                term = _times(term, node)
    return System(moments, terms)


def _signed(draw):
    return fmpq(draw.choice([-1, 1]) * draw.randint(1, 20), draw.randint(1, 9))


def positive(order):
    """The measure -log(x) dx on [0, 1]."""
    return System([(fmpq(1, (k + 1) ** 2), fmpq(0)) for k in range(2 * order)])


def complex_weight(order):
    """A complex measure on [-1/2, 1]. Its moments are no finite sum, and its nodes leave the real axis."""
    return System(
        [(fmpq(1, (k + 1) ** 2) - fmpq(2, k + 3), fmpq(-1, 2) ** k / (k + 2)) for k in range(2 * order)]
    )


def complex_nodes(order):
    """Gaussian-rational nodes in a square, with complex amplitudes."""
    draw = random.Random(order)
    grid = [(fmpq(a, 101), fmpq(b, 101)) for a in range(-90, 91) for b in range(-90, 91)]
    return planted([(x, [(_signed(draw), _signed(draw))]) for x in draw.sample(grid, order)])


def _on_the_line(sizes, draw):
    nodes = [(fmpq(a, 211), fmpq(0)) for a in draw.sample([a for a in range(-210, 211) if a], len(sizes))]
    return planted([(x, [(_signed(draw), fmpq(0)) for _ in range(n)]) for x, n in zip(nodes, sizes)])


def confluent(order):
    """Rational nodes in (-1, 1) of the multiplicities 1, 2, 3, 2, 2, 1, 2, ..., with signed coefficients."""
    return _on_the_line([1, 2, 3, 2, 2] * (order // 10), random.Random(order))


def rational_nodes(order):
    """Simple rational nodes in (-1, 1), with signed amplitudes."""
    return _on_the_line([1] * order, random.Random(order))


def to_ball(value):
    """Convert a pair of `fmpq`, or a number of mpmath or FLINT."""
    if isinstance(value, tuple):
        return acb(*map(arb, value))
    if isinstance(value, mpmath.mpf | mpmath.mpc):
        parts = value._mpc_ if isinstance(value, mpmath.mpc) else [value._mpf_]
        return acb(*(arb((-int(m) if sign else int(m), e)) for sign, m, e, _ in parts))
    return acb(value).mid()


def _gauss_rule(system, starts):
    """Return the nodes nearest `starts` with their weights, by Stieltjes' procedure and Newton's method."""
    order = system.order
    moments = [to_ball(m).mid() for m in system.moments]
    before, current, last_norm = acb_poly([]), acb_poly([1]), acb(1)
    for k in range(order):
        coefficients = current.coeffs()
        norm, shifted = (sum(c * m for c, m in zip(coefficients, moments[k + s :])) for s in (0, 1))
        centre = shifted / norm + (coefficients[-2] if k else 0)
        following = current.left_shift(1) - current * centre - before * (norm / last_norm)
        before, current, last_norm = current, acb_poly([c.mid() for c in following.coeffs()]), norm
    slope, terms = current.derivative(), []
    for start in starts:
        node = (start - current(start) / slope(start)).mid()
        terms.append((node, [last_norm / (before(node) * slope(node))]))
    return terms


def correct_digits(system, answer, most=2 * DIGITS):
    """Return the correct digits of the worst parameter among (node, coefficients); 0 for a wrong shape.

    Without planted terms, one Newton step from each node measures its error. That the nodes are distinct
    and as many as the order shows that none is missing.
    """
    with flint.ctx.workprec(4 * most + 9 * system.order + 300):
        answer = [(to_ball(x), [to_ball(a) for a in group]) for x, group in answer]
        places = [complex(x) for x, _ in answer]
        if len({(round(z.real, 12), round(z.imag, 12)) for z in places}) != system.distinct:
            return 0
        if system.terms is None:
            truth = _gauss_rule(system, [x for x, _ in answer])
        else:
            terms = {complex(*map(float, x)): (to_ball(x), [*map(to_ball, g)]) for x, g in system.terms}
            truth = [terms[min(terms, key=lambda x: abs(x - z))] for z in places]
            if len({complex(x) for x, _ in truth}) < len(terms):
                return 0
        if len(answer) != system.distinct or [len(g) for _, g in answer] != [len(g) for _, g in truth]:
            return 0
        pairs = (pair for (x, g), (y, h) in zip(answer, truth) for pair in zip([x, *g], [y, *h]))
        errors = [abs(found / true - 1).mid() + arb(10) ** -most for found, true in pairs]
        return min(-float(e.log() / arb(10).log()) if e.is_finite() else 0 for e in errors)
