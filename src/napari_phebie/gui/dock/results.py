"""Step 4: what can be done with a result, and what the run chose."""

from time import monotonic

from napari_phebie.analysis.aberrations import OPENING
from napari_phebie.analysis.errors import Errors, errors_from_truth
from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.dock.inspect import InspectFold
from napari_phebie.gui.dock.runs import RunsFold
from napari_phebie.gui.dock.status import with_labels
from napari_phebie.gui.dock.verdict import Verdict
from napari_phebie.gui.widgets.controls import Fold, Section, Text
from napari_phebie.gui.workbench import Workbench

_JUDGE_EVERY_S = 1.0  # Registration takes time from the solver.


class ResultsSection(Section):
    def __init__(self, bench: Workbench, charts: Charts) -> None:
        super().__init__("4  Result")
        self._bench = bench
        self._judge = bench.new_job(interrupts=False)
        self._judged = 0.0
        self.verdict = Verdict(bench, charts)
        """The dock keeps it in sight."""
        self.errors, self.probe, self.resolution, self.notes = Text(), Text(), Text(), Text()
        self.inspect = InspectFold(bench, charts)
        self.runs = RunsFold(bench)
        chosen = Fold("What the run chose", self.notes)
        self.add(self.errors, self.probe, self.resolution, self.inspect, self.runs, chosen)
        bench.session.result_changed.connect(self._describe)
        self._describe()

    def _describe(self) -> None:
        session = self._bench.session
        result, truth = session.result, session.scan.truth if session.scan else None
        self.resolution.show_text(str(result.resolution or "") if result else "")
        notes = result.notes if result and not session.live else ()
        self.probe.show_text("".join(note for note in notes if note.startswith(OPENING)))
        self.notes.show_text(with_labels("\n".join(result.notes if result else ())) or "Nothing.")
        if result is None or truth is None or not session.result_fits_scan:
            self._judge.cancel()
            self.errors.show_text("")
        elif not session.live or monotonic() - self._judged > _JUDGE_EVERY_S:
            self._judged = monotonic()
            self._judge.start(lambda _: errors_from_truth(result, truth), self._show_errors)

    def _show_errors(self, errors: Errors) -> None:
        self.errors.show_text(
            f"RMS error from the truth: object {errors.object:.3g}, probe {errors.probe:.3g}"
        )
