"""The line of a profile, which edits the session's look."""

from typing import Any

import numpy as np
from napari.layers import Shapes
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_phebie.gui.canvas.view import from_world, to_world
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.views.result_view import ResultView
from napari_phebie.report import pictures as names

PROFILE = "Profile"


class Profile:
    """Amplitude and phase along the last line drawn, on the object or on the probe."""

    measured = Signal(object)
    discarded = Signal()

    def __init__(self, view: ResultView, session: Session) -> None:
        self._view, self._session = view, session
        self._is_drawing = self._was_measured = False
        view.painted.connect(self._show)

    def start(self) -> None:
        view, canvas = self._view, self._view.canvas
        if not canvas.tools.ready:
            canvas.tools.when_ready(self.start)
            return
        canvas.face_front()
        canvas.show(view)
        view.viewer.layers.selection.active = layer = self._layer()
        layer.mode = "add_line"

    def discard(self) -> None:
        self._view.drop(PROFILE)
        self._session.change_look(profile=None)
        self.discarded.emit()

    def _layer(self) -> Any:
        view = self._view
        if PROFILE not in view.layers:
            width = max(view.layers[names.OBJECT_PHASE].data.shape) / 200 + 0.5
            look = {"edge_color": "#e69f00", "edge_width": width, "opacity": 1}
            line = Shapes(ndim=2, **look, **view.placement())
            view.roaming.add(view.add(PROFILE, line, over=self._picture_name))
            line.events.data.connect(self._read)
        return view.layers[PROFILE]

    @property
    def _picture_name(self) -> str:
        return names.PROBE_PHASE if self._session.look.profile_of == "probe" else names.OBJECT_PHASE

    def _read(self, event: Any) -> None:
        view, layer = self._view, self._view.layers.get(PROFILE)
        if self._is_drawing or layer is None or str(getattr(event, "action", "")).endswith("ing"):
            return
        if not (layer.nshapes and view.shown):
            self._session.change_look(profile=None)
            return
        on_probe = view.canvas.tiling.over.get(layer) in map(view.layers.get, names.OF_PROBE)
        name = names.PROBE_PHASE if on_probe else names.OBJECT_PHASE
        ends = from_world(view.layers[name], to_world(layer, layer.data[-1][[0, -1]]))
        ends = (ends + view.shown.by_name[name].corner).round(3).ravel().tolist()
        self._session.change_look(profile=ends, profile_of="probe" if on_probe else "object")
        if layer.mode == "add_line":  # napari is still busy with the new line.
            QTimer.singleShot(0, self._keep_newest)

    def _keep_newest(self) -> None:
        """The tool is put down, or any click would begin another line."""
        if (layer := self._view.layers.get(PROFILE)) is not None and layer.nshapes:
            layer.mode = "select"
            layer.selected_data = set(range(layer.nshapes - 1))
            layer.remove_selected()

    def _show(self) -> None:
        view, look, result = self._view, self._session.look, self._session.result
        if not (look.profile and view.shown and result):
            if self._was_measured:
                self._was_measured = False
                self.discarded.emit()
            return
        mode = view.slider_step(len(view.shown.probe))
        self._was_measured = True
        self.measured.emit(names.profile_of(view.shown, look, result.pixel_m, mode))
        if PROFILE in view.layers and view.layers[PROFILE].nshapes:
            return
        if not view.canvas.tools.ready:
            view.canvas.tools.when_ready(view.refresh, view.title)
            return
        layer, name = self._layer(), self._picture_name
        pixels = np.reshape(look.profile, (2, 2)) - view.shown.by_name[name].corner
        self._is_drawing = True
        try:
            layer.add(from_world(layer, to_world(view.layers[name], pixels)), shape_type="line")
        finally:
            self._is_drawing = False
