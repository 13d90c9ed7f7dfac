"""Verification in one variable. True tables come from mpmath, from NumPy, or are planted."""

import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling.check.verify import verify_prony, verify_shifts

tables = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/tables.py")))
GAUSS = [2, 0, "2/3", 0]


def corrections(verdict):
    return {misprint.name: misprint.corrected for misprint in verdict.misprints}


def test_a_node_at_zero_has_the_tolerance_of_its_own_entry():
    moments, weights = [2 * 10**6, 10**6, 10**6, 10**6], ["1.00000e6", "1.00000e6"]
    verdict = verify_prony(moments, ["0.400000", "1.000000"], weights)
    assert (verdict.status, verdict.guarantee, corrections(verdict)) == ("wrong", "proved", {"x_1": "0"})
    assert verify_prony(moments, ["0.000000", "1.000000"], weights).ok
    assert not verify_prony(moments, [1e-9, 1.0], [1e6, 1e6]) and verify_prony(
        moments, [1e-17, 1.0], [1e6, 1e6]
    )


def test_every_misprint_is_listed_and_corrected():
    verdict = verify_prony(GAUSS, ["-0.5773", "0.5777"], ["1.0004", "0.9996"])
    assert corrections(verdict) == {"x_2": "0.5774", "a_1": "1.0000", "a_2": "1.0000"}
    name, written, right = verdict.misprints[0]
    assert (name, written, float(right)) == ("x_2", "0.5777", pytest.approx(3**-0.5))
    assert verdict.true_nodes == pytest.approx((-(3**-0.5), 3**-0.5)) and verdict.true_amplitudes == (1, 1)
    assert "x_2 is written 0.5777, and should be 0.5774" in str(verdict)
    assert "-0.5773" in (tex := verdict.latex()) and "0.5774" in tex and "0.5777" not in tex
    assert alg.from_json(verdict.to_json()) == pickle.loads(pickle.dumps(verdict)) == verdict
    assert len(verdict.plot().lines[-1].get_xdata()) == 3


@pytest.mark.parametrize(
    "entry, right",
    [
        *(
            (text, True)
            for text in ["0.5774", "0.5773", "0.6", "5.773e-1", "0.5773502691896257", "1/sqrt(3)"]
        ),
        *((text, False) for text in ["0.5775", "0.5772", "0.57730", "0.5773502691896259", "5774/10000", "1"]),
        (0.577350269189626, True),
        (0.5773502691896, False),
        (np.float32(0.5773503), True),
        ("0.5774+0.0001j", True),
        ("0.5774+0.0002j", False),
    ],
)
def test_one_unit_of_the_entrys_own_last_digit(entry, right):
    verdict = verify_prony(GAUSS, ["-0.57735", entry], ["1.0", "1.000"])
    assert verdict.status == ("correct" if right else "wrong") and len(verdict.misprints) == (not right)


@pytest.mark.parametrize("rule, known", [(tables.lobatto(7), [-1, 1]), (tables.radau(6), [-1])])
def test_known_nodes(rule, known):
    nodes, weights = ([tables.written(x, 20, truncated=True) for x in column] for column in rule)
    moments = [tables.flat(k) for k in range(2 * len(nodes) - len(known))]
    assert verify_prony(moments, nodes, weights, known_nodes=known).ok
    with pytest.raises(alg.TooFewMomentsError, match="known_nodes"):
        verify_prony(moments, nodes, weights)
    nodes[0], weights[2] = "-1.00000000000000000300", "-" + weights[2]
    verdict = verify_prony(moments, nodes, weights, known_nodes=known)
    assert corrections(verdict) == {"x_1": "-1." + "0" * 20, "a_3": tables.written(rule[1][2], 20)}


