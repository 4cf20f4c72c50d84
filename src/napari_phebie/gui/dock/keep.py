"""Taking a result elsewhere."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QApplication

from napari_phebie.gui.widgets.controls import Button, Fold, ask_to_save, menu_button, row
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.result import Result
from napari_phebie.report.export import EXPORTS, export
from napari_phebie.report.replay import as_command, as_python


class KeepFold(Fold):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        forms = {f"{name} ({end})…": partial(self._export, end) for end, name in EXPORTS.items()}
        self.export = menu_button("Export", forms)
        hint = "Copy the commands that make this result again."
        self.command = Button("Copy as command", hint, partial(self._copy, as_command))
        hint = "Copy a script that makes this result again."
        self.python = Button("Copy as Python", hint, partial(self._copy, as_python))
        super().__init__("Export", self.export, row(self.command, self.python))
        bench.changed.connect(self._update)
        bench.session.result_changed.connect(self._update)
        self._update()

    def _update(self) -> None:
        self.export.disable_because(self._bench.why_no_result or self._bench.why_busy)
        for button in (self.command, self.python):
            button.disable_because(self._bench.why_no_result)

    def _export(self, ending: str) -> None:
        session = self._bench.session
        result, look = session.result, session.look
        suggestion = session.suggested_path(f"_result{ending}")
        if result and (path := ask_to_save(self, EXPORTS[ending], suggestion)):
            self._bench.start_task(
                lambda _: export(result, path, look),
                lambda paths: session.say(f"Saved {', '.join(one.name for one in paths)}."),
            )

    def _copy(self, write: Callable[[Result], str]) -> None:
        result = self._bench.session.result
        if result and self._bench.attempt(lambda: QApplication.clipboard().setText(write(result))):
            self._bench.session.say("Copied to the clipboard.")
