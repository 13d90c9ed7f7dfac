"""Count the false verdicts of verification on seeded tables, right ones and misprinted ones.

    python tests/benchmarks/verdicts.py [TABLES OF EACH KIND] [FIRST SEED]

A right table, rounded or truncated, must not be called wrong. One with a digit changed must not be called
correct. Where the moments fix the solution, the misprints must be exactly those planted. In a family of rules
other corrections may be as good, and a changed table may be another rule, which is then checked in mpmath.
"""

import collections
import math
import random
import sys
import time
from decimal import Decimal
from fractions import Fraction

import sympy
import tables
from tables import MP

import algebraic_sampling as alg


def _number(draw, is_complex=False, scale=1):
    def part():
        return sympy.Rational(draw.choice([-1, 1]) * draw.randint(1, 999), draw.choice([250, 701, 997]))

    return (part() + sympy.I * part() if is_complex else part()) * scale


def _mp(number):
    real, imaginary = (MP.mpf(part.p) / part.q for part in number.as_real_imag())
    return MP.mpc(real, imaginary) if imaginary else real


def classical(draw):
    n, kind = draw.randint(3, 14), draw.choice(["gauss", "lobatto", "radau", "laguerre"])
    if kind == "laguerre":
        return [math.factorial(k) for k in range(2 * n)], *tables.gauss(n, "laguerre"), {}
    known = {"gauss": [], "lobatto": [-1, 1], "radau": [-1]}[kind]
    moments = [tables.flat(k) for k in range(2 * n - len(known))]
    return moments, *getattr(tables, kind)(n), {"known_nodes": known}


def planted(draw):
    """Return a system that may be complex, clustered, confluent, faint in a term, huge or tiny."""
    is_complex, scale = draw.random() < 0.3, sympy.Integer(10) ** draw.choice([0, 0, 0, -12, 9])
    nodes = list(dict.fromkeys(_number(draw, is_complex, scale) for _ in range(draw.randint(1, 5))))
    nodes += [nodes[0] * (1 + sympy.Rational(1, 10 ** draw.randint(2, 25)))] * (draw.random() < 0.25)
    nodes += [sympy.S.Zero] * (draw.random() < 0.2)
    sizes = [draw.choice([1, 1, 1, 1, 2, 3]) for _ in nodes]
    faint = [sympy.Rational(1, 10 ** draw.choice([0, 0, 0, 8])) for _ in nodes]
    groups = [[_number(draw, is_complex, f) for _ in range(size)] for size, f in zip(sizes, faint)]
    start = 0 if 0 in nodes else draw.choice([0, 0, 2, -3])
    moments = alg.prony_moments(nodes, groups, 2 * sum(sizes) + draw.choice([0, 0, 3]), start=start)
    return moments, list(map(_mp, nodes)), [list(map(_mp, group)) for group in groups], {"start": start}


def noisy(draw):
    """Return a planted system whose moments are at the edge of their stated noise."""
    nodes = list(dict.fromkeys(_number(draw) for _ in range(draw.randint(1, 4))))
    groups = [[_number(draw) for _ in range(draw.choice([1, 1, 1, 2]))] for _ in nodes]
    noise, count = (
        sympy.Rational(1, 10 ** draw.randint(4, 30)),
        2 * sum(map(len, groups)) + draw.choice([0, 4]),
    )
    moments = [m + noise * draw.choice([-1, 1]) for m in alg.prony_moments(nodes, groups, count)]
    return moments, list(map(_mp, nodes)), [list(map(_mp, group)) for group in groups], {"noise": noise}


def shifts(draw):
    kernel = draw.choice([alg.kernels.box(0, 2), alg.kernels.exponential(3), alg.kernels.gaussian("1/2")])
    nodes = list(dict.fromkeys(_number(draw) for _ in range(draw.randint(1, 4))))
    amplitudes = [_number(draw) for _ in nodes]
    moments = alg.shift_moments(kernel, nodes, amplitudes, 2 * len(nodes))
    return moments, list(map(_mp, nodes)), list(map(_mp, amplitudes)), {"kernel": kernel}


def cubature(draw):
    return *draw.choice(list(tables.cubatures().values())), {}


