"""An exact result, held against a numeric one."""

from __future__ import annotations

from dataclasses import replace

from ..._support.limits import checked_digits
from ...errors import InputError, PrecisionError, SamplingError
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from ...results.result import Result
from . import cross_check


@cross_check.register
def _solution(result: Result, digits: int, subs: Substitutions) -> CrossCheck:
    """Round the data in mpmath, solve them anew on the numeric path, and compare with this result."""
    digits = checked_digits(digits)
    if result.guarantee != "exact":
        raise InputError(f"only an exact result has a cross-check, and this one is {result.guarantee}")
    exact = result.evalf(digits + 3, subs)
    problem, failure, check = exact._problem, "the data support too few digits", None
    for attempt in range(7):
        data = problem.measurements.rounded(digits + 10 + (digits + 20) * (2**attempt - 1))
        try:
            numeric = replace(problem, measurements=data).solve(None)
        except SamplingError as error:
            failure = str(error)
            continue
        settled = (
            check is not None and cross_checked(check.numeric._parameters(), numeric._parameters(), 5).ok
        )
        check = cross_checked(exact, numeric, digits, exact._compared(numeric))
        if check.ok or (settled and attempt > 1 and numeric._supported() > digits):
            break
    if check is None:
        raise PrecisionError(f"the numeric path found no solution to compare with: {failure}")
    return check
