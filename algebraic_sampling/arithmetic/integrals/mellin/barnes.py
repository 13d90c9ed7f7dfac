"""Products of gamma functions of a + i x: the weights of the Askey scheme that live on a line.

Two factors give the weight of Meixner and Pollaczek, and four that of the continuous Hahn polynomials, by
Barnes's first lemma. Over Gamma(2ix) Gamma(-2ix), three or four pairs give those of the continuous dual Hahn
and the Wilson polynomials. A factor (a + ix)_j raises a by j, and the powers of x are sums of such factors.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import sympy
from sympy import I, S, gamma, oo, pi

from ...exact.functions import DerivativeAtZero, fresh_symbols
from ...exact.gammas import cancel_gammas
from ..provisos import NoRule, converges, needs, real_part

_Y = sympy.Dummy("y", positive=True)


def _by_raising(
    power: sympy.Expr, nodes: Callable[[int], sympy.Expr], raised: Callable[[int], sympy.Expr]
) -> sympy.Expr:
    """Integrate z^power, where `raised(j)` is the integral of the product of z - nodes(i) over i < j."""
    if not power.is_Integer or power < 0:
        raise NoRule
    weights = [S.One]
    for _ in range(power):
        pairs = enumerate(zip([S.Zero, *weights], [*weights, S.Zero]))
        weights = [sympy.expand(lower + nodes(j) * own) for j, (lower, own) in pairs]
    return sympy.factor(cancel_gammas([sympy.Add(*(w * raised(j) for j, w in enumerate(weights)))])[0])


def _meixner_pollaczek(a: sympy.Expr, c: sympy.Expr, rate: sympy.Expr, k: sympy.Expr) -> sympy.Expr:
    converges(pi - rate, pi + rate)
    (s,) = fresh_symbols("s", a, c, rate, k)
    half = (rate + s) / 2
    transform = sympy.exp(I * (a - c) * half) * sympy.cos(half) ** -(a + c)
    return 2 * pi * gamma(a + c) * 2 ** -(a + c) * DerivativeAtZero(sympy.Lambda(s, transform), k)


def _wilson(parameters: list[sympy.Expr], power: sympy.Expr) -> sympy.Expr:
    """Integrate y^(2 power) times the weight over y > 0."""
    a, *others = parameters

    def raised(j: int) -> sympy.Expr:
        value = 2 * pi * math.prod(gamma(b + c) for b, c in itertools.combinations([a + j, *others], 2))
        return value / gamma(a + j + sum(others)) if len(others) == 3 else value

    return _by_raising(power, lambda j: -((a + j) ** 2), raised)


def _on_the_line(product: sympy.Expr, low: sympy.Expr, k: sympy.Expr) -> sympy.Expr:
    """Integrate y^k times a product of gammas from 0 or -oo to oo."""
    constant, rest = sympy.expand_power_base(product).as_independent(_Y, as_Add=False)
    parameters: dict[sympy.Expr, list[sympy.Expr]] = {I: [], -I: [], 2 * I: [], -2 * I: []}
    rate = S.Zero
    for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(rest)):
        slope = base.args[0].diff(_Y) if base.func is gamma else None
        if base == _Y and power.is_Integer:
            k += power
        elif base is S.Exp1 and not (power / _Y).has(_Y):
            rate += power / _Y
        elif slope in parameters and power.is_Integer and (power > 0) == (slope in (I, -I)):
            parameters[slope] += [sympy.expand(base.args[0] - slope * _Y)] * abs(int(power))
        else:
            raise NoRule
    up, down, below, mirrored = parameters.values()
    needs(*map(real_part, (*up, *down)))
    even = sorted(up, key=str) == sorted(down, key=str)
    if below == mirrored == [0] and len(up) in (3, 4) and even and rate == 0:
        if low == 0:
            return constant * _wilson(up, k / 2)
        return S.Zero if k.is_odd else 2 * constant * _wilson(up, k / 2)
    if below or mirrored or low == 0 or len(up) != len(down) or k.is_negative:
        raise NoRule
    if len(up) == 1:
        return constant * _meixner_pollaczek(up[0], down[0], rate, k)
    if len(up) > 2 or rate != 0:
        raise NoRule

    def raised(j: int) -> sympy.Expr:
        gammas = math.prod(gamma(a + c) for a in (up[0] + j, up[1]) for c in down)
        return 2 * pi * gammas / gamma(j + sum(up) + sum(down))

    return constant * (-I) ** k * _by_raising(k, lambda j: -(up[0] + j), raised)


def barnes_integral(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr
) -> sympy.Expr:
    """Integrate x^k times a product of gammas of a + i c x, or of a + i c sqrt(x), or raise `NoRule`."""
    if low not in (0, -oo) or high != oo:
        raise NoRule
    if low == 0 and any(g.has(sympy.sqrt(x)) for g in f.atoms(gamma)):
        f, k = 2 * (f.xreplace({x: _Y**2}) * _Y).xreplace({_Y: x}), 2 * k
    slopes = {abs(g.args[0].diff(x)) for g in f.atoms(gamma) if g.has(x)}
    scale = next((c for c in slopes if slopes <= {c, 2 * c}), x)
    if scale.has(x):
        raise NoRule
    needs(scale)
    return _on_the_line(f.xreplace({x: _Y / scale}), low, k) / scale ** (k + 1)
