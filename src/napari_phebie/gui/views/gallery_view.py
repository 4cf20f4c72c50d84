"""Several results side by side. A row is one layer, so that its pictures share one contrast."""

from collections.abc import Mapping, Sequence

import numpy as np

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.labels import Panel, draw_labels
from napari_phebie.gui.canvas.view import View
from napari_phebie.model.arrays import Pair, resized, size_of
from napari_phebie.report.pictures import Picture


class GalleryView(View):
    def __init__(self, canvas: Canvas, title: str) -> None:
        super().__init__(canvas)
        self.title = title
        self._rows: dict[str, Picture] = {}
        self._columns: list[str] = []

    def show_columns(
        self,
        columns: Mapping[str, Mapping[str, Picture]],
        rows: Sequence[str],
        pixel_m: Pair | None,
    ) -> None:
        self.drop(*self.layers)
        self.use_pixel(pixel_m)
        self._columns = list(columns)
        sizes = np.array([[size_of(one[name].values) for one in columns.values()] for name in rows])
        self._width = round(1.05 * sizes[..., 1].max())
        for name, height in zip(rows, sizes[..., 0].max(axis=1).tolist(), strict=True):
            pictures = [one[name] for one in columns.values()]
            size = (height, self._width)
            strip = np.hstack([resized(one.first_plane, size, fill=np.nan) for one in pictures])
            low, high = np.median([picture.limits for picture in pictures], axis=0).tolist()
            self._rows[name] = pictures[0]._replace(values=strip, limits=(low, high), corner=(0, 0))
        self.canvas.show(self)
        self.canvas.fit()

    def draw(self) -> None:
        panels, top = [], 0.0
        for name, picture in self._rows.items():
            self.image(name, picture, (top, 0))
            panels.append(Panel(name, picture, (top, 0), picture.values.shape))
            top += len(picture.values) + 0.2 * self._width
        above = -0.16 * self._width
        headings = [((above, i * self._width), name) for i, name in enumerate(self._columns)]
        draw_labels(self, panels, 1.6 * self._width, headings)
