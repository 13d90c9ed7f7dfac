import numpy as np
import pytest

import algebraic_sampling as alg


def test_three_jumps_without_hints():
    k, pieces = np.arange(65), [(-2, 0.5, 1, 0.5), (0.5, 1.75, -2, -0.75)]
    c = sum(a * (np.exp((r - 1j * k) * q) - np.exp((r - 1j * k) * p)) / (r - 1j * k) for p, q, a, r in pieces)
    found = alg.recover_piecewise_smooth(dict(enumerate(c / (2 * np.pi))), convention="series")
    assert [float(x) for x in found.jumps] == pytest.approx([-2, 0.5, 1.75], abs=1e-9)
    assert found([0.4, 2.5]) == pytest.approx([np.exp(0.2), 0], abs=1e-9)
