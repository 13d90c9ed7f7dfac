"""`recover_domain`: from its moments, the least polynomial that vanishes on a plane domain's boundary."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import sympy

from ..._support.limits import optional_digits, whole_number
from ..._support.records import Record
from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import dynamic_range, enclose
from ...arithmetic.balls.numbers import Ball, Number, RealBall, ball, estimate, holds_zero, to_mp
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.indices import Index, added, graded
from ...arithmetic.precision import digits_in, precision, public
from ...errors import (
    AmbiguousError,
    InputError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
    TooFewMomentsError,
)
from ...fit.conclusion import acceptable, conclude, widening
from ...inputs.measurements import Measurements
from ...inputs.scalars import argument
from ...inputs.types import FormulaLike, Indexed, Noise
from ...results.result import Result, announced, zero_errors
from .cells import TOLERANCE, Cells, find_cells
from .moments import BeyondReachError, complete_degree, read_plane_moments, solved_shape
from .stokes import BoundaryFit, equations, fit_boundary, matrix_of
from .strips import DIGITS, least_misfit

T = TypeVar("T")
MAX_BOUNDARY_DEGREE = 12  # the work grows with its sixth power
_LINEAR = 0.5  # the share of noise in the equations up to which first-order errors held on random domains
_SIGNIFICANT = 5  # times its error at which a coefficient is clearly not zero
_LOST_DIGITS = 3  # The moments of a curve's cells may have so many digits fewer than its coefficients.


@dataclass(frozen=True, repr=False, kw_only=True)
class AlgebraicDomain(Result):
    """A domain of constant density whose boundary lies on the curve g(x, y) = 0.

    `coefficients` are those of g, for the exponents (i, j) in `monomials`. A numeric g has 1 as its first
    coefficient of the highest degree that is clearly not zero.
    """

    coefficients: tuple[Number, ...]
    coefficient_errors: tuple[Number, ...]

    _measured = {"coefficients": "coefficient_errors"}

    @property
    def degree(self) -> int:
        """The total degree of g."""
        return next(d for d in itertools.count() if (d + 1) * (d + 2) >= 2 * len(self.coefficients))

    @property
    def monomials(self) -> tuple[Index, ...]:
        """The exponents (i, j) of x^i y^j, by rising degree."""
        return tuple(graded(2, self.degree))

    def _subject(self) -> str:
        return f"boundary of degree {self.degree}"

    @public
    def boundary(self, x: FormulaLike = "x", y: FormulaLike = "y") -> sympy.Expr:
        """Return g(x, y), factored if it is exact."""
        u, v, number = sympy.Dummy("x"), sympy.Dummy("y"), self._in_sympy()
        g = sympy.Add(*(number(c) * u**i * v**j for c, (i, j) in zip(self.coefficients, self.monomials) if c))
        return (sympy.factor(g) if self._is_exact else g).xreplace({u: argument(x, "x"), v: argument(y, "y")})

    def _compared(self, other: AlgebraicDomain) -> tuple[Any, Any]:
        """Scale both alike, as g is known up to a factor only."""
        if other.degree != self.degree:
            return super()._compared(other)
        j = max(range(len(self.coefficients)), key=lambda j: abs(ball(self.coefficients[j])).mid())
        with precision(self._held_bits()):
            mine, theirs = (
                tuple(to_mp(ball(c) / ball(g[j])) for c in g) for g in (self.coefficients, other.coefficients)
            )
        return mine, theirs

    def _weighed(self, weigh: Callable[[Mapping[Index, Ball], Mapping[Index, Ball], int], T]) -> T:
        data = self._problem.measurements
        with precision(self._held_bits() + 128 + 2 * dynamic_range(data.values)):
            coefficients = dict(zip(self.monomials, map(enclose, self.coefficients)))
            indices = self._problem.indices
            return weigh(coefficients, dict(zip(indices, data.balls())), complete_degree(indices))

    def _cells(self) -> Cells:
        return self._weighed(find_cells)

    def _confirmed_digits(self) -> int:
        """Return the digits to which a union of the curve's cells has the moments."""
        return max(0, int(-math.log10(self._weighed(least_misfit) + 1e-16)))


