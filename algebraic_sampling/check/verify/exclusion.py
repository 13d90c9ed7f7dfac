"""The proof that no point of a box gives the moments. It needs no square or regular system.

Write a point of the box as c + t u, with each u_i in [-1, 1]. By Taylor's theorem F(c + t u) lies in the set
F(c) + A [-1, 1]^n, where A has a column for each term of first and second order, and one for each equation
that holds the noise and the remainder. So the box holds no solution if some y has

    |y . (m - F(c))|  >  sum over the columns a of |y . a|.

The rows of A are made orthonormal, a linear program in float64 finds the best y, and balls check it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.numbers import RealBall, RealMatrix, log2_size
from ...arithmetic.precision import working_bits
from .system import System, array, bounds, matrix, middles, unpacked

_RESOLVED = 1e-13  # singular values below this share of the largest are rounding error in float64
_CONTRACTIONS = 12


class Zonotope(NamedTuple):
    """Equations A u = b with nearly orthonormal rows. The first columns belong to the unknowns."""

    columns: Array
    right: Array


def _orthonormal(rows: Array) -> Array | None:
    """Combine rows until they are orthonormal but for the last column. Each pass gains 13 digits."""
    for _ in range(working_bits() // 32):
        sizes = [max(map(RealBall.abs_upper, row[:-1])) for row in rows]
        if not all(size.is_finite() and size > 0 for size in sizes):
            return None
        rows = rows * array((1 / size).mid() for size in sizes)[:, None]
        left, values, _ = np.linalg.svd(rows[:, :-1].astype(float), full_matrices=False)
        change = left.T / np.maximum(values, _RESOLVED * values[0])[:, None]
        rows = unpacked(RealMatrix(change.tolist()) * matrix(rows))
        if values[-1] > 1e-6 * values[0]:
            break
    return rows


def _allowance(system: System, slack: float) -> Array:
    """Return the noise, and a floor: it gives A full rank, and covers a ball that is only estimated."""
    return system.noise * slack + system.sizes * RealBall((1, -working_bits() * 3 // 4))


def linearized(system: System, point: Array, centre: Array, radii: Array, slack: float) -> Zonotope | None:
    """Return the equations for the solutions centre + radii u, expanded about a `point` of that box.

    `slack` multiplies the noise. They hold throughout the box if the point is its centre.
    """
    slopes, (bends, rest) = system.jacobian(point), system.curvature(point, radii)
    spare = np.diag(bounds(rest + _allowance(system, slack))) + RealBall(0)
    right = slopes.dot(point - centre) - system.residual(point)
    rows = _orthonormal(np.column_stack([slopes * radii, *bends, spare, right]))
    return None if rows is None else Zonotope(rows[:, :-1], rows[:, -1])


def least_maximum(zonotope: Zonotope) -> tuple[np.ndarray, np.ndarray]:
    """Return the u of least maximum norm with A u = b, and the y that shows that none is smaller.

    The least-squares solution serves instead if it is well inside the box, or far outside.
    """
    columns, size = zonotope.columns.astype(float), max(bounds(zonotope.right))
    if not 2.0**-100 < size < 2.0**100:
        return np.full(columns.shape[1], 0.0 if size < 1 else np.inf), (zonotope.right / size).astype(float)
    right = zonotope.right.astype(float)
    if abs(least := columns.T @ right).max() < 0.6 or right @ right > 4 * columns.shape[1]:
        return least, right
    from scipy.optimize import linprog

    # The largest s with A v = s b for some v in the unit box; then u = v / s.
    count = columns.shape[1]
    best = linprog(
        [0] * count + [-1],
        A_eq=np.column_stack([columns, -right]),
        b_eq=0 * right,
        bounds=[(-1, 1)] * count + [(0, None)],
    )
    return (
        (best.x[:-1] / best.x[-1], best.eqlin.marginals)
        if best.success and best.x[-1] > 0
        else (least, right)
    )


def _separates(zonotope: Zonotope, y: np.ndarray) -> bool:
    if not np.isfinite(y).all():
        return False
    row = RealMatrix([y.tolist()])
    reach = sum(map(abs, (row * matrix(zonotope.columns)).entries()), RealBall(0))
    return bool(abs((row * matrix(zonotope.right))[0, 0]) > reach)


def _contracted(zonotope: Zonotope, centre: Array, radii: Array) -> tuple[Array, Array]:
    """Return a box that holds every solution in this one, by a Gauss-Seidel step on each unknown.

    This is what decides a table in which a few entries, such as 0.5, have far fewer digits than the others.
    """
    centre, radii, columns = centre.copy(), radii.copy(), zonotope.columns
    leverage = (columns[:, : len(centre)].astype(float) ** 2).sum(axis=0)
    if not len(fixed := np.flatnonzero(leverage > 0.5)):
        return centre, radii
    combined = unpacked(
        matrix(middles(columns[:, fixed].T)) * matrix(np.column_stack([columns, zonotope.right]))
    )
    for p, row in zip(fixed, combined):
        others = sum(map(abs, np.delete(row[:-1], p)), RealBall(0))
        u = (row[-1] + RealBall(0, others.abs_upper())) / row[p]
        if u.is_finite() and u.overlaps(RealBall(0, 1)):
            entry = centre[p] + radii[p] * u.intersection(RealBall(0, 1))
            if entry.rad() < radii[p]:
                centre[p], radii[p] = entry.mid(), entry.rad()
    return centre, radii


def missed_moment(system: System, centre: Array, radii: Array) -> int | None:
    """Return an equation that, taken alone, no point of the box can meet."""
    box = array(c + RealBall(0, r.abs_upper()) for c, r in zip(centre, radii))
    pairs = enumerate(zip(system.residual(box), _allowance(system, system.slack)))
    return next((k for k, (gap, noise) in pairs if abs(gap) > noise), None)


def is_excluded(system: System, centre: Array, radii: Array) -> bool:
    """Tell whether the box is proved to hold no solution, for any moments within their noise."""
    finest = min((log2_size(r / s) for r, s in zip(radii, system.scales) if not r.is_zero()), default=0)
    for _ in range(_CONTRACTIONS):
        if (zonotope := linearized(system, centre, centre, radii, system.slack)) is None:
            return False
        if _separates(zonotope, least_maximum(zonotope)[1]):
            return True
        before, (centre, radii) = radii, _contracted(zonotope, centre, radii)
        coarse = (log2_size(old / s) > finest / 2 for old, s in zip(before, system.scales))
        if not any(wide and new < 0.8 * old for wide, new, old in zip(coarse, radii, before)):
            break
    return False
