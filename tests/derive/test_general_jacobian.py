"""The Jacobian from multiplicities alone, and from a symbolic index."""

import pytest
import sympy as sp

import algebraic_sampling as alg

k, z, h, x1, x2 = sp.symbols("k z h x_1 x_2")
a01, a11, a02, a22 = sp.symbols("a_0_1 a_1_1 a_0_2 a_2_2")


def test_the_determinant_is_a_product():
    assert alg.jacobian_factors(multiplicities=[2, 3]).determinant == 24 * a11 * a22 * (x1 - x2) ** 12


def test_a_symbolic_first_index():
    factors = alg.jacobian_factors(multiplicities=[2, 1], start=k)
    moments = sp.Matrix([a01 * x1**n + a11 * n * x1 ** (n - 1) + a02 * x2**n for n in range(3, 8)])
    values = {k: 3, x1: sp.Rational(2, 3), x2: -2, a01: 5, a11: -1, a02: 7}
    direct = moments.jacobian([a01, a11, x1, a02, x2]).subs(values)
    assert factors.jacobian.subs(values) == direct
    assert factors.determinant.subs(values) == direct.det()
    assert factors.inverse.subs(values) == direct.inv()
    basis = [
        sp.Poly(p.subs(values), z).all_coeffs()[::-1] for group in factors.hermite_basis(z) for p in group
    ]
    assert sp.Matrix(basis) == factors.vandermonde.subs(values).inv()
    assert factors.cross_check(15, values).ok and alg.from_json(factors.to_json()) == factors


def test_multiplicities_must_agree_with_the_amplitudes():
    with pytest.raises(alg.InputError, match=r"multiplicities \[1, 1\]"):
        alg.jacobian_factors([1, 2], [3, 4], multiplicities=[2, 1])
    with pytest.raises(alg.InputError, match="or the multiplicities"):
        alg.jacobian_factors()


def test_bounds_drop_dominated_terms():
    bounds = alg.stability_bounds([0, h], [1, 1])
    assert len(bounds.constant.args) == 2 and not bounds.gautschi_bound.has(sp.Max)
    for value in (sp.Rational(1, 7), -5):
        numeric = alg.stability_bounds([0, value], [1, 1])
        assert bounds.constant.subs(h, value) == numeric.constant
        assert bounds.gautschi_bound.subs(h, value) == numeric.gautschi_bound
