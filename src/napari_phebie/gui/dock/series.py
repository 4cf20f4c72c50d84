"""The controls of a series. They are there only while one is open."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
from qtpy.QtWidgets import QComboBox, QLineEdit, QSpinBox

from napari_phebie.gui.dock.series_table import SeriesTable
from napari_phebie.gui.dock.status import with_labels
from napari_phebie.gui.views.series_view import AIR, REGIONS
from napari_phebie.gui.widgets.controls import (
    Button,
    MenuButton,
    Section,
    Text,
    ask_to_open,
    ask_to_open_several,
    ask_to_save,
    row,
)
from napari_phebie.gui.widgets.forms import tooltip
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.progress import Progress
from napari_phebie.report import series as exporting
from napari_phebie.report.pictures import Picture, limits_of
from napari_phebie.report.series_pictures import slice_preview
from napari_phebie.series.series import Kind

_Actions = list[tuple[str, Callable[[], object]]]
_VALUES = (
    "Angles, energies or times in place of the files' own: a range such as 0:180 or 0:180:3, a "
    "pattern in the names such as tomo_{}deg, or the path of a table. Then press Enter."
)
_TOOLS = {
    "Rectangle": "rectangle",
    "Ellipse": "ellipse",
    "Polygon": "polygon",
    "Move or delete": "select",
}


class SeriesSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("Series")
        self._bench, self._session, self._products = bench, bench.session, bench.products
        self.kind, self.values, self.notes = QComboBox(), QLineEdit(), Text()
        self.kind.addItems(get_args(Kind))
        self.kind.setToolTip(tooltip("What differs from scan to scan."))
        self.values.setPlaceholderText("values from the files")
        self.values.setToolTip(tooltip(_VALUES))
        self.kind.activated.connect(self._reorder)
        self.values.returnPressed.connect(self._reorder)
        self.browse = Button("Table…", "Take the values from a table.", self._browse)
        self.table = SeriesTable(bench)
        self._listed: object = None
        hint = "Draw empty space once, for all pages. Without that, it is found."
        self.air = MenuButton("Air", hint, partial(self._tools, AIR))
        hint = "Draw a region, to plot its values along the series."
        self.region = MenuButton("Region", hint, partial(self._tools, REGIONS))
        hint = "Fit each pixel's spectrum with references, for the thickness of each material."
        self.maps = MenuButton("Maps", hint, self._ways_to_map)
        self.slice_row = QSpinBox(
            minimum=-1, value=-1, specialValueText="middle row", keyboardTracking=False
        )
        self.slice_row.setToolTip(tooltip("The row of the views at which the slice is made."))
        self.slice_row.valueChanged.connect(self._preview_again)
        hint = "Show one row's sinogram before and after the alignment, and its slice."
        self.preview = Button("Slice", hint, self._preview)
        self.volume = Button("Volume", "Reconstruct the tomogram, and show it.", self._make_volume)
        self.export = MenuButton(
            "Export series", "The stack, and what was made of it.", self._exports
        )
        self.close_series = Button(
            "Close", "Go on with the scan on show alone.", bench.series.close
        )
        self._tomography = row(self.preview, self.slice_row, self.volume)
        self.add(row(self.kind, self.values, self.browse), self.table, self.notes)
        self.add(row(self.air, self.region, self.maps), self._tomography)
        self.add(row(self.export, self.close_series))
        bench.changed.connect(self._update)
        self._products.changed.connect(self._update)
        self._products.outdated.connect(self._preview_again)
        self._update()

    def _update(self) -> None:
        bench, series, page = self._bench, self._session.series, self._session.page
        self.setVisible(series is not None)
        if series is None:
            self.values.clear()
            return
        busy = bench.why_busy if bench.task.busy else ""
        running = busy or "The series is running." * bench.series.job.busy
        unready = busy or ("" if series.pictures else "Press Run first.")
        trouble = page.misfit_in_series or page.message * (page.status == "failed") if page else ""
        lines = (
            series.axis_note,
            *series.warnings,
            trouble,
            *getattr(self._products.volume, "notes", ()),
        )
        self.notes.show_text(with_labels(" ".join(filter(None, lines))))
        if series is not self._listed:
            self._listed = series
            self.kind.setCurrentText(series.kind)
        for widget in (self.kind, self.values):
            widget.setEnabled(not running)
        for button in (self.air, self.region, self.maps, self.preview, self.volume, self.export):
            button.disable_because(unready)
        for button in (self.browse, self.close_series):
            button.disable_because(running)
        self.region.setVisible(series.kind in ("energy", "time"))
        self.maps.setVisible(series.kind == "energy")
        self._tomography.setVisible(series.kind == "rotation")
        self.slice_row.setMaximum(series.pictures.shape[1] - 1 if series.pictures else 0)

    def _reorder(self) -> None:
        self._bench.series.reorder(self.kind.currentText(), self.values.text().strip())

    def _browse(self) -> None:
        if path := ask_to_open(self, "Choose the table of values", self._session.folder):
            self.values.setText(str(path))
            self._reorder()

    def _tools(self, name: str) -> _Actions:
        def start(tool: str) -> None:
            self._bench.series_view.drawings[name].start(tool)

        return [(title, partial(start, tool)) for title, tool in _TOOLS.items()]

    def _ways_to_map(self) -> _Actions:
        def from_files() -> None:
            if paths := ask_to_open_several(
                self, "Choose the reference spectra", self._session.folder
            ):
                self._map(paths)

        return [("From the regions", lambda: self._map([])), ("From files…", from_files)]

    def _map(self, references: list[Path]) -> None:
        bench, series = self._bench, self._session.series

        def show() -> None:
            assert series is not None
            pictures = {
                n: Picture(one, limits_of(one), colormap="viridis")
                for n, one in self._products.maps.items()
            }
            caption = ["Thickness, in units of each reference's"]
            bench.maps_view.show_pictures(pictures, caption, series.pixel_m, series.corner_px)

        if not (references or self._products.spectra):
            bench.warn("Draw a region on each pure material first.")
        elif bench.attempt(lambda: self._products.take_references(references)):
            self._products.make_maps(show)

    def _preview(self) -> None:
        series, wanted = self._session.series, self.slice_row.value()
        assert series is not None

        def show(made: tuple[dict[str, Picture], int]) -> None:
            self._bench.sinogram_view.show_pictures(made[0], [f"Row {made[1]}"], series.pixel_m)

        self._bench.start_task(
            lambda _: slice_preview(series, None if wanted < 0 else wanted), show
        )

    def _preview_again(self) -> None:
        series = self._session.series
        if self._bench.sinogram_view.on_show and series and series.pictures:
            self._preview()

    def _make_volume(self) -> None:
        def show() -> None:
            assert self._products.volume is not None
            self._bench.volume_view.show_volume(self._products.volume)
            self._session.say(" ".join(self._products.volume.notes))

        self._products.make_volume(show)

    def _exports(self) -> _Actions:
        series, products = self._session.series, self._products
        if series is None:
            return []
        volume, spectra, maps = products.volume, products.spectra, products.maps
        for_mantis = ", which MANTiS opens" * (series.kind == "energy")
        writers: dict[str, Callable[[Path, Progress], list[Path]]] = {
            f"Aligned stack{for_mantis} (.tif)": partial(exporting.export_series, series)
        }
        if series.kind == "rotation":
            writers["Views as NXtomo (.nx)"] = partial(exporting.export_series, series)
        if volume:
            writers["Volume (.tif)"] = partial(exporting.export_tomogram, volume)
        if spectra:
            writers["Regions' values (.csv)"] = lambda path, _: exporting.export_spectra(
                series, spectra, path
            )
        if maps:
            stack = np.array(list(maps.values()))
            writers["Thickness maps (.tif)"] = lambda path, _: exporting.export_maps(
                stack, series.pixel_m, path
            )
        return [
            (f"{title}…", partial(self._export, title, write)) for title, write in writers.items()
        ]

    def _export(self, title: str, write: Callable[[Path, Progress], list[Path]]) -> None:
        session, ending = self._session, title[title.rindex(".") : -1]
        if path := ask_to_save(self, title, session.folder / f"series{ending}"):
            self._bench.start_task(
                partial(write, path),
                lambda paths: session.say(f"Saved {', '.join(one.name for one in paths)}."),
            )
