"""Piecewise functions with symbols, in both directions, and closed forms from digits."""

import itertools
from dataclasses import replace

import mpmath
import pytest
import sympy as sp
from sympy import Piecewise, exp, sin

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.decisions import holds
from algebraic_sampling.cli import main
from algebraic_sampling.recover.piecewise import symbolic

x, xi, eta, w, A, B, C, L = sp.symbols("x xi eta w A B C L")
R = sp.Rational


def operator(*coefficients):
    return alg.DifferentialOperator(coefficients, x)


def test_a_step_in_both_directions():
    moments = alg.piecewise_moments(Piecewise((A, x < xi), (B, True)), x, (0, 1), 6)
    expected = [(B + (A - B) * xi ** (n + 1)) / (n + 1) for n in range(6)]
    assert [sp.expand(m - e) for m, e in zip(moments, expected)] == [0] * 6
    for options in ({"operator": operator(0, 1)}, {"degrees": [0, 0], "jumps": 1}):
        step = alg.recover_piecewise(expected, (0, 1), **options)
        assert (step.jumps, step.pieces) == ((xi,), (A, B))
        assert step.conditions == moments.conditions == (sp.Lt(0, xi), sp.Lt(xi, 1))
    values = {xi: "1/3", A: 2, B: -1}
    assert step.cross_check(15, values).ok and alg.from_json(step.to_json()) == step
    assert step.evalf(15, values)(0.5) == -1 and step(R(1, 2)).subs(xi, R(2, 3)) == A
    with pytest.raises(alg.InputError, match="xi < 1"):
        step.evalf(15, values | {xi: 2})


def test_the_order_of_the_breaks():
    moments = alg.piecewise_moments(Piecewise((C, x > eta), (B, x > xi), (A, True)), x, (0, L), 8)
    assert moments.conditions == (sp.Lt(0, xi), sp.Lt(xi, eta), sp.Lt(eta, L))
    assert alg.recover_piecewise(list(moments), (0, L), operator=operator(0, 1)).pieces == (A, B, C)
    moments = alg.piecewise_moments(Piecewise((2, x < xi), (-1, x < eta), (5, True)), x, (-1, 2), 8)
    assert alg.recover_piecewise(moments, (-1, 2), operator=operator(0, 1)).jumps == (xi, eta)


@pytest.mark.parametrize(
    ("pieces", "coefficients", "degrees", "count"),
    [
        ((A * sin(w * x), sp.S.Zero), (w**2, 0, 1), None, 8),
        ((exp(w * x), B * exp(w * x)), (-w, 1), [0, 0], 8),
        ((A * x**w, x**w), (-w, x), None, 5),
    ],
    ids=["wave", "exponential", "power"],
)
def test_a_symbol_in_the_operator(pieces, coefficients, degrees, count):
    moments = alg.piecewise_moments(Piecewise((pieces[0], x < xi), (pieces[1], True)), x, (1, 3), count)
    values = {w: R(3, 2), xi: R(5, 3), A: 2, B: -3}
    parts = zip(pieces, ((1, values[xi]), (values[xi], 3)))
    direct = sum(sp.Integral(x**2 * piece.subs(values), (x, *ends)).n(12) for piece, ends in parts)
    assert float(moments[2].subs(values)) == pytest.approx(float(direct))
    options = {"degrees": degrees, "jumps": 1} if degrees else {"operator": operator(*coefficients)}
    found = alg.recover_piecewise(moments, (1, 3), **options)
    assert (found.operator.coefficients, found.jumps, found.pieces) == (coefficients, (xi,), pieces)


@pytest.mark.parametrize("jump", [abs(sp.Symbol("r", real=True)), sp.sqrt(1 - w**2)])
def test_a_jump_whose_square_is_written_otherwise(jump):
    moments = [(A * jump**n + B * (2**n - jump**n)) / n for n in range(1, 8)]
    found = alg.recover_piecewise(moments, (0, 2), operator=operator(0, 1))
    assert (found.jumps, found.pieces) == ((jump,), (A, B))


def test_symbols_have_no_digits():
    with pytest.raises(alg.InputError, match="give it a value"):
        alg.recover_piecewise([A, A / 2, A / 3], (0, 1), operator=operator(0, 1), digits=20)


def test_identify():
    pieces = (exp(2 * x), -exp(2 * x) / 3)
    moments = alg.piecewise_moments(Piecewise((pieces[0], x < R(2, 5)), (pieces[1], True)), x, (0, 1), 9)
    found = alg.recover_piecewise([m.n(30) for m in moments], (0, 1), degrees=[0, 0], jumps=1).identify()
    assert (found.operator.coefficients, found.jumps, found.pieces) == ((-2, 1), (R(2, 5),), pieces)
    assert found.status == "conjectured" and "conjectured" in found.latex()
    moments = alg.piecewise_moments(Piecewise((2, x < sp.sqrt(2)), (-1, True)), x, (0, 2), 5)
    proved = alg.recover_piecewise(moments, (0, 2), operator=operator(0, 1), digits=25).identify()
    assert (proved.status, proved.jumps, proved.pieces) == ("proved", (sp.sqrt(2),), (2, -1))


def test_the_conditions_fix_the_side_of_each_case():
    """The break 1/w lies in the interval for w = 2 and for w = -2, with the cases on opposite sides."""
    moments = alg.piecewise_moments(Piecewise((1, w * x < 1), (0, True)), x, (-1, 2), 1)
    allowed = [value for value in (2, -2) if all(c.subs(w, value) for c in moments.conditions)]
    assert [moments[0].subs(w, value) for value in allowed] in ([R(3, 2)], [R(5, 2)])


