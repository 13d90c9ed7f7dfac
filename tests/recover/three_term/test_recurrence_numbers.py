"""Three-term recurrences in numbers, their conditions, and the formulas that their determinants give."""

import itertools
import pickle
import random
from dataclasses import replace
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp
from sympy import Rational as R

import algebraic_sampling as alg
from algebraic_sampling.cli import main
from algebraic_sampling.recover.three_term.patterns import Pattern

a, c, k, m, n, x = sp.symbols("a c k m n x")
N = sp.Symbol("N", positive=True, integer=True)
MOTZKIN = [1, 1, 2, 4, 9, 21, 51, 127, 323, 835, 2188, 5798, 15511, 41835, 113634, 310572, 853467]


def hankel(moments, size):
    return sp.Matrix(size, size, lambda r, c: moments[r + c]).det(method="berkowitz").expand()


def within(value, truth, error):
    with mpmath.workdps(120):
        return abs(value - mpmath.mpmathify(sp.N(truth, 110))) <= error + mpmath.mpf(10) ** -105


def test_digits_are_proved():
    found = alg.three_term_recurrence(sp.gamma(k + sp.sqrt(2)), digits=40)
    assert (found.guarantee, found.digits, found.checked) == ("proved", 40, 40)
    for j in range(1, 40):
        assert within(found.alphas[j], 2 * j + sp.sqrt(2), found.alpha_errors[j])
        assert within(found.betas[j], j * (j - 1 + sp.sqrt(2)), found.beta_errors[j])
        assert found.beta_errors[j] < 1e-40 * found.betas[j]
    assert within(found.beta(60), 60 * (59 + sp.sqrt(2)), 1e-36)
    assert within(found.determinant(2), sp.sqrt(2) * sp.gamma(sp.sqrt(2)) ** 2, 1e-39)
    assert abs(found.polynomial(2, x).subs(x, 0) - 2 - sp.sqrt(2)).n(50) < 1e-39
    assert alg.from_json(found.to_json()) == found == pickle.loads(pickle.dumps(found))


def test_a_zero_is_told_from_a_small_number():
    ended = alg.three_term_recurrence([R(2, 3) ** j + sp.pi**j for j in range(8)], digits=10)
    assert ended.vanishing_determinant == 3 and ended.determinant(4) == 0
    faint = alg.three_term_recurrence([2**j + 3**j + R(5**j, 10**300) for j in range(6)], digits=10)
    assert faint.vanishing_determinant is None and float(faint.betas[2] * 10**300) == pytest.approx(72)


@pytest.mark.parametrize("seed", range(6))
def test_errors_hold_for_all_moments_within_the_noise_and_are_sharp(seed):
    draw, noise = random.Random(seed), R(1, 10**12)
    turn = 1 + sp.I if seed % 3 == 2 else 1
    terms = [(R(draw.randint(-9, 20) + 30 * j, 40), turn * draw.choice([-2, 1, 3])) for j in range(4)]
    moments = [sum(weight * node**j for node, weight in terms) + R(j == 0, 7) for j in range(6 + seed % 2)]
    found = alg.three_term_recurrence(moments, noise=noise)
    values, errors = found.alphas + found.betas, found.alpha_errors + found.beta_errors
    worst = [0] * len(moments)
    for signs in itertools.product((-1, 1), repeat=len(moments)):
        corner = alg.three_term_recurrence([v + s * noise for v, s in zip(moments, signs)], digits=30)
        with mpmath.workdps(40):
            worst = [max(w, abs(p - q)) for w, p, q in zip(worst, values, corner.alphas + corner.betas)]
    assert len(values) == len(moments) and all(w <= e < 30 * w for w, e in zip(worst, errors))


def test_floats_end_where_their_digits_do():
    with pytest.warns(alg.AccuracyWarning, match="cannot be told from zero"):
        found = alg.three_term_recurrence([1 / (j + 1) for j in range(300)])
    assert 10 <= len(found.betas) <= 13 and found.guarantee == "proved" and found.cross_check(20).ok
    for j in range(1, len(found.betas)):
        assert within(found.betas[j], R(j * j, 4 * (4 * j * j - 1)), found.beta_errors[j])
    wrong = replace(found, _table=(*found._table[:3], mpmath.mpf("0.5000001"), *found._table[4:]))
    assert not wrong.cross_check(20).ok and len(found.plot().lines) == 2
    with pytest.raises(alg.PrecisionError, match="more precise"):
        found.alpha(20)
    for call in (lambda: found.alpha(n), found.lambdify, lambda: alg.solve_prony([1, 0], basis=found)):
        with pytest.raises(alg.SamplingError, match="exact moments"):
            call()


