"""Verdicts on printed rules, whose truth comes from closed forms, mpmath, SciPy and published tables."""

import csv
import itertools
import runpy
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
import sympy

from algebraic_sampling import AccuracyWarning, InputError, from_json, gauss_rule, region_moments, verify_rule
from algebraic_sampling.check.rules import groups
from algebraic_sampling.cli import main

rules = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/printed_rules.py")))
verify, printed = rules.verify, rules.printed
TRIANGLE, TETRAHEDRON = [(-1, -1), (1, -1), (-1, 1)], [(-1, -1, -1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]


def table(text):
    return [row.split() for row in text.split(";")]


def changed(rows, i, j, text):
    return [[text if (k, l) == (i, j) else x for l, x in enumerate(row)] for k, row in enumerate(rows)]


def summary(verdict):
    return verdict.status, verdict.guarantee, verdict.degree, *(m.name for m in verdict.misprints)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(rules.RULES)))
def test_a_rule_in_any_print_is_proved_and_its_misprint_is_named(name, seed):
    assert list(rules.trial(name, seed)) == [("right", "correct", "proved"), ("misprinted", "wrong", "named")]


@pytest.mark.parametrize(
    ("name", "region", "degree"),
    [
        ("gauss/legendre_n30", (-1, 1), 59),
        ("gauss/kronrod_n51_half", (-1, 1), 77),
        ("cubature/quad_wv_n8_d5", "square", 5),
        ("cubature/tri_wv_n12_d6", TRIANGLE, 6),
        ("cubature/tet_wv_n14_d5", TETRAHEDRON, 5),
        ("cubature/lebedev_n50_d11", "sphere", 11),
    ],
)
def test_published_tables(data, name, region, degree):
    rows = list(csv.reader((data / f"{name}.csv").read_text().splitlines()))[1:]
    assert summary(verify(rows, region)) == ("correct", "proved", degree)
    weight = rows[6][-1]
    wrong = verify(
        changed(rows, 6, len(rows[6]) - 1, f"{weight[:9]}{9 - int(weight[9])}{weight[10:]}"), region
    )
    assert summary(wrong) == ("wrong", "proved", degree, "a_7")
    assert float(wrong.misprints[0].corrected) == pytest.approx(float(weight), rel=1e-14)


def test_published_tables_with_faults(data):
    lebedev, faulty = (
        list(csv.reader((data / f"cubature/{name}.csv").read_text().splitlines()))[1:]
        for name in ("lebedev_n110_d17", "icosahedral_n552_d39")
    )
    assert summary(verify(lebedev, "sphere", 17, digits=12)) == ("correct", "proved", 17)
    assert "the weights sum to 0.963 of the area" in verify(faulty, "sphere").reason


def test_half_tables():
    gauss = table(
        "0 0.4179591836734694; 0.4058451513773972 0.3818300505051889;"
        "0.7415311855993945 0.2797053914892766; 0.9491079123427585 0.1294849661688697"
    )
    verdict = verify(gauss, (-1, 1), orbits=True)
    assert [(m.name, m.corrected) for m in verdict.misprints] == [("a_2", "0.3818300505051189")]
    assert verdict.reason.startswith("a_2 is not right") and "half of a symmetric rule of 7" in verdict.reason
    assert from_json(verdict.to_json()) == verdict
    half = [row for row in printed(rules.clenshaw_curtis(8)) if row[0][0] != "-"]
    assert summary(verify(half, (-1, 1), 9)) == ("correct", "proved", 9)  # and no Gauss rule of 5 nodes
    assert summary(verify(half, (-1, 1), 10))[:2] == ("wrong", "proved")


def test_entries_as_handbooks_print_them():
    nodes, weights = ["0.58578 64376 27", "3.41421 35623 73"], ["(-1)8.53553 390593", "(-1)1.46446 609407"]
    assert summary(verify_rule(nodes, weights, (0, "oo"), weight="exp(-x)")) == ("correct", "proved", 3)
    assert verify_rule(["5.773(-1)"], ["1.000(0)"], (-1, 1), orbits=True).ok
    with pytest.raises(InputError, match="error bar or an exponent"):
        verify_rule(["1.234(2)"], ["1.000"], (-1, 1))


