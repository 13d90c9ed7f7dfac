"""Seeded laws of the derived formulas, each held against SymPy's differentiation or direct integration."""

import random

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from sympy import I, Rational

import algebraic_sampling as alg

x, t = sp.symbols("x t")
pytestmark = pytest.mark.parametrize("seed", range(5))


def fraction(draw):
    return Rational(draw.choice([-1, 1]) * draw.randrange(1, 12), draw.randrange(1, 6))


def polynomial(draw, degree):
    return sum(fraction(draw) * x**n for n in range(degree + 1))


def integral(formula, low, high):
    antiderivative = sp.Poly(sp.expand(formula), x).integrate()
    return antiderivative.eval(high) - antiderivative.eval(low)


def lopsided_kernel(draw):
    low, shape = fraction(draw), sp.expand(polynomial(draw, 1) ** 2 + 1)
    high = low + abs(fraction(draw))
    return shape, low, high, alg.Kernel(shape, x, (low, high))


def test_the_jacobian_is_the_derivative_of_the_moments(seed):
    draw = random.Random(seed)
    sizes, start = draw.choice([(1, 1), (2, 1), (3,), (1, 2)]), draw.randrange(-2, 3)
    nodes = [fraction(draw) + j * I for j in range(len(sizes))]
    groups = [[fraction(draw) * draw.choice([1, I]) for _ in range(size)] for size in sizes]
    terms = [sp.symbols(f"u{j}_:{size + 1}") for j, size in enumerate(sizes)]
    values = {u: p for us, node, group in zip(terms, nodes, groups) for u, p in zip(us, (*group, node))}
    moments = sp.Matrix(
        [
            sum(c * (y**k).diff(y, i) for *cs, y in terms for i, c in enumerate(cs))
            for k in range(start, start + len(values))
        ]
    )
    found = alg.prony_moments(nodes, groups, len(values), start=start)
    assert np.array(found, dtype=complex) == pytest.approx(
        np.array(moments.xreplace(values), dtype=complex).ravel()
    )
    direct = np.array(moments.jacobian(list(values)).xreplace(values), dtype=complex)
    factors = alg.jacobian_factors(nodes, groups, start=start)
    assert np.array(factors.jacobian, dtype=complex) == pytest.approx(direct)
    assert np.array(factors.inverse, dtype=complex) @ direct == pytest.approx(np.eye(len(values)), abs=1e-6)
    assert complex(factors.determinant) == pytest.approx(np.linalg.det(direct))


def test_duals_reproduce_the_powers(seed):
    draw = random.Random(seed)
    shape, low, high, kernel = lopsided_kernel(draw)
    duals, shift = alg.dual_coefficients(kernel, 4), fraction(draw)
    for k in range(5):
        assert kernel.moment(k) == integral(x**k * shape, low, high)
        assert integral(duals.polynomial(k, t).subs(t, x + shift) * shape, low, high) == shift**k


def test_moments_and_coefficients_of_shifts(seed):
    draw = random.Random(seed)
    shape, low, high, kernel = lopsided_kernel(draw)
    shifts, amplitudes = [fraction(draw), fraction(draw) + 20], [fraction(draw), 1 + I * fraction(draw)]
    expected = [
        sum(c * integral((x + y) ** k * shape, low, high) for y, c in zip(shifts, amplitudes))
        for k in range(4)
    ]
    assert list(map(sp.expand, alg.shift_moments(kernel, shifts, amplitudes, 4))) == list(
        map(sp.expand, expected)
    )
    f = sp.lambdify(x, shape)
    transform = quad(lambda u: f(u) * np.exp(2j * u), float(low), float(high), complex_func=True)[0]
    found = alg.shift_coefficients(kernel, shifts, amplitudes, [2], convention="integral")[2]
    assert complex(found) == pytest.approx(
        transform * sum(complex(c * sp.exp(2 * I * y)) for y, c in zip(shifts, amplitudes))
    )


def test_operators_compose_and_have_adjoints(seed):
    draw = random.Random(seed)
    first, second = (alg.DifferentialOperator([polynomial(draw, 2) for _ in range(n)], x) for n in (3, 2))
    f, bump = polynomial(draw, 4), ((x + 1) * (x - 2)) ** 2 * polynomial(draw, 1)
    assert sp.expand((first * second + second)(f) - first(second(f)) - second(f)) == 0
    assert integral(first(f) * bump, -1, 2) == integral(f * first.adjoint()(bump), -1, 2)


def test_a_function_obeys_its_equation_and_its_moments_their_recurrence(seed):
    draw = random.Random(seed)
    f = polynomial(draw, 1) * sp.exp(fraction(draw) * x / 4) + draw.choice([0, sp.cos(x)])
    operator = alg.DifferentialOperator.from_function(f, x)
    assert operator.order > 0 and abs(operator(f).subs(x, fraction(draw)).n(30)) < 1e-20
    recurrence, g = alg.moment_recurrence(operator, [-1, Rational(3, 2)], t), sp.lambdify(x, f)
    terms = [
        float(c.subs(t, 4)) * quad(lambda u, k=4 + s: u**k * g(u), -1, 1.5)[0]
        for s, c in recurrence.coefficients.items()
    ]
    assert abs(sum(terms)) < 1e-9 * max(map(abs, terms))


def test_the_recurrence_gives_orthogonal_polynomials(seed):
    shape, low, high, _ = lopsided_kernel(random.Random(seed))
    recurrence = alg.three_term_recurrence([integral(x**k * shape, low, high) for k in range(8)])
    p = [recurrence.polynomial(n, x) for n in range(4)]
    assert all(integral(p[m] * p[n] * shape, low, high) == 0 for n in range(4) for m in range(n))
    assert sp.expand(p[3] - (x - recurrence.alpha(2)) * p[2] + recurrence.beta(2) * p[1]) == 0


def test_moments_of_a_polygon_are_iterated_integrals(seed):
    draw = random.Random(seed)
    low, top = fraction(draw), fraction(draw) * x + 200
    high = low + abs(fraction(draw))
    moments = alg.polygon_moments(
        [(low, -1), (high, -1), (high, top.subs(x, high)), (low, top.subs(x, low))], 3
    )
    for (i, j), value in moments.items():
        assert value == integral(x**i * (top ** (j + 1) - (-1) ** (j + 1)) / (j + 1), low, high)
