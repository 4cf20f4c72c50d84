"""The detector as recorded, with its centre, crop and masks, beside the prepared frame."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Points

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.drawing import Drawing
from napari_phebie.gui.canvas.view import View, world_box
from napari_phebie.gui.state.session import Session
from napari_phebie.model.arrays import Mask, Pair, Real
from napari_phebie.model.scan import Scan
from napari_phebie.model.shapes import Shape
from napari_phebie.prepare.pixels import mask_from_runs, runs_from_mask
from napari_phebie.report.pictures import Picture

RECORDED, PREPARED, CENTRE, PAINTED = "As recorded", "Prepared", "Beam centre", "Painted mask"
FLAGGED = "Flagged pixels"


class DetectorView(View):
    title, stays = "Detector", True

    def __init__(self, canvas: Canvas, session: Session) -> None:
        super().__init__(canvas)
        self._session, self._syncing = session, False
        self._drawn: Scan | None = None
        warn = partial(session.say, level="warning")
        self._crop = Drawing(self, "Crop", "#35c0ed", RECORDED, self._take_crop, warn)
        self.masked = Drawing(self, "Drawn mask", "#4de3a0", RECORDED, self._take_mask, warn)
        session.scan_changed.connect(self.refresh)

    def draw(self) -> None:
        scan, settings = self._session.scan, self._session.settings
        self.canvas.caption("log₁₀ of the mean counts")
        if scan is None or scan.detector is None or scan is self._drawn:
            return
        self._drawn = scan if self.canvas.tools.ready else None  # Or its shapes are yet to come.
        detector, binning = scan.detector, scan.settings.binning
        size = np.array(detector.preview.shape)
        self.use_pixel(_recorded_pixel_m(scan))
        self.grids = {detector.preview.shape: self.placement()}
        self.drop(FLAGGED)
        self.image(RECORDED, _logarithmic(detector.preview))
        # It may be padded, so its middle is put on that of the crop.
        middle = np.add(detector.corner, np.divide(detector.size, 2)) - 0.5
        self._prepared_corner = middle - (np.array(scan.frame_size) - 1) / 2 * binning
        prepared = _logarithmic(scan.statistics.mean_frame)
        self.image(PREPARED, prepared, self._prepared_corner, binning)
        self.canvas.camera.follow()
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
        self.masked.show(settings.mask_shapes)

    def ring(self, pixels: Mask) -> None:
        """Some pixels of the prepared frame."""
        with self.canvas.together():
            self.canvas.show(self)
            binning = self._session.settings_for_scan.binning
            spots = np.argwhere(pixels) * binning + self._prepared_corner
            self.mark(FLAGGED, spots, binning * max(2, len(pixels) / 40), PREPARED)
            self.canvas.camera.aim_at(lambda: world_box(self.layers[PREPARED]))

    def start_tool(self, tool: str) -> None:
        """One of "centre", "crop", "paint" and "draw"."""
        self.canvas.face_front()
        self.canvas.show(self)
        if tool in ("crop", "draw"):
            drawing, kind = (
                (self._crop, "rectangle") if tool == "crop" else (self.masked, "ellipse")
            )
            drawing.start(kind)
            return
        if tool == "paint" and PAINTED not in self.layers:
            self._show_paint(np.zeros(self.layers[RECORDED].data.shape, bool))
        layer = self.layers[CENTRE if tool == "centre" else PAINTED]
        self.viewer.layers.selection.active = layer
        layer.mode = "add" if tool == "centre" else "paint"

    def deleted(self, name: str) -> None:
        if name == self.masked.name:
            self.masked.discard()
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
            self.add(CENTRE, marker, over=RECORDED).events.data.connect(self._take_centre)
        marker = self.layers[CENTRE]
        marker.selected_data = set()
        marker.data = np.array([centre])
        marker.size = marker.current_size = span / 25

    def _show_paint(self, mask: Mask) -> None:
        self._painted = mask
        if PAINTED in self.layers and self.layers[PAINTED].data.shape != mask.shape:
            self.drop(PAINTED)
        if PAINTED not in self.layers:
            layer = self.add(PAINTED, Labels(mask.astype(np.uint8), **self.placement()), RECORDED)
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


def _recorded_pixel_m(scan: Scan) -> Pair | None:
    """In the same kind of unit as the specimen's layers, or napari would drop all units."""
    if not (scan.pixel_m and scan.geometry.detector_pixel_m):
        return None
    height, width = (side / scan.settings.binning for side in scan.geometry.detector_pixel_m)
    return (width, height) if scan.settings.transpose else (height, width)


def _logarithmic(mean: Real) -> Picture:
    """Unmeasured pixels stay NaN, and so transparent."""
    brightest = float(np.fmax(mean, 0).max()) or 1.0
    floor = min(0.1, 1e-4 * brightest)
    limits = (np.log10(floor), np.log10(brightest + floor))
    return Picture(np.log10(mean + floor), limits, "log", "inferno")
