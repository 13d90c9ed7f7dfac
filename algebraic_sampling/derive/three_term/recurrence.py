"""`three_term_recurrence`: the orthogonal polynomials and the Hankel determinants of some moments."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import sympy

from ..._support.limits import is_list, quoted, whole_number
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.precision import public
from ...errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import read_sequence
from ...inputs.scalars import argument, parameter, variable
from ...inputs.types import FormulaLike, Numbers, Variable
from ...results.formula import Formula
from .chebyshev import monic_polynomials
from .determinants import determinant_formula
from .moments import MomentSource, coefficient_table, hankel_determinant, orthogonal_polynomial, scaled
from .patterns import Pattern, confirmed, guess
from .pearson import pearson_equation

# How many values of n are derived from a formula in k. With parameters the search stops at the first of
# these that shows a formula in n; the Jacobi weight needs 10, and the Hahn weight 16.
_DEPTHS = (10, 16, 24, 40)
_DEEPER_SECONDS = 15  # for each depth after the first
_LONGEST = 3000  # terms of a coefficient, expanded, at which the table ends; more can be had on request


@dataclass(frozen=True, repr=False)
class ThreeTermRecurrence(Formula):
    """The monic orthogonal polynomials p_(n+1) = (x - alpha_n) p_n - beta_n p_(n-1), with beta_0 = m_0.

    A whole number n gives an exact value, which never rests on a conjecture. A symbol gives a formula in n,
    for parameters at which no Hankel determinant vanishes. `status` is "conjectured" if those formulas were
    guessed; they then agree with the moments for all n < `checked`.
    """

    status: str
    _source: MomentSource
    _table: tuple[sympy.Expr, ...]  # beta_0, alpha_0, beta_1, ...
    _n: sympy.Symbol
    _alpha: Pattern | None = None
    _beta: Pattern | None = None

    warnings: ClassVar[tuple[str, ...]] = ()

    @property
    def variables(self) -> tuple[sympy.Symbol]:
        """The index n, which is no parameter."""
        return (self._n,)

    @property
    def alphas(self) -> tuple[sympy.Expr, ...]:
        """The alpha_n that were derived from the moments."""
        return self._table[1::2]

    @property
    def betas(self) -> tuple[sympy.Expr, ...]:
        """The beta_n that were derived from the moments."""
        return self._table[::2]

    @property
    def checked(self) -> int:
        """The number of n for which both coefficients were derived from the moments."""
        return len(self.alphas)

    @property
    def vanishing_determinant(self) -> int | None:
        """The size of the first Hankel determinant that was found to be zero."""
        return len(self.betas) if self.betas[-1] == 0 else None

    def _title(self) -> str:
        if self._alpha is None and self._beta is None:
            return f"{len(self._table)} exact coefficient(s), and no formula in n"
        return (
            "proved for all n" if self.status == "proved" else f"conjectured, checked for n < {self.checked}"
        )

    def _moments(self, count: int, wanted: str) -> list[sympy.Expr]:
        moments = self._source.first(count)
        if len(moments) < count:
            advice = ": for the conjectured value, pass a symbol for n" if self._beta and self._alpha else ""
            raise TooFewMomentsError(
                f"{count} moments are needed for {wanted}, and {len(moments)} were given{advice}"
            )
        return moments

    def _table_of(self, count: int, wanted: str) -> list[sympy.Expr]:
        """Return what the first `count` moments fix: as many coefficients, or fewer if a beta is zero."""
        table = list(self._table[:count])
        if len(table) == count or self.vanishing_determinant:
            return table
        if self.status != "proved" or not (self._alpha and self._beta):
            return exactly(lambda: coefficient_table(self._moments(count, wanted), math.inf))
        while len(table) < count and not (len(table) % 2 and table[-1] == 0):
            table.append((self._alpha if len(table) % 2 else self._beta).value(self._n, len(table) // 2))
        return table

    def _coefficient(self, position: int, name: str) -> sympy.Expr:
        table = self._table_of(position + 1, name)
        if len(table) <= position:
            size = (len(table) + 1) // 2
            raise NoSolutionError(
                f"the Hankel determinant of size {size} vanishes, so the recurrence ends with "
                f"beta_{size - 1} = 0 and has no {name}. determinant(n) still works, and so does "
                "polynomial(n) where that is not zero"
            )
        return table[position]

    def _general(self, pattern: Pattern | None, name: str, n: sympy.Expr, first: int = 0) -> sympy.Expr:
        if pattern is not None:
            return pattern.formula(self._n, first).subs(self._n, n)
        if size := self.vanishing_determinant:
            raise NoSolutionError(
                f"the Hankel determinant of size {size} vanishes, so {name} has no formula for all n: pass a "
                "whole number for n"
            )
        more = ", or give more moments" if self._source.formula is None else ""
        raise NoSolutionError(
            f"no formula in n was found for {name} from its values at n < {self.checked}: pass a whole "
            f"number for n{more}"
        )

    @public
    def alpha(self, n: int | str | sympy.Expr) -> sympy.Expr:
        """Return alpha_n."""
        if isinstance(index := _read_index(n), int):
            return self._coefficient(2 * index + 1, f"alpha_{index}")
        return self._general(self._alpha, "alpha_n", index)

    @public
    def beta(self, n: int | str | sympy.Expr) -> sympy.Expr:
        """Return beta_n. A formula is for n >= 1, and has the case n = 0 too if n is declared nonnegative."""
        if isinstance(index := _read_index(n), int):
            return self._coefficient(2 * index, f"beta_{index}")
        return self._general(self._beta, "beta_n", index, 0 if index.is_nonnegative else 1)

    def _determinants(self, *taken: sympy.Expr) -> Pattern | None:
        if self._beta is None:
            return None
        return determinant_formula(self._beta, self._n, _fresh("jilr", [*self._symbols(), self._n, *taken]))

    @public
    def determinant(self, n: int | str | sympy.Expr) -> sympy.Expr:
        """Return H_n, the determinant of the n by n matrix (m_(i+j)). A formula may hold a `Product`."""
        if not isinstance(size := _read_index(n), int):
            return self._general(self._determinants(size), "H_n", size)
        betas = self._table_of(2 * size - 1, f"H_{size}")[::2] if size else []
        if len(betas) == size:
            return sympy.Mul(*(beta ** (size - j) for j, beta in enumerate(betas)))
        return exactly(lambda: hankel_determinant(self._moments(2 * size - 1, f"H_{size}")))

    @public
    def polynomial(self, n: int, x: str | sympy.Expr = "x") -> sympy.Expr:
        """Return p_n(x). Its roots are the nodes of the Gauss rule of order n."""
        degree, x = whole_number(n, "the degree n"), argument(x, "x")
        table = self._table_of(2 * degree, f"p_{degree}")
        if len(table) == 2 * degree:
            field = QuickField([0 * x, *table[1:]])  # beta_0 plays no part
            *_, last = monic_polynomials(field.elements[1::2], field.elements[::2], field.one)
            coefficients = list(map(field.expression, last))
        elif self.determinant(degree) == 0:
            raise NoSolutionError(
                f"the Hankel determinant of size {degree} vanishes, so these moments fix no p_{degree}"
            )
        else:
            coefficients = exactly(lambda: orthogonal_polynomial(self._moments(2 * degree, f"p_{degree}")))
        return sympy.Add(*(sympy.factor_terms(c) * x**k for k, c in enumerate(coefficients)))

    @public
    def plot(self, ax: Any = None) -> Any:
        """Draw the derived alpha_n and beta_n on matplotlib axes, new ones by default, and return them."""
        if symbols := self._symbols():
            raise InputError(f"{min(symbols, key=str)} has no value to draw: put one into the moments")
        return self._view().plot(ax)

    def _formula(self) -> tuple[Any, ...]:
        """Return (alpha_n, beta_n, H_n), or their tables if there are no formulas in n."""
        if self._alpha and self._beta and (determinants := self._determinants()):
            return tuple(pattern.formula(self._n) for pattern in (self._alpha, self._beta, determinants))
        return self.alphas, self.betas, tuple(map(self.determinant, range(len(self.betas) + 1)))


def _read_index(n: Any) -> int | sympy.Expr:
    if isinstance(n, str) and n.isidentifier():
        return sympy.Symbol(n)
    return n if isinstance(n, sympy.Expr) and n.free_symbols else whole_number(n, "n")


def _fresh(letters: str, taken: Iterable[sympy.Expr]) -> sympy.Symbol:
    """Return a symbol with the first of these letters that no other has."""
    names = {symbol.name for value in taken for symbol in value.free_symbols}
    return sympy.Symbol(next((c for c in letters if c not in names), letters[0] + "_" + max(names | {""})))


def _bases(source: MomentSource, table: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the q for which a formula in q^n is worth a search."""
    generators = [g for g in QuickField(table[1:6]).generators if not isinstance(g, sympy.gamma)]
    found = [g**2 for g in generators if not g.is_Symbol] + generators  # a generator may be sqrt(q)
    if source.formula is None:
        return found or [sympy.Integer(2), sympy.Integer(3)]
    powers = (p for p in source.formula.atoms(sympy.Pow) if p.base.is_Rational and not p.exp.is_number)
    return found + sorted({abs(p.base) for p in powers} - {0, 1})


