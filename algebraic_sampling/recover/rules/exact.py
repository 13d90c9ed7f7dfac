"""A rule in exact algebra: the solution of the Prony system of the weight's moments."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import sympy

from ...arithmetic.balls.formulas import exact_order, is_rigorous
from ...arithmetic.decisions import allowed_values, in_force, require, vanishes
from ...arithmetic.exact.factoring import compact
from ...arithmetic.exact.fields import ExactField
from ...arithmetic.integrals.closed_forms import NoClosedForm
from ...arithmetic.polynomials import dot, multiply
from ...derive.operators.moment_map import piecewise_moments
from ...errors import PrecisionError
from ...inputs.measurements import Measurements
from ...solve import pade
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution
from ..three_term.moments import scaled
from .classical import classical
from .polynomial import Shape, node_factors, require_simple_nodes
from .weight import Weight

T = TypeVar("T")

# A Hankel determinant in g constants has up to binomial(n + g, g) terms, whose digits grow as n^2. Their
# product may reach this: 15 nodes of the half-range Hermite weight, and 4 of Einstein's.
_LONGEST = 4000


class ExactRule(NamedTuple):
    """A rule in SymPy expressions."""

    nodes: tuple[sympy.Expr, ...]
    weights: tuple[sympy.Expr, ...]
    gauss_nodes: tuple[sympy.Expr, ...]
    gauss_weights: tuple[sympy.Expr, ...]
    degree: int
    remainder: sympy.Expr | None
    polynomial: tuple[sympy.Expr, ...]  # of the nodes: monic, constant term first


def exact_moments(weight: Weight, count: int) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """Return a common factor of the moments, and the moments over it. Their conditions are required."""
    if known := classical(weight):
        return known.mass, known.ratios(count, list)
    moments = piecewise_moments(weight.formula, weight.x, (weight.low, weight.high), count)
    if not weight.parameters and not is_rigorous(moments):
        raise NoClosedForm(
            "the moments hold integrals or series, whose digits would not be proved: pass digits"
        )
    require(sympy.And(*getattr(moments, "conditions", ())))
    return scaled(moments)


def _solved(moments: Sequence[sympy.Expr], n: int, ends: Sequence[sympy.Expr] = ()) -> PronySolution:
    solution = PronyProblem(Measurements(tuple(moments)), n, tuple((end, 1) for end in ends)).solve(None)
    if len(solution.nodes) < n:
        raise PrecisionError(
            "a node of this rule has the weight zero, which the exact solver drops: pass digits"
        )
    for condition in solution.conditions:
        require(condition)
    return solution


def rising(nodes: Sequence[sympy.Expr], weights: Sequence[T]) -> tuple[tuple[sympy.Expr, ...], tuple[T, ...]]:
    """Number the terms so that the nodes rise at some values of the parameters that the conditions allow."""
    order: Sequence[int] = range(len(nodes))
    if symbols := sympy.Tuple(*nodes).free_symbols:
        point = next(allowed_values(symbols, in_force()), {})
        order = exact_order([[x.xreplace(point)] for x in nodes])
    return tuple(nodes[j] for j in order), tuple(weights[j] for j in order)


def rule_in_field(scale: sympy.Expr, moments: Sequence[sympy.Expr], shape: Shape) -> ExactRule:
    """Return the rule of the moments `scale * moments`. Its conditions are required."""
    field = ExactField([*moments, *shape.end_polynomial()])
    constants = 0 if field.symbolic else len(field.generators)
    if constants and shape.n**2 * math.comb(shape.n + constants, constants) > _LONGEST:
        raise PrecisionError(f"the closed form in {constants} constant(s) would be too long: pass digits")
    elements, ends = field.elements[: len(moments)], field.elements[len(moments) :]
    factors = node_factors(elements, ends, shape, operator.not_)
    require_simple_nodes(factors, operator.not_)
    polynomial = multiply(factors.fixed, pade.denominator(factors.steps, ends[-1]))
    remainder = None if factors.remainder is None else scale * compact(field, factors.remainder)
    if remainder is not None and not remainder.free_symbols and vanishes(remainder):
        raise PrecisionError("the moments obey a relation that exact algebra does not see: pass digits")
    own, gauss = list(moments[: shape.needed]), None
    if shape.embedded:  # Kronrod's rule is the Gauss rule of its own first 2n moments
        sequence = elements[: shape.needed]
        while len(sequence) < 2 * shape.n:
            sequence.append(-dot(polynomial, sequence[-shape.n :], field.domain.zero))
        own += map(field.expression, sequence[shape.needed :])
        gauss = _solved(moments[: 2 * shape.embedded], shape.embedded)
    solution = _solved(own, shape.n, shape.ends)
    return ExactRule(
        *rising(solution.nodes, [scale * a for a in solution.amplitudes]),
        *(rising(gauss.nodes, [scale * a for a in gauss.amplitudes]) if gauss else ((), ())),
        factors.degree,
        remainder,
        tuple(compact(field, c) for c in polynomial),
    )
