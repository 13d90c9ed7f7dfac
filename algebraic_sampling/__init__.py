"""Recover signals from their moments or Fourier coefficients: exactly, or to proved digits.

Names are imported on first use, so that the command line starts without SymPy.
"""

from __future__ import annotations

import importlib
import typing

from ._support import old_paths

if typing.TYPE_CHECKING:
    from .check.bounds import StabilityBounds as StabilityBounds
    from .check.bounds import stability_bounds as stability_bounds
    from .check.cramer_rao import CramerRaoBounds as CramerRaoBounds
    from .check.cramer_rao import cramer_rao as cramer_rao
    from .check.experiment import NoiseExperiment as NoiseExperiment
    from .check.experiment import noise_experiment as noise_experiment
    from .check.rules.regions import region_moments as region_moments
    from .check.rules.verify import verify_rule as verify_rule
    from .check.verify import Misprint as Misprint
    from .check.verify import Verification as Verification
    from .check.verify import verify_prony as verify_prony
    from .check.verify import verify_shifts as verify_shifts
    from .derive import kernels as kernels
    from .derive.duals import DualCoefficients as DualCoefficients
    from .derive.duals import GeneralDualCoefficients as GeneralDualCoefficients
    from .derive.duals import convolution_dual as convolution_dual
    from .derive.duals import dual_coefficients as dual_coefficients
    from .derive.generalized.sampling import SamplingCoefficients as SamplingCoefficients
    from .derive.generalized.sampling import sampling_coefficients as sampling_coefficients
    from .derive.jacobian import JacobianFactors as JacobianFactors
    from .derive.jacobian import jacobian_factors as jacobian_factors
    from .derive.kernels.kernel import Kernel as Kernel
    from .derive.operators.deltas import DeltaCoefficients as DeltaCoefficients
    from .derive.operators.moment_map import piecewise_moments as piecewise_moments
    from .derive.operators.operator import DifferentialOperator as DifferentialOperator
    from .derive.operators.recurrences import MomentCombination as MomentCombination
    from .derive.operators.recurrences import MomentRecurrence as MomentRecurrence
    from .derive.operators.recurrences import moment_recurrence as moment_recurrence
    from .derive.polygons import polygon_moments as polygon_moments
    from .derive.prony_map import prony_moments as prony_moments
    from .derive.shift_map import shift_coefficients as shift_coefficients
    from .derive.shift_map import shift_moments as shift_moments
    from .errors import AccuracyWarning as AccuracyWarning
    from .errors import AmbiguousError as AmbiguousError
    from .errors import InputError as InputError
    from .errors import InternalError as InternalError
    from .errors import NoSolutionError as NoSolutionError
    from .errors import PrecisionError as PrecisionError
    from .errors import SamplingError as SamplingError
    from .errors import TooFewMomentsError as TooFewMomentsError
    from .estimate.exponentials.problem import fit_exponentials as fit_exponentials
    from .estimate.exponentials.result import ExponentialFit as ExponentialFit
    from .estimate.images.function import Edge as Edge
    from .estimate.images.function import PiecewiseSmoothImage as PiecewiseSmoothImage
    from .estimate.images.recovery import recover_image as recover_image
    from .estimate.smooth.function import PiecewiseSmoothFunction as PiecewiseSmoothFunction
    from .estimate.smooth.problem import recover_piecewise_smooth as recover_piecewise_smooth
    from .io.reading.moments_file import read_moments as read_moments
    from .io.storage import from_json as from_json
    from .recover.generalized.confluent import solve_confluent as solve_confluent
    from .recover.generalized.problem import solve_generalized_prony as solve_generalized_prony
    from .recover.generalized.solution import ConfluentSolution as ConfluentSolution
    from .recover.generalized.solution import GeneralizedSolution as GeneralizedSolution
    from .recover.multivariate.problem import solve_prony_multivariate as solve_prony_multivariate
    from .recover.multivariate.solution import MultivariateSolution as MultivariateSolution
    from .recover.piecewise.function import PiecewiseFunction as PiecewiseFunction
    from .recover.piecewise.problem import recover_piecewise as recover_piecewise
    from .recover.prony.array import PronyArrays as PronyArrays
    from .recover.prony.array import solve_prony_array as solve_prony_array
    from .recover.prony.batch import solve_prony_batch as solve_prony_batch
    from .recover.prony.solution import PronySolution as PronySolution
    from .recover.prony.solver import solve_prony as solve_prony
    from .recover.rules.gauss import gauss_rule as gauss_rule
    from .recover.rules.rule import QuadratureRule as QuadratureRule
    from .recover.sampled.problem import SampledShiftSolution as SampledShiftSolution
    from .recover.sampled.problem import recover_shifts_sampled as recover_shifts_sampled
    from .recover.shapes.domain import AlgebraicDomain as AlgebraicDomain
    from .recover.shapes.domain import recover_domain as recover_domain
    from .recover.shapes.polygon import PolygonSolution as PolygonSolution
    from .recover.shapes.polygon import recover_polygon as recover_polygon
    from .recover.shapes.projections import moments_from_projections as moments_from_projections
    from .recover.shifts.decoupling import recover_shifts_decoupled as recover_shifts_decoupled
    from .recover.shifts.derivatives import DerivativeShiftSolution as DerivativeShiftSolution
    from .recover.shifts.dilations import recover_shifts_dilated as recover_shifts_dilated
    from .recover.shifts.fourier import recover_shifts_fourier as recover_shifts_fourier
    from .recover.shifts.moments import recover_shifts as recover_shifts
    from .recover.shifts.solution import DilatedShiftSolution as DilatedShiftSolution
    from .recover.shifts.solution import ShiftSolution as ShiftSolution
    from .recover.three_term.recurrence import ThreeTermRecurrence as ThreeTermRecurrence
    from .recover.three_term.recurrence import three_term_recurrence as three_term_recurrence
    from .results.cross_check import CrossCheck as CrossCheck

