"""The value of a SymPy formula as a ball, found by walking its tree."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ...errors import InputError
from ..exact.algebraic import enclose_root
from ..precision import BOUND_BITS, bits_for, digits_in, precision, with_enough_precision, working_bits
from ..sympy_internals import (
    float_bits,
)
from .numbers import (
    Ball,
    Number,
    RealBall,
    all_to_digits,
    ascending,
    ball,
    log2_size,
    real_ball,
    to_mp,
    to_sympy,
    widened,
)


def exact_order(points: Sequence[Sequence[Number]]) -> list[int]:
    """Return the indices that sort points, exact or numeric; points with symbols are sorted by their form.

    Such a point then moves ahead of those whose first coordinate SymPy knows to be larger.
    """
    if any(isinstance(x, sympy.Basic) and (x.free_symbols or x.has(AppliedUndef)) for p in points for x in p):
        order: list[int] = []
        for j in sorted(range(len(points)), key=lambda j: sympy.default_sort_key(tuple(points[j]))):
            larger = (at for at, i in enumerate(order) if (points[j][0] - points[i][0]).is_negative)
            order.insert(next(larger, len(order)), j)
        return order
    if len(points) < 2 or all(isinstance(x, sympy.Rational) for point in points for x in point):
        return sorted(range(len(points)), key=lambda j: tuple(points[j]))
    digits = 40
    while True:
        balls = [
            [accurate_ball(x, digits) if isinstance(x, sympy.Basic) else ball(x) for x in p] for p in points
        ]
        order = ascending(balls)
        ties = any(all(a.overlaps(b) for a, b in zip(balls[i], balls[j])) for i, j in zip(order, order[1:]))
        if not ties or digits > 20_000:
            return order
        digits *= 8


_SAME_NAME = "exp log sin cos tan cot sec csc sinh cosh tanh coth sech asin acos atan asinh acosh atanh"
_SAME_NAME += " erf erfc erfi gamma sinc arg Ei Si Ci Shi Chi csch conjugate elliptic_k"


def _atan2(y: Ball, x: Ball) -> Ball:
    if y.imag.is_zero() and x.imag.is_zero():
        return Ball(RealBall.atan2(y.real, x.real))
    return Ball(0, -1) * ((x + Ball(0, 1) * y) / (x * x + y * y).sqrt()).log()


# The keys are classes and not names, since a user may give an undefined function any name.
_FUNCTIONS: dict[type, Callable[..., Any]] = {
    **{getattr(sympy, name): operator.methodcaller(name.lower()) for name in _SAME_NAME.split()},
    **{getattr(sympy, f"bessel{c}"): lambda n, z, c=c: getattr(z, f"bessel_{c}")(n) for c in "jyik"},
    sympy.Abs: abs,
    sympy.re: operator.attrgetter("real"),
    sympy.im: operator.attrgetter("imag"),
    sympy.sign: operator.methodcaller("sgn"),
    sympy.atan2: _atan2,
    sympy.Max: lambda *parts: functools.reduce(RealBall.max, (z.real for z in parts)),
    sympy.Min: lambda *parts: functools.reduce(RealBall.min, (z.real for z in parts)),
    sympy.factorial: lambda z: (z + 1).gamma(),
    sympy.zeta: lambda s, *a: s.zeta(*a),
    sympy.airyai: operator.methodcaller("airy_ai"),
    sympy.airybi: operator.methodcaller("airy_bi"),
    sympy.airyaiprime: lambda z: z.airy()[1],
    sympy.airybiprime: lambda z: z.airy()[3],
    sympy.binomial: lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
    sympy.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    sympy.RisingFactorial: lambda z, n: z.rising(n),
    sympy.lowergamma: lambda a, z: z.gamma_lower(a),
    sympy.uppergamma: lambda a, z: z.gamma_upper(a),
    sympy.loggamma: operator.methodcaller("lgamma"),
    sympy.expint: lambda n, z: z.expint(n),
    sympy.polylog: lambda s, z: z.polylog(s),
    sympy.lerchphi: lambda z, s, a: z.lerch_phi(s, a),
    sympy.elliptic_e: lambda z, m=None: z.elliptic_e() if m is None else Ball.elliptic_e_inc(z, m),
    sympy.fresnels: operator.methodcaller("fresnel_s"),
    sympy.fresnelc: operator.methodcaller("fresnel_c"),
    sympy.acot: lambda z: (1 / z).atan(),
    sympy.polygamma: lambda n, z: z.polygamma(n),
    type(sympy.I): lambda: Ball(0, 1),
    type(sympy.pi): RealBall.pi,
    type(sympy.E): RealBall.const_e,
    type(sympy.EulerGamma): RealBall.const_euler,
    type(sympy.Catalan): RealBall.const_catalan,
    type(sympy.GoldenRatio): lambda: (1 + RealBall(5).sqrt()) / 2,
}
_STRUCTURAL = (sympy.Rational, sympy.Float, sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, sympy.CRootOf)
_EVALF_SECONDS = 30
SEARCH_BITS = 2**14  # how far below its terms the digits of a number are sought, unless algebra shows it zero


def register_enclosure(kind: type, function: Callable[..., Ball]) -> None:
    """Enclose a SymPy function of our own by `function`, which takes and returns balls."""
    _FUNCTIONS[kind] = function


def _is_series(e: sympy.Basic) -> bool:
    """Tell whether this is a hypergeometric function that FLINT encloses in the whole plane."""
    return isinstance(e, sympy.hyper) and (len(e.ap) <= len(e.bq) or (len(e.ap), len(e.bq)) == (2, 1))


def _operands(e: sympy.Expr) -> tuple[sympy.Expr, ...]:
    return (*e.ap, *e.bq, e.argument) if isinstance(e, sympy.hyper) else e.args


def is_rigorous(expressions: Iterable[sympy.Expr]) -> bool:
    """Tell whether `enclose` bounds these expressions by ball arithmetic alone."""
    return all(
        isinstance(e, sympy.CRootOf)
        or (
            (isinstance(e, _STRUCTURAL) or type(e) in _FUNCTIONS or _is_series(e))
            and is_rigorous(_operands(e))
        )
        for e in expressions
    )


@functools.lru_cache(maxsize=256)
def _evalf_parts(expression: sympy.Expr, known: tuple[Any, ...], digits: int) -> tuple[sympy.Expr, ...]:
    return within(_EVALF_SECONDS, lambda: tuple(expression.evalf(digits, subs=dict(known)).as_real_imag()))


def _by_evalf(expression: sympy.Expr, values: Mapping[sympy.Expr, Any]) -> Ball:
    """Evaluate a function that the table lacks by SymPy, whose error estimate is not a proof."""
    known = tuple((s, to_sympy(to_mp(ball(values[s])))) for s in expression.free_symbols)
    digits = digits_in(working_bits()) + 10
    try:  # An integral takes seconds, so nearby precisions share one value.
        parts = _evalf_parts(expression, known, digits + -digits % 16)
    except OutOfTime:
        parts = (None,)
    if not all(isinstance(part, sympy.Float | sympy.Rational) for part in parts):
        raise InputError(f"{quoted(expression)} has no numerical value that could be found")
    value = Ball(*map(real_ball, parts))
    bits = min([working_bits()] + [float_bits(part) for part in parts if part.is_Float])
    if 2 * bits < working_bits() and expression.has(sympy.Integral, sympy.Sum):  # more would not help
        raise InputError(f"{quoted(expression)} has no numerical value that could be found: it may diverge")
    return widened(value, abs(value) * RealBall((1, -bits)), real=parts[1] == 0)


def _holds(condition: sympy.Basic, values: dict[sympy.Expr, Any]) -> bool:
    """Decide a condition. Sides that agree to the working precision count as equal."""
    if condition in (sympy.true, sympy.false):
        return bool(condition)
    if not condition.is_Relational:
        return bool(condition.func(*(_holds(part, values) for part in condition.args)))
    if condition.has(sympy.oo, -sympy.oo):
        return bool(condition.func(*(side if side.is_infinite else 0 for side in condition.args)))
    gap = ball(_evaluate(condition.lhs, values) - _evaluate(condition.rhs, values)).real
    return bool(condition.func(1 if gap > 0 else -1 if gap < 0 else 0, 0))


def _evaluate(expression: sympy.Expr, values: dict[sympy.Expr, Ball]) -> Ball:
    """Return the value of a tree. `values` holds the symbols' values, and keeps those of subtrees."""
    if isinstance(expression, sympy.Rational | sympy.Float):
        return Ball(real_ball(expression))
    if expression in values:
        return values[expression]
    if isinstance(expression, sympy.Symbol):
        raise InputError(
            f"the symbol {expression} needs a value: give it one with subs={{{expression}: ...}}"
        )
    if isinstance(expression, sympy.CRootOf):
        value = enclose_root(expression)
    elif isinstance(expression, sympy.Piecewise | sympy.Heaviside):
        pairs = expression.rewrite(sympy.Piecewise).args if not expression.is_Piecewise else expression.args
        branch = next((pair.expr for pair in pairs if _holds(pair.cond, values)), sympy.S.Zero)
        value = _evaluate(branch, values)
    elif function := _FUNCTIONS.get(type(expression)):
        value = Ball(function(*(ball(_evaluate(part, values)) for part in expression.args)))
    elif _is_series(expression):
        *ab, z = (ball(_evaluate(part, values)) for part in _operands(expression))
        top, bottom = ab[: len(expression.ap)], ab[len(expression.ap) :]
        value = (
            z.hypgeom_2f1(top[0], top[1], bottom[0])
            if len(top) > len(bottom)
            else z.hypgeom([*top], [*bottom])
        )
    elif isinstance(expression, _STRUCTURAL):
        operation = operator.add if expression.is_Add else operator.mul if expression.is_Mul else pow
        value = functools.reduce(operation, (_evaluate(part, values) for part in expression.args))
    else:
        value = _by_evalf(expression, values)
    values[expression] = value
    return value


