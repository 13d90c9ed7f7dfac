"""An ODE for a given function: the first linear relation among its derivatives."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ...errors import InputError, NoSolutionError, PrecisionError, SamplingError
from ..exact.fields import ExactField
from .closure import NotClosed, Space
from .relations import primitive, relation_of_derivatives
from .table import FAMILIES

MAX_OPERATOR_ORDER = 100
_SECONDS = 15
_SECONDS_TO_CANCEL = 1
_CASES = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Max, sympy.Min, sympy.Piecewise)


def _in_known_functions(e: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Write out finite sums and the functions that only abbreviate others, and put x last in Appell's."""
    rules = {
        sympy.sinc: lambda f: sympy.sin(f.args[0]) / f.args[0],
        sympy.appellf1: lambda f: (
            f if f.args[5].has(x) else f.func(*(f.args[j] for j in (0, 2, 1, 3, 5, 4)), evaluate=False)
        ),
        sympy.SingularityFunction: lambda f: f.rewrite(sympy.Heaviside),
        sympy.Derivative: lambda f: f if set(f.variables) == {x} else f.doit(deep=False),
        **dict.fromkeys((sympy.Sum, sympy.Product, sympy.Subs), lambda f: f.doit(deep=False)),
        **dict.fromkeys((sympy.Ynm, sympy.binomial, sympy.rf, sympy.ff), sympy.expand_func),
    }
    return e.replace(lambda f: type(f) in rules and x in f.free_symbols, lambda f: rules[type(f)](f))


def _branches(e: sympy.Expr, x: sympy.Symbol) -> Iterator[sympy.Expr]:
    """Yield the smooth formulas that a formula with cases can follow."""
    parts = (f for f in sympy.postorder_traversal(e) if isinstance(f, _CASES) and x in f.free_symbols)
    if (f := next(parts, None)) is None:
        yield from () if e.has(sympy.zoo, sympy.nan) else [e]
        return
    if isinstance(f, sympy.Piecewise):
        choices = [{f: pair.expr} for pair in f.args]
    elif isinstance(f, sympy.Max | sympy.Min):
        choices = [{f: part} for part in f.args]
    else:
        g = f.args[0]
        if not all(part.xreplace({x: sympy.Dummy(real=True)}).is_real for part in g.as_numer_denom()):
            raise InputError(
                f"{quoted(f)} follows a smooth formula only where {quoted(g)} is real: declare its symbols "
                "real, as in Symbol('a', real=True), or write the cases as a Piecewise"
            )
        choices = [
            {f: step, sympy.Abs(g): sign * g, sympy.sign(g): sign, sympy.Heaviside(g): step}
            for sign, step in ((sympy.S.One, sympy.S.One), (sympy.S.NegativeOne, sympy.S.Zero))
        ]
    for choice in choices:
        yield from _branches(e.xreplace(choice), x)


def _relation(expression: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    """Return the relation that all the branches share, which is that of their direct sum."""
    start: dict[Any, Any] = {}
    slopes: dict[Any, Any] = {}
    for n, branch in enumerate(dict.fromkeys(_branches(_in_known_functions(expression, x), x))):
        vector, system = Space(x, branch.atoms(*FAMILIES)).system(branch)
        if len(system) > MAX_OPERATOR_ORDER:
            raise OutOfTime
        start |= {(n, monomial): c for monomial, c in vector.items()}
        slopes |= {(n, m): {(n, other): c for other, c in row.items()} for m, row in system.items()}
    # The constants now obey their own relations, such as I^2 = -1, and so a common factor may appear.
    if not (relation := primitive(relation_of_derivatives(start, slopes, x), x)):
        raise NotClosed(quoted(expression))
    return relation


def _cancelled(expression: sympy.Expr) -> sympy.Expr:
    """Let parts cancel that are not D-finite, as in tan(x) cos(x) or gamma(x + 1) / gamma(x)."""
    field = ExactField([expression])
    return field.expression(field.elements[0])


def annihilator(expression: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    """Return polynomials p_j without a common factor, for which the sum of p_j f^(j) is zero."""
    try:
        return within(_SECONDS, lambda: _relation(expression, x))
    except OutOfTime:
        raise PrecisionError(
            f"the ODE of {quoted(expression)} is too large to derive: give its symbols values, or take its "
            "terms one at a time"
        ) from None
    except NotClosed as part:
        with contextlib.suppress(NotClosed, OutOfTime, SamplingError):
            return within(_SECONDS_TO_CANCEL, lambda: _relation(_cancelled(expression), x))
        raise NoSolutionError(
            f"found no linear ODE with polynomial coefficients for {quoted(expression)}: {part} is not among "
            f"the D-finite functions of {x} that are known here. If you know an ODE, give it to from_ode"
        ) from None


def solves(u: sympy.Expr, coefficients: Sequence[sympy.Expr], x: sympy.Symbol) -> bool:
    """Tell whether exact algebra shows that the sum of p_j u^(j) is zero, for a formula without cases."""
    image = sympy.Add(*(p * u.diff(x, j) for j, p in enumerate(coefficients)))
    try:
        return not Space(x, image.atoms(*FAMILIES)).system(image)[0]
    except NotClosed:
        return False
