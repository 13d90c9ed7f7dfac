"""Formulas as vectors over the rational functions of x, in a space that differentiation does not leave.

The space is spanned by products of three kinds of generators:

- powers and exponentials whose logarithmic derivative is algebraic, radicals among them;
- the solutions of an equation of the table at an algebraic argument, and their derivatives below its order;
- integrals of formulas of the space, such as log and erf.

The generators count as independent. A relation among them that goes unseen can raise the order of an
equation, and cannot make it wrong.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import sympy
from sympy import I

from ..._support.limits import quoted
from .relations import first_relation
from .table import DERIVATIVES, FAMILIES, INTEGRALS, integrand


class NotClosed(Exception):
    """No rule shows that a part of the formula is D-finite. The message names the part."""


@dataclass(frozen=True)
class _Power:
    """base^unit. It alone among the generators takes negative and fractional exponents."""

    base: sympy.Expr
    unit: sympy.Expr


@dataclass(frozen=True)
class _Solution:
    """A derivative of a function of one of the families, by its argument."""

    function: sympy.Expr
    order: int


@dataclass(frozen=True)
class _Integral:
    function: sympy.Expr


Generator = _Power | _Solution | _Integral
Monomial = frozenset[tuple[Generator, sympy.Rational]]
Vector = dict[Monomial, sympy.Expr]

_ONE: Monomial = frozenset()


@contextlib.contextmanager
def _blaming(part: sympy.Expr) -> Iterator[None]:
    """Name a part that the user wrote, in place of one that was derived from it."""
    try:
        yield
    except NotClosed:
        raise NotClosed(quoted(part)) from None


def _sum(vectors: Iterable[Vector]) -> Vector:
    terms = defaultdict(list)
    for vector in vectors:
        for monomial, c in vector.items():
            terms[monomial].append(c)
    return {monomial: c for monomial, parts in terms.items() if (c := sympy.Add(*parts)) != 0}


def _is_zero(c: sympy.Expr) -> bool:
    return bool(sympy.expand(c.as_numer_denom()[0]) == 0)


def _pruned(vector: Vector) -> Vector:
    return {monomial: c for monomial, c in vector.items() if not _is_zero(c)}


def _unit(generator: Generator) -> Vector:
    return {frozenset([(generator, sympy.S.One)]): sympy.S.One}


class Space:
    """The space of the formulas in x. `functions` are those whose orders may be tied by a ladder."""

    def __init__(self, x: sympy.Symbol, functions: Iterable[sympy.Expr]) -> None:
        self.x, self.functions = x, set(functions)
        self.vector = functools.cache(self._vector)
        self._slopes: dict[Generator, Vector] = {}

    def _vector(self, e: sympy.Expr) -> Vector:
        """Return the coordinates of a formula."""
        x = self.x
        if x not in e.free_symbols or e.is_rational_function(x):
            return {_ONE: e} if e != 0 else {}
        if e.is_Add:
            return _sum(map(self.vector, e.args))
        if e.is_Mul:
            return functools.reduce(self._product, map(self.vector, e.args))
        if e.is_Pow or isinstance(e, sympy.exp):
            return self._power(e)
        if isinstance(e, sympy.sin | sympy.cos | sympy.sinh | sympy.cosh):
            return self._wave(e)
        if isinstance(e, sympy.Derivative) and set(e.variables) == {x}:
            return functools.reduce(lambda v, _: self.derivative(v), e.variables, self.vector(e.expr))
        if type(e) in DERIVATIVES:
            return self._generator(_Solution(DERIVATIVES[type(e)](*e.args, evaluate=False), 1), e)
        if type(e) in FAMILIES:
            return self._solution(e)
        if type(e) in INTEGRALS or isinstance(e, sympy.Integral):
            if (slope := integrand(e, x)) is None:
                raise NotClosed(quoted(e))
            return _unit(_Integral(e)) if slope != 0 else {_ONE: e}
        raise NotClosed(quoted(e))

    def _wave(self, e: sympy.Expr) -> Vector:
        """Write a circular or hyperbolic function with exponentials. Its phase stays in real functions."""
        phase, angle = sympy.expand_mul(e.args[0]).as_independent(self.x, as_Add=True)
        circular = isinstance(e, sympy.sin | sympy.cos)
        unit, slope = I if circular else 1, e.func(self.x).diff(self.x).xreplace({self.x: phase})
        with _blaming(e):
            up, down = (self.vector(sympy.exp(sign * unit * angle)) for sign in (1, -1))
        weights = ((e.func(phase) + sign * slope / unit) / 2 for sign in (1, -1))
        return _sum(self._product(wave, {_ONE: weight}) for wave, weight in zip((up, down), weights))

    def _power(self, e: sympy.Expr) -> Vector:
        base, exponent = (sympy.E, e.exp) if isinstance(e, sympy.exp) else e.args
        if exponent.is_Integer:
            return self._raised(base, int(exponent))
        constant, exponents = sympy.S.Zero, Counter[Generator]()
        for term in sympy.Add.make_args(sympy.expand(exponent, log=False, power_base=False)):
            if base.has(self.x) or term.has(self.x):
                power, unit = term.as_coeff_Mul(rational=True)
                exponents[_Power(base, unit)] += power
            else:
                constant += term
        for generator in exponents:
            self._generator(generator, e)
        return self._monomial(exponents, base**constant)

    def _raised(self, base: sympy.Expr, exponent: int) -> Vector:
        if base.is_rational_function(self.x):
            return {_ONE: base**exponent}
        factor = self.vector(base) if exponent >= 0 else self._inverse(base)
        return functools.reduce(self._product, itertools.repeat(factor, abs(exponent)), {_ONE: sympy.S.One})

    def _monomial(self, exponents: Counter[Generator], coefficient: sympy.Expr) -> Vector:
        """Return a product of generators, with the whole powers of the radicands multiplied out."""
        kept, whole = dict(exponents), []
        for generator, power in exponents.items():
            if isinstance(generator, _Power) and generator.unit == 1 and not 0 <= power < 1:
                kept[generator] = power % 1
                whole.append(self._raised(generator.base, int(sympy.floor(power))))
        monomial = frozenset((generator, power) for generator, power in kept.items() if power)
        return functools.reduce(self._product, whole, {monomial: coefficient})

    def _product(self, first: Vector, second: Vector) -> Vector:
        def products() -> Iterator[Vector]:
            for (left, a), (right, b) in itertools.product(first.items(), second.items()):
                exponents = Counter(dict(left))
                exponents.update(dict(right))
                yield self._monomial(exponents, a * b)

        return _sum(products())

    def _is_radical(self, generator: Generator) -> bool:
        return (
            isinstance(generator, _Power)
            and generator.unit == 1
            and self._is_algebraic(self.vector(generator.base))
        )

    def _is_algebraic(self, vector: Vector) -> bool:
        return all(all(self._is_radical(g) for g, _ in m) or _is_zero(c) for m, c in vector.items())

    def _inverse(self, e: sympy.Expr) -> Vector:
        """Invert a power times an algebraic function. The latter's minimal polynomial gives its inverse."""
        vector = _pruned(self.vector(e))
        refusal = NotClosed(quoted(1 / e))
        if not vector or not all(isinstance(g, _Power) for g, _ in next(iter(vector))):
            raise refusal
        monomial, c = next(iter(vector.items()))
        first = self._monomial(Counter({generator: -power for generator, power in monomial}), 1 / c)
        if len(vector) == 1:
            return first
        if not self._is_algebraic(rest := self._product(vector, first)):
            raise refusal
        powers = [{_ONE: sympy.S.One}, rest]
        while (relation := first_relation(powers, self.x)) is None:
            powers.append({m: sympy.cancel(c) for m, c in self._product(powers[-1], rest).items()})
        if _is_zero(relation[0]):  # it is zero on some branch of the radicals
            raise refusal
        terms = (self._product(power, {_ONE: -c / relation[0]}) for power, c in zip(powers, relation[1:]))
        return self._product(first, _sum(terms))

    def _solution(self, e: sympy.Expr) -> Vector:
        """Write a function by the lowest of its ladder that the formula holds, and that one's derivative."""
        family, parameters = FAMILIES[type(e)], e.args[:-1]
        if sympy.Tuple(*parameters).has(self.x) or (isinstance(e, sympy.fibonacci) and not parameters):
            raise NotClosed(quoted(e))
        kin = (f for f in self.functions if family.ladder and (f.func, f.args[1:]) == (e.func, e.args[1:]))
        steps = {f: gap for f in kin if (gap := e.args[0] - f.args[0]).is_Integer and gap > 0}
        lowest = max(steps, key=steps.__getitem__, default=e)
        value = self._generator(_Solution(lowest, 0), e)
        if not (steps and family.ladder):
            return value
        z, p, q = sympy.Dummy(), sympy.S.One, sympy.S.Zero
        c0, c1, c2 = family.equation(*lowest.args[:-1], z)
        for step in range(steps[lowest]):
            a, b = family.ladder(lowest.args[0] + step, *parameters[1:], z)
            slopes = (p.diff(z) - q * c0 / c2, p + q.diff(z) - q * c1 / c2)
            p, q = (sympy.cancel(a * own + b * slope) for own, slope in zip((p, q), slopes))
        return self._combination(lowest, [p, q], z)

    def _combination(self, function: sympy.Expr, weights: Iterable[sympy.Expr], z: sympy.Symbol) -> Vector:
        """Return sum_j weights[j] y^(j), for the function y of z."""
        return _sum(
            self._product(self.vector(weight.xreplace({z: function.args[-1]})), _unit(_Solution(function, j)))
            for j, weight in enumerate(weights)
        )

    def _generator(self, generator: Generator, part: sympy.Expr) -> Vector:
        """Return a power or a solution as a vector, if its derivatives span a space of finite dimension."""
        with _blaming(part):
            is_power = isinstance(generator, _Power)
            inner = self._slope(generator) if is_power else self.vector(part.args[-1])
        if not self._is_algebraic(inner):
            raise NotClosed(quoted(part))
        return _unit(generator)

    def _slope(self, generator: Generator) -> Vector:
        """Return the derivative of a generator; of a power, the logarithmic one."""
        if generator not in self._slopes:
            if isinstance(generator, _Power):
                slope = self.vector((generator.unit * sympy.log(generator.base)).diff(self.x))
            elif isinstance(generator, _Integral):
                with _blaming(generator.function):
                    slope = self.vector(integrand(generator.function, self.x))
            else:
                f, z, order = generator.function, sympy.Dummy(), generator.order + 1
                *lower, top = map(sympy.S, FAMILIES[type(f)].equation(*f.args[:-1], z))
                higher = (
                    _unit(_Solution(f, order))
                    if order < len(lower)
                    else self._combination(f, (sympy.cancel(-p / top) for p in lower), z)
                )
                slope = self._product(higher, self.derivative(self.vector(f.args[-1])))
            self._slopes[generator] = slope
        return self._slopes[generator]

    def derivative(self, vector: Vector) -> Vector:
        """Differentiate by the product rule."""
        terms = [{monomial: c.diff(self.x) for monomial, c in vector.items()}]
        for monomial, c in vector.items():
            for generator, power in monomial:
                rest = Counter(dict(monomial))
                rest[generator] -= 0 if isinstance(generator, _Power) else 1
                terms.append(self._product(self._monomial(rest, c * power), self._slope(generator)))
        return _sum(terms)

    def system(self, formula: sympy.Expr) -> tuple[Vector, dict[Monomial, Vector]]:
        """Return a formula's vector, and the derivative of each monomial that its derivatives can hold."""
        vector, slopes = _pruned(self.vector(formula)), dict[Monomial, Vector]()
        waiting = list(vector)
        while waiting:
            if (monomial := waiting.pop()) not in slopes:
                slopes[monomial] = self.derivative({monomial: sympy.S.One})
                waiting += slopes[monomial]
        return vector, slopes
