"""Formulas of the paper, each against a direct computation. docs/paper.md lists them all."""

import itertools

import mpmath
import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

R = sp.Rational
t, u, z = sp.symbols("t u z")
TERMS = [(-2, 3), (R(1, 3), -1 + sp.I)]
RAMP = alg.Kernel(1 + t, t, (-1, 2))


def measured(function):
    return sp.expand(
        sum(a * sp.integrate(sp.expand((1 + t - x) * function), (t, x - 1, x + 2)) for x, a in TERMS)
    )


def test_measurements_of_shifts():
    assert alg.shift_moments(RAMP, *zip(*TERMS), 5) == [measured(t**k) for k in range(5)]


def test_generalized_prony_system():
    family = [sp.exp(t), t * sp.exp(t)]
    dual, measurements = alg.convolution_dual(RAMP, family, t), [measured(phi) for phi in family]
    for k, phi in enumerate(family):
        generalized = sum(dual[k, l] * m for l, m in enumerate(measurements))
        assert abs(sp.N(generalized - sum(a * phi.subs(t, x) for x, a in TERMS), 30, chop=1e-25)) < 1e-25


def test_theorem_1():
    family = [sp.S.One, t, sp.exp(t), t * sp.exp(t)]  # they span the powers of no function
    dual, measurements = alg.convolution_dual(RAMP, family, t), [measured(phi) for phi in family]
    generalized = [sum(dual[k, l] * m for l, m in enumerate(measurements)) for k in range(4)]
    found = alg.solve_generalized_prony(generalized, family, support=(-3, 1))
    assert (list(zip(found.nodes, found.amplitudes)), found.guarantee, found.unique) == (TERMS, "exact", True)


def test_kernel_without_closed_forms():
    def bump(x):
        return mpmath.exp(mpmath.sin(x))

    with mpmath.workdps(25):
        terms = [(-2, 3), (0.5, -1)]
        moments = [
            sum(a * mpmath.quad(lambda x, k=k, s=s: (x + s) ** k * bump(x), [0, 1]) for s, a in terms)
            for k in range(5)
        ]
    found = alg.recover_shifts([float(m) for m in moments], alg.Kernel(sp.exp(sp.sin(t)), t, (0, 1)))
    assert list(map(float, found.shifts + found.amplitudes)) == pytest.approx([-2, 0.5, 3, -1], abs=1e-12)


@pytest.mark.parametrize("exact", [True, False])
def test_fourier_case_in_two_variables(exact):
    points, amplitudes = ((-1, sp.pi / 2), (R(1, 2), 0)), (2, -3)

    def coefficient(k, l):  # of exp(-2 x - y) on the first quadrant, times 2
        waves = sum(a * sp.exp(sp.I * (k * x + l * y)) for (x, y), a in zip(points, amplitudes))
        return waves * 2 / (2 - sp.I * k) / (1 - sp.I * l)

    data = {
        kl: coefficient(*kl) if exact else complex(coefficient(*kl))
        for kl in itertools.product(range(-1, 3), repeat=2)
    }
    kernel = kernels.tensor(kernels.exponential(2), kernels.exponential(1))
    found = alg.recover_shifts_fourier(data, kernel, convention="integral")
    assert np.array(found.shifts, dtype=complex) == pytest.approx(np.array(points, dtype=complex), abs=1e-13)
    assert list(map(complex, found.amplitudes)) == pytest.approx(amplitudes, abs=1e-13)


def test_generating_function():
    moments = [sp.expand(sum(a * x**k for x, a in TERMS)) for k in range(4)]
    found = alg.solve_prony(moments).generating_function(z)
    assert sp.simplify(found - sum(a / (1 - x * z) for x, a in TERMS)) == 0


