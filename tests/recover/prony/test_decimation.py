import mpmath
import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg

ANGLES, AMPLITUDES = np.array([2.02, 2.0]), np.array([2, -1 + 1j])


def waves(ks):
    return {k: complex(AMPLITUDES @ np.exp(1j * k * ANGLES)) for k in ks}


def test_a_stride_separates_close_nodes():
    consecutive = alg.solve_prony(waves(range(6)), 2, noise=1e-12)
    spread = alg.solve_prony(waves([0, 1, 50, 100, 150, 151]), 2, stride=50, noise=1e-12)
    for x, error, angle in zip(spread.nodes, spread.node_errors, ANGLES):
        assert abs(x - np.exp(1j * angle)) <= error < min(consecutive.node_errors) / 1000
    assert list(map(complex, spread.amplitudes)) == pytest.approx(AMPLITUDES, abs=1e-9)


def test_confluent_digits():
    x, y = (3 + 4 * sp.I) / 5, sp.Rational(-9, 10)
    moments = {k: sp.expand(2 * x**k - 3 * k * x ** (k - 1) + y**k) for k in [*range(2, 30, 5), 3, 4]}
    found = alg.solve_prony(moments, stride=5, digits=25)
    assert found.multiplicities == (1, 2)
    with mpmath.workdps(30):
        numbers = (*found.nodes, *found.coefficients[0], *found.coefficients[1])
        assert all(abs(a - mpmath.mpmathify(sp.N(b, 30))) < 1e-24 for a, b in zip(numbers, (y, x, 1, 2, -3)))


def test_aliases_that_nothing_resolves():
    with pytest.raises(alg.AmbiguousError, match="aliases"):
        alg.solve_prony(waves(range(0, 28, 7)), 2, stride=7)
    with pytest.raises(alg.InputError, match="stride"):
        alg.solve_prony(waves(range(0, 28, 7)), 2)
