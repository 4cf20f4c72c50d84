"""The pictures on screen as the panels of a figure."""

from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QGridLayout, QLineEdit, QWidget

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.view import UNIT, from_world
from napari_phebie.gui.widgets.controls import Text
from napari_phebie.report.panels import Panel
from napari_phebie.report.pictures import Picture

_METRES = {"nm": 1e-9, "um": 1e-6}

Choices = dict[str, tuple[bool, str]]
"""For each layer's name: whether its panel is ticked, and its title."""


def style_of(layer: Any) -> dict[str, Any]:
    if layer is None or layer.rgb:
        return {}
    colours = layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)
    return {"limits": tuple(layer.contrast_limits), "colours": np.clip(colours, 0, 1)}


def panels_on_screen(canvas: Canvas) -> list[Panel]:
    """Each as it is cropped by the zoom, with its colours and its limits."""
    view, viewer, panels = canvas.current, canvas.viewer, []
    if view is None:
        return []
    half = np.array(viewer.canvas.viewbox_size(viewer.layers)) / viewer.scene.camera.zoom / 2
    in_sight = np.array(viewer.scene.camera.center[-2:]) + np.outer((-1, 1), half)
    for layer in (one for one in canvas.pictures if isinstance(one, Image) and one.visible):
        values = layer.data[view.slider_step(len(layer.data))] if layer.ndim == 3 else layer.data
        (top, left), (bottom, right) = np.rint(from_world(layer, in_sight)).clip(0).astype(int)
        if (values := np.array(values[top : bottom + 1, left : right + 1])).size:
            picture = Picture(values, (-np.pi, np.pi), layer.metadata.get(UNIT, ""), "hsv")
            height, width = (layer.scale[-2:] * _METRES.get(view.unit, 0)).tolist()
            pixel_m = (height, width) if height else None
            panels.append(Panel(layer.name, picture._replace(**style_of(layer)), pixel_m))
    return panels


class FigureDialog(QDialog):
    def __init__(self, parent: QWidget, panels: list[Panel], earlier: Choices) -> None:
        super().__init__(parent)
        self.setWindowTitle("A figure of what is on screen")
        self._panels, layout = panels, QGridLayout(self)
        layout.addWidget(Text("Tick the panels, and give them their titles."), 0, 0, 1, 2)
        choices = [earlier.get(one.title, (True, one.title)) for one in panels]
        self.ticks = [QCheckBox(checked=is_ticked) for is_ticked, _ in choices]
        self.titles = [QLineEdit(title, minimumWidth=260) for _, title in choices]
        for row, (tick, title) in enumerate(zip(self.ticks, self.titles, strict=True), 1):
            layout.addWidget(tick, row, 0)
            layout.addWidget(title, row, 1)
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Save | kinds.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        layout.addWidget(self.buttons, len(panels) + 1, 0, 1, 2)

    @property
    def choices(self) -> Choices:
        rows = zip(self._panels, self.ticks, self.titles, strict=True)
        return {one.title: (tick.isChecked(), title.text()) for one, tick, title in rows}

    @property
    def chosen(self) -> list[Panel]:
        rows = zip(self._panels, self.ticks, self.titles, strict=True)
        return [one._replace(title=title.text()) for one, tick, title in rows if tick.isChecked()]
