"""Tables: their rounding, and what compilers and the verifier make of them."""

import random
import re
import shutil
import subprocess
from decimal import Decimal, localcontext
from fractions import Fraction

import mpmath
import pytest

from algebraic_sampling import (
    InputError,
    gauss_rule,
    solve_prony,
    solve_prony_multivariate,
    three_term_recurrence,
    verify_rule,
)
from algebraic_sampling.cli import main
from algebraic_sampling.results.decimals import correctly_rounded


def cells(text):
    return [line.split(",") for line in text.splitlines()[1:]]


def rounded(text, digits):
    with localcontext(prec=digits):
        return +Decimal(text)


def run(folder, *command):
    if not shutil.which(command[0]) and "/" not in command[0]:
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr
    return done.stdout


def test_rounding_agrees_with_the_decimal_module():
    draw = random.Random(1)
    for _ in range(400):
        text = f"{draw.choice('+-')}{''.join(draw.choices('0995512', k=9))}1e{draw.randrange(-30, 20)}"
        value, digits = Fraction(text), draw.randrange(1, 11)
        (printed,), complete = correctly_rounded([value], Fraction(0), digits)
        assert complete and Decimal(printed) == rounded(text, digits)
        assert len(Decimal(printed).as_tuple().digits) == digits
        error = abs(value) * Fraction(draw.random()) / 10 ** draw.randrange(8)
        (printed,), _ = correctly_rounded([value], error, digits)
        assert (
            abs(Fraction(printed) - value) + error <= Fraction(10) ** Decimal(printed).as_tuple().exponent / 2
        )


def test_each_digit_is_correctly_rounded_even_next_to_a_half():
    with mpmath.workdps(80):
        truth = [[mpmath.nstr(v, 70) for v in row] for row in zip(*mpmath.gauss_quadrature(12, "laguerre"))]
    for digits in (1, 7, 30):
        rule = gauss_rule("exp(-x)", "x", (0, "oo"), 12, digits=min(digits, 9))
        found = [list(map(Decimal, row)) for row in cells(rule.table("csv", digits=digits))]
        assert found == [[rounded(v, digits) for v in row] for row in truth]
    for tail, node in (("+ 10**-20", "0.13"), ("- 10**-20", "0.12")):
        assert cells(gauss_rule(1, "x", (0, f"1/4 {tail}"), 1, digits=2).table("csv"))[0][0] == node
    assert cells(gauss_rule("1/pi/sqrt(1 - x**2)", "x", (-1, 1), 8, digits=2).table("csv"))[0][1] == "0.12"


def test_noisy_entries_end_where_their_digits_do():
    truth = [(0.123456789123, 2.718281828459), (0.876543219876, -0.314159265359)]
    moments = [round(sum(a * x**k for x, a in truth), 9) for k in range(4)]
    for found, row in zip(cells(solve_prony(moments, noise=1e-9).table("csv", digits=15)), truth):
        for text, value in zip(found, row):
            places = -Decimal(text).as_tuple().exponent
            assert 3 <= places <= 8 and text == f"{value:.{places}f}"


def test_other_results_and_halves():
    assert solve_prony([1, 3, 8, 20]).table("csv", digits=2) == "node,amplitude_0,amplitude_1\n2.0,1.0,1.0\n"
    assert cells(solve_prony([2, 2, 0, -4]).table("csv", digits=2))[0] == ["1.0-1.0j", "1.0"]
    assert "|   2 | 2.0 | 1.0 |".replace(" ", "") in three_term_recurrence([1, 1, 2, 5, 14, 42]).table(
        "markdown", digits=2
    ).replace(" ", "")
    assert cells(gauss_rule(1, "x", (-1, 1), 3).table("csv", digits=3, half=True)) == [
        ["0", "0.889"],
        ["0.775", "0.556"],
    ]
    for weight, interval in (("1 + x/10**9", (-1, 1)), (1, (0, 1)), ("x", (-1, 1))):
        with pytest.raises(InputError, match="symmetric about 0"):
            gauss_rule(weight, "x", interval, 2, digits=5).table(half=True)
    with pytest.raises(InputError, match="h has no value"):
        gauss_rule(1, "x", (0, "h"), 2).table()
    with pytest.raises(InputError, match="'markdown'"):
        solve_prony([1, 2]).table("html")


def test_the_table_of_a_verdict_is_corrected_and_rounded_from_the_truth():
    nodes, weights = ["0.7745967", "0", "-0.7745967"], ["0.5555556", "0.8888889", "0.5555956"]
    verdict = verify_rule(nodes, weights, (-1, 1))
    assert cells(verdict.table("csv"))[2] == ["-0.7745967", "0.5555556"]
    assert verdict.table("csv", digits=30) == verdict.table("csv")
    assert cells(verdict.table("csv", digits=3, half=True)) == [["0.775", "0.556"], ["0", "0.889"]]
    short = verify_rule(["0.57735"], [1], (-1, 1), orbits=True)  # 0.5773502...
    assert cells(short.table("csv", digits=4)) == [["0.5774", "1.000"]]
    short = verify_rule(["0.2113248654", "0.7886751346"], ["0.5000"] * 2, (0, 1))
    with pytest.raises(InputError, match="symmetric about 0"):
        short.table(half=True)
    long = verify_rule([f"0.{'5' + '0' * 39}"], ["1.0"], (0, 1))
    assert "selected_real_kind(33," in long.table("fortran")


