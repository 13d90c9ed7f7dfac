"""Every command, run in this process. The expected answers are planted."""

import cmath
import inspect
import io
import json
import math
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import algebraic_sampling as library
from algebraic_sampling.cli import main
from algebraic_sampling.cli.options import COMMANDS

SAWTOOTH = "k,re,im\n0,0,0\n" + "".join(
    f"{k},{c.real!r},{c.imag!r}\n" for k in range(1, 33) for c in [cmath.exp(-1j * k) / (1j * k)]
)
DECAY = [(1 + k / 4, 3 * math.exp(-2 * (1 + k / 4)) - 0.5) for k in range(12)]
POINT = "k1,k2,m\n0,0,3\n1,0,6\n0,1,-15\n1,1,-30"
STEP = " ".join(f"{2 ** (k + 1) - (-1) ** k * 3}/{k + 1}" for k in range(6))  # -3 on [-1, 0], 1 on [0, 2]
RULE = "node,weight\n-0.577350269,1\n0.577350269,1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("legendre").write_text("2 0 2/3 0")

    def run(line, text=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def decay(header, form):
    return header + "".join(form.format(k=k, t=t, y=y) + "\n" for k, (t, y) in enumerate(DECAY))


CASES = {
    "prony": ("-", "1 0 -2 -6", "amplitudes", [2, -1]),
    "fit": ("- -n 2", decay("", "{t} {y}"), "rates", [-2, 0]),
    "verify": ("legendre -", RULE, "correct_digits", 9),
    "stability": ("-", "1/4 1\n2/3 1", "node_condition", [20, 15]),
    "shifts": ("- --kernel box(0,1)", "2 7", "shifts", [3]),
    "piecewise": ("- --interval -1 2 --operator 0,1", STEP, "jumps", [0]),
    "fourier": ("- --convention series", SAWTOOTH, "jumps", [1]),
    "recurrence": ("-", "1 1 2 5 14 42", "alphas", [1, 2, 2]),
    "shape": ("-", "1 2/3+I/3 1/2+I/3 3/5+3*I/10", "vertices", [[0, 0], [2, 0], [0, 1]]),
    "rule": ("-x --interval -2 0 -n 2 --kind lobatto --digits 9", "", "weights", [4 / 3, 2 / 3]),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_in_each_form(run, command):
    words, text, key, planted = CASES[command]
    line = f"{command} {words}"
    status, out, err = run(f"{line} --json", text)
    assert (status, err, json.loads(out)["format"]) == (0, "", 1)
    assert np.allclose(np.array(json.loads(out)[key], dtype=float), planted)
    result = library.from_json(out)
    assert run(f"{line} --latex", text) == (0, result.latex() + "\n", "")
    assert run(f"{line} --plot out.png", text) == (0, f"{result}\n", "")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "text", "words"),
    [
        ("prony - --noise 0", "k;m\n1;1,5\n2;0,75", "a_1 = 3"),
        ("prony - --start -1", "6 12", "a_1 = 12"),
        ("prony - --start 2", "2 12\n3 24", "a_1 = 3"),
        ("prony legendre --known-nodes -1,1", "", "a_2 = 4/3"),
        ("prony - --multiplicities 2", "1 3 8 20", "x_1 = 2"),
        ("prony legendre --digits 40 --identify --degree 2", "", "x_2 = sqrt(3)/3"),
        (
            "prony - --identify --constants pi,log(2)",
            f"1.{'0' * 30} 3.141592653589793238462643383280",
            "= pi",
        ),
        ("prony - --symbols", "m0 m1", "x_1 = m1/m0"),
        ("prony - --stride 4 --digits 5 -n 1", "k,m\n0,1\n1,-2\n4,16\n8,256", "x_1 = -2.0000"),
        ("prony - --method mixed -n 1", POINT, "x_1,2 = -5"),
        ("stability -", "1,2\n3,4", "2 node"),
        ("stability -", "j,w,x\n1,1,1/4\n2,1,2/3", "112"),
        ("stability - --nodes 3 --amplitudes 2", "7 1 1/4\n9 1 2/3", "112"),
        ("stability -", '{"nodes": ["1/4", "2/3"], "coefficients": [[1], [1]]}', "112"),
        ("stability -", "x,y,weight\n1,2,3\n4,7,5", "x_2,2"),
        ("verify legendre - --solution-skip 1", "2 nodes\n-1/sqrt(3) 1\n1/sqrt(3) 1", "correct"),
        ("shifts - --kernel 'bspline(3, centered=true)'", "1 3", "x_1 = 3"),
        ("shifts - --kernel 2*t --variables t --support 0,1", "3 5", "x_1 = 1"),
        ("shifts - -n 1 --kernel tensor(box(-1/2,1/2),gaussian)", POINT, "x_1,2 = -5"),
        ("shifts - -n 1 --kernel 1 --variables x,y --support 0,1 --support -1,0", POINT, "x_1,2 = -9/2"),
        ("shifts - --kernel dirac --convention integral --start -1", "exp(-I) 1 exp(I)", "x_1 = 1"),
        ("piecewise - --interval -1/2 3/2 --degrees -1,0 --jumps 0", "2 1 7/6 5/4", "g_0(x) = 1"),
        ("fourier - --convention integral --period 4*pi --jumps 1 --digits 5", SAWTOOTH, "x_1 = -2.0000"),
    ],
    ids=lambda value: value[:40],
)
def test_flags(run, line, text, words):
    status, out, _ = run(line, text)
    assert status == 0 and words in out


