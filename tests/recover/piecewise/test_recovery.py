import mpmath
import numpy as np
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


def test_bessel_with_a_singular_end():
    moments = alg.piecewise_moments(sp.besselj(1, x), x, (0, 3), 10, digits=30)
    found = alg.recover_piecewise(moments, (0, 3), operator=alg.DifferentialOperator([x**2 - 1, x, x**2], x))
    assert found.jumps == () and float(found(2)) == pytest.approx(float(sp.besselj(1, 2)), rel=1e-14)


def by_quadrature(pieces, points, count):
    """Moments in float64, independent of the package's forward map."""
    with mpmath.workdps(25):
        spans = [
            (sp.lambdify(x, p, "mpmath"), list(map(mpmath.mpf, ends)))
            for p, *ends in zip(pieces, points, points[1:])
        ]
        rule = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(4, 90)
        samples = [((a + b + (b - a) * t) / 2, f, w * (b - a) / 2) for f, (a, b) in spans for t, w in rule]
        samples = [(t, f(t) * w) for t, f, w in samples]
        return np.array([float(sum(t**k * value for t, value in samples)) for k in range(count)])


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("pieces", "points", "operator", "degrees", "count"),
    [
        ([x**2, x**2 + x, 0, 3 - x], [-1, 0, 1, 2, 3], [0, 0, 0, 1], [0] * 4, 30),
        ([sp.sin(3 * x + 1), 2 * sp.cos(3 * x)], [-1, half, 2], [9, 0, 1], [0] * 3, 16),
        ([sp.sin(sp.pi * x), -sp.cos(sp.pi * x)], [0, half / 2, 1], [sp.pi**2, 0, 1], [0] * 3, 16),
        ([sp.exp(-2 * x), sp.I * sp.exp(-2 * x)], [1, 2, 3], [2, 1], [1, 1], 14),
        ([sp.sqrt(1 - x**2), 3 * sp.sqrt(1 - x**2)], [-1, half, 1], [-x, x**2 - 1], [1, 2], 16),
        ([-x, x], [-1, 0, 2], [-1, x], [0, 1], 12),
        ([sp.S(3)], [-1, 1], [0, 1], [1, 2], 9),
    ],
)
def test_exact_answers(pieces, points, operator, degrees, count, known):
    g, ends = sp.Piecewise(*((p, x <= end) for p, end in zip(pieces, points[1:]))), (points[0], points[-1])
    model = {"operator": alg.DifferentialOperator(operator, x)} if known else {"degrees": degrees}
    found = alg.recover_piecewise(
        alg.piecewise_moments(g, x, ends, count), ends, jumps=len(pieces) - 1, **model
    )
    assert found.guarantee == "exact" and list(found.jumps) == points[1:-1]
    for point in (sp.Rational(a + 2 * b, 3) for a, b in zip(points, points[1:])):
        assert abs(sp.N(found.as_expr(x).subs(x, point) - g.subs(x, point), 40)) < 1e-35


def test_forward_map_of_an_arc():
    exact = alg.piecewise_moments(sp.sqrt(3 + 2 * x - x**2), x, (0, half * 3), 4)
    assert list(map(float, exact)) == pytest.approx(
        by_quadrature([sp.sqrt(3 + 2 * x - x**2)], [0, 1.5], 4), rel=1e-13
    )


@pytest.mark.parametrize(
    ("pieces", "points", "degrees", "count", "noise"),
    [
        ([sp.besselj(0, x), 2 * sp.besselj(0, x)], [0, 1, 3], [1, 0, 1], 24, 0),
        (
            [sp.sin(3.5 * x + 1), 2 * sp.cos(3.5 * x), -sp.sin(3.5 * x)],
            [-1, -0.25, 0.625, 2],
            [0] * 3,
            24,
            1e-11,
        ),
        ([1 / (x + 2), -3 / (x + 2)], [-1, 0.5, 2], [0, 1], 14, 1e-9),
    ],
)
def test_unknown_operator_from_short_data(pieces, points, degrees, count, noise):
    bounds = noise * float(points[-1]) ** np.arange(count)
    moments = by_quadrature(pieces, points, count) + bounds * np.random.default_rng(1).uniform(-1, 1, count)
    found = alg.recover_piecewise(
        moments,
        (points[0], points[-1]),
        degrees=degrees,
        jumps=len(pieces) - 1,
        noise=bounds if noise else None,
    )
    assert len(found.jumps) == len(pieces) - 1
    for jump, error, truth in zip(found.jumps, found.jump_errors, points[1:]):
        assert abs(jump - truth) <= error < 1e-5
    for piece, error, a, b in zip(pieces, found.value_errors, points, points[1:]):
        assert abs(found((a + b) / 2) - float(piece.subs(x, (a + b) / 2))) <= error < 1e-5


