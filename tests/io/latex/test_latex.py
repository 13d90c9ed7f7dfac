import random
import re
import shutil
import subprocess
from fractions import Fraction as F

import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels
from tests.io.examples import EXAMPLES, QUINTIC, STORED, a, b, sigma, w, x

ODD_NAMES = [
    *(
        "a_b_c",
        "x^2",
        "50%",
        "#1",
        "a&b",
        "$",
        "{",
        "}",
        "~",
        "a b",
        "x''",
        "[1]",
        "*",
        "_",
        "-",
        "2x",
        "\n\n",
    ),
    *("\\", r"\input{absent}", r"\end{document}", r"x_{\undefined}", r"\hat{\undefined}", "^^5cundefined"),
    *(
        "\u03be",
        "\u03a9\u03bc",
        "x\u2081",
        "\u00e9t\u00e9",
        "\u4e2d",
        r"\xi",
        r"\tilde{x}_{1,2}",
        "sigma_max",
    ),
]


def stored(name):
    return alg.from_json(STORED / f"{name}.json")


def gauss(n, **options):
    return alg.solve_prony([F(1, k + 1) for k in range(2 * n)], **options)


def polynomial(seed, symbols, terms):
    draw = random.Random(seed)
    monomials = (sp.prod(s ** draw.randrange(5) for s in symbols) for _ in range(terms))
    return sum(sp.Rational(draw.randrange(-(10**6), 10**6), draw.randrange(1, 99)) * m for m in monomials)


def large_results():
    """Return results that must be broken to fit a page."""
    long, many, m = polynomial(1, [a, b, sigma], 14), sp.symbols("x1:7"), sp.symbols("m0:6")
    operator = alg.DifferentialOperator([polynomial(j, [x, w], 3) for j in range(3)], x)
    turns = [sp.Rational(1, 3) + sp.I / 7, -sp.I / 3]
    return [
        gauss(13),
        gauss(5, digits=100),
        gauss(3, digits=58),
        alg.solve_prony(alg.prony_moments(turns, [sp.I, sp.Rational(1, 10**90)], 4), digits=70),
        alg.solve_prony([-3, -3 * F(10**600 + 7, 3**900)]),
        alg.solve_prony([1, 2**500 * sp.sqrt(3**201 + 2) / 7**90]),
        alg.solve_prony([m[0], 0, *m[2:4], 0, 1]),
        alg.solve_prony([F(3 + k**5, 7**k) for k in range(12)], digits=12),
        alg.jacobian_factors(many, sp.symbols("a1:7")),
        alg.jacobian_factors([0.3 + 0.1j, 1 / 3, -0.7], [1, 2, [3, 1e-9]]),
        alg.jacobian_factors([sp.CRootOf(x**3 - x - 1, 0), 2], [1, 2]),
        alg.stability_bounds(many[:2], [a, b]),
        alg.stability_bounds([(1, 2), (0.5, -1)], [1, 3]),
        alg.dual_coefficients(kernels.dirac(), 11),
        alg.dual_coefficients(kernels.box(0, 1), 30),
        alg.dual_coefficients(kernels.box(a, b), 5),
        kernels.bspline(9),
        kernels.tensor(kernels.bspline(3), kernels.bspline(4), kernels.box(a, b)),
        alg.Kernel(sp.exp(-long * x**2) * abs(long - x) + sp.besselj(2, long) + x**long, x),
        alg.Kernel("x + y", ["x", "y"], support=[(0, 1), (0, "1 - x")]),
        alg.DifferentialOperator([long, -1, -long * w, sp.CRootOf(x**3 - x - 1, 1)], w),
        alg.moment_recurrence(operator, [0, a, 1]),
        operator.deltas(a + 1),
        alg.noise_experiment([0.1, 0.3, 0.5, 0.7, 0.9], [1] * 5, {"start": [0, 2]}, trials=1),
        alg.verify_prony([1, 0, -2, -6], [1, 2], [2, -1], noise=10),
    ]


