"""Probe and object, amplitude and phase, with the shapes drawn over them."""

from collections.abc import Iterator
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils import Colormap
from psygnal import Signal

from napari_phebie.analysis.scan_maps import beam_positions
from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.drawing import Drawing
from napari_phebie.gui.canvas.view import View, magnify, world_box
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.first_guess import FirstGuess
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.gui.views.scan_view import show_clicked_frame, specimen_grids
from napari_phebie.model.arrays import Mask, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.settings import Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.physics.priors import Priors
from napari_phebie.report import pictures as names
from napari_phebie.report.pictures import (
    ERROR_MAP,
    OF_OBJECT,
    OF_PROBE,
    RESULT,
    Pictures,
    pictures_of,
    veil_of,
)

_PICTURES_OF = {"probe_support": OF_PROBE, "object_support": OF_OBJECT[:2]}
_VEILS = {ERROR_MAP: names.OBJECT_PHASE, f"{ERROR_MAP}, on amplitude": names.OBJECT_AMPLITUDE}
_QUICK_PIXELS, _LIT_EVERY_S = 600_000, 2.0


class ResultView(View):
    """Before there is a result it shows a first guess, to draw supports on."""

    title, slider, stays = "Result", "Mode", True
    painted = Signal()

    def __init__(
        self, canvas: Canvas, session: Session, painter: Job, first_guess: FirstGuess
    ) -> None:
        super().__init__(canvas)
        self._session, self._painter, self._first_guess = session, painter, first_guess
        self.shown: Pictures | None = None
        self._at_probe = False
        self._lit: tuple[Mask, float] | None = None
        """In a run, the lit field and when it was found."""
        self._warn = partial(session.say, level="warning")
        self.drawings = {field: self._support(field) for field in _PICTURES_OF}
        self.drawings["patch"] = Drawing(
            self, "Empty space", "#35c0ed", names.OBJECT_PHASE, self._edit_patch, self._warn
        )
        # A layer lies in one cell only, so each support has a twin over the phase.
        self._twins = {field: self._support(field, twin=True) for field in _PICTURES_OF}
        session.picture_changed.connect(self.refresh)
        session.look_changed.connect(self.refresh)
        first_guess.changed.connect(self.refresh)
        session.scan_changed.connect(self.release_contrast)
        session.settings_changed.connect(self._show_shapes)

    @property
    def overlaid(self) -> list[str]:
        if self._at_probe:
            return [names.PROBE_AMPLITUDE]
        return [names.COMPLEX] if names.COMPLEX in self.layers else list(OF_OBJECT[:2])

    def draw(self) -> None:
        session = self._session
        result, look = session.result, session.look
        if result is not None and session.live and self.layers:
            self._draw_live(result.estimate)
            return
        self._painter.cancel()
        self._lit = None
        if (estimate := self._estimate()) is not None:
            self._paint(pictures_of(estimate, look))

    def _draw_live(self, estimate: Estimate) -> None:
        """What is slow is done off this thread. The rest is done at once, since the picture then
        shares one repaint of the window with the status line."""
        look, lit = self._session.look, self._lit
        if self._session.is_following:  # A crop would change size all the time.
            look = look.replace(crop_to_lit=False)
        is_plain = look.level_phase == "off" and not (look.unwrap or look.illumination)
        if not (is_plain and estimate.object.size < _QUICK_PIXELS):
            self._painter.start(lambda _: pictures_of(estimate, look), self._paint)
        elif lit is None or lit[0].shape != estimate.object.shape:
            self._painter.start(lambda _: estimate.lit_field(), self._take_lit)
        else:
            self._paint(pictures_of(estimate, look, lit[0]))
            if monotonic() - lit[1] > _LIT_EVERY_S and not self._painter.busy:
                self._painter.start(lambda _: estimate.lit_field(), self._keep_lit)

    def _keep_lit(self, lit: Mask) -> None:
        """A field that has barely changed is kept as it was: a layer is slow to change size."""
        old = self._lit[0] if self._lit and self._lit[0].shape == lit.shape else lit
        self._lit = (old if (old != lit).sum() < 0.1 * lit.sum() else lit, monotonic())

    def _take_lit(self, lit: Mask) -> None:
        self._keep_lit(lit)
        self.refresh()

    def fit(self) -> None:
        self._zoom(at_probe=False)

    def show_whole(self) -> None:
        with self.canvas.together():
            self.canvas.show(self)
            if self._at_probe:
                self.fit()

    def start_drawing(self, field: str, tool: str, hole: bool = False) -> None:
        with self.canvas.together():
            self.canvas.face_front()
            self.canvas.show(self)
            self._zoom(at_probe=field == "probe_support")
        self.drawings[field].start(tool, hole)

    def deleted(self, name: str) -> None:
        for drawing in self.drawings.values():
            if drawing.name == name:
                drawing.discard()
        if name not in self.pictures:
            self.drop(name)

    def _zoom(self, at_probe: bool) -> None:
        """The cells share one camera, and a probe can be too small to draw on beside its object."""
        with self.canvas.together():
            was_at_probe, self._at_probe = self._at_probe, at_probe
            if was_at_probe != at_probe and not self.canvas.side_by_side:
                self.canvas.rearrange()
            name = names.PROBE_AMPLITUDE if at_probe else names.OBJECT_AMPLITUDE
            self.canvas.camera.aim_at(lambda: world_box(self.layers.get(name)))

    def _estimate(self) -> Estimate | None:
        session, result = self._session, self._session.result
        return session.snapshot or (result.estimate if result else self._first_guess.picture)

    def _paint(self, pictures: Pictures) -> None:
        session, source = self._session, self._session.result or self._session.scan
        if source is None or (session.live and not self.on_show):
            return
        with self.canvas.together():
            self.use_pixel(
                source.pixel_m, session.corner_px, grows=session.live and bool(self.layers)
            )
            before, self.shown = self.shown, pictures
            self.grids = specimen_grids(self, pictures.object_size, size_of(pictures.probe))
            self.drop(*(name for name in OF_OBJECT if name not in pictures.by_name))
            self.pictures = [name for name in OF_OBJECT + OF_PROBE if name in pictures.by_name]
            zoom = self._probe_zoom(pictures)
            for name in self.pictures:
                corner = pictures.probe_corner if name in OF_PROBE else (0, 0)
                layer = self.image(name, pictures.by_name[name], corner, fleeting=session.live)
                layer.metadata[RESULT] = session.result
                if name in OF_PROBE:
                    magnify(layer, zoom)
            self._show_veils(pictures)
            self._show_shapes()
            if self.on_show:
                self.canvas.caption(self._caption(pictures))
                self.canvas.camera.follow()
            self.painted.emit()
        if len(pictures.probe) > (len(before.probe) if before else 1):
            self.viewer.dims.set_point(-3, 0)
        if pictures.warning:
            session.say(pictures.warning, "warning")

    def _probe_zoom(self, pictures: Pictures) -> int:
        """The cells share one camera, under which a probe beside a wide field would be a stamp."""
        ratio = max(pictures.object.shape) / max(size_of(pictures.probe))
        return max(int(ratio), 1) if self.canvas.side_by_side else 1

    def _show_veils(self, pictures: Pictures) -> None:
        session = self._session
        result = None if session.snapshot or session.live else session.result
        for name, under in _VEILS.items():
            veil = result and veil_of(result, pictures.by_name[under])
            old = self.layers.get(name)
            if not (veil and old is not None and np.array_equal(old.data, veil.values)):
                self.drop(name)
            if veil and name not in self.layers:
                look = {
                    "colormap": Colormap(veil.colours, name=name),
                    "contrast_limits": veil.limits,
                }
                self.add(name, Image(veil.values, **look, **self.placement(veil.corner)), under)

    def _caption(self, pictures: Pictures) -> str:
        if self._session.result is None:
            return "A first guess"
        shares = ", ".join(f"{share:.0%}" for share in pictures.shares[:5])
        return f"Probe modes: {shares}" if len(pictures.shares) > 1 else ""

    def _show_shapes(self) -> None:
        if not (self.shown and names.OBJECT_AMPLITUDE in self.layers):
            return
        cropped_by = self.shown.by_name[names.OBJECT_AMPLITUDE].corner
        with self.canvas.together():
            self.drawings["patch"].show(self._session.look.patch, cropped_by)
            for field, twin in self._twins.items():
                shapes = getattr(self._session.settings, field)
                corner = cropped_by if field == "object_support" else np.zeros(2)
                self.drawings[field].show(shapes, corner)
                if not shapes:
                    self.drop(twin.name)
                twin.show(shapes, corner)

    def _support(self, field: str, twin: bool = False) -> Drawing:
        name = Settings.describe()[field].label + ", on phase" * twin
        colour, picture = names.SUPPORT_COLOURS[field], _PICTURES_OF[field][twin]
        return Drawing(self, name, colour, picture, partial(self.edit, field), self._warn)

    def _edit_patch(self, shapes: tuple[Shape, ...]) -> None:
        self._session.change_look(patch=shapes)

    def edit(self, field: str, shapes: tuple[Shape, ...]) -> None:
        session = self._session
        session.change(**{field: shapes})
        if session.scan is None:
            return
        try:
            Priors.of(session.settings, session.scan)
        except PhebieError as error:
            session.say(str(error), "warning")
            return
        if not shapes:
            session.say(f"{self.drawings[field].name} removed. Undo brings it back.")
        elif session.live:
            session.say("The supports apply from the next iteration.")
        else:
            session.say(f"Supports set. Press Run{', or Continue' if session.result else ''}.")

    def clicked(self, event: Any) -> Iterator[None]:
        scan, result = self._session.scan, self._session.result
        on_probe = self.canvas.tiling.picture_in(event.viewbox) in map(self.layers.get, OF_PROBE)
        if scan and result and self._session.result_fits_scan and not on_probe:
            spots = beam_positions(result.positions, scan)
            yield from show_clicked_frame(self, self._session, event, spots)
