"""The aligned stack of a series, with the air and the regions drawn over it."""

from functools import partial

import numpy as np

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.drawing import Drawing
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.series_products import SeriesProducts
from napari_phebie.gui.tasks.series_work import SeriesWork
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.gui.widgets.plots import COLOURS
from napari_phebie.model.shapes import Shape
from napari_phebie.model.words import counted
from napari_phebie.report.pictures import OBJECT_PHASE
from napari_phebie.report.series_pictures import series_pictures
from napari_phebie.series.page_file import PageFile
from napari_phebie.series.series import AXES

AIR, REGIONS = "Air", "Regions"
_COLOURS = {AIR: ("#b8a1ff",), REGIONS: COLOURS}
"""Each region has the colour of its curve."""


class SeriesView(StackView):
    """Its slider and the session's page follow each other."""

    title, names_scan = "Series", False

    def __init__(
        self, canvas: Canvas, session: Session, work: SeriesWork, products: SeriesProducts
    ) -> None:
        self._session, self._work, self._products = session, work, products
        self._shown: PageFile | None = None
        self._page_at_slider: object = None
        self._is_steady = False
        """Whether a move of the slider is the user's. It also moves when layers come and go."""
        super().__init__(canvas)
        self.drawings: dict[str, Drawing] = {}
        session.series_changed.connect(self._take_series)
        session.page_changed.connect(self._go_to_page)
        canvas.views_changed.connect(lambda: canvas.when_settled(self._go_to_page))

    @property
    def overlaid(self) -> list[str]:
        return self.pictures

    def draw(self) -> None:
        if series := self._session.series:
            for name, shapes in ((AIR, series.air), (REGIONS, self._products.regions)):
                self.drawings[name].show(
                    tuple(one.moved(np.negative(series.corner_px)) for one in shapes)
                )
        super().draw()

    def deleted(self, name: str) -> None:
        if name in self.drawings:
            self.drawings[name].discard()

    def _take_series(self) -> None:
        series = self._session.series
        if series is None or series.pictures is None:
            self._shown, self._is_steady = None, False
            self.canvas.withdraw(self)
            return
        captions = [
            f"{series.label_of(one)}  {one.name}{'  (left out)' * (not one.is_kept)}"
            for one in series.done
        ]
        if series.kind == "tiles":
            captions = [f"{counted(sum(~series.left_out), 'tile')}, fitted together"]
        if series.pictures is self._shown:
            self.captions = captions
            self.refresh()
            return
        self._shown, self._is_steady, self.slider = series.pictures, False, AXES[series.kind][0]
        pictures, warn = series_pictures(series), partial(self._session.say, level="warning")
        self.drawings = {
            name: Drawing(self, name, _COLOURS[name], over, partial(self._edit, name), warn)
            for name, over in ((AIR, OBJECT_PHASE), (REGIONS, next(iter(pictures))))
        }
        self.show_pictures(
            pictures, captions, series.pixel_m, series.corner_px, self in self.canvas.views
        )
        self._go_to_page()

    def _edit(self, name: str, shapes: tuple[Shape, ...]) -> None:
        if series := self._session.series:
            take = self._work.take_air if name == AIR else self._products.take_regions
            take(tuple(one.moved(series.corner_px) for one in shapes))

    def _go_to_page(self) -> None:
        series, page = self._session.series, self._session.page
        self._is_steady = False
        if self.on_show and series and series.kind != "tiles" and self.viewer.dims.ndim > 2:
            if page in series.done:
                self.viewer.dims.set_point(-3, series.done.index(page))
            self._page_at_slider = series.done[self.slider_step(len(series.done))]
            self._is_steady = True

    def _follow_slider(self, _event: object = None) -> None:
        super()._follow_slider()
        series = self._session.series
        if self.on_show and self._is_steady and series and not self.canvas.is_changing:
            page = series.done[self.slider_step(len(series.done))]
            if page != self._session.page and page != self._page_at_slider:
                self._page_at_slider = page
                self._work.show(page)
