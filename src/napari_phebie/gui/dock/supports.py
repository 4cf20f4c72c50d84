"""Step 2: draw what is known of probe and object."""

import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtCore import Qt
from superqt import QLabeledDoubleRangeSlider

from napari_phebie.analysis.beam import suggested_support
from napari_phebie.gui.dock.adopting import AdoptButton
from napari_phebie.gui.widgets.controls import Button, Fold, Section, row
from napari_phebie.gui.widgets.forms import names_in, tooltip
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.arrays import Array
from napari_phebie.model.settings import SUPPORTS, Settings
from napari_phebie.model.settings.applicability import unused_settings


def _weakly(button: Button) -> Callable[[object], None]:
    """The viewer may outlive the dock, and must not keep its scan in memory."""
    found = weakref.ref(button)

    def click(_viewer: object) -> None:
        with suppress(RuntimeError):
            if alive := found():
                alive.click()

    return click


class SupportsSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("2  Supports (optional)")
        self._bench = bench
        self.draw_probe = Button(
            "Draw probe support",
            "Drag a shape around the probe; it is 0 outside. Several shapes unite.",
            lambda: self._draw("probe_support"),
        )
        self.draw_object = Button(
            "Draw object support",
            "Drag a shape around the whole specimen. Several shapes unite.",
            lambda: self._draw("object_support"),
        )
        hint = (
            "Drag for an ellipse or a rectangle. For a polygon, click its corners and "
            "double-click to end."
        )
        self.tool = ComboBox(choices=("ellipse", "rectangle", "polygon"), tooltip=hint)
        self.holes = CheckBox(
            text="Cut holes", tooltip="Shapes drawn while this is on are taken out of the support."
        )
        self.clear = Button("Clear", "Remove both supports.", self._clear)
        self.undo = Button("Undo", "Take back the last change of the supports.", self._undo)
        self._earlier: list[dict[str, Any]] = []
        self.adopt = AdoptButton(bench)
        hint = "Draw an ellipse around the present probe, for you to adjust."
        self.suggest = Button("Suggest probe support", hint, self._suggest)
        for widget in (self.tool, self.holes):
            widget.changed.connect(self._change_tool)

        bounds = Settings.describe()["object_bounds"]
        self._about_bounds = bounds.explanation
        self.bounded = CheckBox(text=f"Bound the {bounds.label.lower()}")
        self.bounds = QLabeledDoubleRangeSlider(Qt.Orientation.Horizontal)
        self.bounds.setRange(0, 1.5)
        self.bounds.setValue((0, 1))
        self.bounds.setEdgeLabelMode(QLabeledDoubleRangeSlider.EdgeLabelMode.NoLabel)
        self.bounds.setToolTip(tooltip(bounds.explanation))
        self.bounded.changed.connect(self._set_bounds)
        self.bounds.valueChanged.connect(self._set_bounds)
        self._form = bench.form(n for n in names_in(Settings, "Constraints") if n != bounds.name)
        parts = (self.suggest, self._form, self.bounded.native, self.bounds)
        self.fold = Fold("More constraints", *parts)
        self.tools = row(self.tool.native, self.holes.native, self.clear, self.undo)
        self.add(row(self.draw_probe, self.draw_object), self.tools, self.adopt, self.adopt.unused)
        self.add(self.fold)
        bench.session.settings_changed.connect(self._remember)
        bench.session.scan_changed.connect(self._forget)
        bench.first_guess.changed.connect(self._update)
        bench.changed.connect(self._update)
        self._showing = False
        bench.viewer.bind_key("Control-Z", _weakly(self.undo), overwrite=True)
        self._update()

    def _draw(self, field: str) -> None:
        picture = field.removesuffix("_support")
        self._bench.session.say(
            f"Draw on the {picture}'s picture. To move a shape, use the arrow in the layer "
            "controls."
        )
        self._bench.result_view.start_drawing(field, self.tool.value, self.holes.value)

    def _probe(self) -> Array | None:
        source = self._bench.session.result or self._bench.first_guess.found
        return source.probe if source else None

    def _suggest(self) -> None:
        if (probe := self._probe()) is not None:
            self._bench.session.change(probe_support=(suggested_support(probe),))
            self._bench.session.say("Drag the ellipse, or its corners, to adjust it.")
            self._bench.result_view.start_drawing("probe_support", "select")

    def _change_tool(self) -> None:
        for field in SUPPORTS:
            drawing = self._bench.result_view.drawings[field]
            active = self._bench.viewer.layers.selection.active
            if active is not None and drawing.layer is active:
                drawing.start(self.tool.value, self.holes.value)

    def _clear(self) -> None:
        view = self._bench.result_view
        with view.canvas.together():
            self._bench.session.change(**dict.fromkeys(SUPPORTS, ()))
            for field in SUPPORTS:
                view.drawings[field].discard()
            view.show_whole()
        self._bench.session.say("No supports. Undo brings them back.")

    def _remember(self, old: Settings, new: Settings) -> None:
        if old.pick(SUPPORTS) != new.pick(SUPPORTS):
            self._earlier.append(old.pick(SUPPORTS))
            self._update()

    def _forget(self) -> None:
        """They were drawn on other pixels."""
        self._earlier.clear()
        self._update()

    def _undo(self) -> None:
        *older, last = self._earlier
        self._bench.session.change(**last)
        self._earlier = older
        self._update()
        self._bench.session.say("The supports are as they were.")

    def _set_bounds(self) -> None:
        if not self._showing:
            low, high = (round(value, 3) for value in self.bounds.value())
            bounds = (low, max(high, 0.01)) if self.bounded.value else None
            self._bench.session.change(object_bounds=bounds)

    def _update(self) -> None:
        settings, no_scan = self._bench.session.settings, self._bench.why_no_scan
        self.draw_probe.disable_because(no_scan)
        self.draw_object.disable_because(no_scan)
        unknown = self._probe() is None and not self._bench.session.live
        self.suggest.disable_because(no_scan or ("The probe is not known yet." if unknown else ""))
        self.clear.disable_because(
            "" if any(settings.pick(SUPPORTS).values()) else "Nothing is drawn."
        )
        self.undo.disable_because("" if self._earlier else "The supports have not changed.")
        self._form.explain_disabled(unused_settings(settings))
        self._showing = True
        self.bounded.value = settings.object_bounds is not None
        if settings.object_bounds and not self.bounds.isSliderDown():
            self.bounds.setMaximum(max(1.5, settings.object_bounds[1]))
            self.bounds.setValue(settings.object_bounds)
        self._showing = False
        self.bounded.enabled = settings.object_kind != "phase"
        why_not = "A phase object has amplitude 1."
        self.bounded.tooltip = self._about_bounds if self.bounded.enabled else why_not
        self.bounds.setEnabled(self.bounded.value and self.bounded.enabled)
