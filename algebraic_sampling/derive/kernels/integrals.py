"""What the package asks of a kernel: its pieces, and its integrals, exactly or in balls."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy
from sympy import I, oo

from ..._support.deadline import OutOfTime, within
from ..._support.records import map_leaves
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, widened
from ...arithmetic.decisions import Values, collecting
from ...arithmetic.exact.taylor import derivatives_at_zero
from ...arithmetic.indices import Index
from ...arithmetic.integrals.cells import Cell, branch_at, cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals
from ...arithmetic.integrals.provisos import (
    Divergent,
    require_all,
    require_divisors,
)
from ...arithmetic.integrals.quadrature import Weight, algebraic_decay, quadrature
from ...errors import InputError, TooFewMomentsError
from ...inputs.measurements import Measurements
from .moments import MOMENTS, espline_integral

if TYPE_CHECKING:
    from .kernel import Kernel

_SECONDS = 10  # for a limit
_NEAR_ZERO = sympy.Rational(1, 10**30)


def no_moments(order: int) -> InputError:
    """Return the error for a kernel with heavy tails."""
    return InputError(
        f"the kernel decays too slowly to have a moment of order {order}, and so has the signal: recover the "
        "shifts from Fourier coefficients, with recover_shifts_fourier"
    )


def smooth_branch(transform: sympy.Expr, variables: Sequence[sympy.Symbol], order: int) -> sympy.Expr:
    """Return the one formula that a transform has on both sides of 0."""
    switches = (sympy.Piecewise, sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Max, sympy.Min)
    if not any(part.has(*variables) for part in transform.atoms(*switches)):
        return transform
    sides = {branch_at(transform, dict.fromkeys(variables, sign * _NEAR_ZERO), variables) for sign in (-1, 1)}
    if len(sides) > 1:
        raise no_moments(order)
    return sides.pop()


def value_at(formula: sympy.Expr, point: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Return a value, through a removable singularity if need be."""
    for symbol, target in point.items():
        value = formula.xreplace({symbol: target})
        if value.has(sympy.nan, sympy.zoo):
            try:
                value = within(_SECONDS, functools.partial(sympy.limit, formula, symbol, target, "+-"))
            except (OutOfTime, ValueError, NotImplementedError):
                value = sympy.nan
        if value.has(sympy.nan, sympy.zoo, oo, -oo, sympy.Limit, sympy.AccumBounds):
            raise InputError(
                f"the kernel's transform has no value that could be found at {symbol} = {target}"
            )
        formula = value
    return formula


