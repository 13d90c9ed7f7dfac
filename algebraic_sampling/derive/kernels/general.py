"""A kernel in general: M(s), the integral of f(x) e^(s x), and its moments as a formula in k."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import sympy
from sympy import I, S

from ..._support.limits import MAX_SAMPLES, quoted
from ...arithmetic.decisions import Condition, Values, collecting, require, settled
from ...arithmetic.exact.forms import length, shortest
from ...arithmetic.exact.functions import DerivativeAtZero, fresh_symbols
from ...arithmetic.exact.gammas import cancel_gammas
from ...arithmetic.integrals.cells import Cell
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals, reflected
from ...arithmetic.integrals.provisos import (
    Divergent,
    divisor_of,
    remembered,
    require_all,
    require_divisors,
    with_cases,
)
from ...errors import InputError
from ...inputs.measurements import multi_index
from ...inputs.scalars import argument
from .appell import appell_polynomial
from .integrals import (
    all_cells,
    check_decay,
    closed_integrals,
    kernel_at,
    moment_weights,
    smooth_branch,
    smooth_cells,
)

if TYPE_CHECKING:
    from .kernel import Kernel

GeneralIndex: TypeAlias = int | str | sympy.Expr | Sequence[int | str | sympy.Expr]
Symbols = tuple[sympy.Symbol, ...]
# The functions of s that M may hold. The series of others at 0 reads worse than the moments do.
_EXPANDABLE = (
    *(sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.gamma, sympy.polygamma),
    *(sympy.erf, sympy.erfc, sympy.erfi, sympy.besseli, sympy.besselj, sympy.hyper),
)
# A formula in k with one of these is taken only if no other is found. The last is the worst.
_OPAQUE = (
    sympy.lowergamma,
    sympy.uppergamma,
    sympy.zeta,
    sympy.lerchphi,
    sympy.hyper,
    sympy.meijerg,
    DerivativeAtZero,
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
    return min(sympy.powsimp(found, combine="exp"), sympy.factor_terms(sympy.together(formula)), key=length)


def _integral(kernel: Kernel, powers: Sequence[sympy.Expr], rates: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return an integral as it stands, with the point masses summed up."""
    weight = math.prod(x**n * sympy.exp(s * x) for x, n, s in zip(kernel.variables, powers, rates))
    masses = [cell for cell in all_cells(kernel) if cell.formula.has(sympy.DiracDelta)]
    (total,) = exact_integrals(masses, [(tuple(powers), tuple(rates))])
    return total + sympy.Add(
        *(sympy.Integral(c.formula * weight, *c.limits[::-1]) for c in smooth_cells(kernel))
    )


def _moment_of(cells: Sequence[Cell], k: Sequence[sympy.Expr], rules_only: bool) -> sympy.Expr:
    (value,) = exact_integrals(cells, [(tuple(k), (S.Zero,) * len(k))], rules_only=rules_only, named=True)
    forms = (sympy.factor_terms(value), sympy.factor(cancel_gammas([value])[0]))
    return sympy.powsimp(shortest(*forms), combine="exp", deep=True)


def _near_zero(kernel: Kernel, w: Sequence[sympy.Symbol]) -> sympy.Expr:
    """Return M(w) for small real w. A divisor that is zero at w = 0 is left to the series."""
    origin, weight = dict.fromkeys(w, S.Zero), ((0,) * len(w), tuple(w))
    with collecting(inherit=True) as stated:
        (transform,) = exact_integrals(all_cells(kernel), [weight], rules_only=True)
    conditions = [
        c.xreplace(origin)
        for c in stated
        if divisor_of(c) is None or settled(c.xreplace(origin)) is not False
    ]
    functions = [f for f in transform.atoms(sympy.Function) if f.has(*w)]
    series = [f.argument.xreplace(origin) for f in functions if f.func is sympy.hyper]
    if (
        any(series)
        or False in map(settled, conditions)
        or not all(isinstance(f, _EXPANDABLE) for f in functions)
    ):
        raise NoClosedForm
    require_all(conditions)
    return transform


@remembered
def _closed_generating_function(kernel: Kernel, s: Symbols) -> sympy.Expr | None:
    if kernel._family == "moments":
        raise InputError(
            "a kernel given by a list of moments has no general formula: use whole numbers for the indices "
            "and the order, or Kernel(...) or Kernel.from_transform"
        )
    w = [sympy.Dummy(real=True) for _ in s]
    if kernel._transform is not None:
        transform = smooth_branch(kernel._transform.xreplace(dict(zip(kernel.variables, w))), w, 1)
        formula = transform.xreplace({frequency: -I * symbol for frequency, symbol in zip(w, s)})
    else:
        try:
            formula = reflected(_near_zero(kernel, w)).xreplace(dict(zip(w, s)))
        except (NoClosedForm, Divergent):
            return None
    formula = formula.replace(sympy.sinc, lambda u: sympy.sin(u) / u)
    formula = formula.replace(sympy.exp, lambda u: sympy.exp(sympy.expand(u) if u.is_polynomial(*s) else u))
    return formula if kernel._transform is not None and not formula.is_Add else _tidy(formula, s)


def _factors(kernel: Kernel, values: Sequence[sympy.Expr]) -> Iterator[tuple[Kernel, Any]]:
    rest = iter(values)
    for factor in kernel._parameters:
        yield factor, tuple(next(rest) for _ in factor.variables)


