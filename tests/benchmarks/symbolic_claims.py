"""Draw problems with symbols from a grammar, and count the answers that are false at values which they allow.

    python tests/benchmarks/symbolic_claims.py [--cases 2000] [--first 0] [--show refused] [--kinds duals]

A seed fixes a problem. Its answer is judged without the package, at up to eight values that meet the symbols'
assumptions and the answer's conditions. Half of the draws take small whole numbers, where terms resonate. A
formula that has no value there is false, and so is one that gives a value to a divergent integral.
The exit status is 1 if any answer is false, any error internal, or any call longer than the limit.
"""

import argparse
import contextlib
import functools
import itertools
import math
import random
import sys
import time
import warnings
from collections import Counter, defaultdict
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from judge import NoVerdict, TooSlow, Wrong, agree, holds, integrals, limit, numeric, value, x
from sympy import Abs, I, Max, Min, Rational, cos, exp, gamma, log, oo, pi, sin, sqrt

import algebraic_sampling as alg

VERDICTS = ("right", "refused", "unjudged", "false", "error", "slow")
a, b, xi, eta = sp.symbols("a b xi eta", positive=True)
A, c = sp.symbols("A c")
r, q, p = sp.Symbol("r", real=True), sp.Symbol("q", negative=True), sp.Symbol("p", nonnegative=True)
N, M = sp.Symbol("N", integer=True, positive=True), sp.Symbol("M", integer=True)
J, z, y = sp.Symbol("J", odd=True), sp.Symbol("z", nonzero=True), sp.Symbol("y", imaginary=True)
K, k, l, n = sp.symbols("K k l n", integer=True, nonnegative=True)
HALF = sp.S.Half
POSITIVE = [*map(Rational, (1, 1, 2, 3, 5, "1/2", "1/3", "3/4", "1/7", "7/5", "5/2", "9/2"))]
VALUES = [*POSITIVE, *(-v for v in POSITIVE), sp.S.Zero, sp.S.Zero, HALF + I, -1 + I / 3, I, -2 * I]
REAL, POSITIVE_SYMBOLS = (a, a, r, r, q, p, z, N, M, K, J), (a, b, N)
ANY = (*REAL, b, c, c, y)
JUDGED_VALUES = 8


class Weight(NamedTuple):
    """A formula on an interval, with point masses (factor, place, derivative).

    The moment k converges if and only if the real part of each of `margins` is positive.
    """

    formula: sp.Expr
    interval: tuple
    margins: tuple = ()
    deltas: tuple = ()

    @property
    def whole(self):
        return self.formula + sum(f * sp.DiracDelta(x - at, order) for f, at, order in self.deltas)

    def moments(self, values, powers):
        """Return (value, size) for each power. The value of a divergent integral is nan."""
        low, high = (sp.S(end).xreplace(values) for end in self.interval)
        try:
            formula = self.formula.xreplace(values)
            if not low < high:
                raise NoVerdict
        except (TypeError, ValueError):  # a break is not real
            raise NoVerdict from None
        margins = {j: [value(m, values | {k: sp.S(j)}).real for m in self.margins] for j in powers}
        good = [j for j in powers if min(margins[j], default=1) > 0]
        found = dict(zip(good, integrals(formula, (low, high), good)))
        for (factor, at, order), j in itertools.product(self.deltas, good):
            if low <= (at := sp.S(at).xreplace(values)) <= high:
                mass = value(factor * (-1) ** order * sp.diff(x**j, x, order), values | {x: at})
                found[j] = (found[j][0] + mass, found[j][1] + abs(mass))
        return [found.get(j, (complex("nan"), 1)) for j in powers]


# The grammar


def fraction(draw):
    return Rational(draw.choice([-3, -2, -1, 1, 2, 3, 5]), draw.choice([1, 1, 2, 3]))


def linear(draw, symbols):
    """Return a symbol, or a multiple of one, or one plus a number or another."""
    s = draw.choice(symbols)
    return draw.choice([s, s, s, -s, 2 * s, s - 1, s + HALF, s - draw.choice(symbols) / 2])


