"""A record of samples as groups of shifts, parted by zeros, and the moments of one group."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import sympy

from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball
from ...arithmetic.exact.residues import proved_zero
from ...derive.generalized.functions import Functions
from ...derive.generalized.sampling import SamplingCoefficients, pieces_of
from ...errors import NoSolutionError, SamplingError, TooFewMomentsError
from ...inputs.measurements import Measurements
from ..generalized.problem import GeneralizedProblem

T = TypeVar("T")
Group = list[int]  # the rising indices of samples that are not zero


class Grid:
    """A kernel on a grid. Within a group, indices and shifts are counted from the group's first sample."""

    def __init__(self, sampling: SamplingCoefficients) -> None:
        self.sampling, self.step, pieces = sampling, sampling.step, pieces_of(sampling.kernel)
        self.pieces = [Functions((f,), sampling.variables) for f, _, _ in pieces]
        self.ends = [end for _, *ends in pieces for end in ends]
        self.low, self.high = (float(end / self.step) for end in (self.ends[0], self.ends[-1]))  # in steps
        self.width = math.ceil(self.high - self.low)  # the most samples of one shift
        self.functions = Functions(sampling.functions, sampling.variables)
        self.capacity = len(self.functions) // 2  # the most shifts in a group
        self._coefficient = functools.cache(lambda k, i: sampling[k, i])

    def reach(self, shift: Ball) -> range:
        """Return the indices of the samples that a shift may touch."""
        place = float((shift / enclose(self.step)).real)
        return range(math.floor(place + self.low), math.ceil(place + self.high) + 1)

    def columns(self, indices: Sequence[int]) -> Callable[[Sequence[Ball]], tuple[Array, list[Array]]]:
        """Return the map from a shift x to the samples f(i h - x), and to their derivatives by x."""
        step, *ends = enclose_all([self.step, *self.ends])
        spans = list(zip(self.pieces, ends[::2], ends[1::2]))

        def sample(u: Ball) -> list[Ball]:
            own = next((f for f, low, high in spans if u.real < high.real and not u.real < low.real), None)
            return [Ball(0)] * 2 if own is None else [z for (z,) in own.values(u, 2)]

        def model(point: Sequence[Ball]) -> tuple[Array, list[Array]]:
            table = ball_array([sample(i * step - point[0]) for i in indices])
            return table[:, 0], [-table[:, 1]]

        return model

    def system(
        self, indices: Sequence[int], samples: Measurements, order: int | None = None
    ) -> GeneralizedProblem:
        """Return the generalized Prony system of some samples, or its first 2 `order` equations.

        Waves fix a shift only up to their period. The guess picks the alias nearest to the samples' middle.
        """
        count = len(self.functions) if order is None else 2 * order
        rows = [{at: self._coefficient(k, i) for at, i in enumerate(indices)} for k in range(count)]
        support = (indices[0] * self.step - self.ends[-1], indices[-1] * self.step - self.ends[0])
        functions = self.functions.select(range(count))
        return GeneralizedProblem(samples.combine(rows), functions, support, guess=(sum(support) / 2,))

    def _choices(self, runs: Sequence[Group], first: int) -> list[int]:
        """Return where a group that begins with this run may end, the longest first."""
        last = first + 1
        while (
            last < len(runs)
            and runs[last][0] - runs[last - 1][-1] < self.width
            and runs[last][-1] - runs[first][0] < self.capacity * self.width
        ):
            last += 1
        return list(range(last, first, -1))

    def solved_groups(
        self, indices: Sequence[int], bound: int | None, *methods: Callable[[Group], T | None]
    ) -> Iterator[tuple[Group, T]]:
        """Cut the indices of the samples that are not zero into groups, each of which some method solves.

        Shifts of opposite signs can leave a zero between them, so runs that are close are first tried as one.
        """
        pairs = itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
        runs, first = [[i for _, i in run] for _, run in pairs], 0
        while first < len(runs):
            for method, last in itertools.product(methods, self._choices(runs, first)):
                if (found := method(group := list(itertools.chain(*runs[first:last])))) is not None:
                    break
            else:
                raise self._refusal(runs[first], bound)
            yield group, found
            first = last

    def _refusal(self, run: Group, bound: int | None) -> SamplingError:
        most = self.capacity if bound is None else min(bound, self.capacity)
        failure = f"no sum of {most} shift(s) or fewer was found for the samples {run[0]} to {run[-1]}"
        advice = "check the kernel and the step, and state the noise if the samples have any"
        if most < self.capacity:
            return NoSolutionError(f"{failure}: raise n, {advice}")
        return (NoSolutionError if bound == most else TooFewMomentsError)(
            f"{failure}. The kernel reproduces {self.sampling.reproduced()}, which fixes at most "
            f"{self.capacity} shift(s) between two zeros: use one that reproduces more, {advice}"
        )


class SampleRecord:
    """The samples by their index. `nonzero` lists those that stand above the noise."""

    def __init__(self, indices: Sequence[int], data: Measurements) -> None:
        self.data, self.positions = data, {i: at for at, i in enumerate(indices)}
        if data.noise is None:
            self.nonzero = [i for i, value in zip(indices, data.values) if not proved_zero(value)]
        else:
            rows = zip(indices, data.balls(), data.bounds())
            self.nonzero = [i for i, value, bound in rows if abs(value) > bound * data.slack]
        self._quiet = set(indices) - set(self.nonzero)

    def window(self, group: Group, indices: Iterable[int]) -> Measurements:
        """Return the samples at these indices from the group's first. Those of other groups count as 0.

        So do those that were left out, which get the largest noise in the group.
        """
        data, own, places = self.data, set(group), [group[0] + i for i in indices]
        values = (
            data.values[self.positions[i]] if i in own or i in self._quiet else sympy.S.Zero for i in places
        )
        if data.noise is None:
            return Measurements(tuple(values))
        level = max(data.noise[self.positions[i]] for i in group)
        noise = (data.noise[self.positions[i]] if i in self.positions else level for i in places)
        return replace(data, values=tuple(values), noise=tuple(noise))
