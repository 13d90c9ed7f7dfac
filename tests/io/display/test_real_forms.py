"""A real quantity has no I in it, and what is long and recurs gets a name."""

import re

import pytest
import sympy as sp
from sympy import I, cos, exp, pi, sin, sqrt

import algebraic_sampling as alg

k, u, v = sp.symbols("k u v")
a, w = sp.symbols("a w", positive=True)


def solved(moment, count):
    return alg.solve_prony([moment.subs(k, j) for j in range(count)])


@pytest.mark.parametrize(
    "number",
    [
        sin(pi / 7),
        2 - cos(pi / 21),
        sqrt(2) * cos(pi / 9) + 1,
        sin(pi / 9) + cos(pi / 9),
        sp.tan(pi / 7),
    ],
    ids=str,
)
def test_real_numbers_of_cyclotomic_fields(number):
    (node,) = alg.solve_prony([1, number]).nodes
    assert not node.has(I) and complex(node) == pytest.approx(complex(number), rel=1e-14)
    assert node == number or number.has(sp.tan)


def test_a_number_that_is_not_real_keeps_its_imaginary_part():
    number = exp(I * pi / 7) + exp(-2 * I * pi / 7)
    assert complex(alg.solve_prony([1, number]).nodes[0]) == pytest.approx(complex(number))


def test_nodes_weights_and_conditions():
    assert solved(cos(pi / 7) ** k + 2 * cos(3 * pi / 7) ** k, 4).nodes == (cos(3 * pi / 7), cos(pi / 7))
    assert alg.solve_prony([1, 0, 1, 0, 2, 0, 5, 0, 14, 0, 42, 0]).amplitudes[0] == 2 * sin(pi / 7) ** 2 / 7
    assert solved(cos(w) ** k + sin(w) ** k, 4).conditions == (sp.Ne(sin(w) - cos(w), 0),)
    assert alg.three_term_recurrence([I * (exp(-I * w) - exp(I * w)) / w, 1]).beta(0) == 2 * sin(w) / w
    assert alg.prony_moments([exp(I * w), exp(-I * w)], [1, 1], 3) == [2, 2 * cos(w), 2 * cos(2 * w)]
    assert alg.jacobian_factors([exp(I * w), exp(-I * w)], [1, 1]).determinant == 16 * sin(w) ** 4


@pytest.mark.parametrize(
    ("moment", "count"),
    [
        ((2 + I) * (1 + I) ** k + (2 - I) * (1 - I) ** k, 4),
        ((1 + 3 * I) * (-1 + 2 * I) ** k + (1 - 3 * I) * (-1 - 2 * I) ** k + 5, 6),
        (k * sin(k * pi / 2), 8),
        (exp(-a * k) * sin(k * w + 1), 4),
        (u**k * cos(k * v), 4),
    ],
    ids=str,
)
def test_conjugate_nodes_give_a_real_closed_form(moment, count):
    form, values = solved(moment, count).closed_form(k), {a: 0.3, w: 4.5, u: -1.5 + I, v: 2 - I}
    assert not form.has(I)
    for j in (-3, 0, 11):
        assert complex(form.subs(k, j).subs(values)) == pytest.approx(complex(moment.subs(k, j).subs(values)))


def test_a_function_of_two_nodes_is_reduced():
    solution = solved(sp.rf(a + 1, k), 6)
    found = solution.simplify("x_1**2 + x_1*x_2 + x_2**2 - 3*(a + 3)*(x_1 + x_2)")
    assert sp.expand(found + 3 * (a + 2) * (a + 3)) == 0


def test_shifts_in_many_symbols_are_given_by_determinants():
    tex = alg.recover_shifts(sp.symbols("m0:6"), alg.kernels.box(0, 1)).latex()
    assert "vmatrix" in tex and r"\mu_{1} &=" in tex and len(tex) < 1200


def test_a_long_sum_is_printed_once():
    recurrence = alg.three_term_recurrence(sp.symbols("m0:7"))
    assert recurrence.latex().count("m_{2}^{3}") < str(recurrence).count("m2**3")
    assert r"\Delta_{1} &=" in recurrence.latex()


def test_text_may_name_any_function_of_k():
    assert alg.three_term_recurrence("bernoulli(k)").betas[:3] == (
        1,
        -sp.Rational(1, 12),
        -sp.Rational(4, 15),
    )


def test_no_text_shows_what_is_meant_for_machines():
    results = [
        alg.verify_prony([1, 0, -2, -6], [1, 2], [2, -1]),
        alg.solve_prony([1, sp.Integral(exp(u * (t := sp.Dummy("x")) ** 3), (t, 0, 1))]),
        alg.stability_bounds([0, 1], [1, 1]),
        alg.dual_coefficients(alg.kernels.box(0, a)),
    ]
    for text in (show(result) for result in results for show in (str, sp.latex)):
        assert not re.search(r"zoo|\bnan\b|\b_x|Dummy|\binf\b", text)
