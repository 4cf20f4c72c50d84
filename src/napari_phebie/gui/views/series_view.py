"""The results of a batch, as one stack."""

import numpy as np

from napari_phebie.gui.labels import Panel, draw_labels
from napari_phebie.gui.stage import Stage, View
from napari_phebie.model.arrays import size_of
from napari_phebie.workflows.series import Series


class SeriesView(View):
    title, slider = "Series", "Scan"

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._series: Series | None = None
        self._panels: list[Panel] = []
        self.viewer.dims.events.current_step.connect(self._label)

    def show_series(self, series: Series) -> None:
        self._series, self._panels = series, []
        self.drop(*self.layers)
        self.use_pixel(series.pixel_m)
        self.stage.show(self)
        self.stage.fit()

    def draw(self) -> None:
        if self._series is None or self._panels:
            return
        panels = []
        for column, (name, picture) in enumerate(self._series.pictures.items()):
            size = np.array(size_of(picture.values))
            corner = np.array([0, column * (size[1] + 0.26 * size.max())])
            self.image(name, picture, corner)
            panels.append(Panel(name, picture, corner, size))
        self._panels = panels
        self._label()

    def _label(self, _event: object = None) -> None:
        if self.on_show and self._series is not None and self._panels:
            names, span = self._series.names, max(self._panels[0].size)
            name = names[min(self.viewer.dims.current_step[0], len(names) - 1)]
            draw_labels(self, self._panels, span, [((-0.12 * span, 0), name)])
