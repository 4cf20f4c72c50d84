"""The status, and the buttons that must always be in sight."""

from dataclasses import replace

from qtpy.QtWidgets import QWidget

from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.dock.exporting import ExportButton
from napari_phebie.gui.dock.status import Status
from napari_phebie.gui.widgets.controls import Button, ask_for_folder, ask_to_save, row, stack
from napari_phebie.gui.workbench import Workbench


class Footer(QWidget):
    def __init__(self, bench: Workbench, charts: Charts) -> None:
        super().__init__()
        self._bench = bench
        self.status = Status(bench)
        self.run = Button("Run", "Reconstruct the scan from a fresh start.", self._run)
        self.pause = Button("Pause", "Hold the run where it is.", bench.runner.toggle_pause)
        self.stop = Button("Stop", "End the run, and keep the result so far.", bench.stop)
        hint = "Carry on from the result on show, with the settings as they are now."
        self.more = Button("Continue", hint, lambda: bench.run(True))
        self.save = Button(
            "Save…", "Save the result, with its settings and supports, as one file.", self._save
        )
        self.export = ExportButton(bench, charts)
        self.run.setStyleSheet(
            "QPushButton:enabled { background: #1f7ae0; color: white; font-weight: bold; }"
        )
        solving = row(self.run, self.pause, self.stop, self.more)
        stack(self, self.status, solving, row(self.save, self.export))
        bench.session.result_changed.connect(self._update)
        bench.changed.connect(self._update)
        self.status.say("Open a scan, or try the sample.")
        self._update()

    def _update(self) -> None:
        bench, phase = self._bench, self._bench.runner.phase
        busy = bench.why_busy
        series_runs = "The series is running." * bench.series.job.busy
        self.run.setText("Follow" if bench.session.settings.follow else "Run")
        self.stop.setText("End scan" if bench.runner.can_end_scan else "Stop")
        self.run.disable_because(
            busy or series_runs or ("" if bench.session.series else bench.why_no_scan)
        )
        self.pause.setText("Resume" if phase == "paused" else "Pause")
        self.pause.disable_because("" if phase in ("running", "paused") else "Nothing is running.")
        may_stop = (busy or series_runs or bench.measuring.entry) and phase != "stopping"
        self.stop.disable_because("" if may_stop else "Nothing is running.")
        in_series = "Close the series to go on with this scan alone." * bool(bench.session.series)
        self.more.disable_because(busy or in_series or bench.why_not_this_scans)
        self.save.disable_because(bench.why_no_result)
        self.export.disable_because(bench.why_no_result or busy)

    def _run(self) -> None:
        bench = self._bench
        if bench.session.series is None:
            bench.run()
        elif not bench.attempt(bench.commit_forms):
            return
        elif not bench.series.needs_folder:
            bench.series.run(None)
        elif folder := ask_for_folder(
            self, "Choose a folder for the results", bench.session.folder
        ):
            bench.series.run(folder)

    def _save(self) -> None:
        session = self._bench.session
        entry = session.runs.selected
        if (result := entry.result if entry else session.result) is None:
            return
        result = replace(result, look=session.look)
        path = ask_to_save(self, "Save the result", session.suggested_path("_result.cxi"))
        if path and self._bench.attempt(lambda: result.save(path)):
            if entry:
                entry.mark_saved(path)
            session.say(f"Saved {path.name}.")
