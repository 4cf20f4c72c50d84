"""The probe through its focus, from the side, and in the far field."""

import numpy as np

from napari_phebie.gui.labels import Panel, draw_labels
from napari_phebie.gui.stage import Stage, View
from napari_phebie.model.arrays import Pair, size_of
from napari_phebie.model.geometry import format_length
from napari_phebie.workflows.focus import Caustic
from napari_phebie.workflows.pictures import Picture

STACK = "Probe through focus"


class FocusView(View):
    title, slider = "Focus", "Plane"

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._caustic: Caustic | None = None
        self._panels: list[Panel] = []
        self.viewer.dims.events.current_step.connect(self._label)

    def show_caustic(self, caustic: Caustic, pixel_m: Pair | None) -> None:
        self._caustic, self._panels = caustic, []
        self.drop(*self.layers)
        self.use_pixel(pixel_m)
        self.stage.show(self)
        self.viewer.dims.set_current_step(0, len(caustic.stack) // 2)
        self.stage.fit()

    def draw(self) -> None:
        if self._caustic is None or self._panels:
            return
        caustic, size = self._caustic, np.array(size_of(self._caustic.stack))
        amplitude = np.sqrt(caustic.stack)
        side = np.sqrt(caustic.stack.sum(axis=2).T)
        side = side[:, np.linspace(0, len(amplitude) - 1, round(2.4 * size[1])).round().astype(int)]
        first, last = map(format_length, caustic.distances_m[[0, -1]])
        for name, values, unit, cell, title in (
            (STACK, amplitude, "√counts", (0, 0), ""),
            (
                "Far field",
                np.sqrt(caustic.far_field),
                "√counts",
                (0, 1.4),
                "Far field (detector pixels)",
            ),
            (
                "Side view",
                side,
                "√counts",
                (1.2, 0),
                f"Side view: the beam runs right, from {first} to {last}",
            ),
        ):
            picture = Picture(values, (0.0, float(values.max())), unit, "inferno")
            self.image(name, picture, size * cell)
            self._panels.append(Panel(name, picture, size * cell, np.array(size_of(values)), title))
        self._label()

    def _label(self, _event: object = None) -> None:
        if self.on_show and self._caustic is not None and len(self._panels) == 3:
            distances = self._caustic.distances_m
            here = format_length(
                distances[min(self.viewer.dims.current_step[0], len(distances) - 1)]
            )
            draw_labels(
                self,
                [self._panels[0]._replace(title=f"{here} from the sample"), *self._panels[1:]],
                max(self._panels[0].size),
            )
