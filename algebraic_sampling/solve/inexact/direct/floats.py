"""Fits in float64, for data of about that precision whose Jacobian is well conditioned."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...._support.limits import MAX_ORDER
from ....arithmetic.balls.arrays import Array, float_powers
from ....arithmetic.balls.numbers import Ball
from ....arithmetic.polynomials import falling
from ....arithmetic.precision import BOUND_BITS, precision
from ....fit.least_squares import Separable, least_squares, variable_projection
from ....fit.minimax import Linearization
from ....fit.pencil import conjugate_partners, numerical_rank
from ..noisy import NoisySystem
from ..prony_fit import LeftInverse, PronyFit
from .fits import minimum_at
from .newton import STEPS

_NEARLY_EXACT = 40  # With more bits of accuracy, the pencil's nodes need only linear corrections.
_CONVERGED = 2.0**-9  # Those end when the next would change the residual by less, in units of the noise.
_FIRST_SUBSPACE = 16  # In a long record, this many singular values are sought at first.


def _model(system: NoisySystem) -> Callable[[Array], Separable]:
    """Return the weighted problem as a function of simple free nodes, in the precision of their type."""
    k, weights, values = system.powers[:, None], system.float_weights[:, None], system.values.astype(complex)
    known = [
        falling(k, i) * complex(x) ** (k - i) * weights
        for x, count in zip(system.known, system.known_counts)
        for i in range(count)
    ]

    def model(nodes: Array) -> Separable:
        powers = float_powers(nodes, len(k)) * (nodes**system.start * weights if system.start else weights)
        return Separable(
            np.hstack([*known, powers]) if known else powers,
            values.astype(nodes.dtype) * weights[:, 0],
            lambda a: k * powers * (a[len(known) :] / nodes),
        )

    return model


def _float_fit(system: NoisySystem, start: Array) -> PronyFit | None:
    """Fit simple nodes in float64, and correct them with longer residuals. None if floats cannot do it."""
    model, fixed = _model(system), sum(system.known_counts)
    if system.accuracy_bits <= _NEARLY_EXACT:  # else the pencil leaves only what the corrections remove
        floor = 1e-6 + len(system.noise) * (1e-10 * 2.0**system.accuracy_bits) ** 2
        minimum = variable_projection(model, start, floor, 1e-6, 30)
        if minimum is None or not minimum.converged:
            return None
        start = minimum.parameters
    # The Jacobian is that of unit amplitudes, with its columns for the nodes scaled.
    order, at_start = fixed + len(start), model(start)
    jacobian = np.concatenate([at_start.basis, at_start.derivative(np.ones(order))], axis=1)
    if not np.isfinite(jacobian).all():
        return None
    inverse = least_squares(jacobian)
    linear = inverse[:order] @ at_start.target
    jacobian[:, order:] *= linear[fixed:]
    inverse[order:] /= linear[fixed:, None]
    errors = np.abs(inverse).sum(axis=1)
    if not (np.abs(inverse @ jacobian - np.eye(len(inverse))) @ errors < _CONVERGED * errors).all():
        return None
    partners = conjugate_partners(start) if system.real else []
    mirror = [*range(fixed), *(fixed + j for j in partners), *(order + j for j in partners)]

    def symmetric(parameters: Array) -> Array:
        return (parameters + parameters[mirror].conj()) / 2 if system.real else parameters

    # The first correction comes from long doubles. Where they are longer than floats, it is the last.
    floats = symmetric(np.concatenate([linear, start]))
    longer = model(floats[order:].astype(np.clongdouble))
    step = inverse @ (longer.target - longer.basis @ floats[:order]).astype(complex)
    point = [Ball(z.real, z.imag) for z in floats.tolist()]
    edges = list(itertools.pairwise(itertools.accumulate([0, *system.known_counts, *[1] * len(start)])))
    for _ in range(STEPS):
        point = [(z + Ball(d.real, d.imag)).mid() for z, d in zip(point, symmetric(step).tolist())]
        nodes, groups = [*system.known, *point[order:]], [point[a:b] for a, b in edges]
        enclosure = system.residual(nodes, groups)
        residual = enclosure.astype(complex) * system.float_weights
        step = inverse @ residual
        if (change := np.abs(jacobian @ step).max()) < _CONVERGED * (1 + np.abs(residual).max()):
            minimum = minimum_at(system, nodes, groups, residual)
            left = LeftInverse(inverse, linearization=lambda _: Linearization.of(jacobian, inverse))
            return PronyFit(nodes, groups, system, enclosure, left, minimum=minimum, bits=BOUND_BITS)
        if not change < np.inf:
            break
    return None


@np.errstate(all="ignore")
def float_fit(system: NoisySystem, top: int) -> PronyFit | None:
    """Return the fit with as many nodes as there are singular values above the noise."""
    size = min(top, _FIRST_SUBSPACE)
    while spectrum := system.spectrum(size):
        values = spectrum.pencil.singular_values
        rank = int((values > spectrum.floor).sum())
        if rank <= size or 2 * len(values) >= len(system.sequence):
            if not 0 < rank <= min(top, MAX_ORDER):
                return None
            with precision(system.solving_bits(0)), suppress(np.linalg.LinAlgError):
                return _float_fit(system, spectrum.pencil.nodes(rank) * float(spectrum.growth))
            return None
        # A long level tail, in a record that is longer still, is noise beyond the rounding.
        longer = size > _FIRST_SUBSPACE and 2 * top + 1 >= len(system.sequence)
        if size == top or (longer and numerical_rank(values) < size / 2):
            break
        size = min(top, 4 * size)
    return None
