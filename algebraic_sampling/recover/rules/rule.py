"""A quadrature rule."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import mpmath
import sympy

from ..._support.limits import quoted
from ..._support.records import leaves
from ...arithmetic.balls.formulas import accurate_ball, around, enclose, evaluated
from ...arithmetic.balls.numbers import Ball, Number, holds_zero, to_mp
from ...arithmetic.decisions import collecting, settled
from ...arithmetic.exact.factoring import compact
from ...arithmetic.exact.fields import ExactField
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import bits_for, precision, public
from ...errors import InputError
from ...inputs.accuracy import DEFAULT_DIGITS
from ...inputs.scalars import parameter, read_scalar
from ...inputs.types import FormulaLike
from ...results.formula import Lambdifiable
from ...results.formula_text import expression_text
from ...results.printable import Substitutions
from ...results.result import Result, announced
from ...results.tabular import Certifiable, Column, MomentClaim, Tabular, term_columns
from ..three_term.recurrence import ThreeTermRecurrence
from .exact import exact_moments
from .weight import Weight

_NAMES = {
    "gauss": "Gauss",
    "radau": "Gauss-Radau",
    "radau-upper": "Gauss-Radau",
    "lobatto": "Gauss-Lobatto",
    "kronrod": "Gauss-Kronrod",
    "turan": "Gauss-Turan",
    "generalized": "generalized Gauss",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class QuadratureRule(Result, Lambdifiable, Tabular, Certifiable):
    """Nodes x_j, rising, and weights w_j so that the sum of w_j f(x_j) is the integral of f times a weight.

    That holds for all polynomials f up to `degree`, which is None for a rule of other functions. With a
    multiplicity, `weights[j][i]` goes with derivative i at node j. `gauss_nodes` and `gauss_weights` are the
    Gauss rule within a Kronrod rule. `conditions` are those on the weight's parameters.
    """

    nodes: tuple[Number, ...]
    weights: tuple[Number | tuple[Number, ...], ...]
    node_errors: tuple[Number, ...]
    weight_errors: tuple[Number | tuple[Number, ...], ...]
    kind: str
    degree: int | None
    gauss_nodes: tuple[Number, ...] = ()
    gauss_weights: tuple[Number, ...] = ()
    gauss_node_errors: tuple[Number, ...] = ()
    gauss_weight_errors: tuple[Number, ...] = ()
    conditions: tuple[sympy.Basic, ...] = ()
    _constants: tuple[Number, ...] = ()  # the error constant, if there is one
    _constant_errors: tuple[Number, ...] = ()
    _polynomial: tuple[sympy.Expr, ...] = ()  # of the nodes of an exact rule: monic, constant term first

    _measured = {
        "nodes": "node_errors",
        "weights": "weight_errors",
        "gauss_nodes": "gauss_node_errors",
        "gauss_weights": "gauss_weight_errors",
        "_constants": "_constant_errors",
    }

    def _check_restored(self) -> None:
        super()._check_restored()
        weight = getattr(self._problem, "weight", None)
        if not (
            isinstance(weight, Weight)
            and self.kind == self._problem.kind in _NAMES
            and len(self.nodes) == len(self.weights) == self._problem.n
            and len(self.gauss_nodes) == len(self.gauss_weights)
        ):
            raise InputError("the fields of QuadratureRule do not belong together")

    @property
    def weight(self) -> sympy.Expr:
        """The formula of the weight."""
        return self._problem.weight.formula

    @property
    def interval(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The ends of the interval."""
        return self._problem.weight.low, self._problem.weight.high

    @property
    def error_constant(self) -> Number | None:
        """The integral minus the rule for x^(degree+1), over (degree+1)!. None if that integral diverges."""
        return self._constants[0] if self._constants else None

    @functools.cached_property
    @public
    def recurrence(self) -> ThreeTermRecurrence:
        """The first n coefficients alpha_j and beta_j of the weight's orthogonal polynomials."""
        recurrence: ThreeTermRecurrence = self._problem.recurrence(self.digits)
        return recurrence

    def _subject(self) -> str:
        degree = "" if self.degree is None else f" and degree {self.degree}"
        return f"{_NAMES[self.kind]} rule of {len(self.nodes)} node{'s' * (len(self.nodes) > 1)}{degree}"

    @property
    def functions(self) -> tuple[sympy.Expr, ...] | None:
        """The functions that a generalized rule integrates exactly, and None for a rule of powers."""
        return self._problem.functions.formulas if self.kind == "generalized" else None

    def groups(self) -> list[tuple[Number, ...]]:
        """Return the weights of each node as a tuple, also where it has only one."""
        return [tuple(leaves(group)) for group in self.weights]

    def with_placement(self) -> Self:
        """Return the rule with a warning for nodes that are shown to be complex, or outside the interval."""
        low, high = self.interval
        places = [self._place(x, error, low, high) for x, error in zip(self.nodes, self.node_errors)]
        found = [
            f"{count} of the {len(places)} nodes {'is' if count == 1 else 'are'} {place}, so the rule needs "
            "the integrand where the weight is not defined"
            for place in ("complex", "outside the interval")
            if (count := places.count(place))
        ]
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *found])))

    def _place(self, x: Number, error: Number, low: sympy.Expr, high: sympy.Expr) -> str | None:
        if self._is_exact and sympy.Tuple(x, low, high).free_symbols:
            if x.is_real is not True:
                return "complex" if x.is_real is False else None
            with collecting(*self.conditions):
                return "outside the interval" if settled(x < low) or settled(x > high) else None
        with precision(bits_for(self.digits or DEFAULT_DIGITS) + 64):
            z = accurate_ball(x) if self._is_exact else around(x, error)
            if not holds_zero(z.imag):
                return "complex"
            sides = ((end, sign) for end, sign in ((low, -1), (high, 1)) if not end.is_infinite)
            return (
                "outside the interval" if any(s * (z - enclose(end)).real > 0 for end, s in sides) else None
            )

    @public
    def evalf(self, digits: int = 15, subs: Substitutions = None) -> Self:
        """Return the rule in mpmath numbers with `digits` digits, its symbols replaced as `subs` says."""
        numeric = super().evalf(digits, subs)
        if not self._symbols():
            return numeric
        placed = replace(numeric, warnings=()).with_placement()
        return replace(announced(placed), warnings=tuple(dict.fromkeys(numeric.warnings + placed.warnings)))

    def script(self) -> str:
        """A rule has no script."""
        raise InputError("a rule has no script: table('python') gives its numbers, and code() its formulas")

    def _outputs(self) -> dict[str, Any]:
        if not self._is_exact:
            raise InputError("a numeric rule has no formula: leave `digits` out, or use table('python')")
        return {
            name: getattr(self, name) for name in ("nodes", "weights", "gauss_weights") if getattr(self, name)
        }

    def __call__(self, f: Callable[[Any], Any] | FormulaLike) -> Number:
        """Return the rule's sum for a formula in the weight's variable, or for a function of one number.

        The sum is exact if the rule and the values are. A function is given the nodes as they are, or else
        as the first of mpmath numbers and floats that it accepts.
        """
        x = self._problem.weight.x
        if isinstance(f, sympy.Lambda | sympy.FunctionClass | sympy.Poly):
            f = f.as_expr() if isinstance(f, sympy.Poly) else f(x)
        if isinstance(f, sympy.Basic) or not callable(f):
            return self._of_formula(f)
        if self._is_exact and len(leaves(self.weights)) == len(self.nodes):
            with contextlib.suppress(*(() if self._symbols() else (TypeError, AttributeError))):
                return self._of_exact_values(f)
        rule = self.evalf(DEFAULT_DIGITS) if self._is_exact else self
        with mpmath.workprec(rule._held_bits()):
            orders = [(node, i) for node, group in zip(rule.nodes, rule.groups()) for i in range(len(group))]
            try:
                values = [mpmath.diff(f, node, i) if i else f(node) for node, i in orders]
            except (TypeError, AttributeError):
                if len(orders) > len(rule.nodes):
                    raise
                values = [f(complex(node) if node.imag else float(node)) for node in rule.nodes]
        return rule._total(values)

    def _of_exact_values(self, f: Callable[[Any], Any]) -> Number:
        """A function that takes the values of a polynomial at the nodes is summed as that polynomial."""
        x, values = self._problem.weight.x, [f(node) for node in self.nodes]
        with contextlib.suppress(TypeError, AttributeError):
            formula = f(x)
            if formula.is_polynomial(x) and [formula.xreplace({x: node}) for node in self.nodes] == values:
                return self._of_formula(formula)
        return self._total(values)

    @public
    def _of_formula(self, f: FormulaLike) -> Number:
        x, names = self._problem.weight.x, {symbol.name: symbol for symbol in self._symbols()}
        formula = parameter(f, "the integrand", names | {x.name: x})
        formula = formula.xreplace({symbol: x for symbol in formula.free_symbols if symbol.name == x.name})
        if self._is_exact and self._polynomial and formula.is_polynomial(x):
            return self._of_polynomial(sympy.Poly(formula, x).all_coeffs()[::-1])
        derivatives = [formula.diff(x, i) for i in range(len(self.groups()[0]))]
        if self._is_exact or formula.free_symbols - {x}:
            nodes = map(self._in_sympy(), self.nodes)
            return self._total([d.subs(x, node) for node in nodes for d in derivatives])
        with precision(2 * self._held_bits()):
            values = [enclose(d, {x: enclose(node)}) for node in self.nodes for d in derivatives]
            if not all(value.is_finite() for value in values):
                raise InputError(
                    f"{quoted(formula)} is not finite at a node: put its singular factor into the weight"
                )
            return self._total([to_mp(value) for value in values])

    def _of_polynomial(self, coefficients: Sequence[sympy.Expr]) -> sympy.Expr:
        """The rule's sums of powers obey its node polynomial, so that radicals and `CRootOf` cancel."""
        order = len(self._polynomial) - 1
        with collecting():
            scale, moments = exact_moments(self._problem.weight, order)
        field = ExactField([*self._polynomial, *moments])
        polynomial, sums = field.elements[: order + 1], field.elements[order + 1 :]
        while len(sums) < len(coefficients):
            sums.append(-dot(polynomial, sums[-order:], field.domain.zero))
        return scale * sympy.Add(*(c * compact(field, s) for c, s in zip(coefficients, sums) if c))

    @public
    def _total(self, values: Sequence[Any]) -> Number:
        scalars, weights = (
            [read_scalar(value, "a value of the integrand") for value in values],
            leaves(self.weights),
        )
        terms = [scalar.value for scalar in scalars]
        if self._symbols() or any(term.free_symbols for term in terms):
            return sympy.Add(*(w * term for w, term in zip(map(self._in_sympy(), weights), terms)))
        if self._is_exact and all(scalar.exact for scalar in scalars):
            total = sympy.Add(*(w * term for w, term in zip(weights, terms)))
            return total if total.has(sympy.CRootOf) else sympy.expand(total)
        bits = max(53, *(scalar.bits for scalar in scalars)) if self._is_exact else self._held_bits()
        return evaluated(lambda: [dot(map(enclose, weights), map(enclose, terms), Ball(0))], None, bits)[0]

    def _caption(self) -> str:
        weight, low, high = map(expression_text, (self.weight, *self.interval))
        return f"{self._title()}, for the weight {weight} on ({low}, {high})"

    def _columns(self) -> list[Column]:
        columns = term_columns(self.nodes, self.node_errors, self.weights, self.weight_errors, "weight", "w")
        if self.gauss_nodes:
            known = dict(zip(self.embedded_places(), zip(self.gauss_weights, self.gauss_weight_errors)))
            entries = [known.get(j) for j in range(len(self.nodes))]
            columns.append(Column("gauss_weight", r"w_j^{\mathrm{Gauss}}", entries, aside=True))
        return columns

    def embedded_places(self) -> list[int]:
        """Return the index among the nodes of each Gauss node of a Kronrod rule."""
        places = {x: j for j, x in enumerate(self.nodes)}
        if all(x in places for x in self.gauss_nodes):
            return [places[x] for x in self.gauss_nodes]
        nodes = list(map(accurate_ball, self.nodes)) if self._is_exact else list(map(enclose, self.nodes))
        return [
            min(range(len(nodes)), key=lambda j, z=z: abs(nodes[j] - z).mid())  # type: ignore[misc]
            for z in map(enclose, self.gauss_nodes)
        ]

    def _claim(self, digits: int) -> MomentClaim:
        if self.kind in ("turan", "generalized"):
            raise InputError(
                f"a certificate is for simple nodes and powers, and this is a {_NAMES[self.kind]} rule"
            )
        rule, shape = self.evalf(digits), self._problem.shape
        return MomentClaim(
            range(shape.needed),
            self._problem.moment_estimates(3 * digits),
            list(zip(rule.nodes, rule.node_errors)),
            list(zip(rule.weights, rule.weight_errors)),
            shape.ends,
            list(zip(rule.embedded_places(), zip(rule.gauss_weights, rule.gauss_weight_errors))),
        )
