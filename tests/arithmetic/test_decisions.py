import itertools
import random

import pytest
import sympy as sp

from algebraic_sampling import InputError
from algebraic_sampling.arithmetic import decisions as d

a, b = sp.symbols("a b", positive=True)
r, s = sp.symbols("r s", real=True)
N = sp.Symbol("N", positive=True, integer=True)
u = sp.Symbol("u")


@pytest.mark.parametrize(
    ("given", "condition", "truth"),
    [
        ((), a > 1, None),
        ((), sp.Ne(a + 1, 0, evaluate=False), True),
        ((), sp.Ne(N - 1, 0), None),
        ((), sp.Gt((a + 1) ** 2 - a**2, 0, evaluate=False), True),
        ((), sp.Gt(sp.pi**sp.E - sp.E**sp.pi, 0, evaluate=False), False),
        ((), sp.Eq(sp.cos(1) ** 2 + sp.sin(1) ** 2, 1, evaluate=False), True),
        ((), sp.Gt(sp.exp(-1000) + 1, 1, evaluate=False), True),
        ((a > 3,), a > 1, True),
        ((a > 3,), a < 2, False),
        ((a > 3,), a > 4, None),
        ((a > 3,), sp.Ne(a, 3), True),
        ((a >= 3,), sp.Ne(a, 3), None),
        ((a < b,), a * r**2 <= b * r**2, True),
        ((sp.re(u) > 2,), sp.re(u) > 1, True),
        ((sp.Ne(u, 1),), sp.Ne(2 - 2 * u, 0), True),
        ((sp.Eq(N, 1),), sp.Ne(N, 2), True),
        ((r > 0, r < s, s < u, u < sp.pi), sp.Ne(u, 0), True),
        ((r > 0, r < s, s < u, u < sp.pi), r >= 4, False),
        ((r >= 0, r <= s, s <= u), u > 0, None),
        ((r > N, s > r), s > 1, True),
        ((a > 3,), (a > 1) & (b > 1), None),
        ((a > 3,), (a > 1) | (b > 1), True),
    ],
)
def test_settled(given, condition, truth):
    with d.collecting(*given):
        assert d.settled(condition) is truth


def test_what_is_settled_holds_at_every_allowed_point():
    draw = random.Random(3)
    grid = [sp.Rational(n, 2) for n in range(-5, 8)]

    def relation():
        left = sum(draw.randint(-2, 2) * term for term in draw.sample([a, r, r * a, r**2, 1], 2))
        return draw.choice([sp.Gt, sp.Ge, sp.Lt, sp.Ne, sp.Eq])(left, draw.randint(-2, 2), evaluate=False)

    decided = 0
    for _ in range(60):
        given, claim = (relation(), relation()), relation()
        with d.collecting(*given):
            truth = d.settled(claim)
        if truth is not None:
            decided += 1
            for point in ({a: p, r: q} for p in grid[6::2] for q in grid):
                *granted, met = (bool(c.func(c.lhs.subs(point), c.rhs)) for c in (*given, claim))
                assert not all(granted) or met == truth, (given, claim, point)
    assert decided > 5


def test_an_open_condition_is_stated_or_refused():
    with pytest.raises(InputError, match="the integral converges only if a > 3.*leave open"):
        d.require(a > 3, "the integral converges")
    with d.collecting() as stated:
        d.require(a > 1)
        d.require(a > 3)
        d.require_nonzero(a * (2 - 2 * b) ** 2 / (r + 1))
        with pytest.raises(InputError, match="which is not so"):
            d.require(a < 2)
    assert stated == [a > 3, sp.Ne(b - 1, 0)]


def test_a_chosen_side_is_stated_and_kept():
    with d.collecting() as stated:
        side = d.choose(a < b)
        assert d.choose(2 * b > 2 * a) is side
    assert stated == [a < b if side else a >= b]


def test_a_case_requires_only_where_it_counts():
    def generic():
        d.require_nonzero(N - 1)
        d.require(a > 2)
        return 1 / (N - 1)

    with d.collecting() as stated:
        value = d.by_cases((sp.Eq(N, 1), lambda: sp.S(7)), (a < 0, None), (True, generic))
    assert [value.subs(N, n) for n in (1, 3)] == [7, sp.S.Half]
    d.check_conditions(stated, {N: sp.S(1), a: sp.S(1)})
    with pytest.raises(InputError, match="a > 2"):
        d.check_conditions(stated, {N: sp.S(2), a: sp.S(1)})


@pytest.mark.parametrize("value", [sp.I, sp.S(3), sp.S(-4), 4 + sp.I])
def test_values_that_break_an_inequality(value):
    assert not d.holds(u > 3, {u: value})


def test_a_condition_that_has_no_value_does_not_hold():
    assert not d.holds(sp.Ne(1 / u, 0, evaluate=False), {u: sp.S.Zero})


def test_allowed_values_reach_both_sides_and_keep_the_conditions():
    points = list(itertools.islice(d.allowed_values([r, N], [a > 40], [abs(r - 17)]), 60))
    assert all(p[a] > 40 and p[N].is_Integer and p[N] > 0 for p in points)
    assert {sp.sign(p[r] - 17) for p in points} == {-1, 0, 1} and {1, 2} <= {p[N] for p in points}


@pytest.mark.parametrize(
    ("expression", "zero"),
    [
        (abs(r) - r, False),
        (sp.rf(-3, N), False),
        (sp.sqrt(u**2) - u, False),
        (sp.Max(a, 5) - 5, False),
        (sp.sin(r) ** 2 + sp.cos(r) ** 2 - 1, True),
        (sp.cos(sp.pi * N / 2) * sp.sin(sp.pi * N / 2), True),
        ((r + s) ** 2 - r**2 - s**2 - 2 * r * s, True),
    ],
)
def test_vanishes(expression, zero):
    assert d.vanishes(expression) is zero


def test_samples_alone_do_not_make_a_zero():
    late = sp.floor(a / 1000)
    with pytest.raises(InputError, match="leave open"):
        d.vanishes(late)
    with d.collecting() as stated:
        assert d.vanishes(late) and d.vanishes(sp.gamma(a + 1) - a * sp.gamma(a))
    assert stated == [sp.Eq(late, 0)]


@pytest.mark.parametrize("bound", [1, sp.Rational(1, 7), sp.Rational(1, 1000)])
def test_the_end_of_a_closed_range_stands_for_no_other_value(bound):
    with d.collecting(a <= bound) as stated:
        assert not d.vanishes(a - bound) and not stated


def test_common_names_have_different_sample_values():
    names = sp.symbols("a:z A:Z m:12 x:6 a:6 xi eta alpha beta omega")
    assert len(set(d.sample_values(names).values())) == len(names)


@pytest.mark.parametrize("base", [sp.Rational(4 * 601, 1031), -12])
def test_a_power_with_a_fine_exponent(base):
    value = d.substituted(3 * r**-u, {r: sp.S(base), u: sp.Rational(1234567, 1000003)})
    assert complex(value) == pytest.approx(3 * complex(base) ** -(1234567 / 1000003))


def test_allowed_values_meet_a_chain():
    jumps = sp.symbols("p q r s", real=True)
    chain = [left < right for left, right in itertools.pairwise([sp.S(-1) / 3, *jumps, sp.S.Half])]
    points = list(itertools.islice(d.allowed_values(jumps, chain), 3))
    assert len(points) == 3 and all(link.subs(point) for link in chain for point in points)
