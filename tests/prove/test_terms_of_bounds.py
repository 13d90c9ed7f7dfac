"""Each term of each proved bound, in a case that needs it. Truths come from mpmath or from fractions."""

import cmath
import math
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp

from algebraic_sampling.arithmetic.balls.arrays import ball_array
from algebraic_sampling.arithmetic.balls.float_rows import FloatRows
from algebraic_sampling.arithmetic.balls.numbers import Ball, RealBall
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.fit.least_squares import Minimum
from algebraic_sampling.inputs.measurements import read_sequence
from algebraic_sampling.prove import certificate, neighbourhood, second_solutions
from algebraic_sampling.prove.in_floats import FloatBounds
from algebraic_sampling.solve.inexact.noisy import Mixing, NoisySystem
from algebraic_sampling.solve.inexact.prony_fit import PronyFit

CIRCLE = [cmath.exp(2j * math.pi * t / 24) for t in range(24)]


@pytest.fixture(autouse=True)
def bits():
    with precision(200):
        yield


def moments(nodes, groups, count, start=0):
    terms = [(x, i, a) for x, group in zip(nodes, groups) for i, a in enumerate(group)]
    return [
        sum(a * math.prod(range(k - i + 1, k + 1)) * x ** (k - i) for x, i, a in terms)
        for k in range(start, start + count)
    ]


def balls(table):
    return [[RealBall(value) for value in row] for row in table]


def centred(values, noise, nodes, groups, start=0, mixing=None, shrink=1):
    """Return a fit at any centre, whose inverse is too small by the factor `shrink`."""
    system = NoisySystem(read_sequence(values, noise), (), start, mixing)
    nodes, groups = list(map(Ball, nodes)), [list(map(Ball, group)) for group in groups]
    linear, residual = ball_array(sum(groups, [])), system.residual(nodes, groups) * system.weights
    fit = PronyFit(nodes, groups, system, minimum=Minimum(nodes, linear, residual, 0, None, None))
    fit.__dict__["inverse"] = np.linalg.pinv(fit.jacobian.astype(complex)) * shrink
    return fit


def sharpened(fit, radii, in_floats):
    system = fit.system
    residual = system.residual(fit.nodes, fit.coefficients)
    if in_floats:
        return FloatBounds(fit, residual, system.noise).sharpened(np.array(radii))
    return certificate._sharpened(system, fit, residual, system.noise, fit.grouped(balls([radii])[0]))[0]


# The second order


@pytest.mark.parametrize(
    ("node", "group", "radii", "start"),
    [
        (0.9, [2.0], [0.0, 0.1], 0),
        (0.9, [1e-9], [0.5, 0.1], 0),
        (0.9, [1.0, 3.0], [0.1, 0.2, 0.01], 2),
        (0.9, [1.0, -3.0], [0.1, 0.2, 0.05], -12),
    ],
)
def test_the_second_order_bounds_the_remainder(node, group, radii, start):
    fit = centred([1] * 8, 1, [node], [group], start)
    move = radii[-1] if start >= 0 else -radii[-1]
    changes = [math.copysign(e, a) for e, a in zip(radii, group)]
    moved = [a + e for a, e in zip(group, changes)]
    linear = [a + move * b for a, b in zip([*moved, 0], [0, *group])]
    remainder = np.subtract(moments([node + move], [moved], 8, start), moments([node], [linear], 8, start))
    found = [np.array(certificate._remainder(fit, balls([radii]), start, 8), dtype=float)]
    if len(group) == 1:
        found.append(FloatBounds(fit, ball_array([0] * 8), fit.system.noise).second_order(np.array(radii)))
    for bounds in found:
        assert (np.abs(remainder) <= bounds + 1e-13).all() and bounds[-1] < 3 * abs(remainder[-1])


@pytest.mark.parametrize("t", [2, 3, 5])
def test_the_taylor_terms_and_their_remainder_make_up_the_second_order(t):
    # All the terms are positive, so the bounds are reached but for the point in Lagrange's remainder.
    node, group, radii = 0.9, [1.0, 3.0], [0.1, 0.2, 0.01]
    fit, moved = centred([1] * 12, 1, [node], [group]), [1.1, 3.2]
    truth = np.subtract(moments([node + 0.01], [moved], 12), moments([node], [[1.1, 3.21, 0.03]], 12))
    terms = moments([node], [list(map(float, certificate._taylor_terms(fit, balls([radii]), t)))], 12)
    rest = np.array(certificate._remainder(fit, balls([radii]), 0, 12, t), dtype=float)
    assert (0.9 * rest - 1e-13 <= truth - terms).all() and (truth - terms <= rest + 1e-13).all()