@dataclass(frozen=True)
class DomainProblem(Record):
    """Moments of x^i y^j, and a bound on the degree of the boundary."""

    indices: tuple[Index, ...]
    measurements: Measurements
    bound: int | None

    @property
    def reach(self) -> int:
        return complete_degree(self.indices)

    def _degrees(self) -> range:
        """Return the degrees d that the moments can fix: those with 2d - 2 within their reach."""
        return range(2, min(self.reach // 2 + 1, self.bound or MAX_BOUNDARY_DEGREE) + 1)

    def _too_few(self, degree: int, reason: str) -> TooFewMomentsError:
        return (TooFewMomentsError if self.bound or self.reach < 2 else BeyondReachError)(
            f"{reason}: give all the moments up to the degree {2 * degree}, where these are complete up to "
            f"the degree {self.reach}"
        )

    def _none_fits(self) -> SamplingError:
        top = max(self._degrees(), default=1)
        noise = " within their noise" if self.measurements.noise else ""
        reason = f"no boundary of degree {top} or less fits these moments{noise}"
        if top < (self.bound or MAX_BOUNDARY_DEGREE):
            return self._too_few(self.bound or top + 1, reason)
        return NoSolutionError(
            f"{reason}: raise the degree, up to {MAX_BOUNDARY_DEGREE}, or state a larger noise"
        )

    def _several(self, degree: int) -> SamplingError:
        reason = f"several curves of degree {degree} fit these moments"
        if self.reach < 2 * degree:
            return self._too_few(degree, f"{reason}, or none does")
        return AmbiguousError(f"{reason}: give more of them, or more precise ones")

    def _check_positive(self) -> None:
        """Refuse moments under which a square has a negative integral, or none: a domain has an interior."""
        data, terms = self.measurements, graded(2, min(self.reach // 2, MAX_BOUNDARY_DEGREE))
        with precision(512 + 40 * self.reach + 4 * dynamic_range(data.values)):
            given = [ball(m, bound * data.slack).real for m, bound in zip(data.balls(), data.bounds())]
            m = {k: value * (1 if given[0] > 0 else -1) for k, value in zip(self.indices, given)}
            matrix = np.array([[m[added(k, l)] for l in terms] for k in terms], dtype=object)
            for k in terms:
                if not matrix[0, 0] > 0:
                    if data.noise is None or matrix[0, 0] < 0:
                        raise NoSolutionError(
                            f"no domain has these moments: by those up to the degree {2 * sum(k)}, the "
                            "square of some polynomial has no positive integral. Check them, or state a noise"
                        )
                    return
                matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:] / matrix[0, 0])

    def _exact(self) -> AlgebraicDomain:
        x, y = sympy.Dummy("x"), sympy.Dummy("y")
        field = QuickField(self.measurements.values)
        moments, basis, degree = dict(zip(self.indices, field.elements)), [], None
        for trial in self._degrees():
            rows = matrix_of(equations(trial, self.reach), moments)
            if basis := null_space(rows, len(rows[0]), field.one):
                degree = trial
                break
        if not all(g.is_Symbol for g in field.generators):
            self._check_generators(degree)
        if degree is None or len(basis) > 1:
            raise self._none_fits() if degree is None else self._several(degree)
        terms = graded(2, degree)
        lead = next((c for c, k in zip(basis[0], terms) if c and sum(k) == degree), None)
        if lead is None:  # a curve of a lower degree, which more equations have ruled out
            raise self._none_fits()
        g = sympy.Add(*(field.expression(c / lead) * x**i * y**j for c, (i, j) in zip(basis[0], terms)))
        cleared = sympy.Poly(sympy.numer(sympy.together(g)), x, y)
        coefficients = tuple(cleared.coeff_monomial(k) for k in terms)
        return AlgebraicDomain(
            coefficients=coefficients,
            coefficient_errors=zero_errors(coefficients),
            guarantee="exact",
            _problem=self,
        )

    def _check_generators(self, degree: int | None) -> None:
        """Exact algebra took the constants in the moments as independent. Confirm its verdict numerically."""
        data = self.measurements.sampled()
        rounded = replace(self, measurements=data.rounded(60 + digits_in(dynamic_range(data.values))))
        with precision(rounded.measurements.fitting_bits()):
            lower = next((d for d, _ in rounded._candidates() if degree is None or d <= degree), None)
        if lower != degree:
            raise PrecisionError(
                "the constants in these moments obey a relation that exact algebra does not see: pass digits"
            )

    def _fit(self, degree: int, pivot: int | None = None) -> BoundaryFit:
        data, rows = self.measurements, equations(degree, self.reach)
        tables = (
            dict(zip(self.indices, part)) for part in ([m.real for m in data.balls()], data.positive_bounds())
        )
        matrix, noise = (ball_array(matrix_of(rows, table)) for table in tables)
        return fit_boundary(matrix, noise, pivot)

    def _candidates(self) -> Iterator[tuple[int, BoundaryFit]]:
        fits = ((degree, self._fit(degree)) for degree in self._degrees())
        return (pair for pair in fits if acceptable(pair[1], self.measurements))

    def fitted(self) -> AlgebraicDomain:
        data = self.measurements
        with precision(data.fitting_bits()):
            degree, fit = next(self._candidates(), (0, None))
            if fit is None:
                raise self._none_fits()
            rows, terms, factor = equations(degree, self.reach), graded(2, degree), widening(fit)
            _, assumed, doubts = conclude(fit, data)
            noise = dict(zip(self.indices, assumed.positive_bounds()))
            errors = fit.errors(rows, noise)
            leading = (j for j, k in enumerate(terms) if sum(k) == degree)
            pivot = next((j for j in leading if abs(fit.coefficients[j]) > _SIGNIFICANT * errors[j]), None)
            if pivot is None:
                raise self._several(degree)
            if pivot != fit.pivot:
                fit = self._fit(degree, pivot)
                errors = fit.errors(rows, noise)
            if factor * fit.noise_share() > _LINEAR:
                doubts += (
                    "within the noise, quite another curve may fit too, and the errors may be far too small: "
                    "give more precise moments, taken about the centre of the domain",
                )
            pairs = [
                estimate(Ball(0), e + abs(c)) if holds_zero(ball(c, e)) else estimate(c, e + RealBall(0))
                for c, e in zip(fit.coefficients, errors)
            ]
        return AlgebraicDomain(
            coefficients=tuple(c for c, _ in pairs),
            coefficient_errors=tuple(error for _, error in pairs),
            guarantee="estimated",
            warnings=doubts,
            _problem=replace(self, measurements=assumed),
        )

    def _confirmed(self, domain: AlgebraicDomain) -> AlgebraicDomain:
        """Check that cells of the curve have the moments, and that spare moments bear out its degree."""
        degree, cells = domain.degree, None if self.measurements.symbols else domain._cells()
        spare, stated = self.reach >= 2 * degree, degree == self.bound
        # The grid tells a percent. A curve that is known better is held to more digits, by quadrature.
        wanted = min(DIGITS, domain._supported() - _LOST_DIGITS) if self.measurements.noise else DIGITS
        digits = domain._confirmed_digits() if cells and wanted > 2 else None
        closely = cells is None or (digits is not None and digits >= math.floor(wanted))
        fitting = cells is None or closely or cells.misfit <= TOLERANCE
        unit = cells is None or abs(cells.density - 1) <= TOLERANCE
        if not (spare or stated or (fitting and unit)):
            raise self._too_few(degree + 1, f"no domain with a boundary of degree {degree} or less was found")
        if cells and not closely and (cells.layered or not (fitting or spare)):
            cause = "the density differs from cell to cell" if cells.layered else "its cells do not have them"
            raise NoSolutionError(
                f"no domain of constant density has these moments: they fix a curve of degree {degree}, but "
                f"{cause}. Check them, or give more and raise the degree"
            )
        doubts = []
        if not (spare or stated):
            doubts.append(
                f"no moment is spare, and a boundary of a higher degree than {degree} may fit too: give the "
                f"moments up to the degree {2 * degree}, or state the degree"
            )
        if not fitting:
            doubts.append(
                "the curve fits the moments, but a grid shows no union of its cells that has them: the "
                "domain is very thin, the noise hides a part of its boundary, or there is no such domain"
            )
        elif digits is not None and not closely:
            doubts.append(
                f"the curve fits the moments, but its cells, at one density, have them to {digits} digits "
                "only: there may be no such domain, as when the density differs in a small cell"
            )
        return replace(domain, warnings=(*domain.warnings, *doubts))

    def solve(self, digits: int | None) -> AlgebraicDomain:
        """Return the domain. Its warnings are recorded in it, and not issued."""
        if self.reach < 2:
            raise self._too_few(self.bound or 2, "these moments fix no boundary")
        if not self.measurements.symbols:
            self._check_positive()
        return self._confirmed(solved_shape(self, digits, self._exact, DomainProblem.fitted))


@public
def recover_domain(
    moments: Indexed, degree: int | None = None, *, digits: int | None = None, noise: Noise = None
) -> AlgebraicDomain:
    """Recover the boundary of a bounded plane domain from {(i, j): integral of x^i y^j}.

    The answer is the least polynomial that vanishes on the boundary; `degree` bounds its degree d. The
    moments should reach the degree 2d. If d is stated, 2d - 2 is enough as a rule.

    >>> from algebraic_sampling import polygon_moments
    >>> recover_domain(polygon_moments([(0, 0), (2, 0), (0, 1)], 6)).boundary("x", "y")
    x*y*(x + 2*y - 2)
    """
    bound = None if degree is None else whole_number(degree, "degree", 2, MAX_BOUNDARY_DEGREE)
    digits, (indices, data) = optional_digits(digits), read_plane_moments(moments, noise)
    if len(indices[0]) != 2:
        raise InputError("a domain needs the moments {(i, j): integral of x^i y^j}, and these have one index")
    return announced(DomainProblem(indices, data, bound).solve(digits), digits)
