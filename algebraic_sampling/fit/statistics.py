"""Names that have moved, for the modules that still import them from here."""

from .conclusion import FITTING_MISFIT, widening
from .errors import has_digit
from .search import choose_model

__all__ = ["FITTING_MISFIT", "choose_model", "has_digit", "widening"]
