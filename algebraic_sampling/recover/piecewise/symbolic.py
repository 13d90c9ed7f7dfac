"""A piecewise function whose moments, interval or operator hold symbols.

The moments of such a function hold many independent quantities: amplitudes, exp(i w xi) and so on. Its jumps
and its operator depend on few of them. The others are given values, which keeps the algebra short. The
weights are then found from the moments as they stand, and that confirms the whole.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import sympy

from ..._support.limits import quoted
from ..._support.records import leaves
from ...arithmetic.decisions import allowed_values, choose, collecting, require, vanishes
from ...arithmetic.exact.fields import Generators, Key, exactly
from ...arithmetic.exact.functions import PolynomialRoot
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.integrals.closed_forms import NoClosedForm
from ...arithmetic.polynomials import annihilate, falling
from ...derive.operators.operator import DifferentialOperator
from ...derive.operators.recurrences import reach
from ...errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import Measurements
from ...results.printable import parameters_in
from ..prony.problem import PronyProblem
from . import reduction
from .exact import exact_function, rising, with_plain_arguments
from .from_inexact import plain_operators
from .function import PiecewiseFunction

if TYPE_CHECKING:
    from .problem import PiecewiseProblem

T = TypeVar("T")
_MOST_ORDERS = 6  # of the jumps that are tried: all those of three
_SECONDS = 15


def _with_few_symbols(
    values: Sequence[sympy.Expr], solve: Callable[[list[sympy.Expr]], T], linear: bool = True
) -> T:
    """Return solve(values), with a number for each generator whose number does not change the answer.

    The numbers are long and random, so that none meets a number of the data, as a height of 101 would.
    If the values are `linear` in their sines and cosines, those count as independent: i is slow.
    A radical and the symbols under it get no numbers, which would break their relation.
    """
    waves = sympy.Tuple(*values).atoms(sympy.sin, sympy.cos) if linear else ()
    names = {wave: sympy.Dummy() for wave in sorted(waves, key=sympy.default_sort_key)}
    found, back = Generators([value.xreplace(names) for value in values]), {d: f for f, d in names.items()}
    meanings = {key: found.numbers[key].xreplace(back) for key in (*found.algebraic, *found.free)}
    radicands = (found.radicands.get(key, 0) for key in found.free if key not in found.solved.values())
    related, draw = sympy.Tuple(*radicands).free_symbols, random.Random(0)
    free = (key for key in found.free if not meanings[key].free_symbols & related)
    numbers = {key: sympy.Integer(draw.getrandbits(48)) for key in free}

    def at(given: dict[Key, sympy.Expr]) -> T:
        return solve(found.evaluate(meanings | given, sympy.S, lambda parts: sympy.Add(*parts)))

    if not (first := at(numbers)):
        return first
    idle = {key: n for key, n in numbers.items() if at(numbers | {key: 1000 - 3 * n}) == first}
    return first if idle == numbers else at(idle)


def _nodes(system: PronyProblem) -> list[tuple[sympy.Expr, int]]:
    """Return the nodes of the Prony system of Dg, with their multiplicities."""
    count = system.known[0][1]

    def solve(values: list[sympy.Expr]) -> list[tuple[sympy.Expr, int]]:
        *moments, low, high = values
        solution = PronyProblem(Measurements(tuple(moments)), None, ((low, count), (high, count))).solve(None)
        pairs = zip(solution.nodes, solution.multiplicities)
        return [(x, n) for x, n in pairs if n > count or not (vanishes(x - low) or vanishes(x - high))]

    values = [*system.measurements.values, *(x for x, _ in system.known)]
    with contextlib.suppress(NoSolutionError, TooFewMomentsError):
        return _with_few_symbols(values, solve)
    return _with_few_symbols(values, solve, linear=False)


def _orders(problem: PiecewiseProblem, jumps: Sequence[sympy.Expr]) -> Iterator[list[sympy.Expr]]:
    """Yield the ends and the jumps in each order that some values give, under the moments' conditions."""
    (low, high), given = problem.interval, list(problem.conditions)
    places = next(allowed_values(sympy.Tuple(*jumps).free_symbols, given), {}) if given else {}

    def place(x: sympy.Expr) -> tuple[float, str]:
        """The order that the numbers or the conditions suggest comes first, or else the alphabet's."""
        value = x.xreplace(places)
        return float(value) if value.is_comparable else math.inf, str(x)

    for order in itertools.islice(itertools.permutations(sorted(jumps, key=place)), _MOST_ORDERS**2):
        points = [low, *order, high]
        if next(allowed_values((), [*given, *rising(points)]), None) is not None:
            yield points


