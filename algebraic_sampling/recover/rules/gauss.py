"""`gauss_rule`: from its arguments to a problem."""

from __future__ import annotations

from collections.abc import Iterable

from ..._support.limits import optional_digits, quoted, whole_number
from ...arithmetic.precision import public
from ...derive.generalized.functions import read_functions
from ...errors import InputError
from ...inputs.types import FormulaLike, Interval, Variable
from ...results.result import announced
from .problem import KINDS, RuleProblem
from .rule import QuadratureRule
from .special import GeneralizedRuleProblem, TuranProblem
from .weight import Weight, read_weight


def read_rule_problem(weight: Weight, n: int, kind: str) -> RuleProblem:
    """Check the number of nodes and the kind."""
    n = whole_number(n, "n", 1)
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {quoted(kind)}")
    if kind == "kronrod" and (n < 3 or n % 2 == 0):
        raise InputError(
            f"n counts all nodes, and a Kronrod rule has 2m + 1 of them, 3 at least: to extend the "
            f"Gauss rule of {n} node(s), pass n = {2 * n + 1}"
        )
    if kind == "lobatto" and n < 2:
        raise InputError(
            "n counts all nodes, and a Lobatto rule has both ends among them: pass n = 2 or more"
        )
    problem = RuleProblem(weight, n, kind)
    if infinite := [end for end in problem.shape.ends if end.is_infinite]:
        other = (
            "radau" if not weight.low.is_infinite else "gauss" if weight.high.is_infinite else "radau-upper"
        )
        raise InputError(f"the kind {kind!r} makes the end {infinite[0]} a node: take the kind {other!r}")
    return problem


def _turan_problem(plain: RuleProblem, multiplicity: int) -> TuranProblem:
    if multiplicity % 2 == 0:
        raise InputError(
            f"a Gauss-Turan rule has real nodes only for an odd multiplicity: take {multiplicity - 1} or "
            f"{multiplicity + 1}, or give the moments to solve_confluent"
        )
    whole_number(plain.n * multiplicity, "n times the multiplicity", 1)
    return TuranProblem(plain.weight, plain.n, multiplicity=multiplicity)


def _generalized_problem(plain: RuleProblem, functions: Iterable[FormulaLike]) -> GeneralizedRuleProblem:
    read = read_functions(functions, plain.weight.x)
    if len(read) != 2 * plain.n:
        raise InputError(
            f"a rule of {plain.n} node(s) needs {2 * plain.n} functions, and {len(read)} were given"
        )
    return GeneralizedRuleProblem(plain.weight, plain.n, functions=read)


@public
def gauss_rule(
    weight: FormulaLike,
    x: Variable,
    interval: Interval,
    n: int,
    *,
    kind: str = "gauss",
    multiplicity: int = 1,
    functions: Iterable[FormulaLike] | None = None,
    digits: int | None = None,
) -> QuadratureRule:
    """Return the rule of n nodes for the integral of f(x) times `weight` over `interval`.

    `kind` is "gauss"; "radau" or "radau-upper", with the lower or the upper end as a node; "lobatto", with
    both; or "kronrod", which adds m + 1 nodes to the Gauss rule of m. An odd `multiplicity` r gives the
    Gauss-Turan rule, which takes r - 1 derivatives too. With 2n `functions` the rule is exact for those.

    The rule is exact where that is possible, and else proved to `digits`, by default 30. Nodes that are
    complex or outside the interval give a warning, and a rule that does not exist a `NoSolutionError`.

    >>> rule = gauss_rule(1, "x", (-1, 1), 3)
    >>> rule.nodes, rule.weights, rule.degree, rule.error_constant
    ((-sqrt(15)/5, 0, sqrt(15)/5), (5/9, 8/9, 5/9), 5, 1/15750)
    >>> print(gauss_rule("-log(x)", "x", (0, 1), 2).table("csv", digits=10))
    node,weight
    0.1120088062,0.7185393190
    0.6022769081,0.2814606810
    """
    problem = read_rule_problem(read_weight(weight, x, interval), n, kind)
    multiplicity = whole_number(multiplicity, "multiplicity", 1)
    if (kind != "gauss") + (multiplicity > 1) + (functions is not None) > 1:
        raise InputError(
            "kind, multiplicity and functions each name another family of rules: give one of them"
        )
    if multiplicity > 1:
        problem = _turan_problem(problem, multiplicity)
    if functions is not None:
        problem = _generalized_problem(problem, functions)
    return announced(problem.solve(optional_digits(digits)))
