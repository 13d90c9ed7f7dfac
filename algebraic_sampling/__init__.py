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

if typing.TYPE_CHECKING:
    from .dfinite.derivations import moment_recurrence
    from .dfinite.forward import piecewise_moments
    from .dfinite.operator import DifferentialOperator
    from .dfinite.recovery import recover_piecewise
    from .fourier.recovery import recover_piecewise_smooth
    from .io.storage import from_json
    from .io.tables import read_moments
    from .prony.batch import solve_prony_batch
    from .prony.fit import fit_exponentials
    from .prony.forward import prony_moments
    from .prony.multivariate import solve_prony_multivariate
    from .prony.solver import solve_prony
    from .shifts import kernels
    from .shifts.decoupling import recover_shifts_decoupled
    from .shifts.dilations import recover_shifts_dilated
    from .shifts.duals import convolution_dual, dual_coefficients
    from .shifts.forward import shift_coefficients, shift_moments
    from .shifts.fourier import recover_shifts_fourier
    from .shifts.kernel import Kernel
    from .shifts.moments import recover_shifts
    from .stability.bounds import stability_bounds
    from .stability.experiment import noise_experiment
    from .stability.jacobian import jacobian_factors
    from .stability.verify import verify_prony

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
    "recover_shifts_decoupled": "shifts.decoupling",
    "recover_shifts_dilated": "shifts.dilations",
    "shift_moments": "shifts.forward",
    "recover_shifts_fourier": "shifts.fourier",
    "shift_coefficients": "shifts.forward",
    "DifferentialOperator": "dfinite.operator",
    "moment_recurrence": "dfinite.derivations",
    "recover_piecewise": "dfinite.recovery",
    "piecewise_moments": "dfinite.forward",
    "recover_piecewise_smooth": "fourier.recovery",
    "read_moments": "io.tables",
    "from_json": "io.storage",
    "fit_exponentials": "prony.fit",
    "prony_moments": "prony.forward",
    "solve_prony": "prony.solver",
}
__all__ = [
    "AccuracyWarning",
    "AmbiguousError",
    "DifferentialOperator",
    "InputError",
    "Kernel",
    "NoSolutionError",
    "PrecisionError",
    "SamplingError",
    "TooFewMomentsError",
    "convolution_dual",
    "dual_coefficients",
    "fit_exponentials",
    "from_json",
    "jacobian_factors",
    "kernels",
    "moment_recurrence",
    "noise_experiment",
    "piecewise_moments",
    "prony_moments",
    "read_moments",
    "recover_piecewise",
    "recover_piecewise_smooth",
    "recover_shifts",
    "recover_shifts_decoupled",
    "recover_shifts_dilated",
    "recover_shifts_fourier",
    "shift_coefficients",
    "shift_moments",
    "solve_prony",
    "solve_prony_batch",
    "solve_prony_multivariate",
    "stability_bounds",
    "verify_prony",
]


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