@pytest.mark.parametrize("method", ["axes", "mixed", "general"])
def test_several_variables(method):
    points, amplitudes = ((-1, 2), (R(1, 2), -3), (4, 0)), (5, -2, 1)
    indices = {
        "axes": [index for k in range(6) for index in ((k, 0), (0, k))],
        "mixed": [(k, 0) for k in range(6)] + [(k, 1) for k in range(3)],
        "general": [(k, l) for k in range(5) for l in range(5 - k)],
    }[method]
    moments = {(k, l): sum(a * x**k * y**l for (x, y), a in zip(points, amplitudes)) for k, l in indices}
    found = alg.solve_prony_multivariate(moments, 3, method=method)
    assert (found.nodes, found.amplitudes) == (points, amplitudes)
    fractions = sum(a / ((1 - x * z) * (1 - y * u)) for (x, y), a in zip(points, amplitudes))
    assert sp.cancel(found.generating_function(z, u) - fractions) == 0


def prony_map(nodes, coefficients, ks):
    pairs = list(zip(nodes, coefficients))
    return [
        sum(a * sp.diff(t**k, t, i).subs(t, x) for x, group in pairs for i, a in enumerate(group)) for k in ks
    ]


def test_confluent_system():
    nodes, coefficients = (-sp.sqrt(2), R(1, 3)), ((1, -2, 3), (sp.pi,))
    moments = [sp.expand(m) for m in prony_map(nodes, coefficients, range(8))]
    assert [sp.expand(m) for m in alg.prony_moments(nodes, coefficients, 8)] == moments
    found = alg.solve_prony(moments)
    assert (found.nodes, found.coefficients) == (nodes, coefficients)


def test_jacobian():
    x, y, a, b, c = sp.symbols("x y a b c")
    factors = alg.jacobian_factors([x, y], [[a, b], [c]], start=2)
    direct = sp.Matrix(prony_map([x, y], [[a, b], [c]], range(2, 7))).jacobian([a, b, x, c, y])
    assert (factors.vandermonde * factors.blocks - direct).expand().is_zero_matrix


@pytest.mark.parametrize("start", [0, 3])
@pytest.mark.parametrize("coefficients", [[[2], [R(-1, 5)]], [[2, -3], [R(-1, 5)]]])
def test_accuracy_theorems(coefficients, start):
    nodes = [R(-1, 2), R(3, 4)]
    bounds, order = alg.stability_bounds(nodes, coefficients, start=start), sum(map(len, coefficients))
    symbols = [sp.symbols(f"a{j}_0:{len(group)}") for j, group in enumerate(coefficients)]
    xs = sp.symbols("x0:2")
    unknowns, values = [*xs, *itertools.chain(*symbols)], [*nodes, *itertools.chain(*coefficients)]
    forward = sp.Matrix(prony_map(xs, symbols, range(start, start + order + 2)))
    inverse = forward.jacobian(unknowns).subs(dict(zip(unknowns, values))).inv()
    worst = [sum(map(abs, inverse.row(i))) for i in range(len(unknowns))]
    assert [*bounds.node_condition, *itertools.chain(*bounds.coefficient_condition)] == worst
    assert all(
        a <= b for a, b in zip(worst, [*bounds.node_bounds, *itertools.chain(*bounds.coefficient_bounds)])
    )


def test_step_function_under_noise():
    edges, heights = [-1, -0.4, 0.5, 2], [1, -2, 0.5]
    ks = np.arange(1, 13)
    moments = sum(
        h * (b**ks - a**ks) / ks
        for h, a, b in zip(heights, np.array(edges, float), np.array(edges[1:], float))
    )
    noisy = moments + 1e-5 * np.random.default_rng(0).uniform(-1, 1, 12)
    found = alg.recover_piecewise(noisy, (-1, 2), operator=alg.DifferentialOperator([0, 1], t), noise=1e-5)
    assert len(found.jumps) == 2
    assert all(abs(x - e) <= error < 1e-3 for x, e, error in zip(found.jumps, edges[1:], found.jump_errors))
