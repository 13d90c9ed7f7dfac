"""Verification: proofs about a table or a formula that came from somewhere else."""

from .claims import verify_prony, verify_shifts
from .verdict import Misprint, Verification

__all__ = ["Misprint", "Verification", "verify_prony", "verify_shifts"]
