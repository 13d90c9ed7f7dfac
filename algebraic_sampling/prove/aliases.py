"""A proof that the solution on a progression of the moments, with some choice of aliases, gives all of them.

On the progression sum_i m_(first + i stride) y^(-i-1) = P(y)/Q(y). Modulo a prime, split this into partial
fractions P_f / f^l, with f irreducible. A choice of aliases for the roots of f is a polynomial g with
g(y)^stride = y modulo f^l, and contributes the residue at infinity of g^(k - first) P_f / f^l to m_k.
If just one choice fits the data, every automorphism that fixes the data fixes it, so it is of this form.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ..arithmetic.exact.residues import Modular, random_residue, residues, roots_of_variable
from ..arithmetic.polynomials import dot
from ..arithmetic.rows import polynomial_ring
from ..solve import pade
from .zeros import ZeroTests

_MAX_ALIASES = 2**80  # each multiplies the chance that the prime errs
_MAX_SEARCH = 2**32  # choices modulo the prime, of which the square root are formed
_DRAWS = 8  # of a prime, whose field may hold many roots of unity or few


def _contributions(
    top: Any, bottom: Any, factor: Any, power: int, stride: int, weights: Mapping[int, Modular]
) -> list[Modular]:
    """Return what each alias of a factor's roots adds to the sum of weights[n] m_(first + n)."""
    modulus = factor**power
    part = top * (bottom // modulus).inverse_mod(modulus) % modulus
    found = []
    for root in roots_of_variable(factor, power, stride):
        inverse = root.inverse_mod(modulus)
        total = sum(w * (root if n > 0 else inverse).pow_mod(abs(n), modulus) for n, w in weights.items())
        found.append((part * total % modulus)[modulus.degree() - 1])
    return found


def _sums(options: Sequence[Sequence[Modular]], first: Modular) -> set[int]:
    sums = [first]
    for choices in options:
        sums = [total + choice for total in sums for choice in choices]
    return set(map(int, sums))


def _some_alias_fits(moments: Mapping[int, sympy.Expr], run: Sequence[int], stride: int) -> bool | None:
    """Tell whether the moments obey the least system of their progression `run`, in one of its aliases.

    None means that the aliases are too many to tell.
    """
    for _ in range(_DRAWS):
        images = dict(zip(moments, residues(list(moments.values())).values))
        sequence = [images.pop(k) for k in run]
        zero, ring = sequence[0] * 0, polynomial_ring(sequence[0])
        assert ring is not None
        steps = pade.expand(sequence, [zero + 1], operator.not_).steps
        if steps is None or not (bottom := pade.denominator(steps, zero + 1))[0]:
            return False
        factors = ring(bottom).factor()[1]
        if stride ** sum(factor.degree() for factor, _ in factors) > _MAX_ALIASES:
            break
        weights = {k - run[0]: random_residue(zero) for k in images}  # one combination stands for all
        top, target = ring(pade.numerator(bottom, sequence)), dot(weights.values(), images.values())
        options = [_contributions(top, ring(bottom), f, power, stride, weights) for f, power in factors]
        if math.prod(map(len, options)) <= _MAX_SEARCH:
            options.sort(key=len)
            negated = [[-choice for choice in choices] for choices in options[1::2]]
            return not _sums(options[::2], zero).isdisjoint(_sums(negated, target))
    return None


def confirm_aliases(moments: Mapping[int, sympy.Expr], run: Sequence[int], stride: int) -> tuple[str, ...]:
    """Confirm exact moments off a progression, of which the balls let just one alias of its solution pass.

    Returns a warning if that has to be assumed, and raises `Imprecise` if the balls should try harder.
    """
    tests = ZeroTests(list(moments.values()))
    if len(run) < len(moments):
        tests.require(lambda: _some_alias_fits(moments, run, stride))
    return tests.warnings("the solution on an arithmetic progression gives the other measurements")
