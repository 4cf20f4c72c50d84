"""Everything that a file in an unknown layout needs, asked at once."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from napari_phebie.gui.widgets.controls import Button, Text, row, stack
from napari_phebie.gui.widgets.forms import Form
from napari_phebie.io.guessing import Choice, could_be_frames, could_be_motor
from napari_phebie.io.trees import Entry
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import Settings

_ROLES = dict(zip(Choice._fields, ("Frames", "X motor", "Y motor"), strict=True))


class DatasetPicker(QDialog):
    def __init__(
        self,
        parent: QWidget,
        title: str,
        entries: list[Entry],
        settings: Settings,
        lacking: tuple[str, ...],
        load: Callable[[Settings], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self._settings, self._load = settings, load
        self.choice = choice = Choice(**settings.pick(Choice._fields))
        self.complaint = Text()
        self.form = Form(settings, lacking, self._change, self.complaint.show_text)
        self.form.show_unset(
            {name: "not in the file" for name in lacking if name != "position_unit"}
        )
        self._entries = {e.name: e for e in entries if could_be_frames(e) or could_be_motor(e)}
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Array", "Shape", "Used as"])
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.items: dict[str, QTreeWidgetItem] = {}
        for name, entry in self._entries.items():
            item = self._item_for(name)
            item.setText(1, " × ".join(map(str, entry.shape)))
            item.setData(0, Qt.ItemDataRole.UserRole, name)
        self.use = {}
        for field, role in _ROLES.items():
            hint = f"Take the selected array for the {role}."
            self.use[field] = Button(f"Use as {role}", hint, partial(self._use, field))
            self.use[field].setAutoDefault(False)
        self.load = Button("Load", "Read the scan from these arrays.", self._finish)
        self.load.setDefault(True)
        about = Text(
            "The likely arrays are marked. For a table that holds both motors, choose it as X "
            "and as Y."
        )
        stack(self, about, self.tree, row(*self.use.values()), self.form, self.complaint, self.load)
        self.layout().setContentsMargins(8, 8, 8, 8)
        self.tree.currentItemChanged.connect(self._update)
        self.resize(620, 480)
        for name in filter(None, reversed(choice)):
            if name in self.items:
                self.tree.setCurrentItem(self.items[name])
                self.tree.scrollToItem(self.items[name])
        self._update()
        if lacking:
            self.form.widgets[lacking[0]].native.setFocus()

    def _change(self, **values: object) -> None:
        self._settings = self._settings.replace(**values)
        self.form.show_values(self._settings)

    def _finish(self) -> None:
        try:
            self.form.commit()
        except PhebieError as error:
            self.complaint.show_text(str(error))
        else:
            self.accept()
            self._load(self._settings.replace(**self.choice._asdict()))

    def _item_for(self, name: str) -> QTreeWidgetItem:
        if name not in self.items:
            group, _, leaf = name.rpartition("/")
            parent = self._item_for(group) if group else self.tree
            self.items[name] = QTreeWidgetItem(parent, [leaf])
        return self.items[name]

    def _selected(self) -> Entry | None:
        item = self.tree.currentItem()
        return self._entries.get(item.data(0, Qt.ItemDataRole.UserRole)) if item else None

    def _use(self, field: str) -> None:
        if entry := self._selected():
            choice = self.choice._replace(**{field: entry.name})
            one_table = choice.x_dataset == choice.y_dataset
            self.choice = choice._replace(y_dataset=None) if one_table else choice
            self._update()

    def _update(self) -> None:
        roles = dict(zip(self.choice, _ROLES.values(), strict=True))
        for name in self._entries:
            self.items[name].setText(2, roles.get(name, ""))
        entry = self._selected()
        for field, button in self.use.items():
            could_be = could_be_frames if field == "frames_dataset" else could_be_motor
            fits = entry is not None and could_be(entry)
            button.disable_because("" if fits else "Select an array of the right shape.")
        self.load.disable_because("" if self.choice.frames_dataset else "Choose the frames first.")