def _derived(source: MomentSource, count: int, n: sympy.Symbol) -> ThreeTermRecurrence:
    """Derive the coefficients from `count` moments, and look for formulas that give them all."""
    moments = source.first(count)
    table = tuple(coefficient_table(moments, _LONGEST))
    found = ThreeTermRecurrence("proved", source, table, n)
    if len(table) < len(moments) or found.vanishing_determinant:
        return found
    equation = pearson_equation(scaled(moments)[1])
    if equation and (classical := equation.coefficients(n)):
        alpha, beta = (
            confirmed([formula], n, values, first, 2)
            for first, (formula, values) in enumerate(zip(classical, (found.alphas, found.betas)))
        )
        if alpha and beta:
            proved = source.formula is not None and equation.holds_for(source.formula, source.k)
            return replace(found, status="proved" if proved else "conjectured", _alpha=alpha, _beta=beta)
    bases = _bases(source, table)
    alpha, beta = guess(found.alphas, n, 0, bases), guess(found.betas, n, 1, bases)
    return replace(found, status="conjectured", _alpha=alpha, _beta=beta) if alpha or beta else found


def _read_source(moments: Any, k: Any) -> MomentSource:
    if is_list(moments):
        if k is not None:
            raise InputError("k is the index of a formula, and these moments are a list: leave k out")
        data = read_sequence(moments)
        if data.noise is not None:
            raise InputError(
                "a three-term recurrence is derived from exact moments, and these are rounded: write them "
                "as integers or fractions, or let solve_prony find their Gauss rule with its errors"
            )
        whole_number(len(data) // 2, "half the number of moments")
        return MomentSource(data.values)
    index = variable("k" if k is None else k, "k")
    formula = parameter(moments, "moments", {index.name: index})
    named = [symbol for symbol in formula.free_symbols if symbol.name == index.name]
    if not named and formula.free_symbols and (k is None or isinstance(k, str)):
        raise InputError(
            f"the formula {quoted(formula)} does not hold {index}: name its index in the argument k"
        )
    return MomentSource(formula=formula.xreplace(dict.fromkeys(named, index)), k=index)


@public
def three_term_recurrence(moments: Numbers | FormulaLike, k: Variable | None = None) -> ThreeTermRecurrence:
    """Derive p_(n+1) = (x - alpha_n) p_n - beta_n p_(n-1) from exact moments: a list, or a formula in `k`.

    The monic p_n are orthogonal under the functional that takes x^k to m_k, and beta_0 = m_0. Formulas in n
    are "proved" for a formula in k that obeys Pearson's equation, and otherwise "conjectured".

    >>> import sympy
    >>> a, k, n = sympy.symbols("a k n")
    >>> laguerre = three_term_recurrence(sympy.gamma(a + k + 1), k)
    >>> laguerre.alpha(n), laguerre.beta(n), laguerre.status
    (a + 2*n + 1, n*(a + n), 'proved')
    >>> laguerre.cross_check(30, subs={a: "1/3"}).ok
    True
    >>> three_term_recurrence([1, 1, 2, 5, 15, 52, 203, 877, 4140, 21147]).determinant(n)
    Product(factorial(j), (j, 1, n - 1))
    """
    source = _read_source(moments, k)
    given = source.values or (source.formula,)
    parameters = set().union(*(value.free_symbols for value in given)) - {source.k}
    n = _fresh("nmN", parameters)
    counts = (
        [len(source.values)] if source.values else [2 * depth for depth in _DEPTHS[0 if parameters else -1 :]]
    )
    found = exactly(lambda: _derived(source, counts[0], n))
    with contextlib.suppress(PrecisionError):
        for before, count in zip(counts, counts[1:]):
            if (found._alpha and found._beta) or len(found._table) < before:
                break
            found = exactly(lambda count=count: _derived(source, count, n), _DEEPER_SECONDS)  # type: ignore[misc]
    return found
