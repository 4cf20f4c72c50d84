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
from napari_phebie.gui.canvas.view import UNIT

_BACKING = QColor(0, 0, 0, 170)
_BAR_PX = 44
_SCALE_BAR_PX = 130
_EVENTS = ("name", "visible", "contrast_limits", "colormap", "gamma")


class Titles(QWidget):
    def __init__(self, canvas: Canvas, window: QWidget) -> None:
        screen = window.centralWidget().findChild(QOpenGLWidget)
        super().__init__(screen)
        self._canvas, self._viewer = canvas, canvas.viewer
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent; font-size: 8pt;")
        self.resize(screen.size())
        screen.installEventFilter(self)
        canvas.relabelled.connect(self._repaint)
        self._viewer.layers.events.connect(self._follow_layer)
        self._viewer.canvas.grid.events.connect(self._repaint)
        self.show()

    def cells(self) -> dict[tuple[int, int], list[Layer]]:
        """The pictures in each, from the top down."""
        layers, view = self._viewer.layers, self._canvas.current
        cells: dict[tuple[int, int], list[Layer]] = {}
        pictures = [view.layers.get(name) for name in view.pictures] if view else []
        for index, layer in reversed(list(enumerate(layers))):
            if layer.visible and layer in pictures:
                cell = self._viewer.canvas.grid.position(index, layers)
                cells[cell] = [*cells.get(cell, ()), layer]
        return cells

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
        if caption := self._canvas.caption_text:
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

    def _text(self, painter: QPainter, room: QRectF, text: str, flags: Any) -> None:
        painter.fillRect(painter.boundingRect(room, flags, text), _BACKING)
        painter.drawText(room, flags, text)

    def _follow_layer(self, event: Any) -> None:
        if event.type in _EVENTS:
            self.update()

    def _repaint(self, _event: object = None) -> None:
        self.update()
