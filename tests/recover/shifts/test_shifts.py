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


@pytest.mark.parametrize("convention", ["integral", "series"])
@pytest.mark.parametrize("options", [{}, {"digits": 20}, {"noise": 1e-20}])
def test_vanishing_transform(convention, options):
    kernel = kernels.box(0, sp.pi)
    data = alg.shift_coefficients(kernel, ["-1/3", 2], [2, -5], range(-5, 6), convention=convention)
    found = alg.recover_shifts_fourier(data, kernel, convention=convention, **options)
    assert [complex(v) for v in (*found.shifts, *found.amplitudes)] == pytest.approx([-1 / 3, 2, 2, -5])


def test_mass_zero_and_no_moments():
    haar = alg.Kernel(sp.Piecewise((1, t < 1), (-1, True)), t, (0, 2))
    moments = [3 * (sp.integrate(t**k, (t, 4, 5)) - sp.integrate(t**k, (t, 5, 6))) for k in range(4)]
    assert alg.recover_shifts(moments, haar).shifts == (4,)
    with pytest.raises(alg.InputError, match="Fourier"):
        alg.recover_shifts(moments, kernels.cauchy())


def test_family_and_disc():
    assert alg.convolution_dual(kernels.exponential(3), [sp.exp(t), t * sp.exp(t)], t).cross_check(20).ok
    with pytest.raises(alg.NoSolutionError):
        alg.convolution_dual(kernels.exponential(3), [t, t**2], t)
    assert alg.Kernel(sp.Piecewise((1, x**2 + y**2 < 1), (0, True)), (x, y)).moment((2, 0)) == sp.pi / 4