def amplitude(draw):
    return draw.choice([1, 1, fraction(draw), A, linear(draw, ANY)])


def on_an_interval(draw):
    low, high = interval = draw.choice([(0, 1), (0, 1), (-1, 2), (1, 3), (-1, 1), (0, b), (0, pi)])
    u, v, s = linear(draw, REAL), linear(draw, REAL), linear(draw, ANY)
    wave, other = draw.choice([sin, cos]), draw.choice([sin, cos])
    place = draw.choice([xi, xi, r, c, a / 2, 1 / (1 + a), Rational(2, 3)])
    shapes = [
        amplitude(draw) + s * x + fraction(draw) * x**2,
        exp(s * x) * x ** draw.randrange(2),
        exp(s * x) + amplitude(draw) * exp(draw.randint(1, 2) * x),
        wave(s * x + draw.choice([0, 0, 1])),
        wave(draw.choice([N, M]) * pi * x) * other(draw.choice([1, 2, N]) * pi * x),
        wave(draw.choice([N, M, a]) * x) * other(draw.choice([1, 2, b]) * x),
        exp(u * x) * wave(v * x),
        Abs(u * x),
        Abs(x - place) * draw.choice([1, x, exp(x)]),
        Abs(u * x + v),
        draw.choice([Max, Min])(u * x, draw.choice([v * x, v, 1 - x, 0])),
        sp.Heaviside(x - place) * draw.choice([1, x, exp(s * x)]),
        sp.sign(u) * x + sp.sign(x - place),
        sp.Piecewise((amplitude(draw), x < place), (s * x, True)),
        sp.Piecewise((amplitude(draw), x < xi), (wave(x), x < eta), (s, True)),
        sp.Piecewise((1, u * x < 1), (x, True)),
        exp(-a * x**2),
    ]
    singular = [
        Weight(x**s * log(x) ** draw.randrange(2), (0, draw.choice([1, 2, b])), (s + k + 1,)),
        Weight(x**s * (1 - x) ** u, (0, 1), (s + k + 1, u + 1)),
        Weight((1 - x**2) ** u, (-1, 1), (u + 1,)),
        Weight(x**s, (1, draw.choice([2, 1 + b]))),
        Weight(1 / (x + a), (0, 1)),
        Weight(sqrt(b**2 - x**2), (-b, b)),
    ]
    return draw.choice([*(Weight(shape, interval) for shape in shapes), *singular])


def on_a_line(draw):
    u, s, t = linear(draw, REAL), linear(draw, ANY), draw.choice(POSITIVE_SYMBOLS)
    half, line = (0, oo), (-oo, oo)
    return draw.choice(
        [
            Weight(exp(-s * x), half, (s,)),
            Weight(x**s * exp(-t * x), half, (s + k + 1,)),
            Weight(x**u * exp(-(x ** draw.choice([2, 3, HALF]))), half, (u + k + 1,)),
            Weight(x ** (t - 1) * exp(-x) * log(x), half),
            Weight(x ** (s - 1) * exp(-t * x) / gamma(t + 1), half, (s + k,)),
            Weight(exp(-t * x) * draw.choice([sin, cos])(u * x), half),
            Weight(x**-s, (1, oo), (s - k - 1,)),
            Weight((1 + x) ** -u, half, (u - k - 1,)),
            Weight((1 + x**2) ** -u, line, (2 * u - k - 1,)),
            Weight(exp(-t * Abs(x - draw.choice([0, r, 1]))), line),
            Weight(exp(-Abs(x) + u * x), line, (1 - u, 1 + u)),
            Weight(exp(-u * x**2) * draw.choice([1, 1 + x, Abs(x)]), line, (u,)),
            Weight(exp(-((x - u) ** 2) / t), line),
            Weight(Max(0, t - Abs(x)), line),
            Weight(sp.Heaviside(x - u) * exp(-t * x), line),
            Weight(1 / sp.cosh(t * x), line),
            Weight(x**t / (exp(x) + draw.choice([1, -1])), half),
        ]
    )