# Sharpening. For one node and two moments the solution is a = m_0, x = m_1 / m_0.


@pytest.mark.parametrize("in_floats", [False, True])
@pytest.mark.parametrize(
    ("noise", "centre", "shrink"),
    [(1e-6, 0.5, 1), (0.1, 0.5, 1), (1e-6, 0.501, 1), (1e-6, 0.5, 0.9)],
    ids=["noise", "second order", "offset", "defect"],
)
def test_sharpening_keeps_the_farthest_solution(noise, centre, shrink, in_floats):
    farthest = max(abs((0.5 + e) / (1 - e) - centre) for e in (noise, -noise))
    fit = centred([1, "1/2"], noise, [centre], [[1]], shrink=shrink)
    radii = sharpened(fit, [2 * noise, 2 * farthest], in_floats)
    assert noise <= radii[0] and farthest * (1 - 1e-9) <= radii[1] <= 1.01 * farthest


@pytest.mark.parametrize(("noise", "centre"), [(1e-3, 0.5), (1e-6, 0.501)], ids=["second order", "offset"])
def test_rows_in_floats_keep_the_farthest_solution(noise, centre):
    farthest = max(abs((0.5 + e) / (1 - e) - centre) for e in (noise, -noise))
    fit, rows = centred([1, "1/2"], noise, [centre], [[1]]), np.array([[1, 0], [-centre, 1]])
    fit.__dict__.update(
        float_rows=FloatRows(rows, abs(rows), [RealBall(1)] * 2, RealBall(1), 1e-14), inverse=None
    )
    assert farthest * (1 - 1e-9) <= sharpened(fit, [2 * noise, 2 * farthest], False)[1] <= 1.01 * farthest


def test_bounds_pass_through_the_mixing():
    # The measurements are 8 m_0 and 8 m_1 and then an eighth of them, with the noise 0.1 in each moment.
    for factor in (8, 1 / 8):
        mixing = Mixing(ball_array(np.eye(2) * factor), ball_array(np.eye(2) / factor))
        fit = centred([factor, factor / 2], factor / 10, [0.5], [[1]], mixing=mixing)
        radii = certificate.proved_errors(fit.system, fit, fit.system.noise)
        assert 0.6 / 0.9 - 0.5 - 1e-9 <= radii[0][1] < 0.2


@pytest.mark.parametrize("given", [[1, "1/2"], [1, "1/2", "1/4"]])
def test_a_centre_off_the_solution_counts(given):
    fit = centred(given, 1e-3, [0.501], [[1]])
    radii = certificate._polydisc(fit.system, fit, fit.residual, fit.system.noise)
    assert 0.501 - 0.499 / 1.001 <= radii[0][1] < 0.0026


@pytest.mark.parametrize(("last", "met"), [("1/4", True), ("2522/10000", True), ("2523/10000", False)])
def test_a_proof_needs_a_system_that_meets_every_moment(last, met):
    # m_0 m_2 = m_1^2 within 0.001 in each allows m_2 up to 0.501^2 / 0.999 + 0.001 = 0.252252.
    fit = centred([1, "1/2", last], 1e-3, [0.5], [[1]])
    assert (certificate.proved_errors(fit.system, fit, fit.system.noise) is not None) == met


# Float64


def test_floats_bound_their_own_rounding():
    nodes, amplitudes = [0.3, 0.7], [[1.1], [-1.3]]
    fit = centred([1, 2, 3, 5], 1, nodes, amplitudes)
    residual = fit.system.residual(fit.nodes, fit.coefficients)
    bounds = FloatBounds(fit, residual, [RealBall(0)] * 4)
    inverse = np.linalg.inv(bounds.jacobian)
    rows = np.array([[F(y.real) for y in row] for row in inverse])
    columns = [moments([F(x)], [[1]], 4) for x in nodes]
    columns += [moments([F(x)], [[0, F(a)]], 4) for x, (a,) in zip(nodes, amplitudes)]
    defect = np.abs(rows @ np.array(columns).T - np.eye(4, dtype=int)).sum(axis=1)
    rest = bounds._image(inverse)[1](np.full(4, 1e-40))
    assert (defect * F(1e-40) <= rest).all() and rest.max() < 1e-50
    rounded = FloatBounds(fit, ball_array([1, 1, 1, Ball(1) + 2.0**-60]), [RealBall(0)] * 4)
    assert 2.0**-60 <= rounded._image(np.array([[0, 0, -1, 1]] * 4))[0][0] < 1e-13
    blurred = FloatBounds(fit, residual * 0 + RealBall(0, 1e-3), [RealBall(0)] * 4)
    assert blurred._image(np.eye(4))[0].min() >= 1e-3


