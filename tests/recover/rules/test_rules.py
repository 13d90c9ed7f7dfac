"""Rules, held against textbook formulas, published tables, mpmath's rules and direct integration."""

import csv
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Rational, exp, log, oo, pi, sqrt

from algebraic_sampling import AccuracyWarning, InputError, NoSolutionError, from_json, gauss_rule

x, a, b = sympy.symbols("x a b")
THIRD = Rational(1, 3)


def within_errors(values, errors, truth, slack=0):
    with mpmath.workdps(150):
        return all(
            abs(v - mpmath.mpmathify(t)) <= e + slack for v, e, t in zip(values, errors, truth, strict=True)
        )


@pytest.mark.parametrize(
    ("kind", "nodes", "weights", "degree", "constant"),
    [  # Abramowitz and Stegun, 25.4.29, 25.4.31 and 25.4.32; Simpson's rule
        ("gauss", "-sqrt(3)/3, sqrt(3)/3", "1, 1", 3, "1/135"),
        ("radau", "-1, 1/3", "1/2, 3/2", 2, "2/27"),
        ("radau-upper", "-1/3, 1", "3/2, 1/2", 2, "-2/27"),
        ("lobatto", "-1, 0, 1", "1/3, 4/3, 1/3", 3, "-1/90"),
        (
            "kronrod",
            "-sqrt(6/7), -sqrt(3)/3, 0, sqrt(3)/3, sqrt(6/7)",
            "98/495, 27/55, 28/45, 27/55, 98/495",
            7,
            None,
        ),
    ],
)
def test_textbook_rules(kind, nodes, weights, degree, constant):
    nodes, weights = sympy.S(nodes), sympy.S(weights)
    rule, proved = (gauss_rule(1, x, (-1, 1), len(nodes), kind=kind, digits=d) for d in (None, 30))
    assert (rule.nodes, rule.weights, rule.degree, rule.guarantee) == (nodes, weights, degree, "exact")
    error = Rational(2, degree + 2) * (degree % 2) - sum(
        w * t ** (degree + 1) for t, w in zip(nodes, weights)
    )
    assert (
        rule.error_constant == error / math.factorial(degree + 1) == sympy.S(constant or rule.error_constant)
    )
    truth = [sympy.N(value, 80) for value in nodes + weights]
    assert within_errors(
        proved.nodes + proved.weights, proved.node_errors + proved.weight_errors, truth, 1e-70
    )
    assert (proved.degree, proved.guarantee) == (degree, "proved")
    assert proved.error_constant == pytest.approx(float(rule.error_constant))


@pytest.mark.parametrize(
    ("weight", "interval", "name", "parameters"),
    [
        ((1 - x) ** THIRD / (1 + x) ** Rational(3, 4), (-1, 1), "jacobi", ("1/3", "-3/4")),
        (x**THIRD * exp(-x), (0, oo), "glaguerre", ("1/3",)),
        (exp(-(x**2)), ("-oo", math.inf), "hermite", ()),
    ],
)
def test_classical_rules_agree_with_mpmath(weight, interval, name, parameters):
    rule = gauss_rule(weight, x, interval, 21, digits=40)
    with mpmath.workdps(90):
        nodes, weights = mpmath.gauss_quadrature(21, name, *map(mpmath.mpmathify, parameters))
    assert within_errors(
        rule.nodes + rule.weights, rule.node_errors + rule.weight_errors, [*nodes, *weights], 1e-80
    )
    assert all(e < 1e-40 * w for w, e in zip(rule.weights, rule.weight_errors))


