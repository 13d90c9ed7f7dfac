"""A kernel in general: M(s), the integral of f(x) e^(s x), and its moments as a formula in k."""

from __future__ import annotations

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import sympy
from sympy import I, S

from ..._support.limits import MAX_SAMPLES, quoted
from ...arithmetic.exact.functions import DerivativeAtZero, fresh_symbols
from ...arithmetic.exact.gammas import cancel_gammas
from ...arithmetic.integrals.cells import Cell, branch_at
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals
from ...errors import InputError
from ...inputs.measurements import multi_index
from ...inputs.scalars import argument
from .appell import appell_polynomial

if TYPE_CHECKING:
    from .kernel import Kernel

GeneralIndex: TypeAlias = int | str | sympy.Expr | Sequence[int | str | sympy.Expr]
Symbols = tuple[sympy.Symbol, ...]
_NEAR_ZERO = sympy.Rational(1, 10**30)


def no_moments(order: int) -> InputError:
    """Return the error for a kernel with heavy tails."""
    return InputError(
        f"the kernel decays too slowly to have a moment of order {order}, and so has the signal: recover the "
        "shifts from Fourier coefficients, with recover_shifts_fourier"
    )


def general_index(key: Any, name: str) -> tuple[Any, ...]:
    """Read an index or a tuple of them, of which each is an int or a formula in symbols."""
    index = []
    for part in key if isinstance(key, tuple | list | sympy.Tuple) and len(key) else (key,):
        if (isinstance(part, str) and part.isidentifier()) or getattr(part, "free_symbols", None):
            index.append(formula := argument(part, name))
            if formula.is_integer is False or formula.is_negative:
                raise InputError(f"{name} must stand for a whole number from 0 on, and {quoted(part)} cannot")
        else:
            index += multi_index(part, name)
    return tuple(index)


def letters(kernel: Kernel, stems: str, *taken: sympy.Basic, **assumptions: bool) -> list[Symbols]:
    """Return for each stem a symbol for each variable, such as s or s1, s2, that the kernel does not use."""
    d = kernel.dimension
    names = " ".join(stem + (str(l + 1) if d > 1 else "") for stem in stems.split() for l in range(d))
    symbols = fresh_symbols(names, *kernel._symbols(), *kernel.variables, *taken, **assumptions)
    return [symbols[first : first + d] for first in range(0, len(symbols), d)]


def frequencies(kernel: Kernel, *taken: sympy.Basic) -> Symbols:
    """Return the symbols in which to write M."""
    return letters(kernel, "s", *taken)[0]


def smooth_branch(transform: sympy.Expr, variables: Sequence[sympy.Symbol], order: int) -> sympy.Expr:
    """Return the one formula that a transform has on both sides of 0."""
    switches = (sympy.Piecewise, sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Max, sympy.Min)
    if not any(part.has(*variables) for part in transform.atoms(*switches)):
        return transform
    sides = {branch_at(transform, dict.fromkeys(variables, sign * _NEAR_ZERO), variables) for sign in (-1, 1)}
    if len(sides) > 1:
        raise no_moments(order)
    return sides.pop()