def typeset(displays, folder, size=10):
    """Compile the displays, and fail if one is wider than the text or a page overflows."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage{{amsmath,amssymb}}\begin{{document}}"
    body = "".join(f"\n\nDisplay {i}\n{display}" for i, display in enumerate(displays))
    (folder / "page.tex").write_text(f"{preamble}{body}\n\\end{{document}}\n", encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.findall(
        r"(?:Overfull|Missing character|LaTeX Warning).*", (folder / "page.log").read_text()
    )


def boxed(tex):
    """Set math at its natural width, which a display would shrink, in a line that TeX checks."""
    return rf"\par\hbox to\textwidth{{$\displaystyle {tex}$\hfil}}"


@pytest.mark.parametrize("size", [10, 11, 12])
def test_every_type_compiles_and_fits(size, tmp_path):
    results = list(map(stored, EXAMPLES))
    texts = [result.latex() for result in results]
    texts += [result.latex({"x": "xi_0", "a": "weight", "m": r"\mu"}, digits=4) for result in results]
    for part in ("jacobian", "vandermonde_inverse", "inverse"):
        texts.append(stored("jacobian_exact").latex(part=part))
    typeset([*map(boxed, texts), *(rf"\[{tex}\]" for tex in texts)], tmp_path, size)


def test_large_results_fit_the_pages(tmp_path):
    results = large_results()
    typeset([result.latex(environment="align*") for result in results], tmp_path, 11)
    typeset([rf"\setbox0\vbox{{{boxed(result.latex())}}}" for result in results], tmp_path, 11)


def test_6000_digits_compile(tmp_path):
    result = alg.solve_prony([3, 1], digits=6000)
    assert result.latex().count("3") == 6000 + 1
    typeset([result.latex(environment="align*")], tmp_path)


def test_odd_names_compile(tmp_path):
    texts = []
    for name in ODD_NAMES:
        s = sp.Symbol(name)
        operator = alg.DifferentialOperator([s**2, 1, s], s)
        texts += [
            alg.solve_prony([1, s**2 + sp.Function(name)(s) ** 2 + sp.IndexedBase(s)[1]]).latex(),
            operator.latex(),
            alg.DifferentialOperator([1, x], x).moments(s).latex(),
            alg.Kernel(s**2, s).latex(),
            stored("points_exact").latex({"x": name, "a_1": name}),
        ]
    typeset([rf"\[{tex}\]" for tex in texts], tmp_path)
    assert not any(r"\undefined" in tex or r"\input" in tex for tex in texts)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("prony_exact", {}, r"x_{1} &= - \frac{\sqrt{3}}{3}"),
        (
            "prony_exact",
            {"names": {"x": "xi", "a": "w"}},
            r"\xi_{2} &= \frac{\sqrt{3}}{3},\quad & w_{2} &= 1",
        ),
        ("prony_exact", {"names": {"x_2": "omega"}}, r"\omega &= \frac"),
        ("prony_proved", {}, r"x_{2} &\approx 0.577350269189625764509148780502 "),
        ("prony_proved", {"digits": 5}, r"x_{2} &\approx 0.57735,"),
        ("prony_proved", {"digits": 80}, r"0.577350269189625764509148780502 "),
        ("prony_inexact", {}, r"0.30000000000000 + 0.50000000000000\, i \pm 2.4 \times 10^{-15}"),
        ("prony_confluent", {}, r"a_{1,1} &= \frac{1}{2}"),
        ("prony_quintic", {}, r"q_{1}(z) &= z^{5} + 6 z^{2} - z - 1"),
        ("prony_quintic", {}, r"x_{1} &\approx -1.84183461681422, \quad q_{1}(x_{1}) = 0"),
        ("prony_symbolic", {"names": {"m": "mu"}}, r"\text{if} &\quad \mu_{0} \mu_{2} - \mu_{1}^{2} \neq 0"),
        ("prony_symbolic", {}, r"\sqrt{\Delta_{1}}"),
        ("identified_conjectured", {}, "conjectured"),
        ("fit", {}, r"r_{1} &= -0.6931477 \pm 3.5 \times 10^{-7}"),
        ("points_exact", {}, r"x^{2}_{1} &= 3,\quad & x^{2}_{2} &= \frac{2}{5}"),
        ("bounds_proved", {"digits": 1}, r"\varepsilon_{0} &= 3.8 \times 10^{-4}"),
        ("verification_wrong", {}, r"\mathrm{error}(x_{2}) &\leq 1.0 \times 10^{-6}"),
        ("jacobian_exact", {"names": {w: "y"}}, r"a b \left(x - y\right)^{4}"),
        ("kernel_spline", {}, r"\text{for}\: 1 \leq x < 2"),
        ("kernel_moments", {}, r"\mu_{2} &= 0.375000"),
        ("operator", {}, r"\mathfrak{D} &= w + x\, \frac{\mathrm{d}}{\mathrm{d}x} + \left(x^{2} + 1\right)"),
        ("deltas", {}, r"a_{1,j} &= \left(a^{2} + 1\right)\, \left(g(x_{j}^{+}) - g(x_{j}^{-})\right)"),
        ("combination", {}, r"m_{k}(\mathfrak{D} g) &= k \left(k - 1\right)\, m_{k - 2} + "),
        ("recurrence", {}, r"0 &= 2 \left(k + 1\right)\, m_{k} - (k + 2)\, m_{k + 1}"),
    ],
)
def test_notation(name, options, words):
    assert words in stored(name).latex(**options)


def test_only_supported_digits_are_printed():
    moments = [2 * F(1, 7) ** k - F(5, 3) ** k / 3 for k in range(4)]
    tex = alg.solve_prony(moments, noise=1e-9).latex()
    printed = re.findall(r"= (-?[0-9]+\.([0-9]+)) \\pm", tex)
    for (text, places), truth in zip(printed, [F(1, 7), 2, F(5, 3), F(-1, 3)], strict=True):
        assert 6 <= len(places) <= 9 and abs(F(text) - truth) <= F(1, 10 ** len(places))


def test_a_fitted_piece_has_its_supported_digits():
    moments = [round(float(sp.Rational(1, 3 * (k + 1))), 6) for k in range(6)]
    found = alg.recover_piecewise(moments, (0, 1), operator=alg.DifferentialOperator([0, 1], x), noise=1e-6)
    assert re.search(r"g_\{0\}\(x\) &= 0\.3{5,6}\s", found.latex())


def test_the_value_of_a_root_has_true_digits():
    root = str(sp.CRootOf(x**5 + 6 * x**2 - x - 1, 0).n(45))
    assert root[:41] in alg.solve_prony(QUINTIC).latex(digits=45)


def test_close_roots_are_told_apart():
    roots = [sp.CRootOf(x**5 - 2 * (10**8 * x - 1) ** 2, i) for i in range(2)]
    values = re.findall(r"approx ([0-9.]+)", alg.DifferentialOperator(roots, w).latex())
    assert len(set(values)) == 2


def read_back(tex):
    """Return the right side of one equation in +, -, *, /, powers and letters, as a SymPy expression."""
    text = re.sub(r"\\\\\n&\\quad \{\} |\\(?:Big[lr]?|left|right)|\n\\end\{aligned\}", "", tex.split("&=")[1])
    text = re.sub(r"(?<=[0-9]) (?=[0-9])", "", text).replace(r"\cdot", "*")
    text = re.sub(r"\^\{([^{}]*)\}", r"**(\1)", text).replace(r"\sqrt", " sqrt")
    text = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", text)
    return sp.parse_expr(text.replace("{", "(").replace("}", ")"), transformations="all")


@pytest.mark.parametrize("seed", range(6))
def test_a_broken_formula_keeps_its_value(seed):
    p, q, r, s = (polynomial(4 * seed + i, [a, b], 7) for i in range(4))
    value = -(3**150) * p * q**2 / (7 * r * s**3) - sp.sqrt(p) / 5**200 + a / r - sp.Rational(2**400, 3**99)
    tex = alg.Kernel(value, x).latex()
    point = {a: sp.Rational(2, 3), b: sp.Rational(-5, 7)}
    assert tex.count("\\\\\n") > 10 and read_back(tex).xreplace(point) == value.xreplace(point)


def test_the_blocks_of_a_wide_matrix_hold_every_entry():
    tex, found = alg.dual_coefficients(kernels.gaussian(1), 27).latex(), sp.zeros(28)
    for k, l, body in re.findall(r"C_\{(\d+)\S*,\\,(\d+)\S* &= [^\n]*\n(.*?)\n\\end", tex, re.DOTALL):
        block = sp.Matrix([[int(c.replace(" ", "")) for c in row.split("&")] for row in body.split(r"\\")])
        found[int(k), int(l)] = block
    assert found == sp.Matrix(28, 28, lambda k, l: sp.hermite_prob(k, x).coeff(x, l))


@pytest.mark.parametrize(
    "options", [{"names": ["x"]}, {"names": {"x": 1}}, {"digits": 0}, {"environment": "x"}]
)
def test_bad_options(options):
    with pytest.raises(alg.InputError, match=next(iter(options))):
        stored("prony_exact").latex(**options)


def test_jupyter():
    assert stored("duals")._repr_latex_() == f"$\\displaystyle {stored('duals').latex()}$"
    assert alg.solve_prony([3, 1], digits=50_000)._repr_latex_() is None
