"""Proved errors for a fit of inexact moments.

Two things are proved. Some system of the fit's shape meets every measurement within its noise, and every
system of that shape that does lies within the errors.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arithmetic.balls.arrays import Array, as_matrix, ball_array, moduli, times_column, vector
from ..arithmetic.balls.numbers import Ball, RealBall, RealMatrix
from ..arithmetic.polynomials import multiply
from ..arithmetic.precision import BOUND_BITS, precision
from ..fit.minimax import WITHIN_NOISE, Linearization
from ..solve.hermite import ball_moments, derivative_sums, matrix_moduli, vandermonde, will_do
from ..solve.inexact.noisy import NoisySystem
from ..solve.inexact.prony_fit import PronyFit
from .in_floats import NEGLIGIBLE, SHARPENINGS, FloatBounds
from .neighbourhood import Neighbourhood, Radii
from .second_solutions import node_moves

_SIGNED_TERMS = 5  # of Taylor's series, after which the cancellation in the rest no longer matters
_NONLINEAR = 2.0**-8  # the share of a bound from which those terms are worth their cost


def _remainder(fit: PronyFit, radii: Radii, start: int, count: int, t: int = 1) -> list[RealBall]:
    """Bound what each moment differs from its Taylor polynomial of degree t by, throughout the polydisc.

    For the term a f(x), in which f is a derivative of x^k, that is
    |da| |dx|^t max |f^(t)| / t! + |a| |dx|^(t+1) max |f^(t+1)| / (t+1)!.
    """
    moduli_of_nodes, factors, zeros = [], [], [RealBall(0)] * t
    for node, group, own in zip(fit.nodes, fit.coefficients, radii):
        move, power = own[-1], own[-1] ** t / math.factorial(t)
        mixed = [*zeros, *(power * radius for radius in own[:-1]), zeros[0]]
        curved = [*zeros, zeros[0], *(abs(a) * power * move / (t + 1) for a in group)]
        moduli_of_nodes.append(Ball(abs(node) + RealBall(0, move.upper())))
        factors.append([Ball(a + b) for a, b in zip(mixed, curved)])
    parts = derivative_sums(moduli_of_nodes, factors, start, count)
    return [sum(map(Ball.abs_upper, terms), RealBall(0)) for terms in zip(*parts[t:])]


def _taylor_terms(fit: PronyFit, radii: Radii, t: int) -> list[RealBall]:
    """Bound the factor of each derivative of x^k, node by node, in the terms of the degrees 2 to t."""
    factors: list[RealBall] = []
    for group, own in zip(fit.coefficients, radii):
        powers = [own[-1] ** s / math.factorial(s) for s in range(1, t + 1)]
        mixed = multiply(own[:-1], [0, *powers[:-1], 0])
        curved = multiply(list(map(abs, group)), [0, 0, *powers[1:]])
        factors += map(operator.add, mixed, curved)
    return factors


class _Bound(NamedTuple):
    """Every solution within some radii is within linear + rest(radii)."""

    linear: Array
    rest: Callable[[Radii], Sequence[RealBall] | Array]
    enough: float  # the share of the rest below which no better bound is worth its cost


def _bounds(
    system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall]
) -> Iterator[_Bound]:
    """Yield bounds that use the spare moments, each dearer than the last and better in the second order.

    For any matrix Y, a solution p has p - c = Y (m - F(c) - second order) + (1 - Y J) (p - c). Y is large,
    and both a mixing and the derivatives of x^k cancel in it. So the later bounds pass those through Y
    with their signs.
    """
    weights, count = moduli(system.weights), len(noise)

    def bends(radii: Radii, t: int = 1) -> list[RealBall]:
        return _remainder(fit, radii, system.start, count, t)

    if (rows := fit.float_rows) is not None:
        linear = vector(rows.sizes(list(residual))) + rows.sums(noise)
        yield _Bound(linear, lambda radii: rows.sums(bends(radii)), _NONLINEAR)

    def through_inverse(columns: Array) -> RealMatrix:
        with precision(max(fit.bits, system.solving_bits(fit.order))):
            return matrix_moduli(fit.inverse_matrix * as_matrix(columns * system.weights[:, None]))

    def rest(radii: Radii, mixed: RealMatrix | None = None, signed: RealMatrix | None = None) -> Array:
        own = bends(radii, 1 if signed is None else _SIGNED_TERMS)
        total = (
            times_column(fit.gains, weights * system.mixed_bounds(own))
            if mixed is None
            else times_column(mixed, own)
        )
        total += 0 if signed is None else times_column(signed, _taylor_terms(fit, radii, _SIGNED_TERMS))
        return total if defect is None else total + times_column(defect, fit.flattened(radii))

    with precision(fit.bits):
        defect = (
            None if fit.exact_inverse else matrix_moduli(fit.inverse_matrix * as_matrix(fit.jacobian) - 1)
        )
    linear = times_column(fit.gains, weights * noise) + through_inverse(residual[:, None]).entries()
    yield _Bound(linear, rest, NEGLIGIBLE if system.mixing else _NONLINEAR)
    mixed = None if system.mixing is None else through_inverse(system.mixing.forward)
    if mixed is not None:
        yield _Bound(linear, functools.partial(rest, mixed=mixed), _NONLINEAR)
    with precision(system.solving_bits(fit.order)):
        widths = [size + _SIGNED_TERMS for size in fit.multiplicities]
        signed = through_inverse(system.mixed(vandermonde(fit.nodes, widths, system.start, count)))
    yield _Bound(linear, functools.partial(rest, mixed=mixed, signed=signed), _NONLINEAR)


def _sharpened(
    system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall], radii: Radii
) -> Radii:
    """Shrink a polydisc that holds every solution."""
    with precision(BOUND_BITS):
        for linear, rest, enough in _bounds(system, fit, residual, noise):
            for _ in range(SHARPENINGS):
                enclosures = rest(radii)
                more = list(map(RealBall.upper, enclosures))
                parts = list(zip(more, fit.flattened(radii), map(RealBall.upper, linear + more)))
                radii = fit.grouped([new if new < old else old for _, old, new in parts])
                if not any(part.min(old - new) > NEGLIGIBLE * new for part, old, new in parts):
                    break
            if all(part < enough * new for part, _, new in parts):
                break
            if not any(will_do([part]) for part in enclosures):  # Y is too short for what cancels in it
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
    # Nodes that are well apart need far less precision than the data have.
    for bits in (2 * BOUND_BITS, system.solving_bits(fit.order)):
        with precision(bits + 4 * needed):
            moments = ball_moments(fit.nodes, fit.coefficients, system.start, needed)
            moves = node_moves(moments, reach, known, free + surplus)
        if moves is not None:
            grown = [[*own[:-1], own[-1].max(move)] for own, move in zip(radii[fit.known :], moves)]
            if square.contraction(offsets, radii[: fit.known] + grown) is not None:
                return True
    return False


def _is_met(system: NoisySystem, fit: PronyFit, residual: Array, noise: Sequence[RealBall]) -> bool:
    """Prove that some system of the fit's shape meets every measurement within its noise."""
    with precision(BOUND_BITS):
        if all(abs(entry) <= bound * WITHIN_NOISE for entry, bound in zip(residual, noise)):
            return True
    if not fit.nodes:
        return False
    edges = np.cumsum([0, *fit.multiplicities])

    def residual_at(point: Array) -> Array:
        if all(point == fit.parameters):
            return residual * system.weights
        groups = [list(point[a:b]) for a, b in zip(edges, edges[1:])]
        return system.residual([*system.known, *point[fit.order :]], groups) * system.weights

    def found(linearization: Linearization) -> bool:
        return linearization.has_witness(residual_at, fit.parameters, moduli(system.weights) * noise)

    with precision(max(fit.bits, system.solving_bits(fit.order))):
        return found(fit.linearization) or (
            fit.in_floats and found(Linearization.of(fit.jacobian, ball_array(fit.inverse)))
        )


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
