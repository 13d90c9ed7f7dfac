"""The misprints of a table that the moments do not fix: few entries whose change gives a solution.

The search is greedy, as in orthogonal matching pursuit. It frees the entry that explains most of the
residual, refits all that are free, and stops when the others can stay within their tolerance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...arithmetic.balls.arrays import Array, squared_norm, zero_where
from ...arithmetic.balls.numbers import RealBall, RealMatrix, log2_size
from .search import Solution, descent, nearest, reach, typical_bits
from .system import System, array, bounds, matrix, middles, unpacked

# These were tuned on tests/benchmarks/verdicts.py. They decide what is found, not what is proved.
_MAX_CHANGES = 12
_MAX_ATTEMPTS = 4  # to settle the other entries, once the residual is near their rounding
_STALLED = 0.1  # A refit ends when a step would gain less than this share of the squared residual.
_GROSS = 1e-6  # a relative residual above this is too large to judge candidates by their slopes alone
_CANDIDATES = 40  # so that many are then refitted
_COARSE_BITS = 7  # an entry with a tolerance so much wider than most is free from the start
_FLOOR_BITS = 10  # A refit also ends so far below the tolerance.
_FREED = 2**10  # times its tolerance, by which an entry may still move once it is refitted

Change = tuple[int, ...]  # unknowns that hold one number, up to its sign, and so move together


class _Fit:
    """Fits of a few entries to the residual, in a metric in which all entries pull about equally."""

    def __init__(self, system: System, point: Array, tolerance_bits: float) -> None:
        self.system, self.point, self.residual = system, point, system.residual(point)
        self.floor = RealBall((1, int(tolerance_bits) - _FLOOR_BITS))
        self.signs = np.array([-1 if x < 0 else 1 for x in system.centre])
        slopes = self._slopes(point, list(range(len(point))))
        self.level = 2.0 ** max(-40, min(0, log2_size(max(bounds(self.residual / system.sizes)))))
        left, values, _ = np.linalg.svd(slopes)
        values = np.pad(values, (0, len(left) - len(values)))
        self.metric = left.T / np.hypot(values, max(self.level, 2.0**tolerance_bits) * values[0])[:, None]
        self.slopes = self.metric @ slopes

    def _slopes(self, point: Array, unknowns: list[int]) -> np.ndarray:
        system = self.system
        slopes = system.jacobian(point, unknowns) * system.scales[unknowns] / system.sizes[:, None]
        return np.nan_to_num(slopes.astype(float), posinf=0, neginf=0)

    def _directions(self, changes: Sequence[Change]) -> np.ndarray:
        """Return a column for each change, with what it adds to each unknown."""
        directions = np.zeros((len(self.point), len(changes)))
        for i, change in enumerate(changes):
            directions[change, i] = self.signs[list(change)]
        return directions

    def _whitened(self, residual: Array) -> tuple[np.ndarray, RealBall]:
        """Return the direction of a residual in float64, and its length."""
        scaled = middles(residual / self.system.sizes)
        if (size := max(bounds(scaled))).is_zero() or not size.is_finite():
            return np.zeros(len(scaled)), size
        vector = self.metric @ (scaled / size).astype(float)
        return vector / np.linalg.norm(vector), (size * float(np.linalg.norm(vector))).mid()

    def refitted(self, changes: Sequence[Change]) -> tuple[float, Array]:
        """Return log2 of the least residual that the changes reach by Gauss-Newton, and the point."""
        free = sorted({p for change in changes for p in change})
        system, point, rows = self.system, self.point, self.system.rows_of(free)
        others, directions = self.residual - system.image(point, rows), self._directions(changes)[free]
        metric = RealMatrix(self.metric.tolist())

        def moved(u: Array) -> Array:
            trial = point.copy()
            trial[free] = middles(point[free] + system.scales[free] * (directions @ u))
            return trial

        def residual(u: Array) -> Array:
            return unpacked(metric * matrix(middles((others + system.image(moved(u), rows)) / system.sizes)))[
                :, 0
            ]

        def slopes(u: Array) -> Array:
            return np.asarray(self.metric @ self._slopes(moved(u), free) @ directions)

        u = descent(residual, slopes, len(changes), RealBall(0), self.floor, _STALLED)[0]
        return log2_size(squared_norm(residual(u)).sqrt()), moved(u)

    def ranked(self, made: Sequence[Change], candidates: Sequence[Change]) -> list[Change]:
        """Sort the candidates by the share of the residual that each would explain, to first order."""
        basis = np.linalg.qr(self.slopes @ self._directions(made))[0]
        columns = np.column_stack(
            [self.slopes @ self._directions(candidates), self._whitened(self.residual)[0]]
        )
        columns -= basis @ (basis.T @ columns)
        shares = abs(columns[:, -1] @ columns[:, :-1]) / (np.linalg.norm(columns[:, :-1], axis=0) + 1e-9)
        order = np.argsort(-shares / np.array(list(map(len, candidates))) ** 0.01)  # fewer entries win a tie
        return [candidates[i] for i in order if candidates[i] not in made]


def _candidates(centre: Array, radii: Array, scales: Array) -> list[Change]:
    """Return each entry, and the entries that repeat one number: a symmetric table repeats its misprints."""
    movable, equal = [p for p, radius in enumerate(radii) if not radius.is_zero()], defaultdict(list)
    for p in movable:
        equal[abs(centre[p]).mid().man_exp(), scales[p].man_exp()].append(p)
    return [(p,) for p in movable] + [tuple(group) for group in equal.values() if group[1:]]


def _settled(system: System, radii: Array, firm: Array, point: Array, changed: list[int]) -> Solution | None:
    """Return a solution that has the `changed` entries near `point`, and all others within their radii."""
    start, wider = system.centre.copy(), zero_where(firm, radii)
    start[changed], wider[changed] = point[changed], radii[changed] * _FREED
    found = nearest(system, start, wider)
    return found if found and reach(found, start, wider) <= 1 else None


def can_be_corrected(system: System, radii: Array) -> bool:
    """Tell whether some entry may move, and the residual stands out from the noise of the data."""
    noise, residual = (
        max(bounds(part / system.sizes)) for part in (system.noise, system.residual(system.centre))
    )
    return not (all(r.is_zero() for r in radii) or residual < 10 * noise)


def corrected(
    system: System, radii: Array, firm: Array, most: int = _MAX_CHANGES, tried: int = _CANDIDATES
) -> Solution | None:
    """Return a solution that is within the radii of the table in all but a few numbers, `most` at most.

    A `firm` entry claims to be exact, and moves only as a misprint.
    For a gross error, `tried` numbers are refitted.
    """
    if not can_be_corrected(system, radii):
        return None
    noise = max(bounds(system.noise / system.sizes))
    radii = array(r if r.is_zero() else r.max(noise * scale) for r, scale in zip(radii, system.scales))
    centre, bits = system.centre, typical_bits(system, radii)
    candidates = _candidates(centre, radii, system.scales)
    coarse: list[Change] = [
        (p,)
        for p, r in enumerate(radii / system.scales)
        if log2_size(r) > bits + _COARSE_BITS and not firm[p]
    ]
    point = _Fit(system, middles(centre), bits).refitted(coarse)[1] if coarse else middles(centre)
    made, attempts = list[Change](), 0
    for _ in range(min(most, len(candidates) - len(coarse))):
        fit, trials = _Fit(system, point, bits), []
        for change in fit.ranked(coarse + made, candidates)[: tried if fit.level > _GROSS else 1]:
            trials.append((*fit.refitted([*coarse, *made, change]), change))
            if trials[-1][0] < bits + 2:
                break
        size, point, change = min(trials, key=lambda trial: trial[0] + 0.01 * len(trial[2]))
        made.append(change)
        if size < bits + 10:
            changed = sorted({p for change in made for p in change})
            large = [p for p in changed if abs(point[p] - centre[p]) > 32 * radii[p]]
            for free in [large, changed] if 0 < len(large) < len(changed) else [changed]:
                if found := _settled(system, radii, firm, point, free):
                    return found
            if (attempts := attempts + 1) == _MAX_ATTEMPTS:
                break
    return None
