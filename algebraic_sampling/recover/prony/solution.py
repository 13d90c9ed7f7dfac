"""The solution of a Prony system."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..._support.limits import checked_index
from ..._support.records import map_leaves
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, Number, ball, to_mp
from ...arithmetic.exact.factoring import compact
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.exact.forms import sum_of_powers
from ...arithmetic.exact.functions import PolynomialRoot
from ...arithmetic.polynomials import dot, falling, from_roots
from ...arithmetic.precision import precision, public
from ...derive.prony_map import exact_moments, gives_exactly, moments_of
from ...errors import InputError
from ...inputs.parameters import unused_argument
from ...inputs.scalars import parameter
from ...inputs.types import FormulaLike, NumberLike, Numbers
from ...results.identifiable import Identifiable, equal_exactly
from ...results.tabular import Certifiable, Column, MomentClaim, Tabular, term_columns
from ...solve import pade
from .curves import AlongCurve
from .reduced import reduced


@dataclass(frozen=True, repr=False, kw_only=True)
class PronySolution(AlongCurve, Identifiable, Tabular, Certifiable):
    """Nodes x_j and coefficients a_ij with m_k = sum_j sum_i a_ij k (k-1) ... (k-i+1) x_j^(k-i).

    Nodes are sorted by real, then imaginary part. `coefficients[j][i]` is a_ij. `spare` counts the moments
    beyond those needed, which the solution also fits. `conditions` are those of a symbolic solution.
    """

    nodes: tuple[Number, ...]
    coefficients: tuple[tuple[Number, ...], ...]
    node_errors: tuple[Number, ...]
    coefficient_errors: tuple[tuple[Number, ...], ...]
    spare: int
    conditions: tuple[sympy.Basic, ...] = ()
    _polynomial: tuple[sympy.Expr, ...] = ()  # exact and monic, constant term first

    _measured = {"nodes": "node_errors", "coefficients": "coefficient_errors"}
    _termwise = True

    @property
    def multiplicities(self) -> tuple[int, ...]:
        """The number of coefficients of each node."""
        return tuple(map(len, self.coefficients))

    @property
    def order(self) -> int:
        """The sum of the multiplicities."""
        return sum(self.multiplicities)

    @property
    def amplitudes(self) -> tuple[Number, ...]:
        """The coefficients a_0j."""
        return tuple(group[0] for group in self.coefficients)

    @property
    def amplitude_errors(self) -> tuple[Number, ...]:
        """The errors of the coefficients a_0j."""
        return tuple(group[0] for group in self.coefficient_errors)

    @property
    def start(self) -> int:
        """The index of the first moment that was given."""
        return int(self._problem.start)

    def _subject(self) -> str:
        return f"order {self.order}" + (
            f" on {len(self.nodes)} node(s)" if len(self.nodes) < self.order else ""
        )

    def _by_recurrence(self, first: int, count: int) -> tuple[ExactField, list[Any]]:
        """Return exact moments from the node polynomial, so that radicals and `CRootOf` cancel."""
        field = ExactField([*self._polynomial, *self._problem.measurements.values[: self.order]])
        polynomial, window = field.elements[: self.order + 1], field.elements[self.order + 1 :]
        for _ in range(self.start - first):
            window.insert(0, -dot(polynomial[1:], window, field.domain.zero) / polynomial[0])
        skipped = max(0, first - self.start)
        while len(window) < skipped + count:
            window.append(-dot(polynomial, window[len(window) - self.order :], field.domain.zero))
        return field, window[skipped : skipped + count]

    @public
    def moment(self, k: int) -> Number:
        """Return m_k, for any whole k."""
        k = checked_index(k, "k")
        if k < 0 and 0 in self.nodes:
            raise InputError(f"a node at 0 has no moment of index {k}")
        if not self._is_exact:
            with precision(2 * self._held_bits()):
                nodes, coefficients = map_leaves(ball, self._parameters())
                return to_mp(
                    _real_if(self._is_real(), moments_of(nodes, coefficients, k, 1, Ball(0))[0]),
                    self._held_bits(),
                )
        if not self._polynomial or all(x.is_Rational or x.is_Symbol for x in self.nodes):
            value = exact_moments(self.nodes, self.coefficients, k, 1)[0]
            return sympy.cancel(value) if any(sympy.denom(a).free_symbols for a in self.amplitudes) else value
        field, (element,) = self._by_recurrence(k, 1)
        return compact(field, element)

    def _is_real(self) -> bool:
        data = [*self._problem.measurements.values, *(x for x, _ in self._problem.known)]
        return not any(value.has(sympy.I) or value.is_real is False for value in data)

    def _terms(self) -> list[tuple[sympy.Expr, int, sympy.Expr]]:
        pairs, number = zip(self.nodes, self.coefficients), self._in_sympy()
        return [(number(x), i, number(a)) for x, group in pairs for i, a in enumerate(group)]

    @public
    def closed_form(self, k: FormulaLike = "k") -> sympy.Expr:
        """Return m_k as a formula in k: for each node, a polynomial in k times the node's power.

        Exact conjugate nodes give a cosine and a sine, or Chebyshev polynomials if their angle has no name.
        """
        k, weights = unused_argument(k, "k", self._symbols()), defaultdict(list)
        for x, i, a in self._terms():
            term = math.factorial(i) * sympy.KroneckerDelta(k, i) if x == 0 else falling(k, i) / x**i
            weights[x].append(a * term)

        def collected(terms: list[sympy.Expr]) -> sympy.Expr:
            total = sympy.Add(*terms)
            if (
                terms[1:]
                and k.is_Symbol
                and total.is_polynomial(k)
                and not total.has(sympy.CRootOf, PolynomialRoot)
            ):
                total = sympy.collect(
                    sympy.expand(total), k, sympy.factor if total.free_symbols - {k} else None
                )
            return total

        powers = [(collected(terms), x) for x, terms in weights.items() if x != 0]
        total = sum_of_powers(powers, k) if self._is_exact else sympy.Add(*(c * x**k for c, x in powers))
        return total + collected(weights.get(0, []))

    @public
    def polynomial(self, z: FormulaLike = "z") -> sympy.Expr:
        """Return the monic polynomial whose roots are the nodes, with their multiplicities."""
        coefficients: Sequence[Any] = self._polynomial
        repeated = [x for x, count in zip(self.nodes, self.multiplicities) for _ in range(count)]
        if self._is_exact and not coefficients:
            coefficients = [c.expand() for c in from_roots(repeated, sympy.S.One)]
        elif not self._is_exact:
            with precision(2 * self._held_bits() + 4 * self.order):
                balls = from_roots(map(ball, repeated), Ball(1))
                coefficients = [
                    to_mp(_real_if(self._is_real(), c), self._held_bits()) for c in balls[:-1]
                ] + [1]
        z = unused_argument(z, "z", self._symbols())
        return sympy.Add(*(self._in_sympy()(c) * z**k for k, c in enumerate(coefficients)))

    @public
    def generating_function(self, z: FormulaLike = "z") -> sympy.Expr:
        """Return I(z), the sum of m_k z^k over k >= 0: one quotient if exact, else partial fractions."""
        z = unused_argument(z, "z", self._symbols())
        if not (self._is_exact and self._polynomial):
            return sympy.Add(
                *(a * math.factorial(i) * z**i / (1 - x * z) ** (i + 1) for x, i, a in self._terms())
            )
        field, moments = self._by_recurrence(0, self.order)
        bottom = field.elements[: self.order + 1]
        parts = [
            sympy.Add(*(compact(field, c) * z**k for k, c in enumerate(p[::-1])))
            for p in (pade.numerator(bottom, moments), bottom)
        ]
        return parts[0] / parts[1]

    @public
    def simplify(self, expr: FormulaLike) -> sympy.Expr:
        """Return a formula in the nodes and amplitudes, reduced by the node polynomial.

        Powers of a node fall below the degree, and symmetric functions of the nodes are worked out. Text may
        name the nodes x_1, x_2, ... and the amplitudes a_1, a_2, ...

        >>> from algebraic_sampling import solve_prony
        >>> solution = solve_prony([sympy.rf(sympy.Symbol("a") + 1, k) for k in range(6)])
        >>> solution.simplify(sum(solution.nodes)), solution.simplify("a_1 + a_2 + a_3")
        (3*a + 9, 1)
        """
        if not self._is_exact:
            raise InputError("simplify is for exact solutions: solve exact moments, without digits")
        own = {symbol.name: symbol for symbol in self._symbols()}
        terms = {"x": self.nodes, "a": self.amplitudes}
        values = {sympy.Dummy(f"{c}_{j}"): v for c, row in terms.items() for j, v in enumerate(row, 1)}
        if not isinstance(expr, sympy.Expr) or not expr.has(PolynomialRoot, sympy.CRootOf):
            expr = parameter(expr, "expr", {name.name: name for name in values} | own).xreplace(values)
        return exactly(lambda: reduced(expr))

    def _columns(self) -> list[Column]:
        return term_columns(
            self.nodes, self.node_errors, self.coefficients, self.coefficient_errors, "amplitude", "a"
        )

    def _claim(self, digits: int) -> MomentClaim:
        if self.order > len(self.nodes):
            raise InputError(
                "a certificate is for simple nodes, and this solution has a multiple one: use cross_check"
            )
        problem = self._problem.in_powers() if hasattr(self._problem, "in_powers") else self._problem
        data, numeric = problem.measurements, self.evalf(digits)
        return MomentClaim(
            self._indices(),
            list(zip(data.values, data.noise or [0] * len(data))),
            list(zip(numeric.nodes, numeric.node_errors)),
            list(zip(numeric.amplitudes, numeric.amplitude_errors)),
            self._known_values(),
        )

    def _known_values(self) -> Sequence[sympy.Expr]:
        return [x for x, _ in self._problem.known]

    def _indices(self) -> Sequence[int]:
        count = len(self._problem.measurements)
        return getattr(self._problem, "indices", range(self.start, self.start + count))

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        nodes, coefficients = map_leaves(enclose, parameters)
        return [moments_of(nodes, coefficients, k, 1, Ball(0))[0] for k in self._indices()]

    def _gives_exactly(self, parameters: Any) -> bool:
        (nodes, coefficients), moments = parameters, self._problem.measurements.values
        if isinstance(self._indices(), range):
            return gives_exactly(nodes, coefficients, moments, self.start)
        terms = [moments_of(nodes, coefficients, k, 1, sympy.S.Zero)[0] for k in self._indices()]
        return equal_exactly(terms, moments)

    @public
    def identify(self, constants: NumberLike | Numbers = (), *, degree: int = 4) -> Any:
        """Return the solution in closed form, or raise `NoSolutionError`.

        Each parameter is sought as an algebraic number of at most `degree`, alone or times one of
        `constants`. The answer's `status` is "proved" or "conjectured".
        """
        return IdentifiedSolution._from_fields(super().identify(constants, degree=degree)._fields())


@dataclass(frozen=True, repr=False, kw_only=True)
class IdentifiedSolution(PronySolution):
    """A solution of a Prony system that `identify` has put in closed form."""


def _real_if(real: bool, value: Ball) -> Ball:
    return Ball(value.real) if real else value
