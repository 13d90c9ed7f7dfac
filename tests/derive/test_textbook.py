"""Moments and duals of the textbooks against their known values, and the advice of the refusals."""

import mpmath
import pytest
import sympy as sp
from sympy import Rational, S, cos, exp, gamma, log, oo, pi, sin, sqrt, zeta

import algebraic_sampling as alg

D, Kernel, moments = alg.DifferentialOperator, alg.Kernel, alg.piecewise_moments
x, y, k, l, s, t, u = sp.symbols("x y k l s t u")
a, b, w = sp.symbols("a b w", positive=True)
N = sp.Symbol("N", positive=True, integer=True)


def test_infinite_ends_and_a_symbolic_index():
    assert moments(exp(-x), x, (0, oo), 3) == [1, 1, 2]
    assert moments("x*log(x)", "x", (0, 1), k) == -1 / (k + 2) ** 2


@pytest.mark.parametrize(
    ("weight", "transform"),
    [
        (x**3 / (exp(x) - 1), gamma(s + 3) * zeta(s + 3)),
        (1 / (exp(x) + 1), sp.Piecewise((log(2), sp.Eq(s, 1)), (gamma(s) * sp.dirichlet_eta(s), True))),
        (x / sp.sinh(x), 2 * (1 - 2 ** (-s - 1)) * gamma(s + 1) * zeta(s + 1)),
        (sp.besselk(0, x), 2 ** (s - 2) * gamma(s / 2) ** 2),
        (sp.airyai(x), gamma(s) / (3 ** ((s + 2) / 3) * gamma((s + 2) / 3))),
    ],
    ids=str,
)
def test_weights_of_physics(weight, transform):
    kernel = Kernel(weight, x, (0, oo))
    for j in range(4):
        for found in (kernel.moment(j), kernel.moment(k).subs(k, j)):
            assert abs((found - transform.subs(s, j + 1)).evalf(30, chop=True)) < 1e-25


def test_airy_needs_one_integral():
    assert sp.Tuple(*moments(sp.airyai(x), x, (0, 1), 8)).atoms(sp.Integral) == {
        sp.Integral(sp.airyai(x), (x, 0, 1))
    }


def test_signs_and_resonances_of_parameters():
    larger = moments(sp.Max(a * x, b * x), x, (0, 1), 1)
    assert (larger, larger.conditions) in (([b / 2], (b > a,)), ([a / 2], (a > b,)))
    assert moments(abs((a - 1) * x), x, (0, 1), 1) == [abs(a - 1) / 2]
    (overlap,) = moments(sin(N * pi * x) * sin(pi * x), x, (0, 1), 1)
    assert [overlap.subs(N, n) for n in (1, 2, 3)] == [S.Half, 0, 0]
    arch = moments(abs(sin(a * x)), x, (0, 1), 2)
    assert arch[0].subs(a, pi / 2) == 2 / pi and not sp.And(*arch.conditions).subs(a, 4)


def test_duals_at_a_resonant_order():
    assert alg.dual_coefficients(Kernel(1 / x**2, x, (1, 2)))[k, l].subs({k: 1, l: 0}) == -4 * log(2)


def test_duals_of_singular_and_heavy_kernels():
    assert alg.dual_coefficients(Kernel(sp.besselk(0, x), x, (0, oo)), 2)[1, 0] == -4 / pi**2
    pareto = alg.dual_coefficients(Kernel(x**-a, x, (1, oo)), 2)
    assert (pareto[0, 0], pareto.conditions) == (a - 1, (a > 3,))


def test_a_narrow_gaussian_as_text():
    assert float(Kernel("exp(-x**2/(2*0.0001**2))", x).moment(0)) == pytest.approx(float(sqrt(2 * pi)) / 1e4)


@pytest.mark.parametrize(
    ("kernel", "dual"),
    [
        (Kernel(1, x, (-S.Half, S.Half)), w / (2 * sin(w / 2))),
        (alg.kernels.box("-1/2", "1/2"), w / (2 * sin(w / 2))),
        (Kernel(1 / sp.cosh(x), x), sp.cosh(pi * w / 2) / pi),
        (Kernel(1 / (1 + x**2), x), exp(w) / pi),
    ],
)
def test_the_dual_of_a_cosine_is_real(kernel, dual):
    assert alg.convolution_dual(kernel, [cos(w * t)], t)[0, 0] == dual


@pytest.mark.parametrize(
    "formula", ["1/cosh(x)", "1/cosh(x/2 - 1)**2", "exp(-x**2)*cos(x)", "exp(-Abs(x))*sin(Abs(x) + pi/4)"]
)
def test_the_formulas_of_a_real_kernel_are_real(formula):
    kernel = Kernel(formula, x)
    duals = alg.dual_coefficients(kernel)
    psi = duals.polynomial(k, t)
    assert not sp.Tuple(psi, duals[k, l], kernel.moment(k), kernel.generating_function(s)).has(sp.I)
    assert abs((psi.subs(k, 4).doit() - duals.polynomial(4, t)).subs(t, Rational(2, 3)).evalf()) < 1e-12


