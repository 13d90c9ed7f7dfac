"""A proof that a Prony system has exactly one solution near given parameters, for all data within noise.

Pair the P equations with the Hermite basis at the centre. With d_j the move of node j, equation (j, i) reads

    sum_(r <= i) a_rj d_j^(i-r) / (i-r)!  +  R_ji  =  y_ji,        y = V^-1 m,

where the remainder R is of second order in d, and Cauchy's estimate bounds it. Solving equation (j, i) for
a_ij, and the last one of each node for d_j, gives a holomorphic map. If it sends a polydisc strictly into
itself it has exactly one fixed point there (the Earle-Hamilton theorem). docs/stability.md has the details.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Sequence

import numpy as np

from ..arithmetic.balls.arrays import times_column, vector
from ..arithmetic.balls.numbers import Ball, RealBall, RealMatrix
from ..arithmetic.polynomials import dot, falling
from ..arithmetic.precision import BOUND_BITS, precision
from ..solve.hermite import Interpolation, padded

Radii = list[list[RealBall]]  # for each node: of a_0, ..., a_(l-1), and of the node unless it is known
_STEPS = 200
_INFLATION = 1 + 2**-12  # of each image, for the next trial
_FLOAT_SHARE = 2.0**-30  # of a distance, by which floats may miss it
_NEGLIGIBLE = RealBall(2.0**-30)  # a share of an offset, below which a crude bound on the remainder will do


def _tail(width: int, r: int, move: RealBall, reach: RealBall) -> RealBall:
    """Bound derivative r at z = move of the sum of (z / reach)^n over n >= width: Cauchy's majorant."""
    q = move / reach
    return falling(width, r) * q ** (width - r) / (reach**r * (1 - q) ** (r + 1))


@np.errstate(all="ignore")
def _crowding(nodes: Sequence[Ball], widths: Sequence[int]) -> list[RealBall]:
    """Bound the sum of width / distance over the other nodes: in floats, if they resolve the distances."""
    points = np.array(list(map(complex, nodes)))
    blur = 2.0**-50 * np.abs(points) + [float(x.rad()) for x in nodes] + 1e-280
    gaps = np.abs(points[:, None] - points) + np.diag(np.full(len(nodes), np.inf))
    resolved = (_FLOAT_SHARE * gaps > blur[:, None] + blur).all(axis=1) & (np.abs(points).max() < 1e280)
    sums = (widths / gaps).sum(axis=1) * (1 + 4 * _FLOAT_SHARE)
    return [
        RealBall(total)
        if clear
        else sum((w / abs(x - y) for m, (y, w) in enumerate(zip(nodes, widths)) if m != j), RealBall(0))
        for j, (x, total, clear) in enumerate(zip(nodes, sums.tolist(), resolved.tolist()))
    ]


