"""A table of any rule, held against the exact rules of its symmetry: its degree, and its verdict."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...arithmetic.balls.arrays import zero_where
from ...arithmetic.balls.numbers import Ball, log2_size
from ...errors import InputError
from ..verify import exclusion, search
from ..verify.misprints import corrected
from ..verify.search import Solution
from ..verify.system import bounds
from ..verify.table import Disc, Table, Tolerance
from ..verify.verdict import Finding
from . import groups
from .reading import Reading
from .reduced import OrbitSystem, Unknowns
from .regions import Region

_MAX_EQUATIONS, _MAX_NUMBERS = 300, 600  # after the reduction by symmetry
_MAX_TERMS = 500_000  # equations times points
# The next constants decide what is found and which degree is tried, and never what is proved.
_JUMP = 10  # The error rises by this many bits at least where the degree of a misprinted rule ends.
_CLOSE = -10  # Newton's method is run on all entries only if the relative error is below 2 to this power.
_GROSS = -4  # A relative error above 2 to this power is gross.
_LARGE = 3000  # With more equations times points than this, only one grossly wrong number is sought.
_TRIAL_EQUATIONS = 8  # So many equations suffice to find a gross misprint or two.
_RETREATS = 6  # A table is tried at so many degrees.


class Cubature:
    """A table under one reading."""

    def __init__(
        self, table: Table, limits: Sequence[Tolerance], unknowns: Unknowns, reading: Reading, region: Region
    ) -> None:
        self.table, self.limits, self.unknowns, self.reading, self.region = (
            table,
            limits,
            unknowns,
            reading,
            region,
        )
        self.radii, self.firm = unknowns.radii()
        self._system: OrbitSystem | None = None
        self._built, self._most = -1, min(_MAX_EQUATIONS, _MAX_TERMS // reading.size)

    def _polynomials(self, degree: int) -> int:
        return groups.polynomial_count(self.region.dimension, degree, self.region.on_sphere)

    def _equations(self, degree: int) -> int:
        return sum(groups.invariant_counts(self.reading.group, degree, self.region.on_sphere))

    def _degree_with(self, equations: int) -> int:
        """Return the highest degree that has at most so many equations."""
        counts = groups.invariant_counts(
            self.reading.group, min(self.ceiling, 2 * _MAX_EQUATIONS), self.region.on_sphere
        )
        return int((np.cumsum(counts) <= equations).sum()) - 1

    @functools.cached_property
    def ceiling(self) -> int:
        """A positive weight allows no higher degree: the square of a polynomial vanishes on the points."""
        return 2 * next(k for k in itertools.count() if self._polynomials(k) > self.reading.size) - 1

    @property
    def interpolatory(self) -> int:
        """The degree that so many points in general position reach by the choice of their weights alone."""
        return self.ceiling // 2

    @property
    def freedom(self) -> int:
        """The number of parameters of the orbits."""
        return len(self.radii) - self.system(0).constraints

    @property
    def attainable(self) -> int:
        """The highest degree that has no more equations than the orbits have parameters."""
        return self._degree_with(self.freedom)

    def system(self, degree: int) -> OrbitSystem:
        if self._system is None or degree > self._built:
            if (count := self._equations(degree)) > self._most:
                raise InputError(
                    f"degree {degree} leaves {count} equations under the table's symmetry of order "
                    f"{len(self.reading.group)}, and the limit for {self.reading.size} points is "
                    f"{self._most}: state a lower degree"
                )
            self._system, self._built = (
                OrbitSystem(self.unknowns, self.region, self.reading.group, degree),
                degree,
            )
        return self._system.up_to(degree)

    def missed(self, degree: int) -> int | None:
        """Return the least degree that the table misses whatever its rounding; -1 for an orbit's shape."""
        for trial in sorted({min(degree, self._degree_with(_TRIAL_EQUATIONS)), degree}):
            system = self.system(trial)
            if (row := exclusion.missed_moment(system, *self.unknowns.box())) is not None:
                return -1 if row < system.constraints else int(system.degrees[row - system.constraints])
        return None

    def misses_grossly(self, degree: int) -> bool:
        """Tell whether some polynomial up to this degree has an error of several per cent."""
        return bool(self.system(degree).misfits(self.unknowns.centre, self.radii)[0].max() > _GROSS)

    def _mended(self, system: OrbitSystem, most: int) -> Solution | None:
        large = len(system.degrees) * self.reading.size > _LARGE
        return corrected(system, self.radii, self.firm, *((1, 4) if large else (most,)))

    def _solution(self, system: OrbitSystem, misses: bool) -> Solution | None:
        """Return an exact rule near the table, or one that differs from it in few numbers."""
        spare = len(self.radii) - len(system.moments)
        radii = zero_where(self.firm, self.radii) if 0 < self.firm.sum() <= spare else self.radii
        close = not misses or log2_size(max(bounds(system.residual(system.centre) / system.sizes))) < _CLOSE
        if close and (found := search.isolated(system, self.radii)):
            return found
        found = self._mended(system, 4) if misses and (spare > 0 or not close) else None
        if found is None and close:
            found = search.nearest(system, system.centre, radii)
        if found is None:
            return None
        found = search.enclosed(system, found, self.radii)
        if found.proved and radii is not self.radii:  # Entries that claim to be exact should not move at all.
            kept = [x.overlaps(c) for x, c in zip(found.point, system.centre)]
            fixed = search.enclosed(
                system, found._replace(proved=False), zero_where(self.firm & kept, self.radii)
            )
            return fixed if fixed.proved else found
        return found

    def _is_right(self, truth: Sequence[Disc]) -> bool:
        verdicts = map(Tolerance.judge, self.limits, map(Ball, self.unknowns.values), truth)
        return all(verdict == "correct" for verdict in verdicts)

    def finding(self, degree: int) -> Finding:
        """Return what can be known of the rules of this degree near the table."""
        missed, breaks = self.missed(degree), self.unknowns.breaks()
        if missed is None and not breaks and self.table.exact and self.firm.all():  # It is its own solution.
            return Finding(self.unknowns.entries(self.unknowns.centre, self.radii * 0))
        if missed is not None and not breaks and (twins := self.unknowns.cloud.twins()):
            return Finding(refuted=True, remark=f"{self._refutation(degree, missed, [])}, and {twins}")
        if missed is not None and (self._equations(degree) > self._most or len(self.radii) > _MAX_NUMBERS):
            return Finding(refuted=True, remark=self._refutation(degree, missed, list(breaks)))
        if len(self.radii) > _MAX_NUMBERS:
            raise InputError(
                f"the table has {len(self.radii)} distinct numbers under its symmetry of order "
                f"{len(self.reading.group)}, and the limit is {_MAX_NUMBERS}: if it is made of smaller "
                "rules, verify each of them"
            )
        system = self.system(degree)
        found = self._solution(system, missed is not None)
        truth = found and self.unknowns.entries(found.point, found.errors)
        refuted = missed is not None or bool(breaks)
        if not (refuted or (truth and self._is_right(truth))):
            refuted = exclusion.is_excluded(system, *self.unknowns.box())
            if refuted and len(self.radii) > len(system.moments) and (mended := self._solution(system, True)):
                found, truth = mended, self.unknowns.entries(mended.point, mended.errors)
        isolated = bool(found and found.proved and len(self.radii) == len(system.moments))
        if refuted:
            remark = "" if isolated else self._refutation(degree, missed, list(breaks))
        elif found is None:
            remark = "no solution was found near the table, and none could be ruled out"
        elif not found.proved:
            remark = "the equations are not independent there, so that solution is not proved to exist"
        else:
            remark = "" if isolated else "such rules form a family, and the nearest is taken"
        return Finding(truth, bool(found and found.proved), isolated and refuted, refuted, remark)

    def _refutation(self, degree: int, missed: int | None, breaks: Sequence[int]) -> str:
        if breaks:
            names = ", ".join(self.table.names[p] for p in sorted(breaks)[:6]) + ", ..." * (len(breaks) > 6)
            return f"{names} {'break' if breaks[1:] else 'breaks'} the symmetry of the other entries"
        if missed == 0:
            system = self.system(0)
            gap = (system.residual(system.centre)[-1] / system.moments[-1]).mid()
            aim = "1" if self.reading.normalized else f"the {self.region.mass_name}"
            if not gap.is_finite():
                return "the weights do not sum to 0, as the weight's integral does"
            if abs(gap) > 0.005:
                return f"the weights sum to {float(1 + gap):.3f}" + ("" if aim == "1" else f" of {aim}")
            return f"the weights miss their sum, {aim}, by {abs(gap).str(2, radius=False)} of it"
        if missed == -1:
            system = self.system(0)
            entry = system.entry_of(exclusion.missed_moment(system, *self.unknowns.box()) or 0)
            place = "the sphere or " * self.region.on_sphere
            row = self.table.columns[1].index(entry) + 1
            return f"the coordinates in row {row} contradict {place}their orbit"
        return f"no rule within the table's tolerance has degree {degree if missed is None else missed}"

    def _scan(self, mended: Solution | None = None) -> tuple[int, int | None]:
        """Return the highest degree that holds, and the highest after which the error jumps, if any."""
        point = mended.point if mended else self.unknowns.centre
        radii = self.radii if mended else zero_where(self.firm, self.radii)
        top = min(self.ceiling + 1, self._degree_with(_TRIAL_EQUATIONS) + 1)
        limit = self._degree_with(self._most)
        limit += limit == self.ceiling
        while True:
            system = self.system(top := min(top, limit))
            errors, allowed = system.misfits(point, radii)
            failing = system.degrees[errors > allowed + 1]
            held = int(failing[0]) - 1 if len(failing) else min(top, self.ceiling)
            levels = np.maximum(errors, allowed)
            jumps = [
                k - 1
                for k in sorted(set(system.degrees[system.degrees > max(held, 0)]))
                if errors[system.degrees == k].max() > levels[system.degrees < k].max() + _JUMP
            ]
            if levels.max() > -_JUMP and (len(failing) or levels.max() > 0) or top > self.ceiling:
                if jumps:
                    return held, int(jumps[-1])
                return held, self.ceiling if held == self.ceiling and levels.max() < _CLOSE else None
            if top == limit:
                if not len(failing):
                    self.system(top + 1)  # That raises the error about the limit.
                return held, None
            top += 2 + top // 3

    def merit(self) -> tuple[int, int, int]:
        """Rank a reading: by the degree of its leaders, then by having few flaws, then by its symmetry."""
        flaws = len(self.unknowns.breaks()) + (self.missed(0) is not None)
        return self._scan()[0], -flaws, len(self.reading.group)

    def _intended(self, held: int) -> Iterator[int]:
        """Yield the degree that the table has once a grossly wrong number or two are put right."""
        most = min(self.freedom, _TRIAL_EQUATIONS)
        degrees = [self._degree_with(count) for count in range(most, 1, -1)]
        plausible = [degree for degree in degrees if degree >= self.interpolatory] or degrees[:1]
        for degree in dict.fromkeys(plausible):
            system = self.system(degree)
            # A change must mend more equations than it has numbers, or any rule could be raised by it.
            spare = int((system.degrees > held).sum()) - (self.missed(0) != -1)
            if degree > held and spare > 0 and (found := self._mended(system, min(2, spare))):
                yield self._scan(found)[0]

    def highest(self) -> tuple[int, Finding]:
        """Return the degree that the table was meant to have, which is 1 at least, with its finding."""
        held, jump = self._scan()
        if held < 0 and not self.unknowns.breaks() and self.unknowns.cloud.twins():
            return 1, self.finding(1)
        if jump is not None and jump > max(held, 0) and (finding := self.finding(jump)).truth:
            return jump, finding
        if len(self.radii) <= _MAX_NUMBERS and (
            held < max(self.interpolatory, 1) or self.missed(1) is not None
        ):
            for degree in self._intended(held):
                if degree > held and (finding := self.finding(degree)).truth:
                    return degree, finding
        if held < 1:  # So few equations seldom tell which entry is wrong.
            if (missed := self.missed(1)) is None or self.freedom <= self._equations(1):
                return 1, self.finding(1)
            return 1, Finding(refuted=True, remark=self._refutation(1, missed, list(self.unknowns.breaks())))
        if jump is not None or len(self.radii) > _MAX_NUMBERS:
            return held, self.finding(held)
        degree = first = min(held, self._degree_with(self.freedom + _TRIAL_EQUATIONS))
        for _ in range(_RETREATS):  # The digits are too few to show where the degree ends.
            if (finding := self.finding(degree)).truth and (
                self.unknowns.breaks() or self._is_right(finding.truth)
            ):
                return degree, finding
            if (degree := self._degree_with(self._equations(degree) - 1)) < 1:
                break
        return first, self.finding(first)
