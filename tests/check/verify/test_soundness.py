"""Tables that are nearly right, or right at some values only, must not pass as correct."""

import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import verify_prony, verify_shifts
from algebraic_sampling.cli import main

GAUSS, NODES = [2, 0, "2/3", 0], ["-0.57735", "0.57735"]
a, b = sp.symbols("a b", positive=True)
m, n = sp.symbols("m n", integer=True, positive=True)
POWER_SUMS = [a**k + b**k for k in range(4)]


@pytest.mark.parametrize(
    "moments, nodes",
    [
        (POWER_SUMS, ["a", "a+sqrt((a-b)**2)"]),
        (POWER_SUMS, ["b", "b+sqrt((a-b)**2)"]),
        *(([1, (-1) ** m], [sign]) for sign in (1, -1)),
        *(([1, (-1) ** (m + n)], [sign]) for sign in (1, -1)),
        *(([1, abs(a - 100)], [sign * (a - 100)]) for sign in (1, -1)),
        ([1, sp.cos(2 * sp.pi * m / 7)], [1]),
        ([1, sp.binomial(3, m)], [0]),
        ([1, sp.rf(-3, m)], [0]),
        ([1, a], [sp.Min(a, 10**9)]),
    ],
)
def test_formulas_that_miss_at_some_values_only(moments, nodes):
    verdict = verify_prony(moments, nodes, [1] * len(nodes))
    assert verdict.status == "undecided" and "misses m_1" in verdict.reason


@pytest.mark.parametrize("node", [sp.Min(a**2, 10**18) / a, a + sp.floor(a / 10**9)])
def test_values_cannot_confirm_a_formula_with_branches(node):
    verdict = verify_prony([1, a], [node], [1])
    assert verdict.status == "undecided" and "branches" in verdict.reason


def test_a_coincidence_or_a_pole_does_not_save_a_formula():
    k = sp.Symbol("k", integer=True)
    assert verify_prony([1, m], [m**2], [1]).status == "wrong"
    assert verify_prony([1, sp.gamma(k)], [2 * sp.gamma(k)], [1]).status == "wrong"
    assert verify_prony([1, a], [a + sp.exp(-a)], [1]).status == "wrong"


@pytest.mark.parametrize(
    "nodes, weights, names",
    [
        (NODES, ["1e1", "1e1"], ["a_1", "a_2"]),
        (NODES, ["1e300", "-1e300"], ["a_1", "a_2"]),
        (NODES, ["1.", "2."], ["a_2"]),
        (NODES, ["1.0000", "1.0001"], ["a_2"]),
        (["-0.57735", "0.57735+0.1j"], ["1.0", "1.0"], ["x_2"]),
        (["-0.57735", "0.57735-0.0001j"], ["1.0", "1.0"], ["x_2"]),
    ],
)
def test_entries_that_no_rounding_gives(nodes, weights, names):
    verdict = verify_prony(GAUSS, nodes, weights)
    assert (verdict.status, [misprint.name for misprint in verdict.misprints]) == ("wrong", names)


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize(
    "entry, truth, status",
    [
        *((entry, "1", "correct") for entry in ("1.", "0.9", "0.99999")),
        *((entry, "0.577", "correct") for entry in ("0.6", "0.5", "1.", "0.")),
        ("0.3", "1/3", "correct"),
        ("0.3", "1/4", "correct"),
        ("0.000", "0", "correct"),
        ("0.1", "0.19999999999", "correct"),
        ("0.124", "0.12499999999", "correct"),
        ("0.4", "0", "wrong"),
        ("0.1", "0", "wrong"),
        ("0.1", "0.04", "wrong"),
        ("2e1", "11", "wrong"),
        ("0.1", "0.2", "undecided"),
        ("0.0", "0.1", "undecided"),
    ],
)
def test_short_entries(sign, entry, truth, status):
    assert verify_prony([1, sp.Rational(sign + truth)], [sign + entry], [1]).status == status


def test_short_entries_in_shifts_and_cubature():
    box, moments = alg.kernels.box(0, 1), {(0, 0): 1, (1, 0): "1/2"}
    assert verify_shifts([2, 7], box, ["3.000"], ["1e1"]).status == "wrong"
    assert verify_shifts([2, 7], box, ["3."], ["2."]).ok
    assert verify_prony(moments, [("0.5000", "0.5000")], ["1."]).ok
    for weight in ("1e1", "2."):
        verdict = verify_prony(moments, [("0.5000", "0.5000")], [weight])
        assert (verdict.status, [misprint.name for misprint in verdict.misprints]) == ("wrong", ["a_1"])


def test_evalf_gives_the_symbols_of_any_verdict_their_values():
    verdict = verify_prony([2, 0, 2 * a, 0], ["sqrt(a)", "-sqrt(a+1)"], [1, 1])
    for value in (2, 10**6):
        numeric = verdict.evalf(15, subs={a: value})
        assert numeric.status == "wrong" and numeric.plot() and alg.from_json(numeric.to_json()) == numeric
        assert float(numeric.misprints[0].right) == pytest.approx(-(value**0.5))
        assert float(numeric.node_errors[1]) == pytest.approx((value + 1) ** 0.5 - value**0.5, rel=0.05)
    assert numeric.node_digits[1] == 6
    assert verify_prony([1, (-1) ** m], [1], [1]).evalf(15, subs={m: 2}).plot()


def test_a_verdict_holds_beyond_its_assumptions_only_if_the_table_does():
    t = sp.Symbol("t", positive=True)
    assert verify_prony([2, 0, 2 * t, 0], [-sp.sqrt(t), sp.sqrt(t)], [1, 1]).evalf(subs={t: -1}).ok
    verdict = verify_prony([1, sp.sqrt(t**2 + t)], [sp.sqrt(t) * sp.sqrt(t + 1)], [1])
    assert verdict.guarantee == "exact" and verdict.evalf(subs={t: 2}).ok
    with pytest.raises(alg.InputError, match="breaks the assumptions"):
        verdict.evalf(subs={t: -2})


def test_the_reason_counts_the_other_misprints():
    reason = verify_prony(GAUSS, NODES, [1, 1], digits=10).reason
    assert reason.startswith("2 entries are not right to 10 digits; the worst, x_1, has 6 proved digits")


def test_the_command_names_its_flag_for_known_nodes(tmp_path, capsys):
    (tmp_path / "moments").write_text("2 0 2/3 0")
    (tmp_path / "table").write_text("-1 0.3333\n0 1.3333\n1 0.3333")
    assert main(["verify", str(tmp_path / "moments"), str(tmp_path / "table")])
    assert "--known-nodes" in capsys.readouterr().err


def test_known_nodes_are_checked_in_a_table_of_formulas():
    table = [2, 0, 2 * a], ["sqrt(a)", "-sqrt(a)"], [1, 1]
    assert verify_prony(*table, known_nodes=[7]).status == "wrong"
    assert verify_prony(*table, known_nodes=[sp.sqrt(a)]).guarantee == "exact"
    assert verify_prony([1], [a * (a + 1)], [1], known_nodes=[1]).status == "wrong"
    assert verify_prony([1], [a * (a + 1)], [1], known_nodes=[a**2 + a]).guarantee == "exact"
    assert not verify_prony([1], [a], [1], known_nodes=[sp.Min(a, 10**9)])
