"""Two runs side by side, with their difference."""

from functools import partial
from typing import Any

from napari_phebie.gui.state.run_list import KeptRun
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.report.pictures import Picture


class TwoRunsView(StackView):
    title, grid_shape = "Two runs", (2, 3)

    def show_runs(self, first: KeptRun, pictures: dict[str, Picture], caption: str) -> None:
        self.show_pictures(pictures, [caption], first.result.pixel_m, first.result.corner_px)
        for name in ("Amplitude", "Phase"):
            pair = self.layers[f"{name} A"], self.layers[f"{name} B"]
            for source, target in (pair, pair[::-1]):
                for trait in ("contrast_limits", "colormap", "gamma"):
                    getattr(source.events, trait).connect(partial(_copy, source, target, trait))


def _copy(source: Any, target: Any, trait: str, _event: object = None) -> None:
    if getattr(target, trait) != getattr(source, trait):
        setattr(target, trait, getattr(source, trait))
