"""The generalized Prony system sum_j a_j phi_k(x_j) = M_k, and the choice of a method for it."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from ..._support.limits import is_list, listed, optional_count, optional_digits, quoted
from ..._support.records import Record
from ...arithmetic.balls.formulas import around
from ...arithmetic.balls.numbers import Ball, Number
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.decisions import collecting, require_nonzero, vanishes
from ...arithmetic.exact.fields import gaussian_parts
from ...arithmetic.precision import bits_for, precision, public
from ...derive.generalized.functions import Functions, read_functions
from ...derive.generalized.spans import Powers, as_powers
from ...errors import InputError, SamplingError, TooFewMomentsError
from ...inputs.measurements import Measurements, read_sequence
from ...inputs.scalars import number_parameter
from ...inputs.types import FormulaLike, Interval, Nested, Noise, Numbers
from ...results.printable import parameters_in
from ...results.result import announced
from ..prony.support import read_support
from .powers import NotInvertible, reduced_solution
from .search import fitted_solution, searched_solution
from .solution import GeneralizedSolution, exact_sums, give_exactly, term_fields

_RECOGNISED_DIGITS = 60  # Closed forms are sought in this many digits.


@dataclass(frozen=True)
class GeneralizedProblem(Record):
    """The measurements M_k of real nodes in the support, and the functions phi_k that gave them."""

    measurements: Measurements
    functions: Functions
    support: tuple[sympy.Expr, sympy.Expr]
    bound: int | None = None  # on the number of nodes
    guess: tuple[sympy.Expr, ...] = ()  # of the nodes

    start = 0
    known = ()

    @property
    def top(self) -> int:
        """The most nodes that are sought."""
        return len(self.functions) // 2 if self.bound is None else self.bound

    @property
    def parameters(self) -> set[sympy.Symbol]:
        """The symbols of the functions, other than their variable."""
        return parameters_in(self.functions)

    def with_noise(self, noise: Sequence[Number]) -> GeneralizedProblem:
        """Return the problem with the noise that its solution assumes, if the measurements are inexact."""
        data = self.measurements
        return self if data.noise is None else replace(self, measurements=replace(data, noise=tuple(noise)))

    def closed_forms(self, balls: Sequence[Ball]) -> list[sympy.Expr] | None:
        """Return short forms for the balls around a_1, x_1, a_2, x_2, ..., if exact algebra confirms them."""
        found = (recognize(z, [sympy.pi], 2) for z in balls)
        forms: list[sympy.Expr] = list(itertools.takewhile(lambda form: form is not None, found))
        low, high = self.support
        if len(forms) < len(balls) or not all(x.is_real and low <= x <= high for x in forms[1::2]):
            return None
        sums = exact_sums(self.functions, forms[1::2], forms[::2])
        return forms if give_exactly(sums, self.measurements.values) else None

    def _recognised(self, powers: Powers) -> GeneralizedSolution | None:
        """Return the solution for numbers, if its digits suggest short forms that algebra confirms."""
        numeric = reduced_solution(self, powers, _RECOGNISED_DIGITS)
        with precision(bits_for(_RECOGNISED_DIGITS) + 64):
            nodes = map(around, numeric.nodes, numeric.node_errors)
            terms = zip(map(around, numeric.amplitudes, numeric.amplitude_errors), nodes)
            forms = self.closed_forms([z for term in terms for z in term])
        if forms is None:
            return None
        pairs = [(form, sympy.S.Zero) for form in (*forms[1::2], *forms[::2])]
        return numeric._with(pairs, guarantee="exact", digits=None, warnings=())

    def _superposed(self, powers: Powers) -> GeneralizedSolution | None:
        """Return the solution whose amplitudes alone hold the symbols, by solving for the factor of each."""
        data, zero, unique = self.measurements, sympy.S.Zero, True
        parts = [sympy.expand(value).as_coefficients_dict(*data.symbols) for value in data.values]
        amplitudes: dict[sympy.Expr, sympy.Expr] = {}
        for monomial in dict.fromkeys(itertools.chain(*parts)):
            own = Measurements(tuple(part.get(monomial, zero) for part in parts))
            try:
                found = replace(self, measurements=own)._recognised(powers)
            except SamplingError:
                return None
            if found is None or len({*amplitudes, *found.nodes}) > self.top:
                return None
            amplitudes |= {
                x: amplitudes.get(x, 0) + monomial * a for x, a in zip(found.nodes, found.amplitudes)
            }
            unique &= found.unique
        if any(map(vanishes, amplitudes.values())):
            return None
        with collecting() as conditions:
            for amplitude in amplitudes.values():
                require_nonzero(amplitude)
        return GeneralizedSolution(
            **term_fields([((x, zero), [(a, zero)]) for x, a in amplitudes.items()]),
            spare=len(data) - 2 * len(amplitudes),
            conditions=tuple(conditions),
            guarantee="exact",
            unique=unique,
            _problem=self,
        )._sorted()

    def _by_powers(self, powers: Powers, digits: int | None) -> GeneralizedSolution:
        """Solve the ordinary system. Short answers are recognised first, as their field may be large."""
        data = self.measurements
        if digits or data.noise or self.parameters or all(map(gaussian_parts, data.values)):
            return reduced_solution(self, powers, digits)
        short = self._superposed(powers) if data.symbols else self._recognised(powers)
        return short or reduced_solution(self, powers, None)

    def solve(self, digits: int | None) -> GeneralizedSolution:
        """Return the solution. Its warnings are recorded in it, and not issued."""
        count, needed = len(self.functions), 2 * max(self.top, len(self.guess), self.bound is None)
        if count < needed:
            raise TooFewMomentsError(
                f"{needed} measurements are needed for {needed // 2} node(s), and {count} were given"
            )
        symbols = parameters_in(self)
        exact = digits is None and self.measurements.noise is None
        if (exact or not symbols) and (powers := as_powers(self.functions)):
            with contextlib.suppress(NotInvertible):
                return self._by_powers(powers, digits)
        if symbols:
            raise InputError(
                f"{min(symbols, key=str)} is a symbol, and these nodes are found numerically: give it "
                "a value. Symbols serve for exact answers, if the functions span the powers of one function"
            )
        return (searched_solution if self.measurements.noise is None else fitted_solution)(self, digits)


def _read_guess(guess: object) -> tuple[sympy.Expr, ...]:
    """Read the nodes, a pair (nodes, amplitudes), or a solution. The amplitudes follow from the nodes."""
    entries = listed(getattr(guess, "nodes", guess), "guess")
    if any(map(is_list, entries)):
        if len(entries) != 2 or not all(map(is_list, entries)):
            raise InputError(f"guess must be the nodes, or (nodes, amplitudes), not {quoted(guess)}")
        entries = listed(entries[0], "guess")
    nodes = tuple(number_parameter(x, f"guess[{j}]") for j, x in enumerate(entries))
    if len(set(nodes)) < len(nodes):
        raise InputError("the nodes of the guess must be distinct")
    return nodes


@public
def solve_generalized_prony(
    measurements: Numbers,
    functions: Sequence[FormulaLike],
    n: int | None = None,
    *,
    support: Interval,
    guess: Numbers | Nested | None = None,
    digits: int | None = None,
    noise: Noise = None,
) -> GeneralizedSolution:
    """Solve sum_j a_j functions[k](x_j) = measurements[k] for nodes in the real interval `support`.

    The functions are formulas in x, and `n` bounds the number of nodes. If they span the powers of one
    function, the system is an ordinary one: any amplitudes are found, and exact data give an exact answer.
    Otherwise a solution is sought from the nodes in `guess` or from a positive rule, and then proved.
    The result's `unique` tells whether it is known to be the only one.

    >>> waves = ["1", "cos(x)", "cos(2*x)", "cos(3*x)"]
    >>> solve_generalized_prony([1, 1, 0, -2], waves, support=(0, "pi")).nodes
    (pi/3, pi/2)
    >>> logs = ["1", "x", "log(x)", "x*log(x)"]
    >>> rule = solve_generalized_prony([1, "1/2", -1, "-1/4"], logs, support=(0, 1))
    >>> f"{float(rule.nodes[0]):.12f}", rule.guarantee, rule.unique
    ('0.088296865138', 'proved', True)
    """
    family, digits = read_functions(functions), optional_digits(digits)
    data = read_sequence(listed(measurements, "measurements"), noise, name="measurements")
    if len(data) != len(family):
        raise InputError(f"there are {len(data)} measurements and {len(family)} functions: give one for each")
    if twins := {s.name for s in data.symbols} & {x.name for x in family.variables}:
        raise InputError(f"{min(twins)} is the variable of the functions, and may not be in the measurements")
    bound, nodes = optional_count(n, "n"), () if guess is None else _read_guess(guess)
    if bound is not None and len(nodes) > bound:
        raise InputError(f"the guess has {len(nodes)} nodes, which is more than n = {bound}")
    problem = GeneralizedProblem(data, family, read_support(support), bound, nodes)
    return announced(problem.solve(digits), digits if data.noise else None)
