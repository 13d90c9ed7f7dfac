"""Points in several variables: confirmed against every exact moment, or enclosed for inexact ones."""

import itertools

import numpy as np
import pytest
import sympy as sp
from flint import acb
from sympy import Rational, sqrt

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.balls.arrays import ball_array
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.inputs.measurements import read_indexed
from algebraic_sampling.prove.zeros import ZeroTests
from algebraic_sampling.recover.multivariate import enclosure

INDICES = {
    "general": [(i, j) for i in range(5) for j in range(5 - i)],
    "mixed": [*((k, 0) for k in range(5)), (0, 1), (1, 1)],
    "axes": [*((k, 0) for k in range(5)), *((0, k) for k in range(1, 5))],
}


def moments_of(points, amplitudes, indices):
    return {(i, j): sum(a * x**i * y**j for (x, y), a in zip(points, amplitudes)) for i, j in indices}


def test_fibonacci_numbers_need_two_points():
    moments = {(i, j): sp.fibonacci(700 + i + j) for i in range(4) for j in range(4 - i)}
    found = alg.solve_prony_multivariate(moments)
    assert found.nodes == (((1 - sqrt(5)) / 2,) * 2, ((1 + sqrt(5)) / 2,) * 2)
    assert sp.expand(sum(a * x**3 for (x, _), a in zip(found.nodes, found.amplitudes))) == moments[3, 0]
    assert alg.solve_prony_multivariate(moments, digits=15).order == 2


@pytest.mark.parametrize("method", INDICES)
@pytest.mark.parametrize("digits", [None, 15])
def test_every_exact_moment_counts(method, digits):
    points = [(sqrt(2), 1 - sqrt(2)), (-sqrt(2), 1 + sqrt(2))]
    moments = moments_of(points, [3 + sqrt(2), 3 - sqrt(2)], [*INDICES[method], (3, 4)])
    moments = {k: sp.pi * sp.expand(m) for k, m in moments.items()}
    found = alg.solve_prony_multivariate(moments, 2, method=method, digits=digits)
    assert (found.order, found.guarantee) == (2, "proved" if digits else "exact")
    with pytest.raises((alg.NoSolutionError, alg.TooFewMomentsError)):
        changed = moments | {(3, 4): moments[3, 4] + 1 - sp.erf(30)}
        alg.solve_prony_multivariate(changed, 2, method=method, digits=digits)


def test_an_exact_answer_does_not_rest_on_the_prime(monkeypatch):
    monkeypatch.setattr(ZeroTests, "require", lambda *_: None)
    with pytest.raises(alg.PrecisionError):
        alg.solve_prony_multivariate({(0, 0): 1, (1, 0): 2, (0, 1): 3, (1, 1): 7 - sp.erf(60)})


def test_an_assumed_moment_is_named():
    zero = sp.atan(Rational(1, 2)) + sp.atan(Rational(1, 3)) - sp.pi / 4
    with pytest.warns(alg.AccuracyWarning, match="assumed"):
        found = alg.solve_prony_multivariate({(0, 0): 1, (1, 0): 2, (0, 1): 3, (1, 1): 6 + zero}, digits=15)
    assert (found.guarantee, found.nodes) == ("estimated", ((2, 3),))


POINTS, AMPLITUDES = np.array([[-0.6, 0.9], [0.8, -0.3]]), np.array([2.0, -0.75])


@pytest.mark.parametrize("method", INDICES)
@pytest.mark.parametrize("seed", range(3))
def test_proved_errors_hold_the_planted_points(method, seed):
    """The errors sit on their bounds, where a first-order estimate may fall short."""
    draw, noise = np.random.default_rng(seed), 1e-4
    points = POINTS + 0.3j * (seed == 2)
    exact = moments_of(points, AMPLITUDES, INDICES[method])
    moments = {k: m + 0.999 * noise * draw.choice([-1, 1]) for k, m in exact.items()}
    found = alg.solve_prony_multivariate(moments, 2, noise=noise)
    assert found.guarantee == "proved"
    values, errors = (
        np.append(found.amplitudes, found.nodes),
        np.append(found.amplitude_errors, found.node_errors),
    )
    assert all(
        abs(v - t) <= e < 100 * noise for v, t, e in zip(values, np.append(AMPLITUDES, points), errors)
    )


@pytest.mark.parametrize("method", INDICES)
def test_the_enclosure_does_not_rely_on_the_fit(method):
    """With a centre that is well off, the eigenvectors' off-diagonal entries carry the bound."""
    indices, data = read_indexed(moments_of(POINTS, AMPLITUDES, INDICES[method]), 1e-12)
    with precision(200):
        moments = {k: m + acb("0 +/- 1e-12") for k, m in zip(indices, data.balls())}
        found = enclosure._enclosures(ball_array(POINTS + [[0.02, 0.01], [-0.01, 0.02]]), moments)
        boxes = [box for box in found if box is not None]
        truth = np.column_stack([AMPLITUDES, POINTS])
        assert boxes and all(z.contains(acb(t)) for box in boxes for z, t in zip(box.flat, truth.flat))


def test_eigenvectors_by_gershgorin():
    """The vector (1, v) of [[e, 0], [e, 1]] has v = -e / (1 - e), so each term of the bound is needed."""
    with precision(100):
        vectors = enclosure.eigenvectors(ball_array([0, 1]), ball_array([[0.25, 0], [0.25, 0]]))
        assert vectors[1, 0].contains(acb(-1) / 3) and vectors[1, 0].real.rad() < 0.334
        assert enclosure.eigenvectors(ball_array([0, 1]), ball_array([[0.5, 0], [0, -0.5]])) is None


def test_axes_do_not_prove_a_pairing_that_the_noise_leaves_open():
    indices, data = read_indexed(moments_of(POINTS, [1, 1 + 1e-7], INDICES["axes"]), 1e-6)
    with precision(200):
        assert not list(enclosure.proved_radii(indices, data, ball_array([1, 1 + 1e-7, *POINTS.flat])))


def test_no_proof_without_a_system_that_meets_every_moment():
    indices = list(itertools.product(range(12), repeat=2))
    moments = {(i, j): 1 + 0.5e-3 * (-1) ** (i + j) + 6e-3 * ((i, j) == (5, 5)) for i, j in indices}
    with pytest.warns(alg.AccuracyWarning, match=r"\(5, 5\)"):
        assert alg.solve_prony_multivariate(moments, 1, noise=1e-3).guarantee == "estimated"


def test_widened_noise_draws_a_warning():
    exact = moments_of(POINTS, AMPLITUDES, INDICES["general"])
    moments = {k: f"{m + 2e-9 * (-1) ** (k[0] * k[1]):.10f}" for k, m in exact.items()}
    with pytest.warns(alg.AccuracyWarning, match="larger noise"):
        assert alg.solve_prony_multivariate(moments).guarantee == "estimated"
