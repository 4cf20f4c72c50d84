"""Taking a result elsewhere."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QApplication

from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.dock.figure_dialog import Choices, FigureDialog, panels_on_screen, style_of
from napari_phebie.gui.widgets.controls import MenuButton, ask_to_save
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.result import Result
from napari_phebie.report.export import EXPORTS, export
from napari_phebie.report.methods import methods_of
from napari_phebie.report.panels import FIGURE_ENDINGS, write_charts, write_panels
from napari_phebie.report.pictures import Picture
from napari_phebie.report.replay import as_command, as_python


class ExportButton(MenuButton):
    def __init__(self, bench: Workbench, charts: Charts) -> None:
        self._bench, self._charts = bench, charts
        self.dialog: FigureDialog | None = None
        self._choices: Choices = {}
        actions: dict[str, Callable[[], None]] = {
            "Figure of the pictures on screen (.png, .svg, .pdf)…": self._choose_panels,
            "Plot on show (.png, .svg, .pdf, .csv)…": self._export_plot,
        }
        actions |= {f"{name} ({end})…": partial(self._export, end) for end, name in EXPORTS.items()}
        actions["Copy methods"] = partial(
            self._copy, lambda one: methods_of(one, bench.session.look)
        )
        actions["Copy as command"] = partial(self._copy, as_command)
        actions["Copy as Python"] = partial(self._copy, as_python)
        hint = "A figure of what is on show, arrays, or the commands that make this result again."
        super().__init__("Export", hint, actions.items)

    def _choose_panels(self) -> None:
        def save() -> None:
            if panels := dialog.chosen:
                self._choices |= dialog.choices
                self._save("Save the figure", "_figure.png", (), partial(write_panels, panels))
            else:
                self._bench.warn("No figure was saved. Tick at least one panel.")

        if self.dialog:
            self.dialog.deleteLater()
        on_screen = panels_on_screen(self._bench.canvas)
        self.dialog = dialog = FigureDialog(self, on_screen, self._choices)
        dialog.accepted.connect(save)
        dialog.open()

    def _export_plot(self) -> None:
        if charts := self._charts.on_show():
            self._save("Save the plot", "_plot.png", (".csv",), partial(write_charts, charts))
        else:
            self._bench.warn("No plot is on show. Choose one of the tabs under the pictures.")

    def _save(
        self, title: str, ending: str, more: tuple[str, ...], write: Callable[[Path], None]
    ) -> None:
        session = self._bench.session
        if path := ask_to_save(self, title, session.suggested_path(ending), FIGURE_ENDINGS + more):
            self._bench.start_task(
                lambda _: write(path), lambda _: session.say(f"Saved {path.name}.")
            )

    def _export(self, ending: str) -> None:
        session = self._bench.session
        result, look = session.result, session.look
        suggestion = session.suggested_path(f"_result{ending}")
        if not (result and (path := ask_to_save(self, EXPORTS[ending], suggestion))):
            return
        layers = self._bench.result_view.layers
        styles = {name: style_of(layers.get(name)) for name in self._bench.result_view.pictures}

        def restyle(name: str, picture: Picture) -> Picture:
            return picture._replace(**styles.get(name, {}))

        self._bench.start_task(
            lambda _: export(result, path, look, restyle),
            lambda paths: session.say(f"Saved {', '.join(one.name for one in paths)}."),
        )

    def _copy(self, write: Callable[[Result], str]) -> None:
        result = self._bench.session.result
        if result and self._bench.attempt(lambda: QApplication.clipboard().setText(write(result))):
            self._bench.session.say("Copied to the clipboard.")
