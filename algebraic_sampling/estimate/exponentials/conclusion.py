"""From a fit in the units of its sampling to the result: terms, errors and warnings in the user's units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, Number, RealBall, ascending, ball, to_mp
from ...fit.errors import NONLINEARITY
from ...fit.significance import CONFIDENCE
from ...inputs.samples import Samples
from .assessment import Assessment
from .model import SumFit
from .result import ExponentialFit
from .starts import highest_frequency

if TYPE_CHECKING:
    from .problem import FitProblem

_NAMED_OUTLIERS = 5
_LASTING = 10  # A term is taken to span the gaps of a record that lasts fewer of its lifetimes than this.
_RESOLVED = 10  # In a fit to rounding, two rates fewer errors apart than this may stand for t exp(r t).


class _Term(NamedTuple):
    rate: Ball
    amplitudes: list[Ball]
    rate_errors: list[RealBall]  # of the rate, of its real and its imaginary part, and across its direction
    amplitude_errors: list[RealBall]
    has_digits: bool


def _with_time_errors(term: _Term, samples: Samples, lag: RealBall, known: bool) -> _Term:
    """Add what the first time and the step leave uncertain, if rounded times were made even.

    `lag` is the time from the origin to the term's peak.
    """
    if not samples.time_errors:
        return term
    (first, step), rate = samples.time_errors, term.rate
    moves = [abs(part) * (0 if known else step) for part in (abs(rate), rate.real, rate.imag, RealBall(0))]
    shift = abs(rate) * (first + step * (lag + known * float(samples.elapsed.max())))
    return term._replace(
        rate_errors=[error + move for error, move in zip(term.rate_errors, moves)],
        amplitude_errors=[error + abs(a) * shift for error, a in zip(term.amplitude_errors, term.amplitudes)],
    )


def _terms(problem: FitProblem, found: Assessment, fit: SumFit, start: Ball, bits: int) -> Iterator[_Term]:
    """Yield the terms of each mode. `start` is the time of the first sample."""
    modes, sampling, floats = fit.modes, fit.model.sampling, fit.modes.rates.astype(complex)
    origin = (enclose(problem.origin) - start) / sampling.step
    shown = fit.variance if fit.freedom else found.search.scoring.floor / sampling.count
    variance = found.search.variance or shown
    inflation = by_unknown, by_amplitude = np.ones(modes.unknowns), np.ones(fit.amplitudes.shape)
    if modes.pairs.tolist() == found.fit.modes.pairs.tolist():  # the float64 fit had the same modes
        inflation, (by_unknown, by_amplitude) = found.inflation, found.widening(complex(origin).real)
    plain = fit.errors(modes.directions * inflation[0], variance)
    tested = found.noise.white and fit.freedom and not found.trial.exact  # each term, by dropping it
    moves = modes.directions * by_unknown
    across = (moves * np.exp(-1j * np.angle(floats))[:, None]).imag
    spreads = fit.errors(np.concatenate([moves, moves.real, moves.imag, across]), variance).reshape(4, -1).T
    lags = origin - ball_array(modes.peaks(sampling.span))
    errors = fit.amplitude_errors(variance, lags if modes.rates.dtype == object else lags.astype(complex))
    at_peak, known = fit.amplitude_errors(variance), problem.known_modes(fit.model.real)
    gaps, outside = modes.gaps, max(0.0, -float(origin.real), float(origin.real) - sampling.span)
    last_bit, unit = RealBall((1, 1 - bits)), RealBall((1, problem.samples.scale))
    for j, (rate, lag, sizes) in enumerate(zip(map(Ball, modes.rates), lags, ball_array(fit.amplitudes))):
        factor = (rate * lag).exp() * unit / (2 if modes.pairs[j] else 1)
        own = [RealBall(abs(error)) for error in spreads[j]]
        if j >= modes.fixed:  # a rate past the fastest that the samples can show is not known at all
            own[0] = own[0].max(abs(rate) * (last_bit if fit.model.shows(floats[j]) else 1))
        least = [abs(size) * last_bit * (1 + abs(rate * lag)) for size in sizes]
        # Away from the samples an amplitude is exponential in its rate.
        reach = min(CONFIDENCE * float(own[1]) * outside, 200.0)
        curved = math.expm1(reach) / reach if math.expm1(reach) > NONLINEARITY * reach else 1.0
        widened = [RealBall(abs(e)) * max(curved, by) for e, by in zip(errors[j], by_amplitude[j].tolist())]
        pairs = [(abs(a), abs(error)) for a, error in zip(sizes, at_peak[j])]
        visible = tested or any(a >= e * float(by) for (a, e), by in zip(pairs, inflation[1][j]))
        # Where the profile leaves no digit of the amplitude either, a widened error of the rate counts too.
        vague = all(a < e * float(by) for (a, e), by in zip(pairs, by_amplitude[j]))
        spread = max(float(abs(plain[j])), float(own[0]) / CONFIDENCE if vague else 0)
        located = fit.model.shows(floats[j]) and spread < max(abs(floats[j]), 5 / sampling.span)
        located = located and not (found.trial.exact and abs(plain[j]) * _RESOLVED > gaps[j])
        term = _Term(
            known[j] if j < modes.fixed else rate / sampling.step,
            list(sizes * factor),
            [error / sampling.step for error in own],
            [error.max(floor) * abs(factor) for error, floor in zip(widened, least)],
            j < modes.fixed or (visible and located),
        )
        term = _with_time_errors(term, problem.samples, abs(lag) * sampling.step, j < modes.fixed)
        yield term
        if modes.pairs[j]:
            conjugates = [a.conjugate() for a in term.amplitudes]
            yield term._replace(rate=term.rate.conjugate(), amplitudes=conjugates)


def _noise_warnings(found: Assessment, samples: Samples) -> Iterator[str]:
    noise, outliers = found.noise, found.outliers()
    factor = max(np.max(part, initial=1) for part in found.inflation)
    widened = f"; the errors are widened for it, by up to {factor:.2g} times" if factor > 1.05 else ""
    if outliers:
        first = float(enclose(samples.first).real)
        names = [
            f"values[{row}{f', {channel}' * bool(samples.channels)}] "
            f"at t = {first + samples.elapsed[row]:.9g}"
            for row, channel in outliers[:_NAMED_OUTLIERS]
        ]
        more = f" and {len(outliers) - len(names)} more" if outliers[_NAMED_OUTLIERS:] else ""
        yield (
            f"outlier{'s' * (len(outliers) > 1)} in the fit: {', '.join(names)}{more}{widened}. Mask what is "
            "faulty, or fit a window of time without it"
        )
    faults = ["it is correlated"] * noise.correlated + ["its spread changes"] * noise.uneven
    if faults:
        remedy = f"Give the {'covariance' if noise.correlated else 'sigma'} of the values if you know it"
        yield (
            f"the residual is not white noise: {' and '.join(faults)}{widened}. "
            f"{'Check the stated uncertainties' if samples.weighted else remedy}, or check the model"
        )


def _fit_warnings(found: Assessment, fit: SumFit, terms: list[_Term]) -> Iterator[str]:
    if found.n is not None and len(terms) < found.n:
        yield (
            f"{len(terms)} term(s) fit the samples to their rounding, below n = {found.n}: weaker ones may "
            "hide in it"
            if found.trial.exact
            else f"no fit with n = {found.n} meets the constraint, and this one has {len(terms)} term(s): a "
            "cycle in real data takes two"
        )
    if found.n is None and found.search.scattered and not terms and not found.trial.exact:
        yield "no term is significant, but so few uneven samples can hide several: give n"
    times, waves = found.model.sampling.times, found.fit.free
    lasting = waves.imag[np.abs(waves.real) * times[-1] < _LASTING]
    if np.abs(lasting).max(initial=0) > 2 * highest_frequency(found.model, times):
        yield (
            "a term oscillates faster than these times could be searched, so the cycles in their gaps may be "
            "miscounted: fit a shorter window of time"
        )
    if names := ", ".join(str(j) for j, term in enumerate(terms, 1) if not term.has_digits):
        yield (
            f"the standard deviations leave no digit of term(s) {names}: the curve may fit, but try a lower n"
        )
    elif not (fit.minimum.converged or found.fit.minimum.converged or found.trial.exact):
        yield (
            "the iteration had not settled, as happens when terms merge: the fit may not be the best, so try "
            "a lower n"
        )
    if not fit.freedom and terms and found.search.variance is None:
        yield "there are no more samples than parameters: the errors reflect rounding only, and no noise"


def concluded(
    problem: FitProblem, found: Assessment, fit: SumFit, digits: int | None, bits: int
) -> ExponentialFit:
    """Return the result. `fit` is the one that was found, or its refinement in balls."""
    samples, model, step = problem.samples, fit.model, fit.model.sampling.step
    start = enclose(samples.first) + float(samples.elapsed[samples.present.any(axis=1)].min())
    terms = list(_terms(problem, found, fit, start, bits))
    mode_errors = np.array([float(terms[column].rate_errors[0] * step) for column in fit.modes.starts])
    terms = [terms[j] for j in ascending([[ball(to_mp(term.rate, bits))] for term in terms])]
    warnings = [*_fit_warnings(found, fit, terms), *found.chi_squared_warnings()]
    remarks = [*_noise_warnings(found, samples), *found.richer_warnings(), *found.red_noise_warnings()]
    warnings += [] if not remarks or found.trial.rounded else remarks
    warnings += found.simpler_warnings()
    other = found.second_solution(mode_errors) if len(mode_errors) == len(found.fit.modes.rates) else None
    second = np.sort(model.all_rates(other)) / step if other is not None else np.zeros(0)
    if other is not None:
        listed = ", ".join(f"{rate if rate.imag else rate.real:.6g}" for rate in second)
        warnings.append(f"a second solution fits as well, outside the errors: its rates are {listed}")

    def by_channel(values: list[Ball] | list[RealBall], bits: int) -> Number:
        numbers = tuple(to_mp(value, bits) for value in values)
        return numbers if samples.channels else numbers[0]

    unit, dropped = RealBall((1, samples.scale)), found.dropped()
    evened = f"the times are even to their last digit, and were taken as steps of {step:.12g}"
    plain = RealBall(found.trial.unweighted_cost if samples.weighted else fit.cost)
    return ExponentialFit(
        guarantee="estimated",
        digits=digits,
        warnings=tuple(warnings),
        rates=tuple(to_mp(term.rate, bits + 4) for term in terms),
        amplitudes=tuple(by_channel(term.amplitudes, bits + 4) for term in terms),
        rate_errors=tuple(to_mp(term.rate_errors[0], 53) for term in terms),
        amplitude_errors=tuple(by_channel(term.amplitude_errors, 53) for term in terms),
        residual_sum_of_squares=to_mp(plain * unit * unit, 53),
        degrees_of_freedom=fit.freedom // model.parts,
        chi_squared=to_mp(RealBall(fit.cost), 53) if samples.weighted else None,
        outliers=tuple(sorted({row for row, _ in found.outliers()})),
        second_solution=tuple(to_mp(Ball(complex(rate)), 53) for rate in second),
        dropped=(to_mp(Ball(dropped[0] / step), 53), to_mp(unit * dropped[1], 53)) if dropped else (),
        notes=(evened,) if samples.time_errors else (),
        _part_errors=tuple(tuple(to_mp(error, 53) for error in term.rate_errors[1:]) for term in terms),
        _real=model.real,
        _problem=problem,
    )