__version__ = "0.1.0"

_EXPORTS = {
    "check.bounds": "stability_bounds StabilityBounds",
    "check.experiment": "noise_experiment NoiseExperiment",
    "check.verify": "verify_prony verify_shifts Verification Misprint",
    "derive": "kernels",
    "derive.duals": "GeneralDualCoefficients convolution_dual dual_coefficients DualCoefficients",
    "derive.jacobian": "jacobian_factors JacobianFactors",
    "derive.kernels.kernel": "Kernel",
    "derive.operators.deltas": "DeltaCoefficients",
    "derive.operators.moment_map": "piecewise_moments",
    "derive.operators.operator": "DifferentialOperator",
    "derive.operators.recurrences": "moment_recurrence MomentCombination MomentRecurrence",
    "derive.polygons": "polygon_moments",
    "derive.prony_map": "prony_moments",
    "derive.shift_map": "shift_coefficients shift_moments",
    "recover.three_term.recurrence": "ThreeTermRecurrence three_term_recurrence",
    "errors": "AccuracyWarning AmbiguousError InputError NoSolutionError PrecisionError SamplingError "
    "InternalError TooFewMomentsError",
    "io.reading.moments_file": "read_moments",
    "io.storage": "from_json",
    "estimate.exponentials.problem": "fit_exponentials",
    "estimate.exponentials.result": "ExponentialFit",
    "estimate.images.function": "Edge PiecewiseSmoothImage",
    "estimate.images.recovery": "recover_image",
    "recover.multivariate.problem": "solve_prony_multivariate",
    "recover.multivariate.solution": "MultivariateSolution",
    "recover.piecewise.function": "PiecewiseFunction",
    "recover.piecewise.problem": "recover_piecewise",
    "recover.prony.array": "PronyArrays solve_prony_array",
    "recover.prony.batch": "solve_prony_batch",
    "recover.prony.solution": "PronySolution",
    "recover.prony.solver": "solve_prony",
    "recover.shapes.domain": "AlgebraicDomain recover_domain",
    "recover.shapes.polygon": "PolygonSolution recover_polygon",
    "recover.shapes.projections": "moments_from_projections",
    "recover.shifts.decoupling": "recover_shifts_decoupled",
    "recover.shifts.dilations": "recover_shifts_dilated",
    "recover.shifts.fourier": "recover_shifts_fourier",
    "recover.shifts.moments": "recover_shifts",
    "recover.shifts.solution": "DilatedShiftSolution ShiftSolution",
    "estimate.smooth.function": "PiecewiseSmoothFunction",
    "estimate.smooth.problem": "recover_piecewise_smooth",
    "recover.rules.gauss": "gauss_rule",
    "recover.rules.rule": "QuadratureRule",
    "check.cramer_rao": "cramer_rao CramerRaoBounds",
    "recover.generalized.problem": "solve_generalized_prony",
    "recover.generalized.confluent": "solve_confluent",
    "recover.generalized.solution": "GeneralizedSolution ConfluentSolution",
    "check.rules.verify": "verify_rule",
    "check.rules.regions": "region_moments",
    "recover.sampled.problem": "recover_shifts_sampled SampledShiftSolution",
    "derive.generalized.sampling": "sampling_coefficients SamplingCoefficients",
    "recover.shifts.derivatives": "DerivativeShiftSolution",
    "results.cross_check": "CrossCheck",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
if not typing.TYPE_CHECKING:  # type checkers take the names from the imports above
    __all__ = sorted(_HOMES)

old_paths.install()


def __getattr__(name: str) -> typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f".{_HOMES[name]}", __name__)
    globals()[name] = getattr(module, name, None) or importlib.import_module(f".{name}", module.__name__)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(_HOMES)
