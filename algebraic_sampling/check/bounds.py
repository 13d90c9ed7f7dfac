"""`stability_bounds`: the paper's accuracy theorems, and the sharp first-order constants beside them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import sympy

from .._support.limits import checked_digits, is_list, listed, optional_digits, quoted, whole_number
from .._support.records import Record, leaves, map_leaves, refill
from ..arithmetic.balls.formulas import enclose, enclose_all, evaluated, height, is_rigorous
from ..arithmetic.balls.numbers import Ball, Number, RealBall, all_to_digits, to_mp
from ..arithmetic.decisions import collecting, vanishes
from ..arithmetic.exact.fields import exactly
from ..arithmetic.moduli import LeadingTerms, maximum, modulus, require_modulus, total
from ..arithmetic.precision import bits_for, public, with_enough_precision
from ..derive.generalized.functions import Functions, read_functions
from ..derive.jacobian import check_regular
from ..derive.left_inverse import Index, Jacobian, read_index
from ..errors import InputError
from ..inputs.measurements import Measurements, noise_bound
from ..inputs.parameters import read_parameters
from ..inputs.scalars import parameter, variable
from ..inputs.types import FormulaLike, Nested, NumberLike, Variable
from ..prove.noise_limit import ErrorRadii, NoiseProof
from ..results.cross_check import CrossCheck
from ..results.decimals import bound_text
from ..results.printable import Substitutions, parameters_in
from ..results.result import Result, zero_errors

_DEFAULT_DIGITS = 15


def _ball_maximum(values: Sequence[RealBall]) -> RealBall:
    return functools.reduce(RealBall.max, values)


def _gautschi(nodes: Sequence[Any], modulus: Callable[[Any], Any], maximum: Callable[[Any], Any]) -> Any:
    terms = []
    for i, x in enumerate(nodes):
        others = [(1 + modulus(y), modulus(x - y)) for j, y in enumerate(nodes) if j != i]
        factor = maximum(
            [1 + modulus(x), 1 + 2 * (1 + modulus(x)) * sum((1 / gap for _, gap in others), modulus(x) * 0)]
        )
        terms.append(factor * math.prod((size / gap) ** 2 for size, gap in others))
    return maximum(terms)


@dataclass(frozen=True)
class StabilityProblem(Record):
    """Parameters, held as `measurements`: the nodes of each axis in turn, then the coefficients."""

    measurements: Measurements
    multiplicities: tuple[int, ...]
    dimension: int
    start: Index
    count: int | None = None  # of the measurements, if there are more than unknowns
    stride: Index = 1
    functions: Functions | None = None

    @property
    def consecutive(self) -> bool:
        """Whether the measurements are the theorems': as many moments as unknowns, in a row."""
        return self.count is None and self.stride == 1 and self.functions is None

    def jacobians(self) -> list[Jacobian]:
        """Return the Jacobian of each axis."""
        axes, coefficients = self.split(self.measurements.values)
        count = self.count or sum(self.multiplicities) + len(self.multiplicities)
        start, stride = read_index(self.start, "start"), read_index(self.stride, "stride", 1)

        def columns(nodes: Sequence[sympy.Expr]) -> tuple[tuple[sympy.Expr, ...], ...]:
            terms = zip(nodes, self.multiplicities)
            return tuple(tuple(c) for x, n in terms for c in self.functions.exact_columns(x, n + 1))  # type: ignore[union-attr]

        return [
            Jacobian(nodes, coefficients, start, count, stride, columns(nodes) if self.functions else ())
            for nodes in axes
        ]

    def split(self, values: Sequence[Any]) -> Any:
        """Return (nodes of each axis, coefficients of each node)."""
        shape = (
            ((0,) * len(self.multiplicities),) * self.dimension,
            tuple((0,) * n for n in self.multiplicities),
        )
        return refill(shape, values)

    def _constants(self, exact: bool) -> tuple[Any, ...]:
        values = self.measurements.values
        axes, coefficients = self.split(values if exact else enclose_all(values))
        size, added, largest = (modulus, total, maximum) if exact else (abs, sum, _ball_maximum)
        norms, sharp = [], []
        for nodes, jacobian in zip(axes, self.jacobians()):
            scales: list[Any] = [size(x) ** -jacobian.start if jacobian.start else 1 for x in nodes]
            inverses = jacobian.inverse_rows(exact)
            if exact and self.functions:
                for divisor in {sympy.denom(e) for group in inverses[0] for row in group for e in row}:
                    require_modulus(divisor)
            plain, scaled = (
                [[scale * added(map(size, row)) for row in group] for scale, group in zip(scales, rows)]
                for rows in inverses
            )
            norms.append(largest([norm for group in plain for norm in group]))
            sharp.append(scaled)
        constant = largest(norms)
        simple = max(self.multiplicities) == 1 and self.start == 0 and self.consecutive
        tops = [size(group[-1]) for group in coefficients]

        def by_axis(entries: Sequence[Any]) -> Any:
            return tuple(entries) if self.dimension > 1 else entries[0]

        return (
            constant,
            (largest([_gautschi(axis, size, largest) for axis in axes]),) if simple else (),
            tuple(by_axis([norm / top for norm in norms]) for top in tops),
            tuple(
                (constant, *(constant * (1 + size(a) / top) for a in group[:-1]))
                for group, top in zip(coefficients, tops)
            ),
            tuple(by_axis([own[-1] for own in node]) for node in zip(*sharp)),
            tuple(tuple(map(largest, zip(*(own[:-1] for own in node)))) for node in zip(*sharp)),
        )

    def solve(self, digits: int | None) -> StabilityBounds:
        values = self.measurements.values
        if digits is None and self.measurements.noise is None:
            with collecting() as conditions:
                for jacobian in self.jacobians():
                    jacobian.require_regular()
                exact = exactly(lambda: self._constants(exact=True))
            return StabilityBounds(
                guarantee="exact",
                conditions=tuple(conditions),
                _problem=self,
                _values=exact,
                _value_errors=zero_errors(exact),
            )
        wanted = digits or self.measurements.accuracy_bits() // 3

        def compute() -> StabilityBounds:
            balls = self._constants(exact=False)
            pairs = all_to_digits([Ball(value) for value in leaves(balls)], wanted)
            found, errors = (refill(balls, part) for part in zip(*pairs))
            formulas = [*values, *(entry for j in self.jacobians() for entry in leaves(j.columns))]
            guarantee = "proved" if is_rigorous(formulas) else "estimated"
            return StabilityBounds(
                guarantee=guarantee, digits=wanted, _problem=self, _values=found, _value_errors=errors
            )

        return with_enough_precision(
            compute, bits_for(wanted) + 64 + 4 * len(values), "invert the Jacobian", height(values)
        )


