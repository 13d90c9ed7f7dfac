"""Recurrences that are factored, of least order, and on infinite intervals."""

import pytest
import sympy as sp
from sympy import exp, gamma, oo

import algebraic_sampling as alg

x, k, w, xi, a, b = sp.symbols("x k w xi a b")
D = alg.DifferentialOperator


def test_coefficients_are_factored():
    terms = alg.moment_recurrence(D([w**2, 0, 1], x), [0, xi, 1], k).coefficients
    assert terms[1] == -2 * xi * (xi + 1) * (k + 2) * (k + 3)


@pytest.mark.parametrize(
    ("weight", "points", "moment", "terms"),
    [
        (x**a * (1 - x) ** b, [0, 1], lambda n: gamma(a + n + 1) / gamma(a + b + n + 2), 2),
        (sp.sqrt(1 - x**2), [-1, 1], lambda n: (1 - n % 2) * sp.catalan(n // 2) / 2**n, 2),
        (x**a * exp(-x), [0, oo], lambda n: gamma(a + n + 1), 2),
        (exp(-(x**4)), ["-oo", "oo"], lambda n: (1 - n % 2) * gamma(sp.Rational(n + 1, 4)), 2),
        (sp.besselk(0, x), [0, oo], lambda n: 2**n * gamma(sp.Rational(n + 1, 2)) ** 2, 2),
        # Zeros of the weight that are no breaks would each add a term.
        (x**2 + 1, [0, 1], lambda n: sp.Rational(1, n + 1) + sp.Rational(1, n + 3), 2),
        ((2 + x) ** 2 * exp(-x), [0, oo], lambda n: sp.factorial(n) * (n * n + 7 * n + 10), 2),
        (exp(x), [1, 3], lambda n: sp.integrate(x**n * exp(x), (x, 1, 3)), 4),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Expr) else "",
)
def test_least_order(weight, points, moment, terms):
    found = alg.moment_recurrence(D.from_function(weight, x), points, k, minimal=True).coefficients
    assert len(found) == terms
    for n in range(3):
        residual = sum(c.subs(k, n) * moment(n + s) for s, c in found.items())
        assert abs(residual.subs({a: sp.Rational(1, 3), b: sp.Rational(5, 2)}).n(30)) < 1e-20


def test_an_infinite_interval():
    recurrence = alg.moment_recurrence(D([x - a, x], x), [0, oo], k)
    assert "faster than any power" in str(recurrence) and "decay" in recurrence.latex()
    assert recurrence.extend([gamma(a + 1), gamma(a + 2)], 3)[2] == (a + 1) * (a + 2) * gamma(a + 1)
    assert recurrence.cross_check(12, {a: "1/3"}).ok and alg.from_json(recurrence.to_json()) == recurrence
    with pytest.raises(alg.PrecisionError, match="found none"):
        alg.moment_recurrence(D([-1, 1], x), [0, oo]).cross_check(12)
