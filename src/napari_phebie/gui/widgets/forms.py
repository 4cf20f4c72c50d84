"""magicgui forms, made from a settings model."""

import html
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FileEdit, LineEdit, SpinBox
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFormLayout, QLabel, QLineEdit, QSizePolicy, QWidget

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings.fields import Description, Options
from napari_phebie.model.settings.text import from_text, to_text

_ATTENTION = "QLineEdit, QComboBox, QCheckBox { border: 1px solid #e3b617; }"


def tooltip(text: str) -> str:
    """Rich text, so that Qt wraps it, with the text itself escaped."""
    return f"<p>{html.escape(text)}</p>" if text else ""


def names_in(model: type[Options], section: str) -> tuple[str, ...]:
    """Those that are typed, not drawn."""
    return model.names(lambda setting: setting.section == section and not setting.drawn_on)


class Form(QWidget):
    """Shows `values` and reports edits to `change`, which raises `PhebieError` to refuse one."""

    def __init__(
        self,
        values: Options,
        names: Iterable[str],
        change: Callable[..., None],
        complain: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._change, self._complain, self._values = change, complain, values
        described = type(values).describe()
        self._fields = {name: described[name] for name in names}
        self.widgets: dict[str, Any] = {}
        self._refused: dict[str, str] = {}
        self._reasons: dict[str, str] = {}
        self._marked: set[str] = set()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(3)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for field in self._fields.values():
            self._add_row(field)
        self.show_values(values, everything=True)

    def show_values(self, values: Options, everything: bool = False) -> None:
        previous, self._values = self._values, values
        for name, widget in self.widgets.items():
            value = getattr(values, name)
            if value == getattr(previous, name) and not everything:
                continue  # Leave what is being typed, or was refused and needs correcting.
            self._refused.pop(name, None)
            editor = widget.line_edit if isinstance(widget, FileEdit) else widget
            with editor.changed.blocked(), widget.changed.blocked():
                editor.value = to_text(value) if isinstance(editor, LineEdit) else value

    def commit(self) -> None:
        """Take in text that is still being typed. Raises if any is invalid."""
        for name, widget in self.widgets.items():
            if widget.enabled and isinstance(widget, LineEdit | FileEdit):
                self._edited(name)
        if self._refused:
            raise PhebieError(next(iter(self._refused.values())))

    def show_unset(self, meanings: dict[str, str]) -> None:
        """Say in each of these typed fields what leaving it empty means."""
        for name in set(meanings) & set(self.widgets):
            self.widgets[name].native.setPlaceholderText(meanings[name])

    def highlight(self, names: Iterable[str]) -> None:
        """Mark the fields that need an answer."""
        wanted = {*names, *self._refused} & set(self.widgets)
        for name in wanted ^ self._marked:
            self.widgets[name].native.setStyleSheet(_ATTENTION if name in wanted else "")
        self._marked = wanted

    def explain_disabled(self, reasons: dict[str, str]) -> None:
        """Disable the fields that have a reason, and put it in their tooltips."""
        for name, widget in self.widgets.items():
            reason = reasons.get(name, "")
            if reason == self._reasons.get(name, ""):
                continue
            self._reasons[name] = reason
            if reason:
                self._refused.pop(name, None)
            text = tooltip(reason) + tooltip(self._fields[name].explanation)
            for part in filter(None, (widget.native, self._layout.labelForField(widget.native))):
                part.setEnabled(not reason)
                part.setToolTip(text)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Scrolling the dock must not change a value that passes under the pointer."""
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False

    def _add_row(self, field: Description) -> None:
        widget = self.widgets[field.name] = _widget_for(field)
        native, edited = widget.native, partial(self._edited, field.name)
        native.setToolTip(tooltip(field.explanation))
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        native.installEventFilter(self)
        if isinstance(widget, LineEdit | FileEdit):
            line: QLineEdit = (widget.line_edit if isinstance(widget, FileEdit) else widget).native
            line.setPlaceholderText(field.unset)
            line.editingFinished.connect(edited)
            if isinstance(widget, FileEdit):
                widget.choose_btn.text = "…"
                widget.choose_btn.changed.connect(lambda: edited())
        else:
            widget.changed.connect(lambda: edited())
        if isinstance(widget, CheckBox):
            self._layout.addRow(native)
        else:
            label = QLabel(field.label)
            label.setToolTip(native.toolTip())
            self._layout.addRow(label, native)

    def _edited(self, name: str) -> None:
        widget, field = self.widgets[name], self._fields[name]
        editor = widget.line_edit if isinstance(widget, FileEdit) else widget
        typed = isinstance(editor, LineEdit)
        was_refused = self._refused.pop(name, None)
        if typed and editor.value == to_text(getattr(self._values, name)) and not was_refused:
            return
        try:
            self._change(**{name: from_text(field, editor.value) if typed else editor.value})
        except PhebieError as error:
            self._refused[name] = str(error).replace(f"{name}:", f"{field.label}:")
            self._complain(self._refused[name])
        self.highlight(self._marked - {name})


def _widget_for(field: Description) -> Any:
    if field.optional and (field.kind is bool or (field.choices and field.ideal is not None)):
        options: list[tuple[str, Any]] = [(one, one) for one in field.choices] or [
            ("on", True),
            ("off", False),
        ]
        return ComboBox(choices=[(field.unset, None), *options])
    if field.kind is bool:
        return CheckBox(text=field.label)
    if field.choices:
        return ComboBox(choices=field.choices, nullable=field.optional)
    if field.kind is Path:
        return FileEdit(nullable=True)
    if field.kind is int and not field.optional:
        box = SpinBox(min=int(field.low or 0), max=min(int(field.high or 2**31), 2**31 - 1))
        box.native.setKeyboardTracking(False)
        return box
    return LineEdit()  # Unlike a spin box, it takes 1e-30, a pair, or nothing.
