import json
import random
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp
from sympy import I, Rational, pi, sqrt

import algebraic_sampling as alg
from algebraic_sampling import kernels

x = sp.Symbol("x")


def power_sums(nodes, amplitudes, count):
    return [sum(a * sp.S(z) ** k for z, a in zip(nodes, amplitudes)).expand() for k in range(count)]


def rounded(values, digits):
    if isinstance(values, dict):
        return dict(zip(values, rounded(values.values(), digits)))
    return [sp.N(value, digits) for value in values]


def same(found, planted):
    exact = not any(value.has(sp.Float) for value in found)
    return exact and all(
        abs(sp.N(a, 150) - sp.N(b, 150)) < 1e-130 for a, b in zip(found, planted, strict=True)
    )


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("low", "high"), [(-1, 1), (0, 1), (2, 7)])
def test_four_point_gauss_rule_in_radicals(low, high, exact):
    moments = [Rational(high ** (k + 1) - low ** (k + 1), k + 1) for k in range(8)]
    numeric = alg.solve_prony(moments, digits=60) if exact else alg.solve_prony(rounded(moments, 60))
    found, half = numeric.identify(), Rational(high - low, 2)
    inner, outer = (sqrt(Rational(3, 7) + sign * 2 * sqrt(Rational(6, 5)) / 7) for sign in (-1, 1))
    assert same(found.nodes, [low + half * (1 + t) for t in (-outer, -inner, inner, outer)])
    assert same(found.amplitudes, [half * (18 + sign * sqrt(30)) / 36 for sign in (-1, 1, 1, -1)])
    assert not any(node.has(sp.CRootOf) for node in found.nodes)
    assert (found.status, found.guarantee) == (("proved", "exact") if exact else ("conjectured", "estimated"))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("nodes", "amplitudes", "constants"),
    [
        ([Rational(-22, 7), 0, Rational(355, 113)], [Rational(1, 1000), -5, 10**6], ()),
        ([Rational(1, 3) - 2 * I / 5, 2 + sqrt(3) * I], [I, 1 - sqrt(2) + I / 7], ()),
        ([sp.cos(2 * pi / 5) + I * sp.sin(2 * pi / 5)], [-2], ()),
        ([sqrt(2) + sqrt(3)], [sqrt(2) + sqrt(5 + sqrt(2))], ()),
        ([sp.cbrt(2)], [sp.root(3, 4)], ()),
        ([10**9 + sqrt(2)], [sqrt(3) / 10**12], ()),
        ([-2 * pi / 3, sp.E / 5], [sp.log(2) * 7, 3 + I * pi], ["pi", sp.E, "log(2)"]),
        ([sp.exp(I) / 2], [sqrt(2) * pi], [pi, sp.exp(I)]),
    ],
)
def test_planted(nodes, amplitudes, constants, exact):
    moments = power_sums(nodes, amplitudes, 2 * len(nodes))
    numeric = alg.solve_prony(moments, digits=50) if exact else alg.solve_prony(rounded(moments, 50))
    found = numeric.identify(constants)
    assert same([*found.nodes, *found.amplitudes], [*nodes, *amplitudes])
    assert not any(node.has(sp.CRootOf) for node in found.nodes)
    assert found.status == ("proved" if exact else "conjectured")


def test_gauss_hermite_needs_its_constant():
    numeric = alg.solve_prony(rounded([(1 - k % 2) * sp.gamma(Rational(k + 1, 2)) for k in range(8)], 50))
    weights = [sqrt(pi) * (3 + sign * sqrt(6)) / 12 for sign in (-1, 1, 1, -1)]
    assert same(numeric.identify("sqrt(pi)").amplitudes, weights)
    with pytest.raises(alg.NoSolutionError, match=r"0\.0813128.*constants"):
        numeric.identify()


@pytest.mark.parametrize("exact", [False, True])
def test_degree_five(exact):
    moments = [5, 0, 0, -18, 4, 5, 108, -42, -44, -639]
    numeric = alg.solve_prony(moments, digits=25, noise=0 if exact else 1e-30)
    with pytest.raises(alg.NoSolutionError, match="degree 4"):
        numeric.identify()
    found = numeric.identify(degree=5)
    assert set(found.nodes) == {sp.CRootOf(x**5 + 6 * x**2 - x - 1, i) for i in range(5)}
    assert (found.amplitudes, found.status) == ((1,) * 5, "proved" if exact else "conjectured")


@pytest.mark.parametrize("options", [{"digits": 30}, {"noise": 1e-30, "multiplicities": [1, 3]}])
def test_confluent_from_a_later_index(options):
    moments = [3 * F(-2, 3) ** k + F(1, 2) ** k * (1 - 20 * k * (k - 1)) for k in range(2, 12)]
    found = alg.solve_prony(moments, start=2, **options).identify()
    assert (found.nodes, found.coefficients) == ((F(-2, 3), F(1, 2)), ((3,), (1, 0, -5)))
    assert found.moment(0) == 4


