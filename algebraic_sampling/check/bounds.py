"""`stability_bounds`: the paper's accuracy theorems, and the sharp first-order constants beside them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from .._support.limits import checked_index, is_list, listed, optional_digits, whole_number
from .._support.records import Record, leaves, refill
from ..arithmetic.balls.formulas import accurate_ball, enclose, enclose_all, evaluated, height, is_rigorous
from ..arithmetic.balls.numbers import Ball, Number, RealBall, all_to_digits, holds_zero, to_mp
from ..arithmetic.decisions import vanishes
from ..arithmetic.exact.fields import gaussian_parts
from ..arithmetic.precision import bits_for, public, with_enough_precision
from ..derive.jacobian import Rows, check_regular, exact_inverse_rows, inverse_rows
from ..errors import InputError
from ..inputs.measurements import Measurements, noise_bound
from ..inputs.parameters import read_parameters
from ..inputs.types import Nested, NumberLike
from ..prove.noise_limit import ErrorRadii, NoiseProof
from ..results.decimals import bound_text
from ..results.result import Result, zero_errors

_DEFAULT_DIGITS = 15
_MOST_MODULI = 3  # with more, terms are compared as they stand: a common denominator takes seconds


def _exact_modulus(value: sympy.Expr) -> sympy.Expr:
    if parts := gaussian_parts(value):
        return sympy.sqrt(parts[0] ** 2 + parts[1] ** 2) if parts[1] else abs(parts[0])
    if value.free_symbols:
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(value))
        return sympy.Mul(*(sympy.Abs(base) ** p if p.is_real else sympy.Abs(base**p) for base, p in powers))
    number = accurate_ball(value)
    if value.has(sympy.I) or not holds_zero(number.imag):
        return sympy.Abs(value, evaluate=False)
    return -value if number.real < 0 else value


def _never_below(first: sympy.Expr, second: sympy.Expr) -> bool:
    """Tell whether algebra shows first >= second, for all values of the moduli in them."""
    difference = first - second
    moduli = {part: sympy.Dummy(positive=True) for part in difference.atoms(sympy.Abs, sympy.Max)}
    moduli |= {s: sympy.Dummy(positive=True) for s in difference.free_symbols if s.is_nonnegative}
    if len(moduli) > _MOST_MODULI:
        return bool(difference.xreplace(moduli).is_nonnegative)
    top, bottom = (part.expand() for part in sympy.fraction(sympy.together(difference.xreplace(moduli))))
    if top.is_nonnegative or not bottom.is_positive:
        return bool(bottom.is_positive)
    (symbol, *others) = top.free_symbols or [None]
    if others or symbol not in moduli.values() or not sympy.Poly(top, symbol).domain.is_Numerical:
        return False
    polynomial = sympy.Poly(top, symbol).terms_gcd()[1]
    return polynomial.LC() > 0 and not any(p.count_roots(0) for p, n in polynomial.sqf_list()[1] if n % 2)


def _alternatives(value: sympy.Expr) -> list[sympy.Expr]:
    """Return the terms of which a maximum, or a positive multiple of one, is the largest."""
    inner = next((factor for factor in sympy.Mul.make_args(value) if isinstance(factor, sympy.Max)), None)
    return [value] if inner is None else [term * (value / inner) for term in inner.args]


def _exact_maximum(values: Sequence[sympy.Expr]) -> sympy.Expr:
    if any(value.free_symbols for value in values):
        kept: list[sympy.Expr] = []
        for term in (term for value in values for term in _alternatives(value)):
            if not any(_never_below(other, term) for other in kept):
                kept = [*(other for other in kept if not _never_below(term, other)), term]
        return sympy.Max(*kept, evaluate=False) if kept[1:] else kept[0]
    return max(
        values,
        key=lambda value: (
            value if all(v.is_Rational for v in values) else accurate_ball(value, 100).real.mid()
        ),
    )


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
    start: int

    def split(self, values: Sequence[Any]) -> Any:
        """Return (nodes of each axis, coefficients of each node)."""
        shape = (
            ((0,) * len(self.multiplicities),) * self.dimension,
            tuple((0,) * n for n in self.multiplicities),
        )
        return refill(shape, values)

    def _constants(
        self, values: Sequence[Any], invert: Callable[..., tuple[Rows, Rows]], modulus: Any, maximum: Any
    ) -> tuple[Any, ...]:
        axes, coefficients = self.split(values)
        norms, sharp = [], []
        for axis in axes:
            plain, scaled = (
                [[sum(map(modulus, row)) for row in group] for group in rows]
                for rows in invert(axis, coefficients)
            )
            norms.append(maximum([total for group in plain for total in group]))
            sharp.append(scaled)
        constant, simple = maximum(norms), max(self.multiplicities) == 1 and not self.start
        tops = [modulus(group[-1]) for group in coefficients]

        def by_axis(entries: Sequence[Any]) -> Any:
            return tuple(entries) if self.dimension > 1 else entries[0]

        return (
            constant,
            (maximum([_gautschi(axis, modulus, maximum) for axis in axes]),) if simple else (),
            tuple(by_axis([norm / top for norm in norms]) for top in tops),
            tuple(
                (constant, *(constant * (1 + modulus(a) / top) for a in group[:-1]))
                for group, top in zip(coefficients, tops)
            ),
            tuple(by_axis([own[-1] for own in node]) for node in zip(*sharp)),
            tuple(tuple(map(maximum, zip(*(own[:-1] for own in node)))) for node in zip(*sharp)),
        )

    def solve(self, digits: int | None) -> StabilityBounds:
        values = self.measurements.values
        if digits is None and self.measurements.noise is None:
            exact = self._constants(
                values, lambda x, a: exact_inverse_rows(x, a, self.start), _exact_modulus, _exact_maximum
            )
            return StabilityBounds(
                guarantee="exact", _problem=self, _values=exact, _value_errors=zero_errors(exact)
            )
        wanted = digits or self.measurements.accuracy_bits() // 3

        def compute() -> StabilityBounds:
            balls = self._constants(
                enclose_all(values), lambda x, a: inverse_rows(x, a, self.start, Ball(1)), abs, _ball_maximum
            )
            pairs = all_to_digits([Ball(value) for value in leaves(balls)], wanted)
            found, errors = (refill(balls, part) for part in zip(*pairs))
            guarantee = "proved" if is_rigorous(values) else "estimated"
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
    """How much each parameter moves, per unit of noise in the P moments that determine it.

    In several variables it describes the axis method, and a node has one figure for each coordinate.
    """

    _values: tuple[Any, ...]
    _value_errors: tuple[Any, ...]

    _measured = {"_values": "_value_errors"}

    constant = _view(0, "The maximum row sum of V^-1.")
    node_bounds = _view(2, "The theorems' bound for each node.")
    coefficient_bounds = _view(3, "The theorems' bound for each coefficient, as [j][i].")
    node_condition = _view(4, "The sharp constant of each node: a row sum of the inverse Jacobian.")
    coefficient_condition = _view(5, "The sharp constant of each coefficient, as [j][i].")

    @property
    def gautschi_bound(self) -> Number | None:
        """Gautschi's estimate of the constant; None unless the nodes are simple and `start` is 0."""
        return self._values[1][0] if self._values[1] else None

    @functools.cached_property
    def _proof(self) -> tuple[NoiseProof, sympy.Rational]:
        if self._symbols():
            raise InputError("a proof needs numbers: call evalf(15, subs={...}) first")
        axes, coefficients = self._problem.split(self._problem.measurements.values)
        proof = NoiseProof(axes, coefficients, self._problem.start)
        return proof, proof.limit()

    @property
    @public
    def noise_limit(self) -> Number | None:
        """A proved eps: each system perturbed by at most this has exactly one solution in `neighbourhood`.

        None for symbolic parameters.
        """
        if self._symbols():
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
        """Return the change of the P moments, each of modulus 1, that attains a sharp constant.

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
        if self.guarantee == "exact":
            axes, coefficients = problem.split(problem.measurements.values)
            row = exact_inverse_rows(axes[axis], coefficients, problem.start)[1][j][i]
            return tuple(
                sympy.conjugate(entry) / _exact_modulus(entry) if entry != 0 else sympy.S.One for entry in row
            )

        def compute() -> list[Ball]:
            axes, coefficients = problem.split(problem.measurements.balls())
            return inverse_rows(axes[axis], coefficients, problem.start, Ball(1))[1][j][i]

        entries = [enclose(entry) for entry in evaluated(compute, 20, 0)]
        return tuple(to_mp(Ball(1) if z.is_zero() else z.conjugate() / abs(z), 53) for z in entries)

    def _subject(self) -> str:
        return f"{len(self._problem.multiplicities)} node(s)"


def read_stability_problem(nodes: Any, amplitudes: Any, start: int) -> tuple[StabilityProblem, bool]:
    """Check the parameters, and tell whether they call for a numeric answer."""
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
    return StabilityProblem(Measurements(values), tuple(map(len, coefficients)), len(given), start), numeric


@public
def stability_bounds(
    nodes: Nested | Result, amplitudes: Nested | None = None, *, start: int = 0, digits: int | None = None
) -> StabilityBounds:
    """Bound the error of each parameter per unit of noise. `nodes` may be a solution, without `amplitudes`.

    Exact parameters give exact values. Inexact ones, `CRootOf` nodes and `digits` give mpmath numbers.

    >>> bounds = stability_bounds(["1/4", "2/3"], [1, 1])
    >>> bounds.node_condition, bounds.constant
    ((20, 15), 81)
    """
    start, digits = checked_index(start), optional_digits(digits)
    if amplitudes is None:
        if not (isinstance(nodes, Result) and hasattr(nodes, "nodes")):
            raise InputError("give the amplitudes too, or one solution of a Prony system")
        solution: Any = nodes
        nodes, amplitudes = solution.nodes, getattr(solution, "coefficients", solution.amplitudes)
        start = start or getattr(solution, "start", 0)
    problem, numeric = read_stability_problem(nodes, amplitudes, start)
    return problem.solve(digits or (_DEFAULT_DIGITS if numeric else None))