@pytest.mark.parametrize(
    ("weight", "points", "kind", "n"),
    [
        (2 ** (3 * x) * sqrt(5 - x), (-oo, 5), "radau-upper", 5),
        (exp(3 * x - 2 * x**2), (-oo, oo), "gauss", 4),
        (sqrt((x - 1000) * (1001 - x) ** 3), (1000, 1001), "lobatto", 6),
        (x / (exp(x) - 1), (0, 3), "radau", 4),
        (exp(x) / sqrt(abs(x)), (-1, 0, 2), "gauss", 4),
        (sympy.Piecewise((1 + x, x < 1), (exp(-(x**3)), True)), (-1, 1, oo), "gauss", 4),
        (sqrt(x**2) / x + 2, (-1, 0, 3), "gauss", 3),
        (exp(sympy.sin(x)), (1, pi), "kronrod", 9),
        (exp(sympy.cos(x)), (-2, 2), "kronrod", 7),
        (sympy.sin(x), (-1, 1), "gauss", 4),
    ],
    ids=str,
)
def test_a_rule_has_its_degree_and_error_by_direct_integration(weight, points, kind, n):
    rule = gauss_rule(weight, x, (points[0], points[-1]), n, kind=kind, digits=30)
    assert rule.guarantee == "proved" and list(rule.nodes) == sorted(rule.nodes)
    with mpmath.workdps(45):
        w, cuts = sympy.lambdify(x, weight, "mpmath"), sympy.lambdify((), list(points), "mpmath")()
        centre = rule.nodes[n // 2] - 0.25
        for k in (0, 1, rule.degree, rule.degree + 1):
            integral = mpmath.quad(lambda t, k=k: w(t) * (t - centre) ** k, cuts)
            error = rule.error_constant * math.factorial(k) if k > rule.degree else 0
            assert abs(integral - rule(lambda t, k=k: (t - centre) ** k) - error) < 1e-18 * max(
                1, abs(integral)
            )
    assert abs(error) > 1e-12


def test_kronrod_rules_agree_with_the_published_table(data):
    rule = gauss_rule(1, x, (-1, 1), 51, kind="kronrod", digits=45)
    lines = (data / "gauss/kronrod_n51_half.csv").read_text().splitlines()
    rows = sorted((row for row in csv.reader(lines) if row[0][0].isdigit()), key=lambda row: float(row[0]))
    assert within_errors(
        rule.nodes[25:] + rule.weights[25:], [1e-37] * 52, [r[i] for i in (0, 1) for r in rows]
    )
    assert rule.degree == 77


@pytest.mark.parametrize("digits", [None, 20])
def test_the_gauss_rule_within_and_a_degree_beyond_the_usual(digits):
    rule = gauss_rule(1 / sqrt(1 - x**2), x, (-1, 1), 11, kind="kronrod", digits=digits)
    assert rule.degree == 19  # it is Lobatto's rule of this weight
    assert np.allclose(np.array(rule.nodes, float), -np.cos(np.arange(11) * np.pi / 10))
    assert np.allclose(np.array(rule.gauss_weights, float), [np.pi / 5] * 5)
    assert rule.embedded_places() == [1, 3, 5, 7, 9]


def test_parameters_come_with_their_conditions():
    rule = gauss_rule(x**a * exp(-x), x, (0, oo), 2)
    assert rule.nodes == (a + 2 - sqrt(a + 2), a + 2 + sqrt(a + 2))
    assert rule.cross_check(20, subs={a: THIRD}).ok
    with pytest.raises(InputError, match="break the condition"):
        rule.evalf(10, {a: Rational(-3, 2)})
    moved = gauss_rule(1, x, (a, b), 2).evalf(10, {a: 2, b: 8})
    assert np.allclose(np.array(moved.nodes, float), [5 - 3**0.5, 5 + 3**0.5])
    with pytest.warns(AccuracyWarning, match="outside the interval"):
        gauss_rule(1 + a * x, x, (-1, 1), 1).evalf(10, {a: 6})


@pytest.mark.parametrize("digits", [None, 15])
def test_rules_that_misbehave_say_so(digits):
    with pytest.warns(AccuracyWarning, match="2 of the 7 nodes are complex"):
        gauss_rule(exp(-(x**2)), x, (-oo, oo), 7, kind="kronrod", digits=digits)
    with pytest.warns(AccuracyWarning, match="1 of the 3 nodes is outside the interval"):
        gauss_rule(exp(-x), x, (0, oo), 3, kind="kronrod", digits=digits)
    for weight, interval, n in [(x, (-1, 1), 3), (3 * x - 2, (0, 4 * THIRD), 1), (3 * x**2 - 1, (-1, 1), 1)]:
        with pytest.raises(NoSolutionError, match="no such rule"):
            gauss_rule(weight, x, interval, n, digits=digits)
    with pytest.raises(NoSolutionError, match="coincide"):  # m_1 = m_2 = m_3 = 0, and q = x^2
        gauss_rule(9 + 75 * x - 15 * x**2 - 105 * x**3, x, (-1, 1), 2, digits=digits)


def test_an_integral_that_balls_cannot_bound_is_called_estimated():
    with pytest.warns(AccuracyWarning, match="estimated"):
        rule = gauss_rule(1 / sympy.gamma(x), x, (0, oo), 2, digits=12)
    assert rule.guarantee == "estimated"
    assert sum(rule.weights) == pytest.approx(2.8077702420285, rel=1e-12)  # the Fransen-Robinson constant
    with pytest.raises(InputError, match="estimated"):
        rule.certificate()


def test_the_error_constant_is_none_where_its_moment_diverges():
    rule = gauss_rule((1 + x**2) ** Rational(-5, 2), x, (-oo, oo), 2, digits=15)
    assert rule.error_constant is None and rule.nodes[1] == pytest.approx(0.5**0.5)


def test_the_sign_that_a_variable_is_declared_to_have_does_not_hold_outside_it():
    rule = gauss_rule("Abs(x + 1/2)", sympy.Symbol("x", positive=True), (-1, 1), 1)
    assert rule.weights == (Rational(5, 4),)


def test_sums():
    exact = gauss_rule(1, x, (-1, 1), 6)
    assert exact(x**10 + 3) == exact("x**10 + 3") == exact(lambda t: t**10 + 3) == Rational(68, 11)
    assert exact(x**12) == Rational(2, 13) - exact.error_constant * math.factorial(12)
    for rule in (exact, exact.evalf(20)):
        for f in (sympy.cos(x), sympy.cos, mpmath.cos, math.cos, np.cos):
            assert abs(sympy.N(rule(f)) - 2 * math.sin(1)) < 1e-11
    with pytest.raises(InputError, match="not finite at a node"):
        gauss_rule(1, x, (0, 1), 3, kind="radau", digits=9)(1 / x)


def test_turan_and_generalized_rules():
    turan = gauss_rule(1, x, (3, 5), 2, multiplicity=3, digits=20)
    c = float(turan.nodes[1] - 4) ** 2
    assert 1 / 7 - 3 * c / 5 + c**2 - c**3 == pytest.approx(0, abs=1e-14) and turan.degree == 7
    assert turan((x - 3) ** 7) == pytest.approx(32) == turan(lambda t: (t - 3) ** 7)
    assert turan.error_constant == pytest.approx((2 / 9 - float(turan((x - 4) ** 8))) / math.factorial(8))
    rule = gauss_rule(1, x, (0, 1), 2, functions=[1, log(x), x, x * log(x)], digits=22)
    assert rule.table("csv", digits=19).split()[1] == "0.08829686513765301176,0.2984998937055249147"
    assert rule.degree is None and rule.cross_check(20).ok and turan.cross_check(20).ok


@pytest.mark.parametrize(
    "options", [{}, {"digits": 20, "kind": "kronrod"}, {"digits": 12, "multiplicity": 3}], ids=str
)
def test_a_rule_is_stored_and_its_cross_check_can_fail(options):
    rule = gauss_rule(1 + x, x, (0, 2), 3, **options)
    assert from_json(rule.to_json()) == pickle.loads(pickle.dumps(rule)) == rule
    assert rule.cross_check(20).ok
    other = gauss_rule(1 + x + x**2 / 10**9, x, (0, 2), 3, **options).evalf(45)
    forged = type(rule)._from_fields(other._fields() | {"_problem": rule._problem})
    assert forged.cross_check(20).status == "failed"


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((1 / x, x, (-1, 1), 2), {}, "diverges at 0"),
        ((sympy.tan(x), x, (0, 2), 2), {"digits": 9}, "diverges at pi/2"),
        ((x ** Rational(-3, 2) * exp(-x), x, (0, oo), 2), {"digits": 9}, "diverges at 0"),
        ((1 / (1 + x**4), x, (0, oo), 2), {}, "moment of degree 3"),
        ((1, x, (0, oo), 2), {}, "diverges at oo"),
        ((1, x, (1, 0), 2), {}, "lower first"),
        ((1, x, (0, x), 2), {}, "holds the variable"),
        ((0, x, (0, 1), 2), {}, "is zero"),
        ((1, x, (0, 1), 0), {}, "whole number"),
        ((1, x, (0, 1), 2001), {}, "to 2000"),
        ((1, x, (0, 1), 4), {"kind": "kronrod"}, "n = 9"),
        ((1, x, (0, 1), 4), {"kind": "Gauss"}, "'gauss'"),
        ((exp(-x), x, (0, oo), 4), {"kind": "lobatto"}, "take the kind 'radau'"),
        (("exp(-t)", x, (0, 1), 2), {"digits": 9}, "t is a symbol"),
        ((1, x, (0, 1), 2), {"multiplicity": 2}, "odd multiplicity"),
        ((1, x, (0, 1), 2), {"multiplicity": 3, "kind": "radau"}, "one of them"),
        ((1, x, (0, 1), 2), {"functions": [1, x]}, "needs 4 functions"),
        ((1, x, (0, 1), 1), {"functions": [1, 1 / x]}, "1/x times the weight diverges"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(arguments, options, words):
    with pytest.raises(InputError, match=words):
        gauss_rule(*arguments, **options)


def test_the_recurrence_comes_with_the_rule():
    laguerre = gauss_rule(x**a * exp(-x), x, (0, oo), 2).recurrence
    assert laguerre.alphas == (a + 1, a + 3) and laguerre.betas == (sympy.gamma(a + 1), a + 1)
    for weight in (1, sympy.sin(x) ** 2 + sympy.cos(x) ** 2, sympy.tanh(x) ** 2 + sympy.sech(x) ** 2):
        found = gauss_rule(weight, x, (1, 3), 6, kind="lobatto", digits=25).recurrence
        betas = [2, *(Rational(j * j, 4 * j * j - 1) for j in range(1, 6))]
        truth = [sympy.N(value, 60) for value in [2] * 6 + betas]
        assert within_errors(found.alphas + found.betas, found.alpha_errors + found.beta_errors, truth, 1e-55)


def test_exact_turan_and_generalized_rules():
    turan = gauss_rule(1 / sqrt(1 - x**2), x, (-1, 1), 2, multiplicity=3)
    assert turan.guarantee == "exact" and turan.nodes == (-sqrt(2) / 2, sqrt(2) / 2)  # Bernstein's theorem
    assert turan(x**6) == 5 * pi / 16 and turan.cross_check(20).ok
    rule = gauss_rule(1, x, (0, 1), 1, functions=[sqrt(x), x])
    assert (rule.nodes, rule.weights, rule.guarantee) == ((Rational(9, 16),), (Rational(8, 9),), "exact")
