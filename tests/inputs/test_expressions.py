"""Numbers and formulas in text."""

import pytest
from sympy import E, I, Rational, exp, log, pi, sqrt

from algebraic_sampling import InputError, solve_prony
from algebraic_sampling.arithmetic.precision import public
from algebraic_sampling.inputs.measurements import read_indexed
from algebraic_sampling.inputs.scalars import read_scalar

read = public(lambda text: read_scalar(text, "it"))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("\u22123/7", Rational(-3, 7)),
        ("2^10", 1024),
        ("2**-2", Rational(1, 4)),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("15*^-4", Rational(3, 2000)),
        ("2+3i", 2 + 3 * I),
        ("2 - 3*I", 2 - 3 * I),
        ("(2+3j)", 2 + 3 * I),
        ("2 Sqrt[2] Pi", 2 * sqrt(2) * pi),
        ("2 E", 2 * E),
        ("2e^2", 2 * exp(2)),
        ("ln(3)/exp(1)", log(3) / E),
        ("2\u03c0i", 2 * pi * I),
        ("\u03c0\u221a2", pi * sqrt(2)),
        ("2\u00b2", 4),
        ("10\u207b\u00b3", Rational(1, 1000)),
        ("-\u00be", Rational(-3, 4)),
    ],
)
def test_exact_spellings(text, value):
    assert read(text).value == value and read(text).exact


@pytest.mark.parametrize(
    ("text", "digits"),
    [("1.5D-03", 2), ("1.50Q-3", 3), ("1.5*^-3", 2), ("1.5`20.*^-3", 20), ("1.500 E-3", 4), (".15e-2", 2)],
)
def test_decimal_spellings(text, digits):
    scalar = read(text)
    assert (scalar.value, scalar.exact, scalar.literals[0].significant) == (Rational(3, 2000), False, digits)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("9**9**9", "limit"),
        ("1e999999999", "limit"),
        ("exp(exp(99))", "limit"),
        ("(" * 101 + "1" + ")" * 101, "limit"),
        ('__import__("os")', "not allowed"),
        ("open(1)", "not among"),
        ("1/0", "not finite"),
        ("log(0)", "not finite"),
        ("1.5e", "exponent"),
        ("1.5e--3", "exponent"),
        ("1\u00bd", "not allowed"),
        ("1 2", "not expected"),
        ("1 < 2", "no numerical value"),
        ("x", "not known"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_spelling_does_not_change_the_precision():
    assert solve_prony(["3.000 E-1", "6.000D-1"]).noise == solve_prony(["0.3000", "0.6000"]).noise


def test_a_range_is_a_list_of_values():
    assert read_indexed(range(5, 7))[0] == ((0,), (1,))
