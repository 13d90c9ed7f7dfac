"""Convolution duals: psi_k = sum_l C_(k,l) phi_l, for which the integral of f(t - x) psi_k(t) is phi_k(x).

For the monomials, with M(s) the integral of f(u) e^(s u), C_(k,l) = binom(k, l) (d/ds)^(k-l) (1/M) at 0.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from .._support.limits import MAX_ORDER, is_list, listed, quoted, whole_number
from .._support.progress import progress
from ..arithmetic.balls.numbers import Ball, holds_zero
from ..arithmetic.decisions import (
    Condition,
    allowed_values,
    collecting,
    in_force,
    require_nonzero,
    settled,
    vanishes,
)
from ..arithmetic.exact.factoring import compact
from ..arithmetic.exact.fields import ExactField, exactly
from ..arithmetic.exact.forms import shortest
from ..arithmetic.exact.functions import norlund
from ..arithmetic.exact.residues import proved_zero
from ..arithmetic.exact.rings.gcds import cofactors
from ..arithmetic.indices import Index, below, binomial, graded, minus
from ..arithmetic.integrals.closed_forms import NoClosedForm, limited
from ..arithmetic.integrals.elementary import exponential_terms
from ..arithmetic.integrals.provisos import guarded, require_all, require_divisors
from ..arithmetic.integrals.quadrature import Weight
from ..arithmetic.precision import public
from ..errors import InputError, NoSolutionError
from ..inputs.scalars import arguments
from ..inputs.types import FormulaLike, Variable
from .kernels import general_duals
from .kernels.general import GeneralIndex, general_index, letters
from .kernels.integrals import (
    all_cells,
    ball_integrals,
    check_dimension,
    closed_integrals,
    kernel_at,
    moment_weights,
    smooth_cells,
    without_digits,
)
from .kernels.kernel import NUMERIC, Kernel, default_variables, read_formula, read_kernel, read_variables
from .parts import FormulaInParts

Rows = dict[Index, dict[Index, Any]]
_MOST_VANISHING = 40  # moments
_MAX_ENTRIES = 3 * 10**6


def _reciprocal(moments: Mapping[Index, Any], one: Any) -> dict[Index, Any]:
    """Return the derivatives of 1/M at 0 from those of M, where M(0) = 1. Lower indices must come first."""
    found: dict[Index, Any] = {}
    for k in progress(moments, "series inversion"):
        terms = (moments[l] * found[minus(k, l)] * binomial(k, l) for l in below(k)[1:])
        found[k] = -sum(terms, one * 0) if any(k) else one
    return found


def _exact_reciprocal(moments: Mapping[Index, sympy.Expr]) -> dict[Index, sympy.Expr]:
    """Invert in a polynomial ring, after dividing by the mass: each sum of fractions would need a gcd."""
    field = ExactField(list(moments.values()))
    mass = field.elements[0]
    ratios = [element / mass for element in field.elements]
    if not field.generators:
        return {
            k: field.expression(c / mass)
            for k, c in _reciprocal(dict(zip(moments, ratios)), field.domain.one).items()
        }
    ring = field.domain.field.ring
    unit = ring.one  # in the variable s / unit, every moment is a polynomial
    for k, ratio in zip(moments, ratios):
        unit *= cofactors(ratio.denom, unit ** sum(k))[1]
    scaled = {k: ratio.numer * (unit ** sum(k) // ratio.denom) for k, ratio in zip(moments, ratios)}
    inverse = _reciprocal(scaled, ring.one)
    shown = functools.partial(compact, field)
    return {
        k: shown(field.domain.field.new(c * mass.denom, unit ** sum(k) * mass.numer))
        for k, c in inverse.items()
    }


def vanishing_moments(kernel: Kernel, exact: bool) -> int:
    """Return the index q of the first moment that is not zero."""
    for q in range(_MOST_VANISHING if kernel.dimension == 1 else 1):
        weights = moment_weights(kernel, [(q,) * kernel.dimension])
        if not (
            vanishes(closed_integrals(kernel, weights)[0])
            if exact
            else holds_zero(ball_integrals(kernel, weights)[0])
        ):
            return q
    which = (
        "its mass is zero, which only one variable allows"
        if kernel.dimension > 1
        else f"its first {_MOST_VANISHING} moments are zero"
    )
    raise InputError(f"the kernel has no dual polynomials: {which}. Use recover_shifts_fourier")


def _keeps_its_sign(kernel: Kernel) -> bool:
    """Tell whether a kernel is known to be positive wherever it is not zero."""
    if kernel.expr is None or kernel.expr.has(sympy.DiracDelta):
        return False
    for formula, limits in smooth_cells(kernel):
        real = {
            x: sympy.Dummy(real=True) if low.is_infinite else low + sympy.Dummy(positive=True)
            for x, low, _ in limits
        }
        if not settled(sympy.Gt(formula.xreplace(real), 0, evaluate=False)):
            return False
    return True


def _is_odd(kernel: Kernel) -> bool:
    """Tell whether the mass of a kernel in one variable is zero by symmetry."""
    (x,), ((low, high),), f = kernel.variables, kernel.support, kernel.expr
    return f is not None and low == -high and proved_zero(f + f.xreplace({x: -x}))


def _stated_offset(kernel: Kernel) -> int:
    """Return how many of the first moments vanish, and state that the next one does not."""
    try:
        q = vanishing_moments(kernel, True)
        (mass,) = closed_integrals(kernel, moment_weights(kernel, [(q,) * kernel.dimension]))
    except NoClosedForm:
        values = next(allowed_values(kernel._symbols(), in_force()), {})
        q = vanishing_moments(kernel_at(kernel, values), False)
        if q and not (q == 1 and _is_odd(kernel)):
            raise InputError(
                "the kernel's mass seems to be zero, and has no closed form that would show it: give the "
                "symbols values"
            ) from None
        weight = kernel.variables[0] ** q
        mass = sympy.Add(*(sympy.Integral(c.formula * weight, *c.limits[::-1]) for c in all_cells(kernel)))
    if mass.free_symbols and (q or not _keeps_its_sign(kernel)):
        require_nonzero(mass)
    return q


def monomial_rows(kernel: Kernel, indices: Sequence[Index], offset: int, exact: bool) -> Rows:
    """Return {k: {l: C_(k,l)}}, exactly or as balls.

    If the first `offset` moments vanish, M(s) / s^offset is inverted, and psi_k has the degree k + offset.
    """
    closure = sorted({l for k in indices for l in below(k)}, key=lambda l: (sum(l), l))
    raised = [(l[0] + offset, *l[1:]) for l in closure]
    values = (closed_integrals if exact else ball_integrals)(kernel, moment_weights(kernel, raised))
    moments = {l: value / math.perm(l[0] + offset, offset) for l, value in zip(closure, values)}
    if exact:
        inverse = exactly(lambda: _exact_reciprocal(moments))
    else:
        mass = moments[closure[0]]
        inverse = {
            k: c / mass for k, c in _reciprocal({l: m / mass for l, m in moments.items()}, Ball(1)).items()
        }
    return {
        k: {
            (l[0] + offset, *l[1:]): inverse[minus(k, l)] * binomial(k, l) / math.perm(l[0] + offset, offset)
            for l in below(k)
        }
        for k in indices
    }


def convolved(
    functions: Sequence[sympy.Expr],
    variables: Sequence[sympy.Symbol],
    integrals: Callable[[list[Weight]], Sequence[Any]],
) -> tuple[list[dict[Weight, sympy.Expr]], list[dict[Weight, list[tuple[sympy.Expr, Any]]]]]:
    """Expand each phi, and the integral of f(u) phi(x + u), in the functions x^k exp(rate . x).

    A coefficient of the second kind is a list of (factor, integral) to be multiplied and summed.
    """
    plain = []
    for function in functions:
        terms = exponential_terms(function, variables)
        if terms is None or any(sympy.Poly(p, *variables).total_degree() > 1 for _, p in terms):
            raise NoSolutionError(
                f"{quoted(function)} is not an exponential polynomial. The shifts of no other function "
                "stay within a finite family, so no triangular dual exists for kernels in general"
            )
        plain.append({(k, tuple(p.coeff(x) for x in variables)): c for (k, p), c in terms.items()})
    needed = list(dict.fromkeys((l, rates) for terms in plain for k, rates in terms for l in below(k)))
    known = dict(zip(needed, integrals(needed)))
    images: list[dict[Weight, list[tuple[sympy.Expr, Any]]]] = [defaultdict(list) for _ in plain]
    for image, expansion in zip(images, plain):
        for (k, rates), c in expansion.items():
            for l in below(k):
                image[minus(k, l), rates].append((c * binomial(k, l), known[l, rates]))
    return plain, images


@dataclass(frozen=True, repr=False)
class DualCoefficients(FormulaInParts):
    """The coefficients C[k, l], zero outside their triangle. In several variables the indices are tuples.

    For the monomials an index may be a symbol, which gives a formula for all k and l. The parts of `latex`
    are "matrix", "polynomials", "formula" and "generating_function". With symbols, all of them hold under the
    `conditions`.
    """

    kernel: Kernel
    variables: tuple[sympy.Symbol, ...]
    _rows: tuple[tuple[Index, tuple[tuple[Index, sympy.Expr], ...]], ...]
    family: tuple[sympy.Expr, ...] | None = None  # None for the monomials
    conditions: tuple[sympy.Basic, ...] = ()

    @functools.cached_property
    def _table(self) -> Rows:
        return {k: dict(row) for k, row in self._rows}

    @functools.cached_property
    def _offset(self) -> int:
        """How many of the kernel's first moments vanish."""
        if self.family is not None:
            raise InputError("only the duals of the monomials have general formulas: use dual_coefficients")
        with collecting(*self.conditions):
            return _stated_offset(self.kernel)

    def _general(self, formula: Callable[..., sympy.Expr], *arguments: Sequence[Any]) -> sympy.Expr:
        """Return a formula for all orders. It is a Piecewise if it needs more than the `conditions`."""

        def derive() -> sympy.Expr:
            value = formula(self.kernel, self._offset, *arguments)
            require_divisors(value, self.kernel._symbols())
            return value

        return limited(lambda: guarded(derive, *self.kernel._premises, *self.conditions))

    def _index(self, key: Any, name: str) -> tuple[Any, ...]:
        return self.kernel._read_index(key, name) if self.family is None else general_index(key, name)

    def _row(self, k: Index) -> dict[Index, sympy.Expr]:
        if k not in self._table:
            last = self._shown(self._rows[-1][0])
            raise InputError(f"the index {self._shown(k)} is outside this table, which ends at {last}")
        return self._table[k]

    @staticmethod
    def _shown(index: Index) -> Any:
        return index if len(index) > 1 else index[0]

    @public
    def __getitem__(self, key: tuple[GeneralIndex, GeneralIndex]) -> sympy.Expr:
        if (
            not (isinstance(key, tuple) and len(key) == 2)
            or len({len(general_index(n, "an index")) for n in key}) > 1
        ):
            raise InputError(f"write C[k, l] with two indices of the same length, not C[{quoted(key)}]")
        k, l = map(self._index, key, "kl")
        if sympy.Tuple(*k, *l).free_symbols:
            return self._general(general_duals.coefficient, k, l)
        return self._row(k).get(l, sympy.S.Zero)

    def _measurement(self, l: Index) -> sympy.Expr:
        return (
            math.prod(x**n for x, n in zip(self.variables, l)) if self.family is None else self.family[l[0]]
        )

    @public
    def polynomial(self, k: GeneralIndex, *t: FormulaLike | Sequence[FormulaLike]) -> sympy.Expr:
        """Return the dual function psi_k(t)."""
        index, point = self._index(k, "k"), arguments(t, len(self.variables), "t")
        if sympy.Tuple(*index).free_symbols:
            return self._general(general_duals.polynomial, list(map(sympy.S, index)), point)
        names = dict(zip(self.variables, point))
        return sympy.Add(*(c * self._measurement(l).xreplace(names) for l, c in self._row(index).items()))

    @public
    def generating_function(
        self,
        s: FormulaLike | Sequence[FormulaLike] | None = None,
        t: FormulaLike | Sequence[FormulaLike] | None = None,
    ) -> sympy.Expr:
        """Return the sum of psi_k(t) s^k / k! over all k. In several variables s and t are tuples."""
        s, t = (
            arguments([] if v is None else [v], len(self.variables), stem) for v, stem in zip((s, t), "st")
        )
        return self._general(general_duals.generating_function, s, t)

    def _formula(self) -> Any:
        return {(self._shown(k), self._shown(l)): c for k, row in self._rows for l, c in row}

    def _title(self) -> str:
        return f"{len(self._rows)} dual function(s)"


