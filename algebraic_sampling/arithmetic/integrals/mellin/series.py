"""A product with a hypergeometric factor, integrated term by term into a hypergeometric function.

If the transform W of the other factors is a quotient of gamma functions, so is the term t_n W(z + r n).
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Rational, S, gamma, oo, pi, sqrt

from ...decisions import collecting, settled
from ..provisos import Divergent, NoRule, converges, needs, remembered
from .terms import Term, U, monomial, parsed

Transform = Callable[[Term, sympy.Expr, sympy.Expr], sympy.Expr]
_HALF, _THREE_HALVES = S.Half, Rational(3, 2)


class _Series(NamedTuple):
    """factor * pFq(upper; lower; argument)."""

    factor: sympy.Expr
    upper: Sequence[sympy.Expr]
    lower: Sequence[sympy.Expr]
    argument: sympy.Expr


def _bessel(sign: int, v: sympy.Expr, t: sympy.Expr) -> _Series:
    needs(v + 1)
    return _Series((t / 2) ** v / gamma(v + 1), [], [v + 1], sign * t**2 / 4)


def _lower_gamma(a: sympy.Expr, t: sympy.Expr) -> _Series:
    needs(a)
    return _Series(t**a / a, [a], [a + 1], -t)


def _jacobi(n: sympy.Expr, a: sympy.Expr, b: sympy.Expr, t: sympy.Expr, at_one: sympy.Expr) -> _Series:
    if n.is_integer and t.xreplace({U: S.Zero}) == -1:  # expand about the other end
        a, b, t, at_one = b, a, -t, (-1) ** n * at_one * sympy.rf(b + 1, n) / sympy.rf(a + 1, n)
    needs(a + 1)
    return _Series(at_one, [-n, n + a + b + 1], [a + 1], sympy.expand((1 - t) / 2))


def _laguerre(n: sympy.Expr, a: sympy.Expr, t: sympy.Expr) -> _Series:
    needs(a + 1)
    return _Series(gamma(n + a + 1) / (gamma(a + 1) * gamma(n + 1)), [-n], [a + 1], t)


_SERIES: dict[type, Callable[..., _Series]] = {
    sympy.sin: lambda t: _Series(t, [], [_THREE_HALVES], -(t**2) / 4),
    sympy.cos: lambda t: _Series(S.One, [], [_HALF], -(t**2) / 4),
    sympy.erf: lambda t: _Series(2 * t / sqrt(pi), [_HALF], [_THREE_HALVES], -(t**2)),
    sympy.erfi: lambda t: _Series(2 * t / sqrt(pi), [_HALF], [_THREE_HALVES], t**2),
    sympy.Si: lambda t: _Series(t, [_HALF], [_THREE_HALVES, _THREE_HALVES], -(t**2) / 4),
    sympy.log: lambda t: _Series(t - 1, [S.One, S.One], [S(2)], sympy.expand(1 - t)),
    sympy.atan: lambda t: _Series(t, [_HALF, S.One], [_THREE_HALVES], -(t**2)),
    sympy.atanh: lambda t: _Series(t, [_HALF, S.One], [_THREE_HALVES], t**2),
    sympy.asin: lambda t: _Series(t, [_HALF, _HALF], [_THREE_HALVES], t**2),
    sympy.asinh: lambda t: _Series(t, [_HALF, _HALF], [_THREE_HALVES], -(t**2)),
    sympy.elliptic_k: lambda t: _Series(pi / 2, [_HALF, _HALF], [S.One], t),
    sympy.elliptic_e: lambda t: _Series(pi / 2, [-_HALF, _HALF], [S.One], t),
    sympy.besselj: lambda v, t: _bessel(-1, v, t),
    sympy.besseli: lambda v, t: _bessel(1, v, t),
    sympy.jn: lambda n, t: _bessel(-1, n + _HALF, t)._replace(
        factor=sqrt(pi) * (t / 2) ** n / (2 * gamma(n + _THREE_HALVES))
    ),
    sympy.lowergamma: _lower_gamma,
    sympy.hyper: lambda upper, lower, t: _Series(S.One, upper, lower, t),
    sympy.laguerre: lambda n, t: _laguerre(n, S.Zero, t),
    sympy.assoc_laguerre: _laguerre,
    sympy.legendre: lambda n, t: _jacobi(n, S.Zero, S.Zero, t, S.One),
    sympy.chebyshevt: lambda n, t: _jacobi(n, -_HALF, -_HALF, t, S.One),
    sympy.chebyshevu: lambda n, t: _jacobi(n, _HALF, _HALF, t, n + 1),
    sympy.gegenbauer: lambda n, c, t: _jacobi(n, c - _HALF, c - _HALF, t, sympy.binomial(n + 2 * c - 1, n)),
    sympy.jacobi: lambda n, a, b, t: _jacobi(n, a, b, t, sympy.binomial(n + a, n)),
}


def _choices(term: Term) -> Iterator[tuple[Callable[[], _Series], Term]]:
    """Yield each factor that has a series, with the rest of the term."""
    for i, (f, p) in enumerate(term.others):
        two_parameters = f.func is sympy.elliptic_e and len(f.args) > 1
        if p == 1 and f.func in _SERIES and not (two_parameters or sympy.Tuple(*f.args[:-1]).has(U)):
            rest = term._replace(others=term.others[:i] + term.others[i + 1 :])
            yield functools.partial(_SERIES[f.func], *f.args), rest
    for part in sympy.Add.make_args(sympy.collect(term.exponent, U)) if term.exponent != 0 else ():
        rest = term._replace(exponent=sympy.expand(term.exponent - part))
        yield functools.partial(_Series, S.One, [], [], part), rest
    for i, (base, p) in enumerate(term.sums):
        rest = term._replace(sums=term.sums[:i] + term.sums[i + 1 :])
        yield (lambda p=p, t=1 - base: _Series(S.One, [-p], [], t)), rest  # type: ignore[misc]


def _summed(term: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """Return the sum over n >= 0 of a product of gammas, rising factorials, powers and linear factors."""
    upper, lower, argument = [S.One], list[sympy.Expr](), S.One
    for factor in sympy.Mul.make_args(sympy.expand_power_base(term, deep=False)):
        base, power = factor.as_base_exp()
        if not base.has(n):
            argument *= base ** power.diff(n)
            continue
        inside = (
            base.args[0] if base.func is gamma else sympy.Add(*base.args) if base.func is _Rising else base
        )
        first, slope = inside.xreplace({n: 0}), inside.diff(n)
        if not (power.is_Integer and slope.is_positive and not slope.has(n)):
            raise NoRule
        if base.func in (gamma, _Rising):
            if not slope.is_Integer:
                raise NoRule
            above, below = [(first + j) / slope for j in range(slope)], []
            argument *= slope ** (slope * power)
        else:
            above, below = [first / slope + 1], [first / slope]
        upper += (above if power > 0 else below) * abs(int(power))
        lower += (below if power > 0 else above) * abs(int(power))
    start = term.xreplace({n: S.Zero}).replace(_Rising, sympy.rf)
    upper, lower = (list(map(sympy.expand, side)) for side in (upper, lower))
    return start * sympy.hyper(upper, lower, sympy.cancel(argument))


class _Rising(sympy.Function):
    """The rising factorial (a)_n, kept from SymPy's evaluation."""


