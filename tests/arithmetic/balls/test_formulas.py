"""The ball functions against SymPy's own evaluation, on their branch cuts too."""

import pytest
import sympy as sp
from sympy import I, Rational

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.balls import formulas
from algebraic_sampling.arithmetic.precision import precision

POINTS = [Rational(-5, 2), Rational(1, 3), Rational(7, 3), 2 * I, -1 - I / 2]
FUNCTIONS = [f for f in formulas._FUNCTIONS if f.__name__ in dir(sp.functions)]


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
