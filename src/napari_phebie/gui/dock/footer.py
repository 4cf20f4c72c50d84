"""The status, and the buttons that must always be in sight."""

from qtpy.QtWidgets import QWidget

from napari_phebie.gui.dock.status import Status
from napari_phebie.gui.widgets.controls import Button, ask_to_save, row, stack
from napari_phebie.gui.workbench import Workbench
from napari_phebie.run.checkpoints import Checkpoint


class Footer(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.status = Status(bench)
        self.run = Button("Run", "Reconstruct the scan from a fresh start.", bench.run)
        self.pause = Button("Pause", "Hold the run where it is.", bench.runner.toggle_pause)
        self.stop = Button("Stop", "End the run, and keep the result so far.", bench.stop)
        hint = "Carry on from the result on show, with the settings as they are now."
        self.more = Button("Continue", hint, lambda: bench.run(True))
        self.save = Button(
            "Save…", "Save the result, with its settings and supports, as one file.", self._save
        )
        self.run.setStyleSheet(
            "QPushButton:enabled { background: #1f7ae0; color: white; font-weight: bold; }"
        )
        stack(self, self.status, row(self.run, self.pause, self.stop, self.more, self.save))
        bench.session.result_changed.connect(self._update)
        bench.changed.connect(self._update)
        self.status.say("Open a scan, or try the sample.")
        self._update()

    def _update(self) -> None:
        bench, phase = self._bench, self._bench.runner.phase
        busy = bench.why_busy
        self.run.disable_because(busy or bench.why_no_scan)
        self.pause.setText("Resume" if phase == "paused" else "Pause")
        self.pause.disable_because("" if phase in ("running", "paused") else "Nothing is running.")
        self.stop.disable_because("" if busy and phase != "stopping" else "Nothing is running.")
        self.more.disable_because(busy or bench.why_not_this_scans)
        self.save.disable_because(bench.why_no_result)

    def _save(self) -> None:
        session = self._bench.session
        entry = session.runs.selected
        result = entry.result if entry else session.result
        if result is None:
            return
        path = ask_to_save(self, "Save the result", session.suggested_path("_result.cxi"))
        if path and self._bench.attempt(lambda: result.save(path)):
            session.say(f"Saved {path.name}.")
            if entry:
                entry.saved_as = path
            if checkpoint := Checkpoint.for_scan(result.scan_path):
                checkpoint.discard_if_it_holds(result)