def points(draw):
    """Return scattered points with too few moments to fix them, just enough, or more; at times noisy."""
    dimension, degree, is_complex = draw.choice([2, 2, 3]), draw.randint(2, 4), draw.random() < 0.15
    terms = [[_number(draw, is_complex) for _ in range(dimension + 1)] for _ in range(draw.randint(2, 6))]
    noise = Fraction(1, 10 ** draw.randint(8, 40)) if draw.random() < 0.3 else 0
    moments = {
        k: sum(math.prod(map(pow, x, k)) * a for *x, a in terms).expand() + noise * draw.choice([-1, 1])
        for k in tables.graded(dimension, degree)
    }
    return (
        moments,
        [tuple(map(_mp, x)) for *x, _ in terms],
        [_mp(term[-1]) for term in terms],
        {"noise": noise},
    )


KINDS = (classical, planted, noisy, shifts, cubature, points)


def _nested(change, value):
    return [_nested(change, part) for part in value] if isinstance(value, list | tuple) else change(value)


def trial(kind, seed):
    """Return what became of a right table and of a misprinted copy, as a list of words."""
    draw = random.Random(f"{kind.__name__} {seed}")
    moments, nodes, amplitudes, options = kind(draw)
    rows = list(zip(nodes, amplitudes))
    draw.shuffle(rows)
    style = draw.choice([4, 6, 10, 16, 30]), draw.random() < 0.4, draw.random() < 0.4
    short = kind is cubature and draw.random() < 0.3  # zeros at the end are dropped, as in 0.6
    texts = []

    def position(value):
        text = tables.written(value, *style)
        texts.append(text.rstrip("0").rstrip(".") if short and "e" not in text else text)
        return len(texts) - 1

    layout = _nested(position, list(zip(*rows)))

    def verify(entries):
        table = _nested(entries.__getitem__, layout)
        if "kernel" in options:
            return alg.verify_shifts(moments, options["kernel"], *table)
        return alg.verify_prony(moments, *table, **options)

    verdict = verify(texts)
    words = ["FALSE: wrong" if verdict.status == "wrong" else f"right table: {verdict._title()}"]
    changed = list(texts)
    real = [p for p, text in enumerate(texts) if "j" not in text and len(text) > 4]
    for p in draw.sample(real, min(len(real), draw.choice([1, 1, 2]))):
        changed[p] = tables.misprinted(texts[p], draw)
    planted = sorted(new for new, old in zip(changed, texts) if new != old)
    if not planted:
        return words
    verdict = verify(changed)
    named = sorted(misprint.written for misprint in verdict.misprints)
    if verdict.ok:  # a family of rules may hold the changed table too
        true = [*sympy.flatten(verdict.true_nodes), *verdict.true_amplitudes]
        return [
            *words,
            "misprinted: another rule" if _is_rule(moments, true, changed, options) else "FALSE: correct",
        ]
    if verdict.status == "undecided" or not named:
        return [*words, f"misprinted: {verdict.status}, none named"]
    if named == planted:
        return [*words, "misprinted: found"]
    if isinstance(moments, dict):
        return [*words, "misprinted: corrected otherwise"]
    return [*words, "misprinted: found in part" if set(named) < set(planted) else "FALSE: misprint"]


def _is_rule(moments, true, texts, options):
    """Check in mpmath that a claimed solution is within one unit of each entry, and gives the moments."""
    if not isinstance(moments, dict):
        return False
    dimension, values = len(next(iter(moments))), [MP.mpmathify(x) for x in true]
    units = [MP.mpf(10) ** Decimal(text).as_tuple().exponent for text in texts]
    count = len(true) // (dimension + 1)
    terms = [(values[j * dimension : (j + 1) * dimension], values[j - count]) for j in range(count)]
    gaps = (
        sum(a * math.prod(map(pow, x, k)) for x, a in terms) - _mp(sympy.S(m)) for k, m in moments.items()
    )
    near = all(abs(x - MP.mpf(text)) <= 1.001 * unit for x, text, unit in zip(values, texts, units))
    return near and max(map(abs, gaps)) < 1e-5 * min(units) + 2 * float(options.get("noise", 0))


def main(count=200, first=0):
    false = 0
    for kind in KINDS:
        counts, begun = collections.Counter(), time.process_time()
        for seed in range(first, first + count):
            counts.update(words := trial(kind, seed))
            if any(word.startswith("FALSE") for word in words):
                false += 1
                print(f"{kind.__name__}, seed {seed}: {words}", flush=True)
        print(
            f"{kind.__name__} ({time.process_time() - begun:.0f} s): {dict(sorted(counts.items()))}",
            flush=True,
        )
    return int(false > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
