"""The report of a cross-check, and the comparison of two answers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .._support.limits import checked_digits
from .._support.records import leaves, same_shape
from ..arithmetic.balls.numbers import ball, log2_size
from ..arithmetic.precision import bits_for, digits_in, precision, public
from .printable import Printable, Substitutions


@dataclass(frozen=True, repr=False)
class CrossCheck(Printable):
    """An exact answer, the answer of an independent numeric computation, and the digits they share."""

    exact: Any
    numeric: Any
    digits: int
    requested: int

    @property
    def ok(self) -> bool:
        """Whether they agree on all the digits that were asked for."""
        return self.digits >= self.requested

    def __bool__(self) -> bool:
        return self.ok

    def _title(self) -> str:
        return f"{'agree' if self.ok else 'FAILED: agree only'} on {self.digits} of {self.requested} digits"


def cross_checked(exact: Any, numeric: Any, digits: int, pairs: tuple[Any, Any] | None = None) -> CrossCheck:
    """Compare nested tuples of numbers: relatively, or absolutely where the exact one is zero."""
    first, second = pairs or (exact, numeric)
    agreed = digits if same_shape(first, second) else 0
    with precision(bits_for(digits) + 64):
        for a, b in zip(map(ball, leaves(first)), map(ball, leaves(second))):
            gap = log2_size(a - b) - (0 if a.is_zero() else log2_size(a))
            agreed = agreed if gap == -math.inf else min(agreed, max(0, digits_in(-min(gap, 0))))
    return CrossCheck(exact, numeric, agreed, digits)


class Checkable(Printable):
    """An exact result or formula, which can be held against a numeric computation."""

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Hold this against an independent numeric computation. `subs` gives values to any symbols."""
        from ..check.cross import run

        return run(self, checked_digits(digits), subs)
