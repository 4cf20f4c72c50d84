"""The plots of a series: its regions' values, and its shifts."""

from qtpy.QtWidgets import QComboBox, QWidget

from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.widgets.controls import stack
from napari_phebie.gui.widgets.plots import Plot
from napari_phebie.gui.workbench import Workbench
from napari_phebie.report.panels import Curve
from napari_phebie.series.series import AXES, Series

_QUANTITIES = {"Optical density": "optical_density", "Phase (rad)": "phase_rad"}


class SeriesCharts:
    def __init__(self, bench: Workbench, charts: Charts) -> None:
        self._bench, self._charts = bench, charts
        self.shifts, self.regions = charts.new_page(Plot(bench.viewer, "")), Plot(bench.viewer, "")
        self.quantity = QComboBox()
        self.quantity.addItems(list(_QUANTITIES))
        self._page = charts.new_page(stack(QWidget(), self.quantity, self.regions))
        self.quantity.currentIndexChanged.connect(self._draw_regions)
        bench.products.spectra_changed.connect(self._draw_regions)
        bench.session.series_changed.connect(self._draw_shifts)

    def _draw_shifts(self) -> None:
        series = self._bench.session.series
        if not (series and series.pictures):
            self._charts.put_away(self.shifts)
            return
        kept, names = ~series.left_out, ("Down", "Across")
        pairs = zip(names, series.shifts[kept].T, strict=True)
        self.shifts.label_axes(_axis_label(series), "Shift (px)")
        self.shifts.show_curves([Curve(name, series.values[kept], one) for name, one in pairs])
        self._charts.offer(self.shifts, "Shifts")

    def _draw_regions(self) -> None:
        series, products = self._bench.session.series, self._bench.products
        if not (series and series.pictures and products.regions):
            self._charts.put_away(self._page)
            return
        title = self.quantity.currentText()
        self.regions.label_axes(_axis_label(series), title)
        self.regions.show_curves(
            [
                Curve(one.name, one.values, getattr(one, _QUANTITIES[title]))
                for one in products.spectra
            ]
        )
        self._charts.bring_up(self._page, "Spectrum" if series.kind == "energy" else "Regions")


def _axis_label(series: Series) -> str:
    name, unit = AXES[series.kind]
    return f"{name} ({unit})" if unit else name