def test_the_duals_of_the_fermi_weight():
    duals = alg.dual_coefficients(Kernel(1 / (exp(x) + 1), x, (0, oo)))
    assert float(duals[k, l].subs({k: 1, l: 0})) == pytest.approx(float(-(pi**2) / 12 / log(2) ** 2))


def test_the_digamma_function_is_typeset_as_psi():
    assert (
        r"\psi\left(a + 1\right)" in alg.solve_prony(moments(x**a * exp(-x) * log(x), x, (0, oo), 2)).latex()
    )


def test_a_transform_has_its_value_at_zero():
    assert Kernel(1 / sp.cosh(x) ** 2, x).transform(s).subs(s, 0) == 2
    assert Kernel(x / sp.sinh(x), x).transform(s).subs(s, 0) == pi**2 / 2


def test_airy_on_the_whole_line():
    assert moments(sp.airyai(x), x, (-oo, oo), 1) == [1]


def test_the_transform_of_an_even_kernel_is_real():
    assert (
        Kernel(1, x, (-1, 1)).transform(w) == moments(exp(sp.I * w * x), x, (-1, 1), 1)[0] == 2 * sin(w) / w
    )


def test_a_slice_of_the_corpus(monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath / "tests" / "benchmarks")
    import textbook

    entries = [entry for _, _, *entry in textbook.corpus()]
    assert len(entries) >= 150
    assert {textbook.run(*entry)[0] for entry in [*entries[:100:24], entries[-1]]} == {"right"}
    monkeypatch.setattr(alg, "piecewise_moments", lambda *arguments: moments(*arguments) * 1.0001)
    assert textbook.run(*entries[0])[0] == "wrong"


# Each refusal below is followed by doing what it says.

AWKWARD = Kernel(x**x, x, (0, 1))
MASS = mpmath.mpf("0.7834305107121344")  # the sophomore's dream


def refusal(call, *arguments, **options):
    with pytest.raises(alg.SamplingError) as caught:
        call(*arguments, **options)
    assert not isinstance(caught.value, alg.InternalError)
    return str(caught.value)


def test_advice_for_moments():
    assert "Give values to a, and pass digits" in refusal(moments, x ** (a * x), x, (0, 1), 1)
    assert "Pass digits" in refusal(moments, x**x, x, (0, 1), 1)
    assert "pass a count for k, with digits" in refusal(moments, x**x, x, (0, 1), k)
    assert moments(x**x, x, (0, 1), 1, digits=15) == pytest.approx([MASS])


def test_advice_for_a_kernel():
    assert "with a symbol for the index" in refusal(AWKWARD.moment, 0)
    assert float(AWKWARD.moment(k).subs(k, 0).evalf()) == pytest.approx(MASS)
    assert "shift_coefficients takes digits" in refusal(AWKWARD.transform, 0)
    assert alg.shift_coefficients(AWKWARD, [0], [1], [0], convention="integral", digits=15)[
        0
    ] == pytest.approx(MASS)


def test_advice_for_duals():
    assert "without an order" in refusal(alg.dual_coefficients, AWKWARD, 1)
    assert float(alg.dual_coefficients(AWKWARD)[0, 0].evalf()) == pytest.approx(1 / MASS)
    pareto = Kernel(x**-a, x, (1, oo))
    assert "give dual_coefficients an order" in refusal(alg.dual_coefficients, pareto)
    assert alg.dual_coefficients(pareto, 0)[0, 0] == a - 1


def test_advice_for_heavy_tails():
    lorentz = Kernel(1 / (1 + x**2), x)
    assert "recover_shifts_fourier" in refusal(alg.dual_coefficients, lorentz, 2)
    data = {n: 3 * pi * exp(-n + sp.I * n / 2) for n in range(2)}
    assert alg.recover_shifts_fourier(data, lorentz, convention="integral").shifts == (S.Half,)


def test_advice_for_a_family():
    box = Kernel(1, x, (0, 2))
    family = sp.sympify(refusal(alg.convolution_dual, box, [t * cos(t)], t).rpartition(": ")[2])
    duals = alg.convolution_dual(box, family, t)
    image = sp.Integral(duals.polynomial(3, x + 1), (x, 0, 2))
    assert complex(image.evalf()) == pytest.approx(complex(family[3].subs(t, 1)))
    assert "into 0: leave out" in refusal(alg.convolution_dual, box, [1, cos(pi * t)], t)
    assert alg.convolution_dual(box, [1], t)[0, 0] == S.Half


def test_advice_for_breaks():
    wave = abs(sin(N * x))
    assert "give N a value" in refusal(moments, wave, x, (0, pi), 1)
    assert moments(wave.subs(N, 3), x, (0, pi), 1) == [2]
    assert "write it as a Piecewise" in refusal(moments, sp.floor(x**2), x, (0, "5/4"), 1)
    assert moments(sp.Piecewise((0, x < 1), (1, True)), x, (0, "5/4"), 1) == [Rational(1, 4)]


def test_advice_for_an_equation():
    assert "from_ode" in refusal(D.from_function, sp.mathieuc(1, 0, x) + sp.tan(x), x)
    f = sp.Function("f")(x)
    assert D.from_ode(f.diff(x, 2) + f) == D.from_function(cos(x), x)
