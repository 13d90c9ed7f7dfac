"""The report of a cross-check, and the comparison of two answers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from .._support.limits import checked_digits
from .._support.records import leaves, same_shape
from ..arithmetic.balls.numbers import ball, log2_size
from ..arithmetic.precision import bits_for, digits_in, precision, public
from .printable import Printable, Substitutions


class NotComparable(Exception):
    """A comparison could not be made, for the reason that this holds."""


@dataclass(frozen=True, repr=False)
class CrossCheck(Printable):
    """An exact answer, a numeric one, and the digits that they share.

    `comparisons` lists what was compared, as (words, digits that agree, digits that the numeric method
    reaches); a method that reaches none has not compared. `digits` is `requested` if each agrees as far as it
    can, and else that of the worst. `tried` lists the values that the check chose for the symbols.
    """

    exact: Any
    numeric: Any
    digits: int
    requested: int
    comparisons: tuple[tuple[str, int, int], ...] = ()
    tried: tuple[str, ...] = ()

    @property
    def status(self) -> Literal["agreed", "failed", "not compared"]:
        """The outcome. A difference that was found outweighs a comparison that could not be made."""
        if any(agreed < reached for _, agreed, reached in self.comparisons):
            return "failed"
        if not all(reached for _, _, reached in self.comparisons):
            return "not compared"
        return "agreed" if self.digits >= self.requested else "failed"

    @property
    def ok(self) -> bool:
        """Whether every comparison was made, and agrees."""
        return self.status == "agreed"

    def __bool__(self) -> bool:
        return self.ok

    def _title(self) -> str:
        if self.status == "not compared":
            return "NOT CONFIRMED: a comparison could not be made"
        return f"{'agree' if self.ok else 'FAILED: agree only'} on {self.digits} of {self.requested} digits"


def with_comparison(check: CrossCheck, what: str, agreed: int, reached: int | None = None) -> CrossCheck:
    """Return the report with one more comparison, whose method may reach fewer digits than requested."""
    reached = check.requested if reached is None else min(reached, check.requested)
    agreed = min(agreed, reached)
    digits = check.digits if 0 < reached == agreed else min(check.digits, agreed)
    return replace(check, digits=digits, comparisons=(*check.comparisons, (what, agreed, reached)))


def merged(checks: Iterable[CrossCheck]) -> CrossCheck:
    """Return the worst of several reports: a failure, else one that could not compare, else the weakest."""
    return min(
        checks,
        key=lambda check: (
            check.status != "failed",
            check.ok,
            check.digits,
            sum(reached for _, _, reached in check.comparisons),
        ),
    )


def shared_digits(first: Any, second: Any, digits: int) -> int:
    """Compare nested tuples of numbers, to `digits` at most: relatively, but absolutely at a zero."""
    agreed = digits if same_shape(first, second) else 0
    with precision(bits_for(digits) + 64):
        for a, b in zip(map(ball, leaves(first)), map(ball, leaves(second))):
            gap = log2_size(a - b) - (0 if a.is_zero() else log2_size(a))
            agreed = agreed if gap == -math.inf else min(agreed, max(0, digits_in(-min(gap, 0))))
    return agreed


def cross_checked(
    exact: Any,
    numeric: Any,
    digits: int,
    pairs: tuple[Any, Any] | None = None,
    what: str = "a numeric computation",
) -> CrossCheck:
    """Return the report of one comparison: of the two answers, or of `pairs` of numbers taken from them."""
    agreed = shared_digits(*(pairs or (exact, numeric)), digits)
    return with_comparison(CrossCheck(exact, numeric, digits, digits), what, agreed)


class Checkable(Printable):
    """An exact result or formula, which can be held against a numeric computation."""

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Hold this against an independent numeric computation, and against its definition.

        `subs` gives values to symbols. Any others are tried at several values that the conditions allow.
        """
        from ..check.cross import run

        return run(self, checked_digits(digits), subs)