a, b, h = sp.symbols("a b h", positive=True)
N = sp.Symbol("N", positive=True, integer=True)


@pytest.mark.parametrize(
    ("pieces", "jumps", "interval", "coefficients"),
    [
        *(((A, height), (xi,), (0, 1), (0, 1)) for height in (101, 139, 697)),
        ((sin(N * x),), (), (0, sp.pi), (N**2, 0, 1)),
        ((sin(N * x), 0), (sp.pi / 2,), (0, sp.pi), (N**2, 0, 1)),
        ((1, 2, A, 0), (h, a, b), (0, 1), (0, 1)),
        ((1, -2), (1 / N,), (0, 2), (0, 1)),
        ((sp.log(x), A), (h,), (0, 1), (0, 1, x)),
        ((x**N, 0), (h,), (-1, 1), (-N, x)),
        ((x**w, A * x**w), (1 / (1 + a),), (0, 1), (-w, x)),
    ],
)
def test_values_that_a_sample_could_meet(pieces, jumps, interval, coefficients):
    g = Piecewise(*zip(pieces, [*(x < jump for jump in jumps), True]))
    moments = alg.piecewise_moments(g, x, interval, 10)
    found = alg.recover_piecewise(moments, interval, operator=operator(*coefficients))
    assert (found.guarantee, found.jumps, found.pieces) == ("exact", jumps, pieces)


@pytest.mark.parametrize(
    ("g", "points"),
    [
        (sp.Max(a * x, b * x), [{a: 1, b: 3}, {a: 3, b: 1}]),
        (sp.Abs((a - 1) * x), [{a: R(1, 3)}, {a: 3}]),
        (sin(N * sp.pi * x) * sin(sp.pi * x), [{N: 1}, {N: 2}]),
        (sp.Abs(sin(a * x)), [{a: 3}, {a: 5}]),
        (sp.Abs(x**2 + w), [{w: R(-1, 4)}, {w: 2}, {w: -2}]),
    ],
)
def test_moments_are_true_wherever_their_conditions_hold(g, points):
    moments = alg.piecewise_moments(g, x, (0, 1), 2)
    allowed = [point for point in points if all(holds(c, point) for c in moments.conditions)]
    assert allowed
    for point, k in itertools.product(allowed, range(2)):
        true = mpmath.quad(sp.lambdify(x, x**k * g.subs(point), "mpmath"), [0, 0.5, 1])
        assert float(moments[k].subs(point)) == pytest.approx(float(true))


@pytest.mark.parametrize(
    ("pieces", "jump", "interval"),
    [
        ((3 * sp.airyai(x), sp.airybi(x) - sp.airyai(x)), R(1, 2), (-1, 2)),
        ((2 * sp.besselj(0, x), sp.bessely(0, x)), 2, (1, 3)),
        ((A * sp.besselj(1, x), 0), h, (-1, 1)),
    ],
)
def test_airy_and_bessel_pieces_are_exact(pieces, jump, interval):
    g = Piecewise((pieces[0], x < jump), (pieces[1], True))
    moments = alg.piecewise_moments(g, x, interval, 11)
    found = alg.recover_piecewise(moments, interval, operator=alg.DifferentialOperator.from_function(g, x))
    assert (found.guarantee, found.jumps, found.pieces) == ("exact", (jump,), pieces)
    assert alg.from_json(found.to_json()) == found and sp.latex(found.basis[0])[:4] in found.latex()
    if jump == R(1, 2):
        assert found.cross_check(10).ok and not replace(found, jumps=(R(1, 3),)).cross_check(10).ok


@pytest.mark.parametrize("wrong", [0, 9])
def test_jumps_that_samples_suggest_are_confirmed_by_every_moment(monkeypatch, wrong):
    moments = list(alg.piecewise_moments(Piecewise((sin(x), x < h), (0, True)), x, (0, 1), 10))
    moments[wrong] += R(1, 10**400)
    monkeypatch.setattr(symbolic, "_nodes", lambda system: [(h, 2)])
    with pytest.raises(alg.SamplingError):
        alg.recover_piecewise(moments, (0, 1), operator=operator(1, 0, 1))


def test_moments_with_cases():
    moments = [Piecewise((7, sp.Eq(N, 1)), (1 / ((k + 1) * (N - 1)), True)) for k in range(5)]
    found = alg.recover_piecewise(moments, (0, 1), operator=operator(0, 1))
    assert found.pieces == (1 / (N - 1),)
    with pytest.raises(alg.InputError, match="condition N"):
        found.evalf(10, {N: 1})
    general = alg.recover_piecewise(
        [Piecewise((1 / (w + k), w > -k)) for k in range(1, 6)], (0, 1), operator=operator(-w, x)
    )
    assert general.pieces == (x**w,) and not all(c.subs(w, -R(3, 2)) for c in general.conditions)


def test_the_command_takes_the_operator_from_a_function(tmp_path, capsys):
    path = tmp_path / "moments.txt"
    g = Piecewise((x * exp(x), x < R(1, 2)), (0, True))
    path.write_text("\n".join(map(str, alg.piecewise_moments(g, x, (0, 1), 8))))
    assert main(["piecewise", str(path), "--interval", "0", "1", "--like", "x*exp(x)"]) == 0
    assert "x_1 = 1/2" in capsys.readouterr().out
