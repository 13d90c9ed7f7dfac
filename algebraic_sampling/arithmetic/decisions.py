"""Every decision about a symbol: a sign, an order, a branch, a divisor that is not zero, convergence.

A formula with symbols is a claim about all the values that their assumptions allow. So a decision ends in
one of four ways:

1. the assumptions settle it (`settled`);
2. the answer has a case for each outcome (`by_cases`);
3. the answer states it among its conditions (`require`, `require_nonzero` and `choose`, within `collecting`);
4. the call is refused, with what to declare (the same three, where nothing collects conditions).

A sample value may suggest which condition to state, and may show that an expression is not identically
zero. It decides nothing else. A cached derivation must return its conditions with its value, since a second
call would not state them again.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeAlias

import sympy
from sympy.core.relational import Relational

from .._support.deadline import OutOfTime, within
from .._support.limits import quoted
from ..errors import InputError, SamplingError
from .balls.formulas import accurate_ball
from .balls.numbers import holds_zero
from .exact.residues import proved_zero
from .inequalities import follows

Condition: TypeAlias = sympy.Basic  # a relation, or an And, Or or Not of relations
Values = dict[sympy.Symbol, sympy.Expr]

_DRAWS = 200  # A search for values that meet some conditions gives up after this many points.
_DENOMINATOR = 1031  # With a much larger prime, SymPy takes minutes over a power such as 12^sample.
_PLAIN_ROOT = 12  # Roots up to this degree are left to SymPy.
_SECONDS = 2  # SymPy may work this long to simplify what seems to be zero.
_FACTORED_OPERATIONS = 200  # Longer expressions are not factored to find their sign, which could take long.


@dataclass
class _Scope:
    """The conditions under which a derivation runs: those it began with, and those it has added."""

    given: tuple[Condition, ...]
    stated: list[Condition] = field(default_factory=list)


_scope: ContextVar[_Scope | None] = ContextVar("conditions", default=None)


def in_force() -> tuple[Condition, ...]:
    """Return the conditions that the running derivation may take for granted."""
    scope = _scope.get()
    return (*scope.given, *scope.stated) if scope else ()


@contextlib.contextmanager
def collecting(*given: Condition, inherit: bool = False) -> Iterator[list[Condition]]:
    """Yield the list of the conditions that are stated inside, where the `given` ones count as true.

    The caller stores them on its result, or passes them on by `require`. A block knows nothing of the block
    around it unless it `inherit`s, so that what it derives can be cached.

    >>> a = sympy.Symbol("a", positive=True)
    >>> with collecting() as conditions:
    ...     require(a > 3), require(a > 1), require_nonzero(a * (a - 5))
    (None, None, None)
    >>> conditions
    [a > 3, Ne(a - 5, 0)]
    """
    parts = (part for condition in given for part in sympy.And.make_args(condition))
    scope = _Scope((*(in_force() if inherit else ()), *parts))
    token = _scope.set(scope)
    try:
        yield scope.stated
    finally:
        _scope.reset(token)


# What is known


def _gap(relation: Relational) -> tuple[sympy.Expr, str]:
    """Write a relation as `gap op 0`, with op one of ==, !=, > and >=."""
    if relation.rel_op in ("<", "<="):
        relation = relation.reversed
    return relation.lhs - relation.rhs, relation.rel_op


def _by_assumptions(gap: sympy.Expr, op: str) -> bool | None:
    """Decide `gap op 0`. A number that is not real is neither above nor below 0."""
    if gap.has(sympy.nan, sympy.zoo):
        return False
    if gap.is_number and not (gap.is_Rational or gap.is_infinite):
        value = accurate_ball(gap)
        if not holds_zero(value):
            if op in ("==", "!="):
                return op == "!="
            return bool(value.real > 0 and value.imag.contains(0))
        gap = sympy.simplify(gap)
        if gap != 0 and not gap.equals(0):
            return None
        gap = sympy.S.Zero
    if op in ("==", "!="):
        return None if gap.is_zero is None else gap.is_zero == (op == "==")
    known: bool | None = gap.is_extended_positive if op == ">" else gap.is_extended_nonnegative
    return known


@functools.lru_cache(maxsize=1024)
def _factored(gap: sympy.Expr) -> sympy.Expr:
    if gap.free_symbols and sympy.count_ops(gap) <= _FACTORED_OPERATIONS:
        with contextlib.suppress(sympy.PolynomialError):
            return sympy.factor(gap)
    return gap


def _forms(gap: sympy.Expr) -> Iterator[sympy.Expr]:
    yield gap
    if gap.free_symbols and sympy.count_ops(gap) <= _FACTORED_OPERATIONS:
        yield sympy.expand(gap)
        yield _factored(gap)


def _restated(gap: sympy.Expr, known: Condition) -> sympy.Expr | None:
    """Write `gap` with a symbol for the gap of a known relation, so that SymPy's assumptions can use it."""
    if not isinstance(known, Relational):
        return None
    other, op = _gap(known)
    fact = {">": "positive", ">=": "nonnegative", "!=": "nonzero", "==": "zero"}[op]
    margin = sympy.Dummy(zero=False, finite=True) if op == "!=" else sympy.Dummy(**{fact: True})
    for unknown in sorted(other.atoms(sympy.Symbol, sympy.re), key=sympy.default_sort_key):
        rest, term = sympy.expand_mul(other).as_independent(unknown, as_Add=True)
        slope = term.coeff(unknown)
        if gap.has(unknown) and slope.is_Rational and slope and term == slope * unknown:
            return gap.xreplace({unknown: ((0 if op == "==" else margin) - rest) / slope})
    return margin if gap == other else -margin if gap == -other else None