def weight(draw, deltas=0.0):
    """Return a weight that has three moments at some values of its symbols."""
    found = (on_an_interval if draw.random() < 0.6 else on_a_line)(draw)
    convergence = [sp.re(margin.subs(k, j)) > 0 for margin in found.margins for j in (0, 2)]
    if next(points(draw, sp.Tuple(*convergence).free_symbols, convergence), None) is None:
        return weight(draw, deltas)
    found = found._replace(formula=found.formula * draw.choice([1, 1, fraction(draw), b]))
    places = [*(end for end in found.interval if sp.S(end).is_finite), 1, HALF, xi, r]
    count = draw.randint(1, 2) * (draw.random() < deltas)
    masses = [(amplitude(draw), draw.choice(places), draw.choice([0, 0, 1, 2])) for _ in range(count)]
    return found._replace(deltas=tuple(masses))


def sequence(draw):
    """Return moments as a formula in k."""
    s, t, u = linear(draw, ANY), draw.choice(POSITIVE_SYMBOLS), linear(draw, REAL)
    return draw.choice(
        [
            gamma(t + k + draw.choice([0, 1, HALF])),
            gamma(s + k + 1),
            sp.rf(s, k),
            sp.rf(t, k) / sp.rf(t + b + 1, k),
            sp.factorial(k) * s**k,
            1 / (k + t),
            sp.binomial(2 * k, k) * t**k,
            gamma(k + t) * gamma(k + 1),
            sp.factorial(k + N) / sp.factorial(N),
            sp.binomial(N + k + 1, k) / 2**k,
            (u ** (k + 1) - 1) / (k + 1),
        ]
    )


def spikes(draw):
    """Return the moments of one or two nodes, as a formula in k."""

    def factor():
        s, u = linear(draw, ANY), linear(draw, REAL)
        special = [sp.rf(-3, N), sp.binomial(-1, N), sp.binomial(M, 2), gamma(s), 1 / gamma(s), (-1) ** M]
        return draw.choice([*special, Abs(u), Max(u, 1), sqrt(s), exp(s), cos(u), sp.rf(s, 2), 1 + (-1) ** N])

    def node():
        s, u = linear(draw, ANY), linear(draw, REAL)
        special = [
            sqrt(1 - u**2),
            sqrt(s),
            sqrt(u**2),
            Abs(u),
            exp(I * u),
            cos(u),
            1 / (1 + s),
            (-1) ** N,
            2**s,
        ]
        return draw.choice([s, s, s, fraction(draw), fraction(draw), fraction(draw), *special])

    count = draw.choice([1, 2, 2])
    terms = [(factor() if draw.random() < 0.4 else amplitude(draw)) * node() ** k for _ in range(count)]
    return sp.Add(*terms), count


def pieces(draw):
    """Return a piecewise solution of an ODE, and how to ask for it."""
    s, w = linear(draw, ANY), draw.choice([a, a, c, r, N, N, 2, N * pi])
    interval = draw.choice([(0, 1), (0, 1), (-1, 2), (1, 3), (0, b), (0, pi)])
    power = draw.choice([a, N, c, HALF, 2])
    coefficients, basis, degrees, interval = draw.choice(
        [
            ([0, 1], [1], [0, 0], interval),
            ([0, 1], [1], [-1, 0], interval),
            ([0, 0, 1], [1, x], [-1, -1, 0], interval),
            ([-s, 1], [exp(s * x)], [0, 0], interval),
            ([w**2, 0, 1], [sin(w * x), cos(w * x)], [0, -1, 0], interval),
            ([-(w**2), 0, 1], [exp(w * x), exp(-w * x)], None, interval),
            ([0, -s, 1], [1, exp(s * x)], None, interval),
            ([1 + w**2, 2, 1], [exp(-x) * sin(w * x), exp(-x) * cos(w * x)], None, interval),
            ([-power, x], [x**power], None, draw.choice([(0, 1), (1, 3), (0, b)])),
            ([2 * a * x, 1], [exp(-a * x**2)], None, interval),
        ]
    )
    low, high = interval
    inside = [low + (high - low) * share for share in (Rational(1, 3), Rational(3, 4))]
    choices = [[], [xi], [xi], [r], [a / 2], [inside[0]], [low + (high - low) / (1 + a)]]
    jumps = draw.choice(choices + [[xi, eta], [inside[0], xi], inside] * (len(basis) == 1))

    def piece():
        factors = [amplitude(draw), A, 101, 138, fraction(draw), Abs(r) + 1, gamma(a), sqrt(b)]
        return sum(draw.choice(factors) * u for u in draw.sample(basis, draw.randint(1, len(basis))))

    formula = sp.Piecewise(*((piece(), x < jump) for jump in jumps), (piece(), True))
    count = 2 * len(basis) * (len(jumps) + 1) + 2
    if degrees and len(basis) * len(jumps) < 2 and draw.random() < 0.4:
        return formula, interval, count + 4, {"degrees": degrees, "jumps": len(jumps)}
    return formula, interval, count, {"operator": alg.DifferentialOperator(coefficients, x)}


