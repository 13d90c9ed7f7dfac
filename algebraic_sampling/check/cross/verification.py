"""The cross-check of a verification."""

from __future__ import annotations

from ...errors import InputError
from ...results.cross_check import CrossCheck
from ...results.printable import Substitutions
from ..verify import Verification
from . import cross_check


@cross_check.register
def _verification(verdict: Verification, digits: int, subs: Substitutions) -> CrossCheck:
    raise InputError("a verification is itself a check: call cross_check on the solution of its moments")
