"""The scan before any reconstruction: where it went, and what it saw there."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Points

from napari_phebie.analysis.scan_maps import beam_positions, scan_maps
from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.view import View
from napari_phebie.gui.state.session import Session
from napari_phebie.model.arrays import Real, Size, bounding_box
from napari_phebie.model.scan import Scan
from napari_phebie.report.pictures import Picture, centred_corner, limits_of

TRANSMISSION, POSITIONS = "Transmission", "Positions"
_DOWN, _RIGHT = "Differential phase, down", "Differential phase, right"
_WILD_PERCENT = 3
"""So many frames may be too bright or too dark without spoiling the contrast."""


class ScanView(View):
    title, stays = "Scan", True

    def __init__(self, canvas: Canvas, session: Session) -> None:
        super().__init__(canvas)
        self._session = session
        self._drawn: Scan | None = None
        self.pictures = [POSITIONS, TRANSMISSION, _DOWN, _RIGHT]
        session.scan_changed.connect(self.refresh)
        session.frame_changed.connect(self._mark_frame)

    @property
    def overlaid(self) -> list[str]:
        return [POSITIONS, TRANSMISSION]

    def draw(self) -> None:
        scan = self._session.scan
        if self.on_show:
            self.canvas.caption("Click anywhere to see the frame that was taken there.")
        if scan is None or scan is self._drawn:
            return
        self._drawn = scan
        self.use_pixel(scan.pixel_m, scan.corner_px)
        self.grids = specimen_grids(self, scan.object_size, scan.frame_size)
        self.release_contrast()
        maps = scan_maps(scan)
        box = bounding_box(np.isfinite(maps.transmission))
        corner = np.array([side.start for side in box]) * maps.stride
        for name, values, unit in (
            (TRANSMISSION, maps.transmission, ""),
            (_DOWN, maps.deflection_down, "px"),
            (_RIGHT, maps.deflection_right, "px"),
        ):
            picture = Picture(values[box], limits_of(values, _WILD_PERCENT), unit)
            self.image(name, picture, corner, maps.stride)
        self._spots = beam_positions(scan.positions, scan)
        self.drop(POSITIONS)
        points = Points(
            self._spots,
            size=max(0.45 * scan.step_px, np.ptp(self._spots, axis=0).max() / 300),
            face_color="#35c0ed",
            border_width=0,
            features={"frame": scan.frame_numbers},
            **self.placement(),
        )
        self.add(POSITIONS, points)
        self._mark_frame()
        if self.on_show:
            self.fit()

    def select_positions(self) -> None:
        self.canvas.face_front()
        self.canvas.show(self)
        self.viewer.layers.selection.active = self.layers[POSITIONS]
        self.layers[POSITIONS].mode = "select"

    def unwanted_frames(self) -> list[int]:
        """Those whose positions are selected, or have been deleted."""
        points, scan = self.layers.get(POSITIONS), self._drawn
        if points is None or scan is None:
            return []
        numbers = points.features["frame"].to_numpy()
        wanted = np.delete(numbers, list(points.selected_data))
        return np.setdiff1d(scan.frame_numbers, wanted).tolist()

    def _mark_frame(self) -> None:
        points, scan = self.layers.get(POSITIONS), self._drawn
        up_to_date = self.on_show and scan is self._session.scan
        if up_to_date and scan and points is not None and len(points.data):
            current = points.features["frame"].to_numpy() == scan.frame_numbers[self._session.frame]
            points.face_color = np.where(current[:, None], (1, 0.6, 0.1, 1), (0.2, 0.75, 0.93, 1))

    def clicked(self, event: Any) -> Iterator[None]:
        if self._drawn is not None:
            yield from show_clicked_frame(self, self._session, event, self._spots)


def specimen_grids(view: View, object_size: Size, frame_size: Size) -> dict[Size, dict[str, Any]]:
    corner = centred_corner(object_size, frame_size)
    return {frame_size: view.placement(corner), object_size: view.placement()}


def show_clicked_frame(view: View, session: Session, event: Any, spots: Real) -> Iterator[None]:
    """A mouse callback: a click, not a drag, shows the frame that was taken nearest to it."""
    pressed, place = np.array(event.pos), view.pixel_at(event.position)
    yield
    while event.type == "mouse_move":
        yield
    if np.linalg.norm(event.pos - pressed) < 4 and session.scan is not None:
        distances = np.linalg.norm(spots - place, axis=1)
        if distances.min() < 2 * session.scan.step_px + 2:
            session.show_frame(int(distances.argmin()))
