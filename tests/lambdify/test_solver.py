import ast
import functools
import random
import subprocess
import sys
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels
from tests.lambdify.problems import PROBLEMS, I, Q, distance, flat, operator, prony, x


def run(script):
    names = {"__name__": "script"}
    exec(script, names)
    return names["solve"]


def floats(data):
    return (
        dict(zip(data, floats(list(data.values()))))
        if isinstance(data, dict)
        else [z.real if not (z := complex(m)).imag else z for m in data]
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_planted_answers_in_the_package_and_in_its_script(name):
    function, data, options, planted = PROBLEMS[name]()
    result = function(data, **options, digits=40, solver="mpmath")
    script = result.script()
    answer = run(script)(None, digits=25)
    assert result.guarantee == "estimated" and alg.from_json(result.to_json()) == result
    for attribute, values in planted.items():
        assert distance(getattr(result, attribute), values) < 1e-39
        assert distance(answer[attribute], values) < 1e-24
        assert all(type(z) in (mpmath.mpf, mpmath.mpc) for z in flat(answer[attribute]))
    nodes = [node for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert list(map(ast.unparse, nodes)) == ["import mpmath"]


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.filterwarnings("ignore:a multiple node")
def test_the_errors_of_floats_hold(name):
    function, data, options, planted = PROBLEMS[name]()
    result = function(floats(data), **options, solver="mpmath")
    for attribute, values in planted.items():
        errors = flat(getattr(result, f"{attribute[:-1]}_errors"))
        assert max(errors) < 1e-6
        for z, error, value in zip(flat(getattr(result, attribute)), errors, values, strict=True):
            assert distance([z], [value]) <= error + 1e-50


def test_random_systems():
    draw = random.Random(12)
    for _ in range(12):
        scale = Q(10) ** draw.choice([0, 0, -30, 25])
        places = sorted(
            draw.sample([(a, b) for a in range(-9, 10) for b in (0, 0, -2, 3)][::3], draw.randint(1, 4))
        )
        terms = [
            (
                (a + b * I) * scale / 7,
                [Q(draw.choice([-5, 1, 3]), 2) for _ in range(draw.choice([1, 1, 2, 3]))],
            )
            for a, b in dict.fromkeys(places)
        ]
        result = alg.solve_prony(
            prony(terms, range(2 * sum(len(g) for _, g in terms))), digits=20, solver="mpmath"
        )
        assert distance(result.nodes, [z for z, _ in terms]) < 1e-19 * scale
        assert distance(result.coefficients, [a for _, g in terms for a in g]) < 1e-19


def test_close_nodes_faint_terms_and_many_digits():
    close = alg.solve_prony(
        prony([(Q(1, 3), [1]), (Q(1, 3) + Q(1, 10**40), [-2])], range(4)), digits=50, solver="mpmath"
    )
    assert distance(close.amplitudes, [1, -2]) < 1e-48
    faint = alg.solve_prony([sp.pi * sp.fibonacci(800 + k) for k in range(4)], digits=20, solver="mpmath")
    assert distance(faint.nodes, [1 - sp.GoldenRatio, sp.GoldenRatio]) < 1e-19
    long = alg.solve_prony([2, 0, "2/3", 0], digits=5000, solver="mpmath")
    with mpmath.workdps(5010):
        assert abs(long.nodes[1] ** 2 * 3 - 1) < mpmath.mpf(10) ** -4999


@pytest.mark.parametrize("n", [10, 30])
@pytest.mark.parametrize("solver", ["flint", "mpmath"])
def test_gauss_tables(data, n, solver):
    rows = [line.split(",") for line in (data / f"gauss/legendre_n{n}.csv").read_text().split()[1:]]
    rule = alg.solve_prony([F(2, k + 1) * (1 - k % 2) for k in range(2 * n)], digits=110, solver=solver)
    assert distance(rule.nodes + rule.amplitudes, [Q(row[i]) for i in (0, 1) for row in rows]) < 1e-110


def test_what_has_no_closed_form():
    with mpmath.workdps(20):
        bump = [mpmath.quad(lambda t: (t + 2) ** k * mpmath.exp(mpmath.sin(t)), [0, 1]) for k in range(3)]  # noqa: B023
        wave = [mpmath.quad(lambda t: t**k * mpmath.exp(t**3), [-1, 0.5]) for k in range(10)]  # noqa: B023
    shifted = alg.recover_shifts(bump, alg.Kernel("exp(sin(x))", "x", (0, 1)), solver="mpmath")
    assert distance(shifted.shifts + shifted.amplitudes, [2, 1]) < 1e-16
    series = alg.recover_piecewise(
        wave, (-1, "1/2"), operator=operator(-9 * x**4 - 6 * x, 0, 1), jumps=0, solver="mpmath"
    )
    assert distance([series(Q(1, 3))], [sp.exp(Q(1, 27))]) < series.value_errors[0] < 1e-9


def test_a_script_runs_alone_and_takes_other_data_and_parameters(tmp_path):
    sigma = sp.Symbol("lambda", positive=True)
    script = alg.recover_shifts([2, 6, 18 + 2 * sigma**2], kernels.gaussian(sigma)).script()
    for moments in ([5, "-5/2", F(5, 4) + 45], ["5.000000000000", "-2.5", "46.25"], [5.0, -2.5, 46.25]):
        assert distance(run(script)(moments, **{"lambda": 3})["shifts"], [Q(-1, 2)]) < 1e-11
    with pytest.raises(TypeError, match="lambda"):
        run(script)([5, 1, 2])
    (tmp_path / "solve.py").write_text(
        "import sys; sys.modules.update(sympy=None, flint=None, numpy=None)\n" + script
    )
    assert "shifts = (3.0)" in subprocess.check_output(
        [sys.executable, "-I", tmp_path / "solve.py"], text=True
    )
    longer = run(alg.solve_prony([1, 2]).script())([F(1 + k, 2**k) + 3**k for k in range(6)], digits=60)
    assert distance(longer["coefficients"], [1, Q(1, 2), 1]) < 1e-59


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda **o: alg.solve_prony([1, 2, 5, 7], 1, **o), alg.NoSolutionError),
        (lambda **o: alg.solve_prony([1.0, 2.0, 5.0, 7.0], 1, **o), alg.NoSolutionError),
        (lambda **o: alg.solve_prony([1, 2, 5], **o), alg.TooFewMomentsError),
        (lambda **o: alg.solve_prony([1, x], **o), alg.InputError),
        (lambda **o: alg.solve_prony({0: 1, 2: 4}, stride=2, digits=9, **o), alg.AmbiguousError),
        (lambda **o: alg.recover_shifts([0, 1, 2, 3], kernels.dirac(), **o), alg.NoSolutionError),
        (lambda **o: alg.recover_piecewise([1, 2, 3, 4], (0, 1), degrees=[0, 0], **o), alg.InputError),
        (
            lambda **o: alg.recover_piecewise([1, 2, 4, 8], (0, 1), operator=operator(0, 1), **o),
            alg.TooFewMomentsError,
        ),
        (lambda **o: alg.solve_prony([1, 2], solver="numpy"), alg.InputError),
    ],
)
def test_refusals(call, error):
    with pytest.raises(error):
        call(solver="mpmath")


