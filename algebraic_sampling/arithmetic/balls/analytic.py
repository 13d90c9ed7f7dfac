"""Where the functions that balls enclose are analytic."""

from __future__ import annotations

import sympy

_BESSEL = (sympy.besselj, sympy.besseli, sympy.bessely, sympy.besselk)
# These are analytic wherever a ball around their value is finite.
_MEROMORPHIC = (
    "exp sin cos tan cot sec csc sinh cosh tanh coth sech erf erfc erfi gamma polygamma sinc Si fresnels"
)
_MEROMORPHIC += " fresnelc airyai airybi airyaiprime airybiprime Add Mul"
_WITHOUT_CUT = frozenset(getattr(sympy, name) for name in _MEROMORPHIC.split())


def cuts(part: sympy.Expr) -> list[sympy.Expr] | None:
    """Return what must avoid (-oo, 0] for a function to be analytic in its last argument, if it is known."""
    if part.is_Symbol or type(part) in _WITHOUT_CUT:
        return []
    if part.is_Pow:
        return [] if part.exp.is_Integer else [part.base]
    u = part.args[-1]
    if isinstance(part, _BESSEL):
        return [] if isinstance(part, _BESSEL[:2]) and part.args[0].is_Integer else [u]
    if isinstance(part, sympy.log | sympy.Ei | sympy.Ci):
        return [u]
    if isinstance(part, sympy.asin | sympy.acos | sympy.atanh):
        return [1 - u, 1 + u]
    if isinstance(part, sympy.atan | sympy.asinh):
        return [1 + u**2]
    return [u - 1] if isinstance(part, sympy.acosh) else None