def _for_every(condition: Condition, j: sympy.Symbol) -> Condition | None:
    """Return a condition under which this one holds for all j >= 0, or None if none is found."""
    if not condition.has(j):
        return condition
    if not isinstance(condition, sympy.StrictGreaterThan | sympy.StrictLessThan):
        return None
    slope = (condition.gts - condition.lts).diff(j)
    if slope.is_negative:
        raise InputError(
            f"the kernel has a moment of order {j} only if {quoted(condition)}, and so there is no "
            "formula for all orders: give dual_coefficients an order, or use recover_shifts_fourier"
        )
    return None if slope.has(j) else sympy.And(sympy.Ge(slope, 0), condition.xreplace({j: S.Zero}))


@remembered
def moment_generating_function(kernel: Kernel, s: Symbols) -> sympy.Expr:
    """Return M(s): in closed form, or as the series of the moments, or as an integral."""
    if kernel._family == "tensor":
        return math.prod(moment_generating_function(*pair) for pair in _factors(kernel, s))
    if (closed := _closed_generating_function(kernel, s)) is not None:
        return closed
    every = moment_weights(kernel, [(MAX_SAMPLES,) * len(s)])
    if not kernel._symbols():
        check_decay(kernel, every)
    if kernel.dimension == 1:
        ((j,),) = letters(kernel, "j", *s, integer=True, nonnegative=True)

        def moment(values: Values) -> sympy.Expr:
            return moment_of(kernel_at(kernel, values), (j.xreplace(values),), *s, j)

        with collecting(inherit=True) as stated:
            term = with_cases(moment, lambda divisor: divisor.has(j))
        conditions = [_for_every(condition, j) for condition in stated]
        if None not in conditions and not any(i.has(j) for i in term.atoms(sympy.Integral)):
            require(sympy.And(*conditions))
            return sympy.Sum(term * s[0] ** j / sympy.factorial(j), (j, 0, sympy.oo))
    check_decay(kernel, every)
    return _integral(kernel, [S.Zero] * len(s), s)


def _about_an_end(kernel: Kernel, k: Sequence[sympy.Expr], taken: Sequence[sympy.Basic]) -> sympy.Expr:
    """Expand x^k in powers of x - a, for a kernel on one interval from a."""
    (cell, *others) = all_cells(kernel)
    ((x, low, high), *more) = cell.limits
    if others or more or low.is_infinite or low == 0:
        raise NoClosedForm
    ((j,),) = letters(kernel, "j", *taken, integer=True, nonnegative=True)
    moved = Cell(
        cell.formula.xreplace({x: x + low}), ((x, S.Zero, high if high.is_infinite else high - low),)
    )
    with collecting(inherit=True) as stated:
        term = _moment_of([moved], [j], True)
    for condition in stated:  # one that is linear in j holds between 0 and k if it does at both
        if condition.has(j) and (divisor_of(condition) is not None or not condition.is_Relational):
            raise NoClosedForm
        require_all(condition.xreplace({j: end}) for end in (S.Zero, k[0]))
    return sympy.Sum(sympy.binomial(k[0], j) * low ** (k[0] - j) * term, (j, 0, k[0]))


def _by_derivatives(kernel: Kernel, k: Sequence[sympy.Expr], taken: Sequence[sympy.Basic]) -> sympy.Expr:
    s = frequencies(kernel, *taken)
    if (closed := _closed_generating_function(kernel, s)) is None:
        raise NoClosedForm
    value = appell_polynomial(closed, s, k, [S.Zero] * len(k), *taken)
    require_divisors(value, kernel._symbols())
    return value


def _opacity(formula: sympy.Expr, real: bool) -> int:
    if real and formula.has(I):
        return 1 + len(_OPAQUE)
    kinds = {type(f) for f in formula.atoms(*_OPAQUE) if f.free_symbols and len(f.args) > 1}
    return max((1 + _OPAQUE.index(kind) for kind in kinds), default=0)


def moment_of(kernel: Kernel, k: tuple[sympy.Expr, ...], *taken: sympy.Basic) -> sympy.Expr:
    """Return a moment whose indices are whole numbers or symbols for them, and state its conditions.

    A formula comes from the first method that gives a plain one. Its bound symbols avoid the names `taken`.
    """
    if kernel._family == "tensor":
        return math.prod(moment_of(factor, own, *taken) for factor, own in _factors(kernel, k))
    if all(n.is_Integer for n in k):
        return closed_integrals(kernel, moment_weights(kernel, [tuple(map(int, k))]), named=True)[0]
    if kernel._transform is not None or kernel.expr is None:
        return _by_derivatives(kernel, k, taken)
    region = all_cells(kernel)
    found: list[Any] = []
    real = not kernel.expr.has(I)
    methods: list[Callable[[], sympy.Expr]] = [
        lambda: _moment_of(region, k, True),
        lambda: _by_derivatives(kernel, k, taken),
        lambda: _about_an_end(kernel, k, taken),
        lambda: _moment_of(region, k, False),
    ]
    for method in methods:
        if found and (not _opacity(found[-1][0], real) or method is methods[-1]):
            break
        with contextlib.suppress(NoClosedForm), collecting(inherit=True) as stated:
            found.append((method(), stated))
    if not found:
        return _integral(kernel, k, [S.Zero] * len(k))
    value, stated = min(found, key=lambda pair: _opacity(pair[0], real))
    require_all(stated)
    return value
