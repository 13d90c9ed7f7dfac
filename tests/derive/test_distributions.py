"""Deltas and their derivatives in a kernel. The expected values are worked out from the definition."""

import pytest
import sympy as sp
from sympy import DiracDelta, I, Rational, exp, oo, pi, sqrt

import algebraic_sampling as alg

x, y, k, t, u = sp.symbols("x y k t u")
s = sp.Symbol("s", real=True)


@pytest.mark.parametrize(
    ("formula", "support", "mass"),
    [
        (DiracDelta(x) + exp(-(x**2)), None, 1 + sqrt(pi)),
        (1 + DiracDelta(x), (0, 1), 2),
        (DiracDelta(x) + DiracDelta(x - 1), (0, 1), 2),
        (1 + DiracDelta(x - 2), (0, 1), 1),
        (DiracDelta(x**2 - 4), (-2, 3), Rational(1, 2)),
        (DiracDelta(sp.sin(pi * x)), (0, 2), 3 / pi),
        (sp.Sum(DiracDelta(x - y) * y, (y, 0, 3)), None, 6),
        (1 + sp.SingularityFunction(x, 1, -1), (0, 2), 3),
        ("3*DiracDelta(2*x - 1)", (0, 1), Rational(3, 2)),
    ],
    ids=str,
)
def test_a_delta_counts_whole(formula, support, mass):
    kernel = alg.Kernel(formula, x, support)
    assert kernel.moment(0) == kernel.moment(k).subs(k, 0) == kernel.transform(0) == mass


def test_derivatives_at_the_ends_and_inside():
    kernel = alg.Kernel(
        x + 3 * DiracDelta(x + 1, 1) + x * DiracDelta(x, 2) - DiracDelta(x - 2, 2), x, (-1, 2)
    )

    def applied(f):
        masses = -3 * f.diff(x).subs(x, -1) + (x * f).diff(x, 2).subs(x, 0) - f.diff(x, 2).subs(x, 2)
        return sp.integrate(sp.expand(x * f), (x, -1, 2)) + masses

    moments = [applied(x**j) for j in range(5)]
    assert [kernel.moment(j) for j in range(5)] == [kernel.moment(k).subs(k, j) for j in range(5)] == moments
    assert alg.piecewise_moments(kernel.expr, x, (-1, 2), 5) == moments
    assert alg.piecewise_moments(kernel.expr, x, (-1, 2), 5, digits=20) == pytest.approx(
        list(map(float, moments))
    )
    assert complex(kernel.transform(s).subs(s, 2)) == pytest.approx(complex(applied(exp(2 * I * x))))
    assert complex(kernel.generating_function(2)) == pytest.approx(complex(applied(exp(2 * x))))
    for duals in (alg.dual_coefficients(kernel, 3), alg.dual_coefficients(kernel)):
        assert sp.expand(applied(duals.polynomial(3, x + t))) == t**3
    assert sp.expand(duals.polynomial(k, t).subs(k, 3) - duals.polynomial(3, t)) == 0


def test_shifts_of_a_kernel_with_a_delta():
    found = alg.recover_shifts([1, 2], alg.Kernel(DiracDelta(x) / 2 + exp(-abs(x)) / 4, x))
    assert (found.shifts, found.amplitudes, found.cross_check().ok) == ((2,), (1,), True)


def test_the_second_derivative_of_the_hat():
    curvature = sp.Max(0, 1 - abs(s)).diff(s, 2).subs(s, x)
    assert [alg.Kernel(curvature, x).moment(j) for j in range(5)] == [0, 0, 2, 0, 2]


def test_a_delta_at_a_symbol_says_that_it_is_inside():
    moment = alg.Kernel(DiracDelta(x - u) + exp(-x), x, (0, oo)).moment(2)
    assert [moment.subs(u, at) for at in (-1, 0, 3)] == [sp.nan, 2, 11]


def test_deltas_in_the_plane():
    assert alg.Kernel(DiracDelta(x) * DiracDelta(y) + exp(-(x**2) - y**2), [x, y]).moment((0, 0)) == 1 + pi
    assert alg.Kernel(DiracDelta(x**2 + y**2 - 1), [x, y]).moment((2, 0)) == pi / 2


@pytest.mark.parametrize(
    "formula",
    [
        DiracDelta(x) / sqrt(x),
        DiracDelta(x) ** 2,
        DiracDelta(x**2),
        DiracDelta(x) * sp.Heaviside(x),
        DiracDelta(x, 1) * abs(x),
        sp.Sum(DiracDelta(x - y) / 2**y, (y, 0, oo)),
    ],
    ids=str,
)
def test_what_has_no_meaning_is_refused(formula):
    with pytest.raises(alg.InputError, match="no meaning|cannot list the deltas"):
        alg.Kernel(formula, x).moment(0)
