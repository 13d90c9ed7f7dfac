"""The report of a cross-check, and the comparison of two answers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from .._support.limits import checked_digits
from .._support.records import leaves, same_shape
from ..arithmetic.balls.numbers import ball, log2_size
from ..arithmetic.precision import bits_for, digits_in, precision, public
from .printable import Printable, Substitutions


@dataclass(frozen=True, repr=False)
class CrossCheck(Printable):
    """An exact answer, a numeric one, and the digits that they share.

    `comparisons` lists what was compared, as (words, digits that agree, digits that the numeric method
    reaches). `digits` is `requested` if each agrees as far as it can, and else that of the worst failure.
    """

    exact: Any
    numeric: Any
    digits: int
    requested: int
    comparisons: tuple[tuple[str, int, int], ...] = ()

    def _and_also(self, what: str, agreed: int, reached: int | None = None) -> CrossCheck:
        """Return the report with one more comparison, whose method may reach fewer digits than requested."""
        reached = self.requested if reached is None else min(reached, self.requested)
        digits = self.digits if agreed >= reached else min(self.digits, agreed)
        return replace(
            self, digits=digits, comparisons=(*self.comparisons, (what, min(agreed, reached), reached))
        )

    @property
    def ok(self) -> bool:
        """Whether they agree on all the digits that were asked for."""
        return self.digits >= self.requested

    def __bool__(self) -> bool:
        return self.ok

    def _title(self) -> str:
        return f"{'agree' if self.ok else 'FAILED: agree only'} on {self.digits} of {self.requested} digits"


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
    return CrossCheck(exact, numeric, digits, digits)._and_also(what, agreed)


class Checkable(Printable):
    """An exact result or formula, which can be held against a numeric computation."""

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Hold this against an independent numeric computation. `subs` gives values to any symbols."""
        from ..check.cross import run

        return run(self, checked_digits(digits), subs)
