"""Functions and scripts refuse values that break a result's conditions, and code states them."""

from dataclasses import replace

import pytest
import sympy as sp

import algebraic_sampling as alg

u, v = sp.symbols("u v")
a = sp.Symbol("a", positive=True)
N = sp.Symbol("N", positive=True, integer=True)
EITHER = ((u > 1) & (v <= 2)) | sp.Eq(3 * u + 7 * v, 2) | ~((u < 5) | (v < 5))


def script_of(result):
    names = {"__name__": "script"}
    exec(result.script(), names)
    return names


def test_the_condition_is_named():
    result = alg.solve_prony([3 * u - 1, (3 * u - 1) * v])
    assert result.lambdify()(1, 5)["nodes"] == (5,) == script_of(result)["solve"](u=1, v=5)["nodes"]
    with pytest.raises(alg.InputError, match=r"condition 3\*u - 1 != 0"):
        result.lambdify()("1/3", 5)
    with pytest.raises(ValueError, match=r"condition 3\*u - 1 != 0"):
        script_of(result)["solve"](u="1/3", v=5)
    assert script_of(result)["solve"](u=f"{10**80 + 1}/{3 * 10**80}", v=5, digits=20)["nodes"] == (5,)


@pytest.mark.parametrize(
    ("point", "allowed"),
    [
        ((2, 2), True),
        ((1, 2), False),
        ((2, 3), False),
        (("1/3", "1/7"), True),
        ((5, 5), True),
        ((1j, 0), False),
    ],
)
def test_any_boolean(point, allowed):
    result = replace(alg.solve_prony([1, v]), conditions=(EITHER,))  # u stands in the condition alone
    solve = script_of(result)["solve"]
    for function in (result.lambdify(), lambda u, v: solve(u=u, v=v, digits=15)):
        if allowed:
            assert float(function(*point)["nodes"][0]) == pytest.approx(float(sp.Rational(point[1])))
        else:
            with pytest.raises(ValueError, match="break the condition"):
                function(*point)


@pytest.mark.parametrize(("language", "mark"), [("mpmath", "#"), ("numpy", "#"), ("c", "//")])
def test_code_states_them_in_its_own_names(language, mark):
    odd = sp.Symbol("x'\nraise")
    text = replace(alg.solve_prony([1, a * N + odd]), conditions=(odd > a,)).code(language)
    stated = [line.removeprefix(mark).strip() for line in text.splitlines() if line.startswith(f"{mark} ")]
    assert stated[1:] == ["N is integer and positive", "a is positive", "x__raise > a"]
    assert f"{mark} " not in alg.solve_prony([1, u]).code(language)


def test_a_value_against_the_assumptions_draws_a_warning():
    with pytest.warns(alg.AccuracyWarning, match="a = -2 breaks the assumptions") as caught:
        alg.solve_prony([1, sp.sqrt(a**2)]).lambdify()(-2)
    assert caught[0].filename == __file__


def test_a_script_takes_any_names(capsys):
    names = sp.symbols("noise data digits nodes mp lambda polygamma")
    result = alg.solve_prony([1, sp.Add(*names) + sp.polygamma(names[-1], 2)])
    exec(result.script(), {"__name__": "__main__"})
    assert capsys.readouterr().out.count("nodes = ") == 2
    given = dict.fromkeys(["noise_", "data_", "digits_", "nodes", "mp", "lambda"], 1) | {"polygamma": "1/4"}
    assert float(script_of(result)["solve"](digits=15, **given)["nodes"][0]) == pytest.approx(
        6.93912, abs=1e-5
    )


def test_fractional_orders():
    for function, expected in ((sp.polygamma(a, 2), 0.68912), (sp.bernoulli(a), 0.86032)):
        found = alg.solve_prony([1, function]).lambdify(digits=15)("1/4")["nodes"][0]
        assert float(found) == pytest.approx(expected, abs=1e-5)
