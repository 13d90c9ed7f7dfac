"""Krawczyk's test on systems whose solutions are known in closed form."""

import pytest
from flint import acb, arb

from algebraic_sampling.arithmetic.balls.arrays import ball_array
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.prove.krawczyk import Equations, contracted, enclose_solution, newton


@pytest.fixture(autouse=True)
def bits():
    with precision(200):
        yield


def system(residual, jacobian, noise=None, real=False):
    noise = noise and [arb(bound) for bound in noise]
    return Equations(lambda p: ball_array(residual(*p)), lambda p: ball_array(jacobian(*p)), noise, real)


def square(value, noise=None, real=False):
    return system(lambda x: [x * x - value], lambda x: [[2 * x]], noise, real)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("centre", "noise"), [(2, 0.25), (2.0625, 0), (2.03125, 0.125)])
def test_each_term_of_the_bound_is_needed(centre, noise, real):
    """The root of x^2 = 4 - noise lies beyond the first-order bound."""
    found = enclose_solution(square(4, [noise], real), [acb(centre)])
    distance = centre - arb(4 - noise).sqrt()
    assert found.exists and found.unique and distance < found.radii[0] < 1.1 * distance


def test_an_exact_solution_is_enclosed():
    assert enclose_solution(square(4), [acb(2)]).radii[0] < 1e-50
    assert enclose_solution(system(lambda x: [x], lambda x: [[1]]), [acb(0)]).radii[0] < 1e-50


@pytest.mark.parametrize(
    ("value", "noise", "real"), [(0, None, False), (-1e-6, None, True), (1e-4, [1e-3], True)]
)
def test_a_double_or_missing_root_is_never_enclosed(value, noise, real):
    for centre in (0, 1e-9, 1e-2, 1):
        assert enclose_solution(square(value, noise, real), [acb(centre)]) is None


def test_newton_then_a_complex_enclosure():
    equations = system(lambda x, y: [x + y - 2, x * y - 5], lambda x, y: [[1, 1], [y, x]])
    centre = newton(equations, [acb(1.1, 2.1), acb(0.9, -1.8)])
    radii = enclose_solution(equations, centre).radii
    assert all(abs(c - x) <= r < 1e-50 for c, x, r in zip(centre, (acb(1, 2), acb(1, -2)), radii))


def test_spare_equations_narrow_the_radii_and_show_no_existence():
    equations = system(lambda x: [x - 2, x * x - 4], lambda x: [[1], [2 * x]], [1e-2, 1e-6])
    found = enclose_solution(equations, [acb(2)])
    assert found.unique and not found.exists and 2 - arb(4 - 1e-6).sqrt() < found.radii[0] < 3e-7
    assert 2.5e-7 < contracted(equations, [acb(2)], [arb(0.5)])[0] < 3e-7
    assert contracted(square(4), [acb(2)], [arb(5)])[0] >= 4  # the root -2 stays inside


@pytest.mark.parametrize(("centre", "noise"), [(2, 0.25), (2.0625, 0)])
def test_a_point_of_a_curve(centre, noise):
    circle = system(lambda x, y: [x * x + y * y - 4], lambda x, y: [[2 * x, 2 * y]], [noise], real=True)
    found = enclose_solution(circle, [acb(centre), acb(0)])
    distance = centre - arb(4 - noise).sqrt()
    assert found.exists and not found.unique and distance < found.radii[0] < 1.1 * distance
    empty = circle._replace(residual=lambda p: circle.residual(p) + 4.001)
    assert enclose_solution(empty, [acb(0.01), acb(0.01)]) is None
