"""The bounds on the inverse Vandermonde matrix, against the inverse that FLINT's elimination gives."""

import random

import pytest

from algebraic_sampling.arithmetic.balls.arrays import as_matrix
from algebraic_sampling.arithmetic.balls.numbers import Ball, RealBall
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.solve.hermite import Interpolation, ball_moments, vandermonde


def true_spread(nodes, widths, start, noise):
    with precision(30_000 if max(noise) / min(noise) > 1e300 else 3000):
        inverse = as_matrix(vandermonde(nodes, widths, start, len(noise))).inv()
        return [sum(abs(z) * e for z, e in zip(row, noise)) for row in inverse.tolist()]


@pytest.mark.parametrize("seed", range(24))
def test_the_spread_is_enclosed(seed):
    draw = random.Random(seed)
    scale, start = RealBall(2) ** draw.choice([0, 0, -40, 900]), draw.choice([0, 0, 3, -2])
    nodes = [Ball(draw.uniform(-1, 1), seed % 2 * draw.random()) * scale for _ in range(draw.randint(1, 5))]
    nodes += [[], [nodes[0] * (1 + 2.0**-30)], [nodes[0] / 2**70], [Ball(0)] * (not start)][seed // 2 % 4]
    nodes, widths = [x.mid() for x in nodes], [draw.randint(1, 3) for _ in nodes]
    noise = [(draw.uniform(1, 100) * scale ** (k * (seed % 3 > 0))).mid() for k in range(sum(widths))]
    with precision(600):
        found = sum(Interpolation(nodes, widths, start).spread(noise), [])
    for bound, truth in zip(found, true_spread(nodes, widths, start, noise), strict=True):
        assert bound.overlaps(truth) and bound.rel_accuracy_bits() > 16


def test_rows_that_underflow_in_floats():
    nodes, widths, noise = [Ball(0.75), Ball(0.5), Ball(2**200)], [3, 3, 2], [RealBall(1)] * 8
    with precision(3000):
        found = sum(Interpolation(nodes, widths, 0).spread(noise), [])
    assert all(map(RealBall.overlaps, found, true_spread(nodes, widths, 0, noise)))


def test_floats_hold_the_radii_of_the_nodes():
    nodes, noise = [Ball(0.25), Ball(RealBall(0.75, 1e-9))], [RealBall(1)] * 4
    with precision(200):
        found = Interpolation(nodes, [2, 2], 0)._in_floats.sums(noise)
    truth = true_spread([Ball(0.25), Ball(0.75 + 0.99e-9)], [2, 2], 0, noise)
    assert all(bound.contains(value) for bound, value in zip(found, truth))


def test_long_complex_moments():
    with precision(900):
        nodes, amplitudes = (
            [Ball(2, -1) / 3, Ball(-1, 5) / 7, Ball(1) / 9],
            [Ball(1, 2), Ball(-3), Ball(0, 1)],
        )
        for k, moment in enumerate(ball_moments(nodes, [[a] for a in amplitudes], 0, 20)):
            assert abs(moment - sum(a * x**k for a, x in zip(amplitudes, nodes))) < 1e-250
