import mpmath
import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg

pytestmark = pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")


@pytest.mark.parametrize(("kind", "x"), [(np.float32, "1e-14"), (np.float64, "1e-107"), (np.float16, "8e-3")])
def test_subnormal_numbers_have_fewer_bits(kind, x):
    with mpmath.workdps(40):
        truth = [mpmath.mpf(x) ** k + (2 * mpmath.mpf(x)) ** k for k in range(4)]
        given = [kind(float(m)) for m in truth]
        found = alg.solve_prony(given)
        assert all(abs(m - float(g)) <= e for m, g, e in zip(truth, given, found.noise, strict=True))
    assert found.warnings or all(abs(a - 1) <= e for a, e in zip(found.amplitudes, found.amplitude_errors))


@pytest.mark.parametrize("short", [np.float32, float, lambda m: sp.Float(m, 8)])
def test_a_short_float_among_long_ones_keeps_its_own_precision(short):
    with mpmath.workdps(40):
        nodes = [mpmath.mpf(1) / 3, mpmath.mpf(6) / 7]
        moments = [2 * nodes[0] ** k - 5 * nodes[1] ** k for k in range(4)]
        moments[2] = short(moments[2])
        found = alg.solve_prony(moments)
        assert found.guarantee == "proved" and found.noise[1] < 1e-38
        assert all(abs(x - y) <= e for x, y, e in zip(nodes, found.nodes, found.node_errors, strict=True))
