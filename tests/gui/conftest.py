import threading

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

from napari_phebie.gui.dock.dock import dock_of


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
        self.qtbot.waitUntil(condition or (lambda: self.bench.idle), timeout=90_000)

    def click(self, button):
        assert button.isEnabled(), button.toolTip()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def choose(self, button, start):
        next(
            action for action in button.menu().actions() if action.text().startswith(start)
        ).trigger()

    def answer_dialogs_with(self, path):
        for name in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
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
        return canvas, QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 + down))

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
    user.bench.stop()
    user.wait()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("phebie")]