def _view(position: int, doc: str) -> Any:
    return property(lambda self: self._values[position], doc=doc)


@dataclass(frozen=True, repr=False, kw_only=True)
class StabilityBounds(Result):
    """How much each parameter moves, per unit of noise in the measurements.

    With more measurements than unknowns it describes the solution of least squares. In several variables it
    describes the axis method, and a node has one figure for each coordinate.
    """

    _values: tuple[Any, ...]
    _value_errors: tuple[Any, ...]
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"_values": "_value_errors"}

    constant = _view(0, "The maximum row sum of V^-1.")
    node_bounds = _view(2, "The theorems' bound for each node.")
    coefficient_bounds = _view(3, "The theorems' bound for each coefficient, as [j][i].")
    node_condition = _view(4, "The sharp constant of each node: a row sum of the inverse Jacobian.")
    coefficient_condition = _view(5, "The sharp constant of each coefficient, as [j][i].")

    @property
    def gautschi_bound(self) -> Number | None:
        """Gautschi's estimate; None unless the nodes are simple and the moments m_0 ... m_(P-1)."""
        return self._values[1][0] if self._values[1] else None

    @functools.cached_property
    def _proof(self) -> tuple[NoiseProof, sympy.Rational]:
        if self._symbols():
            raise InputError("a proof needs numbers: call evalf(15, subs={...}) first")
        if not self._problem.consecutive:
            raise InputError(
                "radii are proved for as many consecutive moments as unknowns: leave out count, stride and "
                "functions, or solve the system with noise=..."
            )
        axes, coefficients = self._problem.split(self._problem.measurements.values)
        proof = NoiseProof(axes, coefficients, int(self._problem.start))
        return proof, proof.limit()

    @property
    @public
    def noise_limit(self) -> Number | None:
        """A proved eps: each system perturbed by at most this has exactly one solution in `neighbourhood`.

        None for symbolic parameters, and for other measurements than P consecutive moments.
        """
        if self._symbols() or not self._problem.consecutive:
            return None
        return self._proof[1] if self.guarantee == "exact" else to_mp(enclose(self._proof[1]).real.lower(), 0)

    @property
    def neighbourhood(self) -> ErrorRadii:
        """The radii within which the perturbed solution is the only one."""
        return self.error_radii(self.noise_limit)

    @public
    def error_radii(self, eps: NumberLike) -> ErrorRadii:
        """Return proved bounds on the errors, for every perturbation of at most `eps` in each moment."""
        (proof, limit), noise = self._proof, enclose(noise_bound(eps, "eps")).real
        bound = enclose(limit).real
        if noise > bound * (1 + 2.0**-50) or (noise > bound and proof.radii(noise) is None):
            raise InputError(
                f"eps = {bound_text(noise)} is above the noise limit {bound_text(bound)}, "
                "where the proof ends"
            )
        return proof.error_radii(noise, bound.max(noise) if noise > bound else bound)

    @public
    def worst_perturbation(
        self, node: int, coefficient: int | None = None, *, axis: int = 0
    ) -> tuple[Number, ...]:
        """Return the change of the measurements, each of modulus 1, that attains a sharp constant.

        It is that of `nodes[node]` or, if `coefficient` is given, of `coefficients[node][coefficient]`.
        """
        problem = self._problem
        j = whole_number(node, "node", 0, len(problem.multiplicities) - 1)
        i = (
            -1
            if coefficient is None
            else whole_number(coefficient, "coefficient", 0, problem.multiplicities[j] - 1)
        )
        axis = whole_number(axis, "axis", 0, problem.dimension - 1)
        jacobian = problem.jacobians()[axis]
        x, start = jacobian.nodes[j], jacobian.start
        if self.guarantee == "exact":
            row = exactly(lambda: jacobian.inverse_rows(exact=True))[1][j][i]
            turn = (x / modulus(x)) ** start if start else 1
            return tuple(turn * sympy.conjugate(e) / modulus(e) if e != 0 else sympy.S.One for e in row)

        def compute() -> list[Ball]:
            return [entry * enclose(x) ** -start for entry in jacobian.inverse_rows(exact=False)[1][j][i]]

        entries = [enclose(entry) for entry in evaluated(compute, 20, 0)]
        return tuple(to_mp(Ball(1) if z.is_zero() else z.conjugate() / abs(z), 53) for z in entries)

    @public
    def leading(self, symbol: Variable, point: NumberLike = 0) -> StabilityBounds:
        """Return each bound's leading term as `symbol` tends to `point`, which may be oo.

        >>> h = sympy.Symbol("h", positive=True)
        >>> terms = stability_bounds([-h, 0, h], [1, 1, 1]).leading(h)
        >>> terms.constant, terms.node_condition[0]
        (3/(4*h**5), 1/(4*h**4))
        """
        named = {s.name: s for s in self._symbols()}
        if (name := variable(symbol, "symbol").name) not in named:
            raise InputError(f"{name} is not among the symbols of these bounds, which are {sorted(named)}")
        symbol = named[name]
        infinite = {"oo": sympy.oo, "inf": sympy.oo, "-oo": -sympy.oo, "-inf": -sympy.oo}
        limit = infinite.get(str(point).strip()) or parameter(point, "point")
        if limit.has(symbol) or not limit.is_extended_real:
            raise InputError(f"the point must be real or oo, and free of {name}, unlike {quoted(limit)}")
        kept = [condition for condition in self.conditions if not condition.has(symbol)]
        with collecting(*kept) as conditions:
            terms = exactly(lambda: map_leaves(LeadingTerms(symbol, limit), self._values))
        limits = (*getattr(self, "limits", ()), (symbol, limit))
        changes = {"_values": terms, "conditions": (*kept, *conditions), "limits": limits}
        return LeadingBounds(**self._fields() | changes)

    def _substituted(self, subs: Substitutions) -> Self:
        done = super()._substituted(subs)
        done._problem.jacobians()  # which refuses a start or a stride that is not whole
        return done

    def _subject(self) -> str:
        problem = self._problem
        words = [
            f"{len(problem.multiplicities)} node(s)",
            f"{len(problem.functions)} functions" if problem.functions else "",
            f"{problem.count} moments" if problem.count and not problem.functions else "",
            f"stride {problem.stride}" if problem.stride != 1 else "",
        ]
        return ", ".join(filter(None, words))


