import pytest
import sympy as sp

import algebraic_sampling as alg

x, k, half = sp.Symbol("x"), sp.Symbol("k"), sp.Rational(1, 2)
D = alg.DifferentialOperator


def test_algebra_of_operators():
    w, f, g = sp.Symbol("w"), sp.Function("f")(x), x**3 - 2 * x
    first, second = D([w, x, 1 + x**2], x), D([x, -2], x)
    assert sp.expand((first * second)(f) - first(second(f))) == 0
    assert sp.expand((first + second)(f) - first(f) - second(f)) == 0
    bump = (x + 1) ** 2 * (x - 2) ** 2
    assert sp.integrate(sp.expand(g * first(bump) - bump * first.adjoint()(g)), (x, -1, 2)) == 0
    assert D.from_holonomic(first.to_holonomic()) == first == D.from_ode(first(f), f)


@pytest.mark.parametrize(
    ("function", "order"),
    [(x * sp.exp(-(x**2)), 1), (sp.sqrt(4 - x**2), 1), (sp.sin(3 * x) + x, 3), (sp.besselj(2, x), 2)],
)
def test_operator_of_a_function(function, order):
    operator = D.from_function(function, x)
    assert operator.order == order
    assert abs(operator(function).subs(x, sp.Rational(3, 7)).n(30)) < 1e-25


def test_no_operator():
    with pytest.raises(alg.NoSolutionError):
        D.from_function(sp.exp(sp.exp(x)), x)
    with pytest.raises(alg.InputError, match="polynomial"):
        D([sp.sin(x), 1], x)


def test_moments_of_the_image():
    operator, g = D([3, x, 1 + x**2], x), x * (x + 1) ** 2 * (x - 2) ** 2
    for n in range(4):
        terms = operator.moments(k).coefficients.items()
        combined = sum(
            c.subs(k, n) * sp.integrate(x ** (n + s) * g, (x, -1, 2)) for s, c in terms if n + s >= 0
        )
        assert combined == sp.integrate(x**n * operator(g), (x, -1, 2))


def test_deltas():
    # At x = 2, (x^2 + 1)(J0 delta' + J1 delta) = 5 J0 delta' + (5 J1 - 4 J0) delta.
    found = D([0, 0, x**2 + 1], x).deltas(2)
    j0, j1 = (right - left for right, left in zip(found.right, found.left))
    assert [sp.expand(a - b) for a, b in zip(found.coefficients, (5 * j1 - 4 * j0, 5 * j0))] == [0, 0]


def test_recurrence_with_symbolic_breaks():
    a, c = sp.symbols("a c")
    moments = [
        sp.integrate(2 * x ** (n + 2), (x, 1, a)) + sp.integrate(c * x ** (n + 2), (x, a, 3))
        for n in range(7)
    ]
    terms = alg.moment_recurrence(D([-2, x], x), [1, a, 3], k).coefficients.items()
    assert [sp.expand(sum(c.subs(k, n) * moments[n + s] for s, c in terms)) for n in range(4)] == [0] * 4


def test_cross_checks():
    a, w = sp.symbols("a w")
    operator = D([w, x, 1 + x**2], x)
    for formula in (operator.moments(), operator.deltas(a), alg.moment_recurrence(operator, [0, a, 2])):
        assert formula.cross_check(15, {w: 2, a: half}).ok


def test_recurrence_keeps_its_digits():
    exact = [sp.integrate(x**n * sp.exp(x), (x, 0, 1)) for n in (0, 1, 2, 25)]
    recurrence, last = alg.moment_recurrence(D([-1, 1], x), [0, 1]), float(exact[-1].n(60))
    assert sp.expand(recurrence.extend(exact[:3], 26)[-1] - exact[-1]) == 0
    assert float(recurrence.extend(exact[:3], 26, digits=17)[-1]) == pytest.approx(last, rel=1e-15)
    assert float(recurrence.extend([float(m) for m in exact[:3]], 26)[-1]) == pytest.approx(last, rel=1e-13)
