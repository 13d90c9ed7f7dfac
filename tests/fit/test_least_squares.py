"""Levenberg-Marquardt from far starts, beside SciPy's."""

import numpy as np
import pytest
import scipy.optimize

from algebraic_sampling.arithmetic.balls.arrays import ball_array
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.fit.least_squares import Factored, Separable, variable_projection


@pytest.mark.parametrize(("rates", "sizes"), [([-0.5, -3], [1, 2]), ([-0.3, -1.5, -6], [1, 2, 1])])
def test_as_many_starts_reach_the_minimum_as_with_scipy(rates, sizes):
    draw, t = np.random.default_rng(0), np.linspace(0, 5, 100)
    y = np.exp(np.outer(t, rates)) @ sizes + 1e-3 * draw.standard_normal(100)

    def model(rates):
        basis = np.exp(np.outer(t, rates))
        return Separable(basis, y, lambda sizes: t[:, None] * basis * sizes)

    def residual(rates):
        basis = np.exp(np.outer(t, rates) - t[-1] * np.maximum(rates, 0))
        return y - basis @ np.linalg.lstsq(basis, y, rcond=None)[0]

    starts = -(10 ** draw.uniform(-1.5, 1.5, (40, len(rates))))
    with np.errstate(all="ignore"):
        theirs = np.array([2 * scipy.optimize.least_squares(residual, x, method="lm").cost for x in starts])
        ours = np.array([variable_projection(model, x, 0, 1e-10, 200).cost for x in starts])
    least = 1.001 * theirs.min()
    assert np.sum(ours < least) >= max(38, np.sum(theirs < least) - 1)


@pytest.mark.parametrize("convert", [np.asarray, ball_array])
def test_a_damped_step_is_the_best_of_its_length(convert):
    draw = np.random.default_rng(1)
    matrix = np.vander(np.linspace(0.5, 1, 8), 4) * np.exp(1j * draw.random((8, 1)))
    right = draw.standard_normal(8) + 0j
    with precision(200):
        factored = Factored(convert(matrix))
        radius = factored.length(factored.solve(convert(right))) / 50
        step = factored.solve_within(convert(right), radius)
        assert radius < factored.length(step) < 1.1 * radius
    step, scales = step.astype(complex), factored.scales.astype(complex)
    dampings = matrix.conj().T @ (right - matrix @ step) * scales**2 / step  # Lagrange's multiplier
    assert dampings[0].real > 0 and dampings == pytest.approx([dampings[0].real] * 4)