def test_the_pipeline_flags(run):
    assert "estimated" in run("prony legendre --solver mpmath")[1]
    assert run("prony legendre --script")[1] == library.solve_prony([2, 0, "2/3", 0]).script()
    assert "out[0] = m1/m0;" in run("prony - --symbols --code c", "m0 m1")[1]
    status, out, err = run("shifts - --kernel box(0,1) --cross-check", "2 7")
    assert status == 0 and "x_1 = 3" in out and "quadrature: 50 digits" in err
    assert run("prony - --cross-check", "2.0 7.0")[0] == 2


def test_a_fault_of_the_package_is_not_blamed_on_the_input(run, monkeypatch):
    monkeypatch.setattr("algebraic_sampling.recover.prony.solver.solved", lambda *_: [][0])
    status, _, err = run("prony legendre")
    assert status == 3 and "not in your input" in err and "IndexError" in err


def test_noise_for_each_value_follows_its_row(run):
    _, listed, _ = run("prony - --noise 0.01,0.02,0.04 --json", "1 2 4.01")
    _, column, _ = run("prony - --noise-column s --json", "k,s,v\n2,0.04,4.01\n0,0.01,1\n1,0.02,2")
    assert listed == column
    assert np.allclose(np.array(json.loads(column)["noise"], dtype=float), [0.01, 0.02, 0.04], rtol=0.11)


@pytest.mark.parametrize(
    ("flags", "header", "form"),
    [
        ("", "Signal (V);Time (s)\n", "{y};{t}"),
        ("", ",t,y\n", "{k},{t},{y}"),
        ("", "when,re,im\n", "{t},{y},0"),
        ("--values 2", "", "{t} {y} 7"),
        ("--values 1 --times 3", "", "{y} 7 {t}"),
        ("--step 1/4 --origin -1", "", "{y}"),
        ("--step 0.25 --origin -1", "k,y\n", "{k},{y}"),
    ],
)
def test_fit_finds_its_times(run, flags, header, form):
    found = json.loads(run(f"fit - --json -n 2 --known-rates 0 {flags}", decay(header, form))[1])
    assert np.allclose(np.array([found["rates"], found["amplitudes"]], dtype=float), [[-2, 0], [3, -0.5]])


def test_fit_from_an_array(run):
    np.save("decay.npy", np.array(DECAY, dtype="f4"))
    found = json.loads(run("fit decay.npy --json -n 2")[1])
    assert np.allclose(np.array(found["rates"], dtype=float), [-2, 0], atol=1e-4)


@pytest.mark.parametrize("flags", ["", "--digits 30"])
def test_a_result_can_be_verified_and_bounded(run, flags):
    _, solution, _ = run(f"prony legendre --json {flags}")
    assert run("verify legendre -", solution)[0] == 0
    Path("other").write_text("2 0 3/4 0")
    assert run("verify other -", solution)[0] == 1
    assert "2 node" in run("stability -", solution)[1]


