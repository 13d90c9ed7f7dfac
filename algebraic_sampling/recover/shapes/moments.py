"""The moments of a plane shape, with the noise that computing them leaves."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ...arithmetic.balls.numbers import Number, RealBall, holds_zero, upper_mp, widened
from ...arithmetic.exact.fields import exactly
from ...arithmetic.indices import Index
from ...derive.polygons import MAX_DEGREE
from ...errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.accuracy import Accuracy, Mode, with_enough_digits
from ...inputs.measurements import Measurements, read_indexed, roundoff
from ...results.result import Result

R = TypeVar("R", bound=Result)

_EXACT_SECONDS = 10  # spent on exact algebra when only digits are asked for
_GUARD_DIGITS = 30


class BeyondReachError(NoSolutionError, TooFewMomentsError):
    """No shape that these moments can fix has them. A more complicated one might, and would need more."""


class RoundedMoments(dict[tuple[int, int], Number]):
    """{(i, j): value}, with a bound on the error of each in `noise`. The solvers for shapes use those."""

    noise: dict[tuple[int, int], Number]
    _slack = 1.0


def with_roundoff(indices: Sequence[Index], data: Measurements) -> Measurements:
    """Allow each computed moment the rounding of the integral of |x|^i |y|^j.

    By symmetry a moment may be far smaller than that, or zero, and its rounding error is not.
    """
    if not data.roundoff_bits:
        return data
    sizes = [abs(m) for m in data.balls()]
    mass = max(size for k, size in zip(indices, sizes) if not any(k))
    ratios = [
        (k, (size / mass).root(sum(k)).upper()) for k, size in zip(indices, sizes) if any(k) and size > 0
    ]
    reach = [
        max((r for k, r in ratios if k[axis] == sum(k)), default=RealBall(0))
        for axis in range(2)
        if axis < len(indices[0])
    ]
    floors = [roundoff(k, data.roundoff_bits) * mass for k in indices]
    for axis, radius in enumerate(reach):
        floors = [floor * radius ** k[axis] if k[axis] else floor for k, floor in zip(indices, floors)]
    return replace(data, noise=tuple(upper_mp(e.max(floor)) for e, floor in zip(data.bounds(), floors)))


def read_plane_moments(moments: Any, noise: Any) -> tuple[tuple[Index, ...], Measurements]:
    """Read {(i, j): integral of x^i y^j}, or the integrals of z^k."""
    carried = noise is None and isinstance(moments, RoundedMoments)
    indices, data = read_indexed(moments, moments.noise if carried else noise)
    if len(indices[0]) > 2:
        raise InputError(f"a plane shape has moments with two indices, and these have {len(indices[0])}")
    if (degree := max(map(sum, indices))) > MAX_DEGREE:
        raise InputError(f"these moments reach the degree {degree}, and the limit is {MAX_DEGREE}")
    if any(indices[0]):
        raise TooFewMomentsError("the moment of degree 0 is missing: give it too")
    if data.values[0] == 0:
        raise NoSolutionError("the moment of degree 0 is zero, so the shape would have no area")
    if not data.symbols:
        for k, m, bound in zip(indices, data.balls(), data.bounds()):
            if (len(k) == 2 or k == (0,)) and not holds_zero(widened(m, bound * data.slack).imag):
                raise NoSolutionError(
                    f"the moment {k if k[1:] else 0} is not real, as that of a shape would be"
                )
    return indices, replace(data, slack=moments._slack) if carried else with_roundoff(indices, data)


def complete_degree(indices: Sequence[Index]) -> int:
    """Return the degree up to which no moment is missing."""
    counts = [0] * (max(map(sum, indices)) + 2)
    for k in indices:
        counts[sum(k)] += 1
    return next(d for d in itertools.count() if counts[d] < (d + 1 if len(indices[0]) == 2 else 1)) - 1


def solved_shape(problem: Any, digits: int | None, exact: Callable[[], R], fitted: Callable[[Any], R]) -> R:
    """Solve by the path that the data call for. Digits are proved if exact algebra finds the shape."""
    data = problem.measurements
    mode = Accuracy(data, digits).mode
    if mode is Mode.NOISY:
        return replace(fitted(problem), digits=digits)
    if digits is None:
        return exactly(exact)
    data.require_numbers()
    try:
        return exactly(exact, _EXACT_SECONDS).evalf(digits)
    except PrecisionError:
        found = with_enough_digits(
            data, digits, _GUARD_DIGITS, lambda d: fitted(replace(problem, measurements=d))
        )
        return replace(found, digits=digits, _problem=problem)