def _by_sums(gap: sympy.Expr, op: str, given: Sequence[Condition]) -> bool | None:
    """Decide `gap op 0` by adding up the given inequalities."""
    relations = [_gap(known) for known in given if isinstance(known, Relational)]
    known = [(other, sign == ">") for other, sign in relations if sign != "!="]
    known += [(-other, False) for other, sign in relations if sign == "=="]
    if not known or sympy.Tuple(gap, *(other for other, _ in known)).has(sympy.oo, -sympy.oo):
        return None
    if op in ("==", "!="):
        return op == "!=" if follows(gap, True, known) or follows(-gap, True, known) else None
    return True if follows(gap, op == ">", known) else False if follows(-gap, op == ">=", known) else None


def settled(condition: Condition | bool) -> bool | None:
    """Return what the assumptions and the conditions in force say of a condition, or None if it is open."""
    if isinstance(condition, bool) or condition in (sympy.true, sympy.false):
        return bool(condition)
    if condition in in_force():
        return True
    if not isinstance(condition, Relational):
        if not isinstance(condition, sympy.logic.boolalg.BooleanFunction):
            return None
        parts = [part if (truth := settled(part)) is None else truth for part in condition.args]
        whole = condition.func(*parts)
        return bool(whole) if whole in (sympy.true, sympy.false) else None
    return _settled_relation(*_gap(condition), in_force())


@functools.lru_cache(maxsize=4096)
def _settled_relation(gap: sympy.Expr, op: str, given: tuple[Condition, ...]) -> bool | None:
    def verdicts() -> Iterator[bool | None]:
        yield from (_by_assumptions(form, op) for form in _forms(gap))
        related = [known for known in given if known.free_symbols & gap.free_symbols]
        yield _by_sums(gap, op, given) if related else None
        for other in (_restated(gap, known) for known in related):
            yield from (_by_assumptions(form, op) for form in (() if other is None else _forms(other)))

    return next((verdict for verdict in verdicts() if verdict is not None), None)


# What an answer states


def require(condition: Condition | bool, reason: str = "the formula holds") -> None:
    """State a condition of the answer, unless it is settled. `reason` fits "... only if `condition`"."""
    for part in sympy.And.make_args(condition):
        truth, scope = settled(part), _scope.get()
        if truth is False:
            raise InputError(f"{reason} only if {quoted(part)}, which is not so")
        if truth is None and scope is None:
            raise InputError(
                f"{reason} only if {quoted(part)}, which the assumptions leave open: give the symbols "
                "values, or write them by symbols whose assumptions settle it, such as positive=True"
            )
        if truth is None and scope is not None:
            with collecting(part):
                scope.stated[:] = [*(earlier for earlier in scope.stated if not settled(earlier)), part]