@pytest.mark.parametrize(
    "text", ["x_re,x_im,a_re,a_im\n0,1,2,-1\n3,0,1,0", "Im(a),Re(a),Re(x),Im(x)\n-1,2,0,1\n0,1,3,0"]
)
def test_complex_and_confluent_solutions(run, text):
    Path("m").write_text("3-I 4+2*I 7+I 26-2*I")
    assert run("verify m -", text)[0] == 0
    Path("m").write_text(" ".join(str(2**k + 5 * k * 2**k // 2 - 3**k) for k in range(6)))
    assert run("verify m -", "2 1 5\n3 -1")[0] == 0


@pytest.mark.parametrize(
    ("line", "text", "status", "words"),
    [
        ("prony - -n 1", "0 1", 1, "error"),
        ("prony - --identify", "1.0 1.234", 1, "closed form"),
        ("prony - -n 2", "1 2 3", 2, "4 moments"),
        ("prony -", "k\n0\n1", 2, "no column of values"),
        ("prony -", '1\n__import__("os")', 2, "line 2"),
        ("prony -", "m0 m1", 2, "--symbols"),
        ("prony - --start 1", "2 12\n3 24", 2, "begins at 2"),
        ("prony - --known-nodes 1", POINT, 2, "one variable"),
        ("prony missing", "", 2, "No such file"),
        ("prony legendre -n x", "", 2, "-n"),
        ("prony legendre --method axes", "", 2, "multi-indices"),
        ("prony legendre --constants pi", "", 2, "--identify"),
        ("prony legendre --json --latex", "", 2, "not allowed"),
        ("prony legendre --plot a.xyz", "", 2, ".png"),
        ("prony legendre --plot a/b.png", "", 2, "no folder"),
        ("", "", 2, "COMMAND"),
        ("fit - --step 1", "k,y\n0,5\n1,4\n3,2", 2, "index 3 where 2"),
        ("fit - --step 1", "t,y\n0,5\n1,4", 2, "--step"),
        ("fit - --step 0", "5 4", 2, "--step"),
        ("verify - -", "", 2, "only one"),
        ("verify legendre -", "Rule 2\n1 1\n2 1", 2, "--solution-skip"),
        ("stability -", "1,,2\n3,4,5", 2, "missing"),
        ("stability -", "x,y,z\n1,2,3", 2, "--nodes"),
        ("shifts legendre --kernel box(1,2,3)", "", 2, "takes (a, b)"),
        ("shifts legendre --kernel exp(-t^2)", "", 2, "--variables t"),
        ("piecewise - --interval 0 1 --operator 0,1", "1 5\n2 7", 2, "index 0"),
        ("fourier legendre", "", 2, "--convention"),
    ],
)
def test_errors_are_short(run, line, text, status, words):
    found, out, err = run(line, text)
    assert (found, out) == (status, "") and words in err
    assert err.startswith("error: ") and len(err.splitlines()) <= 2


def test_a_failed_verification_is_printed(run):
    status, out, _ = run("verify legendre - --json", RULE.replace("\n0.577350", "\n0.577351"))
    assert (status, json.loads(out)["worst"]) == (1, "x_2")


def test_warnings_and_notes_go_to_standard_error(run):
    status, out, err = run("prony - -n 2", "oops\n1.000\n2\n4\n8")
    assert status == 0 and "warning" not in out
    assert [line.partition(":")[0] for line in err.splitlines()] == ["note", "warning"]


def test_a_missing_matplotlib_is_named(run, monkeypatch):
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)
    status, out, err = run("prony legendre --plot a.png")
    assert (status, out) == (2, "") and "pip install" in err and "matplotlib" in err


OTHERWISE_NAMED = ("covariance", "nan_policy", "x")  # --mean, --omit-missing and --variable
FUNCTIONS = {
    "shape": "recover_polygon recover_domain",
    "recurrence": "three_term_recurrence",
    "prony": "solve_prony solve_prony_multivariate read_moments",
    "fit": "fit_exponentials",
    "verify": "verify_prony",
    "stability": "stability_bounds",
    "shifts": "recover_shifts recover_shifts_fourier",
    "piecewise": "recover_piecewise",
    "fourier": "recover_piecewise_smooth",
    "rule": "gauss_rule",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_has_a_flag_and_every_flag_is_documented(run, command):
    flags = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", run(f"{command} --help")[1]))
    for name in FUNCTIONS[command].split():
        _, *options = inspect.signature(getattr(library, name)).parameters
        assert {option.replace("_", "-") for option in options if option not in OTHERWISE_NAMED} <= {
            flag.lstrip("-") for flag in flags
        }
    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text()
    assert flags - {"-h"} <= set(re.findall(r"`(--?[a-z-]+)", manual))


def test_public_reference_data(run, data):
    found = json.loads(run(f"fit '{data}/nist/MGH17.dat' -n 3 --known-rates 0 --json")[1])
    certified = re.search(r"Residual Sum of Squares: *(\S+)", (data / "nist/MGH17.dat").read_text())[1]
    assert float(found["residual_sum_of_squares"]) == pytest.approx(float(certified), rel=1e-9)
    moments = " ".join(f"{2 * (1 - k % 2)}/{k + 1}" for k in range(20))
    assert run(f"verify - '{data}/gauss/legendre_n10.csv' --digits 110", moments)[0] == 0


def test_unknown_dilation(run):
    status, out, _ = run("shifts - --kernel gaussian --dilation common --align", "2 6 26 126")
    assert status == 0 and r"\begin{align*}" in out and r"\sigma &= 2" in out
    kernel, terms = library.kernels.gaussian("sqrt(2)"), ([-1, "1/2", 2, 5], [3, -1, 1, 2])
    text = " ".join(map(str, library.shift_moments(kernel, *terms, 9)))
    status, out, err = run("shifts - --kernel gaussian --dilation common --choose 2", text)
    assert status == 0 and "sigma = sqrt(2)" in out and "2 solutions fit" in err


def test_a_prony_curve(run, tmp_path):
    status, _, err = run(f"prony - --symbols --over t,-5,5 --plot '{tmp_path}/curve.svg'", "1 0 -1 t")
    assert status == 0 and "Union(Interval.open(-oo, -2), Interval.open(2, oo))" in err
    assert "collide" in (tmp_path / "curve.svg").read_text()
    assert "such as t,-5,5" in run("prony - --symbols --over t", "1 0 -1 t")[2]