class Neighbourhood:
    """The square system at a centre. A node that is `known` stays where it is and takes one equation less.

    `basis` is the Hermite basis of that system, if the caller has it already.
    """

    def __init__(
        self,
        nodes: Sequence[Ball],
        coefficients: Sequence[Sequence[Ball]],
        known: Sequence[bool],
        start: int,
        basis: Interpolation | None = None,
    ) -> None:
        self.nodes, self.coefficients = nodes, coefficients
        self.widths = [len(group) + (not fixed) for group, fixed in zip(coefficients, known)]
        self.basis = basis = basis or Interpolation(nodes, self.widths, start)
        with precision(BOUND_BITS):
            self.weights = [[[w.abs_upper() for w in row] for row in group] for group in basis.weights]
            # On the circle of radius reach[j], the cofactor of node j grows by the factor exp(1/2) at most.
            self.reach = []
            for node, crowding in zip(nodes, _crowding(nodes, self.widths)):
                crowding += 2 * abs(start) / node.abs_lower() if start else 0
                self.reach.append(
                    (1 / (2 * crowding)).lower() if not crowding.is_zero() else RealBall(2) ** 10**9
                )
            growth = RealBall(0.5).exp()
            self.peaks = [abs(c) * growth * r**w for c, r, w in zip(basis.cofactors, self.reach, self.widths)]
            self._largest_gains = [  # no entry in row j of `nearness` is above that on the diagonal
                [dot(row, itertools.accumulate([1 / reach] * len(row), operator.mul)) for row in rows]
                for rows, reach in zip(self.weights, self.reach)
            ]

    @functools.cached_property
    def nearness(self) -> list[RealMatrix]:
        """The matrices of d^-1, d^-2, ..., for the distance d from node j to the circle about node m."""
        points = vector(self.nodes)
        with precision(BOUND_BITS):
            nearness = RealBall(1) / (np.abs(points[:, None] - points) - vector(self.reach))
            np.fill_diagonal(nearness, [1 / r for r in self.reach])
            powers = itertools.accumulate([nearness] * max(self.widths), np.multiply)
            return [RealMatrix(power.tolist()) for power in powers]

    @property
    def rows(self) -> list[list[list[Ball]]]:
        """The rows of V^-1, by node."""
        basis = self.basis
        return [[padded(h, basis.size) for h in basis.polynomials(j)] for j in range(len(self.widths))]

    def spread(self, noise: Sequence[RealBall]) -> Radii:
        """Return how far y moves when the moments move within their noise."""
        return self.basis.spread(noise)

    def _remainders(self, offsets: Radii, sources: list[RealBall]) -> Radii:
        """Bound the R_ji, given what each node adds to them on its own circle."""
        total = sum(sources, RealBall(0))
        crude = [[total * gain for gain in own] for own in self._largest_gains]
        if all(a < _NEGLIGIBLE * b for pair in zip(crude, offsets) for a, b in zip(*pair)):
            return crude
        fields = [times_column(matrix, sources) for matrix in self.nearness]
        return [[dot(row, own) for row in rows] for rows, own in zip(self.weights, zip(*fields))]

    def _image(self, offsets: Radii, radii: Radii) -> Radii | None:
        """Bound the image of a polydisc; None where the map is not defined on all of it."""
        sizes = [[abs(a) + e for a, e in zip(group, own)] for group, own in zip(self.coefficients, radii)]
        moves = [own[-1] if len(own) > len(size) else RealBall(0) for own, size in zip(radii, sizes)]
        sources = []
        for size, move, width, reach, peak in zip(sizes, moves, self.widths, self.reach, self.peaks):
            if not move < reach:
                return None
            sources.append(peak * dot(size, (_tail(width, r, move, reach) for r in range(len(size)))))
        remainders, image = self._remainders(offsets, sources), []
        for j, (size, move) in enumerate(zip(sizes, moves)):
            count, own = len(size), []
            for i in range(self.widths[j]):
                bound = offsets[j][i] + remainders[j][i]
                bound += sum(
                    size[r] * move ** (i - r) / math.factorial(i - r) for r in range(min(i, count - 1))
                )
                if i == count:
                    top = abs(self.coefficients[j][-1]) - radii[j][count - 1]
                    if not top > 0:
                        return None
                    bound /= top
                own.append(bound.upper())
            image.append(own)
        return image

    def radii(self, offsets: Radii) -> Radii | None:
        """Return a polydisc with exactly one solution for every y within `offsets`; None if none is found."""
        found = self.contraction(offsets)
        return found and found[0]

    def contraction(self, offsets: Radii, floor: Radii | None = None) -> tuple[Radii, Radii] | None:
        """Return such a polydisc, and its image, which holds the solutions too.

        The first holds the polydisc `floor`, if that is given.
        """
        with precision(BOUND_BITS):
            largest = max(bound.upper() for group in offsets for bound in group)
            least = (largest if not largest.is_zero() else RealBall(1)) * RealBall(2) ** -(10**6)
            floor = floor or [[least] * width for width in self.widths]
            image: Radii | None = [  # to begin with, the first-order terms of simple nodes
                [*own[: len(group)], *(bound / abs(group[-1]) for bound in own[len(group) :])]
                for own, group in zip(offsets, self.coefficients)
            ]
            for _ in range(_STEPS + 2 * max(self.widths)):
                if image is None or not all(bound.is_finite() for group in image for bound in group):
                    break
                radii = [
                    [(bound * _INFLATION + least).max(low).upper() for bound, low in zip(*groups)]
                    for groups in zip(image, floor)
                ]
                image = self._image(offsets, radii)
                if image and all(
                    new < old for news, olds in zip(image, radii) for new, old in zip(news, olds)
                ):
                    return radii, image
        return None
