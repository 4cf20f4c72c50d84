"""The Compare widget."""

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer

from napari_phebie.gui.dock.history_plot import history_curve
from napari_phebie.gui.tools.base import Panel, Table
from napari_phebie.gui.widgets.controls import Button, Text, ask_to_save, row
from napari_phebie.gui.widgets.plots import Plot
from napari_phebie.io.tables import Row, write_table
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.physics.gauge import with_brightest_at_one
from napari_phebie.report.pictures import COMPARED, pictures_of
from napari_phebie.run.compare import COMPARISON, PAPER_SOLVERS, compare, comparison_table
from napari_phebie.run.unsaved import Copy


class ComparePanel(Panel):
    title = "Compare"

    def build(self, viewer: Viewer) -> None:
        super().build(viewer)
        names = Settings.describe()["solver"].choices
        self.solvers = {name: CheckBox(text=name, value=name in PAPER_SOLVERS) for name in names}
        boxes = [box.native for box in self.solvers.values()]
        self.table = Table()
        self._rows: list[Row] = []
        self.plots = {name: Plot(viewer, "Iteration", log=True) for name in ("step", "r_factor")}
        self.plots["step"].label_axes("Iteration", "Step norm")
        self.plots["step"].addLegend().hide()  # It would cover curves; the next plot has one.
        self.plots["r_factor"].label_axes("Iteration", "R-factor")
        for plot in self.plots.values():
            plot.setFixedHeight(130)
        self.compare = Button(
            "Compare", "Run each ticked solver from the same start.", self._compare
        )
        self.export = Button("Export table…", "Save the table as CSV.", self._export)
        about = Text(
            "Each solver runs on the open scan, from the same start, with the main dock's "
            "supports and settings."
        )
        self.form = self.own_form(["iterations"])
        choices = [row(*boxes[:3]), row(*boxes[3:]), self.form]
        parts = [about, *choices, self.table, *self.plots.values()]
        self.lay_out(parts, [self.compare, self.export])

    def update_controls(self) -> None:
        super().update_controls()
        self.compare.disable_because(self.bench.why_busy or self.bench.why_no_scan)
        self.export.disable_because("" if self._rows else "Compare first.")

    def _compare(self) -> None:
        names = [name for name, box in self.solvers.items() if box.value]
        scan = self.bench.session.scan
        if not names:
            self.bench.warn("Tick at least one solver.")
        elif scan and self.bench.ready_to_solve():
            self.bench.attempt(lambda: self._start(scan, names))

    def _start(self, scan: Scan, names: list[str]) -> None:
        settings = self.with_own(self.bench.session.settings_for_scan)
        copies = {name: Copy.new() for name in names}

        def work(progress: Progress) -> tuple[dict[str, Result], list[Row]]:
            results = compare(scan, names, settings, progress=progress)
            for name, result in results.items():
                if copy := copies[name]:
                    copy.keep(result)
            return results, comparison_table(results, scan)

        self.bench.start_solving(work, lambda outcome: self._show(scan, copies, *outcome))

    def _show(
        self,
        scan: Scan,
        copies: dict[str, Copy | None],
        results: dict[str, Result],
        rows: list[Row],
    ) -> None:
        session = self.bench.session
        self._rows = rows
        # One column a solver suits a narrow dock.
        keys = list(rows[0])[1:]
        self.table.show_rows([{"": k, **{one["solver"]: one[k] for one in rows}} for k in keys])
        for quantity, plot in self.plots.items():
            curves = [history_curve(name, result, quantity) for name, result in results.items()]
            if quantity == "step":
                curves = [one._replace(y=np.sqrt(one.y)) for one in curves]
            plot.show_curves(curves)
        shown = session.runs.selected
        for name, result in results.items():
            session.runs.keep(result, copy=copies[name])
        session.say("Compared. Each result is also in the main dock's list of runs.")
        if session.scan is not scan:  # Another was opened meanwhile.
            session.runs.select(shown)
            return
        session.show(result)
        look = session.look.replace(crop_to_lit=True, level_phase="lit field")
        # Solvers split the scale between probe and object differently, and rows share a contrast.
        scaled = {name: with_brightest_at_one(one.estimate) for name, one in results.items()}
        columns = {name: pictures_of(one, look).by_name for name, one in scaled.items()}
        self.bench.gallery_view.show_columns(columns, COMPARED, result)

    def _export(self) -> None:
        path = ask_to_save(self, "Export the table", self.bench.session.folder / "comparison.csv")
        if path and self.bench.attempt(lambda: write_table(self._rows, path, COMPARISON)):
            self.bench.session.say(f"Saved {path.name}.")