def _tidy(formula: sympy.Expr, variables: Symbols) -> sympy.Expr:
    """Write a sum over one denominator, with its common factors such as (1 - s)^a taken out."""
    if not any(part.has(*variables) for part in formula.atoms(sympy.Add)):
        return formula
    names: dict[sympy.Expr, sympy.Dummy] = {}

    def split(power: sympy.Expr) -> sympy.Expr:
        whole = power.exp.as_coeff_Add()[0] // 1
        return names.setdefault(power.base ** (power.exp - whole), sympy.Dummy()) * power.base**whole

    plain = cancel_gammas([formula])[0].replace(
        lambda p: p.is_Pow and p.base.is_Add and not p.exp.is_Integer, split
    )
    sines = {
        p: (1 - sympy.cos(*p.base.args) ** 2) ** (p.exp // 2)
        for p in plain.atoms(sympy.Pow)
        if p.base.func is sympy.sin and p.exp.is_even
    }
    plain = plain.xreplace(sines) if plain.has(sympy.cos) else plain
    top, bottom = sympy.fraction(sympy.together(plain) if plain.has(sympy.exp) else sympy.cancel(plain))
    weights = defaultdict(list)  # `sympy.collect` returns wrong values for such patterns as exp(1/3)
    for term in sympy.Add.make_args(top.expand()):
        waves, rest = sympy.sift(sympy.Mul.make_args(term), lambda f: f.func is sympy.exp, binary=True)
        weights[sympy.Mul(*waves)].append(sympy.Mul(*rest))
    top = sympy.Add(*(wave * sympy.factor(sympy.Add(*terms)) for wave, terms in weights.items()))
    found = sympy.factor_terms(top) / sympy.factor(bottom.expand())
    for power, name in names.items():  # factoring may have turned 1 - s into s - 1
        base = power.as_base_exp()[0]
        found = found.xreplace({name: power, -base: sympy.Mul(-1, base, evaluate=False)})
    return min(
        sympy.powsimp(found, combine="exp"), sympy.factor_terms(sympy.together(formula)), key=sympy.count_ops
    )


def _integral(kernel: Kernel, weight: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(sympy.Integral(cell.formula * weight, *cell.limits[::-1]) for cell in kernel._cells()))


def _moment_of(cells: Sequence[Cell], k: Sequence[sympy.Expr], rules_only: bool) -> sympy.Expr:
    whole = [sympy.Dummy("k", integer=True, nonnegative=True) for _ in k]
    (value,) = exact_integrals(cells, [(tuple(whole), (S.Zero,) * len(k))], rules_only=rules_only)
    forms = (sympy.factor_terms(value), sympy.factor(cancel_gammas([value])[0]))
    shortest = min((sympy.powsimp(form, combine="exp") for form in forms), key=sympy.count_ops)
    return shortest.xreplace(dict(zip(whole, k)))


@functools.lru_cache(maxsize=64)
def _closed_generating_function(kernel: Kernel, s: Symbols) -> sympy.Expr | None:
    if kernel._family == "moments":
        raise InputError(
            "a kernel given by a list of moments has no general formula: use whole numbers for the indices "
            "and the order, or Kernel(...) or Kernel.from_transform"
        )
    w = [sympy.Dummy(real=True) for _ in s]
    if kernel._transform is not None:
        transform = smooth_branch(kernel._transform.xreplace(dict(zip(kernel.variables, w))), w, 1)
    else:
        kernel._check_decay(kernel._moment_weights([(MAX_SAMPLES,) * len(s)]))
        try:
            (transform,) = exact_integrals(kernel._cells(), kernel._wave_weights([w]), rules_only=True)
        except NoClosedForm:
            return None
    formula = transform.xreplace({frequency: -I * symbol for frequency, symbol in zip(w, s)})
    formula = formula.replace(sympy.sinc, lambda u: sympy.sin(u) / u)
    formula = formula.replace(sympy.exp, lambda u: sympy.exp(sympy.expand(u) if u.is_polynomial(*s) else u))
    return formula if kernel._transform is not None and not formula.is_Add else _tidy(formula, s)


def _factors(kernel: Kernel, values: Sequence[sympy.Expr]) -> Iterator[tuple[Kernel, Any]]:
    rest = iter(values)
    for factor in kernel._parameters:
        yield factor, tuple(next(rest) for _ in factor.variables)


@functools.lru_cache(maxsize=64)
def moment_generating_function(kernel: Kernel, s: Symbols) -> sympy.Expr:
    """Return M(s): in closed form, or as the series of the moments, or as an integral."""
    if kernel._family == "tensor":
        return math.prod(moment_generating_function(*pair) for pair in _factors(kernel, s))
    if (closed := _closed_generating_function(kernel, s)) is not None:
        return closed
    if kernel.dimension == 1:
        ((j,),) = letters(kernel, "j", *s, integer=True, nonnegative=True)
        if not (moment := general_moment(kernel, (j,))).has(sympy.Integral):
            return sympy.Sum(moment * s[0] ** j / sympy.factorial(j), (j, 0, sympy.oo))
    return _integral(kernel, sympy.exp(sympy.Add(*(a * x for a, x in zip(s, kernel.variables)))))


def _about_an_end(kernel: Kernel, k: sympy.Expr) -> sympy.Expr:
    """Expand x^k in powers of x - a, for a kernel on one interval from a."""
    (cell, *others) = kernel._cells()
    ((x, low, high), *more) = cell.limits
    if others or more or low.is_infinite:
        raise NoClosedForm
    ((j,),) = letters(kernel, "j", k, integer=True, nonnegative=True)
    moved = Cell(
        cell.formula.xreplace({x: x + low}),
        ((x, S.Zero, high - low if high.is_finite is not False else high),),
    )
    return sympy.Sum(sympy.binomial(k, j) * low ** (k - j) * _moment_of([moved], [j], True), (j, 0, k))


def general_moment(kernel: Kernel, k: tuple[sympy.Expr, ...]) -> sympy.Expr:
    """Return the moment of index k by the first method that gives a closed form, the shortest forms first."""
    if kernel._family == "tensor":
        return math.prod(factor.moment(own) for factor, own in _factors(kernel, k))
    s = frequencies(kernel, *k)
    closed, by_formula = _closed_generating_function(kernel, s), kernel._transform is None
    with contextlib.suppress(NoClosedForm):
        if by_formula:
            return _moment_of(kernel._cells(), k, True)
    derivative = None if closed is None else appell_polynomial(closed, s, k, [S.Zero] * len(k))
    with contextlib.suppress(NoClosedForm):
        if by_formula and (derivative is None or derivative.has(DerivativeAtZero)):
            return _about_an_end(kernel, k[0])
    with contextlib.suppress(NoClosedForm):
        return _moment_of(kernel._cells(), k, False) if derivative is None else derivative
    return _integral(kernel, math.prod(x**n for x, n in zip(kernel.variables, k)))
