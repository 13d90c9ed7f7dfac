"""Special functions and Greek letters in text."""

import pytest
import sympy as sp

import algebraic_sampling as alg


def test_a_file_of_special_values(tmp_path):
    path = tmp_path / "moments.txt"
    path.write_text("".join(f"gamma({3 * n + 1}/3) + 0*zeta(3)\n" for n in range(4)))
    assert alg.solve_prony(alg.read_moments(path)).nodes == tuple(
        (4 + s * 2 * sp.sqrt(3)) / 3 for s in (-1, 1)
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("factorial(6) / binomial(6, 2)", 48),
        ("Zeta[2]", sp.pi**2 / 6),
        ("besselj(0, 2) * besselk(1/3, 1)", sp.besselj(0, 2) * sp.besselk(sp.Rational(1, 3), 1)),
        ("airyai(1) - airybi(-1)", sp.airyai(1) - sp.airybi(-1)),
    ],
)
def test_values(text, value):
    assert alg.prony_moments([1], [text], 1) == [value]


def test_greek_letters_are_symbols():
    assert str(alg.Kernel("gamma*exp(-xi_1*x)/gamma(beta)", "x").expr) == "gamma*exp(-x*xi_1)/gamma(beta)"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("factorial(10^7)", "limit"),
        ("gamma(gamma(gamma(5)))", "limit"),
        ("binomial(10^9, 5*10^8)", "limit"),
        ("binomial(1/2, 10^5)", "limit"),
        ("zeta(10^6)", "limit"),
        ("besselj(10^9, 1)", "limit"),
        ("besselj(1)", "takes 2"),
        ("gamma(0)", "not finite"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(alg.InputError, match=words):
        alg.solve_prony([text, 1])
