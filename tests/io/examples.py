"""One small call for each kind of result and formula, with planted answers.

`format_1/` holds what each wrote when it was first released. They stand for archives: never renew them.
"""

import cmath
from fractions import Fraction as F
from pathlib import Path

import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels

STORED = Path(__file__).parent / "format_1"
x, a, b, w = sp.symbols("x a b w")
sigma = sp.Symbol("sigma", positive=True)

QUINTIC = [5, 0, 0, -18, 4, 5, 108, -42, -44, -639]  # the power sums of the roots of x^5 + 6x^2 - x - 1
GAUSS = [2, 0, F(2, 3), 0]
PLANE = {(i, j): 2 * F(1, 2) ** i * (-3) ** j - 3**i * F(2, 5) ** j for i in range(4) for j in range(4 - i)}
STEP = [(2 * (F(1, 3) ** k - (-1) ** k) - (2**k - F(1, 3) ** k)) / k for k in range(1, 7)]
# 2 f(x + 1) - 5 f(x - 3), for the box f on [0, 1]
BOXES = [F(-2 * (-1) ** k - 5 * (4**k - 3**k), k) for k in range(1, 5)]


def floats(values):
    return {k: float(m) for k, m in values.items()} if isinstance(values, dict) else list(map(float, values))


def derivative():
    return alg.DifferentialOperator([0, 1], x)


def operator():
    return alg.DifferentialOperator([w, x, 1 + x**2], x)


def peaks(**options):
    data = {k: sp.exp(-sp.Rational(abs(k), 4)) * (3 * (-sp.I) ** k + sp.I**k) for k in range(-2, 2)}
    return alg.recover_shifts_fourier(data, kernels.cauchy("1/4"), convention="integral", **options)


def series():
    moments = alg.piecewise_moments(sp.exp(x**3), x, (0, 1), 10, digits=20)
    annihilator = alg.DifferentialOperator([-9 * x**4 - 6 * x, 0, 1], x)
    return alg.recover_piecewise(moments, (0, 1), operator=annihilator, jumps=0)


def decay():
    moments = alg.piecewise_moments(3 * sp.exp(-2 * x), x, (0, 1), 8, digits=20)
    return alg.recover_piecewise(moments, (0, 1), degrees=[0, 0], jumps=0)


def sawtooth():
    coefficients = {k: cmath.exp(-1j * k) / (1j * k) if k else 0 for k in range(17)}
    return alg.recover_piecewise_smooth(coefficients, convention="series", jumps=1, order=1)


