"""Integrals of x^k exp(rate . x) times a piecewise formula, by the double-exponential rule."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import sympy

from ..._support.progress import progress
from ...errors import InputError, PrecisionError
from ..balls.formulas import enclose
from ..balls.numbers import Ball, RealBall, log2_size, widened
from ..decisions import sampled
from ..indices import Index
from ..precision import digits_in, precision, working_bits
from .deltas import sifted
from .ends import smooth_ranges
from .switches import Cell
from .switches import Weight as Weight

_MAX_EVALUATIONS = 300_000


@functools.lru_cache(maxsize=64)
def _rule(level: int, bits: int, infinite_ends: int) -> list[tuple[RealBall, RealBall]]:
    """Return (offset, weight) of the double-exponential rule with the step 2^-level.

    On a range of length 1, a positive offset counts from the left end and a negative one from the right.
    """
    rule: list[tuple[RealBall, RealBall]] = []
    for j in itertools.count():
        t = RealBall((j, -level))
        u, speed = RealBall.pi() / 2 * t.sinh(), RealBall.pi() / 2 * t.cosh() / 2**level
        if u > bits * (0.7 if not infinite_ends else 1.4) + 5:
            return [(x.mid(), w.mid()) for x, w in rule]
        for sign in (1, -1)[: 1 + bool(j)]:
            if infinite_ends:
                v = sign * u
                rule.append(
                    (v.sinh(), speed * v.cosh()) if infinite_ends == 2 else (v.exp(), speed * v.exp())
                )
            else:
                rule.append((sign / (1 + (2 * u).exp()), speed / (2 * u.cosh() ** 2)))
    raise AssertionError


def _nodes(low: Any, high: Any, level: int, bits: int) -> list[tuple[Ball, Any]]:
    rule = _rule(level, bits, (low is None) + (high is None))
    if low is None or high is None:
        return [(Ball(x) if low is high else high - x if low is None else low + x, w) for x, w in rule]
    return [(((low if x > 0 else high) + x * (high - low)).mid(), w * (high - low)) for x, w in rule]


def _value(formula: sympy.Expr, point: dict[sympy.Symbol, Ball], bits: int) -> Ball:
    """Return a value, at a higher precision if cancellation has eaten this one, as it does in K_0(50)."""
    value = enclose(formula, point)
    for factor in (2, 4):
        if value.rel_accuracy_bits() < bits and log2_size(value.rad()) > -4 * bits:
            with precision(factor * working_bits()):
                value = enclose(formula, point)
    return value


def _cell_sums(
    cell: Cell,
    weights: Sequence[tuple[Index, tuple[Ball, ...]]],
    level: int,
    bits: int,
    point: dict[sympy.Symbol, Ball],
    count: list[int],
) -> list[Ball]:
    """Apply the rule to the variables that `point` leaves open."""
    x, *ends = cell.limits[len(point)]
    low, high = (None if end.is_infinite else enclose(end, point).mid() for end in ends)
    innermost = len(point) == len(cell.limits) - 1
    keys = [(k[1:], rates[1:]) for k, rates in weights]
    distinct = {(k, tuple(map(id, rates))): (k, rates) for k, rates in keys}
    slots = [list(distinct).index((k, tuple(map(id, rates)))) for k, rates in keys]
    sums = [Ball(0)] * len(weights)
    for node, size in _nodes(low, high, level, bits):
        if innermost:
            count[0] += 1
            inner = [_value(cell.formula, point | {x: node}, bits)]
        else:
            inner = _cell_sums(cell, list(distinct.values()), level, bits, point | {x: node}, count)
        inner = [(value * size).mid() if value.is_finite() else Ball(0) for value in inner]
        if any(not value.is_zero() and log2_size(value) > -1e5 for value in inner):
            waves = {id(rates[0]): (rates[0] * node).exp().mid() for _, rates in weights}
            sums = [
                s + inner[slot] * node ** k[0] * waves[id(rates[0])]
                for s, slot, (k, rates) in zip(sums, slots, weights)
            ]
    return sums


def _of_point_mass(cell: Cell, weight: Weight, budget: int) -> Ball:
    rest, left = sifted(cell, weight)
    return quadrature([rest], [left], budget)[0] if rest.limits else enclose(rest.formula)


def quadrature(
    region: Sequence[Cell], weights: Sequence[Weight], budget: int = _MAX_EVALUATIONS
) -> list[Ball]:
    """Return the integrals, aiming at the working precision within a budget of evaluations.

    The radius is the change on the last halving of the step: an estimate, which is generous as a rule.
    """
    masses, ordinary = sympy.sift(region, lambda cell: cell.formula.has(sympy.DiracDelta), binary=True)
    if masses:
        pairs = zip(weights, quadrature(ordinary, weights, budget))
        return [sum((_of_point_mass(cell, w, budget) for cell in masses), value) for w, value in pairs]
    bits, dimension = working_bits(), len(weights[0][0])
    if dimension == 1:  # the rule copes with a singular point only at an end
        region = [Cell(f, ((x, *ends),)) for f, ((x, a, b),) in region for ends in smooth_ranges(f, x, a, b)]
    with precision(2 * bits + 64):
        rates = {rate: enclose(rate) for _, own in weights for rate in own}
        numeric = [(k, tuple(rates[rate] for rate in own)) for k, own in weights]
        previous: list[Ball] = []
        for level in progress(range(1 if dimension > 2 else 2, 20), "quadrature"):
            count = [0]
            parts = [_cell_sums(cell, numeric, level, bits, {}, count) for cell in region]
            sums = [sum(column, Ball(0)).mid() for column in zip(*parts)] or [Ball(0)] * len(weights)
            changes = [abs(a - b) for a, b in zip(sums, previous)]
            floor = max(abs(s).mid() for s in sums[:3]) / 2**20
            settled = all(
                change <= abs(s).max(floor) * RealBall((1, -bits)) for change, s in zip(changes, sums)
            )
            if previous and (settled or count[0] * 2**dimension > budget):
                break
            previous = sums
        errors = [change + abs(s).max(floor) * RealBall((1, -bits)) for change, s in zip(changes, sums)]
        return [widened(s, error, real=s.imag.is_zero()) for s, error in zip(sums, errors)]


def refuse_if_stalled(values: list[Ball], history: list[int]) -> list[Ball]:
    """Pass on integrals, unless they are no more accurate than they were at the last, lower precision."""
    history.append(
        max((value.rel_accuracy_bits() for value in values if not value.is_exact()), default=working_bits())
    )
    if history[1:] and history[-1] <= history[-2]:
        raise PrecisionError(
            f"the integrals could be found to {max(0, digits_in(history[-1]))} digits only: ask for fewer"
        )
    return values


def algebraic_decay(region: Sequence[Cell]) -> float:
    """Return p if the formula falls off like |x|^-p in some direction; infinity if it falls faster."""
    slowest = math.inf
    for cell in (cell for cell in region if not cell.formula.has(sympy.DiracDelta)):
        for signs in itertools.product((-1, 0, 1), repeat=len(cell.limits)):
            if not any(signs) or any(
                s and not ends[s > 0].is_infinite for s, (_, *ends) in zip(signs, cell.limits)
            ):
                continue
            sizes = []
            for distance in (sympy.Integer(2) ** 200, sympy.Integer(2) ** 1200):
                point: dict[sympy.Expr, sympy.Expr] = {}
                for s, (x, low, high) in zip(signs, cell.limits):
                    finite = [end.xreplace(point) for end in (low, high) if not end.is_infinite]
                    point[x] = (
                        s * distance
                        if s
                        else sympy.Add(*finite) / 2
                        if len(finite) == 2
                        else sympy.Add(*finite) + (1 if high.is_infinite else -1)
                    )
                symbols = {s: s for s in cell.formula.free_symbols} | point
                try:
                    with precision(3000):
                        sizes.append(
                            log2_size(
                                enclose(cell.formula, {s: enclose(sampled(v)) for s, v in symbols.items()})
                            )
                        )
                except InputError:
                    sizes.append(math.inf)
            if all(map(math.isfinite, sizes)) and sizes[0] > -2000:
                slowest = min(slowest, (sizes[0] - sizes[1]) / 1000)
    return slowest
