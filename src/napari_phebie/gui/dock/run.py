"""Step 3: choose how to solve."""

from napari_phebie.backends.memory import describe_memory
from napari_phebie.gui.dock.status import with_labels
from napari_phebie.gui.widgets.controls import Fold, Section, Text
from napari_phebie.gui.widgets.forms import names_in
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.applicability import unused_settings


class RunSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("3  Run")
        self._bench = bench
        sections = ("Run", "Instrument", "Camera", "Start", "Beam", "Algorithm", "Computer")
        self.forms = {name: bench.form(names_in(Settings, name)) for name in sections}
        folds = [Fold(name, form) for name, form in self.forms.items() if name != "Run"]
        self.advanced = Fold("Advanced", *folds)
        self.memory = Text()
        self.add(self.forms["Run"], self.memory, self.advanced)
        bench.changed.connect(self._update)
        self._update()

    def _update(self) -> None:
        session = self._bench.session
        if self._bench.runner.phase == "idle":
            need = describe_memory(session.scan, session.settings) if session.scan else ""
            self.memory.show_text(with_labels(need))
        reasons = unused_settings(session.settings)
        for form in self.forms.values():
            running = dict.fromkeys(
                form.widgets, "A run is under way. Stop it, change this, then Continue."
            )
            form.explain_disabled(reasons if self._bench.runner.phase == "idle" else running)