def test_a_script_takes_the_modified_moments_that_its_result_took():
    script = {}
    exec(alg.solve_prony([3, 0, 0, 0], basis="legendre", support=(2, 5)).script(), script)
    gauss = [3.5 - 1.5 / 3**0.5, 3.5 + 1.5 / 3**0.5]
    for data in (None, [6, 0, 0, 0]):
        assert [float(x) for x in script["solve"](data)["nodes"]] == pytest.approx(gauss, rel=1e-14)
    assert "converted to powers" in script["solve"]([3.0, 0.0, 0.0, 0.0])["warnings"][0]
    with pytest.raises(ValueError, match="at most 4"):
        script["solve"]([3, 0, 0, 0, 0, 0])


def test_moments_that_cancel_almost_to_zero():
    moments = [2**k * (1 - sp.erf(30)) for k in range(4)]
    assert alg.solve_prony(moments, 2, digits=10, solver="mpmath").nodes == (2,)
    assert alg.solve_prony(moments).cross_check(20).ok
    faint = [2**k + sp.exp(-700) * 3**k for k in range(4)]
    assert alg.solve_prony(faint, digits=10, solver="mpmath").nodes == (2, 3)


def test_a_script_runs_at_values_that_meet_the_conditions(capsys):
    moments = alg.piecewise_moments("Piecewise((2, x < c), (1, True))", "x", (0, 1), 6)
    found = alg.recover_piecewise(moments, (0, 1), operator=alg.DifferentialOperator([0, 1], "x"))
    script = {"__name__": "__main__"}
    exec(found.script(), script)
    assert 0 < F(script["EXAMPLE"]["c"]) < 1 and "jumps = " in capsys.readouterr().out


def test_scattered_frequencies_get_a_true_reason():
    def waves(step):
        ks = [step * k for k in (0, 1, 4, 9, 15, 22, 32, 34, 47)]
        return {k: complex(2 * mpmath.expj(-2 * k) + mpmath.expj(k / 2)) for k in ks}

    solve = functools.partial(alg.recover_shifts_fourier, kernel=kernels.dirac(), convention="integral")
    for refused in (solve(waves(1)).script, lambda: solve(waves(1), solver="mpmath")):
        with pytest.raises(alg.InputError, match="scattered"):
            refused()
    with pytest.raises(alg.AmbiguousError, match="modulo 2 pi/2"):
        solve(waves(2))
