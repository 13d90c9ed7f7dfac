"""Least squares for sums of exponentials, in float64 or in balls.

Time is counted in steps from the first sample.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._support.progress import progress
from ...arithmetic.balls.arrays import Array
from ...arithmetic.polynomials import annihilate
from .least_squares import Minimum, Separable, variable_projection
from .model_choice import terms_by_information
from .pencil import Pencil, conjugate_partners

_CHUNK = 1024  # rows of the basis that exist at one time
_SEVERAL_STARTS = 1500  # samples; a longer signal determines its pencil well enough
_PATIENCE = 3
_MOST_CHOSEN = 100  # terms, when their number is not given
_FASTEST = 36.0  # per step: a term that falls faster is seen in one sample only


def anchors(rates: Array, clock: Array) -> list[int]:
    """Return the sample at which each term is largest. It is scaled to 1 there, so nothing overflows."""
    return [len(clock) - 1 if complex(rate).real > 0 else 0 for rate in rates]


class SampledSum:
    """Samples, the rates that are known, and the model that fits the other rates to them."""

    def __init__(self, clock: Array, values: Array, known: Array) -> None:
        self.clock, self.values, self.known = clock, values, known
        self._last: tuple[bytes, Separable] | None = None

    def model(self, free: Array) -> Separable:
        """Return the problem at these rates. In floats it is cut to the triangle of its QR factorization."""
        if self.values.dtype == object:
            return self._model(free)
        if np.any(np.abs(free.real) > 20 * _FASTEST):
            return Separable(np.full((1, 1), np.nan), self.values[:1], np.zeros_like)
        if self._last is None or self._last[0] != free.tobytes():  # a run often starts where another ended
            self._last = free.tobytes(), self._model(free)
        return self._last[1]

    def _model(self, free: Array) -> Separable:
        rates = np.concatenate([self.known, free])
        order, fixed, centres = len(rates), len(self.known), self.clock[anchors(rates, self.clock)]
        balls = self.values.dtype == object
        table = np.empty((0, 2 * order - fixed + 1), object if balls else complex)
        for first in progress(range(0, len(self.clock), _CHUNK), "least squares"):
            lag = self.clock[first : first + _CHUNK] - centres[:, None]
            columns = np.empty((table.shape[1], len(table) + lag.shape[1]), table.dtype)
            columns[:, : len(table)], new = table.T, columns[:, len(table) :]
            basis = np.exp(lag * rates[:, None], out=new[:order])
            if not balls:
                basis[lag * rates.real[:, None] < -230] = 0  # subnormal numbers are slow
            new[order:-1], new[-1] = lag[fixed:] * basis[fixed:], self.values[first : first + _CHUNK]
            table = columns.T if balls else np.linalg.qr(columns.T, mode="r")  # type: ignore[assignment]
        return Separable(table[:, :order], table[:, -1], lambda linear: table[:, order:-1] * linear[fixed:])

    def refine(self, free: Array, steps: int, floor: Any = 0.0, relative: Any = 1e-24) -> Minimum | None:
        """Run variable projection from these rates."""
        return variable_projection(self.model, free, floor, relative, steps)


class FloatFitter:
    """Finds starting values, and the number of terms, for a float64 signal."""

    def __init__(self, signal: SampledSum, rounding: float) -> None:
        self.signal = signal
        self.count = len(signal.values)
        self.real = not np.iscomplexobj(signal.values) and set(signal.known) == set(signal.known.conj())
        # A sum of squares that is lost in the data's last digits, or in the rounding of the times.
        energy = float(np.vdot(signal.values, signal.values).real)
        self.floor = max(rounding, energy * (1e-15 + 2e-16 * self.count) ** 2)
        self._pencils: dict[float, Pencil] = {}

    def pencil(self, size: int, window: float = 0.5) -> Pencil:
        if window not in self._pencils or len(self._pencils[window].singular_values) < min(
            size, self.count // 2
        ):
            self._pencils[window] = Pencil(self.signal.values, size, window)
        return self._pencils[window]

    def rank(self, size: int) -> int:
        """Return how many of the first `size` terms rise above the rounding of float64."""
        singular = self.pencil(size).singular_values[:size]
        return int(np.sum(singular > singular[0] * 2e-15 * max(1, math.sqrt(self.count) / 10)))

    def _rates(self, nodes: Array) -> Array:
        logs = np.log(np.where(nodes == 0, 1e-300, nodes).astype(complex))
        return np.clip(logs.real, -_FASTEST, _FASTEST) + 1j * logs.imag

    def symmetric(self, rates: Array) -> Array:
        """Bring frequencies into (-pi, pi], and make the rates of real data real or conjugate in pairs."""
        rates = rates - 2j * np.pi * np.round(rates.imag / (2 * np.pi))
        if not self.real or not len(rates):
            return rates
        partners = conjugate_partners(np.exp(np.clip(rates.real, -_FASTEST, _FASTEST) + 1j * rates.imag))
        alone = np.arange(len(rates)) == partners
        mirrored = rates[partners].conj()
        paired = np.where(np.abs(rates.imag - mirrored.imag) < np.pi, (rates + mirrored) / 2, rates)
        return np.where(alone, rates.real + 1j * np.pi * (np.abs(rates.imag) > np.pi / 2), paired)

    def _without_known(self, nodes: Array) -> Array:
        for node in np.exp(self.signal.known):
            nodes = np.delete(nodes, np.argmin(np.abs(nodes - node)))
        return nodes

    def _strongest(self, rates: Array, free: int) -> Array | None:
        """Drop the terms of least energy until `free` are left."""
        fit = self.signal.refine(rates, 0)
        if fit is None:
            return None
        energy = (np.abs(fit.linear) * np.linalg.norm(fit.system.basis, axis=0))[len(self.signal.known) :]
        return rates[np.argsort(-energy, kind="stable")[:free]]

    def _starts(self, free: int, thorough: bool) -> Iterator[Array | None]:
        fixed, order = len(self.signal.known), free + len(self.signal.known)
        if not free:
            yield np.zeros(0, complex)
            return
        if 2 * order <= self.count:
            yield self._rates(self._without_known(self.pencil(order).nodes(order)))
        if fixed:
            rest = np.array(annihilate(list(self.signal.values), np.exp(self.signal.known)))
            yield self._rates(Pencil(rest.real if self.real else rest, free).nodes(free))
        if thorough and 3 * order <= self.count <= _SEVERAL_STARTS:
            yield self._rates(self._without_known(self.pencil(order, 1 / 3).nodes(order)))
            for more in sorted({order + 2, 2 * order}):
                if 2 * more <= self.count and self.rank(more) == more:
                    yield self._strongest(
                        self._rates(self._without_known(self.pencil(more).nodes(more))), free
                    )

    def _symmetric_fit(self, start: Array, steps: int, relative: float) -> Minimum | None:
        fit = self.signal.refine(self.symmetric(start), steps, relative=relative)
        if fit is None or np.array_equal(mirrored := self.symmetric(fit.parameters), fit.parameters):
            return fit
        final = self.signal.refine(mirrored, 0)
        return final and final._replace(
            converged=fit.converged and final.cost <= fit.cost * (1 + 1e-6) + self.floor
        )

    def fit(self, free: int, thorough: bool = True) -> Minimum:
        """Fit `free` unknown rates: a few steps from each start, then on from the best."""
        fits: list[Minimum] = []
        for start in self._starts(free, thorough):
            if start is not None and (fit := self._symmetric_fit(start, 12, 1e-3 / self.count)):
                fits.append(fit)
                if fit.cost <= self.floor:
                    break
        best = min(fits, key=lambda fit: fit.cost)
        final = (
            self._symmetric_fit(
                best.parameters, 200, 1e-24 if self.count <= _SEVERAL_STARTS else 1e-10 / self.count
            )
            if thorough
            else None
        )
        return final if final is not None and final.cost <= best.cost * (1 + 1e-6) + self.floor else best

    def choose(self) -> int:
        """Return the number of unknown rates that the data call for."""
        fixed = len(self.signal.known)
        most = min((self.count - fixed - 1) // 2, _MOST_CHOSEN)
        size = min(fixed + 24, self.count // 2)
        singular = self.pencil(size).singular_values
        clear = int(np.sum(singular > 5 * np.median(singular[len(singular) // 2 :]))) - fixed
        costs: list[float] = []
        best = 0
        for free in progress(range(max(most, (self.count - fixed) // 2 if most < 1 else 0) + 1), "terms"):
            if free + fixed > size:
                size = min(2 * size, self.count // 2)
                self.pencil(size)
            costs.append(self.fit(free, thorough=False).cost)
            if costs[-1] <= self.floor:
                exhausted = terms_by_information(
                    [max(c, self.floor) for c in costs], self.count, not self.real, fixed
                )
                return exhausted if 2 * free + fixed < self.count else free
            best = terms_by_information(costs, self.count, not self.real, fixed)
            if free >= max(best + _PATIENCE, min(clear, best + 20)):
                break
        return best
