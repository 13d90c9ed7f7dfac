"""Exact solutions hold for every value that their conditions allow, and print as a paper would."""

import itertools
import re

import numpy as np
import pytest
import sympy as sp
from sympy import I, cos, exp, gamma, pi, sin, sqrt
from sympy import Rational as R

import algebraic_sampling as alg
from algebraic_sampling.results.formula_text import expression_text

a, b, w = sp.symbols("a b w", positive=True)
c, u, x = sp.symbols("c u x")
r = sp.Symbol("r", real=True)
N = sp.Symbol("N", positive=True, integer=True)
m = sp.symbols("m0:8")
g = sqrt(1 - u**2)
TRIED = {N: [1, 2, 3, 4, 5], u: [-3, -1, 0, R(1, 3), 1, 2], r: [-2, 0, 3], c: [-2, 0, 5], w: [1, pi, 7]}


def planted(terms, count):
    return [sum(amplitude * node**k for node, amplitude in terms) for k in range(count)]


@pytest.mark.parametrize(
    ("moments", "order"),
    [
        (planted([(2, sp.rf(-3, N))], 2), 1),
        (planted([(2, sp.binomial(-1, N))], 2), 1),
        (planted([(2, sp.ff(2, N)), (u, 1)], 4), 2),
        (planted([(2, 1 + (-1) ** N), (3, 1)], 4), 2),
        (planted([(sp.binomial(u, N + 2), 1)], 2), 1),
        ([sp.rf(u, N + k) for k in range(2)], 1),
        ([1 / gamma(u + k) for k in range(2)], 1),
        ([gamma(u + 1 + k) ** 2 / gamma(u + k) for k in range(2)], 1),
        (planted([(g, 1)], 4), 1),
        (planted([(1 + g, 1), (u - g, -3)], 5), 2),
        (planted([(sp.cbrt(1 + u**2), 2)], 5), 1),
        (planted([(abs(r), 1)], 4), 1),
        (planted([(abs(r - 1), u), (c, 1)], 4), 2),
        (planted([((-1) ** N, 1)], 4), 1),
        (planted([(u, sqrt(2)), (c, 1)], 4), 2),
        ([0, 0, 1, 0, 0, c], 3),
        ([sin(w * k) for k in range(4)], 2),
    ],
)
def test_a_solution_gives_the_moments_wherever_its_conditions_hold(moments, order):
    solution, met = alg.solve_prony(moments), 0
    symbols = sorted(sp.Tuple(*moments).free_symbols, key=str)
    assert solution.order == order and not re.search("zoo|nan", str(solution))
    for values in itertools.product(*map(TRIED.get, symbols)):
        point = dict(zip(symbols, map(sp.S, values)))
        given = [sp.S(value).subs(point) for value in moments]
        gaps = [condition.lhs.subs(point) for condition in solution.conditions]
        if sp.Tuple(*given, *gaps).has(sp.zoo, sp.nan) or 0 in gaps:
            continue
        nodes, amplitudes = (
            np.array([complex(v.subs(point)) for v in part]) for part in (solution.nodes, solution.amplitudes)
        )
        assert [amplitudes @ nodes**k for k in range(len(given))] == pytest.approx(list(map(complex, given)))
        assert abs(amplitudes).min() > 1e-9 and len(set(nodes.round(9))) == order
        met += 1
    assert met >= 2


def test_a_value_at_which_an_amplitude_vanishes_is_refused():
    solution = alg.solve_prony([sp.rf(-3, N), 2 * sp.rf(-3, N)])
    assert solution.nodes == (2,) and solution.evalf(15, {N: 2}).amplitudes == (6,)
    with pytest.raises(alg.InputError, match="break the condition"):
        solution.evalf(15, {N: 4})
    assert alg.solve_prony([sp.binomial(-1, N), 2 * sp.binomial(-1, N)]).amplitudes == ((-1) ** N,)


