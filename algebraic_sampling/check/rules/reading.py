"""How a printed table is meant: its coordinates, the sum of its weights, and whether its rows are orbits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ...errors import InputError
from ..verify.table import Table, Tolerance
from . import groups, orbits
from .groups import Group
from .orbits import Cloud, Orbit
from .regions import Line, Region, Round

_FITS = 1e-3  # An unusual reading is taken only if it gives the sum of the weights to within this share.
_GROSS = 0.05  # No single misprint moves the centre of the points by this share of their spread, as a rule.
_READINGS = 12  # At most so many unusual readings are compared.
_DISC_TURNS = range(2, 17)  # The orders of the dihedral groups that a table of orbits on the disc may have.


class Reading(NamedTuple):
    """A table as orbits of a group."""

    group: Group
    orbits: Sequence[Orbit]
    normalized: bool = False  # The weights sum to 1, and not to the integral of the weight function.
    expanded: bool = False  # Each row stands for its orbit.
    shared: bool = False  # The weight in a row is that of its whole orbit.

    @property
    def size(self) -> int:
        """The number of points."""
        return sum(len(orbit.images) for orbit in self.orbits)

    def total(self, cloud: Cloud) -> float:
        """Return the sum of the weights, in which the rows of an orbit outvote a misprint."""
        sizes = (1 if self.shared else len(orbit.images) for orbit in self.orbits)
        return math.fsum(n * np.median(cloud.weights[list(o.rows)]) for n, o in zip(sizes, self.orbits))


def frame_of(table: Table, region: Region) -> sympy.ImmutableMatrix:
    """Return the matrix that turns the column (x, 1) into the table's coordinates."""
    if table.dimension == region.dimension:
        return sympy.ImmutableMatrix.eye(region.dimension + 1)
    if region.barycentric is not None and table.dimension == region.dimension + 1:
        return region.barycentric
    also = "" if region.barycentric is None else f", or {region.dimension + 1} barycentric ones"
    raise InputError(
        f"the nodes have {table.dimension} coordinate(s), and a point of the {region.name} has "
        f"{region.dimension}{also}: check the region, and which columns hold the nodes"
    )


def one_sided(cloud: Cloud, moments: Sequence[float]) -> bool:
    """Tell whether the weighted mean of the rows is far from that of the region."""
    gap = cloud.weights @ (cloud.points * moments[0] - moments[1:]) / (abs(cloud.weights).sum() or 1)
    return bool(abs(gap).max() > _GROSS * abs(cloud.points * moments[0] - moments[1:]).max())


def check_coordinates(cloud: Cloud, region: Region) -> None:
    """Refuse points that are not barycentric, or not on the sphere, where they should be."""
    if 2 * (abs(cloud.columns[-1] - 1) > _GROSS).sum() > len(cloud):
        raise InputError(
            f"the nodes have {region.dimension + 1} coordinates, which do not sum to 1 as barycentric ones "
            f"on a {region.name} do: check the region, and which columns hold the nodes"
        )
    if region.on_sphere and 2 * region.outside(cloud.points).sum() > len(cloud):
        raise misfit(cloud, region)


def misfit(cloud: Cloud, region: Region) -> InputError:
    """Return the error for points that were meant for another region."""
    return InputError(
        f"{region.outside(cloud.points).sum()} of the {len(cloud)} nodes are "
        f"{'off' if region.on_sphere else 'outside'} the {region.name}, and their coordinates run from "
        f"{cloud.points.min():.3g} to {cloud.points.max():.3g}: give the region for which the table was "
        "made, by its name, its ends or its vertices"
    )


def _scaled(reading: Reading, cloud: Cloud, mass: float) -> tuple[float, Reading]:
    """Return the share by which the weights miss the nearer of their two usual sums, and that reading."""
    total = reading.total(cloud)
    misses = [abs(total - aim) / (max(abs(total), abs(aim)) or 1) for aim in (mass, 1)]
    normalized = bool(mass and misses[1] < misses[0] - 1e-12)
    return misses[normalized], reading._replace(normalized=normalized)


def _with_a_smaller_orbit(reading: Reading, cloud: Cloud, mass: float) -> Iterator[Reading]:
    """Yield the readings in which one row has fewer images, so that the weights come nearest to a sum."""
    for aim in dict.fromkeys((mass, 1)):
        excess = reading.total(cloud) - aim
        for row, orbit in enumerate(reading.orbits):
            fewer = excess / cloud.weights[row] if cloud.weights[row] else 0
            size = len(orbit.images) - round(fewer)
            if 0 < size < len(orbit.images) and len(orbit.images) % size == 0:
                for found in orbits.smaller(cloud, reading.group, row, size):
                    yield reading._replace(orbits=[*reading.orbits[:row], found, *reading.orbits[row + 1 :]])


def _of_orbits(cloud: Cloud, region: Region, mass: float) -> Iterator[Reading]:
    """Yield the ways in which rows may stand for orbits, the usual one first."""
    shapes = region.shape_groups(_DISC_TURNS if isinstance(region, Round) and region.dimension == 2 else [])
    plain = []
    for shape in shapes:
        for group in (full := groups.generated(shape, region.keeps_weight), groups.rotations(full)):
            plain.append(Reading(group, orbits.spanned(cloud, group), expanded=True))
            yield plain[-1]
    yield plain[0]._replace(shared=True)
    for reading in plain[::2]:
        yield from _with_a_smaller_orbit(reading, cloud, mass)


def readings(cloud: Cloud, region: Region, moments: Sequence[float], as_orbits: bool) -> list[Reading]:
    """Return the usual reading. If it misses the sum of the weights, the others that give it come first.

    `moments` are those of degree 0 and 1. A table whose rows lie to one side is read as orbits unasked, if
    nothing else gives that sum.
    """
    mass = moments[0]
    others = (_scaled(reading, cloud, mass) for reading in _of_orbits(cloud, region, mass))
    miss, usual = (
        next(others) if as_orbits else _scaled(Reading(*orbits.symmetry(cloud, region)), cloud, mass)
    )
    if as_orbits and len(usual.group) == 1:
        raise InputError(
            f"this {region.name} and its weight show no symmetry: list all nodes, without orbits"
        )
    if as_orbits and miss > _FITS:
        fitting = (other for miss, other in others if miss < _FITS and len(other.group) > 1)
        return [*itertools.islice(fitting, _READINGS), usual]
    if not as_orbits and miss > _GROSS and one_sided(cloud, moments) and (first := next(others))[0] < _FITS:
        return [first[1]]
    return [usual]


def sentence(
    region: Region, table: Table, count: int, normalized: bool, expanded: bool, shared: bool = False
) -> str:
    """Say how a table was read."""
    if not expanded:
        rows = "whole"
    elif isinstance(region, Line):
        rows = f"as half of a symmetric rule of {count} nodes"
    else:
        rows = f"as one row for each orbit of a rule of {count} points"
    coordinates = "Cartesian" if table.dimension == region.dimension else "barycentric"
    parts = [rows, *([f"in {coordinates} coordinates"] if region.dimension > 1 else [])]
    weights = "weights of whole orbits" if shared else "weights"
    parts.append(f"with {weights} that sum to {'1' if normalized else f'the {region.mass_name}'}")
    return f"the table is read {', '.join(parts)}"


def usual_tolerance(table: Table, limits: Sequence[Tolerance]) -> float:
    """Return the tolerance of a typical entry."""
    return float(
        np.median([float(limit.enough[0]) for limit, x in zip(limits, table.values) if x != 0] or [0])
    )
