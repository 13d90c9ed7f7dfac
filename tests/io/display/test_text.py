import random
from fractions import Fraction as F

import mpmath
import pytest

import algebraic_sampling as alg
from algebraic_sampling.results.decimals import bound_text, decimals
from tests.io.examples import EXAMPLES, STORED


@pytest.mark.parametrize("name", EXAMPLES)
def test_repr_is_one_short_line(name):
    result = alg.from_json(STORED / f"{name}.json")
    assert len(repr(result)) < 100 and "\n" not in repr(result) and type(result).__name__ in repr(result)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("prony_exact", "x_1 = -sqrt(3)/3   a_1 = 1"),
        ("prony_quintic", "q_1(z) = z**5 + 6*z**2 - z - 1"),
        ("prony_symbolic", "provided m0*m2 - m1**2 != 0"),
        ("kernel_transform", "f_hat(w) = 1/(w**2 + 1)"),
        ("duals", "[-1/2,   1,    0, 0]"),
        ("operator", "w + x d/dx + (x**2 + 1) d^2/dx^2"),
        ("recurrence", "0 = 2*(k + 1)*m[k] - (k + 2)*m[k + 1]"),
        ("bounds_exact", "x_1: 20 (sharp), 81 (theorem)"),
    ],
)
def test_lines(name, line):
    assert line in map(str.strip, str(alg.from_json(STORED / f"{name}.json")).splitlines())


def test_a_fit_names_its_origin():
    fit = alg.fit_exponentials([100, 101, 102, 103], [8.0, 4.0, 2.0, 1.01], 1, origin=100)
    assert "t_0 = 100" in str(fit) and "t_{0} &= 100" in fit.latex()


def test_minus_one_is_a_sign():
    assert str(alg.DifferentialOperator([-1, -1, "1 - x"], "x")) == "-1 - d/dx + (1 - x) d^2/dx^2"


@pytest.mark.parametrize(
    ("value", "error", "digits", "text"),
    [
        (0.9996, None, 3, "1.00"),
        (1e-6, None, 3, "1.00e-6"),
        (-1234.5678, 0.004, None, "-1234.57"),
        (1234.5678, 40, None, "1.2e+3"),
        (0.25 - 3j, 1e-3, 2, "0.3-3.0j"),
        (0, 1e-9, None, "0"),
    ],
)
def test_decimals(value, error, digits, text):
    assert str(decimals(value, error, digits)) == text


def test_the_printed_interval_holds_the_true_one():
    draw = random.Random(0)
    for _ in range(300):
        value = draw.uniform(-1, 1) * 10.0 ** draw.randrange(-30, 30)
        error = abs(value) * 10 ** draw.uniform(-14, 1)
        printed = decimals(mpmath.mpf(value), mpmath.mpf(error), draw.choice([None, 1, 5, 20]))
        assert abs(F(printed.real) - F(value)) + F(error) <= F(printed.error)
        assert F(error) <= F(bound_text(error)) <= F(error) * F(11, 10)