def test_known_nodes_and_a_stride():
    moments = rounded(power_sums([F(1, 3), 1 + pi], [2, -1], 4), 30)
    assert alg.solve_prony(moments, known_nodes=[1 + pi]).identify().nodes == (F(1, 3), 1 + pi)
    sparse = {k: 3 * F(-2, 3) ** k for k in (0, 1, 3, 6)}
    found = alg.solve_prony(sparse, 1, stride=3, digits=20).identify()
    assert (found.nodes, found.status) == ((F(-2, 3),), "proved") and found.cross_check(20).ok


@pytest.mark.parametrize("exact", [False, True])
def test_several_variables(exact):
    points, weights = [(-sqrt(2), Rational(1, 3)), (Rational(1, 2), 2 + I)], [3, -sqrt(2)]
    moments = {
        (i, j): sum(a * u**i * v**j for (u, v), a in zip(points, weights)).expand()
        for i in range(4)
        for j in range(4 - i)
    }
    numeric = alg.solve_prony_multivariate(moments if exact else rounded(moments, 30), digits=20)
    found = numeric.identify()
    assert (found.nodes, found.amplitudes) == (tuple(points), tuple(weights))
    assert found.status == ("proved" if exact else "conjectured")
    assert alg.from_json(found.to_json()) == found


@pytest.mark.parametrize("exact", [False, True])
def test_shifts(exact):
    terms = [(-sqrt(2), 2), (Rational(1, 3), -5)]
    moments = [sum(a * sp.integrate(2 * x * (x + s) ** k, (x, 0, 1)) for s, a in terms) for k in range(4)]
    ramp = alg.Kernel(2 * x, x, support=(0, 1))
    found = alg.recover_shifts(moments if exact else rounded(moments, 30), ramp, digits=20).identify()
    assert list(zip(found.shifts, found.amplitudes)) == terms and found(1) == Rational(-20, 3)
    assert found.status == ("proved" if exact else "conjectured")
    assert alg.from_json(found.to_json()) == found


def test_shifts_of_a_kernel_with_inexact_moments():
    found = alg.recover_shifts([2.0, 2 * (3 + 0.1)], alg.Kernel.from_moments([1, 0.1])).identify()
    assert (found.shifts, found.amplitudes, found.status) == ((3,), (2,), "conjectured")


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("convention", "sign", "factor"), [("integral", 1, 1), ("series", -1, 2 * pi)])
def test_shifts_from_fourier_coefficients(convention, sign, factor, exact):
    terms = [(-2 * pi / 3, 3), (Rational(1, 2), -1)]
    data = {
        k: sp.exp(-Rational(abs(k), 4)) * sum(a * sp.exp(sign * I * k * s) for s, a in terms) / factor
        for k in range(-2, 3)
    }
    data = data if exact else rounded(data, 30)
    found = alg.recover_shifts_fourier(
        data, kernels.cauchy("1/4"), convention=convention, digits=20
    ).identify()
    assert list(zip(found.shifts, found.amplitudes)) == terms
    assert found.status == ("proved" if exact else "conjectured")


def test_a_conjecture_says_so_everywhere():
    found = alg.solve_prony([2.0, 0.0, 2 / 3, 0.0]).identify()
    document = json.loads(found.to_json())
    assert document["status"] == "conjectured" and 0 < float(document["node_errors"][0]) < 1e-14
    for result in (found, found.evalf(40), found.evalf(40).identify(), found.identify()):
        assert "conjecture" in repr(result) and "conjecture" in result.latex()
        assert result.guarantee == "estimated"
    with pytest.raises(alg.InputError, match="estimated"):
        found.cross_check()


def test_a_near_miss_is_caught_by_the_moments():
    node = Rational(1, 2) + Rational(1, 10**70)
    with pytest.raises(alg.NoSolutionError, match="miss 1 of the 2"):
        alg.solve_prony([1, node], digits=20).identify()


def test_exact_algebra_overrules_a_match_of_all_the_digits():
    node = sp.cos(sp.exp(-5000)) / 3
    found = alg.solve_prony([1, node], digits=20).identify()
    assert found.status == "proved" and found.nodes[0].has(sp.exp(-5000))


def test_few_digits_are_no_surplus():
    assert alg.solve_prony(["1.000000000000", "0.333333333333"]).identify().nodes == (F(1, 3),)
    for moments in (["1.00000", "0.33333"], ["1.000000000000", "3.141592920354"]):  # the second is 355/113
        with pytest.raises(alg.NoSolutionError, match="more digits"):
            alg.solve_prony(moments).identify()


@pytest.mark.parametrize("digits", [10, 15, 30, 100])
def test_random_numbers_are_never_identified(digits):
    draw = random.Random(digits)
    with mpmath.workdps(digits + 10):
        parts = [
            mpmath.log(draw.randrange(2, 10**6)) / draw.choice([-900, -7, 1, 13, 0.01]) for _ in range(120)
        ]
        nodes = parts[:60] + [mpmath.mpc(a, draw.choice([b, 1])) for a, b in zip(parts[60:90], parts[90:])]
    for node in nodes:
        numeric = alg.solve_prony([1, node], noise=f"1e-{digits}")
        with pytest.raises(alg.NoSolutionError):
            numeric.identify(["pi", "E"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"constants": [0]}, "zero"), ({"constants": x}, "number"), ({"degree": 0}, "degree")],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(alg.InputError, match=words):
        alg.solve_prony([1.0, 2.0]).identify(**arguments)
