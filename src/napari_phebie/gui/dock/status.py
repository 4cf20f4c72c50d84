"""What is happening, and what to do next."""

from qtpy.QtWidgets import QProgressBar, QWidget

from napari_phebie.gui.widgets.controls import Text, stack
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.text import with_names_spelled

STRIPES = {"info": "#35c0ed", "warning": "#e3b617", "error": "#e0555b"}
_LABELS = {name: f"“{one.label.removeprefix('or ')}”" for name, one in Settings.describe().items()}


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
        for source in (
            bench.runner,
            bench.loader.job,
            bench.task,
            bench.measuring.job,
            bench.series.job,
        ):
            source.progressed.connect(self._show_progress)

    def say(self, text: str, level: str = "info") -> None:
        self.message.show_text(with_labels(text))
        self.message.setStyleSheet(f"border: 1px solid {STRIPES[level]}; padding: 2px;")

    def _show_progress(self, activity: str, fraction: float) -> None:
        self.activity.show_text(activity)
        if (value := round(1000 * fraction)) == self.progress.value():
            return
        # Left to itself it would repaint the whole window at once, within the caller's turn.
        self.progress.setUpdatesEnabled(False)
        self.progress.setValue(value)
        self.progress.setUpdatesEnabled(True)

    def _clear_if_idle(self) -> None:
        if not (self._bench.why_busy or self._bench.measuring.entry or self._bench.series.job.busy):
            self._show_progress("", 0)