@dataclass(frozen=True, repr=False, kw_only=True)
class LeadingBounds(StabilityBounds):
    """The leading terms of stability bounds. `limits` has each (symbol, point), in the order taken."""

    limits: tuple[tuple[sympy.Expr, sympy.Expr], ...]

    def _substituted(self, subs: Substitutions) -> Self:
        done = super()._substituted(subs)
        names = tuple(
            (sympy.Symbol(str(symbol)), point) for (symbol, _), (_, point) in zip(self.limits, done.limits)
        )
        return done._from_fields(done._fields() | {"limits": names})

    def _symbols(self) -> set[sympy.Symbol]:
        return parameters_in(self._problem)

    @public
    def evalf(self, digits: int = 15, subs: Substitutions = None) -> Self:
        """Return the leading terms in mpmath numbers, at the values that `subs` gives."""
        if not self._is_exact and checked_digits(digits) > (self.digits or 0):
            raise InputError("for more digits, call evalf on the exact leading terms")
        return super().evalf(digits, subs)

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Hold the leading terms against a numeric Jacobian near their limit."""
        unused = {str(symbol): 1 for symbol, _ in self.limits}
        return super().cross_check(
            digits, {**unused, **subs} if isinstance(subs, Mapping) else subs or unused
        )

    def _subject(self) -> str:
        limits = ", then ".join(f"{symbol} -> {point}" for symbol, point in self.limits)
        return f"{super()._subject()}, leading terms as {limits}"


def read_stability_problem(
    nodes: Any, amplitudes: Any, start: Any, count: Any = None, stride: Any = 1, functions: Any = None
) -> tuple[StabilityProblem, bool]:
    """Check the parameters, and tell whether they call for a numeric answer."""
    start, stride = read_index(start, "start"), read_index(stride, "stride", 1)
    count = None if count is None else read_index(count, "count", 1)
    if not isinstance(count, int | None):
        raise InputError(
            "each moment adds a term to a bound, so count must be a number: cramer_rao takes a symbol"
        )
    if functions is not None:
        functions = functions if isinstance(functions, Functions) else read_functions(functions)
        if start != 0 or stride != 1 or count not in (None, len(functions)):
            raise InputError("the functions are the measurements: leave out start, count and stride")
        count = len(functions)
    points = listed(nodes, "nodes")
    axes = [points]
    if points and all(map(is_list, points)):
        points = [listed(point, "a node") for point in points]
        if len({len(point) for point in points}) > 1 or not points[0]:
            raise InputError("all nodes must have the same number of coordinates")
        axes = list(map(list, zip(*points)))
    given = [read_parameters(axis, amplitudes) for axis in axes]
    coefficients = given[0].coefficients
    if not coefficients:
        raise InputError("stability needs at least one node")
    for l, axis in enumerate(given, 1):
        check_regular(axis.nodes, coefficients, start, f" in coordinate {l}" if given[1:] else "")
    if given[1:]:
        if any(len(group) > 1 for group in coefficients):
            raise InputError("nodes in several variables take one amplitude each")
        for (i, a), (j, b) in itertools.combinations(enumerate(leaves(coefficients), 1), 2):
            if vanishes(a - b):
                raise InputError(f"the axis method is singular: the amplitudes a_{i} and a_{j} are equal")
    values = (*(x for axis in given for x in axis.nodes), *leaves(coefficients))
    numeric = any(axis.inexact_bits for axis in given) or any(value.has(sympy.CRootOf) for value in values)
    sizes = tuple(map(len, coefficients))
    spare = None if count == sum(sizes) + len(sizes) else count
    problem = StabilityProblem(Measurements(values), sizes, len(given), start, spare, stride, functions)
    with collecting():
        for jacobian in problem.jacobians():
            jacobian.require_regular()
    return problem, numeric


@public
def stability_bounds(
    nodes: Nested | Result,
    amplitudes: Nested | None = None,
    *,
    start: int | FormulaLike = 0,
    count: int | None = None,
    stride: int | FormulaLike = 1,
    functions: Sequence[FormulaLike] | None = None,
    digits: int | None = None,
) -> StabilityBounds:
    """Bound the error of each parameter per unit of noise. `nodes` may be a solution, without `amplitudes`.

    The measurements are the moments of index start + stride * i for i < count, or else the sums of
    `functions` of x. By default there are as many as unknowns; more are solved by least squares. `start`
    and `stride` may be symbols. Exact parameters give exact values. Inexact ones, `CRootOf` nodes and
    `digits` give mpmath numbers.

    >>> bounds = stability_bounds(["1/4", "2/3"], [1, 1])
    >>> bounds.node_condition, bounds.constant
    ((20, 15), 81)
    """
    digits = optional_digits(digits)
    if amplitudes is None:
        if not (isinstance(nodes, Result) and hasattr(nodes, "nodes")):
            raise InputError("give the amplitudes too, or one solution of a Prony system")
        solution: Any = nodes
        nodes, amplitudes = solution.nodes, getattr(solution, "coefficients", solution.amplitudes)
        start = start or getattr(solution, "start", 0)
        functions = functions or getattr(solution, "functions", None)
    problem, numeric = read_stability_problem(nodes, amplitudes, start, count, stride, functions)
    if (digits or numeric) and parameters_in(problem):
        raise InputError(
            "bounds with symbols are exact formulas: write any decimals as fractions, and leave out digits"
        )
    return problem.solve(digits or (_DEFAULT_DIGITS if numeric else None))
