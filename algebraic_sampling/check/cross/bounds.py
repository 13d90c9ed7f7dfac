"""Stability bounds, held against a Jacobian that is taken by finite differences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

from ..._support.records import leaves
from ...arithmetic.precision import bits_for
from ...errors import PrecisionError
from ...lambdify.standalone.numerics import Imprecise, mp, plain, refilled, settled
from ...lambdify.standalone.numerics import leaves as numbers_in
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from ..bounds import StabilityBounds
from . import cross_check, exact_values
from .definitions import value_of

Terms = Sequence[Sequence[Any]]  # for each node: its coefficients, and then the node
_MOST_PERTURBED = 12  # parameters, in a system that is also solved with the worst noise
_NEWTON_STEPS = 6


def _moments(terms: Terms, start: int) -> Any:
    indices = range(start, start + sum(map(len, terms)))
    parts = [(x, i, a) for *group, x in terms for i, a in enumerate(group)]
    return mp.matrix(
        [mp.fsum(a * mp.ff(k, i) * x ** (k - i) for x, i, a in parts if not 0 <= k < i) for k in indices]
    )


def _inverse_jacobian(terms: Terms, start: int) -> Any:
    """Differentiate the moments by each parameter, and invert."""
    flat, columns = numbers_in(terms), []
    for n, p in enumerate(flat):
        h = mp.ldexp(abs(p) or 1, -mp.prec // 3)
        up, down = (
            _moments(refilled(terms, [*flat[:n], p + step, *flat[n + 1 :]]), start) for step in (h, -h)
        )
        columns.append(list((up - down) / (2 * h)))
    return mp.inverse(mp.matrix(columns).T)


def _row_sums(terms: Terms, start: int) -> Any:
    return refilled(terms, (mp.fsum(row, absolute=True) for row in _inverse_jacobian(terms, start).tolist()))


def _systems(bounds: StabilityBounds) -> list[Terms]:
    """Return the parameters on each axis."""
    axes, coefficients = bounds._problem.split(list(map(value_of, bounds._problem.measurements.values)))
    return [[(*group, x) for group, x in zip(coefficients, axis)] for axis in axes]


def _gautschi(nodes: Sequence[Any]) -> Any:
    terms = []
    for j, x in enumerate(nodes):
        others = nodes[:j] + nodes[j + 1 :]  # type: ignore[operator]
        slope = 1 + 2 * (1 + abs(x)) * mp.fsum(1 / abs(x - y) for y in others)
        terms.append(max(1 + abs(x), slope) * mp.fprod((1 + abs(y)) / abs(x - y) for y in others) ** 2)
    return max(terms)


def _figures(bounds: StabilityBounds) -> tuple[Any, ...]:
    """Return the figures that `_stated` takes from the bounds, from their definitions."""
    systems, start = _systems(bounds), bounds._problem.start
    sharp = [_row_sums(terms, start) for terms in systems]
    # With the top coefficients 1 and the others 0, D is the identity and the Jacobian is V.
    units = ([(*[mp.zero] * (len(term) - 2), mp.one, term[-1]) for term in terms] for terms in systems)
    norms = [max(numbers_in(_row_sums(terms, start))) for terms in units]
    constant, groups = max(norms), [term[:-1] for term in systems[0]]
    return (
        [
            constant,
            *([] if bounds.gautschi_bound is None else [max(_gautschi([t[-1] for t in s]) for s in systems)]),
        ],
        [norm / abs(group[-1]) for group in groups for norm in norms],
        [constant * (1 + abs(lower / group[-1])) for group in groups for lower in (0, *group[:-1])],
        [own[-1] for node in zip(*sharp) for own in node],
        [max(axes) for node in zip(*sharp) for axes in zip(*(own[:-1] for own in node))],
    )


def _stated(bounds: StabilityBounds) -> tuple[Any, ...]:
    overall = tuple(value for value in (bounds.constant, bounds.gautschi_bound) if value is not None)
    parts = (
        bounds.node_bounds,
        bounds.coefficient_bounds,
        bounds.node_condition,
        bounds.coefficient_condition,
    )
    return (overall, *(tuple(leaves(part)) for part in parts))


def _stays_within_radii(bounds: StabilityBounds) -> bool:
    """Solve the system with the worst noise for each parameter, at the noise limit and far below it."""
    start, limit = bounds._problem.start, sympy.S(bounds.noise_limit)
    for noise in (limit, limit / 1000):
        radii = bounds.error_radii(noise)
        for axis, terms in enumerate(_systems(bounds)):
            allowed = [
                r for group, x in zip(radii.coefficients, radii.nodes) for r in (*group, leaves(x)[axis])
            ]
            centre, inverse = mp.matrix(numbers_in(terms)), _inverse_jacobian(terms, start)
            for n, row in enumerate(inverse.tolist()):
                target = _moments(terms, start) + value_of(noise) * mp.matrix(
                    [mp.sign(mp.conj(z)) for z in row]
                )
                moved = centre
                for _ in range(_NEWTON_STEPS):
                    moved = moved + inverse * (target - _moments(refilled(terms, moved), start))
                if not abs(moved[n] - centre[n]) <= allowed[n]:
                    return False
    return True


@cross_check.register
def _bounds(bounds: StabilityBounds, digits: int, subs: Substitutions) -> CrossCheck:
    bounds = exact_values(bounds, subs)
    exact, count = bounds.evalf(digits + 3), len(bounds._problem.measurements)
    bits = 2 * bits_for(digits) + 3 * int(max(0, mp.mag(exact.constant))) + 100
    try:
        found = settled(lambda: _figures(bounds), digits + 3, bits)[0]
    except Imprecise as error:
        raise PrecisionError(f"the Jacobian could not be inverted numerically: {error}") from None
    numeric = refilled(found, map(plain, numbers_in(found)))
    check = cross_checked(
        exact, numeric, digits, (_stated(exact), numeric), "a Jacobian by finite differences"
    )
    if count <= _MOST_PERTURBED:
        with mp.workprec(bits):
            check = check._and_also(
                "the error radii, by solving with the worst noise", digits * _stays_within_radii(bounds)
            )
    return check
