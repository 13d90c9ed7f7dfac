"""The constructors of the ready kernels."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import I, exp, oo, pi

from ..._support.limits import is_list, listed, whole_number
from ...arithmetic.decisions import require_nonzero
from ...arithmetic.exact.fields import real_form
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.polynomials import divide_series, from_roots, multiply
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.scalars import parameter
from ...inputs.types import FormulaLike, Nested, Numbers
from .kernel import Kernel, default_variables, read_kernel


def _variables(dimension: int, *parameters: sympy.Expr) -> tuple[sympy.Symbol, ...]:
    """Return the usual variables, or others if the parameters have taken their names."""
    taken = {symbol.name for value in parameters for symbol in value.free_symbols}
    variables = default_variables(dimension)
    while taken & {x.name for x in variables}:
        variables = tuple(sympy.Symbol(f"x{x.name}") for x in variables)
    return variables


def _positive(value: Any, name: str) -> sympy.Expr:
    number = parameter(value, name)
    if number.is_positive is False:
        raise InputError(f"{name} must be positive, not {number}")
    return number


@public
def dirac(dimension: int = 1) -> Kernel:
    """Return the point mass at the origin."""
    x = _variables(whole_number(dimension, "dimension", 1, 100))
    return Kernel._of(sympy.Mul(*map(sympy.DiracDelta, x)), x, _family="dirac", _transform=sympy.S.One)


@public
def box(a: FormulaLike = 0, b: FormulaLike = 1) -> Kernel:
    """Return the function that is 1 on [a, b) and 0 elsewhere."""
    a, b = parameter(a, "a"), parameter(b, "b")
    _positive(b - a, "b - a")
    (x,) = _variables(1, a, b)
    transform = sympy.Piecewise((b - a, sympy.Eq(x, 0)), ((exp(I * b * x) - exp(I * a * x)) / (I * x), True))
    return Kernel._of(
        sympy.S.One, (x,), support=((a, b),), _family="box", _parameters=(a, b), _transform=transform
    )


@public
def bspline(degree: int, *, centered: bool = False) -> Kernel:
    """Return the B-spline with the knots 0, 1, ..., degree + 1; or moved to be even, if `centered`."""
    n, (x,) = whole_number(degree, "degree", 0, 60) + 1, _variables(1)
    left = sympy.Rational(-n, 2) if centered else sympy.S.Zero
    terms = [
        (-1) ** j * math.comb(n, j) * (x - left - j) ** degree / math.factorial(degree) for j in range(n)
    ]
    pieces = [
        (sympy.Add(*terms[: j + 1]).expand(), x < left + j + 1 if j < degree else True) for j in range(n)
    ]
    transform = sympy.Piecewise(
        (1, sympy.Eq(x, 0)), (exp(I * left * x) * ((exp(I * x) - 1) / (I * x)) ** n, True)
    )
    return Kernel._of(
        sympy.Piecewise(*pieces),
        (x,),
        support=((left, left + n),),
        _family="bspline",
        _parameters=(n - 1, left),
        _transform=transform,
    )


def _green(rates: Sequence[sympy.Expr], x: sympy.Expr) -> sympy.Expr:
    """Return the sum of the residues of exp(s x) / prod (s - r), which is the spline's first piece."""
    terms = []
    for rate, count in Counter(rates).items():
        others = from_roots([r - rate for r in rates if r != rate], sympy.S.One)
        series = divide_series([sympy.S.One], others, count)
        terms += [c * x**n / math.factorial(n) * exp(rate * x) for n, c in enumerate(series[::-1])]
    return sympy.Add(*terms)


def _steps(rates: Sequence[sympy.Expr], real: bool) -> list[sympy.Expr]:
    """Return the coefficients of prod (1 - exp(r) z). If they are `real`, conjugates are taken in pairs."""
    product = [sympy.S.One]
    for rate in rates:
        growth, turn = rate.as_independent(I, as_Add=True)
        if not real or turn == 0:
            product = multiply(product, [1, -exp(rate)])
        elif not turn.could_extract_minus_sign():
            product = multiply(product, [1, -2 * exp(growth) * sympy.cos(turn / I), exp(2 * growth)])
    return list(map(sympy.expand, product))


@public
def espline(rates: Sequence[FormulaLike]) -> Kernel:
    """Return the convolution of the functions exp(r x) on [0, 1), one for each rate r. Rates may repeat.

    Its shifts by whole numbers reproduce each exp(r x), and its samples give the sums of a_j exp(-r x_j).

    >>> espline([0, 1]).moment(0)
    -1 + E
    """
    values = [sympy.expand(parameter(r, f"rates[{j}]")) for j, r in enumerate(listed(rates, "rates"))]
    count, (x,) = whole_number(len(values), "the number of rates", 1, 61), _variables(1, *values)
    distinct: list[sympy.Expr] = []
    for j, rate in enumerate(values):
        values[j] = next((other for other in distinct if proved_zero(rate - other)), rate)
        if values[j] not in distinct:
            for other in distinct:
                require_nonzero(rate - other, "these rates are distinct")
            distinct.append(rate)
    real = Counter(values) == Counter(rate.xreplace({I: -I}) for rate in values)
    green = real_form(sympy.expand(_green(values, x))) if real else _green(values, x)
    formulas = itertools.accumulate(d * green.subs(x, x - j) for j, d in enumerate(_steps(values, real)[:-1]))
    pieces = [(f, x < j + 1 if j + 1 < count else True) for j, f in enumerate(formulas)]
    family = {"_family": "espline", "_parameters": tuple(values)} if all(r.is_number for r in values) else {}
    return Kernel._of(sympy.Piecewise(*pieces), (x,), support=((sympy.S.Zero, sympy.S(count)),), **family)


