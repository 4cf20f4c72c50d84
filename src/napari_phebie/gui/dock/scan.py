"""Step 1: open a scan, and say what the file does not."""

from collections.abc import Callable
from functools import partial

from psygnal import Signal
from qtpy.QtWidgets import QWidget

from napari_phebie.analysis.beam import overlap
from napari_phebie.gui.dock.prepare import PrepareFold
from napari_phebie.gui.dock.reading import PositionsFold
from napari_phebie.gui.dock.status import with_labels
from napari_phebie.gui.widgets.controls import (
    Button,
    Fold,
    Section,
    Text,
    ask_for_folder,
    ask_to_open,
    ask_to_save,
    menu_button,
    row,
)
from napari_phebie.gui.widgets.forms import names_in
from napari_phebie.gui.workbench import Workbench
from napari_phebie.io.settings_files import read_settings, write_settings
from napari_phebie.loading.samples import sample_path
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.applicability import unused_settings
from napari_phebie.report.summary import describe_scan


class ScanSection(Section):
    asked = Signal(QWidget)
    """The field that now needs an answer."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__("1  Scan")
        self._bench, loader = bench, bench.loader
        self._described: tuple[Scan | None, object] = (None, None)
        hint = "Open a scan, or a saved result. Dropping a file on the window works too."
        self.open = Button("Open…", hint, self._open)
        self.sample = Button(
            "Sample", "Open a small simulated scan.", lambda: loader.open(sample_path())
        )
        others: dict[str, Callable[[], object]] = {
            "Open a folder of images or results…": self._open_folder,
            "Load settings…": self._load_settings,
            "Save settings…": self._save_settings,
        }
        for name in ("Simulate", "Compare", "Batch"):
            others[f"{name}…"] = partial(self._open_panel, name)
        self.more = menu_button("More", others)
        self.locate = Button(
            "Locate scan…", "Point to the scan that this result came from.", self._locate
        )
        self.recover = Button(
            "", "This scan has a run that was never saved. Bring it back.", bench.recover
        )
        self.summary, self._waiting = Text(), Text()
        geometry = bench.form(names_in(Settings, "Geometry"))
        self.positions, self.prepare = PositionsFold(bench), PrepareFold(bench)
        self._folds = {
            geometry: Fold("Geometry", geometry),
            self.positions.form: self.positions,
            self.prepare.form: self.prepare,
        }
        self.add(row(self.open, self.sample, self.more), self.summary, self.locate, self.recover)
        self.add(self._waiting, *self._folds.values())
        bench.changed.connect(self._update)
        bench.first_guess.changed.connect(self._update)
        bench.recovery.changed.connect(self._update)
        loader.asked.connect(self._ask)
        self._update()

    def _open(self) -> None:
        if path := ask_to_open(self, "Open a scan or a result", self._bench.session.folder):
            self._bench.loader.open(path)

    def _open_folder(self) -> None:
        title = "Open a folder of images or of results"
        if path := ask_for_folder(self, title, self._bench.session.folder):
            self._bench.loader.open(path)

    def _open_panel(self, name: str) -> None:
        frame, _ = self._bench.viewer.window.add_plugin_dock_widget("napari-phebie", name)
        frame.show()
        frame.raise_()

    def _load_settings(self) -> None:
        session = self._bench.session
        kinds = "Settings or results (*.toml *.cxi)"
        path = ask_to_open(self, "Load settings", session.folder, kinds)
        if path and self._bench.attempt(
            lambda: session.adopt(read_settings(path, session.settings))
        ):
            self._bench.loader.say_when_loaded(f"Loaded the settings in {path.name}.")

    def _save_settings(self) -> None:
        session = self._bench.session
        suggestion = session.folder / "settings.toml"
        path = ask_to_save(self, "Save settings, supports and masks", suggestion)
        if path and self._bench.attempt(lambda: write_settings(session.settings, path)):
            session.say(f"Saved {path.name}.")

    def _locate(self) -> None:
        entry = self._bench.loader.orphan
        folder = self._bench.session.folder
        if entry and (path := ask_to_open(self, f"Where is the scan of {entry.name}?", folder)):
            self._bench.loader.show_run(entry, path)

    def _ask(self) -> None:
        needs = self._bench.loader.needs
        if "frames_dataset" in needs:
            self.positions.pick_arrays()
        for form, fold in self._folds.items():
            if wanted := [name for name in needs if name in form.widgets]:
                fold.expand()
                self.asked.emit(form.widgets[wanted[0]].native)
                break

    def _update(self) -> None:
        bench, loader, scan = self._bench, self._bench.loader, self._bench.session.scan
        self._describe(scan)
        waiting = loader.path if loader.path != (scan.path if scan else None) else None
        self._waiting.show_text(
            f"The settings below are for {waiting.name}, which is not open yet." if waiting else ""
        )
        self.locate.setVisible(loader.orphan is not None)
        self.recover.setVisible(bench.recovery.offer is not None and not bench.why_busy)
        if offer := bench.recovery.offer:
            self.recover.setText(f"Recover unsaved run ({offer.iterations} iterations)")
        locked = "A run is under way. Stop it first." if bench.runner.phase != "idle" else ""
        if scan is not None and loader.path is None:
            locked = "A simulated scan has no file to read again. Save it as CXI, and open that."
        for form in self._folds:
            unused = unused_settings(bench.session.settings)
            form.explain_disabled(dict.fromkeys(form.widgets, locked) if locked else unused)
            form.highlight(loader.needs)
        self.positions.show_applicable(locked)
        self.prepare.show_applicable(locked)

    def _describe(self, scan: Scan | None) -> None:
        guess = self._bench.first_guess.found
        if (scan, guess) != self._described:
            self._described = (scan, guess)
            lines = [scan.name, *describe_scan(scan)] if scan else []
            if scan and guess:
                lines.append(f"Overlap about {overlap(guess.probe, scan.step_px):.0%}")
            lines += map(with_labels, scan.notes if scan else ())
            self.summary.show_text("\n".join(lines))
