"""Proved errors for a least-squares solution of inexact moments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arithmetic.balls.arrays import ball_array, moduli, product
from ..arithmetic.balls.numbers import Ball, RealBall, widened
from ..arithmetic.precision import BOUND_BITS, precision
from ..derive.prony_map import moments_of, vandermonde_columns
from ..solve.noisy import NoisySystem, PronyFit
from .neighbourhood import Neighbourhood, Radii
from .second_solutions import rival_moves


def _second_order(fit: PronyFit, radii: Radii, start: int, count: int) -> list[RealBall]:
    """Bound what each moment differs from its linearization by, throughout the polydisc."""
    total = [RealBall(0)] * count
    for node, group, own in zip(fit.nodes, fit.coefficients, radii):
        move = own[-1]
        columns = vandermonde_columns(widened(node, move), len(group) + 2, start, count)
        for i, a in enumerate(group):
            bends = zip(total, columns[i + 1], columns[i + 2])
            total = [
                t + move * (own[i] * abs(first) + abs(a) * move / 2 * abs(second))
                for t, first, second in bends
            ]
    return total


def _sharpened(system: NoisySystem, fit: PronyFit, noise: Sequence[RealBall], radii: Radii) -> Radii:
    """Shrink the polydisc with the spare moments.

    For any matrix Y, a solution p within it has p - c = Y (m - F(c) - second order) + (1 - Y J) (p - c).
    """
    count = len(noise)
    model = moments_of(fit.nodes, fit.coefficients, system.start, count, Ball(0))
    offset = moduli(product(fit.inverse, (ball_array(system.moments) - ball_array(model)) * system.weights))
    defect = moduli(product(fit.inverse, fit.minimum.jacobian()) - np.eye(len(fit.inverse), dtype=int))
    with precision(BOUND_BITS):
        gain = moduli(fit.inverse) * moduli(system.weights)
        for _ in range(4):
            flat = [e for own in radii for e in own[:-1]] + [own[-1] for own in radii[fit.known :]]
            slop = np.array(noise, dtype=object) + _second_order(fit, radii, system.start, count)
            bounds = offset + gain.dot(slop) + defect.dot(np.array(flat, dtype=object))
            radii = fit.grouped([new.upper() if new < old else old for new, old in zip(bounds, flat)])
    return radii


def _has_no_rival(
    system: NoisySystem,
    fit: PronyFit,
    noise: Sequence[RealBall],
    square: Neighbourhood,
    offsets: Radii,
    radii: Radii,
) -> bool:
    """Prove that no system of the fit's shape lies outside the polydisc, if there are moments enough to tell.

    For simple nodes the square system has one solution at most. Otherwise, grow the polydisc until it holds
    the nodes of every rival: given those the equations are linear, so it holds their coefficients too.
    """
    nodes = list(zip(fit.nodes, map(len, fit.coefficients)))
    known, free = list(zip(system.known, system.known_counts)), nodes[fit.known :]
    surplus = [(x, count - stated) for (x, count), (_, stated) in zip(nodes, known) if count > stated]
    needed = 2 * fit.order - sum(system.known_counts)
    if (not surplus and all(count == 1 for _, count in free)) or len(noise) < needed:
        return True
    if (moves := rival_moves(system.moments, noise, known, free + surplus)) is None:
        return False
    grown = [[*own[:-1], own[-1].max(move)] for own, move in zip(radii[fit.known :], moves)]
    return square.radii(offsets, radii[: fit.known] + grown) is not None


def proved_errors(system: NoisySystem, fit: PronyFit, noise: Sequence[RealBall]) -> Radii | None:
    """Return radii that hold the solution for all moments within `noise`; None if the proof fails."""
    if not fit.nodes:
        return []
    square = Neighbourhood(
        fit.nodes, fit.coefficients, [j < fit.known for j in range(len(fit.nodes))], system.start
    )
    parts = zip(square.offsets(system.moments), square.spread(noise))
    offsets = [[a + b for a, b in zip(*pair)] for pair in parts]
    radii = square.radii(offsets)
    if radii is None or not _has_no_rival(system, fit, noise, square, offsets, radii):
        return None
    radii = [[*own, RealBall(0)] if j < fit.known else own for j, own in enumerate(radii)]
    needed = sum(square.widths) == len(noise) and all(len(group) == 1 for group in fit.coefficients)
    return radii if needed else _sharpened(system, fit, noise, radii)
