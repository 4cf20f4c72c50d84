"""What is happening, what to do next, and the buttons that must always be in sight."""

import re

from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from napari_phebie.gui.widgets import Button, Text, ask_to_save, row
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.checkpoints import Checkpoint

_STRIPES = {"info": "#35c0ed", "warning": "#e3b617", "error": "#e0555b"}
_LABELS = {
    name: field.label.removeprefix("or ")
    for name, field in Settings.describe().items()
    if "_" in name
}
_SETTING_NAME = re.compile(rf"(?<![\w/.\\-])({'|'.join(_LABELS)})(?![\w/\\]|\.\w)")


def with_labels(message: str) -> str:
    """A message in which the names of settings are spelled as the forms label them."""
    return _SETTING_NAME.sub(lambda match: f"“{_LABELS[match[1]]}”", message)


class Footer(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.message = Text()
        self.activity = Text()
        self.progress = QProgressBar()
        self.progress.setRange(0, 1000)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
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
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.setSpacing(4)
        for part in (
            self.message,
            self.activity,
            self.progress,
            row(self.run, self.pause, self.stop, self.more, self.save),
        ):
            layout.addWidget(part)

        bench.session.said.connect(self._say)
        bench.session.result_changed.connect(self._update)
        bench.changed.connect(self._update)
        for source in (bench.runner, bench.loader.job, bench.task):
            source.progressed.connect(self._show_progress)
        self._say("Open a scan, or try the sample.", "info")
        self._update()

    def _say(self, text: str, level: str) -> None:
        self.message.show_text(with_labels(text))
        self.message.setStyleSheet(f"border-left: 3px solid {_STRIPES[level]}; padding-left: 4px;")

    def _show_progress(self, activity: str, fraction: float) -> None:
        self.activity.show_text(activity)
        self.progress.setValue(round(1000 * fraction))

    def _update(self) -> None:
        bench, phase = self._bench, self._bench.runner.phase
        busy = bench.why_busy
        self.run.disable_because(busy or bench.why_no_scan)
        self.pause.setText("Resume" if phase == "paused" else "Pause")
        self.pause.disable_because("" if phase in ("running", "paused") else "Nothing is running.")
        self.stop.disable_because("" if busy and phase != "stopping" else "Nothing is running.")
        other_scan = "" if bench.session.result_fits_scan else "This result's scan is not open."
        self.more.disable_because(busy or bench.why_no_result or other_scan)
        self.save.disable_because(bench.why_no_result)
        if not busy:
            self._show_progress("", 0)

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
            if entry and result.scan_path and entry is session.runs.entries[-1]:
                Checkpoint.for_scan(result.scan_path).discard()
