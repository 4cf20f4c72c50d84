import threading

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

from napari_phebie.gui.dock.dock import dock_of


def _entry(menu, start):
    if hasattr(menu, "aboutToShow"):
        menu.aboutToShow.emit()
    return next(one for one in menu.actions() if one.text().replace("&", "").startswith(start))


class User:
    """Drives a real window with mouse events."""

    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        self.dock = dock_of(viewer)
        self.bench, self.session, self.footer = (
            self.dock.bench,
            self.dock.bench.session,
            self.dock.footer,
        )

    @property
    def message(self):
        return self.footer.status.message.text()

    def wait(self, condition=None):
        holds = condition or (lambda: self.bench.idle)
        self.qtbot.waitUntil(lambda: bool(holds()), timeout=90_000)

    def click(self, button):
        assert button.isEnabled(), button.toolTip()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def choose(self, button, start):
        assert button.isEnabled(), button.toolTip()
        _entry(button.menu(), start).trigger()

    def use_menu(self, *path):
        """One of napari's own, by the first words of each entry."""
        menu = self.viewer.window.main_menu
        for start in path[:-1]:
            menu = _entry(menu, start).menu()
        _entry(menu, path[-1]).trigger()
        self.qtbot.wait(10)

    def show_view(self, title):
        tabs = self.dock.views.tabs
        index = [tabs.tabText(index) for index in range(tabs.count())].index(title)
        self.qtbot.mouseClick(tabs, Qt.MouseButton.LeftButton, pos=tabs.tabRect(index).center())

    def cell_of(self, name):
        layers = self.viewer.layers
        return self.viewer.canvas.grid.position(layers.index(name), layers)

    @property
    def on_show(self):
        return {layer.name for layer in self.viewer.layers if layer.visible}

    def answer_dialogs_with(self, path):
        for name in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        self._monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    def open(self, path):
        self.answer_dialogs_with(path)
        self.click(self.dock.scan.open)
        self.wait()

    def type(self, name, text):
        editor = next(form.widgets[name] for form in self.bench.forms if name in form.widgets)
        editor = getattr(editor, "line_edit", editor).native
        editor.setText(text)
        self.qtbot.keyClick(editor, Qt.Key.Key_Return)

    def run(self, **choices):
        self.session.change(**{"solver": "phebie-2", "defocus_um": 1000, "iterations": 6} | choices)
        self.click(self.footer.run)
        self.wait()
        return self.session.result

    def start_long_run(self):
        self.session.change(solver="phebie-2", defocus_um=1000, iterations=1_000_000)
        self.click(self.footer.run)
        self.wait(lambda: self.session.result is not None and self.session.result.iterations > 3)

    def _on_screen(self, layer, pixel):
        canvas, camera = self.viewer.window._qt_viewer.canvas.native, self.viewer.scene.camera
        world = np.array(layer.data_to_world((0,) * (layer.ndim - 2) + tuple(pixel))[-2:])
        down, right = (world - camera.center[-2:]) * camera.zoom
        rows, columns = self.viewer.canvas.grid.actual_shape(self.viewer.layers)
        height, width = canvas.height() / rows, canvas.width() / columns
        row, column = np.add(self.cell_of(layer.name), 0.5)
        return canvas, QPoint(round(column * width + right), round(row * height + down))

    def drag(self, layer_name, *pixels):
        """From the first pixel of a layer through the others. One pixel makes a click."""
        self.qtbot.wait(30)
        layer, left = self.viewer.layers[layer_name], Qt.MouseButton.LeftButton
        canvas, point = self._on_screen(layer, pixels[0])
        self.qtbot.mousePress(canvas, left, pos=point)
        for pixel in pixels[1:]:
            self.qtbot.wait(30)
            canvas, point = self._on_screen(layer, pixel)
            self.qtbot.mouseMove(canvas, point)
        self.qtbot.wait(30)
        self.qtbot.mouseRelease(canvas, left, pos=point)


@pytest.fixture
def user(make_napari_viewer, qtbot, monkeypatch):
    viewer = make_napari_viewer(show=True)
    user = User(viewer, qtbot, monkeypatch)
    viewer.window.resize(1366, 768)
    yield user
    user.bench.runner.stop()
    user.bench.stop()
    user.wait()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("phebie")]
