"""The Batch widget."""

from pathlib import Path

from magicgui.widgets import CheckBox
from napari import Viewer

from napari_phebie.gui.tools.base import Panel, Table
from napari_phebie.gui.widgets.controls import (
    Button,
    Text,
    ask_for_folder,
    ask_to_open_several,
    row,
)
from napari_phebie.io.tables import Row
from napari_phebie.model.progress import Progress
from napari_phebie.model.words import counted
from napari_phebie.run.batch.job import BatchJob
from napari_phebie.run.batch.scan_files import scans_in
from napari_phebie.run.batch.watch import SETTLE_S, watch


class BatchPanel(Panel):
    title = "Batch"

    def build(self, viewer: Viewer) -> None:
        super().build(viewer)
        self._inputs: list[Path] = []
        self._folder: Path | None = None
        self._batch: BatchJob | None = None
        self._shown: list[Row] = []
        self.scans = Button("Choose scans…", "Pick the scans' files.", self._choose_scans)
        self.scan_folder = Button(
            "or a folder…", "Take every scan in a folder.", self._choose_scan_folder
        )
        self.output = Button(
            "Folder for results…", "Where the results and the summary go.", self._choose_output
        )
        self.watching = CheckBox(
            text="Keep watching the folder", tooltip="Take new scans as they land, until Stop."
        )
        self.overwrite = CheckBox(
            text="Do again what is done", tooltip="Otherwise a scan that has a result is skipped."
        )
        self._chosen, self.table = Text(), Table()
        self.start = Button("Start", "Reconstruct every scan.", self._start)
        self.show_stack = Button(
            "Show as series", "Align the results, and page through them.", self._show_stack
        )
        about = Text(
            "Applies the main dock's settings, masks and supports to unrelated scans, one by one. "
            "Scans that belong together are better opened as a series."
        )
        choices = [row(self.scans, self.scan_folder), self.output, self._chosen]
        choices += [self.own_form(["probe_from", "scheduler"]), self.watching.native]
        parts = [about, *choices, self.overwrite.native, self.table]
        self.lay_out(parts, [self.start, self.show_stack])
        self.bench.task.progressed.connect(self._show_rows)

    def update_controls(self) -> None:
        super().update_controls()
        self._show_rows()
        self.watching.enabled = len(self._inputs) == 1 and self._inputs[0].is_dir()
        chosen = self._inputs and self._folder
        unchosen = "" if chosen else "Choose the scans, and a folder for the results."
        self.start.disable_because(self.bench.why_busy or unchosen)
        has_results = self._batch and self._batch.results
        self.show_stack.disable_because("" if has_results else "There are no results yet.")
        scans = str(self._inputs[0]) if len(self._inputs) == 1 else f"{len(self._inputs)} files"
        lines = [f"Scans: {scans}", f"Results: {self._folder or 'not chosen'}"]
        if positions := self.bench.session.settings.positions_file:
            lines.append(f"Every scan gets the positions in {positions.name}.")
        self._chosen.show_text("\n".join(lines))

    def _choose_scans(self) -> None:
        chosen = ask_to_open_several(self, "Choose the scans", self.bench.session.folder)
        self._inputs = chosen or self._inputs
        self.update_controls()

    def _choose_scan_folder(self) -> None:
        if folder := ask_for_folder(self, "Choose the folder of scans", self.bench.session.folder):
            self._inputs = [folder]
        self.update_controls()

    def _choose_output(self) -> None:
        folder = ask_for_folder(self, "Choose a folder for the results", self.bench.session.folder)
        self._folder = folder or self._folder
        self.update_controls()

    def _start(self) -> None:
        self.bench.attempt(self._begin)

    def _begin(self) -> None:
        assert self._folder is not None
        self.bench.commit_forms()
        # Frames left out are one scan's own affair.
        settings = self.with_own(self.bench.session.settings).replace(exclude_frames=())
        self._batch = batch = BatchJob(self._folder, settings, self.overwrite.value)
        inputs, watching = self._inputs, self.watching.enabled and self.watching.value

        def work(progress: Progress) -> None:
            if watching:
                rows = watch(inputs, batch, SETTLE_S, progress)
            else:
                rows = batch.process(scans_in(inputs, batch.settings), progress)
            for _ in rows:
                pass

        def done(_: None) -> None:
            failed = f" {batch.failures} failed; the table says why." if batch.failures else ""
            trouble = f"{failed} {batch.summary_trouble}".rstrip()
            self.bench.session.say(
                f"Reconstructed {counted(len(batch.results), 'scan')}; see "
                f"{batch.summary.name}.{trouble}",
                "warning" if trouble else "info",
            )

        self.bench.start_solving(work, done)

    def _show_rows(self) -> None:
        rows = list(self._batch.rows.values()) if self._batch else []
        if rows != self._shown:
            self._shown = rows
            columns = ("scan", "status", "misfit", "message")
            self.table.show_rows([{key: one[key] for key in columns} for one in rows])

    def _show_stack(self) -> None:
        if self._batch:
            self.bench.loader.open_several(self._batch.results)
            self.show_main_dock()