@pytest.mark.parametrize(
    ("radii", "start", "regular"),
    [([0.9, 0.9, 0.2, 0.2], 0, True), ([1.1, 0, 0, 0], 0, False), ([0, 0, 0.3, 0.3], 0, False)]
    + [([0, 0, 0.2, 0], 1, False)],
)
def test_floats_demand_distinct_and_visible_nodes(radii, start, regular):
    fit = centred([1] * 4, 1, [0.1, 0.6], [[1], [1]], start)
    assert FloatBounds(fit, ball_array([0] * 4), fit.system.noise)._is_regular(np.array(radii)) == regular


@pytest.mark.parametrize(("noise", "exists"), [(1e-3, True), (0.9, False)])
def test_krawczyks_test_holds_the_farthest_solution(noise, exists):
    fit = centred([1, "1/2"], noise, [0.5], [[1]])
    radii = FloatBounds(fit, ball_array([0, 0]), fit.system.noise).polydisc()
    assert radii[1] >= 0.501 / 0.999 - 0.5 if exists else radii is None


# The neighbourhood


def square(nodes, groups, start=0):
    return neighbourhood.Neighbourhood(
        list(map(Ball, nodes)), [list(map(Ball, g)) for g in groups], [False] * len(nodes), start
    )


@pytest.mark.parametrize("start", [0, 30, -30])
def test_the_circles_of_cauchys_estimate(start):
    nodes, widths = [0.5, 1.5, 1.6], [2, 3, 2]
    system = square(nodes, [[1], [1, 1], [1]], start)
    for m, centre in enumerate(nodes):
        circle = centre + float(system.reach[m]) * np.array(CIRCLE)
        whole = circle**start * np.prod([(circle - x) ** w for x, w in zip(nodes, widths)], axis=0)
        assert np.abs(whole).max() <= system.peaks[m] < 2 * np.abs(whole).max()
        for t, matrix in enumerate(system.nearness, 1):
            nearest = [np.abs(circle - x).min() ** -t for x in nodes]
            assert [float(matrix[j, m]) for j in range(3)] == pytest.approx(nearest)


@pytest.mark.parametrize("gap", [F(1, 3), F(1, 3 * 10**6), F(1, 10**12), F(1, 10**40)])
@pytest.mark.parametrize("scale", [1, F(1, 10**400), 10**400])
def test_the_crowding_is_bounded_where_floats_fail(gap, scale):
    nodes, widths = [F(-1, 7) * scale, F(2, 3) * scale, (F(2, 3) + gap) * scale], [2, 3, 1]
    found = neighbourhood._crowding([Ball(x.numerator) / x.denominator for x in nodes], widths)
    for x, bound in zip(nodes, found):
        truth = sum(w / abs(x - y) for y, w in zip(nodes, widths) if y != x)
        ratio = bound.upper() * truth.denominator / truth.numerator
        assert ratio.upper() >= 1 and ratio < 1 + 1e-8


def test_the_crude_remainder_is_no_smaller():
    system, sources = square([0.5, 1.5, 1.6], [[1], [1, 1], [1]]), balls([[1, 2, 3]])[0]
    crude, fine = (system._remainders(balls([[size] * 3] * 3), sources) for size in (1e99, 0))
    assert all(a > b for pair in zip(crude, fine) for a, b in zip(*pair, strict=True))


@pytest.mark.parametrize(("width", "r", "move"), [(2, 0, 0.4), (3, 1, 0.01), (4, 2, 0.4), (4, 2, 0.01)])
def test_the_tail_of_a_geometric_series(width, r, move):
    truth = mpmath.diff(lambda z: (2 * z) ** width / (1 - 2 * z), move, r)
    assert (
        float(truth) * (1 - 1e-9) <= neighbourhood._tail(width, r, RealBall(move), RealBall(0.5)) < 6 * truth
    )


def test_the_image_of_one_multiple_node():
    # With no other node there is no remainder, and these signs make every term of the map add up.
    y, (e0, e1, d) = [0.01, 0.02, 0.03], (0.5, 0.25, 0.125)
    image = square([0.5], [[2, 3]])._image(balls([y]), balls([[e0, e1, d]]))
    truth = [y[0], y[1] + (2 + e0) * d, (y[2] + (2 + e0) * d**2 / 2) / (3 - e1)]
    assert list(map(float, image[0])) == pytest.approx(truth)
    assert square([0.5], [[2, 3]])._image(balls([y]), balls([[e0, 3.5, d]])) is None


