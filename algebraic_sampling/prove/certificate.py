"""Proved errors for a fit of inexact moments.

Two things are proved. Some system of the fit's shape meets every measurement within its noise, and every
system of that shape that does lies within the errors.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arithmetic.balls.arrays import Array, as_matrix, moduli
from ..arithmetic.balls.numbers import Ball, RealBall, RealMatrix
from ..arithmetic.precision import BOUND_BITS, precision
from ..solve.hermite import ball_moments, derivative_sums, matrix_moduli
from ..solve.minimax import WITHIN_NOISE, has_witness
from ..solve.noisy import NoisySystem
from ..solve.prony_fit import PronyFit
from .in_floats import NEGLIGIBLE, SHARPENINGS, FloatBounds
from .neighbourhood import Neighbourhood, Radii
from .second_solutions import node_moves


def _second_order(fit: PronyFit, radii: Radii, start: int, count: int) -> list[RealBall]:
    """Bound what each moment differs from its linearization by, throughout the polydisc.

    For the term a f(x) that is |da| |dx| max |f'| + |a| |dx|^2 max |f''| / 2, and f is a derivative of x^k.
    """
    moduli_of_nodes, factors = [], []
    for node, group, own in zip(fit.nodes, fit.coefficients, radii):
        move, zero = own[-1], RealBall(0)
        mixed = [zero, *(move * radius for radius in own[:-1]), zero]
        curved = [zero, zero, *(abs(a) * move * move / 2 for a in group)]
        moduli_of_nodes.append(Ball(abs(node) + RealBall(0, move.upper())))
        factors.append([Ball(a + b) for a, b in zip(mixed, curved)])
    parts = derivative_sums(moduli_of_nodes, factors, start, count)
    return [sum(map(Ball.abs_upper, terms)) for terms in zip(*parts[1:])]


def _column(entries: Sequence[RealBall] | Array) -> RealMatrix:
    return RealMatrix(len(entries), 1, list(entries))


def _sharpened(
    system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall], radii: Radii
) -> Radii:
    """Shrink the polydisc with the spare moments.

    For any matrix Y, a solution p within it has p - c = Y (m - F(c) - second order) + (1 - Y J) (p - c).
    """
    with precision(fit.bits):
        inverse = fit.inverse_matrix
        offset = matrix_moduli(inverse * as_matrix(residual * system.weights))
        # The second order is bounded in the moments, so it passes through the mixing with its signs.
        mixed = system.mixing and inverse * as_matrix(system.mixing.forward * system.weights[:, None])
        defect = None if fit.exact_inverse else matrix_moduli(inverse * as_matrix(fit.jacobian) - 1)
    with precision(BOUND_BITS):
        gain, weights = fit.gains, moduli(system.weights)
        linear = offset + gain * _column(weights * noise)
        for _ in range(SHARPENINGS):
            flat = fit.flattened(radii)
            bends = _second_order(fit, radii, system.start, len(noise))
            rest = gain * _column(weights * bends) if mixed is None else matrix_moduli(mixed) * _column(bends)
            rest = rest if defect is None else rest + defect * _column(flat)
            bounds = (linear + rest).entries()
            radii = fit.grouped([new.upper() if new < old else old for new, old in zip(bounds, flat)])
            gains = zip(rest.entries(), flat, bounds)
            if all(part.min(old - new) < NEGLIGIBLE * new for part, old, new in gains):
                break
    return radii


def _has_no_second_solution(
    system: NoisySystem,
    fit: PronyFit,
    reach: Sequence[RealBall],
    square: Neighbourhood,
    offsets: Radii,
    radii: Radii,
) -> bool:
    """Prove that no system of the fit's shape lies outside the polydisc, if there are moments enough to tell.

    For simple nodes the square system has one solution at most. Otherwise, grow the polydisc until it holds
    the nodes of every solution: given those the equations are linear, so it holds their coefficients too.
    """
    nodes = list(zip(fit.nodes, fit.multiplicities))
    known, free = list(zip(system.known, system.known_counts)), nodes[fit.known :]
    surplus = [(x, count - stated) for (x, count), (_, stated) in zip(nodes, known) if count > stated]
    needed = 2 * fit.order - sum(system.known_counts)
    if (not surplus and all(count == 1 for _, count in free)) or len(reach) < needed:
        return True
    with precision(system.solving_bits(fit.order) + 4 * needed):
        moments = ball_moments(fit.nodes, fit.coefficients, system.start, needed)
        if (moves := node_moves(moments, reach, known, free + surplus)) is None:
            return False
    grown = [[*own[:-1], own[-1].max(move)] for own, move in zip(radii[fit.known :], moves)]
    return square.contraction(offsets, radii[: fit.known] + grown) is not None


def _is_met(system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall]) -> bool:
    """Prove that some system of the fit's shape meets every measurement within its noise."""
    with precision(BOUND_BITS):
        if all(abs(entry) <= bound * WITHIN_NOISE for entry, bound in zip(residual, noise)):
            return True
    if not fit.nodes:
        return False
    edges = np.cumsum([0, *fit.multiplicities])

    def residual_at(point: Array) -> Array:
        groups = [list(point[a:b]) for a, b in zip(edges, edges[1:])]
        return system.residual([*system.known, *point[fit.order :]], groups) / noise

    with precision(max(fit.bits, system.solving_bits(fit.order))):
        (jacobian, inverse), scale = fit.linearization, system.weights * noise
        scale = scale.astype(inverse.dtype)
        return has_witness(residual_at, fit.parameters, jacobian / scale[:, None], inverse * scale)


