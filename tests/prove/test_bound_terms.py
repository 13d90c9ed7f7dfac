"""Cases in which a proved bound is nearly attained, so that it fails without any one of its terms."""

import random

import pytest
from flint import acb, acb_mat, acb_poly, arb

from algebraic_sampling.arithmetic.balls.roots import _enclosures, clearances
from algebraic_sampling.arithmetic.precision import Imprecise, precision
from algebraic_sampling.prove import node_polynomial
from algebraic_sampling.prove.amplitudes import residue_errors, simple_residues


@pytest.fixture(autouse=True)
def bits():
    with precision(200):
        yield


def balls(*numbers):
    return [acb(z) for z in numbers]


def from_newton(coefficients, points, gap, real=False):
    Q, points = acb_poly(coefficients), balls(*points)
    moves = [Q(c) / Q.derivative()(c) for c in points]
    return _enclosures(points, moves, [gap] * len(points), Q.degree(), real)


def test_a_root_is_enclosed_to_second_order():
    found = from_newton([-1, 0, 1], [-1.03125, 1.03125], 1)
    assert found[0].contains(acb(-1)) and found[1].contains(acb(1)) and found[1].rad() < 0.03
    assert from_newton([1, 0, 1], [1.03125j], 1, real=True)[1].contains(acb(0, -1))


@pytest.mark.parametrize(
    ("coefficients", "points", "real"),
    [
        ([1, 0, 1], [-3, 3], True),  # the boxes are too small to hold a root
        ([-1, 0, 1], [0.999, 1.001], False),  # both hold the same root
        ([-1, 0, 1], [1 + 0.001j], True),  # a box meets its mirror image
        ([-1, 0, 1], [1.001], True),  # a root is missing
    ],
)
def test_points_that_enclose_nothing(coefficients, points, real):
    with pytest.raises(Imprecise):
        from_newton(coefficients, points, 1, real)


def test_clearances_count_the_radii():
    assert all(0.1 < gap < 1 for gap in clearances(balls(0, 1)))
    with pytest.raises(Imprecise):
        clearances([acb(arb(0, 0.9)), acb(1)])


@pytest.mark.parametrize(
    "ratios", [(0.3, 0.001, 0), (0, 0.1, 0), (0.3, 0.3, 0.3), (0.45, 0.45, 0), (0.2, 0.01, 0.7)]
)
@pytest.mark.parametrize("amplitudes", [(1, 0, 0), (1, 1, 1), (8, 1, 0)])
@pytest.mark.parametrize("signs", [(1, -1), (1, 1), (-1, -1), (-1, 1)])
def test_residue_errors(ratios, amplitudes, signs):
    """The two sums of the partial fractions take their extreme values."""
    values = [
        (a + signs[1] * e * (sum(amplitudes) - a)) / (1 + signs[0] * e * 2)
        for a, e in zip(amplitudes, ratios)
    ]
    errors = residue_errors(balls(*values), [arb(e) for e in ratios])
    assert all(abs(a - w) <= error + 1e-14 for a, w, error in zip(amplitudes, values, errors))


def test_residues_at_rough_nodes():
    nodes, amplitudes = balls(-1, 0.5, 2), balls(5, -0.001, 3)
    moments = [sum(a * x**k for a, x in zip(amplitudes, nodes)) for k in range(2, 8)]
    rough = [x + acb(arb(2**-12, 2**-12)) for x in nodes]
    found = simple_residues(acb_poly.from_roots(nodes).coeffs(), moments, rough, 2)
    assert all(term.coefficients[0].contains(a) for term, a in zip(found, amplitudes))
    with pytest.raises(Imprecise):
        residue_errors(balls(1, 1), [arb(0.5), arb(0.625)])


def sparse_case(seed):
    """Return moments and any Q and R. With so many zeros, the triangle inequality is often an equality."""
    draw = random.Random(seed)
    order = draw.randint(2, 3)

    def numbers(count):
        return balls(*(draw.choice([0, 1, -1]) * 2.0 ** draw.randint(-5, 3) for _ in range(count)))

    return numbers(2 * order), [*numbers(order), acb(1)], [*numbers(order - 1), acb(draw.choice([1, 8]))]


def hankel(moments):
    order = len(moments) // 2
    return acb_mat([moments[i : i + order] for i in range(order)])


@pytest.mark.parametrize("seed", range(60))
def test_norms_of_the_approximate_inverse(seed):
    moments, Q, R = sparse_case(seed)
    order, R0 = len(R), [*R, 0]
    radius, c, defect, inverse, _ = node_polynomial._bounds(moments, Q, R)
    B = acb_mat(order, order)  # the coefficients of (Q(x) R(y) - R(x) Q(y)) / (x - y)
    for high in range(order + 1):
        for low in range(high):
            for t in range(high - low):
                B[low + t, high - 1 - t] += Q[high] * R0[low] - R0[high] * Q[low]
    E = hankel(moments) * B - c
    for i in range(order):
        assert not sum(abs(E[i, j]) * radius ** (j - i) for j in range(order)) > defect
        assert not sum(abs(B[i, j]) * radius ** (i + j + 1) for j in range(order)) > inverse


def test_the_defect_widens_the_distance():
    """For m_0 = 1/8 the node is 8 m_1, and the bound is attained."""
    (constant, _) = node_polynomial.enclose_denominator(
        [acb(arb(1, 0.875)), acb(2**-13)], balls(0, 1), balls(1)
    )
    assert constant.contains(acb(-(2**-10))) and constant.rad() < 1.01 * 2**-10
    with pytest.raises(Imprecise):
        node_polynomial.enclose_denominator([acb(arb(1, 1.25)), acb(2**-13)], balls(0, 1), balls(1))


@pytest.mark.parametrize("scale", [2.0**-20, 1, 2.0**20])
@pytest.mark.parametrize("wrong", range(3))
def test_each_coefficient_has_its_own_scale(scale, wrong):
    """The nodes are scale * (-1, 0, 1), with equal amplitudes."""
    moments = balls(3, 0, 2 * scale**2, 0, 2 * scale**4, 0)
    truth, before = balls(0, -(scale**2), 0, 1), [-2 * acb(scale) ** 2 / 3, acb(0), acb(1)]
    guess = [q + (k == wrong) * acb(scale) ** (3 - k) / 2**60 for k, q in enumerate(truth)]
    enclosure = node_polynomial.enclose_denominator(moments, guess, before)
    assert all(z.contains(q) and z.rad() < scale ** (3 - k) for k, (z, q) in enumerate(zip(enclosure, truth)))