def value_everywhere(kernel: Kernel, point: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return f at a point, with zero outside the support."""
    if kernel.expr is None:
        return sympy.Function("f")(*point)
    inside = [
        (x >= a if a != -oo else True) & (x < b if b != oo else sympy.true)
        for x, (a, b) in zip(kernel.variables, kernel.support)
    ]
    whole = sympy.Piecewise((kernel.expr, sympy.And(*inside)), (0, True))
    return whole.xreplace(dict(zip(kernel.variables, point)))


def all_cells(kernel: Kernel) -> list[Cell]:
    """Return the smooth pieces and the point masses."""
    with collecting(*kernel._premises) as stated:
        region = cells(kernel.expr, [(x, *ends) for x, ends in zip(kernel.variables, kernel.support)])
    require_all(stated)
    return region


def smooth_cells(kernel: Kernel) -> list[Cell]:
    """Return the smooth pieces."""
    return [cell for cell in all_cells(kernel) if not cell.formula.has(sympy.DiracDelta)]


def kernel_at(kernel: Kernel, values: Values) -> Kernel:
    special: Kernel = map_leaves(lambda e: e.xreplace(values) if isinstance(e, sympy.Basic) else e, kernel)
    return special


def _by_factor(
    kernel: Kernel, weights: Sequence[Weight], integrate: Callable[..., Sequence[Any]]
) -> list[Any]:
    columns, first = [], 0
    for factor in kernel._parameters:
        own = slice(first, first := first + factor.dimension)
        parts = [(k[own], rates[own]) for k, rates in weights]
        distinct = list(dict.fromkeys(parts))
        known = dict(zip(distinct, integrate(factor, distinct)))
        columns.append([known[part] for part in parts])
    return [math.prod(row) for row in zip(*columns)]


def check_decay(kernel: Kernel, weights: Sequence[Weight]) -> None:
    """Refuse moments that heavy tails rule out. With symbols, this is for when nothing else is known."""
    highest = max((sum(k) for k, rates in weights if not any(rates)), default=-1)
    if highest >= 0:
        beyond = algebraic_decay(smooth_cells(kernel)) - kernel.dimension - 0.01
        if highest >= beyond:
            raise no_moments(max(0, math.ceil(beyond)))


def _given_moment(kernel: Kernel, weight: Weight) -> int:
    indices = kernel._parameters[0]
    if any(weight[1]):
        raise InputError(
            "a kernel given by its moments has no transform: use Kernel(...) or Kernel.from_transform"
        )
    if weight[0] not in indices:
        index = weight[0] if kernel.dimension > 1 else weight[0][0]
        raise TooFewMomentsError(f"the kernel's moment of index {index} is needed, and was not given")
    return int(indices.index(weight[0]))


def _from_transform(kernel: Kernel, weights: Sequence[Weight]) -> list[sympy.Expr]:
    """Each power of x is a derivative of the transform."""
    assert kernel._transform is not None
    real = {w: sympy.Dummy(w.name, real=True) for w in kernel.variables}
    counts, values = [1 + max(powers) for powers in zip(*(k for k, _ in weights))], []
    for k, rates in weights:
        formula = kernel._transform.xreplace(real)
        for w, power, count, rate in zip(real.values(), k, counts, rates):
            if power:
                centred = smooth_branch(formula.xreplace({w: w - I * rate}), [w], sum(k))
                formula = derivatives_at_zero(centred, w, count)[power]
            else:
                formula = value_at(formula, {w: -I * rate})
        values.append(sympy.expand(formula / I ** sum(k)))
    if kernel._family == "transform":
        require_divisors(sympy.Tuple(*values), kernel._symbols())
    return values


def closed_integrals(kernel: Kernel, weights: Sequence[Weight], named: bool = False) -> Sequence[sympy.Expr]:
    """Return the exact integrals of f(x) x^k exp(rates . x), or raise `NoClosedForm`.

    Their conditions are stated through `decisions`. With `named`, a few may stay unevaluated.
    """
    if kernel._family == "tensor":
        return _by_factor(kernel, weights, closed_integrals)
    if kernel._family == "moments":
        if kernel._parameters[1].noise is not None:
            raise NoClosedForm("the kernel's moments are inexact: give them exactly, or pass digits")
        return [kernel._parameters[1].values[_given_moment(kernel, weight)] for weight in weights]
    if kernel._family in MOMENTS and not any(any(rates) for _, rates in weights):
        return [MOMENTS[kernel._family](k, *kernel._parameters) for k, _ in weights]
    if kernel._family == "espline" and all(sympy.S(k).is_Integer and r.is_number for (k,), (r,) in weights):
        return [espline_integral(int(k), rate, kernel._parameters) for (k,), (rate,) in weights]
    waves = all(not any(k) and all((I * rate).is_real for rate in rates) for k, rates in weights)
    if kernel._transform is not None and (waves or kernel._family in ("transform", "dirac", "gaussian")):
        return _from_transform(kernel, weights)
    region = all_cells(kernel)
    try:
        with collecting(*kernel._premises, inherit=True) as stated:
            values = exact_integrals(region, weights, named=named)
    except (NoClosedForm, Divergent):
        check_decay(kernel, weights)
        raise
    require_all(stated)
    return values


def ball_integrals(kernel: Kernel, weights: Sequence[Weight]) -> list[Ball]:
    """Return the same integrals at about the working precision, by quadrature if need be."""
    if kernel._family == "tensor":
        return _by_factor(kernel, weights, ball_integrals)
    if kernel._family == "moments":
        data: Measurements = kernel._parameters[1].select(
            [_given_moment(kernel, weight) for weight in weights]
        )
        return [widened(z, bound, z.imag.is_zero()) for z, bound in zip(data.balls(), data.bounds())]
    try:
        return enclose_all(closed_integrals(kernel, weights))
    except NoClosedForm:
        if kernel._symbols():
            raise
        return quadrature(all_cells(kernel), weights)


def moment_weights(kernel: Kernel, indices: Sequence[Index]) -> list[Weight]:
    return [(k, (sympy.S.Zero,) * kernel.dimension) for k in indices]


def wave_weights(kernel: Kernel, frequencies: Sequence[Sequence[Any]]) -> list[Weight]:
    return [((0,) * kernel.dimension, tuple(I * w for w in point)) for point in frequencies]


def check_dimension(kernel: Kernel, count: int) -> None:
    if count != kernel.dimension:
        raise InputError(f"the kernel has {kernel.dimension} variable(s), and the indices have {count}")


def without_digits(kernel: Kernel, error: NoClosedForm, advice: str) -> NoClosedForm:
    """Reword the error for a call that cannot take the digits that it advises."""
    if kernel._family == "moments":
        return NoClosedForm("the kernel's moments are inexact: give them exactly, or use recover_shifts")
    return NoClosedForm(f"{error.reason}: {advice}")
