"""What is happening, what to do next, and the buttons that must always be in sight."""

from qtpy.QtWidgets import QProgressBar, QWidget

from napari_phebie.gui.widgets import Button, Text, ask_to_save, row, stack
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.text import with_names_spelled
from napari_phebie.workflows.checkpoints import Checkpoint

_STRIPES = {"info": "#35c0ed", "warning": "#e3b617", "error": "#e0555b"}
_LABELS = {
    name: f"“{field.label.removeprefix('or ')}”" for name, field in Settings.describe().items()
}


def with_labels(message: str) -> str:
    """A message in which the names of settings are spelled as the forms label them."""
    return with_names_spelled(message, _LABELS)


class Status(QWidget):
    """The latest message, and the progress of whatever is under way."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.message, self.activity = Text(), Text()
        self.progress = QProgressBar()
        self.progress.setRange(0, 1000)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        stack(self, self.message, self.activity, self.progress)
        bench.session.said.connect(self.say)
        bench.changed.connect(self._clear_if_idle)
        for source in (bench.runner, bench.loader.job, bench.task):
            source.progressed.connect(self._show_progress)

    def say(self, text: str, level: str = "info") -> None:
        self.message.show_text(with_labels(text))
        self.message.setStyleSheet(f"border-left: 3px solid {_STRIPES[level]}; padding-left: 4px;")

    def _show_progress(self, activity: str, fraction: float) -> None:
        self.activity.show_text(activity)
        self.progress.setValue(round(1000 * fraction))

    def _clear_if_idle(self) -> None:
        if not self._bench.why_busy:
            self._show_progress("", 0)


class Footer(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.status = Status(bench)
        self.run = Button("Run", "Reconstruct the scan from a fresh start.", bench.run)
        self.pause = Button("Pause", "Hold the run where it is.", bench.runner.toggle_pause)
        self.stop = Button("Stop", "End the run, and keep the result so far.", bench.stop)
        self.more = Button(
            "Continue",
            "Carry on from the result on show, with the settings as they are now.",
            lambda: bench.run(True),
        )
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
        stem = result.scan_path.stem if result.scan_path else "simulated"
        path = ask_to_save(self, "Save the result", session.folder / f"{stem}_result.cxi")
        if path and self._bench.attempt(lambda: result.save(path)):
            session.say(f"Saved {path.name}.")
            if entry:
                entry.saved_as = path
            if entry and result.scan_path and entry.is_recovery_copy:
                Checkpoint.for_scan(result.scan_path).discard()
