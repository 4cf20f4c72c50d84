"""Ways of looking at a result."""

from magicgui.widgets import CheckBox

from napari_phebie.analysis.focus import Caustic, through_focus, why_no_focus
from napari_phebie.analysis.profile import Cut
from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.widgets.controls import Button, Fold, row
from napari_phebie.gui.widgets.forms import Form, names_in
from napari_phebie.gui.widgets.plots import Plot
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.look import Look
from napari_phebie.model.resolution import Resolution
from napari_phebie.report.panels import Curve, profile_charts
from napari_phebie.run.twin import why_no_twin


class InspectFold(Fold):
    def __init__(self, bench: Workbench, charts: Charts) -> None:
        self._bench, self._charts, session = bench, charts, bench.session
        self._charted: Resolution | None = None
        self.form = Form(session.look, names_in(Look, "Look"), self._change_look, bench.warn)
        hint = "Yellow fits worst. Click a position to see its frame."
        self.misfits = CheckBox(text="Colour positions by misfit", tooltip=hint)
        self.profile = Button(
            "Line profile", "Drag a line across the object or the probe.", bench.profile.start
        )
        self.focus = Button(
            "Focus", "Propagate the probe: where its focus is, and how wide.", self._find_focus
        )
        hint = "Measure the error and the resolution, from two halves of the scan."
        self.measure = Button("Measure", hint, bench.measuring.start)
        hint = "If the phase has the wrong sign: reverse both motors, which fits just as well."
        self.twin = Button("Twin", hint, self._take_twin)
        buttons = row(self.profile, self.focus, self.measure, self.twin)
        super().__init__("Inspect", self.form, self.misfits.native, buttons)
        self.profile_plots = [Plot(bench.viewer, ""), Plot(bench.viewer, "")]
        self._profile_page = charts.new_page(row(*self.profile_plots))
        self.ring_plot = charts.new_page(Plot(bench.viewer, ""))
        bench.profile.measured.connect(self._plot_profile)
        bench.profile.discarded.connect(lambda: charts.put_away(self._profile_page))
        self.misfits.changed.connect(self._toggle_misfits)
        session.look_changed.connect(self._show_look)
        session.result_changed.connect(self._update)
        bench.changed.connect(self._update)
        self._update()

    def _change_look(self, **values: object) -> None:
        bench = self._bench
        bench.session.change_look(**values)
        if values.get("level_phase") == "drawn patch" and bench.session.result:
            bench.result_view.start_drawing("patch", "rectangle")
            bench.session.say("Drag a box over empty space in the object's picture.")
        elif bench.session.result and not bench.result_view.on_show:
            bench.canvas.show(bench.result_view)

    def _show_look(self) -> None:
        self.form.show_values(self._bench.session.look)

    def _toggle_misfits(self) -> None:
        self._bench.overlays.show_misfits = self.misfits.value
        self._bench.canvas.show(self._bench.result_view)

    def _plot_profile(self, cut: Cut) -> None:
        for plot, chart in zip(self.profile_plots, profile_charts(cut), strict=True):
            plot.label_axes(chart.x_label, chart.y_label)
            plot.show_curves(chart.curves)
        if not self._bench.session.live or self._charts.tabs.indexOf(self._profile_page) < 0:
            self._charts.bring_up(self._profile_page, "Profile")

    def _find_focus(self) -> None:
        result = self._bench.session.result
        assert result is not None

        def done(caustic: Caustic) -> None:
            if self._bench.session.result is result:
                self._bench.focus_view.show_caustic(caustic, result)
                self._bench.session.say(str(caustic))

        self._bench.start_task(lambda _: through_focus(result), done)

    def _take_twin(self) -> None:
        if entry := self._bench.session.runs.selected:
            self._bench.loader.show_twin(entry)

    def _update(self) -> None:
        bench, result = self._bench, self._bench.session.result
        no_result = bench.why_no_result
        self.form.explain_disabled(dict.fromkeys(self.form.widgets, no_result))
        self.misfits.enabled = not no_result
        self.profile.disable_because(no_result)
        self.focus.disable_because(
            bench.why_busy or (why_no_focus(result) if result else no_result)
        )
        self.twin.disable_because(bench.why_busy or (why_no_twin(result) if result else no_result))
        is_due = not (bench.measuring.entry or (result and result.agreement))
        done = "" if is_due else "The verdict gives the error once it is measured."
        self.measure.disable_because(bench.why_busy or bench.why_not_this_scans or done)
        if (rings := result.resolution if result else None) is not self._charted:
            self._charted = rings
            self._plot_rings(rings)

    def _plot_rings(self, rings: Resolution | None) -> None:
        if rings is None:
            self._charts.put_away(self.ring_plot)
            return
        frequency, unit = rings.frequency_axis
        self.ring_plot.label_axes(f"Spatial frequency ({unit})", "Correlation")
        half_bit = Curve("Half-bit", frequency, rings.threshold, dashed=True)
        self.ring_plot.show_curves([Curve("FRC", frequency, rings.correlation), half_bit])
        self._charts.offer(self.ring_plot, "FRC")