def test_the_image_holds_the_pull_of_another_node():
    # With y at the centre, only the remainder moves anything. h is the Hermite polynomial of a_1.
    system, move = square([0, 1], [[1], [5]]), 0.01
    image = system._image(balls([[0, 0], [0, 0]]), balls([[0, 0], [0, move]]))
    pull = 5 * move**2 * (1 + 2 * (1 + move))  # a_2 h(1 + move), for h = (1 - x)^2 (1 + 2x)
    assert pull <= image[0][0] < 10 * pull
    assert system._image(balls([[0, 0], [0, 0]]), balls([[0, 0], [0, 0.26]])) is None


def test_a_contraction_holds_its_floor_and_the_farthest_solution():
    system = square([0.5], [[1]])
    polydisc, image = system.contraction(system.spread([RealBall(0.1)] * 2), balls([[0, 0.7]]))
    assert polydisc[0][1] >= 0.7 and 0.6 / 0.9 - 0.5 <= image[0][1] < 0.17


# Second solutions


def test_the_fractions_hold_the_farthest_node_polynomial():
    # The polynomial of one node is z - m_1 / m_0.
    found = second_solutions._fractions([Ball(1), Ball(0.5)], [RealBall(0.2)] * 2, [Ball(0.5)], [1])
    assert 0.7 / 0.8 - 0.5 <= found[0][0] < 0.39
    assert second_solutions._fractions([Ball(1), Ball(0.5)], [RealBall(1.1)] * 2, [Ball(0.5)], [1]) is None


@pytest.mark.parametrize(
    ("own", "other"), [([0.01], 0.2), ([0.01, 1e-4], 0.2), ([0.002], 0.45), ([0.1], 0.01)]
)
def test_rouches_bound_holds_the_mean_of_the_roots(own, other):
    z = sp.Symbol("z")
    function = 1 - sum(sp.Rational(c) / z**t for t, c in enumerate(own, 1)) + sp.Rational(other) / (z - 1)
    roots = sorted(
        np.roots(np.array(sp.Poly(sp.numer(sp.together(function)), z).all_coeffs(), float)), key=abs
    )
    move = second_solutions._move(0, balls([[0, 1]])[0], balls([own, [other]]))
    assert abs(np.mean(roots[: len(own)])) <= move < 1


def test_tiny_fractions_still_feel_the_other_nodes():
    nodes, fractions = [Ball(0), Ball(1), Ball(5)], balls([[1e-40], [0.3], [0.2, 0.1]])
    move = next(second_solutions._moves(nodes, fractions))
    assert 1e-40 / (1 - 0.3 - 0.2 / 5 - 0.1 / 25) < move < 1e-38


def test_rouches_bound_is_that_of_its_circle():
    # The widest circle has the radius 0.49, and only on it do these fractions sum to less than 1.
    eta = 0.2 / 0.49 + 0.25 / 0.51
    move = second_solutions._move(0, balls([[0, 1]])[0], balls([[0.2], [0.25]]))
    assert float(move) == pytest.approx(0.49 * eta / (1 - eta))


def test_a_known_node_carries_noise_into_the_sequence():
    # With the known node -3, the free node is (m_2 + 3 m_1) / (m_1 + 3 m_0).
    given, noise = moments([-3, 0.5], [[1], [1]], 3), 1e-4
    known, free = [(Ball(-3), 1)], [(Ball(0.5), 1)]
    (move,) = second_solutions.node_moves(list(map(Ball, given)), [RealBall(noise)] * 3, known, free)
    m = np.add(given, [-noise, noise, noise])
    assert (m[2] + 3 * m[1]) / (m[1] + 3 * m[0]) - 0.5 <= move < 1e-3


def test_a_known_node_may_have_taken_the_multiplicity_of_another():
    # A known double node with a simple one fits. So does the known node alone with a double one.
    system = NoisySystem(read_sequence(moments([1, F(1, 2)], [[1], [1]], 5), 1e-9), [(sp.S.One, 1)], 0)
    assert certificate.proved_errors(system, system.fit([Ball(0.5)], [1, 1]), system.noise)
    assert certificate.proved_errors(system, system.fit([Ball(0.5)], [2, 1]), system.noise) is None
