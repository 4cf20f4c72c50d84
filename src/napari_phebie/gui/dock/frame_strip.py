"""A frame as measured and as predicted. Kept off the canvas, which is sample space."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.colormaps import ensure_colormap
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSlider, QVBoxLayout, QWidget

from napari_phebie.gui.widgets.controls import row
from napari_phebie.gui.workbench import Workbench
from napari_phebie.report.frames import MEASURED, PREDICTED, RESIDUAL, frame_pictures

_TITLES = (MEASURED, PREDICTED, RESIDUAL)
_STOPS = ((33, 247, 178), (102, 247, 24), (172, 247, 43))
_BLUE_WHITE_RED = np.array([np.interp(np.arange(256), (0, 127.5, 255), one) for one in _STOPS])


class FrameStrip(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._session, self._viewer = bench.session, bench.viewer
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.ci.setContentsMargins(0, 0, 0, 0)
        self._canvas.ci.setSpacing(2)
        self._canvas.setMinimumSize(150, 80)
        self._canvas.setToolTip(
            "<p>Counts are on a log scale; scroll to zoom. The residual is predicted less "
            "measured amplitude: red is too bright, blue too dim. Unmeasured pixels are "
            "blank.</p>"
        )
        inferno = ensure_colormap("inferno").map(np.linspace(0, 1, 256))
        counts = (255 * inferno[:, :3]).astype(np.uint8)
        self._titles, self.images = [], []
        for index, colours in enumerate((counts, counts, _BLUE_WHITE_RED.T.astype(np.uint8))):
            self._titles.append(self._canvas.addLabel("", row=0, col=index, size="8pt"))
            self.images.append(pg.ImageItem(axisOrder="row-major", lut=colours))
            box = self._canvas.addViewBox(
                row=1, col=index, lockAspect=True, invertY=True, enableMenu=False, defaultPadding=0
            )
            box.addItem(self.images[-1])
            self._canvas.ci.layout.setColumnStretchFactor(index, 1)
            self._canvas.ci.layout.setColumnPreferredWidth(index, 10)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.valueChanged.connect(self._session.show_frame)
        self.caption = QLabel()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._canvas, 1)
        layout.addWidget(row(self.slider, self.caption))
        self._session.frame_changed.connect(self._draw)
        self._session.result_changed.connect(self._draw)
        self._viewer.events.theme.connect(self._follow_theme)
        self._follow_theme()
        self._draw()

    def _follow_theme(self, _event: Any = None) -> None:
        theme = get_theme(self._viewer.theme)
        self._canvas.setBackground(theme.background.as_hex())
        for label, title in zip(self._titles, _TITLES, strict=True):
            label.setText(title, color=theme.text.as_hex())

    def _draw(self) -> None:
        session = self._session
        scan, result, index = session.scan, session.result, session.frame
        self.slider.setEnabled(scan is not None)
        if scan is None:
            self.caption.setText("No scan")
            for image in self.images:
                image.clear()
            return
        self.slider.setMaximum(len(scan) - 1)
        self.slider.setValue(index)
        result = result if session.result_fits_scan else None
        pictures = frame_pictures(scan.frames[index], result, index)
        for title, image in zip(_TITLES, self.images, strict=True):
            if title in pictures:
                image.setImage(pictures[title].values, levels=pictures[title].limits)
            else:
                image.clear()
        caption = f"Frame {scan.frame_numbers[index]}"
        if result is not None:
            caption += f", misfit {result.frame_misfits[index]:.2g}"
            caption += ", left out" if result.left_out[index] else ""
        self.caption.setText(caption)