def require_nonzero(divisor: sympy.Expr, reason: str = "the formula holds") -> None:
    """State that each factor of a divisor is not zero."""
    for factor in sympy.Mul.make_args(sympy.numer(_factored(divisor))):
        base = factor.base if factor.is_Pow and factor.exp.is_positive else factor
        require(sympy.Ne(-base if base.could_extract_minus_sign() else base, 0, evaluate=False), reason)


def choose(condition: Condition | bool, reason: str = "the formula holds") -> bool:
    """Return the truth of a condition. If it is open, a sample value picks a side, and the answer says so."""
    if (truth := settled(condition)) is not None:
        return truth
    assert not isinstance(condition, bool)
    point = next(allowed_values(condition.free_symbols, in_force()), None)
    truth = point is None or holds(condition, point)
    require(condition if truth else sympy.Not(condition), reason)
    return truth


def by_cases(*cases: tuple[Condition | bool, Callable[[], sympy.Expr]]) -> sympy.Expr:
    """Derive a formula under each condition that is not ruled out, and join them in a Piecewise.

    The first condition that holds counts. What a case requires is required only where that case counts.
    """
    pairs, excluded, required = [], list[Condition](), []
    for condition, derive in cases:
        with collecting(*excluded, inherit=True):
            truth = settled(condition)
        if truth is False:
            continue
        case = sympy.true if truth else condition
        with collecting(*excluded, case, inherit=True) as stated:
            pairs.append((derive(), case))
        required += [sympy.Or(sympy.Not(sympy.And(*excluded, case)), part) for part in stated]
        if truth:
            break
        excluded.append(sympy.Not(case))
    require(sympy.And(*required))
    return sympy.Piecewise(*pairs)


# Values for the symbols


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Raise each prime on its own: SymPy writes 12^(p/q) as a root of a number with up to q digits."""
    if not (base and base.is_Rational and exponent.is_Rational and exponent.q > _PLAIN_ROOT):
        return base**exponent
    primes = sympy.factorrat(base, limit=10**4)
    return sympy.Mul(*(sympy.Integer(p) ** (n * exponent) for p, n in primes.items()))


def substituted(formula: sympy.Basic, values: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Basic:
    """Substitute, and leave maxima to ball arithmetic: SymPy cannot compare all moduli of complex numbers."""
    powers = {
        part: _power(*substituted(sympy.Tuple(*part.args), values))
        for part in formula.atoms(sympy.Pow)
        if part.exp.free_symbols & values.keys()
    }
    maxima = {
        part: sympy.Max(*(substituted(term, values) for term in part.args), evaluate=False)
        for part in formula.atoms(sympy.Max)
        if part.has(sympy.I) or (part.has(sympy.Abs) and not all(value.is_real for value in values.values()))
    }
    return formula.xreplace({**values, **powers, **maxima})


def holds(condition: Condition, values: Mapping[sympy.Symbol, sympy.Expr]) -> bool:
    """Tell whether these values meet a condition. Sides that cannot be told apart count as equal."""
    if isinstance(condition, sympy.logic.boolalg.BooleanFunction):
        return bool(condition.func(*(holds(part, values) for part in condition.args)))
    if not isinstance(condition, Relational):
        return bool(condition.xreplace(values) == sympy.true)
    gap, op = _gap(condition)
    gap = sympy.S(substituted(gap, values))
    try:
        if gap.has(sympy.nan, sympy.zoo) or gap.is_infinite or not vanishes(gap):
            return bool(_by_assumptions(gap, op))
    except SamplingError:  # it has no value here
        return False
    return op in ("==", ">=")


def check_conditions(conditions: Iterable[Condition], values: Mapping[sympy.Symbol, sympy.Expr]) -> None:
    """Refuse values that break one of a result's conditions, and name it."""
    for condition in conditions:
        if not holds(condition, values):
            raise InputError(
                f"these values break the condition {condition_text(condition)}, under which the result "
                "holds: put them into the data and solve again"
            )


