"""Blind ptychography. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_phebie.analysis.errors import rms_errors as rms_errors
    from napari_phebie.analysis.prediction import predict as predict
    from napari_phebie.gui.plugin import follow_in_window as follow_in_window
    from napari_phebie.io.results import load_result as load_result
    from napari_phebie.loading.scans import load_scan as load_scan
    from napari_phebie.loading.scans import save_scan as save_scan
    from napari_phebie.loading.stream import Stream as Stream
    from napari_phebie.model.errors import PhebieError as PhebieError
    from napari_phebie.model.result import Result as Result
    from napari_phebie.model.scan import Scan as Scan
    from napari_phebie.model.settings import Settings as Settings
    from napari_phebie.model.shapes import Shape as Shape
    from napari_phebie.run.compare import compare as compare
    from napari_phebie.run.resolution import measure_resolution as measure_resolution
    from napari_phebie.run.starting import reconstruct as reconstruct
    from napari_phebie.series.running import load_series as load_series
    from napari_phebie.series.running import reconstruct_series as reconstruct_series
    from napari_phebie.series.series import Series as Series
    from napari_phebie.series.tomography import tomogram as tomogram
    from napari_phebie.simulation.experiment import simulate as simulate
    from napari_phebie.simulation.settings import SimulationSettings as SimulationSettings
    from napari_phebie.solvers.general import Block as Block
    from napari_phebie.solvers.general import minimise as minimise

# Imported on first use, so that `phebie --help` and napari's start do not wait for Numba.
_HOMES = {
    "Block": "solvers.general",
    "PhebieError": "model.errors",
    "Result": "model.result",
    "Scan": "model.scan",
    "Series": "series.series",
    "Settings": "model.settings",
    "Shape": "model.shapes",
    "SimulationSettings": "simulation.settings",
    "Stream": "loading.stream",
    "compare": "run.compare",
    "follow_in_window": "gui.plugin",
    "load_result": "io.results",
    "load_scan": "loading.scans",
    "load_series": "series.running",
    "measure_resolution": "run.resolution",
    "minimise": "solvers.general",
    "predict": "analysis.prediction",
    "reconstruct": "run.starting",
    "reconstruct_series": "series.running",
    "rms_errors": "analysis.errors",
    "save_scan": "loading.scans",
    "simulate": "simulation.experiment",
    "tomogram": "series.tomography",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
