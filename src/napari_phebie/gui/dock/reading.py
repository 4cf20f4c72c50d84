"""What a file does not say: its geometry, its positions, and where its frames are."""

from qtpy.QtWidgets import QInputDialog

from napari_phebie.gui.widgets.controls import Button, Fold, ask_to_save, row
from napari_phebie.gui.widgets.dataset_picker import DatasetPicker
from napari_phebie.gui.widgets.forms import names_in
from napari_phebie.gui.workbench import Workbench
from napari_phebie.io.containers import open_tree
from napari_phebie.io.formats.generic import unstated
from napari_phebie.io.guessing import Choice, likely_in
from napari_phebie.io.patterns import top_of
from napari_phebie.loading.presets import presets_folder, save_preset
from napari_phebie.model.settings import Settings


class PositionsFold(Fold):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.form = bench.form(names_in(Settings, "Positions"))
        hint = "Choose the frames and the motors from the file's tree."
        self.pick = Button("Pick arrays…", hint, self.pick_arrays)
        hint = "Remember how this beamline's files are read, for its next scan."
        self.preset = Button("Save as preset…", hint, self._save_preset)
        hint = "Drag a box around positions to leave out."
        self.select = Button("Select positions", hint, bench.scan_view.select_positions)
        self.leave_out = Button(
            "Leave out", "Drop the selected positions and their frames.", self._leave_out
        )
        self.picker: DatasetPicker | None = None
        above, below = row(self.pick, self.preset), row(self.select, self.leave_out)
        super().__init__("Positions and arrays", above, self.form, below)

    def show_applicable(self, locked: str) -> None:
        bench = self._bench
        self.pick.disable_because(locked or ("" if bench.loader.path else "Open a file first."))
        self.preset.disable_because(bench.why_no_scan)
        for button in (self.select, self.leave_out):
            button.disable_because(locked or bench.why_no_scan)

    def pick_arrays(self) -> None:
        self._bench.attempt(self._open_picker)

    def choose_scan(self, setting: str, descriptions: dict[str, str]) -> None:
        """Of a file that holds several. Each value of `setting` has a description."""
        names = {text: name for name, text in descriptions.items()}
        self.chooser = dialog = QInputDialog(self)
        dialog.setWindowTitle("Which scan?")
        dialog.setLabelText("This file holds several scans or detectors.")
        dialog.setOption(QInputDialog.InputDialogOption.UseListViewForComboBoxItems)
        dialog.setComboBoxItems(list(names))
        dialog.setTextValue(list(names)[-1])
        dialog.resize(560, 300)
        dialog.textValueSelected.connect(
            lambda text: self._bench.session.change(**{setting: names[text]})
        )
        dialog.open()

    def _open_picker(self) -> None:
        path, session = self._bench.loader.path, self._bench.session
        if path is None:
            return
        with open_tree(path) as tree:
            choice = Choice(**session.settings.pick(Choice._fields))
            if not all(name and name in tree for name in choice[:2]):
                frames = choice.frames_dataset
                choice = likely_in(tree, frames if frames and frames in tree else None)
            entries = list(tree.entries(top_of(choice.frames_dataset or "")))
            is_open = session.scan is not None and session.scan.path == path
            lacking = () if is_open else unstated(tree, choice)
        settings = session.settings.replace(**choice._asdict())
        self.picker = DatasetPicker(self, path.name, entries, settings, lacking, session.adopt)
        self.picker.open()

    def _save_preset(self) -> None:
        session = self._bench.session
        folder = presets_folder() or session.folder
        path = ask_to_save(self, "Name this beamline's preset", folder / "beamline.toml")
        if path and self._bench.attempt(lambda: save_preset(session.settings_for_scan, path)):
            session.say(
                f"Saved {path.name}. In the suggested folder, it applies by itself to files with "
                "the same arrays."
            )

    def _leave_out(self) -> None:
        session, unwanted = self._bench.session, self._bench.scan_view.unwanted_frames()
        if unwanted:
            session.change(exclude_frames=sorted({*session.settings.exclude_frames, *unwanted}))
        else:
            self._bench.warn("Press Select positions, and drag a box around those to leave out.")