def condition_text(condition: Condition) -> str:
    """Write a condition for a message."""
    if isinstance(condition, Relational):
        return f"{quoted(condition.lhs)} {condition.rel_op.replace('==', '=')} {quoted(condition.rhs)}"
    if isinstance(condition, sympy.And | sympy.Or):
        return f"({f' {type(condition).__name__.lower()} '.join(map(condition_text, condition.args))})"
    return quoted(condition)


def admits(symbol: sympy.Symbol, value: sympy.Expr) -> bool:
    """Tell whether a value fits the assumptions on its symbol."""
    return all(getattr(value, f"is_{fact}") is not (not held) for fact, held in symbol.assumptions0.items())


def plain_size(draw: random.Random) -> sympy.Rational:
    """Draw a fraction between 1 and 3 that is not whole."""
    return draw.choice((1, 2)) + sympy.Rational(draw.randrange(1, _DENOMINATOR), _DENOMINATOR)


@functools.lru_cache(maxsize=256)
def _sample(symbol: sympy.Symbol) -> sympy.Expr:
    draw = random.Random(symbol.name)
    fraction, whole = plain_size(draw), draw.randrange(11, 100)
    sizes = [fraction, sympy.Integer(whole), sympy.Integer(whole + 1), sympy.Integer(sympy.nextprime(whole))]
    sizes += [fraction * sympy.sqrt(2), fraction * sympy.pi, sympy.S.Zero]
    candidates = (unit * size for unit in (1, -1, sympy.I, 1 + sympy.I) for size in sizes)
    return next((value for value in candidates if admits(symbol, value)), fraction)


def sample_values(symbols: Iterable[sympy.Symbol]) -> Values:
    """Return allowed values at which nothing special happens, the same in every run."""
    return {symbol: _sample(symbol) for symbol in symbols}


def sampled(expression: sympy.Expr) -> sympy.Expr:
    """Return an expression with its symbols at their `sample_values`."""
    return substituted(expression, sample_values(expression.free_symbols))


