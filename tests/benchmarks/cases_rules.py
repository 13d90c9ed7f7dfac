"""The benchmark's rows for quadrature rules."""

import functools

import mpmath
import numpy as np
import printed_rules
from timing import Row, faster, in_turns, side, timed

import algebraic_sampling as alg

DIGITS = 50
CLASSICAL = {  # the weight, its interval, and mpmath's name and parameters for it
    "jacobi": ("(1 - x)**(1/3) * (1 + x)**(-1/4)", (-1, 1), ("1/3", "-1/4")),
    "glaguerre": ("x**(1/3) * exp(-x)", (0, "oo"), ("1/3",)),
}
OTHERS = {  # the weight, its interval, and the moment k
    "einstein": ("x/(exp(x) - 1)", (0, "oo"), lambda k: mpmath.factorial(k + 1) * mpmath.zeta(k + 2)),
    "fermi": ("1/(exp(x) + 1)", (0, "oo"), lambda k: mpmath.factorial(k) * mpmath.altzeta(k + 1)),
    "half-hermite": ("exp(-x**2)", (0, "oo"), lambda k: mpmath.gamma((k + 1) / 2) / 2),
    "integrated": (
        "exp(x - x**4)",
        (0, "oo"),
        lambda k: mpmath.fsum(mpmath.gamma((k + j + 1) / 4) / mpmath.factorial(j) for j in range(250)) / 4,
    ),
    "legendre": ("1", (-1, 1), lambda k: (1 + (-1) ** k) / (k + 1)),
}


def by_mpmath(name, digits):
    with mpmath.workdps(digits):
        return mpmath.gauss_quadrature(100, name, *map(mpmath.mpmathify, CLASSICAL[name][2]))


def against_mpmath(name):
    weight, interval, _ = CLASSICAL[name]
    truth = by_mpmath(name, 120)

    def agrees(nodes, weights, digits):
        with mpmath.workdps(120):
            return all(
                abs(a / b - 1) < 10.0**-digits for a, b in zip([*nodes, *weights], [*truth[0], *truth[1]])
            )

    ours, theirs = in_turns(
        side(
            lambda: alg.gauss_rule(weight, "x", interval, 100, digits=DIGITS),
            lambda rule: rule.guarantee == "proved" and agrees(rule.nodes, rule.weights, DIGITS),
            "gauss_rule",
        ),
        side(lambda: by_mpmath(name, DIGITS), lambda rule: agrees(*rule, DIGITS - 8), "gauss_quadrature"),
    )
    return faster(
        f"Gauss rule of {weight}, 100 nodes".replace("*", r"\*"), ours, "`mpmath.gauss_quadrature`", theirs, 5
    )


def alone(name, n, limit):
    weight, interval, moment = OTHERS[name]

    def is_right(rule):
        with mpmath.workdps(DIGITS + 20):
            sums = {k: mpmath.fdot(rule.weights, [x**k for x in rule.nodes]) for k in (0, 2, n, 2 * n - 2)}
            gap = max(abs(total / moment(mpmath.mpf(k)) - 1) for k, total in sums.items())
        return rule.guarantee == "proved" and gap < 2 * n * 10.0**-DIGITS

    seconds = timed(lambda: alg.gauss_rule(weight, "x", interval, n, digits=DIGITS), is_right, "gauss_rule")
    case = f"Gauss rule of {weight}, {n} nodes".replace("*", r"\*")
    return Row(case, seconds, target=f"{limit} s" if limit else "", missed=bool(limit) and seconds > limit)


def lebedev():
    rows = printed_rules.printed(printed_rules.lebedev(29), 12)
    seconds = timed(
        lambda: printed_rules.verify(rows, "sphere"),
        lambda verdict: (verdict.status, verdict.guarantee, verdict.degree) == ("correct", "proved", 29),
        "verify_rule",
    )
    return Row("`verify_rule`, Lebedev's 302 points", seconds, target="30 s", missed=seconds > 30)


def refuted():
    points = np.random.default_rng(0).normal(size=(2000, 3))
    points /= np.linalg.norm(points, axis=1)[:, None]
    seconds = timed(
        lambda: alg.verify_rule(points, [1 / 2000] * 2000, "sphere"),
        lambda verdict: verdict.status == "wrong",
        "verify_rule",
    )
    return Row("`verify_rule`, 2,000 random points", seconds, target="10 s", missed=seconds > 10)


def certificate():
    names = {}
    exec(alg.gauss_rule("x/(exp(x) - 1)", "x", (0, "oo"), 20, digits=DIGITS).certificate(), names)
    seconds = timed(lambda: names["check"](names["CLAIM"]), bool, "the certificate")
    return Row("Checking the certificate of 20 nodes", seconds, target="10 s", missed=seconds > 10)


CASES = {
    **{f"rules/{name}": functools.partial(against_mpmath, name) for name in CLASSICAL},
    **{
        f"rules/{name}": functools.partial(alone, name, 40, 1)
        for name in ("einstein", "fermi", "half-hermite")
    },
    "rules/integrated": lambda: alone("integrated", 40, None),
    "rules/legendre": lambda: alone("legendre", 1000, 30),
    "rules/lebedev": lebedev,
    "rules/refuted": refuted,
    "rules/certificate": certificate,
}
