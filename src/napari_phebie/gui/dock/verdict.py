"""How good the picture is, and a line for each finding with what can be done about it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_phebie.analysis.faults import flagged_pixels
from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.dock.status import STRIPES, with_labels
from napari_phebie.gui.widgets.controls import Button, Text
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.arrays import Mask, Real
from napari_phebie.model.finding import Finding
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.text import to_text
from napari_phebie.prepare.examination import examine
from napari_phebie.run.supports import binding_supports, hardest_pulls

_MOST_OF_DOCK = 0.42
COLOURS = {"good": "#3cb371", "limited": STRIPES["warning"], "unreliable": STRIPES["error"]}
_MEASURING = "Measuring the error. Two halves of the scan are being reconstructed."


class FindingRow(QWidget):
    """A click anywhere on it presses its button."""

    def __init__(self, finding: Finding, button: Button | None) -> None:
        super().__init__()
        self.finding, self.button = finding, button
        self.label = Text(with_labels(finding.text))
        colour = STRIPES[
            "error" if finding.casts_doubt else "info" if finding.mended else "warning"
        ]
        self.label.setStyleSheet(f"border-left: 3px solid {colour}; padding-left: 2px;")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.label, 1)
        if button is not None:
            layout.addWidget(button)
            self.label.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
            self.setCursor(Qt.CursorShape.PointingHandCursor)

    def mousePressEvent(self, _event: QMouseEvent) -> None:
        if self.button is not None:
            self.button.click()


class Verdict(QScrollArea):
    """As tall as its text, up to a share of the dock."""

    def __init__(self, bench: Workbench, charts: Charts) -> None:
        super().__init__()
        self._bench, self._session, self._charts = bench, bench.session, charts
        self._shown: Result | None = None
        self.headline, self.fit, self.caveat = Text(), Text(), Text()
        self.rows: list[FindingRow] = []
        self.setWidget(QWidget())
        self._layout = QVBoxLayout(self.widget())
        self._layout.setContentsMargins(0, 0, 2, 0)
        self._layout.setSpacing(3)
        self._layout.addWidget(self.headline)
        self._layout.addWidget(self.fit)
        self._layout.addWidget(self.caveat)
        self.caveat.setStyleSheet("font-style: italic;")
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._session.result_changed.connect(self._describe)
        bench.changed.connect(self._update)
        self.hide()

    def text(self) -> str:
        labels = (self.headline, self.fit, *(one.label for one in self.rows), self.caveat)
        return "\n".join(filter(None, (label.text() for label in labels)))

    def sizeHint(self) -> QSize:  # noqa: N802
        dock = self.parentWidget()
        wanted = self.widget().heightForWidth(dock.width() - 30) + 4
        return QSize(100, min(wanted, round(_MOST_OF_DOCK * dock.height())))

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        return QSize(100, 0)

    def _describe(self) -> None:
        result = self._session.result
        result = result if result and result.verdict and not self._session.live else None
        if result is self._shown:
            return
        self._shown = result
        for old in self.rows:
            old.hide()
            old.deleteLater()
        self.rows = (
            [FindingRow(one, self._button(one)) for one in result.findings] if result else []
        )
        for new in self.rows:
            self._layout.insertWidget(self._layout.indexOf(self.caveat), new)
            new.show()
        self.caveat.show_text(result.caveat if result else "")
        self.setVisible(result is not None)
        self._update()

    def _head(self) -> None:
        result, entry = self._shown, self._bench.measuring.entry
        headline = result.headline if result else ""
        grade = result and ("unreliable" if result.doubtful else result.grade)
        if entry and entry.result is result and not grade:
            headline = _MEASURING
        colour = f"color: {COLOURS[grade]}; " if grade else ""
        self.headline.setStyleSheet(f"{colour}font-weight: bold; font-size: 11pt;")
        first, stop, rest = headline.partition(". ")
        self.headline.show_text(first + stop.strip())
        self.fit.show_text(with_labels(rest))

    def _update(self) -> None:
        bench = self._bench
        self._head()
        for row in self.rows:
            if row.button is not None:
                row.button.disable_because(bench.why_busy or bench.why_not_this_scans)
        self.updateGeometry()

    def _button(self, finding: Finding) -> Button | None:
        showing: dict[str, tuple[str, Callable[[], None]]] = {
            "frames": ("Ring these frames, and show the next of them below.", self._show_frames),
            "pixels": ("Ring the flagged pixels on the detector.", self._show_pixels),
            "positions": ("Draw an arrow for each correction.", self._show_corrections),
            "support": ("Mark where the fit pulls hardest on the support.", self._show_pulls),
        }
        if finding.timeline and finding.cause not in showing:
            return Button("Show", "Plot it against time.", partial(self._plot, finding.timeline))
        if finding.cause in showing:
            return Button("Show", *showing[finding.cause])
        if finding.remedy:
            return Button("Apply", f"Set {_spelled(finding)}.", partial(self._apply, finding))
        return None

    def _apply(self, finding: Finding) -> None:
        bench = self._bench
        if bench.attempt(lambda: bench.session.change(**finding.remedy)):
            bench.loader.say_when_loaded(f"Set {_spelled(finding)}. Press Run.")

    def _plot(self, title: str) -> None:
        self._charts.bring_up(self._charts.drift, self._charts.drift.title)
        self._charts.drift.pick(title)

    def _show_pulls(self) -> None:
        bench, result, scan = self._bench, self._shown, self._session.scan
        assert result is not None
        assert scan is not None

        def done(gains: dict[str, Real]) -> None:
            bench.overlays.pulls = result.object, {k: hardest_pulls(v) for k, v in gains.items()}
            bench.result_view.show_whole()
            bench.session.say("The marks show where the data ask for more than the support allows.")

        bench.start_task(lambda _: binding_supports(result, examine(scan, result.settings)), done)

    def _show_frames(self) -> None:
        bench, session = self._bench, self._session
        assert self._shown is not None
        wild = np.flatnonzero(self._shown.left_out)
        session.show_frame(int(next(iter(wild[wild > session.frame]), wild[0])))
        bench.overlays.show_left_out = True
        bench.result_view.show_whole()
        number = self._shown.frame_numbers[session.frame]
        session.say(f"Frame {number} is below." + " Click again for the next." * (len(wild) > 1))

    def _show_corrections(self) -> None:
        overlays = self._bench.overlays
        overlays.show_corrections = not overlays.show_corrections
        self._bench.result_view.show_whole()

    def _show_pixels(self) -> None:
        bench, result, scan = self._bench, self._shown, self._session.scan
        assert result is not None
        assert scan is not None

        def done(pixels: Mask) -> None:
            if bench.session.scan is scan:
                bench.detector_view.ring(pixels)
                bench.session.say(f"The {pixels.sum()} flagged pixels are ringed.")

        bench.start_task(lambda _: flagged_pixels(result, scan), done)


def _spelled(finding: Finding) -> str:
    def value(given: object) -> str:
        if isinstance(given, bool):
            return "on" if given else "off"
        return f"{given:.5g}" if isinstance(given, float) else to_text(given)

    described = Settings.describe()
    return " and ".join(f"“{described[n].label}” to {value(v)}" for n, v in finding.remedy.items())
