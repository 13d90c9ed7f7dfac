"""Inexact samples. The moments give a start, and each group is then fitted to its samples as given."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, Estimate, ball, real_estimate
from ...errors import SamplingError
from ...fit.search import choose_model
from ...fit.terms import TermFit, refine_terms
from ..generalized.starts import fits_by_order, is_clear
from .groups import Grid, Group, SampleRecord

_OFFSETS = (0.23, 0.73)  # A blind search tries these places within each step, which are no knots as a rule.
_SHARPER = 1e-6  # Noise that is carried to the moments may hide a shift, which this share of it shows.


class FittedGroup(NamedTuple):
    """The samples of a group, and their fit, whose shifts are counted from the first of them."""

    group: Group
    fit: TermFit

    def shifts(self, grid: Grid) -> list[Ball]:
        return [x + self.group[0] * enclose(grid.step) for x in self.fit.minimum.parameters]

    def terms(self, grid: Grid) -> list[tuple[Estimate, Estimate]]:
        """Return each shift and its amplitude, with their errors."""
        values, order = [*self.fit.minimum.linear, *self.shifts(grid)], self.fit.order
        pairs = list(map(real_estimate, values, self.fit.errors))
        return list(zip(pairs[order:], pairs[:order]))


def surroundings(grid: Grid, group: Group) -> range:
    """Return the indices, from the group's first, of all samples that its shifts can touch."""
    return range(-grid.width, group[-1] - group[0] + grid.width + 1)


def fit_group(grid: Grid, record: SampleRecord, top: int, blind: bool, group: Group) -> TermFit | None:
    """Return the least shifts found that meet a group's samples. Unless `blind`, only moments give starts."""
    indices, own = surroundings(grid, group), range(group[-1] - group[0] + 1)
    data, model, step = record.window(group, indices), grid.columns(indices), enclose(grid.step)

    def starts(order: int) -> Iterator[list[Ball]]:
        system = grid.system(own, record.window(group, own), order)
        for share in (1, _SHARPER):
            with contextlib.suppress(SamplingError):
                nodes = replace(system, measurements=system.measurements.widened(share)).solve(None).nodes
                if len(nodes) == order:
                    yield [Ball(ball(x).real) for x in nodes]
                    return

    def is_real(fit: TermFit) -> bool:
        return all(abs(x.imag) <= e for x, e in zip(fit.minimum.parameters, fit.errors[fit.order :]))

    steps = range(-round(grid.high), own.stop - round(grid.low)) if blind else ()
    places = [((i + offset) * step).mid() for i in steps for offset in _OFFSETS]
    fits = (fit for fit in fits_by_order(data, model, places, top, starts) if fit.order and is_real(fit))
    fit = choose_model(fits, data.slack)
    return fit if blind or is_clear(fit, data) else None


def _joined(grid: Grid, record: SampleRecord, parts: list[FittedGroup]) -> FittedGroup:
    """Fit groups as one, since their shifts share a sample."""
    group = [i for part in parts for i in part.group]
    indices, origin = surroundings(grid, group), group[0] * enclose(grid.step)
    starts = [[x - origin] for part in parts for x in part.shifts(grid)]
    fit = refine_terms(record.window(group, indices), grid.columns(indices), starts)
    assert fit is not None  # its start has values
    return FittedGroup(group, fit)


def fitted_groups(grid: Grid, record: SampleRecord, bound: int | None) -> list[FittedGroup]:
    """Return the fits of all groups. No sample depends on the shifts of two of them."""
    top = grid.capacity if bound is None else min(bound, grid.capacity)
    methods = (functools.partial(fit_group, grid, record, top, blind) for blind in (False, True))
    chains: list[list[FittedGroup]] = []
    last = -float("inf")  # the last sample that the groups so far touch
    for part in itertools.starmap(FittedGroup, grid.solved_groups(record.nonzero, bound, *methods)):
        reaches = list(map(grid.reach, part.shifts(grid)))
        if min(part.group[0], *(reach[1] for reach in reaches)) > last:
            chains.append([])
        chains[-1].append(part)
        last = max(last, part.group[-1], *(reach[-2] for reach in reaches))
    return [_joined(grid, record, chain) if chain[1:] else chain[0] for chain in chains]
