"""Prony systems in any functions. The measurements are summed by SymPy from planted terms."""

import mpmath
import pytest
import sympy as sp
from sympy import I, Rational, cos, exp, log, oo, pi, sin

import algebraic_sampling as alg
from algebraic_sampling.derive.generalized.functions import read_functions
from algebraic_sampling.derive.generalized.spans import is_chebyshev
from tests.io.test_storage import assert_round_trips

x, a, b = sp.symbols("x a b")
NODES = (Rational(2, 5), Rational(4, 3))
COSINES = [cos(k * x) for k in range(4)]
UNEVEN = [exp(-r * x) for r in (0, 1, 3, 4, 7, 11)]
LOGS = [1, x, log(x), x * log(x)]
POWERS = {
    "legendre": [sp.legendre(k, x) for k in range(5)],
    "exponentials": [exp(-(2 * k + 1) * x / 3) for k in range(4)],
    "roots": [x ** Rational(3 * k - 2, 6) for k in range(4)],
    "cosines": COSINES,
    "sines": [sin(k * x) for k in range(1, 5)],
    "harmonics": [1, cos(x), sin(x), cos(2 * x), sin(2 * x)],
}


def sums(functions, nodes, amplitudes):
    return [sum(c * sp.S(f).subs(x, node) for node, c in zip(nodes, amplitudes)) for f in functions]


def solved(functions, nodes, amplitudes, support=(0, 2), number=sp.S, **options):
    data = [number(m) for m in sums(functions, nodes, amplitudes)]
    return alg.solve_generalized_prony(data, functions, support=support, **options)


def encloses(found, nodes, amplitudes):
    rows = zip(
        found.nodes + found.amplitudes, found.node_errors + found.amplitude_errors, (*nodes, *amplitudes)
    )
    with mpmath.workdps(60):
        return found.order == len(nodes) and all(abs(v - sp.N(t, 60)) <= e for v, e, t in rows)


@pytest.mark.parametrize("name", POWERS)
@pytest.mark.parametrize("amplitudes", [(-2, 1 + I), (a, b)])
def test_functions_that_span_powers_give_exact_answers(name, amplitudes):
    found = solved(POWERS[name], NODES, amplitudes)
    assert (found.nodes, found.amplitudes, found.guarantee) == (NODES, amplitudes, "exact")


@pytest.mark.parametrize("functions", [POWERS["legendre"], COSINES, UNEVEN[:4], UNEVEN])
def test_noise_on_its_bound_is_covered(functions):
    signs = iter([1, -1, 1, -1, 1, -1])
    found = solved(functions, NODES, (2, -3), number=lambda m: float(m) + 0.99e-7 * next(signs), noise=1e-7)
    assert (found.guarantee, found.unique) == ("proved", True) and encloses(found, NODES, (2, -3))


def test_digits_are_proved():
    nodes = (exp(-1), log(5))
    found = solved(LOGS, nodes, (3, sp.EulerGamma), digits=40)
    assert (found.guarantee, found.unique) == ("proved", True) and encloses(found, nodes, (3, sp.EulerGamma))
    assert max(found.node_errors) < 1e-40 and found.cross_check(30).ok
    assert_round_trips(found)


def test_signed_amplitudes_without_a_guess():
    nodes, amplitudes = (Rational(1, 5), Rational(2, 3), Rational(9, 10)), (2, -3, Rational(1, 2))
    found = solved(UNEVEN, nodes, amplitudes, (0, 1))
    assert (found.nodes, found.amplitudes, found.guarantee) == (nodes, amplitudes, "exact")
    assert encloses(solved(UNEVEN, nodes, amplitudes, (0, 1), number=float), nodes, amplitudes)


def test_a_search_that_runs_wild_ends_in_a_refusal():
    with pytest.raises(alg.NoSolutionError, match="no proof"):
        solved([1, exp(x) + exp(3 * x)], [7], [-(10**400)], (-5, 5))


