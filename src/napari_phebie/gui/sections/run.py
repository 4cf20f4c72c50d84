"""Step 3: choose how to solve."""

from napari_phebie.gui.forms import names_in
from napari_phebie.gui.widgets import Fold, Section
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.applicability import unused_settings


class RunSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("3  Run")
        self._bench = bench
        self.forms = {
            name: bench.form(names_in(Settings, name))
            for name in ("Run", "Start", "Beam", "Algorithm", "Computer")
        }
        folds = [Fold(name, form) for name, form in self.forms.items() if name != "Run"]
        self.advanced = Fold("Advanced", *folds)
        self.add(self.forms["Run"], self.advanced)
        bench.changed.connect(self._update)
        self._update()

    def _update(self) -> None:
        reasons = unused_settings(self._bench.session.settings)
        for form in self.forms.values():
            running = dict.fromkeys(
                form.widgets, "A run is under way. Stop it, change this, then Continue."
            )
            form.explain_disabled(reasons if self._bench.runner.phase == "idle" else running)
