import itertools
import math

import mpmath
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

t, u, x, y = sp.symbols("t u x y")


def test_classical_polynomials():
    assert alg.dual_coefficients(kernels.box(0, 1), 6).polynomial(6, t) == sp.bernoulli(6, t)
    assert alg.dual_coefficients(kernels.gaussian(1), 6).polynomial(6, t) == sp.hermite_prob(6, t)


def test_defining_identity():
    psi = alg.dual_coefficients(alg.Kernel(1 + t, t, (-1, 2)), 3).polynomial(3, x + t)
    assert sp.integrate(sp.expand((1 + t) * psi), (t, -1, 2)).expand() == x**3
    psi = alg.dual_coefficients(alg.Kernel(1 + t, (t, u), [(0, 1), (0, t)]), 3).polynomial(
        (2, 1), x + t, y + u
    )
    assert sp.integrate(sp.expand((1 + t) * psi), (u, 0, t), (t, 0, 1)).expand() == x**2 * y


def test_boxes_from_direct_integrals():
    def measured(weight):
        return sum(a * sp.integrate(weight, (t, s, s + 1)) for s, a in [(-2, 3), (1, -5)])

    from_moments = alg.recover_shifts([measured(t**k) for k in range(5)], kernels.box(0, 1))
    coefficients = {k: measured(sp.exp(sp.I * k * t)) for k in range(-2, 3)}
    for found in (
        from_moments,
        alg.recover_shifts_fourier(coefficients, kernels.box(0, 1), convention="integral"),
    ):
        assert (found.shifts, found.amplitudes) == ((-2, 1), (3, -5))


def test_axis_counterexample():
    with pytest.raises(alg.AmbiguousError):
        alg.solve_prony_multivariate({index: 1 + 2**k for k in range(4) for index in ((k, 0), (0, k))}, 2)


@pytest.mark.parametrize("name", ["quad_wv_n8_d5", "tri_wv_n12_d6", "tet_wv_n14_d5"])
def test_cubature(name, data):
    with mpmath.workdps(100):
        rows = [
            list(map(mpmath.mpf, line.split(",")))
            for line in (data / f"cubature/{name}.csv").read_text().split()[1:]
        ]
        indices = [k for k in itertools.product(range(10), repeat=len(rows[0]) - 1) if sum(k) < 10]
        found = alg.solve_prony_multivariate(
            {k: sum(r[-1] * math.prod(map(pow, r, k)) for r in rows) for k in indices}
        )
        assert found.order == len(rows)
        for point, weight in zip(found.nodes, found.amplitudes):
            assert min(max(abs(a - b) for a, b in zip(row, (*point, weight))) for row in rows) < 1e-38
