"""Pictures that do not change once laid out, with a caption that follows the slider."""

from collections.abc import Mapping
from typing import Any

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.view import View
from napari_phebie.model.arrays import Pair
from napari_phebie.report.pictures import Picture


class StackView(View):
    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self.captions = [""]
        self.viewer.dims.events.point.connect(self._follow_slider)

    def show_pictures(
        self,
        pictures: Mapping[str, Picture],
        captions: list[str],
        pixel_m: Pair | None,
        corner_px: Any = (0, 0),
        is_update: bool = False,
    ) -> None:
        """`captions` has one for each plane. An update leaves the user's view as it is."""
        with self.canvas.together():
            self.drop(*self.layers)
            self.use_pixel(pixel_m, corner_px, grows=is_update)
            self.pictures, self.captions = [], captions
            for name, picture in pictures.items():
                self.image(name, picture)
            if is_update:
                self.refresh()
            else:
                self.canvas.show(self)
                self.fit()

    def draw(self) -> None:
        self._follow_slider()

    def _follow_slider(self, _event: object = None) -> None:
        if self.on_show:
            self.canvas.caption(self.captions[self.slider_step(len(self.captions))])
