"""Derive a formula for each weight, kernel and function of the corpus, and check it numerically.

    python tests/benchmarks/textbook.py [--sympy] [--seconds S] [--only TEXT] [--latex FILE]

An answer is right if it comes within 10 s of CPU time, holds no integral or infinite sum, and agrees with
quadrature, or with numerical derivatives, at two sets of values. `--sympy` gives the tasks to SymPy's
`integrate` and `expr_to_holonomic`. `--latex` writes a document of the package's results.
"""

import argparse
import re
import sys
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import mpmath
import sympy as sp
from judge import NoVerdict, TooSlow, Wrong, agree, integrals, limit, value, with_values, x
from sympy.holonomic import expr_to_holonomic
from textbook_corpus import FUNCTIONS, KERNELS, WEIGHTS

import algebraic_sampling as alg

SECONDS = 10
VERDICTS = ("right", "open", "refused", "slow", "error", "wrong")
a, b, c = sp.symbols("a b c", positive=True)
k, m, n = sp.symbols("k m n", integer=True, nonnegative=True)
s = sp.Symbol("s", real=True)
POINTS = [dict(zip((a, b, c, m, n), sp.S(row))) for row in ("3/7, 8/5, 9/4, 2, 5", "2, 1, 3, 1, 3")]


class Open(Exception):
    """The answer is no closed form."""


def read(text):
    return sp.sympify(text, {symbol.name: symbol for symbol in (a, b, c, m, n)})


def closed_value(formula, values):
    try:
        number = with_values(formula, values)
    except NoVerdict:
        raise Open from None
    if number.has(sp.Integral, sp.Sum):
        raise Open
    return value(number, {})


def by_sympy(f, interval):
    real = sp.Symbol("t", real=True)
    return sp.integrate(f.subs(x, real), (real, *interval))


def weight(f, interval, plain):
    found = by_sympy(x**k * f, interval) if plain else alg.piecewise_moments(f, x, interval, k)

    def check(values):
        claims = [closed_value(found, values | {k: sp.S(j)}) for j in range(4)]
        truths = integrals(f.subs(values), sp.Tuple(*interval).subs(values), range(4))
        for j, (claim, truth) in enumerate(zip(claims, truths)):
            agree(claim, *truth, f"m_{j}")

    return found, check, lambda: [alg.three_term_recurrence(alg.piecewise_moments(f, x, interval, 4))]


def kernel(f, interval, plain):
    given = None if plain else alg.Kernel(f, x, interval)
    found = by_sympy(sp.exp(s * x) * f, interval) if plain else given.generating_function(s)

    def check(values):
        for rate in (sp.Rational(1, 5), sp.Rational(-1, 3)):
            claim = closed_value(found, values | {s: rate})
            (truth,) = integrals(f.subs(values) * sp.exp(rate * x), sp.Tuple(*interval).subs(values), [0])
            agree(claim, *truth, f"M({rate})")

    return found, check, lambda: [alg.dual_coefficients(given)]


def function(f, _, plain):
    if plain:
        operator = expr_to_holonomic(f, x, initcond=False).annihilator
        found = [operator.parent.base.to_sympy(p) for p in operator.listofpoly]
    else:
        found = (operator := alg.DifferentialOperator.from_function(f, x)).coefficients

    def check(values):
        at, g = sp.Rational(3, 8), f.subs(values)
        with mpmath.workdps(20):
            slopes = mpmath.diffs(
                lambda z: mpmath.mpmathify(g.subs(x, z).evalf(mpmath.mp.dps)), 0.375, len(found) - 1
            )
            terms = [value(p, values | {x: at}) * complex(slope) for p, slope in zip(found, slopes)]
        if not any(terms):
            raise Wrong("the operator is zero")
        agree(sum(terms), 0, sum(map(abs, terms)), "Df")

    return found, check, lambda: [operator]


def corpus():
    """Yield the group, the name, the task, the formula and the interval of each entry."""
    for source, entries in WEIGHTS.items():
        yield from ((f"weights: {source}", name, weight, read(f), read(ends)) for name, f, ends in entries)
    yield from (("kernels", name, kernel, read(f), read(ends)) for name, f, ends in KERNELS)
    yield from (("functions", f, function, read(f), None) for f in re.split("; |\n", FUNCTIONS.strip()))


def run(task, f, interval, plain=False, seconds=SECONDS):
    """Return the verdict, its reason, the CPU time of the derivation, and a function that gives results."""
    begun = time.process_time()
    try:
        with limit(seconds), warnings.catch_warnings(action="ignore"):
            found, check, results = task(f, interval, plain)
    except TooSlow:
        return "slow", "", seconds, None
    except Exception as error:
        refusals = NotImplementedError if plain else alg.SamplingError
        refused = isinstance(error, refusals) and not isinstance(error, alg.InternalError)
        return "refused" if refused else "error", repr(error), time.process_time() - begun, None
    spent = time.process_time() - begun
    try:
        for values in POINTS:
            check(values)
    except Open:
        return "open", str(found), spent, None
    except NoVerdict:
        return "error", f"the quadrature cannot judge {found}", spent, None
    except Wrong as fault:
        return "wrong", f"at {values}, {fault}: {found}", spent, None
    return "right", str(found), spent, results


def typeset(name, results):
    try:
        with limit(6 * SECONDS):
            return rf"\paragraph{{\detokenize{{{name}}}}}" + "\n".join(
                result.latex(environment="align*") for result in results()
            )
    except (TooSlow, alg.SamplingError) as error:
        print(f"{name}: not typeset: {error!r}")
        return ""


def main():
    parser = argparse.ArgumentParser(description="Derive formulas for the functions of the textbooks.")
    parser.add_argument("--sympy", action="store_true", help="use SymPy alone")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="of CPU time for each entry")
    parser.add_argument("--only", default="", help="a pattern for the group or the name")
    parser.add_argument("--latex", type=Path, help="the document to write")
    parser.add_argument("--show", nargs="*", default=VERDICTS[1:], help="verdicts to explain")
    options, counts, times, pages = parser.parse_args(), defaultdict(Counter), defaultdict(list), []
    for group, name, *entry in corpus():
        if re.search(options.only, f"{group}: {name}"):
            verdict, reason, spent, results = run(*entry, options.sympy, options.seconds)
            if verdict in options.show:
                print(f"{group}, {name}: {verdict}, {spent:.1f} s: {reason}", flush=True)
            pages += [typeset(name, results)] if options.latex and results else []
            for row in (group, "all"):
                counts[row][verdict] += 1
                times[row].append(spent)
    print(
        f"\n| | entries | {' | '.join(VERDICTS)} | longest (s) |\n|---" + "|--:" * (len(VERDICTS) + 2) + "|"
    )
    for row in sorted(counts, key="all".__eq__):
        cells = [row, counts[row].total(), *(counts[row][v] for v in VERDICTS), f"{max(times[row]):.1f}"]
        print("| " + " | ".join(map(str, cells)) + " |")
    if options.latex:
        preamble = r"\documentclass{article}\usepackage{amsmath,amssymb}\allowdisplaybreaks\begin{document}"
        options.latex.write_text("\n".join([preamble, *pages, r"\end{document}"]))
    return int(counts["all"]["wrong"] + counts["all"]["error"] > 0 and not options.sympy)


if __name__ == "__main__":
    sys.exit(main())
