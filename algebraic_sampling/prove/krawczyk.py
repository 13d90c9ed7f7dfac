"""Krawczyk's test, for any system of equations F(p) = e whose right sides e are known to within some noise.

Let c be an approximate solution, X the polydisc |p - c| <= r, J a ball matrix that holds the Jacobian
throughout X, and Y any matrix. By the mean value theorem the map p -> p - Y (F(p) - e) sends X into the
polydisc about c of the radii

    K(r) = |Y F(c)| + |Y| noise + |1 - Y J| r.

So every solution in X lies within K(r). If K(r) < r the map is a contraction of X, and Y (F(p) - e) = 0 has
exactly one solution there. For a square system that is the one solution of F(p) = e.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, product, real_part
from ..arithmetic.balls.numbers import Ball, RealBall, widened
from ..arithmetic.precision import working_bits
from ..fit.least_squares import least_squares

_INFLATIONS = 8  # tries at a polydisc that the map sends into itself
_CONTRACTIONS = 12


class Equations(NamedTuple):
    """F and its Jacobian. Each takes an array of balls, and encloses its values throughout them.

    F must be holomorphic, unless the unknowns are `real`: then F and its Jacobian must be real.
    `noise` bounds the modulus of each right side. It also weights the equations, if there are spare ones.
    """

    residual: Callable[[Array], Array]
    jacobian: Callable[[Array], Array]  # a row for each equation, a column for each unknown
    noise: Sequence[RealBall] | None = None
    real: bool = False


class Enclosure(NamedTuple):
    """Radii about the centre, and what is proved of them for each right side within the noise."""

    radii: list[RealBall]
    exists: bool  # a solution lies within the radii; not known if there are more equations than unknowns
    unique: bool  # no two solutions do; false if there are fewer equations than unknowns


def _preconditioner(equations: Equations, centre: Array) -> Array:
    """Return an approximate inverse of the Jacobian: a left inverse if it is tall, a right one if wide."""
    slopes = midpoints(equations.jacobian(centre))
    if not all(z.is_finite() for z in slopes.flat):
        return slopes.T * Ball("nan")
    if len(slopes) < len(centre):
        inverse = least_squares(slopes.T).T
    elif equations.noise is None or not all(bound > 0 for bound in equations.noise):
        inverse = least_squares(slopes)
    else:
        weights = ball_array([1 / bound for bound in equations.noise])
        inverse = least_squares(slopes * weights[:, None]) * weights
    return midpoints(real_part(inverse) if equations.real else inverse)


def _polydisc(equations: Equations, centre: Array, radii: Array) -> Array:
    return ball_array([widened(c, r, equations.real) for c, r in zip(centre, radii)])


def _defect(first: Array, second: Array) -> Array:
    """Return |1 - first second|."""
    return moduli(np.eye(len(first), dtype=int) - product(first, second))


def _noise(equations: Equations, count: int) -> Array:
    return np.array([RealBall(0)] * count if equations.noise is None else equations.noise, dtype=object)


def _upper(bounds: Iterable[RealBall]) -> Array:
    return np.array([bound.abs_upper() for bound in bounds], dtype=object)


def _krawczyk_map(equations: Equations, centre: Array, inverse: Array) -> Callable[[Array], Array]:
    """Return K, for as many equations as unknowns or more."""
    residual = equations.residual(centre)
    offset = moduli(product(inverse, residual)) + moduli(inverse).dot(_noise(equations, len(residual)))
    return lambda r: offset + _defect(inverse, equations.jacobian(_polydisc(equations, centre, r))).dot(r)


def _invariant_radii(image: Callable[[Array], Array], sizes: Array) -> Array | None:
    """Return K(r) for some r with K(r) < r. `sizes` are those of the unknowns."""
    radii = image(np.full(len(sizes), RealBall(0), dtype=object))
    floor = (sizes + max(_upper(sizes)) + max(_upper(radii))) * RealBall((1, -working_bits()))
    floor = floor if all(entry > 0 for entry in floor) else floor + RealBall((1, -working_bits()))
    for _ in range(_INFLATIONS):
        trial = _upper(radii * 1.25 + floor)
        radii = image(trial)
        if not all(r.is_finite() for r in radii):
            return None
        if all(new < old for new, old in zip(radii, trial)):
            return _upper(radii)
    return None


def _shrunk(image: Callable[[Array], Array], radii: Array) -> list[RealBall]:
    for _ in range(_CONTRACTIONS):
        before, radii = radii, _upper([new if new < old else old for new, old in zip(image(radii), radii)])
        if not any(new < 0.9 * old for new, old in zip(radii, before)):
            break
    return list(radii)


def newton(equations: Equations, start: Sequence[Ball], steps: int = 12) -> list[Ball]:
    """Improve an approximate solution by Gauss-Newton steps, as long as they shrink. It proves nothing."""
    point, last = midpoints(ball_array(start)), None
    for _ in range(steps):
        step = product(_preconditioner(equations, point), midpoints(equations.residual(point)))
        size = max(_upper(step), default=RealBall(0))
        if not size.is_finite() or size.is_zero() or (last is not None and not size < last / 2):
            break
        point, last = midpoints(point - step), size
    return list(point)


def enclose_solution(equations: Equations, centre: Sequence[Ball]) -> Enclosure | None:
    """Enclose the solution near `centre`, which holds exact points. None means that the test failed.

    It needs a Jacobian of full rank, and a working precision of twice the digits of its condition number.
    With fewer equations than unknowns the test runs on the square system F(c + Y u) = e, in u.
    """
    point = ball_array(centre)
    inverse = _preconditioner(equations, point)
    unknowns, count = inverse.shape
    if count >= unknowns:
        image = _krawczyk_map(equations, point, inverse)
        radii = _invariant_radii(image, moduli(point))
        return None if radii is None else Enclosure(_shrunk(image, radii), count == unknowns, True)
    offset, reach = moduli(equations.residual(point)) + _noise(equations, count), moduli(inverse)

    def restricted(s: Array) -> Array:
        return offset + _defect(equations.jacobian(_polydisc(equations, point, reach.dot(s))), inverse).dot(s)

    radii = _invariant_radii(restricted, offset)
    return None if radii is None else Enclosure(list(_upper(reach.dot(radii))), True, False)


def contracted(equations: Equations, centre: Sequence[Ball], radii: Sequence[RealBall]) -> list[RealBall]:
    """Return radii, no larger, that hold every solution which lies within `radii` of `centre`."""
    point = ball_array(centre)
    return _shrunk(_krawczyk_map(equations, point, _preconditioner(equations, point)), _upper(radii))
