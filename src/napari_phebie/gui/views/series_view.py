"""The results of a batch, as one stack."""

from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.report.series import Series


class SeriesView(StackView):
    title, slider = "Series", "Scan"

    @property
    def overlaid(self) -> list[str]:
        return self.pictures

    def show_series(self, series: Series) -> None:
        self.show_pictures(series.pictures, series.names, series.pixel_m)