def test_flags(tmp_path, capsys):
    (tmp_path / "m.txt").write_text("2\n0\n0.66666667\n0\n0.4\n")
    assert main(["recurrence", str(tmp_path / "m.txt"), "--noise", "1e-6"]) == 0
    assert "beta_1 = 0.33333 +/-" in capsys.readouterr().out
    assert main(["recurrence", "--formula", "1/(k+1)**2", "--digits", "6", "--table", "csv"]) == 0
    assert "0.464286,0.0486111" in capsys.readouterr().out


def test_latex_with_digits():
    tex = alg.three_term_recurrence([F(1, (j + 1) ** 2) for j in range(30)]).latex(digits=6)
    assert r"\beta_{1} &\approx 0.0486111" in tex and len(tex) < 1200


@pytest.mark.parametrize(
    ("call", "words", "mended"),
    [
        (lambda: alg.three_term_recurrence(sp.gamma(n + k + 1), k).alpha("n"), "parameter", None),
        (lambda: alg.three_term_recurrence([1, x, 2]).polynomial(1), "another name", None),
        (lambda: alg.three_term_recurrence("2**(2**k)"), "as a list", [2 ** (2**j) for j in range(8)]),
        (lambda: alg.three_term_recurrence("factorial(factorial(k))"), "as a list", [1, 1, 2, 720]),
        (lambda: alg.three_term_recurrence([1, a], digits=5), "leave digits out", [1, a]),
        (lambda: alg.three_term_recurrence("1/(k+1)", noise=1), "leave it out", "1/(k+1)"),
    ],
)
def test_refusals_and_their_advice(call, words, mended):
    with pytest.raises(alg.InputError, match=words):
        call()
    assert mended is None or alg.three_term_recurrence(mended).betas


def test_the_index_may_be_another_symbol():
    assert alg.three_term_recurrence(sp.gamma(n + k + 1), k).alpha(m) == 2 * m + n + 1


def test_moments_without_a_formula_give_a_table():
    found = alg.three_term_recurrence(sp.gamma((k + 1) / 3))
    moments = [sp.gamma(R(j + 1, 3)).n(60) for j in range(9)]
    assert (
        abs(found.beta(4).n(40) - hankel(moments, 5) * hankel(moments, 3) / hankel(moments, 4) ** 2) < 1e-30
    )
    assert alg.three_term_recurrence([1, sp.sqrt(sp.pi), 4, 3]).beta(1) == 4 - sp.pi


def test_conditions():
    laguerre = alg.three_term_recurrence(sp.rf(a + 1, k)).lambdify(n, a)
    assert laguerre(2, -4) == (1, -4, -3)
    with pytest.raises(alg.InputError, match="break the condition"):
        laguerre(5, -4)  # beta_4 = 0, so there is no alpha_5
    assert alg.three_term_recurrence(sp.gamma(a + k + 1)).conditions == ()
    table = alg.three_term_recurrence([a, 1, c, 2])
    assert {condition.lhs for condition in table.conditions} == {a, a * c - 1}
    faint = alg.three_term_recurrence([sp.rf(-3, N) * value for value in (1, 2, 5, 3)])
    assert faint.alphas[0] == 2 and [condition.lhs for condition in faint.conditions] == [sp.rf(-3, N)]


@pytest.mark.parametrize(
    "moments",
    [
        [sp.catalan(j) + sp.catalan(j + 1) for j in range(25)],
        [sp.catalan(j) - 3 * sp.catalan(j + 1) for j in range(25)],
        [sp.catalan(j) - sp.catalan(j + 1) for j in range(25)],
        [sp.catalan(j) + c * sp.catalan(j + 1) for j in range(15)],
        MOTZKIN[1:],
    ],
)
def test_determinants_that_obey_a_recurrence(moments):
    found = alg.three_term_recurrence(moments[:-4])
    assert found.status == "conjectured" and "conjectured" in found.latex()
    numbers = [sp.S(value).subs(c, 2) for value in moments]
    for size in range((len(moments) + 3) // 2):  # two of them beyond the moments that were given
        assert sp.expand(found.determinant(n).subs({n: size, c: 2})) == hankel(numbers, size)
    assert found.cross_check(15, {c: 2}).ok and alg.from_json(found.to_json()) == found
    assert not replace(found, _hankel=Pattern((), (sp.S.One,))).cross_check(15, {c: 2}).ok


def test_fibonacci_determinants():
    found = alg.three_term_recurrence(sp.catalan(k) + sp.catalan(k + 1))
    assert found.determinant(n) == sp.fibonacci(2 * n + 1)
    assert list(map(float, found.lambdify()(5))) == pytest.approx([found.alpha(5), found.beta(5), 89])
    assert (found.alpha(n).subs(n, 45), found.beta(n).subs(n, 45)) == (found.alpha(45), found.beta(45))