def test_a_point_that_is_hidden_at_large_values():
    moments = {(i, j): sp.rf(-3, N) * 2**i * u**j + 3**i * 5**j for i in range(4) for j in range(4)}
    solution = alg.solve_prony_multivariate(moments)
    assert dict(zip(solution.nodes, solution.amplitudes)) == {(2, u): sp.rf(-3, N), (3, 5): 1}
    assert sp.rf(-3, N) in [condition.lhs for condition in solution.conditions]


def test_a_multiple_node_that_is_a_radical():
    assert alg.solve_prony([(1 + k) * g**k for k in range(5)]).coefficients == ((1, g),)


def test_trigonometric_moments():
    ends = (
        sum((-1) ** j * sp.ff(k, j) * x ** (k - j) / (I * w) ** (j + 1) for j in range(k + 1))
        for k in range(4)
    )
    moments = [(end * exp(I * w * x)).subs(x, 1) - (end * exp(I * w * x)).subs(x, -1) for end in ends]
    solution = alg.solve_prony(moments)
    assert not sp.Tuple(*solution.nodes, *solution.amplitudes, *solution.conditions).has(exp)
    numeric, (points, weights) = solution.evalf(15, {w: 3}), np.polynomial.legendre.leggauss(30)
    nodes, amplitudes = np.array([numeric.nodes, numeric.amplitudes], complex)
    for k in range(4):
        assert amplitudes @ nodes**k == pytest.approx(weights @ (points**k * np.exp(3j * points)))
    assert [c.lhs for c in alg.solve_prony([cos(w * k) for k in range(4)]).conditions] == [sin(w)]