@dataclass(frozen=True, repr=False)
class GeneralDualCoefficients(DualCoefficients):
    """The duals of all the monomials. As a formula, it is C[k, l] in the symbols `indices`."""

    @property
    def indices(self) -> tuple[Any, Any]:
        """The symbols k and l, or their tuples."""
        k, l = letters(self.kernel, "k l")
        return self._shown(k), self._shown(l)

    def _row(self, k: Index) -> dict[Index, sympy.Expr]:
        if k not in self._table:
            whole_number(
                math.prod(math.comb(n + 2, 2) for n in k), "the number of coefficients", 1, _MAX_ENTRIES
            )
            try:
                with collecting(*self.conditions) as stated:
                    row = monomial_rows(self.kernel, [k], self._offset, True)[k]
                self._table[k] = self._row_of(self._formula(), k) if stated else row
            except NoClosedForm:
                self._table[k] = self._row_of(self._formula(), k)
        return self._table[k]

    def _row_of(self, formula: sympy.Expr, k: Index) -> dict[Index, sympy.Expr]:
        symbols = sympy.flatten(self.indices)
        return {
            l: formula.xreplace(dict(zip(symbols, map(sympy.S, (*k, *l))))).doit(integrals=False)
            for l in below((k[0] + self._offset, *k[1:]))
        }

    def _formula(self) -> sympy.Expr:
        return self[self.indices]

    def _outputs(self) -> sympy.Expr:
        return self._formula().rewrite(norlund, sympy.bernoulli)

    def _title(self) -> str:
        return "for all k and l"