def test_rows_are_paired_by_all_their_entries():
    moments = alg.prony_moments(["1/2", "1/2 + 10^-9"], [3, -7], 4)
    for weights in (["3.000", "-7.000"], ["-7.000", "3.000"]):
        assert verify_prony(moments, ["0.5000", "0.5000"], weights).ok
    assert corrections(verify_prony(GAUSS, ["0.5774", "0.5774"], ["1.0", "1.0"])) == {"x_1": "-0.5774"}


def test_a_table_of_the_wrong_shape():
    assert "no system of order 2" in verify_prony([*GAUSS, "2/5"], ["-0.577", "0.577"], [1, 1]).reason
    assert verify_prony([2, 2, 2, 2], ["1.000", "1.000"], ["1.0", "1.0"]).status == "wrong"


def test_a_multiple_node_from_as_many_moments_as_entries():
    assert verify_prony([1, 1, "3/4"], ["0.5000"], [["1.0000", "0.5000"]]).ok
    assert corrections(verify_prony([1, 1, "3/4"], ["0.5000"], [["1.0000", "0.5030"]])) == {"a_1,1": "0.5000"}


def test_inexact_moments_decide_only_what_they_can():
    moments, (nodes, weights) = [float(tables.flat(k)) for k in range(16)], np.polynomial.legendre.leggauss(8)
    assert verify_prony(moments, nodes, weights).status == "undecided"
    assert verify_prony(moments, nodes, weights, digits=8).ok
    weights[5] += 1e-7
    assert list(corrections(verify_prony(moments, nodes, weights, digits=8))) == ["a_6"]


def test_exact_numbers():
    assert verify_prony(GAUSS, ["-1/sqrt(3)", "1/sqrt(3)"], [1, 1]).guarantee == "exact"
    assert verify_prony(GAUSS, ["-1/sqrt(3)", "1/sqrt(2)"], [1, 1]).misprints[0].right == 1 / sp.sqrt(3)
    assert corrections(verify_prony([1, 0, -2, -6], [1, "2 + 10^-200"], [2, -1])) == {"x_2": "2"}


def test_formulas_with_a_parameter():
    a = sp.Symbol("a")
    moments, root, mass = [sp.gamma(a + k + 1) for k in range(4)], sp.sqrt(a + 2), sp.gamma(a + 1)
    weights = [mass * (1 + 1 / root) / 2, mass * (1 - 1 / root) / 2]
    verdict = verify_prony(moments, ["a + 2 - sqrt(a + 2)", a + 2 + root], weights)
    assert (verdict.status, verdict.guarantee) == ("correct", "exact")
    verdict = verify_prony(moments, [a + 2 - root, a + 2 + sp.sqrt(a + 1)], weights)
    ((name, _, right),) = verdict.misprints
    assert (verdict.status, name, sp.simplify(right - (a + 2 + root))) == ("wrong", "x_2", 0)
    assert "a + 1}" not in verdict.latex() and alg.from_json(verdict.to_json()) == verdict


def test_a_formula_that_holds_for_some_values_only():
    a, n = sp.Symbol("a"), sp.Symbol("n", integer=True)
    verdict = verify_prony([1, a], [sp.sqrt(a**2)], [1])
    assert verdict.status == "undecided" and "positive=True" in verdict.reason
    assert verify_prony([1, (-1) ** n], [sp.cos(sp.pi * n**2)], [1]).ok


def test_decimals_that_give_spare_measurements_of_functions_exactly():
    verdict = verify_prony([3, 6, "3*log(2)"], ["2.000"], ["3.000"], functions=[1, "x", "log(x)"])
    assert (verdict.status, verdict.guarantee) == ("correct", "proved")