@pytest.mark.parametrize("n", [4, 7, 8, 11])
@pytest.mark.parametrize(("centre", "half"), [(0, 1), (R(5, 3), -R(1, 2))])
def test_chebyshev_nodes_are_cosines(n, centre, half):
    unit = [sp.binomial(k, k // 2) / 2**k * (1 - k % 2) for k in range(2 * n)]
    moments = [
        sum(sp.binomial(k, j) * centre ** (k - j) * half**j * unit[j] for j in range(k + 1))
        for k in range(2 * n)
    ]
    solution = alg.solve_prony(moments)
    assert all(node.has(cos) or node == centre for node in solution.nodes)
    expected = sorted(float(centre + half * cos(pi * R(2 * j + 1, 2 * n))) for j in range(n))
    assert list(map(float, solution.nodes)) == pytest.approx(expected, abs=1e-14)
    assert alg.from_json(solution.to_json()) == solution and f"pi/{2 * n}" in str(solution)


@pytest.mark.parametrize("sign", [1, -1])
def test_cosines_that_are_not_symmetric(sign):
    nodes = alg.solve_prony([sign**k * sp.catalan(k) for k in range(10)]).nodes
    expected = sorted(sign * 4 * np.cos(np.pi * j / 11) ** 2 for j in range(1, 6))
    assert all(node.has(cos) for node in nodes) and list(map(float, nodes)) == pytest.approx(expected)


@pytest.mark.parametrize(("order", "room"), [(3, 1000), (4, 1200)])
def test_many_symbols_print_as_determinants(order, room):
    solution = alg.solve_prony(m[: 2 * order], start=order - 3)
    assert len(solution.latex()) < room and solution.latex().count(r"\begin{vmatrix}") == 3
    point, z = dict(zip(m, [1, 2, 7, 3, 5, 11, 2, 9])), sp.Symbol("z")
    H, q, _, amplitude, p = (row[0].value for row in solution._view().report().rows)
    H, q, p = (entry.matrix.subs(point).det() for entry in (H, q, p))
    numeric = solution.evalf(20, point)
    for node, expected in zip(numeric.nodes, numeric.amplitudes):
        printed = amplitude.replace(sp.Function("p"), sp.Lambda(z, p))
        printed = printed.replace(sp.Function("q'"), sp.Lambda(z, q.diff(z) / H))
        assert complex(printed.subs({"x_j": node, f"H_{order}": H})) == pytest.approx(complex(expected))
        assert abs(complex(q.subs(z, node) / H)) < 1e-12
    with pytest.raises(alg.InputError, match="break the condition"):
        double = [(1 + k) * 2**k + 1 + (order - 3) * 5**k for k in range(8)]
        solution.evalf(15, dict(zip(m, double)))


def test_simplify():
    solution = alg.solve_prony([sp.rf(a + 1, k) for k in range(6)])
    nodes, simplify = solution.nodes, solution.simplify
    assert simplify(sum(nodes)) == 3 * a + 9 and simplify(solution.polynomial(nodes[1])) == 0
    squares = sp.prod((p - q) ** 2 for p, q in itertools.combinations(nodes, 2))
    assert simplify(squares) == (a + 2) * (a + 3) ** 2 * 108  # Stieltjes's formula for Laguerre polynomials
    assert simplify("1/x_1 + 1/x_2 + 1/x_3") == 3 / (a + 1) and simplify(nodes[0] + nodes[1]) == sum(
        nodes[:2]
    )
    for formula in (nodes[0] ** 7 / nodes[1], 1 / (nodes[0] - nodes[2]) + sum(nodes), sin(sum(nodes))):
        assert abs((simplify(formula) - formula).subs(a, R(1, 3)).n(20)) < 1e-9
    assert simplify(nodes[0] ** 3).has(nodes[0] ** 2) and not simplify(nodes[0] ** 3).has(nodes[0] ** 3)
    with pytest.raises(alg.InputError, match="zero"):
        simplify(1 / (sum(nodes) - 3 * a - 9))
    with pytest.raises(alg.InputError, match="without digits"):
        alg.solve_prony([1, 2], digits=5).simplify("x_1")


@pytest.mark.parametrize(
    "moments",
    [
        m[:4],
        [gamma(u + k + 1) for k in range(4)],
        [R(1, k + 1) for k in range(14)],
        [sp.catalan(k) for k in range(8)],
        [0, 0, 1, 0, 0, c],
    ],
)
def test_simplify_gives_the_moments_back(moments):
    solution = alg.solve_prony(moments)
    total = sum(amplitude * node**2 for node, amplitude in zip(solution.nodes, solution.amplitudes))
    assert sp.gammasimp(solution.simplify(total) - moments[2]) == 0


def test_a_variable_may_not_be_a_parameter():
    solution = alg.solve_prony([1, sp.Symbol("k")])
    with pytest.raises(alg.InputError, match="another name"):
        solution.closed_form()
    assert solution.closed_form("j") == sp.Symbol("k") ** sp.Symbol("j")


def test_no_text_shows_a_dummy():
    inner = sp.Dummy("x")
    assert expression_text(sp.Integral(exp(inner**3), (inner, 0, x))) == "Integral(exp(t**3), (t, 0, x))"
    assert "dt" in alg.solve_prony([1, sp.Integral(exp(inner**3), (inner, 0, x))]).latex()


def test_symbols_that_only_shift_and_scale_the_nodes():
    centre, width = sp.symbols("centre width")
    nodes = [centre + (2 * width - centre) * sp.cos((2 * j + 1) * sp.pi / 14) for j in range(7)]
    arcsine = [sp.binomial(j, j // 2) / 2**j * (1 - j % 2) for j in range(14)]
    moments = [
        sum(
            sp.binomial(k, j) * centre ** (k - j) * (2 * width - centre) ** j * arcsine[j]
            for j in range(k + 1)
        )
        for k in range(14)
    ]
    found = alg.solve_prony(moments)
    assert set(map(sp.expand, found.nodes)) == set(map(sp.expand, nodes))
    assert set(found.amplitudes) == {sp.Rational(1, 7)} and found.conditions


def test_the_gauss_rule_of_a_symbolic_interval():
    low, high = sp.symbols("low high")
    found = alg.solve_prony([(high ** (k + 1) - low ** (k + 1)) / (k + 1) for k in range(8)])
    weights = {sp.expand(sp.cancel(w / (high - low))) for w in found.amplitudes}
    assert weights == {(18 + sign * sp.sqrt(30)) / 72 for sign in (1, -1)}
    assert found.cross_check(15, {low: 3, high: "-1/2"}).ok
