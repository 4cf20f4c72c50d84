"""The detector as recorded, with its centre, crop and masks, beside the prepared frame."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Points

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.drawing import Drawing
from napari_phebie.gui.canvas.labels import Panel, draw_labels
from napari_phebie.gui.canvas.view import View
from napari_phebie.gui.state.session import Session
from napari_phebie.model.arrays import Mask, Real
from napari_phebie.model.scan import Scan
from napari_phebie.model.shapes import Shape
from napari_phebie.prepare.pixels import mask_from_runs, runs_from_mask
from napari_phebie.report.pictures import Picture

RECORDED, PREPARED, CENTRE, PAINTED = "As recorded", "Prepared", "Beam centre", "Painted mask"


class DetectorView(View):
    title = "Detector"

    def __init__(self, canvas: Canvas, session: Session) -> None:
        super().__init__(canvas)
        self._session, self._syncing = session, False
        self._drawn: Scan | None = None
        warn = partial(session.say, level="warning")
        self._crop = Drawing(self, "Crop", "#35c0ed", (RECORDED,), self._take_crop, warn)
        self._masked = Drawing(self, "Drawn mask", "#4de3a0", (RECORDED,), self._take_mask, warn)
        session.scan_changed.connect(self.refresh)

    def draw(self) -> None:
        scan, settings = self._session.scan, self._session.settings
        if scan is None or scan.detector is None or scan is self._drawn:
            return
        self._drawn, detector = scan, scan.detector
        size = np.array(detector.preview.shape)
        zoom = float((size / scan.frame_size).min())
        panels = []
        for name, values, left, scale in (
            (RECORDED, detector.preview, 0, 1),
            (PREPARED, scan.statistics.mean_frame, size[1] + 0.3 * size.max(), zoom),
        ):
            picture, corner = _logarithmic(values), np.array([0, left])
            self.image(name, picture, corner, scale)
            shown = np.array(values.shape) * scale
            panels.append(Panel(name, picture, corner, shown, f"{name} (mean counts)"))
        draw_labels(self, panels, size.max())
        self._syncing = True
        self._show_centre(detector.centre, size.max())
        if PAINTED in self.layers or settings.mask_runs:
            self._show_paint(mask_from_runs(settings.mask_runs, detector.preview.shape))
        self._syncing = False
        top, left = np.array(detector.corner) - 0.5
        bottom, right = np.add((top, left), detector.size)
        corners = ((top, left), (top, right), (bottom, right), (bottom, left))
        box = Shape(kind="rectangle", vertices=corners)
        self._crop.show((box,) if detector.size != detector.preview.shape else ())
        self._masked.show(settings.mask_shapes)
        self.fit_if_changed((*size, *scan.frame_size))

    def start_tool(self, tool: str) -> None:
        """One of "centre", "crop", "paint" and "draw"."""
        self.canvas.show(self)
        if tool in ("crop", "draw"):
            drawing, kind = (
                (self._crop, "rectangle") if tool == "crop" else (self._masked, "ellipse")
            )
            drawing.start(kind)
            return
        if tool == "paint" and PAINTED not in self.layers:
            self._show_paint(np.zeros(self.layers[RECORDED].data.shape, bool))
        layer = self.layers[CENTRE if tool == "centre" else PAINTED]
        self.viewer.layers.selection.active = layer
        layer.mode = "add" if tool == "centre" else "paint"

    def deleted(self, name: str) -> None:
        if name == self._masked.name:
            self._masked.discard()
        elif name == self._crop.name:
            self._crop.discard()
        elif name == PAINTED:
            self.drop(PAINTED)
            self._session.change(mask_runs=())

    def _show_centre(self, centre: Any, span: float) -> None:
        if CENTRE not in self.layers:
            marker = Points(
                ndim=2, symbol="cross", face_color="#35c0ed", border_width=0, **self.placement()
            )
            self.add(CENTRE, marker, select=False).events.data.connect(self._take_centre)
        marker = self.layers[CENTRE]
        marker.selected_data = set()
        marker.data = np.array([centre])
        marker.size = marker.current_size = span / 25

    def _show_paint(self, mask: Mask) -> None:
        self._painted = mask
        if PAINTED in self.layers and self.layers[PAINTED].data.shape != mask.shape:
            self.drop(PAINTED)
        if PAINTED not in self.layers:
            layer = self.add(PAINTED, Labels(mask.astype(np.uint8), **self.placement()))
            layer.brush_size = max(2, max(mask.shape) // 30)
            for event in (layer.events.paint, layer.events.set_data):  # Undo sends only the second.
                event.connect(self._take_paint)
        elif not np.array_equal(self.layers[PAINTED].data > 0, mask):
            self.layers[PAINTED].data = mask.astype(np.uint8)

    def _take_centre(self, event: Any) -> None:
        points = self.layers[CENTRE].data
        if not self._syncing and not str(event.action).endswith("ing"):
            centre = tuple(points[-1].round(1).tolist()) if len(points) else None
            self._session.change(centre=centre)

    def _take_paint(self, _event: Any) -> None:
        if not self._syncing and PAINTED in self.layers and self._drawn is self._session.scan:
            mask = self.layers[PAINTED].data > 0
            if not np.array_equal(mask, self._painted):
                self._painted = mask
                self._session.change(mask_runs=runs_from_mask(mask))

    def _take_mask(self, shapes: tuple[Shape, ...]) -> None:
        self._session.change(mask_shapes=shapes)

    def _take_crop(self, shapes: tuple[Shape, ...]) -> None:
        if not shapes:
            self._session.change(crop=None, centre=None)
            return
        vertices, binning = np.array(shapes[-1].vertices), self._session.settings.binning
        edges = np.rint(np.array([vertices.min(0), vertices.max(0)]) + 0.5)
        low, high = np.clip(edges, 0, self.layers[RECORDED].data.shape)
        size = np.maximum(high - low, 1).astype(int)
        centre = low + size // binning // 2 * binning + (binning - 1) / 2
        self._session.change(crop=tuple(size.tolist()), centre=tuple(centre.tolist()))


def _logarithmic(mean: Real) -> Picture:
    """Unmeasured pixels stay NaN, and so transparent."""
    brightest = float(np.fmax(mean, 0).max()) or 1.0
    floor = min(0.1, 1e-4 * brightest)
    limits = (np.log10(floor), np.log10(brightest + floor))
    return Picture(np.log10(mean + floor), limits, "log", "inferno")