def _read_covariance(covariance: Any) -> sympy.ImmutableMatrix:
    rows = [
        listed(row, "a row of the covariance")
        for row in listed(covariance.tolist() if hasattr(covariance, "tolist") else covariance, "covariance")
    ]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError("the covariance must be a square matrix")
    matrix = sympy.ImmutableMatrix([[parameter(entry, "the covariance") for entry in row] for row in rows])
    if matrix != matrix.T or any(matrix[:n, :n].det().is_positive is False for n in range(1, len(rows) + 1)):
        raise InputError("the covariance must be symmetric and positive definite")
    return matrix


@public
def gaussian(
    sigma: FormulaLike | Nested | None = None,
    *,
    covariance: Nested | None = None,
    mean: FormulaLike | Numbers | None = None,
) -> Kernel:
    """Return the normal density with the deviation `sigma` (by default 1), or with a `covariance` matrix."""
    if sigma is not None and covariance is not None:
        raise InputError("give sigma or a covariance matrix, not both")
    if covariance is not None or is_list(sigma):
        matrix = _read_covariance(sigma if covariance is None else covariance)
        width = sympy.sqrt(matrix.det())
    else:
        width = _positive(1 if sigma is None else sigma, "sigma")
        matrix = sympy.ImmutableMatrix([[width**2]])
    entries = [0] * matrix.rows if mean is None else listed(mean, "mean") if is_list(mean) else [mean]
    if len(entries) != matrix.rows:
        raise InputError(f"the mean must have {matrix.rows} coordinate(s)")
    centre = sympy.Matrix([parameter(entry, "the mean") for entry in entries])
    x = sympy.Matrix(_variables(matrix.rows, matrix, centre))
    form = (x - centre).dot(matrix.adjugate() * (x - centre)) / matrix.det()
    return Kernel._of(
        exp(-form / 2) / (sympy.sqrt(2 * pi) ** matrix.rows * width),
        tuple(x),
        _family="gaussian",
        _parameters=(tuple(centre), tuple(map(tuple, matrix.tolist()))),
        _transform=exp(I * centre.dot(x) - x.dot(matrix * x) / 2),
    )


@public
def exponential(rate: FormulaLike = 1) -> Kernel:
    """Return rate exp(-rate x) for x >= 0, and 0 before."""
    rate = _positive(rate, "rate")
    (x,) = _variables(1, rate)
    return Kernel._of(
        rate * exp(-rate * x),
        (x,),
        support=((sympy.S.Zero, oo),),
        _family="exponential",
        _parameters=(rate,),
        _transform=rate / (rate - I * x),
    )


@public
def laplace(scale: FormulaLike = 1) -> Kernel:
    """Return exp(-|x| / scale) / (2 scale)."""
    scale = _positive(scale, "scale")
    (x,) = _variables(1, scale)
    return Kernel._of(
        exp(-abs(x) / scale) / (2 * scale),
        (x,),
        _family="laplace",
        _parameters=(scale,),
        _transform=1 / (1 + (scale * x) ** 2),
    )


@public
def cauchy(scale: FormulaLike = 1) -> Kernel:
    """Return scale / (pi (scale^2 + x^2)). It has no moments, so it needs Fourier data."""
    scale = _positive(scale, "scale")
    (x,) = _variables(1, scale)
    return Kernel._of(
        scale / (pi * (scale**2 + x**2)), (x,), _family="cauchy", _transform=exp(-scale * abs(x))
    )


@public
def tensor(*factors: Kernel) -> Kernel:
    """Return the product of kernels, each in variables of its own."""
    given: Any = factors[0] if len(factors) == 1 and is_list(factors[0]) else factors
    parts = tuple(map(read_kernel, given))
    dimension = whole_number(sum(part.dimension for part in parts), "the number of variables", 1, 100)
    variables = _variables(dimension, *(symbol for part in parts for symbol in part._symbols()))
    fresh = iter(variables)
    renamings = [dict(zip(part.variables, fresh)) for part in parts]
    formulas = [part.expr.xreplace(names) for part, names in zip(parts, renamings) if part.expr is not None]
    support = tuple(
        (a.xreplace(names), b.xreplace(names))
        for part, names in zip(parts, renamings)
        for a, b in part.support
    )
    expr = sympy.Mul(*formulas) if len(formulas) == len(parts) else None
    return Kernel._of(expr, variables, support=support, _family="tensor", _parameters=parts)
