"""From a fitted model to the result: the stated basis, the weights over it, and all the errors."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from ...._support.records import leaves
from ....arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, product, solve
from ....arithmetic.balls.formulas import enclose_all
from ....arithmetic.balls.numbers import Ball, Number, RealBall, ball, to_float, to_mp, to_rational, upper_mp
from ....arithmetic.precision import digits_in, working_bits
from ....derive.operators.bases import derivative_table, exact_basis, numeric_basis
from ....derive.operators.operator import DifferentialOperator
from ....fit.conclusion import widening
from ..function import PiecewiseFunction
from ..series_function import SeriesFunction
from .model import PiecewiseFit, Solutions

_X = sympy.Symbol("x")
_PROBES = (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999)


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    rows, columns = (np.cumsum([0, *(block.shape[axis] for block in blocks)]) for axis in (0, 1))
    matrix = ball_array(np.zeros((rows[-1], columns[-1]), int))
    for n, block in enumerate(blocks):
        matrix[rows[n] : rows[n + 1], columns[n] : columns[n + 1]] = block
    return matrix


def _scaled_table(bases: Solutions) -> list[list[Ball]]:
    """Return the operator with a monic leading coefficient."""
    table = bases.shape.table()
    return [[(c / table[-1][-1]).mid() for c in row] for row in table]


def _fitted_operator(
    fit: PiecewiseFit, bits: int
) -> tuple[DifferentialOperator, tuple[tuple[Number, ...], ...]]:
    sizes = [len(row) for row in fit.shape.table()]
    found = fit.propagate(lambda bases: ball_array([*itertools.chain(*_scaled_table(bases))]), linear=False)
    pairs = zip(*found)
    rows = [[next(pairs) for _ in range(size)] for size in sizes]
    numbers = [[to_float(b, bits) for b, _ in row] for row in rows]
    numbers[-1][-1] = sympy.S.One
    coefficients = tuple(sympy.Add(*(b * _X**i for i, b in enumerate(row))) for row in numbers)
    errors = tuple(tuple(upper_mp(error) for _, error in row) for row in rows)
    return DifferentialOperator._from_fields({"coefficients": coefficients, "variables": (_X,)}), errors


def _smooth_across(fit: PiecewiseFit, n: int, weights: Array | None) -> bool:
    """Tell whether the pieces on the two sides of a singular point are one function."""
    order = len(fit.shape.cofactors) - 1

    def difference(bases: Solutions) -> Array:
        point, tiny = bases.shape.breaks[n].position, RealBall((1, -working_bits() // 8))
        left, right = (bases.segments[m].values(point + d, order) for m, d in ((n - 1, -tiny), (n, tiny)))
        blocks = [left if m == n - 1 else -right if m == n else left * 0 for m in range(len(bases.segments))]
        return np.vstack([np.hstack(blocks), np.hstack([block * (m == n) for m, block in enumerate(blocks)])])

    if weights is not None:
        values, errors = weights
        return all(abs(a) <= 2 * e for a, e in zip(values[n] - values[n - 1], errors[n] + errors[n - 1]))
    values, errors = fit.propagate(difference)
    same = [abs(value) <= 2 * error for value, error in zip(values, errors)]
    return all(same[:order]) and not all(same[order:])


def numeric_function(
    fit: PiecewiseFit, others: Sequence[PiecewiseFit], operator: DifferentialOperator | None, **fields: Any
) -> PiecewiseFunction:
    """Build the result. `operator` is the exact one, if there is one. The errors reach the `others`."""
    shape, bits = fit.shape, fit.data.accuracy_bits() + 24
    order, pieces = len(shape.cofactors) - 1, len(shape.breaks) - 1
    centres = [segment.base for segment in fit.bases.segments]
    samples = tuple(dict.fromkeys(to_rational(Ball(float(c.real)).real) for c in centres))
    operator, operator_errors = _fitted_operator(fit, bits) if operator is None else (operator, ())
    x = operator.variable
    tolerance = min(RealBall(1e-3), 10 * ball(max(leaves(operator_errors), default=0)).real)

    def closed(bases: Solutions, held: int) -> tuple[sympy.Expr, ...] | None:
        if operator_errors:
            return numeric_basis(_scaled_table(bases), x, samples, held, tolerance)
        return exact_basis(operator, samples)

    basis = closed(fit.bases, bits)

    def conversion(bases: Solutions) -> Array:
        unit, functions = ball_array(np.eye(order, dtype=int)), basis and closed(bases, working_bits() // 2)
        blocks = {
            id(s): solve(midpoints(derivative_table(functions, x, s.base)), unit) if functions else unit
            for s in dict.fromkeys(bases.segments)
        }
        return _block_diagonal([blocks[id(segment)] for segment in bases.segments])

    spans = itertools.pairwise(b.position for b in shape.breaks)
    points = [[(a + (b - a) * t).mid() for t in _PROBES] for a, b in spans]

    def probes(bases: Solutions) -> Array:
        return _block_diagonal([np.vstack([*map(s.values, own)]) for s, own in zip(bases.segments, points)])

    def measured(outputs: Callable[[Solutions], Array], linear: bool = True) -> tuple[Array, Array]:
        values, errors = fit.propagate(outputs, linear)
        for moved, own in (other.propagate(outputs, linear, widening(fit)) for other in others):
            errors = np.array([a.max(b) for a, b in zip(errors, moduli(moved - values) + own)])
        return values, errors

    weights, weight_errors = (part.reshape(pieces, order) for part in measured(conversion))
    values, value_errors = (part.reshape(pieces, -1) for part in measured(probes))
    if basis and operator_errors:  # the closed form may have rounded an exponent to an integer
        tables = ([enclose_all(basis, {x: point}) for point in own] for own in points)
        value_errors += moduli([product(ball_array(t), w) for t, w in zip(tables, weights)] - values)
    positions, position_errors = measured(lambda s: ball_array([b.position for b in s.shape.breaks]), False)
    stated = np.array([weights, weight_errors]) if basis else None
    kept = [n for n in range(1, pieces) if not (shape.breaks[n].vanishing and _smooth_across(fit, n, stated))]
    floor = abs(positions[-1] - positions[0]) * RealBall((1, -bits))
    places = [
        (to_mp(Ball(0) if abs(p) < floor else p, bits), upper_mp(error + floor))
        for p, error in zip(positions, position_errors)
    ]
    numbers = tuple(
        tuple(to_mp(Ball(w.real) if abs(w.imag) <= error else w, bits) for w, error in zip(*row))
        for row in zip(weights, weight_errors)
    )
    series = None
    if not basis:
        edges = [fields["interval"][0], *(x for x, _ in places[1:-1]), fields["interval"][1]]
        breaks = tuple((edge, b.vanishing) for edge, b in zip(edges, shape.breaks))
        cofactors = tuple(tuple(to_mp(c, 2 * bits) for c in row) for row in shape.cofactors)
        series = SeriesFunction(cofactors, breaks, numbers, digits_in(bits - 24))
        units = [tuple(sympy.Integer(i == n) for n in range(order)) for i in range(order)]
        basis = tuple(SeriesFunction(cofactors, breaks, (unit,) * pieces, series._digits) for unit in units)
    return PiecewiseFunction(
        guarantee="estimated",
        jumps=tuple(places[n][0] for n in kept),
        jump_errors=tuple(places[n][1] for n in kept),
        weights=tuple(numbers[n] for n in (0, *kept)),
        weight_errors=tuple(
            tuple(upper_mp(e + abs(w) * RealBall((1, -bits))) for w, e in zip(weights[n], weight_errors[n]))
            for n in (0, *kept)
        ),
        value_errors=tuple(
            upper_mp(max(e.upper() for e in value_errors[a:b].flat))
            for a, b in itertools.pairwise([0, *kept, pieces])
        ),
        operator=operator,
        operator_errors=operator_errors,
        basis=basis,
        _series=series,
        **fields,
    )
