"""The ball functions against SymPy's own evaluation, on their branch cuts too."""

import pytest
import sympy as sp
from flint import acb, arb
from sympy import I, Rational

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.balls import formulas
from algebraic_sampling.arithmetic.balls.numbers import ball, real_ball
from algebraic_sampling.arithmetic.precision import precision

POINTS = [Rational(-5, 2), Rational(1, 3), Rational(7, 3), 2 * I, -1 - I / 2]
FUNCTIONS = [
    f
    for f in formulas._FUNCTIONS
    if f.__name__ in dir(sp.functions) and f not in (sp.lerchphi, sp.Max, sp.Min)
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__name__)
def test_a_function_has_sympys_value(function):
    single = 1 in function.nargs and function is not sp.beta
    first = [] if single else [sp.S(2) if function is sp.polygamma else Rational(-2, 7)]
    for z in POINTS:
        with precision(80):
            found = formulas.enclose(function(*first, z, evaluate=False))
        assert complex(found) == pytest.approx(complex(function(*first, z).evalf(20)), rel=1e-12)


@pytest.mark.parametrize("name", ["gamma", "Pi", "exp"])
def test_an_undefined_function_has_no_value(name):
    value = sp.Function(name)(Rational(1, 3))
    assert not formulas.is_rigorous([value])
    with pytest.raises(alg.InputError, match="no numerical value"):
        alg.solve_prony([1, value], digits=15)
    assert alg.solve_prony([1, value]).nodes == (value,)


def test_atan2_of_complex_numbers():
    (node,) = alg.solve_prony([1, sp.atan2(2 * I, Rational(-1, 2), evaluate=False)], digits=15).nodes
    assert complex(sp.tan(complex(node))) == pytest.approx(-4j)


def test_a_ball_keeps_its_radius():
    assert ball(acb(arb(1, 0.5))).contains(acb(1.5)) and real_ball(arb(1, 0.5)).contains(1.5)
    assert ball(1, arb(0.25, 0.25)).contains(acb(1.5))


@pytest.mark.parametrize("function", [sp.sin, sp.gamma, sp.erf])
def test_the_error_of_an_argument_is_carried(function):
    """The argument is below 1, and its terms are near 10^60."""
    argument = 10**60 * sp.sqrt(2) - sp.floor(10**60 * sp.sqrt(2))
    (node,) = alg.solve_prony([1, function(argument)], digits=30).nodes
    truth = function(argument.evalf(60, maxn=300))
    assert abs(sp.Float(node, 40) - truth) < 1e-29
    with precision(220):
        assert formulas.enclose(function(argument)).overlaps(ball(truth))


@pytest.mark.parametrize("z", POINTS)
def test_series_have_sympys_value(z):
    third = Rational(1, 3)
    for series in (
        sp.hyper([third, 1], [4 * third], z),
        sp.hyper([third], [2, -third], z),
        sp.lerchphi(z, 2, third),
    ):
        assert formulas.is_rigorous([series])
        assert complex(formulas.approximate([series], 15)[0][0]) == pytest.approx(
            complex(series.n()), rel=1e-13
        )
