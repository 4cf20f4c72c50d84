"""Makes a support or a detector mask of a layer of the user's own."""

from collections.abc import Callable
from functools import partial

from napari.layers import Labels, Layer

from napari_phebie.gui.canvas.adoption import Adoption, adoptable
from napari_phebie.gui.widgets.controls import MenuButton, Text
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.errors import PhebieError
from napari_phebie.prepare.pixels import mask_from_runs, runs_from_mask


class AdoptButton(MenuButton):
    """It is there while there is such a layer. The area is copied, and the layer is hidden."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._guests = bench, bench.canvas.guests
        hint = "Take the area of one of your own Shapes or Labels layers, where it lies now."
        super().__init__("Use my layer", hint, self._choices)
        self.unused = Text()
        self._guests.changed.connect(self._update)
        bench.changed.connect(self._update)
        self._update()

    def _choices(self) -> list[tuple[str, Callable[[], object]]]:
        roles: dict[str, Callable[[Layer], None]] = {
            "the probe support": partial(self._as_support, "probe_support"),
            "the object support": partial(self._as_support, "object_support"),
            "a detector mask": self._as_mask,
        }
        return [
            (f"“{layer.name}” as {role}", partial(self._bench.attempt, partial(adopt, layer)))
            for layer in adoptable(self._guests)
            for role, adopt in roles.items()
        ]

    def _as_support(self, field: str, layer: Layer) -> None:
        view, scan = self._bench.result_view, self._bench.session.scan
        assert scan is not None
        view.show_whole()
        size = scan.frame_size if field == "probe_support" else scan.object_size
        adoption = Adoption(view.viewer, self._guests, view.drawings[field], size)
        view.edit(field, adoption.shapes(layer, field.removesuffix("_support")))
        self._put_away(layer)

    def _as_mask(self, layer: Layer) -> None:
        bench, view, session = self._bench, self._bench.detector_view, self._bench.session
        if bench.why_busy:
            raise PhebieError(bench.why_busy)
        if not (session.scan and session.scan.detector):
            raise PhebieError("A simulated scan has no detector to mask. Save it, and open that.")
        bench.canvas.show(view)
        size, settings = session.scan.detector.preview.shape, session.settings
        adoption = Adoption(view.viewer, self._guests, view.masked, size)
        if isinstance(layer, Labels):
            mask = adoption.mask(layer, "detector") | mask_from_runs(settings.mask_runs, size)
            session.change(mask_runs=runs_from_mask(mask))
        else:
            session.change(mask_shapes=(*settings.mask_shapes, *adoption.shapes(layer, "detector")))
        bench.loader.say_when_loaded(f"“{layer.name}” is added to the detector's mask. Press Run.")
        self._put_away(layer)

    def _put_away(self, layer: Layer) -> None:
        layer.visible = False
        self._update()

    def _update(self) -> None:
        layers = adoptable(self._guests)
        self.setVisible(bool(layers))
        self.disable_because(self._bench.why_no_scan)
        names = ", ".join(f"“{layer.name}”" for layer in layers if layer.visible)
        self.unused.show_text(f"A run takes no notice of {names} until you use it." * bool(names))
