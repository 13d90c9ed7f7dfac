"""`three_term_recurrence`: the orthogonal polynomials and the Hankel determinants of some moments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..._support.limits import is_list, optional_digits, quoted, whole_number
from ...arithmetic.balls.formulas import approximate, is_rigorous
from ...arithmetic.balls.numbers import Ball, Estimate, Number, ball, estimate, supported_digits, to_sympy
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.exact.rewriting import best, rewritings
from ...arithmetic.precision import bits_for, precision, public
from ...errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import Measurements, read_sequence
from ...inputs.parameters import unused_argument
from ...inputs.scalars import parameter, variable
from ...inputs.types import FormulaLike, Noise, Numbers, Variable
from ...results.formula import Formula
from ...results.result import announced, are_errors
from ...results.tabular import Column, Tabular
from .chebyshev import monic_polynomials
from .conditions import domain_conditions, running_conditions, table_conditions
from .determinants import determinant_formula
from .enclosures import proved_digits, proved_errors
from .moments import (
    MomentSource,
    coefficient_table,
    formula_source,
    hankel_determinant,
    in_lowest_terms,
    orthogonal_polynomial,
)
from .patterns import Pattern
from .search import DEPTHS, search


@dataclass(frozen=True, repr=False)
class ThreeTermRecurrence(Formula, Tabular):
    """The monic orthogonal polynomials p_(n+1) = (x - alpha_n) p_n - beta_n p_(n-1), with beta_0 = m_0.

    A whole number n gives a value that never rests on a conjecture. A symbol gives a formula in n, which
    holds under the `conditions`. `status` is "conjectured" if those formulas were guessed; they then agree
    with the moments for all n < `checked`. `guarantee` is "exact", or that of the errors of a numeric table.
    """

    status: str
    _source: MomentSource
    _table: tuple[Number, ...]  # beta_0, alpha_0, beta_1, ...
    _n: sympy.Symbol
    _alpha: Pattern | None = None
    _beta: Pattern | None = None
    _hankel: Pattern | None = None  # H_n, if it was guessed and does not follow from beta_n
    _sizes: int = 0  # of the determinants that it was guessed from, if one of them vanishes
    _errors: tuple[Number, ...] = ()  # of a numeric table
    guarantee: str = "exact"
    digits: int | None = None
    warnings: tuple[str, ...] = ()

    _first_row = 0

    def _check_restored(self) -> None:
        exact = all(isinstance(value, sympy.Expr) for value in self._table)
        if (
            not self._table
            or exact != (self.guarantee == "exact")
            or len(self._errors) != len(self._table) * (not exact)
            or not are_errors(self._errors)
            or any(isinstance(value, bool) for value in self._table)
        ):
            raise InputError("the fields of ThreeTermRecurrence do not belong together")

    @property
    def variables(self) -> tuple[sympy.Symbol]:
        """The index n, which is no parameter."""
        return (self._n,)

    @property
    def alphas(self) -> tuple[Number, ...]:
        """The alpha_n that were derived from the moments."""
        return self._table[1::2]

    @property
    def betas(self) -> tuple[Number, ...]:
        """The beta_n that were derived from the moments."""
        return self._table[::2]

    @property
    def alpha_errors(self) -> tuple[Number, ...]:
        """A bound on the error of each of the `alphas`."""
        return self._errors[1::2] or (sympy.S.Zero,) * len(self.alphas)

    @property
    def beta_errors(self) -> tuple[Number, ...]:
        """A bound on the error of each of the `betas`."""
        return self._errors[::2] or (sympy.S.Zero,) * len(self.betas)

    @property
    def noise(self) -> tuple[Number, ...]:
        """The bound on the error of each moment of a list that the errors assume."""
        return self._source.noise or (sympy.S.Zero,) * len(self._source.values)

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """What the parameters must meet: no beta up to the one in use is zero, and no divisor."""
        data = self._source.first(len(self._source.values) or 2) if self._symbols() else []
        divisors = [
            d for pattern in (self._alpha, self._beta, self._hankel) if pattern for d in pattern.divisors
        ]
        if not (self._alpha and self._beta):
            own = table_conditions(self.alphas, self.betas, data, *divisors) if data else ()
            return (*domain_conditions(self._source, len(self._table) - 1), *own)
        early = [*self._alpha.initial, *[sympy.S.One] * len(self._beta.initial)], self._beta.initial
        own = *table_conditions(*early, data, *divisors), *running_conditions(self._beta, self._n, data)
        return tuple(dict.fromkeys((*domain_conditions(self._source, 2 * self._n + 1), *own)))

    @property
    def checked(self) -> int:
        """The number of n for which the moments gave both coefficients, or else the determinant."""
        return self._sizes or len(self.alphas)

    @property
    def vanishing_determinant(self) -> int | None:
        """The size of the first Hankel determinant that was found to be zero."""
        return len(self.betas) if self.betas[-1] == 0 else None

    def _title(self) -> str:
        if self._errors:
            reach = f" to {self.digits} digits" if self.digits and not self._source.noise else ""
            return f"{len(self._table)} coefficient(s), {self.guarantee}{reach}"
        if not (self._alpha or self._beta or self._hankel):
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
        if self._errors:
            return self._numbers(count, wanted, list)
        if self.status != "proved" or not (self._alpha and self._beta):
            return exactly(lambda: coefficient_table(self._moments(count, wanted)))
        while len(table) < count and not (len(table) % 2 and table[-1] == 0):
            table.append((self._alpha if len(table) % 2 else self._beta).value(self._n, len(table) // 2))
        return table

    def _numbers(self, count: int, wanted: str, formula: Callable[[list[Ball]], list[Ball]]) -> list[Number]:
        """Return a formula in the first `count` coefficients of a numeric table."""
        if self._can_refine:
            return [
                value for value, _ in proved_digits(self._moments(count, wanted), self.digits or 1, formula)
            ]
        if count > len(self._table):
            if self._source.values:
                self._moments(count, wanted)
            raise PrecisionError(
                f"{wanted} needs {count} coefficients, and only {len(self._table)} are known: give more "
                "moments, or more precise ones"
            )
        known = max(supported_digits(*pair) if pair[1] else 0 for pair in zip(self._table, self._errors))
        with precision(bits_for(max(known, self.digits or 0)) + 64 + 4 * count):
            values = formula(list(map(ball, self._table[:count], self._errors)))
            return [estimate(value, abs(value - value.mid()))[0] for value in values]

    @property
    def _can_refine(self) -> bool:
        """Whether this is a numeric table of exact moments."""
        source = self._source
        return bool(self.digits and source.noise is None and (source.values or source.formula is not None))

    def _columns(self) -> list[Column]:
        return [
            Column("alpha", r"\alpha_j", list(zip(self.alphas, self.alpha_errors))),
            Column("beta", r"\beta_j", list(zip(self.betas, self.beta_errors))),
        ]

    def _sharpened(self, digits: int) -> ThreeTermRecurrence:
        """Return the recurrence with so many digits, if its moments allow it."""
        if not self._can_refine or len(moments := self._source.first(len(self._table))) < len(self._table):
            return self
        values, errors = zip(*proved_digits(moments, digits))
        return replace(self, _table=values, _errors=errors, digits=digits)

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
        if shared := {s.name for s in n.free_symbols} & {s.name for s in self._symbols()}:
            raise InputError(
                f"{min(shared)} is a parameter of the moments, so it cannot stand for the index too: pass "
                f"another symbol, such as {self._n}, and substitute for that afterwards"
            )
        if pattern is not None:
            return pattern.formula(self._n, first).subs(self._n, n)
        if self._errors:
            raise NoSolutionError(
                f"a table of numbers has no formula for {name}: pass a whole number for n, or derive the "
                "recurrence from exact moments and without digits"
            )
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
        if self._hankel or self._beta is None:
            return self._hankel
        return determinant_formula(self._beta, self._n, _fresh("jilr", [*self._symbols(), self._n, *taken]))

    @public
    def determinant(self, n: int | str | sympy.Expr) -> sympy.Expr:
        """Return H_n, the determinant of the n by n matrix (m_(i+j)). A formula may hold a `Product`."""
        if not isinstance(size := _read_index(n), int):
            return self._general(self._determinants(size), "H_n", size)
        count, wanted = max(2 * size - 1, 0), f"H_{size}"
        betas = self._table_of(count, wanted)[::2]
        if len(betas) < size:
            exact = exactly(lambda: hankel_determinant(self._moments(count, wanted)))
            return approximate([exact], self.digits)[0][0] if self.digits else exact
        if self._errors:
            return self._numbers(
                max(count, 1), wanted, lambda table: [_determinant(table[:count:2], Ball(1))]
            )[0]
        return exactly(lambda: in_lowest_terms(_determinant(betas, sympy.S.One)))

    @public
    def polynomial(self, n: int, x: str | sympy.Expr = "x") -> sympy.Expr:
        """Return p_n(x). Its roots are the nodes of the Gauss rule of order n."""
        degree, x = whole_number(n, "the degree n"), unused_argument(x, "x", self._symbols())
        table = self._table_of(2 * degree, f"p_{degree}")
        if len(table) == 2 * degree and self._errors:
            numbers = self._numbers(
                max(2 * degree, 1), f"p_{degree}", lambda t: _polynomial(t[: 2 * degree], Ball(1))
            )
            coefficients = [*map(to_sympy, numbers[:-1]), sympy.S.One]
        elif len(table) == 2 * degree:
            field = QuickField([sympy.S.Zero, *table[1:]])  # beta_0 plays no part
            last = exactly(lambda: _polynomial(field.elements[: len(table)], field.one))
            coefficients = [best(rewritings(field.expression(c))) for c in last]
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
        if self._errors:
            raise InputError(
                "a table of numbers has no formula: derive it from exact moments, without digits"
            )
        if self._alpha and self._beta and (determinants := self._determinants()):
            formulas = (pattern.formula(self._n) for pattern in (self._alpha, self._beta, determinants))
            return tuple(map(_elementary, formulas))
        return self.alphas, self.betas, tuple(map(self.determinant, range(len(self.betas) + 1)))


def _elementary(formula: sympy.Expr) -> sympy.Expr:
    """Write Fibonacci numbers and Chebyshev polynomials by functions that every numeric language has."""
    golden = (sympy.fibonacci, sympy.lucas)
    return (
        formula.replace(lambda e: isinstance(e, golden), lambda e: e.rewrite(sympy.sqrt))
        .replace(sympy.chebyshevt, lambda n, x: sympy.cos(n * sympy.acos(x)))
        .replace(sympy.chebyshevu, lambda n, x: sympy.sin((n + 1) * sympy.acos(x)) / sympy.sin(sympy.acos(x)))
    )


def _determinant(betas: Sequence[Any], one: Any) -> Any:
    return math.prod((beta ** (len(betas) - j) for j, beta in enumerate(betas)), start=one)


def _polynomial(table: Sequence[Any], one: Any) -> list[Any]:
    *_, last = monic_polynomials(table[1::2], table[::2], one)
    return last


def _read_index(n: Any) -> int | sympy.Expr:
    if isinstance(n, str) and n.isidentifier():
        return sympy.Symbol(n)
    return n if isinstance(n, sympy.Expr) and n.free_symbols else whole_number(n, "n")


def _fresh(letters: str, taken: Iterable[sympy.Expr]) -> sympy.Symbol:
    """Return a symbol with the first of these letters that no other has."""
    names = {symbol.name for value in taken for symbol in value.free_symbols}
    return sympy.Symbol(next((c for c in letters if c not in names), letters[0] + "_" + max(names | {""})))


def recurrence_from_table(
    table: Sequence[Number],
    errors: Sequence[Number] | None = None,
    digits: int | None = None,
    moments: Sequence[sympy.Expr] = (),
    guarantee: str = "proved",
) -> ThreeTermRecurrence:
    """Return the recurrence beta_0, alpha_0, beta_1, ...: exact, or numbers with their `errors`.

    `moments` are the exact ones, if they are at hand. `guarantee` is that of the errors.
    """
    n = _fresh("nmN", [value for value in table if isinstance(value, sympy.Expr)])
    exact = ThreeTermRecurrence("proved", MomentSource(tuple(moments)), tuple(table), n)
    return (
        exact if errors is None else replace(exact, _errors=tuple(errors), digits=digits, guarantee=guarantee)
    )


def _numeric(source: MomentSource, digits: int | None) -> ThreeTermRecurrence:
    """Return the table of exact moments to `digits`, or that of rounded ones with its errors."""
    moments, warnings = source.first(len(source.values) or 2 * DEPTHS[-1]), []
    table: list[Estimate] = (
        proved_errors(Measurements(source.values, source.noise))
        if source.noise
        else proved_digits(moments, digits or 1)
    )
    if not table:
        raise PrecisionError("m_0 may be zero within its noise, so these moments fix no coefficient")
    if source.noise and len(table) < len(moments):
        warnings.append(
            f"beta_{len(table) // 2} cannot be told from zero within the noise, so the table ends before it: "
            "if there are more nodes, give exact or more precise moments"
        )
    if source.noise and digits and (held := min(supported_digits(*pair) for pair in table[::2])) < digits:
        warnings.append(
            f"{digits} digits were asked for, and the data support {max(0, math.floor(held))}: give exact or "
            "more precise data"
        )
    values, errors = zip(*table)
    found = recurrence_from_table(
        values, errors, digits, (), "proved" if is_rigorous(moments) else "estimated"
    )
    return announced(replace(found, _source=source, warnings=tuple(warnings)))  # type: ignore[type-var]


def _read_source(moments: Any, k: Any, noise: Noise) -> MomentSource:
    if is_list(moments):
        if k is not None:
            raise InputError("k is the index of a formula, and these moments are a list: leave k out")
        data = read_sequence(moments, noise)
        whole_number(len(data) // 2, "half the number of moments")
        return MomentSource(data.values, noise=data.noise, domain=tuple(getattr(moments, "conditions", ())))
    if noise is not None:
        raise InputError(
            "noise bounds the errors of a list of moments, and these are a formula: leave it out"
        )
    index = variable("k" if k is None else k, "k")
    formula = parameter(moments, "moments", {index.name: index})
    named = [symbol for symbol in formula.free_symbols if symbol.name == index.name]
    if not named and formula.free_symbols and (k is None or isinstance(k, str)):
        raise InputError(
            f"the formula {quoted(formula)} does not hold {index}: name its index in the argument k"
        )
    return formula_source(formula.xreplace(dict.fromkeys(named, index)), index)


@public
def three_term_recurrence(
    moments: Numbers | FormulaLike,
    k: Variable | None = None,
    *,
    digits: int | None = None,
    noise: Noise = None,
) -> ThreeTermRecurrence:
    """Derive p_(n+1) = (x - alpha_n) p_n - beta_n p_(n-1) from moments: a list, or a formula in `k`.

    The monic p_n are orthogonal under the functional that takes x^k to m_k, and beta_0 = m_0. Formulas in n
    are "proved" for a formula in k that obeys Pearson's equation, and otherwise "conjectured".

    With `digits`, exact moments give a table with so many proved digits. Rounded moments give a table whose
    errors hold for all moments within their precision, or within `noise`.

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
    source, digits = _read_source(moments, k, noise), optional_digits(digits)
    given = source.values or (source.formula,)
    parameters = set().union(*(value.free_symbols for value in given)) - {source.k}
    if digits and parameters:
        raise InputError(
            f"digits needs numbers, and {min(parameters, key=str)} is a symbol: put its value into the "
            "moments, or leave digits out"
        )
    if digits or source.noise:
        return _numeric(source, digits)
    n = _fresh("nmN", parameters)
    table, alpha, beta, hankel, proved, sizes = search(source, n, bool(parameters))
    status = "conjectured" if (alpha or beta or hankel) and not proved else "proved"
    return ThreeTermRecurrence(status, source, table, n, alpha, beta, hankel, sizes)