# The problems. Each returns its data, and a function that solves it. That one returns the conditions of the
# answer, and a function that judges it at some values.


def conditions_of(*results):
    return [condition for result in results for condition in getattr(result, "conditions", ())]


def hold_moments(formulas, w, values):
    """Judge formulas for the first moments, of which each may claim nothing."""
    claims = {}
    for j, formula in enumerate(formulas):
        with contextlib.suppress(NoVerdict):
            claims[j] = value(formula, values | {k: sp.S(j)})
    if not claims:
        raise NoVerdict
    for (j, claim), (true, size) in zip(claims.items(), w.moments(values, list(claims))):
        agree(claim, true, size, f"m_{j}")


def moments(draw):
    w, general = weight(draw), draw.random() < 0.3

    def solve():
        found = alg.piecewise_moments(w.formula, x, w.interval, k if general else 3)
        return conditions_of(found), lambda values: hold_moments([found] * 3 if general else found, w, values)

    return (w.formula, w.interval, k if general else 3), solve


def kernel(draw):
    w, general = weight(draw, deltas=0.5), draw.random() < 0.3

    def solve():
        f = alg.Kernel(w.whole, x, w.interval)
        found = [f.moment(k)] * 3 if general else [f.moment(j) for j in range(3)]
        return conditions_of(f), lambda values: hold_moments(found, w, values)

    return (w.whole, w.interval, k if general else 3), solve


def shifted(mu, power, shift):
    """Return the terms of the integral of t^power f(t - shift), and their size."""
    weights = [math.comb(power, j) * shift ** (power - j) for j in range(power + 1)]
    return sum(w * m for w, (m, _) in zip(weights, mu)), sum(abs(w) * s for w, (_, s) in zip(weights, mu))


def duals(draw):
    w, general = weight(draw, deltas=0.25), draw.random() < 0.25

    def solve():
        found = alg.dual_coefficients(alg.Kernel(w.whole, x, w.interval), None if general else 2)
        formula = found[k, l] if general else None
        table = [[formula if general else found[i, j] for j in range(i + 1)] for i in range(3)]

        def judge(values):
            mu = w.moments(values, range(3))
            if abs(mu[0][0]) < 1e-9 * mu[0][1] + 1e-12 and value(table[0][0], values | {k: 0, l: 0}) == 0:
                raise NoVerdict  # a kernel without mass has duals of a higher degree
            for i, row in enumerate(table):
                entries = [value(entry, values | {k: sp.S(i), l: sp.S(j)}) for j, entry in enumerate(row)]
                terms = [(entry, *shifted(mu, j, 0.7)) for j, entry in enumerate(entries)]
                total, size = sum(e * m for e, m, _ in terms), sum(abs(e) * s for e, _, s in terms)
                agree(total, 0.7**i, size, f"the image of psi_{i} at 0.7")

        return conditions_of(found), judge

    return (w.whole, w.interval, None if general else 2), solve


