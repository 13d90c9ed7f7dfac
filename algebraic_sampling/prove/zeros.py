"""The zero tests that fix an order or a multiplicity, or that confirm a spare measurement.

A ball can show that a number is not zero, and its residue modulo a prime can show that it is. While neither
does, the precision is raised. Constants may obey a relation that the residues know nothing of, as
gamma(1/3) gamma(2/3) = 2 pi / sqrt(3). So at some precision the zero is assumed, and the result says so.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import sympy

from .._support.limits import quoted
from ..arithmetic.balls.formulas import SEARCH_BITS, dynamic_range, is_rigorous
from ..arithmetic.balls.numbers import Ball, holds_zero
from ..arithmetic.exact.residues import Modular, Residues, proved_zero, residues
from ..arithmetic.precision import Imprecise, working_bits
from ..errors import PrecisionError, SamplingError
from ..results.result import Result
from ..solve.pade import ZeroTest

R = TypeVar("R", bound=Result)

_EVALF_BITS = 512  # in place of SEARCH_BITS where SymPy evaluates a function, which is slow
_TRUSTED_BITS = 48  # good bits in the last number that was not zero; with fewer, precision has run out


def recording(answers: list[bool]) -> ZeroTest:
    """Return the zero test of residues, which also appends each outcome to a list."""

    def is_zero(value: Modular) -> bool:
        answers.append(not value)
        return answers[-1]

    return is_zero


def assumption(what: str) -> str:
    """Return the warning of a result that rests on a zero which could not be proved."""
    return (
        f"it was assumed that {what}. That holds to all the digits tried, but exact algebra could not prove "
        "it: simplify the data, or write them with fewer constants"
    )


def unproved(zeros: Sequence[sympy.Expr], what: str) -> tuple[str, ...]:
    """Return the warning that `what` was assumed, unless algebra shows these numbers to be zero."""
    return () if proved_zero(*zeros) else (assumption(what),)


def assuming(result: R, warnings: Sequence[str]) -> R:
    """Return a result as it stands under these assumptions. An exact one allows none."""
    if warnings and result.guarantee == "exact":
        raise PrecisionError(f"{warnings[0]}. An exact answer allows no assumption, and one with digits does")
    return (
        replace(result, guarantee="estimated", warnings=(*result.warnings, *warnings)) if warnings else result
    )


class ZeroTests:
    """Decides the zeros of a computation on exact `values`, during one attempt at the working precision."""

    def __init__(self, values: Sequence[sympy.Expr]) -> None:
        self.values = values
        self.assumed, self._accuracy = False, float("inf")

    @functools.cached_property
    def residues(self) -> Residues:
        """The values modulo the prime. Data that call for no zero never need them."""
        return residues(self.values)

    def require(self, proof: Callable[[], bool | None]) -> None:
        """Accept a zero that the balls allow, if `proof` shows it or nothing can. Else raise `Imprecise`.

        The proof returns None if it is out of its depth.
        """
        if self.assumed or (proved := proof()):
            return
        if proved is not None and not self.residues.unrelated:
            raise Imprecise
        search = SEARCH_BITS if is_rigorous(self.values) else _EVALF_BITS
        if (missing := 2 * dynamic_range(self.values) + search - working_bits()) > 0:
            raise Imprecise(min(3 * working_bits(), missing))
        self.assumed = True

    def is_zero(self, value: Ball, proof: Callable[[], bool]) -> bool:
        """Tell whether the number in a ball is zero, or raise `Imprecise`."""
        if not holds_zero(value):
            self._accuracy = value.rel_accuracy_bits()
            return False
        if not value.is_finite() or self._accuracy < _TRUSTED_BITS:
            raise Imprecise
        self.require(proof)
        return True

    def beside(self, run: Callable[[ZeroTest], object]) -> ZeroTest:
        """Return the zero test for a computation in balls, which `run` repeats on the residues."""
        positions = itertools.count()

        @functools.cache
        def answers() -> list[bool]:
            found: list[bool] = []
            with contextlib.suppress(SamplingError):  # the balls will meet it too, or a zero before it
                run(recording(found))
            return found

        def is_zero(value: Ball) -> bool:
            position = next(positions)
            return self.is_zero(value, lambda: answers()[position])

        return is_zero

    def warnings(self, what: str) -> tuple[str, ...]:
        """Return the warning that `what` was assumed, if the last attempt assumed a zero."""
        if not self.assumed:
            return ()
        names = ", ".join(quoted(g) for g in self.residues.unrelated[:4])
        return (assumption(f"{what} (by a relation among {names})" if names else what),)
