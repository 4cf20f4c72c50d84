"""Step 3: choose how to solve."""

from pathlib import Path

from napari_phebie.backends.memory import describe_memory
from napari_phebie.gui.dock.status import with_labels
from napari_phebie.gui.widgets.controls import Button, Fold, Section, Text
from napari_phebie.gui.widgets.forms import names_in
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.applicability import unused_settings
from napari_phebie.model.settings.text import to_text
from napari_phebie.run.kept_probes import keep_probe


def _briefly(value: object) -> str:
    return value.name if isinstance(value, Path) else to_text(value)


class RunSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("3  Run")
        self._bench = bench
        sections = ("Run", "Instrument", "Camera", "Start", "Beam", "Algorithm", "Computer")
        self.forms = {name: bench.form(names_in(Settings, name)) for name in sections}
        folds = [Fold(name, form) for name, form in self.forms.items() if name != "Run"]
        self.advanced = Fold("Advanced", *folds)
        self.memory, self.folded_away = Text(), Text()
        hint = "Start the scans that you open next from the probe of the result on show."
        self.keep_probe = Button("Use this probe for the next scans", hint, self._keep_probe)
        self.drop_probe = Button(
            "Search for the probe again",
            "Start from no earlier probe.",
            lambda: bench.session.change(probe_from=None),
        )
        self.add(self.forms["Run"], self.memory, self.advanced, self.folded_away)
        self.add(self.keep_probe, self.drop_probe)
        bench.session.result_changed.connect(self._offer_probe)
        bench.changed.connect(self._update)
        self._update()

    def _keep_probe(self) -> None:
        session = self._bench.session
        result = session.result
        if result and self._bench.attempt(lambda: session.change(probe_from=keep_probe(result))):
            session.say("The next runs start from this probe.")

    def _offer_probe(self) -> None:
        session = self._bench.session
        is_set = bool(session.settings.probe_from)
        self.keep_probe.setVisible(bool(session.result) and not (session.live or is_set))
        self.drop_probe.setVisible(is_set)
        self.drop_probe.disable_because(self._bench.why_busy)

    def _update(self) -> None:
        session, described = self._bench.session, Settings.describe()
        folded = [
            name for title, form in self.forms.items() if title != "Run" for name in form.widgets
        ]
        values = session.settings.pick(
            tuple(one for one in session.settings.changed() if one in folded)
        )
        shown = (f"{described[name].label} {_briefly(value)}" for name, value in values.items())
        self.folded_away.show_text(f"Set under Advanced: {'; '.join(shown)}." * bool(values))
        self._offer_probe()
        if self._bench.runner.phase == "idle":
            need = describe_memory(session.scan, session.settings) if session.scan else ""
            self.memory.show_text(with_labels(need))
        reasons = unused_settings(session.settings)
        for form in self.forms.values():
            running = dict.fromkeys(
                form.widgets, "A run is under way. Stop it, change this, then Continue."
            )
            form.explain_disabled(reasons if self._bench.runner.phase == "idle" else running)
