import pytest
import sympy as sp

import algebraic_sampling as alg

x, half = sp.Symbol("x"), sp.Rational(1, 2)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("pieces", "points", "operator", "degrees", "count"),
    [
        ([2, -1, 3], [-1, 0, half, 2], [0, 1], [0, 0], 14),
        ([x**2, x**2 + x, 0, 3 - x], [-1, 0, 1, 2, 3], [0, 0, 0, 1], [0] * 4, 50),
        ([sp.sin(3 * x), 2 * sp.cos(3 * x)], [-1, half, 2], [9, 0, 1], [0] * 3, 20),
        ([sp.exp(-2 * x), -3 * sp.exp(-2 * x)], [1, 2, 3], [2, 1], [1, 1], 20),
        ([1 / (x + 2), 3 / (x + 2)], [-1, half, 2], [1, x + 2], [0, 1], 14),
        ([sp.sqrt(4 - x**2)], [-2, 2], [-x, x**2 - 4], [1, 2], 20),
        ([sp.sqrt(x), 2 * sp.sqrt(x)], [0, 1, 4], [-1, 2 * x], [0, 1], 14),
        ([sp.airyai(x), sp.airybi(x)], [-2, half, 1], [-x, 0, 1], [1, 0, 0], 24),
        ([-x, x], [-1, 0, 2], [-1, x], [0, 1], 14),
    ],
)
def test_planted(pieces, points, operator, degrees, count, known):
    g, ends = sp.Piecewise(*((p, x <= end) for p, end in zip(pieces, points[1:]))), (points[0], points[-1])
    model = (
        {"operator": alg.DifferentialOperator(operator, x)}
        if known
        else {"degrees": degrees, "jumps": len(pieces) - 1}
    )
    found = alg.recover_piecewise(alg.piecewise_moments(g, x, ends, count, digits=60), ends, **model)
    assert [float(jump) for jump in found.jumps] == pytest.approx([float(p) for p in points[1:-1]], abs=1e-14)
    for point in (sp.Rational(a + 2 * b, 3) for a, b in zip(points, points[1:])):
        assert float(found(point)) == pytest.approx(float(g.subs(x, point)), abs=1e-14)


def test_exact_and_wrong_model():
    moments = [
        sp.integrate(x**k, (x, -1, half)) - sp.integrate(x ** (k + 1), (x, half, 2)) for k in range(12)
    ]
    found = alg.recover_piecewise(moments, (-1, 2), operator=alg.DifferentialOperator([0, 0, 1], x))
    assert (found.jumps, found.pieces) == ((half,), (1, -x)) and found.cross_check(20).ok
    with pytest.raises(alg.NoSolutionError):
        alg.recover_piecewise(moments, (-1, 2), operator=alg.DifferentialOperator([0, 1], x), jumps=1)


def test_derivations():
    a, w = sp.symbols("a w")
    operator = alg.DifferentialOperator([w, x, 1 + x**2], x)
    assert alg.DifferentialOperator.from_holonomic(operator.to_holonomic()) == operator
    f = sp.Function("f")(x)
    assert alg.DifferentialOperator.from_ode(operator(f), f) == operator
    for formula in (operator.moments(), operator.deltas(a), alg.moment_recurrence(operator, [0, a, 2])):
        assert formula.cross_check(15, {w: 2, a: half}).ok


def test_recurrence_keeps_its_digits():
    moments = [float(sp.integrate(x**k * sp.exp(x), (x, 0, 1)).n(60)) for k in (0, 1, 2, 25)]
    recurrence = alg.moment_recurrence(alg.DifferentialOperator([-1, 1], x), [0, 1])
    assert float(recurrence.extend(moments[:3], 26)[-1]) == pytest.approx(moments[-1], rel=1e-13)


def test_bessel_with_a_singular_end():
    moments = alg.piecewise_moments(sp.besselj(1, x), x, (0, 3), 10, digits=30)
    found = alg.recover_piecewise(moments, (0, 3), operator=alg.DifferentialOperator([x**2 - 1, x, x**2], x))
    assert found.jumps == () and float(found(2)) == pytest.approx(float(sp.besselj(1, 2)), rel=1e-14)
