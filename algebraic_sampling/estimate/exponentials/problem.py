"""`fit_exponentials`: least squares on samples at any times, without a starting guess."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import sympy

from ..._support.limits import listed, optional_count, optional_digits, quoted
from ..._support.records import Record
from ...arithmetic.balls.arrays import Array, ball_array, midpoints, real_part
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall
from ...arithmetic.precision import bits_for, precision, public
from ...errors import InputError, PrecisionError, TooFewMomentsError
from ...fit.pencil import conjugate_partners
from ...fit.search import choose_model
from ...fit.significance import significant
from ...inputs.measurements import Measurements, read_sequence
from ...inputs.samples import Samples, read_samples
from ...inputs.scalars import number_parameter
from ...inputs.types import Nested, NumberLike, Numbers
from ...results.result import announced
from ...solve.inexact.noisy import NoisySystem
from .assessment import Assessment
from .conclusion import concluded
from .model import Model, SumFit
from .result import ExponentialFit
from .rounding import evened
from .sampling import arranged
from .search import Search

Constraint = Literal["real", "imaginary", "decaying"]
NanPolicy = Literal["raise", "omit"]
# Long numbers are refined in balls, unasked, while samples * terms^2 stays below this.
_CHEAP_IN_BALLS = 20_000
# Below this share of the data's sum of squares, float64 costs digits of the deviations.
_FLOAT_LIMITED = 1e-18


def _fits_better(given: Model, even: Model, n: int | None) -> bool:
    """Tell whether the values fit significantly better at the times as given than at even ones.

    Only the strong terms take part, since weak ones can imitate periodic errors in the times.
    """
    search, stretch = Search(even, None), given.sampling.step / even.sampling.step
    fit = (search.from_singular_values() or (search.of_any_order() if n is None else search.of_order(n))).fit
    sizes = np.linalg.norm(fit.amplitudes, axis=1)
    jitter = np.std(given.sampling.times * stretch - even.sampling.times)
    effect = jitter * np.max(sizes * np.abs(fit.modes.rates), initial=0)
    strong = fit.free[sizes[fit.modes.fixed :] > 2 * effect]
    own, other = Search(given, None).attempt(strong * stretch), search.attempt(strong)
    return bool(own and other and significant(other.white_score, own.white_score))


@dataclass(frozen=True)
class FitProblem(Record):
    """Samples, and what is known of the exponentials in them."""

    samples: Samples
    n: int | None
    known: tuple[sympy.Expr, ...]
    origin: sympy.Expr
    constraint: str | None = None

    @property
    def measurements(self) -> Measurements:
        """The values with the precision that they were given in."""
        samples = self.samples
        return samples.full_values or read_sequence(
            np.nan_to_num(samples.values) * 2.0**samples.scale, name="values"
        )

    def known_modes(self, real: bool) -> list[Ball]:
        """Return the known rates, or in a real signal one of each conjugate pair."""
        return [rate for rate in enclose_all(self.known) if not (real and rate.imag < 0)]

    def _model(self) -> Model:
        with precision(128):
            sampling, known = arranged(self.samples), set(map(complex, enclose_all(self.known)))
            real = not np.iscomplexobj(self.samples.values) and known == {rate.conjugate() for rate in known}
            rates = np.array([complex(rate) * sampling.step for rate in self.known_modes(real)], complex)
        if not real:
            blocks = tuple(replace(block, values=block.values + 0j) for block in sampling.blocks)
            sampling = replace(sampling, blocks=blocks)
        terms = len(known) if self.n is None else self.n
        # A constraint leaves one real unknown of a complex rate, or of a conjugate pair.
        halved = self.constraint == "imaginary" or (self.constraint == "real" and not real)
        unknowns = (terms - len(known) + (not real)) // 2 if halved else terms - len(known)
        counts = [block.distinct for block in sampling.blocks for _ in block.channels]
        if min(counts) < terms or sum(counts) < terms * len(counts) + unknowns:
            raise TooFewMomentsError(
                f"{terms - -unknowns // len(counts)} samples are needed for {terms} terms, and {min(counts)} "
                f"were given{' in one channel' * (len(counts) > 1)}"
                f"{' at different times' * (sum(counts) < sampling.count)}"
            )

        return Model(sampling, rates, real, self.constraint)

    def _precise_start(self, model: Model, digits: int | None) -> Array | None:
        """Find rates that float64 cannot resolve, by solving evenly spaced samples as a Prony system."""
        data, sampling = self.samples.full_values, model.sampling
        even = sampling.lattice and len(self.samples.values) == sampling.count == round(sampling.span) + 1
        if data is None or not even or sampling.channels > 1 or self.constraint:
            return None
        if data.noise is not None and data.accuracy_bits() < 64:
            return None
        data = data.select(list(sampling.blocks[0].rows))
        data = data if data.noise else data.rounded(2 * (digits or 15) + 2 * (self.n or 20))
        with precision(data.fitting_bits()):
            times, fixed = self.samples.full_times, len(self.known)
            step = sympy.Rational(sampling.step)
            if times:
                first, last = (times.values[row] for row in sampling.blocks[0].rows[[0, -1]])
                step = (last - first) / (len(times) - 1)
            system = NoisySystem(data, [(sympy.exp(r * step), 1) for r in self.known], 0)
            top = min((len(data) - fixed - 1) // 2, 40) if self.n is None else self.n - fixed
            fit = choose_model((f for f in system.candidates(top) if f.order == len(f.nodes)), data.slack)
            if fit is None and self.n is None:
                return None
            nodes = fit.nodes[fixed:] if fit else system.predict(top).roots()[0]
            if any(x.is_zero() for x in nodes):
                return None
            if model.real:
                pairs = enumerate(zip(nodes, conjugate_partners(np.array([complex(x) for x in nodes]))))
                nodes = [Ball(x.real if j == m else x) for j, (x, m) in pairs if j == m or x.imag > 0]
            return ball_array([x.log().mid() for x in nodes])

    def _in_balls(self, fit: SumFit, start: Array, steps: int, bits: int) -> SumFit | None:
        """Locate the minimum to this many bits, from all the digits of the data."""
        sampling = fit.model.sampling.in_balls(self.samples)
        model, modes = replace(fit.model, sampling=sampling), fit.model.modes(start.astype(complex))
        known = [rate * sampling.step for rate in self.known_modes(model.real)]
        rates = midpoints(ball_array([*known, *start]))
        last = max(block.clock[-1].real for block in sampling.blocks)
        for j in np.flatnonzero((modes.rates.imag != 0) & ~modes.pairs & model.real):  # alternating terms
            rates[j] = Ball(rates[j].real, RealBall.pi() * round(sampling.span) / last).mid()
        undamped = (real_part(modes.rates) == 0) & (self.constraint == "decaying")
        floor = fit.model.sampling.energy * RealBall((1, -3 * bits - 100))
        held = replace(modes, rates=rates, growing=modes.growing & ~undamped)
        found = model.refine(held, steps, RealBall((1, -2 * bits - 40)), floor)
        return found and model.released(found, replace(modes, rates=found.modes.rates))

    def solve(self, digits: int | None, rates: tuple[complex, ...] | None = None) -> ExponentialFit:
        """Find the fit. Given the `rates` of an earlier one, refine that instead.

        Times that are even to their last digit are taken as even, unless the values fit them better as given.
        """
        with precision(128):
            samples = evened(self.samples) if rates is None else None
        problem = self if samples is None else replace(self, samples=samples)
        if samples is not None and _fits_better(self._model(), problem._model(), self.n):
            problem = self
        return problem._result(digits, rates)

    def _result(self, digits: int | None, rates: tuple[complex, ...] | None) -> ExponentialFit:
        model = self._model()
        start = None if rates is None else model.free_modes(np.array(rates) * model.sampling.step)
        found = Assessment(model, self.n, 1 / model.parts if self.samples.weighted else None, start)
        fit = found.fit
        limited = fit.cost <= _FLOAT_LIMITED * model.sampling.energy
        dense = any(block.dense for block in model.sampling.blocks)
        work = model.sampling.count * (fit.order**2 + dense * len(model.sampling.times))
        if not (digits or (self.samples.full_values and work <= _CHEAP_IN_BALLS * (10 if limited else 1))):
            with precision(128):
                return concluded(self, found, fit, None, 53)
        start = self._precise_start(model, digits) if limited else None
        wanted = bits_for(digits or 17) + 8
        with precision(4 * wanted + 256 + (80 * len(start) if start is not None else 0)):
            steps = 40 + 4 * wanted if digits else 40 if limited else 8
            refined = self._in_balls(fit, ball_array(fit.free) if start is None else start, steps, wanted)
            if refined is None or (digits and not refined.minimum.converged):
                raise PrecisionError(
                    f"the least-squares minimum could not be located to {digits} digits, as happens when "
                    "terms merge: lower n, or leave out digits"
                )
            return concluded(self, found, refined, digits, wanted)


@public
def fit_exponentials(
    times: Numbers,
    values: Nested,
    n: int | None = None,
    *,
    sigma: NumberLike | Nested | None = None,
    covariance: Nested | None = None,
    constraint: Constraint | None = None,
    nan_policy: NanPolicy = "raise",
    known_rates: Numbers = (),
    origin: NumberLike = 0,
    digits: int | None = None,
) -> ExponentialFit:
    """Fit sum_j a_j exp(r_j (t - origin)) to real or complex samples at any times, by least squares.

    `n` counts the terms, known rates included; without it the significant ones are kept. `values` may have a
    column for each of several channels that share their rates. Masked values are left out, and so is NaN if
    `nan_policy` is "omit". The errors are standard deviations: absolute ones if the values' `sigma` or
    `covariance` is given, and otherwise scaled to the residual. `constraint` restricts the unknown rates.
    `digits` locates the minimum to that many digits.

    >>> import numpy as np
    >>> t = np.array([0, 0.1, 0.3, 0.7, 1.5, 2, 4, 9])
    >>> fit = fit_exponentials(t, 3 * np.exp(-2 * t) + 1, known_rates=[0])
    >>> [round(float(value), 9) for value in (*fit.rates, *fit.amplitudes)]
    [-2.0, 0.0, 3.0, 1.0]
    """
    n, digits = optional_count(n, "n"), optional_digits(digits)
    if not (constraint is None or isinstance(constraint, str) and constraint in get_args(Constraint)):
        raise InputError(f"constraint must be 'real', 'imaginary' or 'decaying', not {quoted(constraint)}")
    if not (isinstance(nan_policy, str) and nan_policy in get_args(NanPolicy)):
        raise InputError(f"nan_policy must be 'raise' or 'omit', not {quoted(nan_policy)}")
    known = tuple(
        number_parameter(r, f"known_rates[{j}]") for j, r in enumerate(listed(known_rates, "known_rates"))
    )
    if len(set(known)) < len(known) or (n is not None and n < len(known)):
        raise InputError(f"the {len(known)} known rates must be distinct, and n = {n} must count them too")
    with np.errstate(all="ignore"):
        samples = read_samples(times, values, digits is not None, sigma, covariance, nan_policy == "omit")
        problem = FitProblem(samples, n, known, number_parameter(origin, "origin"), constraint)
        return announced(problem.solve(digits))