def _require_convergence(series: _Series, total: sympy.hyper, high: sympy.Expr, scaled: sympy.Expr) -> None:
    """Require that the sum converges, or that it is continued analytically as the integral is."""
    excess, z = len(total.ap) - len(total.bq), total.argument
    if any(a.is_integer and a.is_nonpositive for a in series.upper) or excess < 1:
        return
    if excess > 1:
        raise NoRule
    if high != oo and sympy.expand(scaled - 1) == 0:
        converges(sum(total.bq) - sum(total.ap))
    elif z.has(sympy.I) or (high == oo and len(series.lower) > len(series.upper) + 1):
        needs(1 - sympy.re(z) ** 2 - sympy.im(z) ** 2)
    else:
        needs(1 - z)


@remembered
def _termwise(index: int, term: Term, high: sympy.Expr, transform: Transform) -> sympy.Expr:
    expand, rest = list(_choices(term))[index]
    series, n = expand(), sympy.Dummy("n", integer=True, nonnegative=True)
    (c, r), (scale, lead) = monomial(series.argument), parsed(sympy.expand_power_base(series.factor))
    if lead[1:] != (0, (), (), 0) or (high == oo and len(series.upper) > len(series.lower)):
        raise NoRule
    z = rest.z + lead.z - 1
    try:
        transform(rest._replace(z=z), S.Zero, high)
        with collecting(inherit=True) as stated:
            general = transform(rest._replace(z=z + r * n), S.Zero, high)
    except Divergent:  # it may be the expanded factor that makes the integral converge
        raise NoRule from None
    if stated:  # not all the terms converge
        raise NoRule
    slopes = [g.args[0].diff(n) for g in general.atoms(gamma)]
    if not all(slope.is_Rational for slope in slopes):
        raise NoRule
    general *= sympy.Mul(*(_Rising(a, n) for a in series.upper)) * c**n / gamma(n + 1)
    general /= sympy.Mul(*(_Rising(b, n) for b in series.lower))
    stride = math.lcm(*(slope.q for slope in slopes))  # the terms n = j modulo the stride form one series
    parts = [_summed(general.xreplace({n: stride * n + j}), n) for j in range(stride)]
    for total in sympy.Tuple(*parts).atoms(sympy.hyper):
        _require_convergence(series, total, high, c * high**r if high != oo else oo)
    return scale * sympy.Add(*parts)


def by_series(term: Term, low: sympy.Expr, high: sympy.Expr, transform: Transform) -> sympy.Expr:
    """Integrate by the series of one factor, and `transform` for the rest."""
    if low != 0:
        if high == oo or not settled(sympy.Gt(sympy.re(term.z), 0)):
            raise NoRule
        return by_series(term, S.Zero, high, transform) - by_series(term, S.Zero, low, transform)
    for index, _ in enumerate(_choices(term)):
        with contextlib.suppress(NoRule):
            return _termwise(index, term, high, transform)
    raise NoRule