def enclose_all(
    expressions: Iterable[sympy.Expr], values: Mapping[sympy.Expr, Ball] | None = None
) -> list[Ball]:
    """Return a ball around each expression, at the working precision."""
    known = dict(values or {})
    return [_evaluate(expression, known) for expression in expressions]


def enclose(value: Number, values: Mapping[sympy.Expr, Ball] | None = None) -> Ball:
    """Return a ball around one expression or number, at the working precision."""
    return enclose_all([value], values)[0] if isinstance(value, sympy.Basic) else ball(value)


def around(value: Number, error: Number) -> Ball:
    """Return a ball around an estimate. Unlike `ball`, it lets the truth leave the real line."""
    return widened(enclose(value), enclose(error).real)


def height(expressions: Iterable[sympy.Expr]) -> int:
    """Return the size in bits of the longest rational number in the expressions."""
    rationals = (r for e in expressions for r in ([e] if e.is_Rational else e.atoms(sympy.Rational)))
    return max((r.p.bit_length() + r.q.bit_length() for r in rationals), default=0)


def dynamic_range(expressions: Sequence[sympy.Expr]) -> int:
    """Return how many bits below its largest term an expression can hide something, at a fair guess."""
    terms = [term for e in expressions if not e.is_Rational for term in sympy.Add.make_args(e)]
    with precision(BOUND_BITS):  # or a term that is zero would shrink as the working precision grows
        sizes = [size for size in map(log2_size, enclose_all(terms)) if math.isfinite(size)]
    return height(expressions) + int(max(sizes, default=0) - min(sizes, default=0))


