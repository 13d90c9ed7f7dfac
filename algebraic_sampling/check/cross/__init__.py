"""Cross-checks. Each module here registers the check of some kinds of result or formula."""

from __future__ import annotations

import functools
import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import sympy

from ..._support.records import import_all, leaves
from ...arithmetic.decisions import Values, allowed_values, check_conditions, substituted
from ...errors import InputError, PrecisionError
from ...inputs.scalars import parameter
from ...lambdify.function import NoValue
from ...results.cross_check import CrossCheck, merged, with_comparison
from ...results.printable import Printable, Substitutions
from ...results.result import Result

R = TypeVar("R", bound=Result)
_MOST_TRIALS = 24  # Symbols are tried at this many points at most.
_SECONDS = 30  # No further point is begun after this much CPU time.


@functools.singledispatch
def cross_check(subject: Printable, digits: int, subs: Substitutions) -> CrossCheck:
    """Hold a result or a formula against an independent numeric computation."""
    raise InputError(f"a {type(subject).__name__} has no cross-check")


def _formulas(value: Any) -> list[sympy.Basic]:
    return [part for part in leaves(value) if isinstance(part, sympy.Basic) and part.free_symbols]


def _has_pole(value: Any, point: Values) -> bool:
    return any(substituted(formula, point).has(sympy.nan, sympy.zoo) for formula in _formulas(value))


def _trial(subject: Printable, digits: int, point: Values) -> CrossCheck:
    """Check at values of our own choice. A formula may have poles; a solution only where its data do."""
    nothing = CrossCheck(None, None, digits, digits)
    if not _has_pole(subject, point):
        try:
            return cross_check(subject, digits, point)
        except NoValue:
            raise
        except PrecisionError as error:
            return with_comparison(nothing, f"the definition ({error})", 0, 0)
    problem = getattr(subject, "_problem", None)
    if not hasattr(problem, "solve") or _has_pole(problem, point):
        raise NoValue("the formulas have a pole at the values that were tried: choose others with subs")
    return with_comparison(nothing, "the data, which have no pole here", 0)


def _points(subject: Printable, given: Values) -> Iterator[Values]:
    """Yield values for all symbols, on each side of the places where the subject's formulas change."""
    known = subject._symbols()  # A condition on an index too is left to the subject's own check.
    symbols, conditions = (
        known - set(given),
        [c for c in getattr(subject, "conditions", ()) if c.free_symbols <= known],
    )
    check_conditions([c for c in conditions if not c.free_symbols & symbols], given)
    open_conditions = [substituted(c, given) for c in conditions if c.free_symbols & symbols]
    formulas = [substituted(formula, given) for formula in _formulas(subject)]
    for point in itertools.islice(allowed_values(symbols, open_conditions, formulas), _MOST_TRIALS):
        yield given | point


def run(subject: Printable, digits: int, subs: Substitutions) -> CrossCheck:
    """Find the subject's check and run it: at `subs`, and at several values of the symbols that it lacks."""
    import_all(__name__)
    named = {str(key): value for key, value in subs.items()} if isinstance(subs, Mapping) else {}
    symbols = subject._symbols()
    if (subs and not named) or all(s.name in named for s in symbols):
        return cross_check(subject, digits, subs)
    given = {s: parameter(named[s.name], f"subs[{s}]") for s in symbols if s.name in named}
    checks: dict[str, CrossCheck] = {}
    refusals, end = [], time.thread_time() + _SECONDS
    for point in _points(subject, given):
        try:
            check = _trial(subject, digits, point)
        except (InputError, NoValue) as refusal:  # these values pose no problem of this kind
            refusals.append(refusal)
            continue
        checks[", ".join(f"{s} = {value}" for s, value in point.items())] = check
        if check.status == "failed" or time.thread_time() > end:
            break
    if not checks:
        raise (
            refusals[0]
            if refusals
            else InputError("no values were found that meet the conditions: pass subs")
        )
    worst = merged(checks.values())
    return replace(worst, tried=tuple(sorted(checks, key=lambda at: not worst.ok and checks[at] is worst)))


def exact_values(result: R, subs: Substitutions) -> R:
    """Return an exact result with values for its symbols. A result that is not exact has no cross-check."""
    if result.guarantee != "exact":
        raise InputError(f"only an exact result has a cross-check, and this one is {result.guarantee}")
    return result._substituted(subs)
