"""The results of a batch, as one stack."""

import numpy as np

from napari_phebie.gui.canvas.labels import Panel, draw_labels
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.model.arrays import size_of
from napari_phebie.report.series import Series


class SeriesView(StackView):
    title, slider = "Series", "Scan"

    def show_series(self, series: Series) -> None:
        panels = []
        for column, (name, picture) in enumerate(series.pictures.items()):
            size = np.array(size_of(picture.values))
            corner = np.array([0, column * (size[1] + 0.26 * size.max())])
            panels.append(Panel(name, picture, corner, size))
        self.show_panels(panels, series.names, series.pixel_m)

    def label(self, plane_name: str) -> None:
        span = max(self.panels[0].size)
        draw_labels(self, self.panels, span, [((-0.12 * span, 0), plane_name)])