def test_points_in_several_variables():
    moments = {(i, j): 2**i * 3**j - 4 * 5**j for i in range(4) for j in range(4)}
    found = solve_prony_multivariate(moments).table("csv", digits=2)
    assert found == "x_1,x_2,amplitude\n1.0,5.0,-4.0\n2.0,3.0,1.0\n"


def test_latex_compiles_and_fits_the_page(tmp_path):
    kronrod = gauss_rule(1, "x", (-1, 1), 5, kind="kronrod", digits=130)
    laguerre = gauss_rule("exp(-x)", "x", (0, "oo"), 60, digits=30)
    tables = [rule.table(digits=d) for rule in (kronrod, laguerre) for d in (8, 20, 22, 27, 30)]
    tables += [kronrod.table(digits=d) for d in (56, 130)]
    tables += [solve_prony([2, 2, 0, -5]).table(digits=d) for d in (5, 14, 60)]
    tables += [verify_rule(["0.5778"], ["1.000"], (-1, 1), orbits=True).table()]
    body = "\n".join(tables)
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    run(tmp_path, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "t.tex")
    assert not re.findall("Overfull.*", (tmp_path / "t.log").read_text())


@pytest.mark.parametrize(("n", "digits"), [(3, 15), (3, 18), (3, 40), (260, 15)])
def test_arrays_keep_their_precision(tmp_path, n, digits):
    """The last of 260 weights is below the range of float64, and one Fortran statement holds fewer."""
    rule, kept = gauss_rule("exp(-x)", "x", (0, "oo"), n, digits=digits), min(digits, 33)
    names = {}
    exec(rule.table("python"), names)
    (tmp_path / "t.f90").write_text(
        f"{rule.table('fortran')}program p\nuse rule_table\nprint '(es50.38e4)', weights({n})\nend program\n"
    )
    (tmp_path / "t.c").write_text(  # long double shows a wider number in two parts
        f"#include <stdio.h>\n{rule.table('c')}int main(void) {{ long double high = weights[{n - 1}];\n"
        f'printf("%.40Le %.40Le", high, (long double) (weights[{n - 1}] - high)); }}\n'
    )
    run(tmp_path, "gfortran", "-std=f2008", "-Wall", "-Werror", "t.f90", "-o", "f")
    run(tmp_path, "gcc", "-std=c99", "-pedantic", "-Wall", "-Werror", "t.c", "-o", "c")
    with mpmath.workdps(60):
        assert abs(names["weights"][-1] / rule.weights[-1] - 1) < 6 * 10.0**-digits
        for program in ("./f", "./c"):
            value = sum(map(mpmath.mpf, run(tmp_path, program).split()))
            assert abs(value / rule.weights[-1] - 1) < 6 * 10.0**-kept


def test_complex_arrays_compile(tmp_path):
    solution, names = solve_prony([2, 2, 0, -4]), {}
    exec(solution.table("python"), names)
    assert names["nodes"] == [1 - 1j, 1 + 1j]
    (tmp_path / "t.f90").write_text(solution.table("fortran", digits=33))
    (tmp_path / "t.c").write_text(solution.table("c"))
    run(tmp_path, "gfortran", "-c", "-Wall", "-Werror", "t.f90")
    run(tmp_path, "gcc", "-c", "-Wall", "-Werror", "t.c")


def test_the_command(capsys):
    line = "rule 1 --interval -1 1 -n 2 --digits 4"
    assert main(f"{line} --table csv --half".split()) == 0
    assert capsys.readouterr().out == "node,weight\n0.5774,1.000\n"
    assert main(f"{line} --certificate".split()) == 0
    assert "def check(claim" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(f"{line} --half".split())
    assert "--half is for a --table" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:2 of the 7 nodes are complex")
@pytest.mark.parametrize(
    ("weight", "region", "n", "kind", "half"),
    [
        ("1", "-1,1", 7, "kronrod", True),
        ("exp(-x)", "0,oo", 9, "radau", False),
        ("x", "1,pi", 3, "gauss", False),
        ("exp(-x**2)", "-oo,oo", 7, "kronrod", True),
    ],
)
def test_the_verifier_calls_our_csv_correct(tmp_path, capsys, weight, region, n, kind, half):
    rule = gauss_rule(weight, "x", region.split(","), n, kind=kind, digits=16)
    (tmp_path / "t.csv").write_text(rule.table("csv", half=half))
    assert main(["verify", str(tmp_path / "t.csv"), "--region", region, "--weight", weight]) == 0
    assert "correct" in capsys.readouterr().out
