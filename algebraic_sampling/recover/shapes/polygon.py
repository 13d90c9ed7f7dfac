"""`recover_polygon`: k (k - 1) times the integral of z^(k-2) is a Prony sequence in the vertices.

The formula is Davis's; Milanfar, Verghese, Karl and Willsky made it a method. The amplitudes then give the
order of the vertices, and the polygon must give all the moments.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import sympy

from ..._support.limits import optional_digits, whole_number
from ..._support.records import Record, leaves
from ...arithmetic.balls.formulas import around, dynamic_range, enclose_all
from ...arithmetic.balls.numbers import Ball, Number, holds_zero, widened
from ...arithmetic.decisions import sampled
from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.indices import Index
from ...arithmetic.precision import precision, public
from ...derive.polygons import is_simple, moments_inside
from ...errors import (
    AmbiguousError,
    InputError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
    TooFewMomentsError,
)
from ...fit.conclusion import acceptable, conclude, fits_too
from ...inputs.measurements import Measurements
from ...inputs.types import Indexed, Noise
from ...results.printable import Substitutions
from ...results.result import Result, announced, zero_errors
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution
from .cycles import SearchTooLong, cycles
from .moments import BeyondReachError, complete_degree, read_plane_moments, solved_shape
from .outline import outlines
from .polygon_fit import PolygonFit, fit_polygon

Pair = tuple[Number, Number]

_CYCLES_SEEN, _CYCLES_FITTED = 200, 3  # So many orders of rounded vertices are looked at, and so many fitted.
_MOST_OUTLINED = 16  # A polygon is grown from the real moments up to this many vertices.
_SWAMPED = 0.01  # Noise in a centred moment hides vertices from this share of a disc's |z|^k on.


@dataclass(frozen=True, repr=False, kw_only=True)
class PolygonSolution(Result):
    """A simple polygon of constant `density`. Its `vertices` run anticlockwise, from the leftmost.

    `vertex_errors` has a pair for each vertex: the errors of its two coordinates.
    """

    vertices: tuple[Pair, ...]
    density: Number
    vertex_errors: tuple[Pair, ...]
    density_error: Number
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"vertices": "vertex_errors", "density": "density_error"}

    def _subject(self) -> str:
        assumed = len(self.vertices) > 3 and self._symbols()
        return f"{len(self.vertices)} vertices" + (" (if no sides cross)" if assumed else "")

    def _substituted(self, subs: Substitutions) -> Self:
        done = super()._substituted(subs)
        if self._symbols():
            with precision(256 + 4 * dynamic_range(leaves(done.vertices))):
                if not is_simple(enclose_all(x + sympy.I * y for x, y in done.vertices)):
                    raise InputError(
                        "at these values two sides meet, so this is no simple polygon: give others"
                    )
        return done


def _coordinates(node: sympy.Expr) -> list[sympy.Expr]:
    """Return the real and the imaginary part, with all symbols taken as real."""
    real = {s: sympy.Dummy(s.name, real=True) for s in node.free_symbols if not s.is_real}
    back = {dummy: s for s, dummy in real.items()}
    return [part.xreplace(back) for part in node.xreplace(real).as_real_imag()]


@dataclass(frozen=True)
class PolygonProblem(Record):
    """Moments of x^i y^j, or of z^k with the indices (k,), and a bound on the number of vertices."""

    indices: tuple[Index, ...]
    measurements: Measurements
    bound: int | None

    def reduced(self) -> PronyProblem:
        """Return the Prony system of the vertices."""
        position = {k: row for row, k in enumerate(self.indices)}

        def row(k: int) -> dict[int, sympy.Expr]:
            factor = sympy.Integer((k + 1) * (k + 2))
            if len(self.indices[0]) == 1:
                return {position[k,]: factor}
            return {position[k - j, j]: factor * math.comb(k, j) * sympy.I**j for j in range(k + 1)}

        rows = [{}, {}, *map(row, range(complete_degree(self.indices) + 1))]
        bound = self.bound if self.bound and 2 * self.bound <= len(rows) else None
        return PronyProblem(self.measurements.combine(rows), bound)

    def _no_polygon(self, reason: str) -> SamplingError:
        degree, vertices = complete_degree(self.indices), self.bound or 3
        if degree < 2 * vertices - 3:
            return self._too_few(vertices)
        noise = ", state a larger noise" if self.measurements.noise else ""
        return (NoSolutionError if self.bound else BeyondReachError)(
            f"no simple polygon of {self.bound or (degree + 3) // 2} vertices or fewer has these moments, as "
            f"{reason}: {'raise n' if self.bound else 'give moments of a higher degree'}{noise}, or try "
            "recover_domain for holes and curves"
        )

    def _too_few(self, vertices: int) -> TooFewMomentsError:
        return TooFewMomentsError(
            f"{vertices} vertices need all the moments up to the degree {2 * vertices - 3}, and these are "
            f"complete up to the degree {complete_degree(self.indices)}"
            + (", and fit no fewer vertices" if complete_degree(self.indices) >= 3 else "")
        )

    def _nodes(self, system: PronyProblem) -> PronySolution:
        try:
            solution = system.solve_simple(None, "no vertex")
        except (NoSolutionError, TooFewMomentsError):
            raise self._no_polygon("their complex moments fit no such vertices") from None
        if solution.order < 3:
            raise self._no_polygon("their complex moments show fewer than three vertices")
        return solution

    def _ambiguous(self, count: int) -> AmbiguousError:
        more = "more moments, or more precise ones" if self.indices[0][1:] else "the moments of x^i y^j"
        return AmbiguousError(f"{count} polygons have these moments: give {more}")

    def _sign(self) -> int:
        return 1 if self.measurements.sampled().balls()[0].real > 0 else -1

    def _confirmed(self, points: Sequence[Sequence[sympy.Expr]]) -> PolygonSolution:
        """Return the polygon, once exact algebra has shown it to give all the moments."""
        data, flat = self.measurements, [c for point in points for c in point]
        field = QuickField([sympy.I if len(self.indices[0]) == 1 else sympy.S.One, *flat, *data.values])
        unit, *elements = field.elements
        numbers, given = elements[: len(flat)], elements[len(flat) :]
        moments = moments_inside(list(zip(numbers[::2], numbers[1::2])), self.indices, unit)
        if any(mine * given[0] - m * moments[0] for mine, m in zip(moments, given)):
            raise PrecisionError(
                "exact algebra cannot confirm the polygon that fits these moments: pass digits"
            )
        area, density = field.expression(moments[0]), field.expression(given[0] / moments[0])
        vertices = tuple((x, y) for x, y in points)
        if data.symbols and density.could_extract_minus_sign():
            vertices, area, density = (vertices[0], *vertices[:0:-1]), -area, -density
        return PolygonSolution(
            vertices=vertices,
            density=density,
            vertex_errors=zero_errors(vertices),
            density_error=sympy.S.Zero,
            conditions=() if area.is_positive or area.is_number else (sympy.Gt(area, 0, evaluate=False),),
            guarantee="exact",
            _problem=self,
        )

    def _exact(self) -> PolygonSolution:
        inner, data = self._nodes(self.reduced()), self.measurements.sampled()
        with precision(256 + 4 * dynamic_range(data.values)):
            nodes, amplitudes = (enclose_all(map(sampled, part)) for part in (inner.nodes, inner.amplitudes))

            def fits(order: list[int]) -> bool:
                points = [(nodes[j].real, nodes[j].imag) for j in order]
                moments, given = moments_inside(points, self.indices, Ball(0, 1)), data.balls()
                return all(holds_zero(mine * given[0] - m * moments[0]) for mine, m in zip(moments, given))

            try:
                orders = [
                    order
                    for order in cycles(nodes, [a * self._sign() for a in amplitudes])
                    if (self.measurements.symbols or is_simple([nodes[j] for j in order])) and fits(order)
                ]
            except SearchTooLong:
                raise PrecisionError(
                    "these vertices can be joined in too many ways to try them all"
                ) from None
        if len(orders) > 1:
            raise self._ambiguous(len(orders))
        if not orders:
            raise self._no_polygon(f"none on the {inner.order} vertices that they show gives them all")
        order = orders[0][orders[0].index(0) :] + orders[0][: orders[0].index(0)]
        return self._confirmed([_coordinates(inner.nodes[j]) for j in order])

    def _starts(self) -> Iterator[Iterable[list[Ball]]]:
        """Yield groups of polygons with equally many vertices: Prony's, then those from the real moments."""
        with contextlib.suppress(NoSolutionError, TooFewMomentsError, PrecisionError, SearchTooLong):
            inner = self._nodes(self.reduced())
            pairs = (zip(inner.nodes, inner.node_errors), zip(inner.amplitudes, inner.amplitude_errors))
            nodes, amplitudes = ([around(v, e) for v, e in part] for part in pairs)
            orders = cycles(nodes, [a * self._sign() for a in amplitudes])
            polygons = ([nodes[j].mid() for j in order] for order in itertools.islice(orders, _CYCLES_SEEN))
            yield list(itertools.islice(filter(is_simple, polygons), _CYCLES_FITTED))
        if len(self.indices[0]) == 2:
            data, degree = self.measurements, complete_degree(self.indices)
            moments = {k: widened(m, e) for k, m, e in zip(self.indices, data.balls(), data.bounds())}
            most = min((degree + 3) // 2, self.bound or _MOST_OUTLINED, _MOST_OUTLINED)
            yield from (
                [polygon] for polygon in outlines(moments, degree, most, data.slack) if is_simple(polygon)
            )

    def _fits(self, starts: Iterable[list[Ball]]) -> list[PolygonFit]:
        """Return the different simple polygons near these starts that fit the moments, the best first."""
        fits: list[PolygonFit] = []
        for start in starts:
            fit = fit_polygon(self.indices, self.measurements, start)
            if fit and acceptable(fit, self.measurements) and fit.is_simple(0):
                fits += [] if any(map(fit.coincides, fits)) else [fit]
        fits = sorted([fit for fit in fits if fit.is_simple(1)] or fits, key=lambda fit: fit.misfit)
        return [fit for fit in fits if fits_too(fit, fits[0])]

    def _failure(self) -> SamplingError:
        """Blame the precision if the noise swamps the centred complex moments, and else the shape."""
        data = self.reduced().measurements
        top = min(len(data), 2 * (self.bound or len(data))) - 3
        values = [v / (k * (k - 1)) for k, v in enumerate(data.balls()) if k > 1]
        bounds = [v / (k * (k - 1)) for k, v in enumerate(data.bounds()) if k > 1]
        centre = values[1] / values[0]
        radius = max(
            (abs(values[0]) / 3).sqrt().mid(), (2 * abs(values[2] / values[0] - centre**2)).sqrt().mid()
        )
        noise = sum(math.comb(top, j) * abs(centre) ** (top - j) * bounds[j] for j in range(top + 1))
        if top >= 2 * (self.bound or 0) - 3 and noise > _SWAMPED * abs(values[0]) * radius**top:
            return PrecisionError(
                f"no polygon was found, and the noise swamps the moments of degree {top}: give more precise "
                "moments, taken about the centre of the shape"
            )
        return self._no_polygon("none near the vertices that they show fits them all")

    def fitted(self) -> PolygonSolution:
        with precision(self.measurements.fitting_bits()):
            fits = next(filter(None, map(self._fits, self._starts())), None)
            if fits is None:
                raise self._failure()
            if len(fits) > 1:
                raise self._ambiguous(len(fits))
            fit, data, warnings = conclude(fits[0], self.measurements)
            density, *coordinates = fit.estimates()
            values, errors = (tuple(zip(part[::2], part[1::2])) for part in zip(*coordinates))
            return PolygonSolution(
                vertices=values,
                density=density[0],
                vertex_errors=errors,
                density_error=density[1],
                guarantee="estimated",
                warnings=(*warnings, *fit.doubts(self.bound)),
                _problem=replace(self, measurements=data),
            )

    def solve(self, digits: int | None) -> PolygonSolution:
        """Return the polygon. Its warnings are recorded in it, and not issued."""
        if complete_degree(self.indices) < 3:
            raise self._too_few(3)
        return solved_shape(self, digits, self._exact, PolygonProblem.fitted)


@public
def recover_polygon(
    moments: Indexed, n: int | None = None, *, digits: int | None = None, noise: Noise = None
) -> PolygonSolution:
    """Recover a simple polygon of constant density, convex or not, with at most `n` vertices.

    `moments` is {(i, j): integral of x^i y^j}, or the list of the integrals of z^k with z = x + i y. For n
    vertices they must reach the degree 2n - 3. The polygon with the fewest vertices is returned.

    >>> from algebraic_sampling import polygon_moments
    >>> dart = recover_polygon(polygon_moments([(0, 0), (4, 1), (0, 3), (1, 1)], 5))
    >>> dart.vertices, dart.density
    (((0, 0), (4, 1), (0, 3), (1, 1)), 1)
    >>> dart.cross_check(30).ok
    True
    """
    digits, bound = optional_digits(digits), None if n is None else whole_number(n, "n", 3)
    return announced(PolygonProblem(*read_plane_moments(moments, noise), bound).solve(digits), digits)
