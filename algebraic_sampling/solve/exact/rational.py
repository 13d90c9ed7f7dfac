"""The short way for nodes in Q(i): guess them modulo a prime, and confirm them in exact arithmetic."""

from __future__ import annotations

import operator
from collections import Counter

import sympy

from ...arithmetic.balls.numbers import gaussian
from ...arithmetic.exact.rings.modular import Gaussians, split_roots
from ...arithmetic.polynomials import Coefficients, annihilate, from_roots, multiply
from .. import pade

_POWERS = (1, 3, 9)  # of the prime; each allows 20 bits in the numerator and in the denominator of a node


def _node_polynomial(data: Gaussians, count: int, bound: int | None, power: int) -> Coefficients:
    images = data.residues(power)
    known, one = images[count:], images[0] * 0 + 1
    expansion = pade.expand(annihilate(images[:count], known), [one], operator.not_)
    free = pade.denominator(pade.check_order(expansion, len(known), bound, count), one)
    return multiply(from_roots(known, one), free)


def rational_nodes(
    data: Gaussians, count: int, bound: int | None, polynomial: Coefficients | None = None
) -> Counter[sympy.Expr] | None:
    """Return the nodes with their multiplicities, or None unless they are all short numbers in Q(i).

    `data` holds `count` moments, then the known nodes, each as often as it counts. The answer is certain.
    Its recurrence is checked on the moments exactly. A shorter one would divide it, and so would hold
    modulo the prime too, where this one is the shortest. `polynomial` is that one, if it is at hand.
    """
    polynomial = polynomial or _node_polynomial(data, count, bound, 1)
    roots = split_roots(polynomial)
    if roots is None:
        return None
    for power in _POWERS:
        lifted = _node_polynomial(data, count, bound, power) if power > 1 else polynomial
        guess = data.small_roots(lifted, roots, power)
        if guess is None:
            continue
        repeated = [x for x, (_, size) in zip(guess, roots) for _ in range(size)]
        nodes = Counter({_number(*x): size for x, (_, size) in zip(guess, roots)})
        if Counter(data.expressions(count)) <= nodes and data.annihilated(count, repeated):
            return nodes
    return None


def _number(a: int, b: int, c: int) -> sympy.Expr:
    return gaussian(sympy.Rational(a, c), sympy.Rational(b, c))
