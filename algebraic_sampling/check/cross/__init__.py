"""Cross-checks. Each module here registers the check of some kinds of result or formula."""

from __future__ import annotations

import functools
from typing import TypeVar

from ..._support.records import import_all
from ...errors import InputError
from ...results.cross_check import CrossCheck
from ...results.printable import Printable, Substitutions
from ...results.result import Result

R = TypeVar("R", bound=Result)


@functools.singledispatch
def cross_check(subject: Printable, digits: int, subs: Substitutions) -> CrossCheck:
    """Hold a result or a formula against an independent numeric computation."""
    raise InputError(f"a {type(subject).__name__} has no cross-check")


def run(subject: Printable, digits: int, subs: Substitutions) -> CrossCheck:
    """Find the subject's check, and run it."""
    import_all(__name__)
    return cross_check(subject, digits, subs)


def exact_values(result: R, subs: Substitutions) -> R:
    """Return an exact result with values for its symbols. A result that is not exact has no cross-check."""
    if result.guarantee != "exact":
        raise InputError(f"only an exact result has a cross-check, and this one is {result.guarantee}")
    return result._substituted(subs)
