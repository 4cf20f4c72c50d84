"""A title and a colour bar in each cell of the grid, and a caption beneath.

They are painted by Qt. napari's own overlays are compiled again at each change of the layer list,
which takes over a second for four pictures.
"""

from typing import Any

import numpy as np
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QWidget

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.view import UNIT, magnification_of
from napari_phebie.model.geometry import round_length

_BACKING = QColor(0, 0, 0, 170)
_BAR_PX = 44
_SCALE_BAR_PX = 130
_EVENTS = ("name", "visible", "contrast_limits", "colormap", "gamma", "affine")


class Titles(QWidget):
    def __init__(self, canvas: Canvas, window: QWidget) -> None:
        screen = window.centralWidget().findChild(QOpenGLWidget)
        super().__init__(screen)
        self._canvas, self._viewer = canvas, canvas.viewer
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent; font-size: 8pt;")
        self.resize(screen.size())
        screen.installEventFilter(self)
        self._has_own_bars = False
        canvas.relabelled.connect(self._repaint)
        canvas.views_changed.connect(self._repaint)
        self._viewer.layers.events.connect(self._follow_layer)
        self._viewer.canvas.grid.events.connect(self._repaint)
        self._viewer.scene.camera.events.zoom.connect(self._repaint)
        self.show()

    def cells(self) -> dict[tuple[int, int], list[Layer]]:
        """The pictures in each, from the top down."""
        layers, pictures = self._viewer.layers, self._canvas.pictures
        cells: dict[tuple[int, int], list[Layer]] = {}
        for index, layer in reversed(list(enumerate(layers))):
            if layer.visible and layer in pictures:
                cell = self._viewer.canvas.grid.position(index, layers)
                cells[cell] = [*cells.get(cell, ()), layer]
        return cells

    @property
    def caption(self) -> str:
        canvas = self._canvas
        name = canvas.scan_name if canvas.current and canvas.current.names_scan else ""
        return "   ".join(filter(None, (name, canvas.caption_text)))

    def eventFilter(self, screen: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(screen.size())
        return False

    def paintEvent(self, _event: QPaintEvent) -> None:
        rows, columns = self._viewer.canvas.grid.actual_shape(self._viewer.layers)
        width, height = self.width() / columns, self.height() / rows
        painter, line = QPainter(self), self.fontMetrics().height() + 2
        painter.setPen(QColor("white"))
        for (row, column), layers in self.cells().items():
            for place, layer in enumerate(layers):
                strip = QRectF(column * width, row * height + place * line, width - 2, line)
                self._title(painter, strip, layer)
                self._own_scale_bar(
                    painter, QRectF(column * width, row * height, width, height), layer
                )
        if caption := self.caption:
            room = QRectF(0, 0, self.width() - _SCALE_BAR_PX, self.height())
            self._text(
                painter, room, caption, Qt.AlignmentFlag.AlignBottom | Qt.TextFlag.TextWordWrap
            )
        painter.end()

    def _title(self, painter: QPainter, strip: QRectF, layer: Layer) -> None:
        painter.fillRect(strip, _BACKING)
        strip, metrics = strip.adjusted(3, 0, -18, 0), self.fontMetrics()
        painter.drawText(strip, Qt.AlignmentFlag.AlignVCenter, layer.name)
        if not isinstance(layer, Image) or layer.rgb:
            return
        low, high = (f"{limit:.3g}" for limit in layer.contrast_limits)
        high = f"{high} {layer.metadata.get(UNIT, '')}".rstrip()
        start = strip.right() - metrics.horizontalAdvance(high) - _BAR_PX - 3
        if start - metrics.horizontalAdvance(f"{layer.name} {low} ") < strip.left():
            strip.translate(0, strip.height())  # A narrow cell needs a second line.
            painter.fillRect(strip.adjusted(-3, 0, 18, 0), _BACKING)
        to_right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        painter.drawText(strip, to_right, high)
        painter.drawText(strip.adjusted(0, 0, start - 3 - strip.right(), 0), to_right, low)
        gradient = QLinearGradient(QPointF(start, 0), QPointF(start + _BAR_PX, 0))
        stops = np.linspace(0, 1, 16)
        for stop, colour in zip(stops, layer.colormap.map(stops**layer.gamma), strict=True):
            gradient.setColorAt(stop, QColor.fromRgbF(*np.clip(colour[:3], 0, 1)))
        painter.fillRect(QRectF(start, strip.top() + 4, _BAR_PX, strip.height() - 8), gradient)

    def _own_scale_bar(self, painter: QPainter, cell: QRectF, layer: Layer) -> None:
        """napari's one bar cannot be true of both a magnified picture and the others."""
        if not self._has_own_bars or self._canvas.current is None:
            return
        zoom = magnification_of(layer)
        per_unit = self._viewer.scene.camera.zoom * zoom
        length, unit = round_length(0.25 * cell.width() / per_unit), self._canvas.current.unit
        room = cell.adjusted(0, 0, -14, -30)
        bar = QRectF(room.right() - length * per_unit, room.bottom(), length * per_unit, 3)
        painter.fillRect(bar, QColor("white"))
        flags = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom
        text = f"{length:g} {unit.replace('um', 'µm')}" + f", shown ×{zoom:g}" * (zoom != 1)
        self._text(painter, room, text, flags)

    def _text(self, painter: QPainter, room: QRectF, text: str, flags: Any) -> None:
        painter.fillRect(painter.boundingRect(room, flags, text), _BACKING)
        painter.drawText(room, flags, text)

    def _follow_layer(self, event: Any) -> None:
        if event.type in _EVENTS:
            self._repaint()

    def _repaint(self, _event: object = None) -> None:
        is_magnified = any(magnification_of(one) != 1 for one in self._canvas.pictures)
        if is_magnified or self._has_own_bars:
            self._viewer.canvas.overlays.scale_bar.visible = not is_magnified
        self._has_own_bars = is_magnified
        self.update()