def test_the_verdict_says_how_it_read_the_table():
    rows = table("0.3333333333 0.3333333333 0.3333333333 -0.5625; 0.6 0.2 0.2 0.5208333333")
    verdict = verify(rows, "triangle", orbits=True)
    assert summary(verdict) == ("correct", "proved", 3)
    assert verdict.reason.endswith("of 4 points, in barycentric coordinates, with weights that sum to 1")
    assert "weights of whole orbits" in verify(changed(rows, 1, 3, "1.5625"), "triangle", orbits=True).reason


@pytest.mark.parametrize(
    ("text", "region", "degree", "column", "misprint"),
    [
        (
            "0.683130051064 0 0.816326530612; 0.881917103688 0.881917103688 0.183673469388",
            "square",
            5,
            1,
            "3",
        ),
        (
            "0.138196601125 0.138196601125 0.138196601125 0.585410196625 0.25",
            "tetrahedron",
            2,
            1,
            "0.1581966",
        ),
        ("0 0.525731112119 0.850650808352 0.083333333333", "sphere", 5, 0, "0.00700000"),
    ],
)
def test_a_misprint_that_moves_a_row_off_its_mirror(text, region, degree, column, misprint):
    assert summary(verify(table(text), region, orbits=True)) == ("correct", "proved", degree)
    verdict = verify(changed(table(text), 0, column, misprint), region, degree, orbits=True)
    assert summary(verdict) == ("wrong", "proved", degree, f"x_1,{column + 1}")


def test_a_row_that_is_wrong_throughout_or_repeated_is_named():
    rows = printed(rules.lebedev(11), 12)
    garbled = [*rows[:30], ["0.600000000000", "0.480000000000", "0.640000000000", rows[30][3]], *rows[31:]]
    assert summary(verify(garbled, "sphere")) == ("wrong", "proved", 11, "x_31,1", "x_31,2", "x_31,3")
    assert "row 51 repeats row 8" in verify([*rows, rows[7]], "sphere", 11).reason


def test_the_degree():
    boole = ["14/45", "64/45", "24/45", "64/45", "14/45"]
    assert summary(verify_rule(range(5), boole, (0, 4))) == ("correct", "exact", 5)
    assert summary(verify_rule(range(5), boole, (0, 4), 6))[:2] == ("wrong", "proved")
    boole[2] = "25/45"
    assert summary(verify_rule(range(5), boole, (0, 4))) == ("wrong", "proved", 5, "a_3")
    with pytest.warns(AccuracyWarning, match="degree 1 is lower than 5 nodes should give"):
        assert verify_rule(range(5), ["1/2", 1, 1, 1, "1/2"], (0, 4)).degree == 1
    for name in ("Radon's triangle", "cube", "icosahedral"):
        _, region, _, degree, _ = rules.RULES[name]
        assert summary(verify(printed(rules.rows_of(name)), region, degree + 1))[:2] == ("wrong", "proved")


def test_an_exact_table_that_is_nearly_right_is_not_called_correct():
    tiny = sympy.Rational(1, 10**150)
    for shift, status in ((0, "correct"), (tiny, "wrong")):
        a = sympy.Rational(1, 6) + shift
        assert verify_rule([(a, a)], ["1/6"], "triangle", 2, orbits=True).status == status


def test_tables_of_formulas():
    h = sympy.Symbol("h", positive=True)
    assert summary(verify_rule([0, h / 2, h], [h / 6, 2 * h / 3, h / 6], (0, h))) == ("correct", "exact", 3)
    assert not verify_rule([0, h / 2, h], [h / 6, h / 2, h / 3], (0, h)).ok
    rule = gauss_rule(1, "x", (-1, 1), 10, kind="lobatto")  # Its nodes have no short radicals.
    assert summary(verify_rule(rule.nodes, rule.weights, (-1, 1))) == ("correct", "exact", 17)
    with pytest.raises(InputError, match="t is a symbol"):
        verify_rule(["0.5"], ["1.0"], (0, 1), weight="exp(-t)")
    assert not verify_rule([0], [0], (-1, 1)).ok


def test_a_symmetry_that_the_weight_lacks_is_not_used():
    rows = printed(rules.product(2, 2))
    assert verify(rows, "square", 2, weight="1 + x*y*(x**2 - y**2)").ok  # it adds nothing up to degree 2
    assert not verify(rows, "square", 1, weight="1 + x/1000").ok


