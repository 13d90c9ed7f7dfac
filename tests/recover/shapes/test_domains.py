"""Algebraic boundaries, from Dirichlet's integrals and from quadrature in polar coordinates."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R

import algebraic_sampling as alg

x, y = sp.symbols("x y")


def indices(degree):
    return [(d - j, j) for d in range(degree + 1) for j in range(d + 1)]


def oval(degree, a=1, b=1, power=2, centre=0):
    """Return the moments of |(x - centre) / a|^power + |y / b|^power <= 1."""

    def centred(i, j):
        p, q = R(i + 1, power), R(j + 1, power)
        whole = 4 * sp.gamma(p) * sp.gamma(q) / sp.gamma(p + q + 1) / power**2
        return 0 if i % 2 or j % 2 else whole * a ** (i + 1) * b ** (j + 1)

    return {
        (i, j): sum(sp.binomial(i, k) * centre ** (i - k) * centred(k, j) for k in range(i + 1))
        for i, j in indices(degree)
    }


def combined(first, second, factor):
    return {k: first[k] + factor * second[k] for k in first}


RING = combined(oval(8, 3, 2), oval(8, R(1, 2), R(1, 2), centre=1), -1)


@pytest.mark.parametrize(
    ("moments", "g"),
    [
        (oval(4, 2, 1, centre=2), (x - 2) ** 2 + 4 * y**2 - 4),  # through the origin
        (oval(8, power=4), x**4 + y**4 - 1),
        (oval(8, power=1), ((x + y) ** 2 - 1) * ((x - y) ** 2 - 1)),
        (RING, (4 * x**2 + 9 * y**2 - 36) * (4 * (x - 1) ** 2 + 4 * y**2 - 1)),
    ],
)
def test_exact(moments, g):
    found = alg.recover_domain(moments)
    assert sp.cancel(found.boundary(x, y) / g).is_Rational and found.guarantee == "exact"
    assert found.cross_check(20) and alg.from_json(found.to_json()) == found


def test_symbols_and_a_check_that_fails():
    a = sp.Symbol("a")
    found = alg.recover_domain(oval(4, a, 1))
    assert sp.expand(found.boundary(x, y)) == x**2 + a**2 * y**2 - a**2 and found.cross_check(20, {a: 3})
    wrong = replace(found, coefficients=(-2 * a**2, *found.coefficients[1:]))
    assert not wrong.cross_check(20, {a: 3})


def cardioid(noise):
    t, w = np.polynomial.legendre.leggauss(8)
    angle = np.arange(64)[:, None] * np.pi / 32
    radius = (1 + np.cos(angle)) / 2
    z, weights = radius * (t + 1) / 2 * np.exp(1j * angle) + 0.3j, radius**2 * (t + 1) * w * np.pi / 128
    draw = np.random.default_rng(3)
    return {
        (i, j): (weights * z.real**i * z.imag**j).sum() + (noise or 0) * draw.uniform(-1, 1)
        for i, j in indices(9)
    }


@pytest.mark.parametrize("noise", [None, 1e-12])
def test_a_rounded_cardioid(noise):
    found, square = alg.recover_domain(cardioid(noise), noise=noise), x**2 + (y - R(3, 10)) ** 2
    g = sp.Poly((square - x / 2) ** 2 - square / 4, x, y)
    for k, c, error in zip(found.monomials, found.coefficients, found.coefficient_errors, strict=True):
        assert abs(c - float(g.coeff_monomial(k))) <= error < 1e-4
    assert found.degree == 4 and found.plot().collections and "g_{2,2}" in found.latex()


def test_errors_that_noise_makes_unreliable_come_with_a_warning():
    with pytest.warns(alg.AccuracyWarning) as caught:
        alg.recover_domain(cardioid(1e-7), noise=1e-7)
    assert "quite another curve" in str(caught[0].message)


def test_spare_moments_confirm_the_degree():
    with pytest.warns(alg.AccuracyWarning, match="no moment is spare"):
        alg.recover_domain(oval(2))
    assert alg.recover_domain(oval(2), 2).boundary() == x**2 + y**2 - 1
    with pytest.raises(alg.TooFewMomentsError):  # an ellipse has these, at another density
        alg.recover_domain(oval(3, power=1))


def gaussian(degree):
    return {
        (i, j): 0 if i % 2 or j % 2 else sp.factorial2(i - 1) * sp.factorial2(j - 1)
        for i, j in indices(degree)
    }


@pytest.mark.parametrize(
    ("moments", "degree", "cause"),
    [
        (RING, 3, "no boundary of degree 3"),
        (gaussian(8), None, "no boundary of degree 5"),
        (gaussian(6), 4, "cells do not have them"),
        (combined(oval(8, 2, 2), oval(8), 1), None, "density differs"),
        ({(i, j): 0 ** (i + j) + 2**i * 0**j + 3**j for i, j in indices(6)}, None, "no positive integral"),
    ],
)
def test_moments_of_no_domain(moments, degree, cause):
    with pytest.raises(alg.NoSolutionError, match=cause):
        alg.recover_domain(moments, degree)
