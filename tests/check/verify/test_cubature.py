"""Verification in several variables, on classical rules in closed form and on published tables."""

import csv
import random
import runpy
import shlex
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pytest

from algebraic_sampling import verify_prony
from algebraic_sampling.arithmetic.balls.numbers import RealBall
from algebraic_sampling.arithmetic.precision import precision
from algebraic_sampling.check.verify.exclusion import is_excluded
from algebraic_sampling.check.verify.system import MomentSystem, array
from algebraic_sampling.check.verify.table import read_table
from algebraic_sampling.cli import main
from algebraic_sampling.inputs.measurements import read_indexed

tables = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/tables.py")))
RULES = tables.cubatures()


def printed(name, places=15, truncated=False):
    moments, points, weights = RULES[name]
    return moments, [[tables.written(x, places, truncated) for x in (*p, w)] for p, w in zip(points, weights)]


def verify(moments, rows, **options):
    return verify_prony(moments, [row[:-1] for row in rows], [row[-1] for row in rows], **options)


@pytest.mark.parametrize(
    "name, guarantee",
    [
        ("Radon's triangle", "proved"),  # as many equations as entries
        ("tetrahedron of degree 2", "proved"),  # fewer
        ("product of 2 by each degree", "proved"),  # more, and they fix the rule
        ("Radon's square", "estimated"),  # a singular solution
    ],
)
def test_a_rule_and_a_misprint_in_it(name, guarantee):
    for places, truncated in ((6, True), (15, False)):
        moments, rows = printed(name, places, truncated)
        verdict = verify(moments, rows)
        assert (verdict.status, verdict.guarantee) == ("correct", guarantee)
    right, rows[3][1] = rows[3][1], rows[3][1][:-5] + str((int(rows[3][1][-5]) + 3) % 10) + rows[3][1][-4:]
    verdict = verify(moments, rows)
    assert (verdict.status, verdict.guarantee) == ("wrong", "proved")
    ((name, _, value),) = verdict.misprints
    assert name == "x_4,2" and abs(value - float(right)) < 1e-14


def test_an_error_that_no_single_moment_shows():
    moments, rows = printed("Radon's triangle")
    rows[1][0] = f"{float(rows[1][0]) + 4e-15:.15f}"
    verdict = verify(moments, rows)
    assert verdict.status == "wrong" and "all the moments" in verdict.reason
    assert [misprint.name for misprint in verdict.misprints] == ["x_2,1"]


def test_a_misprint_that_the_symmetry_repeats():
    moments, rows = printed("tetrahedron of degree 2")
    rows = [[entry.replace("0.5854101966", "0.5854101666") for entry in row] for row in rows]
    assert [misprint.name for misprint in verify(moments, rows).misprints] == ["x_1,1", "x_2,2", "x_3,3"]


def test_short_entries_do_not_hide_a_misprint():
    moments, rows = printed("product of 3 by total degree")
    rows = [["0.0" if float(entry) == 0 else entry for entry in row] for row in rows]
    assert verify(moments, rows).ok
    rows[0][0] = rows[0][0].replace("666", "669")
    assert verify(moments, rows).status == "wrong"


def test_inexact_moments_cannot_confirm_more_digits_than_they_have():
    moments, rows = printed("Radon's triangle", 25)
    moments = {k: float(m) for k, m in moments.items()}
    assert verify(moments, rows).status == "undecided"
    assert verify(moments, rows, digits=9).ok


def test_exact_rules_and_known_points():
    moments, rows = tables.simplex(2, 2), [["1/2", 0, "1/6"], [0, "1/2", "1/6"], ["1/2", "1/2", "1/6"]]
    assert verify(moments, rows).guarantee == "exact"
    assert verify(moments, [*rows[:2], ["1/2", "1/3", "1/6"]]).misprints[0].right == 0.5
    _, rows = printed("triangle of degree 2")
    assert verify(moments, rows, known_nodes=[("1/6", "2/3")]).ok
    assert verify(moments, rows, known_nodes=[("1/2", 0)]).status == "wrong"


@pytest.mark.parametrize("index, moved", [(2, "1.5"), (3, "1.5"), (3, "1.5+0.5j"), (-2, "0.5")])
def test_a_box_that_holds_a_solution_in_its_corner_is_not_excluded(index, moved):
    """Each term of the Taylor model is needed here: the solution is 1.5 x^k, and the table is (1, 1)."""
    for factor, excluded in ((1, False), (1000, True)):
        moment = f"{factor} * 1.5 * ({moved.replace('j', '*I')})^({index})"
        with precision(300):
            indices, data = read_indexed({index: moment}, 0, negative=True)
            system = MomentSystem(indices, data, read_table([1], [1], "nodes", set()), {})
            assert is_excluded(system, system.centre, array([RealBall(0.5)] * len(system.centre))) == excluded


@pytest.mark.parametrize(
    "name, moments",
    [
        ("tri_wv_n12_d6", tables.biunit_simplex(2, 6)),
        ("quad_wv_n8_d5", tables.cube(2, 5)),
        ("tet_wv_n14_d5", tables.biunit_simplex(3, 5)),
    ],
)
def test_published_tables(data, name, moments):
    _, *rows = csv.reader((data / "cubature" / f"{name}.csv").read_text().splitlines())
    verdict = verify(moments, rows)
    assert (verdict.status, verdict.guarantee) == ("correct", "proved")
    right, rows[5][1] = rows[5][1], tables.misprinted(rows[5][1], random.Random(name))
    ((name, _, _),) = (verdict := verify(moments, rows)).misprints
    assert name == "x_6,2" and abs(Fraction(verdict.misprints[0].corrected) - Fraction(right)) < 1e-36


TRIANGLE = "i,j,m\n0,0,1/2\n1,0,1/6\n0,1,1/6\n2,0,1/12\n1,1,1/24\n0,2,1/12"
RULE = "0.16667 0.16667 0.16667\n0.16667 0.66667 0.16667\n0.66667 0.16667 0.16667"


@pytest.mark.parametrize(
    "moments, table, flags, status, shown",
    [
        (TRIANGLE, RULE, "--known-nodes (1/6,1/6)", 0, "correct"),
        (TRIANGLE, "x y w\n" + RULE.replace("0.66667", "0.66967", 1), "", 1, "x_2,2 is written 0.66967"),
        ("2 0 2/3 0", "-1 0.3333\n0 1.3383\n1 0.3333", "--known-nodes -1,1 --latex", 1, "1.3333"),
        ("2 7", "shift,amplitude\n3.000,2.000", "--kernel box(0,1)", 0, "correct"),
        ("2 0 2*h^2/3 0", "-h/sqrt(3),1\nh/sqrt(3),1", "--symbols", 0, "exact algebra"),
    ],
)
def test_the_command(tmp_path, capsys, moments, table, flags, status, shown):
    for name, text in (("moments", moments), ("table", table)):
        (tmp_path / name).write_text(text)
    assert main(["verify", str(tmp_path / "moments"), str(tmp_path / "table"), *shlex.split(flags)]) == status
    assert shown in capsys.readouterr().out
