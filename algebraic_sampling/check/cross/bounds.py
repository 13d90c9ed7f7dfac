"""The Jacobian's factors and the bounds that follow from them, held against a Jacobian that is taken anew."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..._support.limits import checked_index
from ..._support.records import leaves, map_leaves, refill
from ...arithmetic.balls.formulas import approximate, enclose, enclose_all, evaluated
from ...arithmetic.balls.numbers import Ball, BallMatrix
from ...arithmetic.decisions import admits, check_conditions
from ...arithmetic.precision import bits_for
from ...derive.jacobian import GeneralizedJacobianFactors, JacobianFactors
from ...errors import InputError, PrecisionError
from ...lambdify.function import compiled
from ...lambdify.standalone.numerics import Imprecise, mp, plain, refilled, settled
from ...lambdify.standalone.numerics import leaves as numbers_in
from ...results.cross_check import CrossCheck, NotComparable, cross_checked, shared_digits, with_comparison
from ...results.printable import Substitutions
from ..bounds import LeadingBounds, StabilityBounds, StabilityProblem
from ..cramer_rao import CramerRaoBounds
from . import cross_check, exact_values
from .definitions import held_against, value_of

Terms = Sequence[Sequence[Any]]  # for each node: its coefficients, and then the node
Measure = Callable[[Sequence[Any]], Any]  # from one such term to the column of its measurements
_MOST_PERTURBED = 12  # parameters, in a system that is also solved with the worst noise
_NEWTON_STEPS = 6
_BY_DIFFERENCES = "a Jacobian by finite differences"
_LEADING_DIGITS = 12  # Leading terms are compared so close to the limit that this many digits should agree.
_MOST_MOMENTS = 20_000  # Each moment is summed anew in mpmath, so longer records are not compared.


def _moments(indices: range) -> Measure:
    def measure(term: Sequence[Any]) -> Any:
        *group, x = term
        parts = list(enumerate(group))
        return mp.matrix(
            [
                mp.fsum(a * math.prod(range(k, k - i, -1)) * x ** (k - i) for i, a in parts if not 0 <= k < i)
                for k in indices
            ]
        )

    return measure


def _measure(problem: StabilityProblem) -> Measure:
    if problem.functions is None:
        unknowns = sum(problem.multiplicities) + len(problem.multiplicities)
        return _moments(_indices(problem.start, problem.count or unknowns, problem.stride))
    functions = [compiled(f, problem.functions.variables) for f in problem.functions.formulas]
    return lambda term: mp.matrix(
        [mp.fsum(a * mp.diff(f, term[-1], i) for i, a in enumerate(term[:-1])) for f in functions]
    )


def _indices(start: Any, count: Any, stride: Any) -> range:
    if not all(sympy.S(number).is_Integer for number in (start, count, stride)):
        raise InputError(f"start, count and stride must be whole numbers, not {start}, {count} and {stride}")
    return range(int(start), int(start + stride * count), int(stride))


def _jacobian(terms: Terms, measure: Measure) -> Any:
    """Differentiate the measurements of each node by each of its parameters."""
    columns = []
    for term in terms:
        for n, p in enumerate(term):
            h = mp.ldexp(abs(p) or 1, -mp.prec // 3)
            up, down = (measure([*term[:n], p + step, *term[n + 1 :]]) for step in (h, -h))
            columns.append(list((up - down) / (2 * h)))
    return mp.matrix(columns).T


def _inverse_jacobian(terms: Terms, measure: Measure) -> Any:
    """Return the inverse, or that of least squares. The columns are brought to one size for it."""
    jacobian = _jacobian(terms, measure)
    scales = mp.diag([1 / mp.norm(jacobian.column(n)) for n in range(jacobian.cols)])
    even = jacobian * scales
    return scales * (mp.inverse(even) if even.rows == even.cols else mp.inverse(even.H * even) * even.H)


def _row_sums(terms: Terms, measure: Measure) -> Any:
    rows = _inverse_jacobian(terms, measure).tolist()
    return refilled(terms, (mp.fsum(row, absolute=True) for row in rows))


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
    systems, measure = _systems(bounds), _measure(bounds._problem)
    sharp = [_row_sums(terms, measure) for terms in systems]
    # With the top coefficients 1 and the others 0, D is the identity and the Jacobian is V.
    units = ([(*[mp.zero] * (len(term) - 2), mp.one, term[-1]) for term in terms] for terms in systems)
    norms = [max(numbers_in(_row_sums(terms, measure))) for terms in units]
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
    measure, limit = _measure(bounds._problem), sympy.S(bounds.noise_limit)

    def moments(terms: Terms) -> Any:
        return sum(map(measure, terms[1:]), measure(terms[0]))

    for noise in (limit, limit / 1000):
        radii = bounds.error_radii(noise)
        for axis, terms in enumerate(_systems(bounds)):
            allowed = [
                r for group, x in zip(radii.coefficients, radii.nodes) for r in (*group, leaves(x)[axis])
            ]
            centre, inverse = mp.matrix(numbers_in(terms)), _inverse_jacobian(terms, measure)
            for n, row in enumerate(inverse.tolist()):
                target = moments(terms) + value_of(noise) * mp.matrix([mp.sign(mp.conj(z)) for z in row])
                moved = centre
                for _ in range(_NEWTON_STEPS):
                    moved = moved + inverse * (target - moments(refilled(terms, moved)))
                if not abs(moved[n] - centre[n]) <= allowed[n]:
                    return False
    return True


def _settled(compute: Callable[[], Any], digits: int, bits: int) -> Any:
    try:
        found = settled(compute, digits + 3, bits)[0]
    except Imprecise as error:
        raise PrecisionError(f"the Jacobian could not be inverted numerically: {error}") from None
    return refilled(found, map(plain, numbers_in(found)))


@cross_check.register
def _bounds(bounds: StabilityBounds, digits: int, subs: Substitutions) -> CrossCheck:
    bounds = exact_values(bounds, subs)
    exact, count = bounds.evalf(digits + 3), len(bounds._problem.measurements)
    bits = 2 * bits_for(digits) + 3 * int(max(0, mp.mag(exact.constant))) + 100
    numeric = _settled(lambda: _figures(bounds), digits, bits)
    check = cross_checked(exact, numeric, digits, (_stated(exact), numeric), _BY_DIFFERENCES)
    if count <= _MOST_PERTURBED and bounds._problem.consecutive:
        with mp.workprec(bits):
            agreed = digits * _stays_within_radii(bounds)
        check = with_comparison(check, "the error radii, by solving with the worst noise", agreed)
    return check


@cross_check.register
def _leading(bounds: LeadingBounds, digits: int, subs: Substitutions) -> CrossCheck:
    """Compare with the bounds themselves near the limit. A limit that was taken earlier is far nearer."""
    if bounds.guarantee != "exact":
        raise InputError(f"only an exact result has a cross-check, and this one is {bounds.guarantee}")
    values, decades = bounds._values_of(subs), 2 * _LEADING_DIGITS
    for symbol, point in reversed(bounds.limits):
        if symbol not in values:
            raise InputError("leading terms are checked near their limit: check them before evalf")
        step = sympy.Integer(10) ** -decades
        near = [sympy.sign(point) / step] if point.is_infinite else [point + step, point - step]
        allowed = (x.xreplace(values) for x in near if admits(symbol, x.xreplace(values)))
        values[symbol] = next(allowed, values[symbol])
        decades *= 8
    check_conditions(bounds.conditions, values)
    problem = map_leaves(lambda e: e.xreplace(values) if isinstance(e, sympy.Basic) else e, bounds._problem)
    stated = _stated(bounds)

    def terms() -> list[Ball]:
        return enclose_all(leaves(stated), {symbol: enclose(value) for symbol, value in values.items()})

    exact = refill(stated, evaluated(terms, _LEADING_DIGITS + 3, 0, 4 * decades))
    bits = 2 * decades * len(problem.measurements)
    numeric = _settled(lambda: _figures(replace(bounds, _problem=problem)), _LEADING_DIGITS, bits)
    with mp.workdps(2 * _LEADING_DIGITS):
        ratios = tuple(plain(mp.convert(a) / b) for a, b in zip(leaves(exact), leaves(numeric), strict=True))
    agreed = shared_digits((1,) * len(ratios), ratios, _LEADING_DIGITS)
    check = CrossCheck(exact, numeric, digits, digits)
    return with_comparison(check, f"{_BY_DIFFERENCES}, near the limit", agreed, _LEADING_DIGITS)


@cross_check.register
def _cramer_rao(bounds: CramerRaoBounds, digits: int, subs: Substitutions) -> CrossCheck:
    if sympy.Tuple(*bounds.node_variances).has(sympy.Float):
        raise InputError("only exact parameters have a cross-check: write the decimals as fractions")
    given = bounds._substituted(subs)
    indices = _indices(given.start, given.count, given.stride)
    if len(indices) > _MOST_MOMENTS:
        raise PrecisionError(f"{len(indices)} moments are too many to sum: check a smaller count")

    def compute() -> Any:
        terms = [tuple(map(value_of, (*group, x))) for group, x in zip(given.coefficients, given.nodes)]
        sigma, jacobian = value_of(given.sigma), _jacobian(terms, _moments(indices))
        information = jacobian.H * jacobian / sigma**2
        sizes = mp.diag([1 / mp.sqrt(information[n, n].real) for n in range(information.rows)])
        inverse = sizes * mp.inverse(sizes * information * sizes) * sizes
        return [*(inverse[n, n].real for n in range(inverse.rows)), *information]

    variances = [
        v for group, x in zip(given.coefficient_variances, given.node_variances) for v in (*group, x)
    ]
    exact = tuple(value for value, _ in approximate([*variances, *given.information], digits + 3))
    check = CrossCheck(exact[: len(variances)], None, digits, digits)
    for part in (slice(len(variances)), slice(len(variances), None)):
        what = f"the {'information' if part.start else 'variances'} of {_BY_DIFFERENCES}"
        check = held_against(check, what, exact[part], lambda _, part=part: _finer(compute)[part], None)  # type: ignore[misc]
    return check


def _finer(compute: Callable[[], Any]) -> Any:
    """Make up for the third of the precision that a difference quotient loses, and for the inversion."""
    with mp.workprec(3 * mp.prec):
        try:
            return compute()
        except ZeroDivisionError:
            raise NotComparable("the information matrix is too nearly singular") from None


@cross_check.register
def _factors(factors: JacobianFactors, digits: int, subs: Substitutions) -> CrossCheck:
    """Compare the lambdified formulas with direct differentiation of the moments, and elimination."""
    if factors._bits:
        raise InputError("only exact parameters have a cross-check: write the decimals as fractions")
    values, closed = factors._evaluated(digits, subs)
    start = checked_index(sympy.S(factors.start).xreplace(values))
    unknowns = [[sympy.Dummy() for _ in range(len(group) + 1)] for group in factors.coefficients]
    given = {
        u: p.xreplace(values)
        for us, x, a in zip(unknowns, factors.nodes, factors.coefficients)
        for u, p in zip(us, (*a, x))
    }
    if isinstance(factors, GeneralizedJacobianFactors):
        (t,), formulas = factors.functions.variables, factors.functions.derivatives(1)[0]
        functions = [f.xreplace({s: value for s, value in values.items() if s != t}) for f in formulas]
    else:
        t = sympy.Dummy()
        functions = [t**k for k in range(start, start + factors._size)]
    moments = [
        sum(a * f.diff(t, i).xreplace({t: x}) for *group, x in unknowns for i, a in enumerate(group))
        for f in functions
    ]
    direct = [sympy.diff(m, u).xreplace(given) for m in moments for u in given]

    def eliminate() -> list[Ball]:
        matrix = BallMatrix(factors._size, factors._size, enclose_all(direct))
        return [matrix.det(), *(matrix.inv().entries() if "inverse" in factors._formula() else [])]

    numeric = (
        *(value for value, _ in approximate(direct, digits + 3)),
        *evaluated(eliminate, digits + 3, 0),
    )
    return cross_checked(
        closed[2 * factors._size**2 :],
        numeric,
        digits,
        what="differentiation of the moments, and elimination",
    )
