"""Curves and the transforms of regions, against area quadrature, closed forms and Green's recursion."""

from dataclasses import replace

import numpy as np
import pytest
import sympy

from algebraic_sampling.derive.green import green_density
from algebraic_sampling.estimate.images.model.curves import Curve, angles, essential
from algebraic_sampling.estimate.images.model.regions import Contour, Region, terms
from algebraic_sampling.estimate.images.model.spectrum import Spectrum
from tests.benchmarks.phantoms import star

SHAPE = star(0.1 - 0.2j, 0.25, {3: 0.2j, 4: 0.1}, stretch=(1, 0.7), turn=0.5)
CURVE = Curve.through(SHAPE.boundary(angles(64)), 5)
SPECTRUM = Spectrum(np.zeros((1, 25, 19), complex), (1.0, 1.0))
REGION = replace(Region.empty(CURVE, 1, 9), amplitudes=np.random.default_rng(1).normal(size=(1, terms(9))))


def test_the_transform_is_the_integral_over_the_area_at_every_frequency():
    shape = replace(
        SHAPE, inside=lambda x, y: REGION.polynomial(SHAPE.centre + (x + 1j * y).ravel()).reshape(x.shape)
    )
    contour = Contour(REGION, SPECTRUM)
    assert np.abs(SPECTRUM.unfolded(contour.transform())[0] - shape.coefficients(12, 9)).max() < 1e-14
    columns = np.concatenate(list(contour.basis_transforms()))
    assert np.abs(REGION.amplitudes @ columns - contour.transform()).max() < 1e-14


def test_the_variations_are_the_derivatives_of_the_transform():
    step = np.random.default_rng(2).normal(size=22) * 1e-7
    ahead, behind = (
        Contour(replace(REGION, curve=Curve(CURVE.modes + sign * step.view(complex))), SPECTRUM).transform()[
            0
        ]
        for sign in (1, -1)
    )
    contour = Contour(REGION, SPECTRUM, modes=5)
    predicted = step @ np.concatenate(list(contour.variations(contour.mode_moves(), 0)))
    assert np.abs((ahead - behind) / 2 - predicted).max() < 1e-7 * np.abs(predicted).max()


def test_greens_recursion_gives_the_integral_over_a_rectangle():
    x, y = sympy.symbols("x y", real=True)
    polynomial, wave = x**2 * y - 3 * y + sympy.I, sympy.exp(-sympy.I * (2 * x - y))
    field = green_density(sympy.Poly(polynomial, x, y), (2, -1)).as_expr() * wave
    nodes, weights = np.polynomial.legendre.leggauss(20)
    u, v, inner, outer = (
        (nodes + 1) / 2,
        nodes + 1,
        *(sympy.lambdify((x, y), e) for e in (polynomial * wave, field)),
    )
    flux = 2 * weights @ (outer(1, v) - outer(0, v)) - weights / 2 @ (outer(u, 2) - outer(u, 0))
    assert flux == pytest.approx(weights / 2 @ inner(u[:, None], v) @ weights, abs=1e-13)


def test_points_next_to_a_curve_fall_on_the_right_side():
    t = angles(500)
    normals = -1j * CURVE.at(t, 1) / np.abs(CURVE.at(t, 1))
    assert CURVE.contains(CURVE.at(t) - 1e-12 * normals).all()
    assert not CURVE.contains(CURVE.at(t) + 1e-12 * normals).any()


def test_a_region_longer_than_the_period_adds_up_where_it_overlaps_itself():
    region = replace(Region.empty(Curve.ellipse(0j, 0.7, 0.1), 1), amplitudes=np.ones((1, 1)))
    assert region.values(np.array([0.1, 0.5, 3.45 - 2j, 0.2j]), (1.0, 1.0)).tolist() == [[1, 2, 2, 0]]


def test_the_essential_order_is_found_under_another_parametrisation():
    t = angles(256)
    assert essential(Curve.through(CURVE.at(t + 0.2 * np.sin(t)), 20), 1e-6).order == 5


def test_a_loop_and_a_clockwise_curve_are_not_simple():
    assert CURVE.is_simple()
    assert not Curve(CURVE.modes[::-1]).is_simple()
    assert not Curve(np.array([0, 0, 0, 1, 0.8], complex)).is_simple()