def _general_conditions(kernel: Kernel) -> tuple[Condition, ...]:
    """Return where the duals of all orders hold, or refuse a kernel that has none."""
    k, l, t = letters(kernel, "k l t")
    with collecting() as stated:
        require_all(kernel.conditions)
        q = _stated_offset(kernel)
        require_divisors(general_duals.coefficient(kernel, q, k, l), kernel._symbols())
        if kernel._symbols():
            require_divisors(general_duals.polynomial(kernel, q, k, t), kernel._symbols())
    return tuple(stated)


def _frozen(rows: Rows) -> tuple[tuple[Index, tuple[tuple[Index, sympy.Expr], ...]], ...]:
    return tuple((k, tuple(row.items())) for k, row in rows.items())


@public
def dual_coefficients(kernel: Kernel, order: int | Sequence[int] | None = None) -> DualCoefficients:
    """Return the exact duals of the monomials: up to a total `order`, up to a multi-index, or all of them.

    If the kernel's first q moments vanish (in one variable), psi_k has the degree k + q.

    >>> from algebraic_sampling import kernels
    >>> dual_coefficients(kernels.box(0, 1), 2).polynomial(2, "t")
    t**2 - t + 1/6
    >>> dual_coefficients(kernels.box(0, 1)).polynomial("k", "t")
    bernoulli(k, t)
    """
    kernel = read_kernel(kernel)
    variables = kernel.variables if kernel.expr is not None else default_variables(kernel.dimension)
    if order is None:
        try:
            return GeneralDualCoefficients(
                kernel, variables, (), None, limited(lambda: _general_conditions(kernel))
            )
        except NoClosedForm as error:
            raise without_digits(kernel, error, NUMERIC.replace("shift_moments", "recover_shifts")) from None
    if is_list(order):
        top = tuple(whole_number(n, "an order") for n in listed(order, "order"))
        check_dimension(kernel, len(top))
        size = math.prod(math.comb(n + 2, 2) for n in top)
    else:
        size = math.comb(
            whole_number(order, "order", 0, MAX_ORDER) + 2 * kernel.dimension, 2 * kernel.dimension
        )
    whole_number(size, "the number of coefficients", 1, _MAX_ENTRIES)
    indices = (
        sorted(below(top), key=sum)
        if is_list(order)
        else graded(kernel.dimension, whole_number(order, "order"))
    )
    try:
        with collecting() as stated:
            require_all(kernel.conditions)
            rows = monomial_rows(kernel, indices, vanishing_moments(kernel, True), True)
            if kernel._symbols():
                _stated_offset(kernel)
    except NoClosedForm as error:
        raise without_digits(
            kernel, error, "without an order, the duals come as formulas in the integrals"
        ) from None
    return DualCoefficients(kernel, variables, _frozen(rows), None, tuple(stated))


