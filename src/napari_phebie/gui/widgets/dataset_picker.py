"""A file's arrays as a tree, in which to pick the frames and the motors."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from napari_phebie.gui.widgets.controls import Button, Text, row, stack
from napari_phebie.io.formats.generic import Choice, could_be_frames, could_be_motor
from napari_phebie.io.trees import Entry

_ROLES = dict(zip(Choice._fields, ("Frames", "X motor", "Y motor"), strict=True))


class DatasetPicker(QDialog):
    def __init__(
        self,
        parent: QWidget,
        title: str,
        entries: list[Entry],
        choice: Choice,
        load: Callable[[Choice], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.choice = choice
        self._entries = {
            entry.name: entry
            for entry in entries
            if could_be_frames(entry) or could_be_motor(entry)
        }
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Array", "Shape", "Used as"])
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.items: dict[str, QTreeWidgetItem] = {}
        for name, entry in self._entries.items():
            item = self._item_for(name)
            item.setText(1, " × ".join(map(str, entry.shape)))
            item.setData(0, Qt.ItemDataRole.UserRole, name)
        self.use = {
            field: Button(
                f"Use as {role}",
                f"Take the selected array for the {role}.",
                partial(self._use, field),
            )
            for field, role in _ROLES.items()
        }
        self.load = Button("Load", "Read the scan from these arrays.", self.accept)
        self.load.setDefault(True)
        about = Text(
            "The likely arrays are marked. For a table that holds both motors, choose it as X "
            "and as Y."
        )
        stack(
            self, about, self.tree, row(*self.use.values(), self.load)
        ).layout().setContentsMargins(8, 8, 8, 8)
        self.tree.currentItemChanged.connect(self._update)
        self.accepted.connect(lambda: load(self.choice))
        self.resize(620, 420)
        for name in filter(None, reversed(choice)):
            if name in self.items:
                self.tree.setCurrentItem(self.items[name])
                self.tree.scrollToItem(self.items[name])
        self._update()

    def _item_for(self, name: str) -> QTreeWidgetItem:
        if name not in self.items:
            group, _, leaf = name.rpartition("/")
            self.items[name] = QTreeWidgetItem(
                self._item_for(group) if group else self.tree, [leaf]
            )
        return self.items[name]

    def _selected(self) -> Entry | None:
        item = self.tree.currentItem()
        return self._entries.get(item.data(0, Qt.ItemDataRole.UserRole)) if item else None

    def _use(self, field: str) -> None:
        if entry := self._selected():
            choice = self.choice._replace(**{field: entry.name})
            self.choice = (
                choice._replace(y_dataset=None) if choice.x_dataset == choice.y_dataset else choice
            )
            self._update()

    def _update(self) -> None:
        roles = {
            name: role for name, role in zip(self.choice, _ROLES.values(), strict=True) if name
        }
        for name in self._entries:
            self.items[name].setText(2, roles.get(name, ""))
        entry = self._selected()
        for field, button in self.use.items():
            fits = entry is not None and (
                could_be_frames if field == "frames_dataset" else could_be_motor
            )(entry)
            button.disable_because("" if fits else "Select an array of the right shape.")
        self.load.disable_because("" if self.choice.frames_dataset else "Choose the frames first.")
