"""Ready kernels, whose moments and transforms have closed forms. All but the box have mass 1."""

from .ready import box, bspline, cauchy, dirac, exponential, gaussian, laplace, tensor

__all__ = ["box", "bspline", "cauchy", "dirac", "exponential", "gaussian", "laplace", "tensor"]
