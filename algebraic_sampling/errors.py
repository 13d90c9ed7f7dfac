"""The exceptions and the one warning of the package."""

from __future__ import annotations


class SamplingError(ValueError):
    """Base of every error that the package raises."""


class InputError(SamplingError):
    """The input is malformed, ambiguous or past a limit."""


class TooFewMomentsError(SamplingError):
    """More measurements are needed to determine the answer."""


class NoSolutionError(SamplingError):
    """No signal of the stated kind has these measurements."""


class AmbiguousError(SamplingError):
    """Several signals of the stated kind have these measurements."""


class PrecisionError(SamplingError):
    """The answer cannot be had exactly, or to the digits asked, from these data."""


class InternalError(SamplingError):
    """The package failed by a fault of its own. The exception that caused it is its `__cause__`."""


class AccuracyWarning(UserWarning):
    """The data do not settle some part of the answer."""