def _candidates(symbol: sympy.Symbol, marks: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return values of both signs, small and large, whole and not, and those at and beside the `marks`."""
    sample = _sample(symbol)
    near = [mark + step for mark in marks for step in (sympy.Rational(1, 7), sympy.Rational(-1, 7), 0, 1, -1)]
    sizes = [sample, sympy.S.One, sample / 5, sympy.Integer(2), 5 * sample, sympy.Integer(3), sympy.S.Zero]
    values = [sample, *near, *(sign * size for size in sizes for sign in (1, -1))]
    return [value for value in dict.fromkeys(values) if admits(symbol, value)] or [sample]


def _marks(symbol: sympy.Symbol, formulas: Iterable[sympy.Basic], others: Values) -> list[sympy.Expr]:
    """Return the values of a symbol at which a relation, modulus or divisor that is linear in it turns."""
    turning = set()
    for formula in formulas:
        turning |= {relation.lhs - relation.rhs for relation in formula.atoms(Relational)}
        turning |= {f.args[0] for f in formula.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)}
        turning |= {f.args[0] - other for f in formula.atoms(sympy.Max, sympy.Min) for other in f.args[1:]}
        turning |= {power.base for power in formula.atoms(sympy.Pow) if not power.exp.is_positive}
    marks = set()
    for expression in (e for e in turning if e.has(symbol) and e.is_polynomial(symbol)):
        line = expression.xreplace({s: value for s, value in others.items() if s != symbol})
        if (slope := line.diff(symbol)).is_number and slope != 0 and line.free_symbols == {symbol}:
            marks.add(-line.xreplace({symbol: sympy.S.Zero}) / slope)
    return sorted((mark for mark in marks if mark.is_finite), key=sympy.default_sort_key)


def _in_turn(symbols: Sequence[sympy.Symbol], conditions: Sequence[Condition], draw: random.Random) -> Values:
    """Draw one symbol after another, each between the places that the earlier ones leave to it."""
    point: Values = {}
    for symbol in draw.sample(list(symbols), len(symbols)):
        due = [c for c in conditions if c.has(symbol) and c.free_symbols <= {symbol, *point}]
        marks = sorted({sympy.S.Zero, *(mark for mark in _marks(symbol, due, point) if mark.is_real)})
        share, reach = sympy.Rational(draw.randrange(10, 90), 101), draw.choice([1, 1, 8])
        places = itertools.pairwise([marks[0] - reach, *marks, marks[-1] + reach])
        values = [low + share * (high - low) for low, high in places]
        values = [value for value in values if admits(symbol, value)] or _candidates(symbol, marks)
        draw.shuffle(values)
        fitting = (value for value in values if all(holds(c, point | {symbol: value}) for c in due))
        point[symbol] = next(fitting, values[0])
    return {symbol: point[symbol] for symbol in symbols}


def allowed_values(
    symbols: Iterable[sympy.Symbol],
    conditions: Sequence[Condition] = (),
    formulas: Iterable[sympy.Basic] = (),
) -> Iterator[Values]:
    """Yield different values that meet the assumptions and the conditions, the same in every run.

    The sample values come first, or else the first that are allowed. Then one symbol at a time changes its
    sign and size, takes small whole values, and goes to each side of the places where the conditions or
    `formulas` change. Then all vary.
    """
    ordered = sorted(set(symbols).union(*(c.free_symbols for c in conditions)), key=sympy.default_sort_key)
    watched, seen = [*conditions, *formulas], set()

    def around(base: Values) -> Iterator[Values]:
        yield base
        choices = [_candidates(symbol, _marks(symbol, watched, base)) for symbol in ordered]
        for row in itertools.zip_longest(*choices):
            yield from (base | {symbol: value} for symbol, value in zip(ordered, row) if value is not None)
        draw = random.Random(0)
        for attempt in range(_DRAWS):
            freely = attempt % 2 or not conditions
            yield (
                dict(zip(ordered, map(draw.choice, choices)))
                if freely
                else _in_turn(ordered, conditions, draw)
            )

    def is_new_and_allowed(point: Values) -> bool:
        key = tuple(point.values())
        new = key not in seen
        seen.add(key)
        return new and all(holds(condition, point) for condition in conditions)

    first = next(filter(is_new_and_allowed, around(sample_values(ordered))), None)
    if first is not None:
        yield first
        yield from filter(is_new_and_allowed, around(first))


def seems_zero(expression: sympy.Expr) -> bool:
    """Tell numerically whether an expression is zero, identically. Only the answer False is a proof.

    Several values are tried, as `Abs(a) - a` and `rf(-3, N)` are zero on a part of their range only.
    """
    if expression == 0 or expression.is_Rational:
        return bool(expression == 0)
    symbols = expression.free_symbols
    if not symbols:
        return holds_zero(accurate_ball(expression))
    conditions = [condition for condition in in_force() if condition.free_symbols & symbols]
    points = itertools.islice(allowed_values(symbols, conditions, [expression]), 4 + 2 * len(symbols))
    values = (substituted(expression, point) for point in points)
    finite = (value for value in values if not value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo))
    return (first := next(finite, None)) is not None and seems_zero(first) and all(map(seems_zero, finite))


def _reduces_to_zero(expression: sympy.Expr) -> bool:
    with contextlib.suppress(OutOfTime):
        return proved_zero(expression) or within(_SECONDS, lambda: sympy.simplify(expression)) == 0
    return False


def vanishes(expression: sympy.Expr) -> bool:
    """Decide whether an expression is zero, identically. A number is, if no precision shows otherwise.

    If samples of the symbols give zero and algebra cannot confirm it, that zero is a condition of the answer.
    """
    if not seems_zero(expression):
        return False
    if expression != 0 and expression.free_symbols and not _reduces_to_zero(expression):
        require(sympy.Eq(expression, 0, evaluate=False))
    return True