def _to_digits(compute: Callable[[], list[Ball]], digits: int, size: int) -> list[tuple[Number, Number]]:
    return with_enough_precision(
        lambda: all_to_digits(compute(), digits, 2 * bits_for(digits) + 64 + size),
        bits_for(digits) + 64,
        "evaluate an exact value",
        size,
    )


def approximate(expressions: Sequence[sympy.Expr], digits: int) -> list[tuple[Number, Number]]:
    """Return (value, error) for each expression, with `digits` significant digits."""
    size = dynamic_range(expressions)
    found = _to_digits(lambda: enclose_all(expressions), digits, size)
    for j, (expression, (value, error)) in enumerate(zip(expressions, found)):
        if error and not value and is_rigorous([expression]):  # it may only be small, as 1 - erf(30) is
            (found[j],) = _to_digits(functools.partial(enclose_all, [expression]), digits, size + SEARCH_BITS)
    return found


def evaluated(
    compute: Callable[[], list[Ball]], digits: int | None, bits: int, size: int = 0
) -> list[Number]:
    """Return the balls of `compute()` as mpmath numbers with `digits` digits, or else rounded to `bits`."""
    values = [value for value, _ in _to_digits(compute, digits or digits_in(bits) + 3, size)]
    return values if digits else [to_mp(ball(value), bits) for value in values]


def accurate_ball(expression: sympy.Expr, digits: int = 40) -> Ball:
    """Return a ball around an exact number that is narrow enough to compare and to sort by."""
    value, error = approximate([expression], digits)[0]
    with precision(bits_for(digits) + 32):
        return around(value, error)