@pytest.mark.parametrize("options", [{}, {"degree": 799}, {"kind": "gauss"}], ids=str)
def test_a_large_table_that_is_grossly_wrong_is_refuted_without_its_rule(options, monkeypatch):
    monkeypatch.setattr("algebraic_sampling.check.rules.classical.read_rule_problem", None)
    nodes = np.sort(np.random.default_rng(0).random(400)) ** 2 * 2 - 1
    assert summary(verify_rule(nodes, [1 / 200] * 400, (-1, 1), **options))[:2] == ("wrong", "proved")


@pytest.mark.parametrize(
    ("name", "region", "options", "words"),
    [
        ("Legendre", (0, 1), {}, "outside the interval"),
        ("Legendre", (0, 1), {"kind": "gauss"}, "outside the interval"),
        ("Hermite", (-1, 1), {}, "outside the interval"),
        ("Legendre", "square", {}, "1 coordinate"),
        ("square", "triangle", {}, "outside the triangle"),
        ("cube", "sphere", {}, "off the sphere"),
        ("cube", "triangle", {}, "do not sum to 1"),
        ("square", "hexagon", {}, "a list of vertices"),
        ("square", "square", {"kind": "gauss"}, "on an interval"),
        ("square", "square", {"weight": "z"}, "only x, y"),
        ("Legendre", (-1, 1), {"weight": "1/x**2"}, "diverges"),
        ("Jacobi", (-1, 1), {"weight": "1 + x", "orbits": True}, "no symmetry"),
    ],
)
def test_bad_input(name, region, options, words):
    with pytest.raises(InputError, match=words):
        verify(printed(rules.rows_of(name)), region, **options)


def test_a_table_past_the_limit():
    with pytest.raises(InputError, match="the limit is 2000"):
        verify_rule([0] * 2001, [1] * 2001, (-1, 1))


def test_region_moments():
    assert region_moments("tetrahedron", 4) == rules.tables.simplex(3, 4)
    assert region_moments(TRIANGLE, 4) == rules.tables.biunit_simplex(2, 4)
    assert region_moments("cube", 3) == rules.tables.cube(3, 3)
    assert region_moments((-1, 3), 2) == {(0,): 4, (1,): 4, (2,): Fraction(28, 3)}
    clockwise = region_moments([(1, 0), (1, 2), (4, 2), (4, 0)], 3)
    assert clockwise[2, 1] == 21 * 2
    turn = mpmath.quad(lambda t: mpmath.cos(t) ** 4 * mpmath.sin(t) ** 2, [0, 2, 4, 2 * mpmath.pi])
    height = mpmath.quad(lambda z: (1 - z * z) ** 3 * z**2, [-1, 1])
    assert float(region_moments("disc", 6)[4, 2]) == pytest.approx(turn / 8)
    assert float(region_moments("sphere", 8)[4, 2, 2]) == pytest.approx(turn * height)
    assert float(region_moments("ball", 8)[4, 2, 2]) == pytest.approx(turn * height / 11)


@pytest.mark.parametrize(
    ("group", "order", "degrees"),
    [
        (lambda: groups.signed_permutations(3), 48, (2, 4, 6)),
        (lambda: groups.icosahedral()[3], 120, (2, 6, 10)),
    ],
)
def test_the_count_of_invariants_is_that_of_the_basic_degrees(group, order, degrees):
    """A proof needs as many equations as there are invariants: one for each product of the basic ones."""
    totals = [np.dot(k, degrees) for k in itertools.product(range(11), repeat=3)]
    assert len(group()) == order
    assert groups.invariant_counts(group(), 20, False) == list(map(totals.count, range(21)))


@pytest.mark.parametrize("names", ["w,a,b,c", "weight,l1,l2,l3"])
def test_the_command(tmp_path, capsys, names):
    path = tmp_path / "rule.csv"
    path.write_text(f"{names}\n0.333333,0.666667,0.166667,0.166967\n")
    assert main(["verify", str(path), "--region", "(0,0),(3,1),(1,2)", "--orbits", "--degree", "2"]) == 1
    assert "x_1,3 is written 0.166967, and should be 0.166667" in capsys.readouterr().out


@pytest.mark.parametrize("digits", [None, 20])
def test_the_command_reads_a_stored_rule(tmp_path, digits):
    (path := tmp_path / "rule.json").write_text(gauss_rule("x", "x", (0, 2), 2, digits=digits).to_json())
    assert main(["verify", str(path), "--region", "0,2", "--weight", "x"]) == 0
