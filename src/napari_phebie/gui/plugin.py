"""napari's reader, writer and sample contributions."""

import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import unit_for
from napari_phebie.model.look import Look

if TYPE_CHECKING:
    from napari import Viewer

    from napari_phebie.gui.dock.dock import Dock
    from napari_phebie.gui.tasks.loader import Loader
    from napari_phebie.loading.stream import Stream
    from napari_phebie.report.pictures import Picture

LayerData = tuple[Any, ...]
_NOTHING_TO_ADD: list[LayerData] = [(None,)]
"""The dock adds its own layers. This is napari's way to say so."""


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    paths = [path] if isinstance(path, str) else list(path)
    return _read if len(paths) == 1 else _read_series


def _read_series(paths: Sequence[str]) -> list[LayerData]:
    """File > Open Files as Stack."""
    files = [Path(path) for path in paths]
    if _in_dock(lambda loader: loader.open_several(files)):
        return _NOTHING_TO_ADD
    from napari_phebie.report.series_pictures import series_pictures
    from napari_phebie.series.running import of_results

    series = of_results(files)
    layers = _as_layers(series_pictures(series))
    unit, sides = unit_for(series.pixel_m)
    for values, look, _ in layers if series.pixel_m else ():
        look |= {"scale": (1, *sides)[-values.ndim :], "units": (unit,) * values.ndim}
    return layers


def _read(path: str | Sequence[str]) -> list[LayerData]:
    file = Path(path if isinstance(path, str) else path[0])
    files = _opened_with(file)
    if _in_dock(lambda loader: loader.open_several(files) if file == files[0] else None):
        return _NOTHING_TO_ADD
    return _plain_layers(file)


def _opened_with(file: Path) -> list[Path]:
    """Files of its own kind that were dropped or chosen together with it.

    napari hands them to a reader one by one, so the list can be had only from its own call.
    """
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name == "open" and "paths_" in frame.f_locals:
            files = [Path(one) for one in frame.f_locals["paths_"]]
            if file in files:
                return [one for one in files if one.suffix == file.suffix]
    return [file]


def _in_dock(open_: "Callable[[Loader], None]") -> "Dock | None":
    """Returns once the file is open, as a reader must; the window stays alive meanwhile."""
    import napari

    viewer = napari.current_viewer()
    if viewer is None:
        return None
    from qtpy.QtCore import QEventLoop

    from napari_phebie.gui.dock.dock import dock_of

    dock = dock_of(viewer)
    loader, wait = dock.bench.loader, QEventLoop()

    def quit_when_done() -> None:
        if not loader.busy:
            wait.quit()

    loader.changed.connect(quit_when_done)
    dock.destroyed.connect(wait.quit)
    open_(loader)
    if loader.busy:
        wait.exec()
    with suppress(RuntimeError):  # The dock may have been closed meanwhile.
        loader.changed.disconnect(quit_when_done)
        dock.destroyed.disconnect(wait.quit)
    return dock


def _plain_layers(path: Path) -> list[LayerData]:
    """For a caller without a window."""
    from napari_phebie.io.results import is_result, load_result
    from napari_phebie.loading.scans import load_scan
    from napari_phebie.report.pictures import OF_PROBE, RESULT, pictures_of

    if not is_result(path):
        look = {"name": "Frames", "colormap": "inferno", "gamma": 0.3}
        return [(load_scan(path).frames[:], look, "image")]
    result = load_result(path)
    pictures, (unit, sides) = pictures_of(result.estimate, Look()), unit_for(result.pixel_m)
    layers = _as_layers(pictures.by_name, metadata={RESULT: result})
    for values, look, _ in layers:
        corner = result.corner_px + (pictures.probe_corner if look["name"] in OF_PROBE else 0)
        lead = values.ndim - 2
        look |= {"scale": (1,) * lead + sides, "translate": (0,) * lead + tuple(corner * sides)}
        look["units"] = (unit,) * values.ndim
    return layers


def _as_layers(pictures: "dict[str, Picture]", **shared: Any) -> list[LayerData]:
    def look(name: str, picture: "Picture") -> dict[str, Any]:
        return {"name": name, "colormap": picture.colormap, "contrast_limits": picture.limits}

    return [(one.values, look(name, one) | shared, "image") for name, one in pictures.items()]


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the whole result that any of the layers shows."""
    from napari_phebie.report.pictures import RESULT

    results = (attributes.get("metadata", {}).get(RESULT) for _, attributes, _ in layers)
    result = next(filter(None, results), None)
    if result is None:
        raise PhebieError(
            "None of these layers shows a result. Run first, then select Object amplitude and save."
        )
    result.save(path)
    return [path]


def _sample(name: str) -> list[LayerData]:
    from napari_phebie.loading.samples import sample_path

    dock = _in_dock(lambda loader: loader.open(sample_path(name)))
    return _handed_over(dock) if dock else _plain_layers(sample_path(name))


def _sample_series(name: str) -> list[LayerData]:
    from napari_phebie.loading.samples import sample_series

    dock = _in_dock(lambda loader: loader.open_sample_series(name))
    return _handed_over(dock) if dock else _plain_layers(min(sample_series(name).glob("*.cxi")))


def _handed_over(dock: "Dock") -> list[LayerData]:
    """A sample must give napari a layer."""
    from napari_phebie.gui.views.scan_view import POSITIONS

    return [dock.bench.canvas.hand_over(dock.bench.scan_view, POSITIONS)]


def zone_plate_sample() -> list[LayerData]:
    return _sample("zone_plate")


def pinhole_sample() -> list[LayerData]:
    return _sample("pinhole")


def flawed_sample() -> list[LayerData]:
    return _sample("flawed")


def live_sample() -> list[LayerData]:
    from napari_phebie.loading.samples import begin_live_sample, sample_path

    path = begin_live_sample()
    dock = _in_dock(lambda loader: loader.open(path))
    return _handed_over(dock) if dock else _plain_layers(sample_path())


def follow_in_window(stream: "Stream", viewer: "Viewer | None" = None) -> None:
    """Show a stream's picture as it grows, in `viewer` or else in the current one or a new one."""
    import napari

    from napari_phebie.gui.dock.dock import dock_of

    bench = dock_of(viewer or napari.current_viewer() or napari.Viewer()).bench
    if bench.why_busy:
        raise PhebieError(bench.why_busy)
    bench.loader.make_way_for(stream.settings)
    bench.follow(stream)


def rotation_sample() -> list[LayerData]:
    return _sample_series("rotation")


def energy_sample() -> list[LayerData]:
    return _sample_series("energy")
