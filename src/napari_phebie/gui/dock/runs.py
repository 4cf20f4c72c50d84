"""The list of runs, and the slider through one run's snapshots."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QModelIndex, Qt
from qtpy.QtWidgets import (
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QSlider,
    QStyledItemDelegate,
)

from napari_phebie.gui.state.run_list import KeptRun
from napari_phebie.gui.widgets.controls import Button, Fold, MenuButton, row
from napari_phebie.gui.widgets.forms import tooltip
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.settings.text import describe_changes
from napari_phebie.report.pictures import Picture
from napari_phebie.report.two_runs import differences, side_by_side

_THEN = " · "


class _NameEditor(QStyledItemDelegate):
    """Of an item's text, only the run's name is edited."""

    def setEditorData(self, editor: QLineEdit, index: QModelIndex) -> None:  # noqa: N802
        editor.setText(index.data(Qt.ItemDataRole.UserRole))


class RunsFold(Fold):
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._runs = bench, bench.session.runs
        self.list = QListWidget()
        self.list.setFixedHeight(160)
        self.list.setItemDelegate(_NameEditor(self.list))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        hint = "Click a run to show it; Continue then carries on from it."
        self.list.setToolTip(tooltip(f"{hint} Tick it to overlay its curve."))
        hint = "Give the selected run a name."
        self.rename = Button("Rename", hint, lambda: self.list.editItem(self.list.currentItem()))
        self.delete = Button(
            "Delete",
            "Take the selected run off the list. Recover still offers it, if it was never saved.",
            self._delete,
        )
        hint = "Show the selected run beside another, with their difference."
        self.compare = MenuButton("Compare with", hint, self._others)
        self.slider, self._iteration = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.slider.setToolTip(tooltip("Look back at earlier iterations of the selected run."))
        looking_back = row(self.slider, self._iteration)
        super().__init__(
            "Runs", self.list, row(self.compare, self.rename, self.delete), looking_back
        )
        self.list.currentRowChanged.connect(self._choose)
        self.list.itemChanged.connect(self._edit)
        self.slider.valueChanged.connect(self._scrub)
        self._runs.changed.connect(self._list)
        bench.changed.connect(self._update)
        self._list()

    def _list(self) -> None:
        """Items are reused, since this may be called from the list's own signals."""
        entries, selected = self._runs.entries, self._runs.selected
        self.list.blockSignals(True)
        while self.list.count() > len(entries):
            self.list.takeItem(0)
        for index, entry in enumerate(entries):
            item = self.list.item(index) or QListWidgetItem(self.list)
            item.setText(f"{entry.name}{_THEN}{entry.description}")
            item.setData(Qt.ItemDataRole.UserRole, entry.name)
            flags = Qt.ItemFlag
            item.setFlags(item.flags() | flags.ItemIsEditable | flags.ItemIsUserCheckable)
            item.setCheckState(Qt.CheckState.Checked if entry.overlaid else Qt.CheckState.Unchecked)
            changes = describe_changes(entry.result.settings)
            item.setToolTip(tooltip(entry.result.outcome) + tooltip(changes))
        self.list.blockSignals(False)
        self._highlight()
        last = len(self._earlier(selected))
        self.slider.blockSignals(True)
        self.slider.setMaximum(last)
        self.slider.setValue(last)
        self.slider.blockSignals(False)
        self._iteration.setText(f"Iteration {selected.result.iterations}" if selected else "")
        self._update()

    def _highlight(self) -> None:
        selected = self._runs.selected
        self.list.blockSignals(True)
        self.list.setCurrentRow(self._runs.entries.index(selected) if selected else -1)
        self.list.blockSignals(False)

    def _update(self) -> None:
        busy, selected = self._bench.why_busy, self._runs.selected
        if not busy:  # A click on a run whose scan then did not load has selected nothing.
            self._highlight()
        self.list.setEnabled(not busy)
        self.slider.setEnabled(not busy and self.slider.maximum() > 0)
        alone = "" if selected and len(self._runs.entries) > 1 else "Make or open two runs first."
        self.compare.disable_because(busy or alone)
        for button in (self.rename, self.delete):
            button.disable_because(busy or ("" if selected else "Select a run first."))

    def _others(self) -> list[tuple[str, Callable[[], None]]]:
        others = (one for one in self._runs.entries if one is not self._runs.selected)
        return [(one.name, partial(self._compare, one)) for one in others]

    def _compare(self, first: KeptRun) -> None:
        bench, second = self._bench, self._runs.selected
        assert second is not None

        def show(made: tuple[dict[str, Picture], float]) -> None:
            names = f"A is {first.name}, and B is {second.name}. They differ by {made[1]:.1%} RMS."
            changes = "; ".join(differences(first.result.settings, second.result.settings))
            bench.two_runs_view.show_runs(first, made[0], f"{names} {changes}")
            bench.session.say(f"{names} From A to B: {changes or 'no setting differs'}.")

        bench.start_task(lambda _: side_by_side(first.result, second.result), show)

    def _choose(self, index: int) -> None:
        if index >= 0 and self._runs.entries[index] is not self._runs.selected:
            self._bench.loader.show_run(self._runs.entries[index])

    def _edit(self, item: QListWidgetItem) -> None:
        entry = self._runs.entries[self.list.row(item)]
        entry.name = item.text().removesuffix(_THEN + entry.description).strip() or entry.name
        entry.overlaid = item.checkState() == Qt.CheckState.Checked
        self._runs.changed.emit()
        if self._bench.session.snapshot is not None:  # The slider is back at the end.
            self._bench.session.look_back(None)

    def _delete(self) -> None:
        if self._runs.selected:
            self._runs.delete(self._runs.selected)
            self._bench.session.show(None)
            self._bench.recovery.look()

    def _earlier(self, entry: KeptRun | None) -> list[int]:
        if entry is None:
            return []
        return [done for done in entry.snapshots.by_iteration if done < entry.result.iterations]

    def _scrub(self, index: int) -> None:
        if entry := self._runs.selected:
            iteration = [*self._earlier(entry), entry.result.iterations][index]
            self._iteration.setText(f"Iteration {iteration}")
            last = index == self.slider.maximum()
            self._bench.session.look_back(None if last else entry.snapshots.by_iteration[iteration])
