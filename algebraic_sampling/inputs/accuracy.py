"""What an answer can be: exact, right to the digits asked, or as good as the noise allows."""

from __future__ import annotations

import enum
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import sympy

from ..arithmetic.balls.formulas import dynamic_range
from ..arithmetic.balls.numbers import Estimate, all_to_digits, real_estimate
from ..arithmetic.precision import bits_for, digits_in, with_enough_precision, working_bits
from .measurements import Measurements

DEFAULT_DIGITS = 30  # of an answer to exact data that has no closed form
_GUARD_BITS = 128
_EXACT_BITS = 256  # for the numeric decisions around an exact answer, such as the choice of an alias
_ROUNDINGS = 3  # how often exact data are rounded anew


class _Numeric(Protocol):
    def _supported(self) -> float: ...


T = TypeVar("T")
N = TypeVar("N", bound=_Numeric)


class Mode(enum.Enum):
    """The three kinds of answer."""

    EXACT = enum.auto()
    DIGITS = enum.auto()
    NOISY = enum.auto()


class Accuracy(NamedTuple):
    """The data and the digits asked, which together fix the kind of answer and the working precision."""

    data: Measurements
    digits: int | None

    @property
    def mode(self) -> Mode:
        return Mode.NOISY if self.data.noise is not None else Mode.DIGITS if self.digits else Mode.EXACT

    def reduce(self, attempt: Callable[[int | None], T], task: str) -> T:
        """Run a reduction to a Prony system, at more precision for as long as it raises `Imprecise`.

        `attempt` receives the digits to ask of that system: None unless the mode is DIGITS.
        """
        if self.mode is Mode.NOISY:
            return with_enough_precision(lambda: attempt(None), self.data.fitting_bits(), task)
        size = dynamic_range(self.data.sampled().values)
        if self.digits is None:
            return with_enough_precision(lambda: attempt(None), _EXACT_BITS + 2 * size, task, size)
        bits = bits_for(self.digits) + _GUARD_BITS
        return with_enough_precision(lambda: attempt(digits_in(working_bits()) - 10), bits, task, size)

    def estimates(self, values: Sequence[Any]) -> list[Estimate]:
        """Return (value, error) for parameters, which are formulas in the mode EXACT and else balls."""
        if self.mode is Mode.NOISY:
            return [real_estimate(z.mid(), z.rad()) for z in values]
        return all_to_digits(values, self.digits) if self.digits else [(v, sympy.S.Zero) for v in values]


def with_enough_digits(data: Measurements, digits: int, guard: int, solve: Callable[[Measurements], N]) -> N:
    """Solve exact data as if they were inexact: rounded to `guard` digits more than the answer needs.

    The guard grows until the answer has its digits, or gains no more.
    """
    found, supported = None, -float("inf")
    for _ in range(_ROUNDINGS):
        found = solve(data.sampled().rounded(digits + guard))
        before, supported = supported, max(0, found._supported())
        if supported > digits + 1 or 0 < supported < before + 3:
            break
        guard = 2 * guard + digits + 10 - int(supported)
    assert found is not None
    return found
