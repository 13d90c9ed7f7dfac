"""Linear differential operators with polynomial coefficients."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from ..._support.limits import listed, quoted, whole_number
from ...arithmetic.equations.annihilator import MAX_OPERATOR_ORDER, annihilator
from ...arithmetic.exact.forms import shortest
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.scalars import parameter, variable
from ...inputs.types import FormulaLike, Variable
from ...results.formula_text import combination_text
from ...results.printable import Printable
from .deltas import DeltaCoefficients, delta_coefficients
from .image import MomentCombination, operator_moments


@dataclass(frozen=True, repr=False, init=False)
class DifferentialOperator(Printable):
    """The operator p0 + p1 d/dx + p2 d^2/dx^2 + ..., whose coefficients are polynomials in x.

    Operators can be added, composed with `*` and raised to powers. Calling one applies it.

    >>> euler = DifferentialOperator([-1, "x"], "x")
    >>> euler("x**3"), (euler * euler).coefficients, euler.adjoint().coefficients
    (2*x**3, (1, -x, x**2), (-2, -x))
    """

    coefficients: tuple[sympy.Expr, ...]
    variables: tuple[sympy.Symbol]

    @public
    def __init__(self, coefficients: Iterable[FormulaLike | sympy.Poly], x: Variable) -> None:
        x = variable(x, "x")
        entries = [
            c.as_expr() if isinstance(c, sympy.Poly) else c for c in listed(coefficients, "coefficients")
        ]
        whole_number(len(entries) - 1, "the order", 0, MAX_OPERATOR_ORDER)
        given = [parameter(c, f"coefficients[{j}]", {x.name: x}) for j, c in enumerate(entries)]
        for j, c in enumerate(given):
            if not c.is_polynomial(x) or any(s.name == x.name for s in c.free_symbols - {x}):
                raise InputError(f"coefficients[{j}] = {quoted(c)} is not a polynomial in the variable {x}")
        vars(self).update(vars(self._of([sympy.Poly(c, x) for c in given], x)))

    @classmethod
    def _of(cls, polynomials: Sequence[sympy.Poly], x: sympy.Symbol) -> DifferentialOperator:
        order = max((j for j, p in enumerate(polynomials) if not p.is_zero), default=0)
        made: DifferentialOperator = cls._from_fields(
            {"coefficients": tuple(p.as_expr().expand() for p in polynomials[: order + 1]), "variables": (x,)}
        )
        return made

    @property
    def variable(self) -> sympy.Symbol:
        """The symbol x."""
        return self.variables[0]

    @property
    def order(self) -> int:
        """The highest derivative."""
        return len(self.coefficients) - 1

    def _polynomials(self) -> list[sympy.Poly]:
        return [
            sympy.Poly(c, self.variable, domain=sympy.EXRAW if c.has(sympy.Float) else None)
            for c in self.coefficients
        ]

    def _table(self) -> list[list[sympy.Expr]]:
        """Return b_ij, the coefficient of x^i in p_j, as [j][i]."""
        return [p.all_coeffs()[::-1] for p in self._polynomials()]

    def _operand(self, other: DifferentialOperator | FormulaLike) -> DifferentialOperator:
        if not isinstance(other, DifferentialOperator):
            return DifferentialOperator([other], self.variable)
        if other.variable != self.variable:
            raise InputError(
                f"these operators have different variables, {self.variable} and {other.variable}"
            )
        return other

    @public
    def __add__(self, other: DifferentialOperator | FormulaLike) -> DifferentialOperator:
        pairs = itertools.zip_longest(self._polynomials(), self._operand(other)._polynomials(), fillvalue=0)
        return self._of([p + q for p, q in pairs], self.variable)

    __radd__ = __add__

    def __neg__(self) -> DifferentialOperator:
        return self * -1

    def __sub__(self, other: DifferentialOperator | FormulaLike) -> DifferentialOperator:
        return self + -self._operand(other)

    def __rsub__(self, other: DifferentialOperator | FormulaLike) -> DifferentialOperator:
        return -self + other

    @public
    def __mul__(self, other: DifferentialOperator | FormulaLike) -> DifferentialOperator:
        """Compose, by Leibniz's rule. A polynomial stands for multiplication by it."""
        right, x = self._operand(other), self.variable
        total = [sympy.Poly(0, x)] * (self.order + right.order + 1)
        for (i, p), (j, q) in itertools.product(
            enumerate(self._polynomials()), enumerate(right._polynomials())
        ):
            for t in range(i + 1):
                total[i + j - t] += p * q * math.comb(i, t)
                q = q.diff(x)
        return self._of(total, x)

    def __rmul__(self, other: DifferentialOperator | FormulaLike) -> DifferentialOperator:
        return self._operand(other) * self

    __matmul__ = __mul__
    _op_priority = 20  # so that SymPy leaves x * operator to this class

    def __pow__(self, exponent: int) -> DifferentialOperator:
        count = whole_number(exponent, "the exponent", 0, MAX_OPERATOR_ORDER)
        return math.prod([self] * count, start=self._operand(1))

    @public
    def adjoint(self) -> DifferentialOperator:
        """Return the formal adjoint, the sum of (-d/dx)^j p_j."""
        minus_d = DifferentialOperator([0, -1], self.variable)
        return sum((minus_d**j * p for j, p in enumerate(self.coefficients)), self._operand(0))

    @public
    def __call__(self, expression: FormulaLike) -> sympy.Expr:
        """Apply the operator."""
        x = self.variable
        f = (
            expression
            if isinstance(expression, sympy.Expr)
            else parameter(expression, "the expression", {x.name: x})
        )
        return sympy.Add(*(p * sympy.diff(f, x, j) for j, p in enumerate(self.coefficients)))

    @classmethod
    def _cleared(cls, rational: Sequence[sympy.Expr], x: sympy.Symbol) -> DifferentialOperator:
        """Return the operator with these rational coefficients, multiplied by their common denominator."""
        fractions = [sympy.cancel(c) for c in rational]
        common = sympy.lcm_list([sympy.denom(c) for c in fractions])
        return cls([sympy.cancel(c * common) for c in fractions], x)

    @classmethod
    @public
    def from_ode(
        cls, equation: sympy.Expr | sympy.Eq, function: sympy.Expr | None = None
    ) -> DifferentialOperator:
        """Return the operator of a linear homogeneous ODE in `function`, such as f(x)."""
        if not isinstance(equation, sympy.Expr | sympy.Eq):
            raise InputError(f"the equation must be a SymPy equation or expression, not {quoted(equation)}")
        form = (equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation).doit()
        unknowns = form.atoms(AppliedUndef) if function is None else {function}
        if len(unknowns) != 1 or not isinstance(f := unknowns.pop(), AppliedUndef) or len(f.args) != 1:
            raise InputError("name the unknown function of one variable, as in from_ode(equation, f(x))")
        x = variable(f.args[0], "the function's argument")
        names = [sympy.Dummy() for _ in range(sympy.ode_order(form, f) + 1)]
        linear = form.xreplace({f.diff(x, j): name for j, name in enumerate(names)})
        parts = [linear.diff(name) for name in names]
        if (
            any(p.has(*names) or not p.is_rational_function(x) for p in parts)
            or sympy.cancel(linear.xreplace(dict.fromkeys(names, 0))) != 0
        ):
            raise InputError(
                f"the equation must be linear and homogeneous in {f}, with rational coefficients"
            )
        return cls._cleared(parts, x)

    @classmethod
    @public
    def from_function(cls, expression: FormulaLike, x: Variable) -> DifferentialOperator:
        """Return an operator that annihilates an expression, or each of its cases, for all its parameters.

        >>> print(DifferentialOperator.from_function("hermite(n, x)", "x"))
        2*n - 2*x d/dx + d^2/dx^2
        """
        x = variable(x, "x")
        return cls(annihilator(parameter(expression, "the function", {x.name: x}), x), x)

    @classmethod
    @public
    def from_holonomic(cls, source: Any) -> DifferentialOperator:
        """Convert an operator of `sympy.holonomic`, or the annihilator of a `HolonomicFunction`."""
        operator = getattr(source, "annihilator", source)
        if not hasattr(operator, "listofpoly"):
            raise InputError(f"{quoted(source)} is not an operator or a function of sympy.holonomic")
        return cls(
            [operator.parent.base.to_sympy(p) for p in operator.listofpoly], operator.parent.base.gens[0]
        )

    @public
    def to_holonomic(self) -> Any:
        """Return the same operator in `sympy.holonomic`."""
        from sympy.holonomic.holonomic import DifferentialOperator as Holonomic
        from sympy.holonomic.holonomic import DifferentialOperators

        domain = sympy.construct_domain(
            [b for row in self._table() for b in row], field=True, extension=True
        )[0]
        ring = domain.old_poly_ring(self.variable)
        return Holonomic(
            [ring.from_sympy(c) for c in self.coefficients], DifferentialOperators(ring, "Dx")[0]
        )

    @public
    def moments(self, k: Variable = "k") -> MomentCombination:
        """Return the k-th moment of Dg as a combination of the moments of g, for g of compact support."""
        return operator_moments(self, variable(k, "k"))

    @public
    def deltas(self, point: FormulaLike) -> DeltaCoefficients:
        """Return the delta terms of Dg at a break, in terms of the one-sided derivatives of g there."""
        return delta_coefficients(read_operator(self), parameter(point, "the point"))

    def _short_coefficients(self) -> list[sympy.Expr]:
        """Return the coefficients for printing. Parameters are factored, as in n (n + 1)."""
        x = self.variable
        return [
            shortest(c, sympy.collect(c, x, shortest))
            if c.free_symbols - {x} and not c.has(sympy.Float)
            else c
            for c in self.coefficients
        ]

    def _title(self) -> str:
        text = self._text()
        return text if len(text) < 70 else f"order {self.order}"

    def _text(self) -> str:
        names = [
            "",
            f"d/d{self.variable}",
            *(f"d^{j}/d{self.variable}^{j}" for j in range(2, self.order + 1)),
        ]
        return combination_text(zip(self._short_coefficients(), names), " ")

    def __str__(self) -> str:
        return self._text()

    def _latex_pieces(self, printer: Any, room: float) -> Any:
        x, d = printer.whole(self.variable), r"\mathrm{d}"
        powers = ["", *(f"^{{{j}}}" for j in range(2, self.order + 1))]
        units = ["", *(rf"\frac{{{d}{power}}}{{{d}{x}{power}}}" for power in powers)]
        return printer.combination(zip(self._short_coefficients(), units), room)


def read_operator(operator: Any) -> DifferentialOperator:
    """Check that an argument is an operator with a derivative in it."""
    if not isinstance(operator, DifferentialOperator) or not operator.order:
        raise InputError(
            f"the operator must be a DifferentialOperator of order 1 or more, not {quoted(operator)}"
        )
    return operator
