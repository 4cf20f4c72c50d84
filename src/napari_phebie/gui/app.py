"""napari with the plugin docked."""

from pathlib import Path

import napari

from napari_phebie.gui.dock.dock import Dock, dock_of
from napari_phebie.loading.samples import sample_path


def open_window(path: Path | None = None) -> tuple[napari.Viewer, Dock]:
    viewer = napari.Viewer(title="napari-phebie", show=False)
    dock = dock_of(viewer)
    viewer.show()
    screen = dock.screen().availableGeometry()
    width, height = min(screen.width(), 1600), min(screen.height(), 1000)
    viewer.window.set_geometry(screen.x(), screen.y(), width, height)
    if (width, height) == (screen.width(), screen.height()):
        dock.window().showMaximized()
    dock.bench.loader.open(path or sample_path())
    return viewer, dock


def launch(path: Path | None) -> None:
    _window = open_window(path)  # Held, or it would be collected.
    napari.run()