def test_a_spare_measurement_is_confirmed_or_assumed():
    assert solved(UNEVEN[:3], [NODES[0]], [2]).guarantee == "exact"
    with pytest.warns(alg.AccuracyWarning, match="spare"):
        assert solved(UNEVEN[:3], [log(2)], [2]).guarantee == "estimated"
    *data, last = sums(UNEVEN[:3], [NODES[0]], [2])
    with pytest.raises(alg.NoSolutionError, match="no proof that there is none"):
        alg.solve_generalized_prony([*data, last + Rational(1, 10**200)], UNEVEN[:3], support=(0, 2))


@pytest.mark.parametrize(
    ("functions", "support", "known"),
    [
        (LOGS, (0, oo), True),
        ([1, x**2, x**4, x**10], (0, 1), True),
        ([1, x**2, x**4, x**10], (-1, 1), False),
        ([1 / (x + 1), 1 / (x + 1) ** 2, 1 / (x - 3), 1], (0, 5), True),
        ([1 / (x + 1) ** 2, 1], (-3, 1), False),
        ([1, x * exp(-x)], (0, 5), False),
        ([1, log(x) ** 2], (0, 5), False),
        ([1, exp(I * x), exp(I * pi * x)], (0, 50), False),
        ([1, 1 / (x + sp.Piecewise((1, x < 1), (0, True)))], (0, 2), False),
    ],
)
def test_known_chebyshev_systems(functions, support, known):
    assert is_chebyshev(read_functions(functions), tuple(map(sp.S, support))) is known


def test_each_of_several_solutions_is_reached_and_none_is_called_the_only_one():
    for guess in (-1, 1):
        found = solved([1, x**2 + x**6], [1], [3], (-2, 2), guess=[guess * 1.2])
        assert (found.nodes, found.unique) == ((guess,), False) and "not known" in str(found)
    with pytest.raises(alg.AmbiguousError, match="give a guess"):
        solved(COSINES, NODES, (1, 2), (-2, 2))
    assert not solved(COSINES, NODES, (1, 2), (-2, 2), guess=[-0.5, 1]).unique


def test_a_chebyshev_part_that_is_blind_at_the_node_shows_nothing():
    functions = [sin(x), x * sin(x), cos(2 * x), sin(2 * x)]  # the nodes 0 and pi give the same values
    found = solved(functions, [0], [1], (-1, 4), n=1, guess=[0.1])
    assert (found.nodes, found.unique) == ((0,), False)


def test_branches_that_meet_within_the_noise_are_both_covered():
    for node in (Rational(1, 700), -Rational(1, 700)):
        found = solved(COSINES[:2], [node], [1], (-1, 1), number=float, noise=1e-6)
        assert found.guarantee == "proved" and encloses(found, [node], [1])


def test_a_guess_that_fails_is_reported():
    with pytest.warns(alg.AccuracyWarning, match="guess led to no"):
        solved([1, x * exp(-x)], [Rational(1, 10)], [1], (0, 2), guess=[4])


@pytest.mark.parametrize("options", [{}, {"digits": 20}, {"noise": 1e-9}])
@pytest.mark.parametrize(
    ("g", "value"),
    [(exp(x), 100), (exp(x), -1), (cos(x), -3), (cos(x), 3), (x**-2, -4), (sp.cosh(x), -2), (sp.tanh(x), 2)],
)
def test_a_node_outside_the_support_or_off_the_real_line(g, value, options):
    with pytest.raises(alg.NoSolutionError, match="has none"):
        alg.solve_generalized_prony([1, sp.sqrt(2) * value], [1, g], support=(0, 4), **options)


def test_a_symbolic_node_must_be_real():
    found = alg.solve_generalized_prony([1, a], [1, exp(x)], support=(-oo, oo))
    assert found.evalf(10, {a: 1}).nodes == (0,)
    with pytest.raises(alg.InputError, match="break the condition"):
        found.evalf(10, {a: -2})


def test_rules_of_functions_that_span_powers_need_no_positive_weight():
    rule = alg.gauss_rule(x - Rational(1, 3), x, (-1, 2), 2, functions=POWERS["legendre"][:4], digits=20)
    for k in range(4):
        exact = sp.integrate((x - Rational(1, 3)) * x**k, (x, -1, 2))
        assert float(sum(w * node**k for node, w in zip(rule.nodes, rule.weights))) == pytest.approx(exact)
    assert alg.gauss_rule(1, x, (0, pi), 2, functions=COSINES, digits=20).warnings == ()
