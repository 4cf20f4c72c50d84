"""The Simulate widget."""

from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, Container
from napari import Viewer
from napari.layers import Image

from napari_phebie.gui.canvas.adoption import plane_of
from napari_phebie.gui.tools.base import Panel
from napari_phebie.gui.widgets.controls import Button, Text, ask_to_save
from napari_phebie.gui.widgets.forms import Form
from napari_phebie.model.arrays import Array
from napari_phebie.model.scan import Scan
from napari_phebie.simulation.experiment import simulate
from napari_phebie.simulation.settings import SimulationSettings


class SimulatePanel(Panel):
    title = "Simulate"

    def build(self, viewer: Viewer) -> None:
        super().build(viewer)
        self.settings = SimulationSettings()
        self._made: Scan | None = None
        self.form = Form(self.settings, self.settings.describe(), self._change, self.bench.warn)
        explanation = (
            "An image layer, in place of the built-in specimen. Its range is mapped to the {} "
            "below."
        )
        source = partial(ComboBox, choices=self._images)
        self.amplitude = source(label="Amplitude from", tooltip=explanation.format("absorption"))
        self.phase = source(label="Phase from", tooltip=explanation.format("phase shift"))
        self._sources = Container(widgets=[self.amplitude, self.phase])
        self._sources.margins = (0, 0, 0, 0)
        self.bench.canvas.guests.changed.connect(self._list_images)
        self.simulate = Button("Simulate", "Make the scan and open it.", self._simulate)
        self.save = Button(
            "Save…", "Save the simulated scan as CXI, with its truth inside.", self._save
        )
        about = Text("Makes a scan whose truth is known, so that a run shows its real error.")
        self.lay_out([about, self._sources.native, self.form], [self.simulate, self.save])

    def update_controls(self) -> None:
        super().update_controls()
        self.simulate.disable_because(self.bench.why_busy)
        self.save.disable_because(self.bench.why_busy or ("" if self._made else "Simulate first."))

    def _images(self, _widget: Any = None) -> list[tuple[str, Any]]:
        layers = [one for one in self.bench.canvas.guests.layers if isinstance(one, Image)]
        return [("none", None), *((layer.name, layer) for layer in layers)]

    def _list_images(self) -> None:
        self._sources.reset_choices()

    def _change(self, **values: Any) -> None:
        self.settings = self.settings.replace(**values)
        self.form.show_values(self.settings)

    def _simulate(self) -> None:
        if self.bench.attempt(self.form.commit):
            settings = self.settings
            amplitude, phase = (self._plane_of(box.value) for box in (self.amplitude, self.phase))
            make = partial(simulate, settings, amplitude=amplitude, phase=phase)
            self.bench.start_task(lambda progress: make(progress=progress), self._open)

    def _plane_of(self, layer: Any) -> Array | None:
        """The slice on show, in grey."""
        if layer is None:
            return None
        plane = plane_of(layer, self.bench.viewer)
        return plane[..., :3].mean(axis=-1) if layer.rgb else plane

    def _open(self, scan: Scan) -> None:
        self._made = scan
        for box in (self.amplitude, self.phase):
            if box.value is not None:
                box.value.visible = False  # It would lie across the scan's pictures.
        self.bench.loader.adopt(scan)
        self.show_main_dock()

    def _save(self) -> None:
        scan, session = self._made, self.bench.session
        suggestion = session.folder / "simulated.cxi"
        if scan and (path := ask_to_save(self, "Save the simulated scan", suggestion)):
            self.bench.save_scan(scan, path)