def test_series_pieces():
    operator = alg.DifferentialOperator([1 + x**3, x, 2 + x], x)
    with mpmath.workdps(20):
        solution = mpmath.odefun(lambda t, y: [y[1], -((1 + t**3) * y[0] + t * y[1]) / (2 + t)], 1, [1, -2])
        rule = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(4, 70)
        samples = [(1.5 + t / 2, solution(1.5 + t / 2)[0] * w / 2) for t, w in rule]
        moments, truth = (
            [float(sum(t**k * v for t, v in samples)) for k in range(8)],
            float(solution(1.25)[0]),
        )
    found = alg.recover_piecewise(moments, (1, 2), operator=operator)
    values = [found(1.25), found([1.25])[0], found.pieces[0](1.25), found.as_expr(x).subs(x, 1.25)]
    assert list(map(float, values)) == pytest.approx([truth] * 4, abs=1e-12)


def test_too_few_moments_and_wrong_models():
    step, d = (
        alg.piecewise_moments("Piecewise((2, x < 1/3), (-1, True))", x, (-1, 2), 12),
        alg.DifferentialOperator([0, 1], x),
    )
    with pytest.raises(alg.TooFewMomentsError, match="3 moments are needed"):
        alg.recover_piecewise(step[:2], (-1, 2), operator=d, jumps=1)
    smooth = by_quadrature([sp.exp(x) + x], [-1, 2], 14)
    with pytest.raises(alg.NoSolutionError):
        alg.recover_piecewise(smooth, (-1, 2), operator=d)
    with pytest.raises(alg.NoSolutionError):
        alg.recover_piecewise(smooth, (-1, 2), degrees=[0, 0], jumps=1)
    with pytest.raises(alg.NoSolutionError):
        alg.recover_piecewise(step, (-1, 1), operator=d, jumps=3)


def test_several_models_are_said():
    moments = alg.piecewise_moments(sp.exp(x), x, (0, 1), 4)  # a jump and a rate are four parameters too
    with pytest.warns(alg.AccuracyWarning, match="several fit"):
        assert alg.recover_piecewise(moments, (0, 1), degrees=[0, 0], jumps=1).pieces == (sp.exp(x),)
    with pytest.raises(alg.AmbiguousError):
        alg.recover_piecewise([0] * 9, (0, 1), degrees=[0, 0], jumps=1)


def test_noise_that_hides_the_model_is_said():
    moments = by_quadrature([sp.sin(3 * x), sp.cos(3 * x)], [1, 1.5, 2], 15)
    with pytest.warns(alg.AccuracyWarning, match="other models|no digit|locate") as caught:
        alg.recover_piecewise(moments, (1, 2), degrees=[0] * 3, jumps=2, noise=1e-5 * 2.0 ** np.arange(15))
    assert any("other models" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("length", "heights"), [(1, (1, 1j)), (1e-9, (5, 1)), (1e9, (2 - 1j, -3))])
def test_steps_at_any_scale_and_phase(length, heights):
    ks = np.arange(1, 13)
    moments = float(length) ** ks * (heights[0] / 4.0**ks + heights[1] * (1 - 1 / 4.0**ks)) / ks
    found = alg.recover_piecewise(moments, (0, length), operator=alg.DifferentialOperator([0, 1], x))
    assert [float(jump) / length for jump in found.jumps] == pytest.approx([0.25], abs=1e-12)
    assert list(map(complex, found.pieces)) == pytest.approx(heights, abs=1e-11)


def test_a_kink_that_may_be_a_jump_is_said():
    pieces = [-1.1 * x - 0.1, 0.7 - 2.6 * x, 0.1 - x / 2]
    moments, line = by_quadrature(pieces, [-1, 0.26, 0.32, 1], 18), alg.DifferentialOperator([0, 0, 1], x)
    with pytest.warns(alg.AccuracyWarning, match="outside its error"):
        found = alg.recover_piecewise(moments, (-1, 1), operator=line, jumps=2, noise=1e-6)
    middle = float(sum(found.jumps) / 2)
    printed = sp.sympify(str(found).split("g_1(x) = ")[1].split("\n")[0])
    assert abs(printed.subs(x, middle) - found(middle)) < 10 * found.value_errors[1]
