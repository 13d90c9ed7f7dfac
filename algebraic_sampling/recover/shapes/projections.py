"""The moments of a plane density from those of its Radon projections.

The k-th moment of the projection in the direction (c, s) is the integral of (c x + s y)^k, which is the sum
of binom(k, j) c^(k-j) s^j m_(k-j, j). So k + 1 directions give the moments of degree k, and more check them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ..._support.limits import is_list, listed, quoted
from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Estimate, Number, estimate
from ...arithmetic.decisions import vanishes
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.precision import precision, public
from ...derive.polygons import MAX_DEGREE
from ...errors import InputError, NoSolutionError
from ...fit.conclusion import acceptable, widening
from ...fit.errors import linear_fit
from ...inputs.measurements import Measurements, read_sequence
from ...inputs.scalars import Scalar, read_list, read_scalar
from ...inputs.types import Noise, NumberLike, Numbers
from .moments import RoundedMoments, with_roundoff

Direction = tuple[sympy.Expr, sympy.Expr]
_PARALLEL = 1e-13  # Rounded directions that differ by a smaller angle are one.


def _read_direction(key: Any) -> tuple[Direction, bool]:
    """Return (c, s), and whether it was given exactly."""
    name = f"the direction {quoted(key)}"
    parts: list[Scalar] = read_list(key, name) if is_list(key) else [read_scalar(key, name)]
    values = [part.value for part in parts]
    if len(parts) != 1 + is_list(key) or not all(v.is_real for v in values) or values == [0, 0]:
        raise InputError(f"{name} must be a real angle, or a pair (cos, sin) that is not zero")
    c, s = values if values[1:] else (sympy.cos(values[0]), sympy.sin(values[0]))
    return (c, s), all(part.exact or part.value.is_Integer for part in parts)


def _reach(directions: Sequence[Direction], lengths: Sequence[int], exact: bool) -> int:
    """Return the highest degree k whose moment k + 1 directions have, opposite ones counting as one."""

    def parallel(first: Direction, second: Direction) -> bool:
        cross = first[0] * second[1] - first[1] * second[0]
        if exact:
            return vanishes(cross)
        gap, a, b = map(complex, enclose_all([cross, *(c + sympy.I * s for c, s in (first, second))]))
        return abs(gap) < _PARALLEL * abs(a * b)

    distinct: list[Direction] = []
    for length, direction in sorted(zip(lengths, directions), key=lambda pair: -pair[0]):
        if len(distinct) < min(length, MAX_DEGREE + 1) and not any(parallel(direction, d) for d in distinct):
            distinct.append(direction)
    return len(distinct) - 1


def _row(direction: Sequence[Any], k: int, one: Any) -> list[Any]:
    c, s = direction
    return [math.prod([c] * (k - j) + [s] * j, start=one) * math.comb(k, j) for j in range(k + 1)]


def _disagree(k: int) -> NoSolutionError:
    return NoSolutionError(
        f"the moments of degree {k} of these projections belong to no one density: check them and the "
        "angles, which are in radians, or state the noise"
    )


def _exact(directions: Sequence[Direction], lists: Sequence[Measurements], reach: int) -> list[sympy.Expr]:
    given = (value for own in lists for value in own.values[: reach + 1])
    field = QuickField([*itertools.chain(*directions), *given])
    elements, moments = iter(field.elements), []
    pairs = [(next(elements), next(elements)) for _ in directions]
    values = [list(itertools.islice(elements, min(len(own), reach + 1))) for own in lists]
    for k in range(reach + 1):
        rows = ([*_row(pair, k, field.one), -own[k]] for pair, own in zip(pairs, values) if k < len(own))
        if not (basis := null_space(rows, k + 2, field.one)):
            raise _disagree(k)
        moments += [field.expression(m / basis[0][-1]) for m in basis[0][:-1]]
    return moments


def _fitted(
    directions: Sequence[Direction], data: Measurements, places: Sequence[tuple[int, int]]
) -> list[Estimate]:
    """Solve each degree by weighted least squares. `places` has (direction, k) for each value."""
    pairs, moments = [enclose_all(direction) for direction in directions], list[Estimate]()
    entries = list(zip(places, data.balls(), data.positive_bounds()))
    for k in range(max(k for _, k in places) + 1):
        rows = [(_row(pairs[d], k, 1 / bound), m / bound) for (d, l), m, bound in entries if l == k]
        matrix, target = (ball_array(part) for part in zip(*rows))
        fit = linear_fit(matrix, target)
        if not acceptable(fit, data):
            raise _disagree(k)
        moments += map(estimate, fit.minimum.linear, fit.bounds(noise=widening(fit)))
    return moments


@public
def moments_from_projections(
    projections: Mapping[NumberLike | tuple[NumberLike, NumberLike], Numbers], *, noise: Noise = None
) -> dict[tuple[int, int], Number]:
    """Return {(i, j): integral of x^i y^j} from {direction: moments of the Radon projection along it}.

    A direction is an angle in radians or a pair (c, s), and its k-th moment is the integral of (c x + s y)^k.
    N directions give the moments up to the degree N - 1. `noise` bounds the errors of the given moments. For
    rounded data the dict has an attribute `noise`, which `recover_polygon` and `recover_domain` use.

    >>> moments_from_projections({0: [1, "2/3"], "pi/2": [1, "1/3"], (1, 1): [1, 1]})
    {(0, 0): 1, (1, 0): 2/3, (0, 1): 1/3}
    """
    if not isinstance(projections, Mapping) or not projections:
        raise InputError(f"projections must map each direction to its moments, not {quoted(projections)}")
    keys = listed(iter(projections), "projections")
    directions, exact_angles = zip(*map(_read_direction, keys))
    if isinstance(noise, Mapping) and (missing := [key for key in keys if key not in noise]):
        raise InputError(f"noise has no bound for the direction {quoted(missing[0])}")
    bounds = noise if isinstance(noise, Mapping) else dict.fromkeys(keys, noise)
    lists = [read_sequence(projections[key], bounds[key], name=f"projections[{quoted(key)}]") for key in keys]
    exact = all(own.noise is None for own in lists) and (all(exact_angles) or noise is not None)
    reach = _reach(directions, list(map(len, lists)), exact)
    indices = [(k - j, j) for k in range(reach + 1) for j in range(k + 1)]
    if exact:
        return dict(zip(indices, exactly(lambda: _exact(directions, lists, reach))))
    places = [(d, k) for d, own in enumerate(lists) for k in range(min(len(own), reach + 1))]
    data = Measurements(
        tuple(lists[d].values[k] for d, k in places),
        tuple((lists[d].noise or [0] * (k + 1))[k] for d, k in places),
        max(own.slack for own in lists),
        0 if noise is not None else max(53, *(own.roundoff_bits for own in lists)),
    )
    if symbols := data.symbols:
        raise InputError(f"the symbol {min(symbols, key=str)} needs exact angles and exact moments")
    data = with_roundoff([(k,) for _, k in places], data)
    with precision(data.fitting_bits() + 8 * reach):
        pairs = _fitted(directions, data, places)
    moments = RoundedMoments({k: value for k, (value, _) in zip(indices, pairs)})
    moments.noise, moments._slack = {k: error for k, (_, error) in zip(indices, pairs)}, data.slack
    return moments
