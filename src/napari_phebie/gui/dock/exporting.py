"""Taking a result elsewhere."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication

from napari_phebie.gui.widgets.controls import MenuButton, ask_to_save
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.result import Result
from napari_phebie.report.export import EXPORTS, export
from napari_phebie.report.pictures import Picture
from napari_phebie.report.replay import as_command, as_python


class ExportButton(MenuButton):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        actions = {f"{name} ({end})…": partial(self._export, end) for end, name in EXPORTS.items()}
        actions["Copy as command"] = partial(self._copy, as_command)
        actions["Copy as Python"] = partial(self._copy, as_python)
        hint = "A figure of what is on show, arrays, or the commands that make this result again."
        super().__init__("Export", hint, actions.items)

    def _export(self, ending: str) -> None:
        session = self._bench.session
        result, look = session.result, session.look
        suggestion = session.suggested_path(f"_result{ending}")
        if not (result and (path := ask_to_save(self, EXPORTS[ending], suggestion))):
            return
        layers = self._bench.result_view.layers
        styles = {name: _style(layers.get(name)) for name in self._bench.result_view.pictures}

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


def _style(layer: Any) -> dict[str, Any]:
    if layer is None or layer.rgb:
        return {}
    colours = layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)
    return {"limits": tuple(layer.contrast_limits), "colours": np.clip(colours, 0, 1)}
