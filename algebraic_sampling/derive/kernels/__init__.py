"""Ready kernels, whose moments and transforms have closed forms. All but box and espline have mass 1."""

from .ready import box, bspline, cauchy, dirac, espline, exponential, gaussian, laplace, tensor

__all__ = ["box", "bspline", "cauchy", "dirac", "espline", "exponential", "gaussian", "laplace", "tensor"]