def _wave(k: Index, rates: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> sympy.Expr:
    return math.prod(x**n * sympy.exp(rate * x) for x, n, rate in zip(variables, k, rates))


@public
def convolution_dual(
    kernel: Kernel, family: Sequence[FormulaLike], t: Variable | Sequence[Variable]
) -> DualCoefficients:
    """Return the triangular duals of a list of measurement functions of `t`, or raise `NoSolutionError`.

    >>> from algebraic_sampling import kernels
    >>> convolution_dual(kernels.exponential(2), ["exp(t)", "t*exp(t)"], "t").polynomial(1, "t")
    t*exp(t)/2 - exp(t)/2
    """
    kernel, variables = read_kernel(kernel), read_variables(t)
    check_dimension(kernel, len(variables))
    functions = tuple(
        read_formula(f, variables, f"family[{i}]") for i, f in enumerate(listed(family, "family"))
    )
    whole_number(len(functions), "the number of functions", 1)
    if kernel._family == "dirac":
        return DualCoefficients(
            kernel, variables, _frozen({(k,): {(k,): sympy.S.One} for k in range(len(functions))}), functions
        )
    try:
        with collecting() as stated:
            require_all(kernel.conditions)
            plain, pairs = convolved(functions, variables, functools.partial(closed_integrals, kernel))
    except NoClosedForm as error:
        raise without_digits(
            kernel, error, "give the kernel by its transform, with Kernel.from_transform"
        ) from None
    except InputError as error:
        raise NoSolutionError(
            f"no triangular dual exists, since the kernel cannot be integrated against this family: {error}"
        ) from None
    images = [
        {key: sympy.Add(*(c * value for c, value in terms)) for key, terms in image.items()}
        for image in pairs
    ]
    keys, count = list(dict.fromkeys(key for terms in (*plain, *images) for key in terms)), len(functions)

    def advice() -> str:
        waves = [key for key in keys if not any(key[0])]
        with collecting(*stated):
            lost = [key for key, value in zip(waves, closed_integrals(kernel, waves)) if vanishes(value)]
        if lost:
            return (
                f"It turns {quoted(_wave(*lost[0], variables))} into 0: leave out the functions that hold it"
            )
        needed = ", ".join(
            quoted(_wave(*key, variables)) for key in sorted(keys, key=lambda key: sum(key[0]))
        )
        return f"This family spans the same functions and their shifts, and has duals: [{needed}]"

    def solve() -> Rows:
        field = ExactField([terms.get(key, sympy.S.Zero) for key in keys for terms in (*images, *plain)])
        matrix = DomainMatrix.from_list_flat(field.elements, (len(keys), 2 * count), field.domain)
        reduced, pivots = matrix.rref()
        table, rows = reduced.to_list(), {}
        for k in range(count):
            row = {
                (l,): shortest(field.expression(table[i][count + k]))
                for i, l in enumerate(pivots)
                if table[i][count + k]
            }
            if any(l > (k,) for l in row):
                raise NoSolutionError(
                    f"no triangular dual exists: the kernel turns no combination of the first {k + 1} "
                    f"function(s) into {quoted(functions[k])}. {advice()}"
                )
            rows[k,] = row
        return rows  # type: ignore[return-value]

    rows = exactly(solve)
    with collecting() as conditions:  # the identity that defines the duals holds wherever they are finite
        require_all(stated)
        entries = sympy.Tuple(*(c for row in rows.values() for c in row.values()))
        require_divisors(entries, entries.free_symbols)
    return DualCoefficients(kernel, variables, _frozen(rows), functions, tuple(conditions))
