"""The module paths of earlier releases, by which their pickles name classes and functions."""

from __future__ import annotations

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "algebraic_sampling"
_FOLDERS = (
    "derive.three_term",
    "dfinite",
    "fourier",
    "prony",
    "recover.exponentials",
    "recover.images",
    "recover.smooth",
    "shifts",
    "stability",
)
_FILES = (
    "_results",
    "arithmetic.integration",
    "arithmetic.lambdified",
    "arithmetic.measurements",
    "io.plots",
    "io.tables",
)
_HOMES = {  # of what is neither public nor a record
    "ErrorRadii": "prove.noise_limit",
    "Lambdified": "lambdify.function",
    "Moments": "io.reading.moments_file",
    "NoClosedForm": "arithmetic.integrals.closed_forms",
    "_MissingExtra": "io.display.plots",
}


def _find(path: str, name: str) -> Any:
    from .records import record_type

    package = sys.modules[_PACKAGE]
    if name in _HOMES:
        return getattr(importlib.import_module(f"{_PACKAGE}.{_HOMES[name]}"), name)
    if name in package.__all__:
        return getattr(package, name)
    if path.endswith("shifts.kernels") and name in package.kernels.__all__:
        return getattr(package.kernels, name)
    if name[0].isupper() and (kind := record_type(name)):
        return kind
    raise AttributeError(f"module {path!r} has no attribute {name!r}")


class _OldPaths:
    """Imports an old path as a module that looks each name up where it lives now."""

    def find_spec(self, path: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, rest = path.partition(".")
        moved = rest in _FILES or any(f"{rest}.".startswith(f"{folder}.") for folder in _FOLDERS)
        old = package == _PACKAGE and moved
        return ModuleSpec(path, self, is_package=rest in _FOLDERS) if old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_find, module.__name__)


def install() -> None:
    """Put the old paths first, so that folders which an upgrade left behind do not hide them."""
    sys.meta_path.insert(0, _OldPaths())
