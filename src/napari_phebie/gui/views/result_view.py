"""Probe and object, amplitude and phase, side by side, with the shapes drawn over them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from psygnal import Signal

from napari_phebie.analysis.scan_maps import beam_positions
from napari_phebie.gui.canvas.canvas import LABELS, Canvas
from napari_phebie.gui.canvas.drawing import Drawing
from napari_phebie.gui.canvas.labels import Panel, draw_labels
from napari_phebie.gui.canvas.view import View
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.first_guess import FirstGuess
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.gui.views.scan_view import show_clicked_frame
from napari_phebie.model.arrays import size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.physics.priors import Priors
from napari_phebie.report import pictures as names
from napari_phebie.report.pictures import OF_OBJECT, OF_PROBE, RESULT, Pictures, pictures_of


class ResultView(View):
    """Before there is a result it shows a first guess, to draw supports on."""

    title = "Result"
    slider = "Mode"
    painted = Signal()

    def __init__(
        self, canvas: Canvas, session: Session, painter: Job, first_guess: FirstGuess
    ) -> None:
        super().__init__(canvas)
        self._session, self._painter, self._first_guess = session, painter, first_guess
        self.span = 1.0
        """The side of the largest panel."""
        self.panels: list[Panel] = []
        self._zoomed_in = False
        self.pictures: Pictures | None = None
        self._warn = warn = partial(session.say, level="warning")
        self.drawings = {
            "probe_support": self._support("probe_support", "#4de3a0", OF_PROBE),
            "object_support": self._support("object_support", "#ffc845", OF_OBJECT),
            "patch": Drawing(self, "Empty space", "#35c0ed", OF_OBJECT, self._edit_patch, warn),
        }
        session.result_changed.connect(self.refresh)
        session.look_changed.connect(self.refresh)
        first_guess.changed.connect(self.refresh)
        session.scan_changed.connect(self.release_contrast)
        session.settings_changed.connect(self._show_shapes)

    def draw(self) -> None:
        session = self._session
        result, look = session.result, session.look
        if result is not None and session.live and self.layers:
            # Off this thread, so that a large object cannot stall the window.
            self._painter.start(lambda _: pictures_of(result.estimate, look), self._paint)
            return
        self._painter.cancel()
        estimate = session.snapshot or (result.estimate if result else self._first_guess.picture)
        if estimate is None:
            return
        self._paint(pictures_of(estimate, look))

    def show_whole(self) -> None:
        self.canvas.show(self)
        if self._zoomed_in:
            self._zoomed_in = False
            self.canvas.fit()

    def start_drawing(self, field: str, tool: str, hole: bool = False) -> None:
        self.canvas.show(self)
        self.drawings[field].start(tool, hole)
        assert self.pictures is not None
        # Beside a large object, the probe is too small to draw on.
        small = max(size_of(self.pictures.probe)) < self.span / 3
        self._zoomed_in = field == "probe_support" and small
        if self._zoomed_in:
            self.viewer.fit_to_view(layers=[self.layers[names.PROBE_AMPLITUDE]], margin=0.3)
        else:
            self.canvas.fit()

    def deleted(self, name: str) -> None:
        for drawing in self.drawings.values():
            if drawing.name == name:
                drawing.discard()
        if name not in (*OF_OBJECT, *OF_PROBE, LABELS):
            self.drop(name)

    def corner_of(self, name: str) -> Any:
        """Where the first pixel of a picture's whole array lies, in pixels of this view."""
        return next(one.corner - one.picture.corner for one in self.panels if one.name == name)

    def _paint(self, pictures: Pictures) -> None:
        session, source = self._session, self._session.result or self._session.scan
        if not self.on_show or source is None:
            return
        self.use_pixel(source.pixel_m)
        self.pictures = pictures
        if pictures.warning:
            session.say(pictures.warning, "warning")
        self.drop(*(name for name in OF_OBJECT if name not in pictures.by_name))
        object_size, probe_size = np.array([size_of(pictures.object), size_of(pictures.probe)])
        self.span = max(*object_size, *probe_size)
        columns = sum(name in pictures.by_name for name in OF_OBJECT)
        gaps = np.array([0.065, 0.13]) * columns * self.span  # They hold the labels.
        pitch = np.array([object_size[0], max(object_size[1], probe_size[1])]) + gaps
        self.panels = []
        for row, group, size in ((0, OF_OBJECT, object_size), (1, OF_PROBE, probe_size)):
            for column, name in enumerate(name for name in group if name in pictures.by_name):
                picture, corner = pictures.by_name[name], pitch * (row, column)
                new = name not in self.layers
                layer = self.image(name, picture, corner - picture.corner)
                layer.metadata[RESULT] = session.result
                if new and layer.ndim == 3:
                    self.viewer.dims.set_current_step(0, 0)
                if new:
                    layer.events.colormap.connect(self._label)
                    layer.events.contrast_limits.connect(self._relabel_for_user)
                self.panels.append(Panel(name, picture, corner, size, self._title(name, pictures)))
        self._label()
        self._show_shapes()
        self.fit_if_changed((len(self.panels), *pitch, *self.scale))
        self.painted.emit()

    def _title(self, name: str, pictures: Pictures) -> str:
        if self._session.result is None:
            return f"{name} (first guess)"
        if name == names.PROBE_AMPLITUDE and len(pictures.shares) > 1:
            return f"Probe modes: {' '.join(f'{share:.0%}' for share in pictures.shares[:5])}"
        return name

    def _label(self, _event: Any = None) -> None:
        if self.on_show and self.panels and all(panel.name in self.layers for panel in self.panels):
            draw_labels(self, self.panels, self.span)

    def _relabel_for_user(self, event: Any) -> None:
        if not self.updating:
            self._label()

    def _show_shapes(self) -> None:
        if not (self.on_show and self.pictures and names.OBJECT_AMPLITUDE in self.layers):
            return
        settings = self._session.settings
        cropped_by = self.pictures.by_name[names.OBJECT_AMPLITUDE].corner
        self.drawings["probe_support"].show(settings.probe_support)
        self.drawings["object_support"].show(settings.object_support, cropped_by)
        self.drawings["patch"].show(self._session.look.patch, cropped_by)

    def _support(self, field: str, colour: str, pictures: tuple[str, ...]) -> Drawing:
        name = Settings.describe()[field].label
        return Drawing(self, name, colour, pictures, partial(self._edit, field), self._warn)

    def _edit_patch(self, shapes: tuple[Shape, ...]) -> None:
        self._session.change_look(patch=shapes)

    def _edit(self, field: str, shapes: tuple[Shape, ...]) -> None:
        session = self._session
        session.change(**{field: shapes})
        if session.scan is None:
            return
        try:
            Priors.of(session.settings, session.scan)
        except PhebieError as error:
            session.say(str(error), "warning")
        else:
            idle = f"Supports set. Press Run{', or Continue' if session.result else ''}."
            session.say("The supports apply from the next iteration." if session.live else idle)

    def clicked(self, event: Any) -> Iterator[None]:
        scan, result = self._session.scan, self._session.result
        if self.panels and scan and result and self._session.result_fits_scan:
            corners = [
                self.corner_of(panel.name) for panel in self.panels if panel.name in OF_OBJECT
            ]
            spots = beam_positions(result.positions, scan)
            yield from show_clicked_frame(self, self._session, event, spots, corners)