def shifts(draw):
    w, data = weight(draw, deltas=0.25), [draw.choice([1, 3, A]), draw.choice([2, -1, c])]

    def solve():
        found = alg.recover_shifts(data, alg.Kernel(w.whole, x, w.interval))

        def judge(values):
            mu = w.moments(values, range(2))
            pairs = [(value(s, values), value(t, values)) for s, t in zip(found.amplitudes, found.shifts)]
            for j, datum in enumerate(data):
                terms = [(size, *shifted(mu, j, place)) for size, place in pairs]
                total, size = sum(s * m for s, m, _ in terms), sum(abs(s) * e for s, _, e in terms)
                agree(total, value(datum, values), size, f"m_{j}")

        return conditions_of(found), judge

    return (data, w.whole, w.interval), solve


def given_values(data, values):
    numbers = [value(datum, values) for datum in data]
    if not np.isfinite(numbers).all():
        raise NoVerdict
    return numbers


def prony(draw):
    formula, order = spikes(draw) if draw.random() < 0.7 else (sequence(draw), draw.choice([1, 2, 2, 3]))
    data = [formula.subs(k, j) for j in range(2 * order)]

    def solve():
        found = alg.solve_prony(data)

        def judge(values):
            numbers = given_values(data, values)
            terms = [
                (value(coefficient, values), value(node, values), i)
                for node, group in zip(found.nodes, found.coefficients)
                for i, coefficient in enumerate(group)
            ]
            for j, number in enumerate(numbers):
                parts = [s * math.perm(j, i) * node ** (j - i) for s, node, i in terms if i <= j]
                agree(complex(sum(parts)), number, sum(map(abs, parts)), f"m_{j}")

        return conditions_of(found), judge

    return (data,), solve


def recurrence(draw):
    formula = sequence(draw)

    def solve():
        found = alg.three_term_recurrence(formula, k)
        index = [n] * 3 if found.status in ("proved", "conjectured") else range(3)
        formulas = [(found.alpha(j), found.beta(j)) for j in index]

        def judge(values):
            given_values([formula.subs(k, j) for j in range(6)], values)
            with mpmath.workdps(40):
                m = [mpmath.mpmathify(formula.subs(k, j).xreplace(values).evalf(40)) for j in range(6)]

                def minor(size, last):
                    columns = [*range(size - 1), last]
                    return sp.Matrix(size, size, lambda i, j: m[i + columns[j]]).det("berkowitz").evalf(30)

                H = [complex(minor(size, size - 1)) for size in range(4)]
                if any(abs(H[j]) < 1e-25 * max(map(abs, m)) ** j + 1e-300 for j in (1, 2, 3)):
                    raise NoVerdict  # the recurrence breaks down
                sums = [0, *(complex(minor(size, size)) / H[size] for size in (1, 2, 3))]
            for j, (alpha, beta) in enumerate(formulas):
                at = values | {n: sp.S(j)}
                agree(value(alpha, at), sums[j + 1] - sums[j], abs(sums[j + 1]) + abs(sums[j]), f"alpha_{j}")
                true = H[j + 1] * H[j - 1] / H[j] ** 2 if j else H[1]
                agree(value(beta, at), true, abs(true), f"beta_{j}")

        stated = sp.Tuple(*conditions_of(found))  # one that holds the index covers the terms up to it
        return list(stated.xreplace({s: sp.S(2) for s in stated.free_symbols if s.name == "n"})), judge

    return (formula,), solve


def piecewise(draw):
    formula, interval, count, options = pieces(draw)

    def solve():
        found = alg.recover_piecewise(alg.piecewise_moments(formula, x, interval, count), interval, **options)

        def judge(values):
            low, high, *jumps = (value(point, values) for point in (*interval, *found.jumps))
            edges = [low, *jumps, high]
            if not all(u.imag == 0 and u.real <= v.real for u, v in itertools.pairwise(edges)):
                raise Wrong(f"the jumps {jumps} are not in order inside the interval")
            planted = numeric(formula.xreplace(values) + 0j)
            for piece, (u, v) in zip(found.pieces, itertools.pairwise(edges)):
                for point in np.linspace(u.real, v.real, 6)[1:-1] + (v - u).real / 97 if u != v else ():
                    true = complex(planted(point))
                    agree(value(piece, values | {x: sp.Float(point)}), true, 1 + abs(true), f"g({point:.3})")

        return conditions_of(found), judge

    return (formula, interval, count, *(getattr(v, "coefficients", v) for v in options.values())), solve


