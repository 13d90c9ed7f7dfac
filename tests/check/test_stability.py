import random
from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg


def test_check_values():
    bounds = alg.stability_bounds(["1/4", "2/3"], [1, 1])
    assert (bounds.coefficient_condition, bounds.node_condition) == (((80,), (81,)), (20, 15))
    assert (bounds.constant, bounds.gautschi_bound) == (81, 112)
    x, y, a, b = sp.symbols("x y a b")
    assert alg.jacobian_factors([x, y], [[1, a], [2, 3, b]]).determinant == 24 * a * b * (x - y) ** 12
    assert alg.jacobian_factors([x, 2], [[1, a], -3], start=2).cross_check(20, {x: sp.I, a: 5}).ok


def test_singular():
    with pytest.raises(alg.InputError, match="singular.*x_1 and x_2"):
        alg.stability_bounds([1, 1], [1, 2])


@pytest.mark.parametrize("seed", range(15))
def test_radii_hold_and_the_sharp_constant_is_attained(seed):
    draw = random.Random(seed)
    nodes = [F(j, 5) for j in sorted(draw.sample([-7, -4, -1, 2, 3, 8], 3))]
    amplitudes, start, j = [draw.choice([-3, 1, 2]) for _ in nodes], seed % 3, draw.randrange(3)
    bounds, moments = (
        alg.stability_bounds(nodes, amplitudes, start=start),
        alg.prony_moments(nodes, amplitudes, 6, start=start),
    )
    for signs in ([draw.choice([-1, 1]) for _ in moments], bounds.worst_perturbation(j)):
        for eps in (bounds.noise_limit, bounds.noise_limit / 10**5):
            found = alg.solve_prony([m + eps * s for m, s in zip(moments, signs)], start=start, digits=30)
            moves, radii = (
                [abs(sp.Float(x, 40) - y) for x, y in zip(found.nodes, nodes)],
                bounds.error_radii(eps),
            )
            assert all(move <= radius for move, radius in zip(moves, radii.nodes, strict=True))
            assert all(
                abs(sp.Float(a, 40) - b) <= r
                for a, b, (r,) in zip(found.amplitudes, amplitudes, radii.coefficients)
            )
    assert float(moves[j] / eps) == pytest.approx(float(bounds.node_condition[j]), rel=1e-3)


def test_error_falls_with_the_amplitude():
    a, values = sp.Symbol("a"), [0.01, 1, 100]
    run = alg.noise_experiment(["1/4", "2/3", 1], [a, 1, -2], {a: values}, trials=5)
    assert np.polyfit(np.log(values), np.log(run.node_errors), 1)[0] == pytest.approx([-1, 0, 0], abs=0.01)


def test_table_and_one_altered_digit(data):
    rows = [line.split(",") for line in (data / "gauss/legendre_n30.csv").read_text().split()[1:]]
    moments = [F(2 * (1 - k % 2), k + 1) for k in range(60)]
    assert (verdict := alg.verify_prony(moments, *zip(*rows))).ok and verdict.correct_digits >= 110
    rows[6][1] = rows[6][1][:80] + str(9 - int(rows[6][1][80])) + rows[6][1][81:]
    assert (verdict := alg.verify_prony(moments, *zip(*rows))).status == "wrong" and verdict.worst == "a_7"


def test_small_residual_and_undecided():
    moments = alg.prony_moments(["1/2", "500001/1000000"], [1, 1], 4)
    assert alg.verify_prony(moments, ["0.4999995", "0.5000015"], [1, 1], digits=8).status == "wrong"
    assert alg.verify_prony([1, 0, -2, -6], [1, 2], [2, -1], digits=10, noise=1e-6).status == "undecided"