def _polydisc(system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall]) -> Radii | None:
    """Return radii that hold every solution, from the square system of the first moments."""
    known = [j < fit.known for j in range(len(fit.nodes))]
    square = Neighbourhood(fit.nodes, fit.coefficients, known, system.start, fit.basis)
    with precision(BOUND_BITS):  # how far the moments of a solution can be from those of the fit
        reach = system.unmixed_bounds(moduli(residual) + noise)
    offsets = square.spread(reach)
    if fit.freedom:  # the residual of least squares is as large as the noise, but cancels in V^-1
        with precision(fit.basis.bits):
            centres = fit.basis.apply(list(system.unmixed(residual)))
        parts = zip(offsets, centres, square.spread(system.unmixed_bounds(noise)))
        offsets = [[first.min(abs(y) + e) for first, y, e in zip(*part)] for part in parts]
    found = square.contraction(offsets)
    if found is None or not _has_no_second_solution(system, fit, reach, square, offsets, found[0]):
        return None
    return [[*own, RealBall(0)] if fixed else own for fixed, own in zip(known, found[1])]


def _enclosure(
    system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall]
) -> Radii | None:
    """Return radii that hold every solution, as small as all the moments make them."""
    if not FloatBounds.suit(fit):
        radii = _polydisc(system, fit, residual, noise)
        return radii if radii is None or fit.is_square else _sharpened(system, fit, residual, noise, radii)
    with np.errstate(all="ignore"), precision(BOUND_BITS):
        bounds = FloatBounds(fit, residual, noise)
        floats = bounds.polydisc()
        if floats is None:  # the Hermite basis allows more noise than Krawczyk's test, and bounds it better
            if (radii := _polydisc(system, fit, residual, noise)) is None:
                return None
            floats = np.nextafter([float(radius.upper()) for radius in fit.flattened(radii)], np.inf)
        return fit.grouped(list(map(RealBall, bounds.sharpened(floats).tolist())))


def proved_errors(system: NoisySystem, fit: PronyFit, noise: Sequence[RealBall]) -> Radii | None:
    """Return radii that hold the solution for all measurements within `noise`; None if the proof fails."""
    residual = fit.residual
    radii = _enclosure(system, fit, residual, noise) if fit.nodes else []
    # A square system has been shown to have a solution that gives the measurements themselves.
    return radii if radii is None or not fit.freedom or _is_met(system, fit, residual, noise) else None
