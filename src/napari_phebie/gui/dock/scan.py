"""Step 1: open a scan, and say what the file does not."""

from collections.abc import Callable
from functools import partial

from napari_phebie.analysis.beam import overlap
from napari_phebie.gui.dock.lasting import open_by_title
from napari_phebie.gui.dock.prepare import PrepareFold
from napari_phebie.gui.dock.reading import PositionsFold
from napari_phebie.gui.dock.status import with_labels
from napari_phebie.gui.tasks.recovery import describe
from napari_phebie.gui.widgets.controls import (
    Button,
    Fold,
    MenuButton,
    Section,
    Text,
    ask_for_folder,
    ask_to_open,
    ask_to_open_several,
    ask_to_save,
    row,
)
from napari_phebie.gui.widgets.forms import names_in
from napari_phebie.gui.workbench import Workbench
from napari_phebie.io.settings_files import read_settings, write_settings
from napari_phebie.loading.samples import sample_path
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.applicability import unused_settings
from napari_phebie.model.settings.loading import WAVELENGTHS
from napari_phebie.report.summary import describe_scan
from napari_phebie.run.unsaved import BUDGET_BYTES


class ScanSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("1  Scan")
        self._bench, loader = bench, bench.loader
        self._described: tuple[Scan | None, object] = (None, None)
        hint = "Open a scan, a saved result, or several as a series. Dropping files works too."
        self.open = Button("Open…", hint, self._open)
        self.sample = Button(
            "Sample", "Open a small simulated scan.", lambda: loader.open(sample_path())
        )
        others: dict[str, Callable[[], object]] = {
            "Open a folder of scans, images or results…": self._open_folder,
            "Follow a folder…": self._follow_folder,
            "Load settings…": self._load_settings,
            "Save settings…": self._save_settings,
        }
        for name in ("Simulate", "Compare", "Batch"):
            others[f"{name}…"] = partial(open_by_title, bench.viewer, name)
        self.more = MenuButton("More", "Folders, settings files and further tools.", others.items)
        self.locate = Button(
            "Locate scan…", "Point to the scan that this result came from.", self._locate
        )
        hint = f"Runs that were never saved. The newest {BUDGET_BYTES / 1e9:g} GB of them are kept."
        self.recover = MenuButton("Recover", hint, self._unsaved_runs)
        self.summary, self._waiting = Text(), Text()
        self._geometry = geometry = bench.form(names_in(Settings, "Geometry"))
        self.positions, self.prepare = PositionsFold(bench), PrepareFold(bench)
        self._folds = {
            geometry: Fold("Geometry", geometry),
            self.positions.form: self.positions,
            self.prepare.form: self.prepare,
        }
        self.openers = row(self.open, self.sample, self.recover, self.more)
        """The dock keeps these in sight."""
        self.add(self.summary, self.locate, self._waiting, *self._folds.values())
        bench.changed.connect(self._update)
        bench.first_guess.changed.connect(self._update)
        bench.recovery.changed.connect(self._update)
        loader.asked.connect(self._ask)
        self._update()

    def _open(self) -> None:
        title = "Open a scan, a result, or several as a series"
        if paths := ask_to_open_several(self, title, self._bench.session.folder):
            self._bench.loader.open_several(paths)

    def _open_folder(self) -> None:
        title = "Open a folder of scans, images or results"
        if path := ask_for_folder(self, title, self._bench.session.folder):
            self._bench.loader.open(path)

    def _follow_folder(self) -> None:
        bench = self._bench
        if reason := bench.why_busy:
            bench.warn(reason)
        elif scans := ask_for_folder(self, "Where do the scans land?", bench.session.folder):  # noqa: SIM102
            if results := ask_for_folder(self, "Choose a folder for the results", scans.parent):
                bench.attempt(lambda: bench.series.follow(scans, results))

    def _unsaved_runs(self) -> list[tuple[str, Callable[[], None]]]:
        bench = self._bench
        return [
            (describe(one), partial(bench.loader.recover, one)) for one in bench.recovery.offers
        ]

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
        if self._bench.loader.choices:
            self.positions.choose_scan(needs[0], self._bench.loader.choices)
        elif "frames_dataset" in needs:
            self.positions.pick_arrays()
        for form, fold in self._folds.items():
            if set(needs) & set(form.widgets):
                fold.expand()
                break

    def _update(self) -> None:
        bench, loader, scan = self._bench, self._bench.loader, self._bench.session.scan
        self._describe(scan)
        waiting = loader.path if loader.path != (scan.path if scan else None) else None
        self._waiting.show_text(
            f"The settings below are for {waiting.name}, which is not open yet." if waiting else ""
        )
        self.locate.setVisible(loader.orphan is not None)
        unsaved = len(bench.recovery.offers)
        self.recover.setText(f"Recover ({unsaved})")
        self.recover.setVisible(bool(unsaved))
        self.recover.disable_because(bench.why_busy)
        self._geometry.show_unset(_geometry_of_file(None if waiting else scan, loader.needs))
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


def _geometry_of_file(scan: Scan | None, needs: tuple[str, ...]) -> dict[str, str]:
    """What an empty field stands for. Of a file that is not open, only what it lacks is known."""
    known, binning = (scan.geometry, scan.settings.binning) if scan else (Geometry(), 1)
    stated = {
        "voltage_kv" if known.electrons else "energy_kev": known.energy_ev
        and known.energy_ev / 1e3,
        "wavelength_nm": known.wavelength_m and known.wavelength_m * 1e9,
        "distance_m": known.distance_m,
        "detector_pixel_um": known.detector_pixel_m and known.detector_pixel_m[1] * 1e6 / binning,
    }
    typed = scan is not None and any(scan.settings.pick(WAVELENGTHS).values())
    hints = dict.fromkeys((*stated, *WAVELENGTHS), "not in the file" if scan else "")
    for name, value in stated.items():
        if value:
            derived = typed and name in WAVELENGTHS
            hints[name] = f"{value:.5g}" + ", from the file" * (not derived)
        elif name in needs:
            hints[name] = "needed: not in the file"
    return hints