def _with_operator(problem: PiecewiseProblem, operator: DifferentialOperator) -> PiecewiseFunction:
    """The moments do not show the order of the jumps, so that with the simplest pieces is taken."""
    table, data = operator._table(), problem.measurements
    if len(data) <= reach(table):
        raise problem.failure()
    system = reduction.delta_problem(table, problem.interval, data)
    try:
        nodes = _nodes(system)
    except (NoSolutionError, TooFewMomentsError):
        raise problem.failure() from None
    parameters = operator.order + sum(count + 1 for _, count in nodes)
    problem.require_spare_moments(len(nodes), parameters)
    found: list[tuple[int, int, PiecewiseFunction]] = []
    if all(count <= operator.order and not x.has(PolynomialRoot) for x, count in nodes):
        for points in itertools.islice(_orders(problem, [x for x, _ in nodes]), _MOST_ORDERS):
            function = exact_function(problem, operator, points, system.measurements.values)
            found.append((sum(w.count(sympy.Add) for w in leaves(function.weights)), len(found), function))
            if not found[-1][0] or set(function.conditions) <= set(problem.conditions):
                break
        if not found and len(data) > parameters:
            places = ", ".join(quoted(x) for x, _ in nodes)
            raise NoSolutionError(
                f"these moments need jumps at {places}, and no values of the symbols were found that put "
                "them inside the interval: check it, and the operator"
            )
    if not found:
        raise problem.failure()
    return problem.accepted(min(found)[-1], parameters)


def _operator_of(values: list[sympy.Expr], degrees: Sequence[int], extra: int) -> DifferentialOperator | None:
    """Find D from D times the factors of the jumps, whose degrees are higher by `extra`.

    That product, times (x - end)^order for both ends, leaves no delta: all moments of its image vanish.
    """
    field, order, x = QuickField(values), len(degrees) - 1, sympy.Symbol("x")
    *moments, low, high = field.elements
    columns = [(j, i) for j, degree in enumerate(degrees) if degree >= 0 for i in range(degree + extra + 1)]
    count = len(moments) - max(i - j for j, i in columns)
    images = [
        [moments[max(k + i - j, 0)] * ((-1) ** j * falling(k + i, j)) for k in range(count)]
        for j, i in columns
    ]
    rows = list(zip(*(annihilate(image, [low, high] * order) for image in images)))
    if len(rows) < len(columns) - 1 or len(space := null_space(rows, len(columns), field.one)) != 1:
        return None
    terms = [(j, field.expression(c) * x**i) for (j, i), c in zip(columns, space[0])]
    product = [sympy.Add(*(term for n, term in terms if n == j)) for j in range(order + 1)]
    if product[-1] == 0:
        return None
    ratios = [sympy.cancel(p / product[-1]) for p in product]
    common = sympy.Poly(sympy.lcm_list([sympy.denom(r) for r in ratios]), x).monic().as_expr()
    found = [sympy.cancel(r * common) for r in ratios]
    within = all(p == 0 or sympy.degree(p, x) <= degree for p, degree in zip(found, degrees))
    return DifferentialOperator(found, x) if within else None


def _operators(problem: PiecewiseProblem) -> Iterator[DifferentialOperator]:
    """Yield the operators within the degrees that the moments suggest, the least first."""
    values = [*problem.measurements.values, *problem.interval]
    for order in (r for r, degree in enumerate(problem.degrees) if r and degree >= 0):
        degrees = problem.degrees[: order + 1]
        most = len(values) // 2 if problem.most is None else problem.most * order
        for extra in range(-degrees[-1], most + 1):
            lowered = [min(degree, degree + extra) for degree in degrees]
            if found := _with_few_symbols(
                values, functools.partial(_operator_of, degrees=lowered, extra=max(extra, 0))
            ):
                yield found
                break
    yield from plain_operators(problem)


def _in_one_case(problem: PiecewiseProblem) -> PiecewiseProblem:
    """Take the general case of moments that have cases, as at a resonance, and state when it counts."""

    def case(*pairs: sympy.Tuple) -> sympy.Expr:
        *earlier, (last, condition) = pairs
        for value, test in earlier:
            if choose(test):
                return value
        require(condition, "the moments have a value")
        return last

    with collecting(*problem.conditions) as stated:
        values = tuple(m.replace(sympy.Piecewise, case) for m in problem.measurements.values)
    data = replace(problem.measurements, values=with_plain_arguments(values))
    return replace(problem, measurements=data, conditions=(*problem.conditions, *stated))


def symbolic_function(problem: PiecewiseProblem, digits: int | None) -> PiecewiseFunction:
    """Return the function exactly, with the order of the jumps that is assumed among its conditions."""
    symbols = sorted(symbol.name for symbol in parameters_in(problem))
    if digits or problem.measurements.noise is not None:
        raise InputError(
            f"a numeric answer needs numbers, and {symbols[0]} is a symbol: give it a value"
            + (". To find an operator's coefficient, give degrees instead" if problem.operator else "")
        )
    problem = _in_one_case(problem)

    def solve() -> PiecewiseFunction:
        if problem.operator is not None:
            return _with_operator(problem, problem.operator)
        for operator in _operators(problem):
            with contextlib.suppress(NoSolutionError, TooFewMomentsError):
                return _with_operator(problem, operator)
        raise problem.failure()

    try:
        return exactly(solve, _SECONDS)
    except NoClosedForm as error:
        raise PrecisionError(
            f"{str(error).partition('. ')[0]}: give values to {', '.join(symbols)}"
        ) from None
