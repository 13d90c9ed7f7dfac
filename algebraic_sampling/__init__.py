"""Recover signals from their moments or Fourier coefficients: exactly, or to proved digits.

Names are imported on first use, so that the command line starts without SymPy.
"""

from __future__ import annotations

import importlib
import typing

from .errors import (
    AccuracyWarning,
    AmbiguousError,
    InputError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
    TooFewMomentsError,
)

__version__ = "0.1.0"

_HOMES = {
    "solve_prony_batch": "prony.batch",
    "jacobian_factors": "stability.jacobian",
    "stability_bounds": "stability.bounds",
    "verify_prony": "stability.verify",
    "noise_experiment": "stability.experiment",
    "solve_prony_multivariate": "prony.multivariate",
    "Kernel": "shifts.kernel",
    "kernels": "shifts.kernels",
    "dual_coefficients": "shifts.duals",
    "convolution_dual": "shifts.duals",
    "recover_shifts": "shifts.moments",
    "shift_moments": "shifts.moments",
    "recover_shifts_fourier": "shifts.fourier",
    "shift_coefficients": "shifts.fourier",
    "DifferentialOperator": "dfinite.operator",
    "moment_recurrence": "dfinite.derivations",
    "recover_piecewise": "dfinite.recovery",
    "piecewise_moments": "dfinite.recovery",
    "recover_piecewise_smooth": "fourier.recovery",
    "from_json": "io.storage",
    "fit_exponentials": "prony.fit",
    "prony_moments": "prony.forward",
    "solve_prony": "prony.solver",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f".{_HOMES[name]}", __name__)
    globals()[name] = (
        module if _HOMES[name].endswith(f".{name}") and not hasattr(module, name) else getattr(module, name)
    )
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
