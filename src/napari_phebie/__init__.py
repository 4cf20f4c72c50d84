"""Blind ptychography. Only the names listed here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_phebie.model.errors import PhebieError
    from napari_phebie.model.scan import Scan
    from napari_phebie.model.settings import Settings
    from napari_phebie.workflows.loading import load_scan
    from napari_phebie.workflows.results import Result, load_result
    from napari_phebie.workflows.run import reconstruct

__all__ = ["PhebieError", "Result", "Scan", "Settings", "load_result", "load_scan", "reconstruct"]

# Imported on first use, so that `phebie --help` and napari's start do not wait for Numba.
_HOMES = {
    "PhebieError": "model.errors",
    "Result": "workflows.results",
    "Scan": "model.scan",
    "Settings": "model.settings",
    "load_result": "workflows.results",
    "load_scan": "workflows.loading",
    "reconstruct": "workflows.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