KINDS = {moments: 5, kernel: 4, duals: 2, shifts: 1, prony: 4, recurrence: 1, piecewise: 3}  # how often drawn


@functools.cache
def admitted(symbol):
    facts = symbol.assumptions0.items()
    return [v for v in VALUES if all(getattr(v, f"is_{fact}") is not (not held) for fact, held in facts)]


def points(draw, symbols, conditions):
    """Yield different values that the assumptions and the conditions allow."""
    symbols = sorted(symbols, key=str)
    choices = [admitted(symbol) for symbol in symbols]
    small = [[v for v in values if v.is_Integer and abs(v) < 3] or values for values in choices]
    for row in dict.fromkeys(tuple(map(draw.choice, pool)) for pool in [small, choices] * 200):
        if all(holds(condition, dict(zip(symbols, row))) for condition in conditions):
            yield dict(zip(symbols, row))


def run(seed, seconds=60, kinds=None):
    """Return the problem's kind and data, the verdict, its reason, and the package's CPU time."""
    draw = random.Random(seed)
    (make,) = draw.choices(list(KINDS), list(KINDS.values()))
    if kinds and make.__name__ not in kinds:
        return None
    data, solve = make(draw)
    begun, verdict, reason = time.process_time(), "unjudged", ""
    try:
        with limit(seconds), warnings.catch_warnings(action="ignore", category=alg.AccuracyWarning):
            conditions, judge = solve()
    except TooSlow:
        verdict = "slow"
    except Exception as error:
        refused = isinstance(error, alg.SamplingError) and not isinstance(error, alg.InternalError)
        verdict, reason = "refused" if refused else "error", repr(error)
    spent, judged = time.process_time() - begun, 0
    if verdict == "unjudged":
        symbols = sp.Tuple(*(part for part in sp.flatten(data) if part is not None)).free_symbols
        reason = f"provided {conditions}"
        for values in itertools.islice(points(draw, symbols - {x, k}, conditions), 25):
            try:
                with limit(seconds / 6):
                    judge(values)
            except NoVerdict:
                continue
            except TooSlow:
                break
            except Wrong as fault:
                return make.__name__, data, "false", f"at {values}, {fault}; {reason}", spent
            verdict, judged = "right", judged + 1
            if judged == JUDGED_VALUES:
                break
    return make.__name__, data, verdict, reason, spent


def main():
    parser = argparse.ArgumentParser(description="Count false answers to problems with symbols.")
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seconds", type=float, default=60, help="the limit on each problem's CPU time")
    parser.add_argument("--kinds", nargs="*", choices=[make.__name__ for make in KINDS])
    parser.add_argument("--show", nargs="*", default=VERDICTS[3:], help="verdicts to explain")
    options, counts, times = parser.parse_args(), defaultdict(Counter), defaultdict(list)
    for seed in range(options.first, options.first + options.cases):
        if outcome := run(seed, options.seconds, options.kinds):
            kind, data, verdict, reason, spent = outcome
            if verdict in options.show:
                print(f"seed {seed}, {verdict}, {spent:.1f} s, {kind}{data}: {reason}", flush=True)
            for row in (kind, "all"):
                counts[row][verdict] += 1
                times[row].append(spent)
    print(f"\n| | problems | {' | '.join(VERDICTS)} | median (s) | longest (s) |")
    print("|---" + "|--:" * (len(VERDICTS) + 3) + "|")
    for row in filter(counts.get, (*(make.__name__ for make in KINDS), "all")):
        cells = [row, counts[row].total(), *(counts[row][v] for v in VERDICTS)]
        print(
            "| " + " | ".join(map(str, cells)) + f" | {np.median(times[row]):.2f} | {max(times[row]):.1f} |"
        )
    return int(any(counts["all"][verdict] for verdict in VERDICTS[3:]))


if __name__ == "__main__":
    sys.exit(main())