def test_shifts():
    # e^-x on [0, oo) moved to 1/3 and to 2, with the amplitudes 1 and -2, integrated directly
    x, kernel = sp.Symbol("x"), alg.kernels.exponential(1)
    signal = [((x + sp.Rational(1, 3)) ** k - 2 * (x + 2) ** k).as_poly(x) for k in range(1, 4)]
    moments = [-1] + [sum(c * sp.factorial(n) for (n,), c in p.terms()) for p in signal]
    assert verify_shifts(moments, kernel, [2, "1/3"], [-2, 1]).guarantee == "exact"
    assert corrections(verify_shifts(moments, kernel, ["0.3383", "2.00"], ["1.0", "-2.0"])) == {
        "x_1": "0.3333"
    }
    assert verify_shifts(list(map(float, moments)), kernel, ["0.333333", "2.00000"], ["1.0", "-2.0"]).ok
    s = sp.Symbol("s", positive=True)
    assert verify_shifts([1, x, x**2 + s**2], alg.kernels.gaussian(s), [x], [1]).guarantee == "exact"
    assert verify_shifts([1, x, x**2 + s], alg.kernels.gaussian(s), [x], [1]).status == "wrong"


@pytest.mark.parametrize(
    "arguments, options, message",
    [
        ((GAUSS, [(0, 1)], [1]), {}, "multi-index"),
        (({(0, 0): 1}, [(0, 1), (1,)], [1, 1]), {}, "same number of coordinates"),
        (({(0, 0): 1}, [(0, 1)], [[1, 2]]), {}, "one amplitude"),
        ((GAUSS, [1], [1, 1]), {}, "one for each"),
        ((GAUSS, [], []), {}, "at least one node"),
        ((GAUSS, [1], [1]), {"known_nodes": [0, 1]}, "among the 1 nodes"),
        (([1, sp.Symbol("a")], ["0.5"], [1]), {}, "as fractions"),
        (([1, sp.Symbol("a")], [sp.Symbol("a", real=True)], [1]), {}, "one name"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(alg.InputError, match=message):
        verify_prony(*arguments, **options)


def test_moments_worse_than_their_digits_do_not_make_a_table_wrong():
    moments, nodes = ["3.000000", "0.666665"], ["0.222222222"]  # 2/3, with an error of 1.7 units
    assert verify_prony(moments, nodes, ["3.0"]).status == "undecided"
    assert verify_prony(moments, nodes, ["3.0"], noise=5e-7).status == "wrong"
    assert verify_prony(moments, ["0.222822222"], ["3.0"]).status == "wrong"


def test_roots_without_radicals():
    for a in (sp.Symbol("a"), sp.Rational(1, 3)):
        moments = [sp.rf(a + 1, k) for k in range(6 if a.is_Symbol else 10)]
        solution = alg.solve_prony(moments)
        assert verify_prony(moments, solution.nodes[::-1], solution.amplitudes[::-1]).guarantee == "exact"
    assert verify_prony(moments, solution.nodes[::-1], solution.amplitudes).status == "wrong"


def test_a_solution_in_doubt_names_no_misprints():
    moments = alg.prony_moments(["1/2"], [[1, "1/1000"]], 4)  # so has the node 0.502, to within 4e-9
    verdict = verify_prony(moments, ["0.50000"], [["1.00300", "0.00100"]], noise=1e-8)
    assert (verdict.status, verdict.misprints) == ("wrong", ())


@pytest.mark.parametrize("n", [6, 9, 14])
def test_printed_float64_are_held_against_the_nearest_rows(n):
    moments = [tables.flat(k) for k in range(2 * n)]
    nodes, weights = ([repr(float(x)) for x in column] for column in np.polynomial.legendre.leggauss(n))
    verdict = verify_prony(moments, nodes, weights)
    assert verdict.status == "wrong" and verdict.true_nodes == pytest.approx(list(map(float, nodes)))
    digits = verdict.correct_digits
    assert digits >= 13 and "float64" in verdict.reason and verdict.reason.endswith(f"digits={digits}")
    assert verify_prony(moments, nodes, weights, digits=digits).ok
    assert not verify_prony(moments, nodes, weights, digits=digits + 1).ok
    weights[1] = repr(float(weights[1]) + 1e-9)
    assert "float64" not in verify_prony(moments, nodes, weights).reason
