"""The regions of integration: their moments under a weight, and their symmetries."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from ..._support.limits import is_list, listed, quoted, whole_number
from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose, enclose_all, is_rigorous
from ...arithmetic.balls.numbers import Ball
from ...arithmetic.decisions import seems_zero, settled, vanishes
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.indices import Index, added, graded, minus, on_axis
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals
from ...arithmetic.integrals.quadrature import quadrature
from ...arithmetic.precision import precision, public, working_bits
from ...derive.polygons import polygon_moments
from ...errors import InputError
from ...inputs.scalars import parameter
from ...inputs.types import FormulaLike
from ...recover.rules.exact import exact_moments
from ...recover.rules.moments import Moments
from ...recover.rules.weight import Weight, read_weight
from ..verify.algebra import are_equal
from . import groups
from .groups import Group, Motion

MAX_DEGREE = 4000
MAX_MOMENTS = 250_000
_MAX_DIMENSION = 4
_NAMES = ("triangle", "tetrahedron", "square", "cube", "disc", "ball", "sphere")
_VARIABLES = sympy.symbols("x y z t", real=True)
_BORDER = 1e-3  # A point counts as outside if it is beyond the border by this share of the region's size.

Limits = tuple[tuple[sympy.Symbol, sympy.Expr, sympy.Expr], ...]


class Region:
    """A region with a weight on it. `proved` turns False if a moment is found by an estimated quadrature."""

    on_sphere = False
    barycentric: sympy.ImmutableMatrix | None = None  # It turns the column (x, 1) into those coordinates.

    def __init__(self, name: str, dimension: int, weight: FormulaLike) -> None:
        self.name, self.dimension, self.variables, self.proved = name, dimension, _VARIABLES[:dimension], True
        own = {x.name: x for x in self.variables}
        formula = parameter(weight, "the weight", own)
        self.weight = formula.xreplace({s: own.get(s.name, s) for s in formula.free_symbols})
        if foreign := sorted({s.name for s in self.weight.free_symbols - set(self.variables)} & set("yz")):
            raise InputError(f"the weight holds {foreign[0]}, and the {name} has only {', '.join(own)}")

    @property
    def parameters(self) -> set[sympy.Symbol]:
        return set(self.weight.free_symbols) - set(self.variables)

    @property
    def mass_name(self) -> str:
        """What the integral of the weight is called."""
        sizes = {1: "length", 2: "area"}
        return (
            sizes.get(self.dimension - self.on_sphere, "volume") if self.weight == 1 else "weight's integral"
        )

    def indices(self, degree: int) -> list[Index]:
        if (count := math.comb(degree + self.dimension, degree)) > MAX_MOMENTS:
            raise InputError(
                f"degree {degree} has {count} moments on the {self.name}: the limit is {MAX_MOMENTS}"
            )
        return graded(self.dimension, degree)

    def flat(self, degree: int) -> dict[Index, sympy.Expr]:
        """Return the moments under the weight 1."""
        raise NotImplementedError

    def pieces(self) -> list[Limits]:
        """Return the region as the limits of iterated integrals."""
        raise InputError(
            f"this weight cannot be integrated over this {self.name}: give a polynomial, or pass its moments "
            "to verify_prony"
        )

    def outside(self, points: Array) -> Array:
        """Tell for each row of floats whether it lies clearly outside."""
        raise NotImplementedError

    def shape_groups(self, turns: Sequence[int]) -> list[Group]:
        """Return the symmetries of the region. A round one has many groups: those of these `turns` too."""
        raise NotImplementedError

    def keeps_weight(self, motion: Motion) -> bool:
        """Tell whether exact algebra shows that the weight has this symmetry."""
        if not self.weight.has(*self.variables):
            return True
        image = self.weight.xreplace(
            dict(zip(self.variables, motion.exact() * sympy.Matrix([*self.variables, 1])))
        )
        return image.expand() == self.weight.expand() or (
            seems_zero(image - self.weight) and are_equal(image, self.weight)
        )

    def _integrand(self, degree: int) -> tuple[list[Cell], list[tuple[Index, tuple[sympy.Expr, ...]]]]:
        region = [cell for limits in self.pieces() for cell in cells(self.weight, limits)]
        return region, [(k, (sympy.S.Zero,) * self.dimension) for k in self.indices(degree)]

    def exact(self, degree: int) -> dict[Index, sympy.Expr]:
        """Return the moments under the weight, or raise `NoClosedForm`."""
        if self.weight == 1:
            return self.flat(degree)
        if not self.weight.is_polynomial(*self.variables):
            return dict(zip(self.indices(degree), exact_integrals(*self._integrand(degree))))
        polynomial = sympy.Poly(self.weight, *self.variables)
        flat, terms = self.flat(degree + polynomial.total_degree()), polynomial.terms()
        return {k: sympy.Add(*(c * flat[added(k, l)] for l, c in terms)) for k in self.indices(degree)}

    def balls(self, degree: int) -> dict[Index, Ball]:
        """Return the moments under the weight at the working precision."""
        try:
            moments = self.exact(degree)
        except NoClosedForm:
            self.proved = False
            with precision(working_bits() // 4):
                return dict(zip(self.indices(degree), quadrature(*self._integrand(degree))))
        self.proved = self.proved and is_rigorous(set(moments.values()))
        return dict(zip(moments, enclose_all(moments.values())))


class Line(Region):
    """An interval, whose ends may be infinite."""

    def __init__(self, ends: Any, weight: FormulaLike) -> None:
        super().__init__("interval", 1, weight)
        self.measure = read_weight(self.weight, self.variables[0], ends)
        self.weight, self.ends = self.measure.formula, (self.measure.low, self.measure.high)
        if not self.weight.has(*self.variables) and any(end.is_infinite for end in self.ends):
            raise InputError("a constant weight has no moments on an infinite interval: give the weight")

    @property
    def parameters(self) -> set[sympy.Symbol]:
        return self.measure.parameters

    @functools.cached_property
    def centre(self) -> sympy.Expr | None:
        """The point about which the interval and the weight are symmetric, if there is one."""
        middle = sympy.S.Zero if all(end.is_infinite for end in self.ends) else sympy.Add(*self.ends) / 2
        return middle if middle.is_finite and self.measure.moved(middle).vanishing_parity() == 1 else None

    def flat(self, degree: int) -> dict[Index, sympy.Expr]:
        low, high = self.ends
        return {(k - 1,): (high**k - low**k) / k for k in range(1, degree + 2)}

    def exact(self, degree: int) -> dict[Index, sympy.Expr]:
        if self.weight == 1:
            return self.flat(degree)
        factor, moments = exact_moments(self.measure, degree + 1)
        return {(k,): factor * moment for k, moment in enumerate(moments)}

    def balls(self, degree: int) -> dict[Index, Ball]:
        moments = Moments(self.measure, degree + 1)
        values = moments.balls()
        self.proved = self.proved and moments.proved
        return {(k,): value for k, value in enumerate(values)}

    def outside(self, points: Array) -> Array:
        low, high = map(float, self.ends)
        margin = _BORDER * min(high - low, abs(points).max())
        return np.asarray((points[:, 0] < low - margin) | (points[:, 0] > high + margin))

    def shape_groups(self, turns: Sequence[int]) -> list[Group]:
        mirror = [] if self.centre is None else [Motion.of(sympy.Matrix([[-1, 2 * self.centre], [0, 1]]))]
        return [[groups.identity(1), *mirror]]

    def keeps_weight(self, motion: Motion) -> bool:
        return True


class Box(Region):
    """The square or the cube from -1 to 1."""

    def flat(self, degree: int) -> dict[Index, sympy.Expr]:
        return {
            k: sympy.Rational(math.prod(2 - 2 * (n % 2) for n in k), math.prod(n + 1 for n in k))
            for k in self.indices(degree)
        }

    def pieces(self) -> list[Limits]:
        return [tuple((x, sympy.S.NegativeOne, sympy.S.One) for x in self.variables)]

    def outside(self, points: Array) -> Array:
        return np.asarray(abs(points).max(axis=1) > 1 + _BORDER)

    def shape_groups(self, turns: Sequence[int]) -> list[Group]:
        return [groups.signed_permutations(self.dimension)]


class Round(Region):
    """The disc, the ball or the sphere of radius 1."""

    def __init__(self, name: str, dimension: int, weight: FormulaLike) -> None:
        super().__init__(name, dimension, weight)
        self.on_sphere = name == "sphere"

    def _on_surface(self, k: Index) -> sympy.Expr:
        """Return the integral of x^k over the unit circle or sphere."""
        if any(n % 2 for n in k):
            return sympy.S.Zero
        top = math.prod(math.prod(range(1, n, 2)) for n in k) * 2 * (self.dimension - 1)
        return sympy.Rational(top, math.prod(range(self.dimension, self.dimension + sum(k), 2))) * sympy.pi

    def flat(self, degree: int) -> dict[Index, sympy.Expr]:
        moments = {k: self._on_surface(k) for k in self.indices(degree)}
        return (
            moments
            if self.on_sphere
            else {k: m and m / (sum(k) + self.dimension) for k, m in moments.items()}
        )

    def exact(self, degree: int) -> dict[Index, sympy.Expr]:
        x, *others = self.variables
        radius = sympy.Dummy(positive=True)
        along = sympy.sqrt(radius**2 - sum(y**2 for y in others))
        profile, mirrored = (self.weight.xreplace({x: sign * along}).expand() for sign in (1, -1))
        if self.weight.is_polynomial(*self.variables) or profile.has(*others) or profile != mirrored:
            return super().exact(degree)
        if self.on_sphere:
            return {k: profile.xreplace({radius: sympy.S.One}) * m for k, m in self.flat(degree).items()}
        rings = Weight(profile * radius ** len(others), radius, sympy.S.Zero, sympy.S.One)
        factor, moments = exact_moments(rings, degree + 1)
        return {k: factor * moments[sum(k)] * self._on_surface(k) for k in self.indices(degree)}

    def pieces(self) -> list[Limits]:
        if self.dimension > 2:
            return super().pieces()
        x, y = self.variables
        return [((x, sympy.S.NegativeOne, sympy.S.One), (y, -sympy.sqrt(1 - x**2), sympy.sqrt(1 - x**2)))]

    def outside(self, points: Array) -> Array:
        excess = np.linalg.norm(points, axis=1) - 1
        return np.asarray(abs(excess) > 10 * _BORDER if self.on_sphere else excess > _BORDER)

    def shape_groups(self, turns: Sequence[int]) -> list[Group]:
        solids = groups.icosahedral() if self.dimension == 3 else []
        prisms = [groups.axial(self.dimension, count) for count in turns]
        return [groups.signed_permutations(self.dimension), *solids, *prisms]


class Polygon(Region):
    """A polygon, by its vertices in their order."""

    def __init__(self, name: str, vertices: Sequence[Sequence[sympy.Expr]], weight: FormulaLike) -> None:
        super().__init__(name, len(vertices[0]), weight)
        self.vertices, self.columns = vertices, sympy.Matrix([[*vertex, 1] for vertex in vertices]).T

    @property
    def parameters(self) -> set[sympy.Symbol]:
        return super().parameters | set(self.columns.free_symbols)

    @property
    def sides(self) -> list[tuple[Sequence[sympy.Expr], Sequence[sympy.Expr]]]:
        return list(itertools.pairwise([*self.vertices, self.vertices[0]]))

    def flat(self, degree: int) -> dict[Index, sympy.Expr]:
        return dict(polygon_moments(self.vertices, degree))

    def pieces(self) -> list[Limits]:
        """Cut the polygon into trapezoids by a vertical line through each vertex."""
        if self.dimension > 2 or self.columns.free_symbols:
            return super().pieces()
        (x, y), found = self.variables, list[Limits]()
        for left, right in itertools.pairwise(sorted({vertex[0] for vertex in self.vertices})):
            middle = (left + right) / 2
            crossing = [(p, q) for p, q in self.sides if (p[0] - middle) * (q[0] - middle) < 0]
            lines = [p[1] + (q[1] - p[1]) * (x - p[0]) / (q[0] - p[0]) for p, q in crossing]
            lines.sort(key=lambda line: line.xreplace({x: middle}))
            found += [((x, left, right), (y, low, high)) for low, high in zip(lines[::2], lines[1::2])]
        return found

    def outside(self, points: Array) -> Array:
        """A point is outside if the border neither winds round it nor comes near it."""
        corners, z = np.array([complex(x, y) for x, y in self.vertices]), (points @ [1, 1j])[:, None]
        starts, steps = corners - z, np.roll(corners, -1) - corners
        nearest = abs(starts + steps * np.clip(-(starts / steps).real, 0, 1)).min(axis=1)
        winding = np.angle((starts + steps) * starts.conj()).sum(axis=1)
        return np.asarray((abs(winding) < np.pi) & (nearest > _BORDER * abs(steps).max()))

    def shape_groups(self, turns: Sequence[int]) -> list[Group]:
        count = len(self.vertices)
        orders = (
            [(first + step * i) % count for i in range(count)] for first in range(count) for step in (1, -1)
        )
        return [groups.permuting(self.columns, orders, are_equal)]


class Simplex(Polygon):
    """A triangle, a tetrahedron, or their like in four variables."""

    def __init__(self, name: str, vertices: Sequence[Sequence[sympy.Expr]], weight: FormulaLike) -> None:
        super().__init__(name, vertices, weight)
        if vanishes(determinant := self.columns.det()):
            raise InputError(f"the vertices of this {name} enclose nothing: check their coordinates")
        self.volume_factor = abs(determinant)
        self.barycentric = sympy.ImmutableMatrix(self.columns.inv())

    def flat(self, degree: int) -> dict[Index, sympy.Expr]:
        """The moment k is |det| k! / (|k| + d)! times the coefficient of t^k in 1 / prod (1 - vertex . t)."""
        d, indices = self.dimension, self.indices(degree)

        def coefficients() -> list[sympy.Expr]:
            field = QuickField([c for vertex in self.vertices for c in vertex])
            series = {k: field.one * (not any(k)) for k in indices}
            for first in range(0, len(field.elements), d):
                for k, axis in itertools.product(indices, range(d)):
                    if k[axis] and (c := field.elements[first + axis]):
                        series[k] = series[k] + c * series[minus(k, on_axis(d, axis))]
            return [field.expression(series[k]) for k in indices]

        return {
            k: self.volume_factor
            * sympy.Rational(math.prod(map(math.factorial, k)), math.factorial(sum(k) + d))
            * h
            for k, h in zip(indices, exactly(coefficients))
        }

    def pieces(self) -> list[Limits]:
        corner, *others = self.vertices
        legs = sympy.Matrix(others) - sympy.Matrix([corner] * self.dimension)
        if not (legs.is_diagonal() and all(settled(leg > 0) for leg in legs.diagonal())):
            return super().pieces()
        limits, rest = [], sympy.S.One
        for x, low, leg in zip(self.variables, corner, legs.diagonal()):
            limits.append((x, low, low + leg * rest))
            rest -= (x - low) / leg
        return [tuple(limits)]

    def outside(self, points: Array) -> Array:
        inverse = np.linalg.inv(np.array(self.columns, dtype=float))
        return np.asarray((points @ inverse[:, :-1].T + inverse[:, -1]).min(axis=1) < -_BORDER)

    def shape_groups(self, turns: Sequence[int]) -> list[Group]:
        first, second, *rest = range(self.dimension + 1)
        return [groups.permuting(self.columns, [[second, first, *rest], [second, *rest, first]], are_equal)]


def _of_vertices(given: list[Any], weight: FormulaLike) -> Region:
    vertices = [
        tuple(parameter(c, f"region[{j}]", {}) for c in listed(vertex, f"region[{j}]"))
        for j, vertex in enumerate(given)
    ]
    vertices = vertices[:-1] if len(vertices) > 3 and vertices[0] == vertices[-1] else vertices
    dimension = len(vertices[0])
    numbers = [c for vertex in vertices for c in vertex if c.is_number]
    if set(map(len, vertices)) == {dimension} and all(enclose(c).imag.is_zero() for c in numbers):
        if (dimension, len(vertices)) == (1, 2):
            return Line([vertex[0] for vertex in vertices], weight)
        if len(vertices) == dimension + 1 and 1 < dimension <= _MAX_DIMENSION:
            return Simplex({2: "triangle", 3: "tetrahedron"}.get(dimension, "simplex"), vertices, weight)
        if dimension == 2 and len(vertices) > 3:
            return Polygon("polygon", vertices, weight)
    raise InputError(
        f"the region must list the real vertices of a polygon, or those of a simplex in up to "
        f"{_MAX_DIMENSION} variables, not {quoted(given)}"
    )


def read_region(region: Any, weight: FormulaLike = 1) -> Region:
    """Read a name, an interval or a list of vertices."""
    if isinstance(region, str) and (name := region.strip().lower().replace("disk", "disc")) in _NAMES:
        dimension = 2 if name in ("triangle", "square", "disc") else 3
        if name in ("triangle", "tetrahedron"):
            corners = [(0,) * dimension, *(on_axis(dimension, axis) for axis in range(dimension))]
            return _of_vertices(corners, weight)
        return (Box if name in ("square", "cube") else Round)(name, dimension, weight)
    if isinstance(region, sympy.Interval):
        return Line(region, weight)
    if not is_list(region) or not (given := listed(region, "region")):
        raise InputError(
            f"the region must be an interval such as (-1, 1), a list of vertices or one of "
            f"{', '.join(_NAMES)}, not {quoted(region)}"
        )
    return _of_vertices(given, weight) if is_list(given[0]) else Line(given, weight)


@public
def region_moments(region: Any, degree: int) -> dict[Index, sympy.Expr]:
    """Return {multi-index: exact integral of that monomial over the region}, up to a total degree.

    The region is an interval; a list of the vertices of a simplex or a polygon; "triangle" or "tetrahedron"
    (the unit simplex); "square" or "cube" (from -1 to 1); or "disc", "ball" or "sphere" (of radius 1).

    >>> region_moments("triangle", 1)
    {(0, 0): 1/2, (1, 0): 1/6, (0, 1): 1/6}
    >>> region_moments("sphere", 2)[2, 0, 0]
    4*pi/3
    """
    return read_region(region).flat(whole_number(degree, "degree", 0, MAX_DEGREE))