EXAMPLES = {
    "prony_exact": lambda: alg.solve_prony(GAUSS),
    "prony_proved": lambda: alg.solve_prony(GAUSS, digits=30),
    "prony_inexact": lambda: alg.solve_prony([2 * (0.3 + 0.5j) ** k - 3 * 0.7**k for k in range(6)]),
    "prony_confluent": lambda: alg.solve_prony([F(1 + k, 2**k) for k in range(2, 6)], start=2),
    "prony_quintic": lambda: alg.solve_prony(QUINTIC),
    "prony_symbolic": lambda: alg.solve_prony(sp.symbols("m0:4")),
    "prony_empty": lambda: alg.solve_prony([0, 0]),
    "prony_decimated": lambda: alg.solve_prony(
        {k: 3 * F(-2, 3) ** k for k in (0, 1, 3, 6)}, 1, stride=3, digits=20
    ),
    "identified_proved": lambda: alg.solve_prony(GAUSS, digits=30).identify(),
    "identified_conjectured": lambda: alg.solve_prony(floats(GAUSS)).identify(),
    "cross_check": lambda: alg.solve_prony([1, 0, -2, -6]).cross_check(20),
    "fit": lambda: alg.fit_exponentials(range(8), [round(3 * 0.5**t - 0.8**t, 6) for t in range(8)], 2),
    "fit_digits": lambda: alg.fit_exponentials(range(4), ["3", "1.5", "0.75", "0.376"], 1, digits=20),
    "points_exact": lambda: alg.solve_prony_multivariate(PLANE),
    "points_proved": lambda: alg.solve_prony_multivariate(PLANE, digits=20),
    "points_inexact": lambda: alg.solve_prony_multivariate(floats(PLANE)),
    "shifts_exact": lambda: alg.recover_shifts(BOXES, kernels.box(0, 1)),
    "shifts_proved": lambda: alg.recover_shifts(BOXES, kernels.box(0, 1), digits=20),
    "shifts_inexact": lambda: alg.recover_shifts(floats(BOXES), kernels.box(0, 1)),
    "shifts_plane": lambda: alg.recover_shifts(
        {(0, 0): 2, (1, 0): 1, (0, 1): -6}, kernels.gaussian(covariance=[[2, 1], [1, 3]]), 1
    ),
    "shifts_fourier_exact": peaks,
    "shifts_fourier_proved": lambda: peaks(digits=20),
    "piecewise_exact": lambda: alg.recover_piecewise(STEP, (-1, 2), operator=derivative()),
    "piecewise_digits": lambda: alg.recover_piecewise(STEP, (-1, 2), operator=derivative(), digits=20),
    "piecewise_inexact": lambda: alg.recover_piecewise(floats(STEP), (-1, 2), operator=derivative()),
    "piecewise_fitted": decay,
    "piecewise_series": series,
    "smooth": sawtooth,
    "bounds_exact": lambda: alg.stability_bounds(["1/4", "2/3"], [1, 1]),
    "bounds_proved": lambda: alg.stability_bounds([0.25, "2/3"], [1, 1]),
    "bounds_symbolic": lambda: alg.stability_bounds([x], [a]),
    "verification_correct": lambda: alg.verify_prony(GAUSS, ["-0.577350269", "0.577350269"], [1, 1]),
    "verification_wrong": lambda: alg.verify_prony(GAUSS, ["0.577350269", "-0.577351269"], [1, 1]),
    "verification_exact": lambda: alg.verify_prony([1, 0, -2, -6], [1, 2], [2, -1]),
    "experiment": lambda: alg.noise_experiment(["1/4", "2/3"], [1, 1], {"noise": [1e-9, 1e-6]}, trials=3),
    "jacobian_exact": lambda: alg.jacobian_factors([x, w], [a, b]),
    "jacobian_inexact": lambda: alg.jacobian_factors([0.5], [[2, -3]], start=1),
    "kernel_formula": lambda: alg.Kernel("2*x", "x", support=(0, 1)),
    "kernel_gaussian": lambda: kernels.gaussian(sigma),
    "kernel_spline": lambda: kernels.bspline(2),
    "kernel_tensor": lambda: kernels.tensor(kernels.laplace(2), kernels.dirac()),
    "kernel_moments": lambda: alg.Kernel.from_moments([1, 0.5, 0.375]),
    "kernel_transform": lambda: alg.Kernel.from_transform("1/(1 + w**2)", "w"),
    "duals": lambda: alg.dual_coefficients(kernels.box(0, 1), 3),
    "duals_plane": lambda: alg.dual_coefficients(
        kernels.tensor(kernels.box(0, 1), kernels.gaussian(sigma)), 2
    ),
    "duals_family": lambda: alg.convolution_dual(kernels.exponential(2), ["exp(t)", "t*exp(t)"], "t"),
    "shifts_dilated": lambda: alg.recover_shifts_dilated([2, 6, 26, 126], kernels.gaussian())[0],
    "shifts_individual": lambda: alg.recover_shifts_dilated(
        [2.0, 6.0, 26.0, 126.0], kernels.gaussian(), individual=True
    )[0],
    "shifts_decoupled": lambda: alg.recover_shifts_decoupled(
        {k: 3 * sp.exp(sp.I * k) for k in (F(1, 2), 1)}, [kernels.dirac()], convention="integral"
    )[0],
    "operator": operator,
    "combination": lambda: operator().moments(),
    "deltas": lambda: operator().deltas(a),
    "recurrence": lambda: alg.moment_recurrence(derivative(), [0, 2]),
}
