"""The end of every fit to data with bounded noise: accept it, widen the noise and warn, or refuse.

The *misfit* of a model is the multiple of the noise that it needs. Noise that was inferred from the digits
of the data can be too small, since a computed value carries more than its last rounding. So a fit may miss
it by up to the factor `Measurements.slack`, which is 1 for stated noise.
"""

from __future__ import annotations

from typing import Generic, NamedTuple, Protocol, TypeVar

from ..errors import SamplingError
from ..inputs.measurements import Measurements

# A misfit up to this counts as 1, since the least-squares minimum is not found to the last digit.
FITTING_MISFIT = 1.05
# Noise that proves too small is taken as this many times the misfit, which is only a lower bound on it.
WIDENING = 8


class Fitted(Protocol):
    """A fitted model."""

    @property
    def misfit(self) -> float:
        """A lower bound on the multiple of the noise that the model needs."""


F = TypeVar("F", bound=Fitted)


class Conclusion(NamedTuple, Generic[F]):
    """A fit, the measurements with the noise that its errors must assume, and any warning of that."""

    fit: F
    measurements: Measurements
    warnings: tuple[str, ...]


def acceptable(fit: Fitted, data: Measurements) -> bool:
    """Tell whether a fit meets the noise, or misses it by no more than inferred noise may be too small."""
    return fit.misfit <= FITTING_MISFIT * data.slack


def widening(fit: Fitted) -> float:
    """Return the factor by which a fit shows the noise to be too small."""
    return 1.0 if fit.misfit <= FITTING_MISFIT else WIDENING * fit.misfit


def fits_too(other: Fitted, fit: Fitted) -> bool:
    """Tell whether another fit meets the noise that is assumed for this one."""
    return other.misfit <= FITTING_MISFIT * widening(fit)


def noise_warnings(misfit: float, data: Measurements, tolerance: float = FITTING_MISFIT) -> tuple[str, ...]:
    """Return the warning for a misfit above the tolerance."""
    if misfit <= tolerance:
        return ()
    if data.slack == 1 and not data.roundoff_bits:
        return (f"the answer needs {misfit:.3g} times the noise that was stated: state a larger one",)
    return (
        f"the answer misses the data by {misfit:.3g} times their rounding, so a larger noise was assumed, "
        "in which weaker or closer terms may hide: state the noise if it is known",
    )


def conclude(
    fit: F | None, data: Measurements, refusal: SamplingError | None = None, tolerance: float = FITTING_MISFIT
) -> Conclusion[F]:
    """Widen the noise as far as the fit needs, and warn if its misfit is above the tolerance.

    The `refusal` is raised if there is no fit, or if it is not `acceptable`. A caller that has made sure of
    its fit gives none.
    """
    if refusal is not None and not (fit and acceptable(fit, data)):
        raise refusal
    assert fit is not None
    return Conclusion(fit, data.widened(widening(fit)), noise_warnings(fit.misfit, data, tolerance))


def fewer_terms(order: int, bound: int | None) -> tuple[str, ...]:
    """Return the warning for inexact data that need less than the stated order, if they do."""
    if bound is None or order >= bound:
        return ()
    return (
        f"order {order} fits the data within their noise, below the bound {bound}: weaker or closer terms "
        "may hide in the noise",
    )
