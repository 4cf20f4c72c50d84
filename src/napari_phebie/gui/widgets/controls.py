"""Small pieces that the sections share."""

from collections.abc import Callable, Iterable
from pathlib import Path

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_phebie.gui.widgets.forms import tooltip


class Button(QPushButton):
    """A button that says why, whenever it is disabled."""

    def __init__(self, text: str, explanation: str, action: Callable[[], object]) -> None:
        super().__init__(text)
        self._explanation, self._reason = explanation, ""
        self.setToolTip(tooltip(explanation))
        self.clicked.connect(lambda: action())

    def disable_because(self, reason: str) -> None:
        """No reason enables it."""
        if reason != self._reason:
            self._reason = reason
            self.clearFocus()  # Or Qt would pass the focus on, and scroll to wherever it went.
            self.setEnabled(not reason)
            self.setToolTip(tooltip(reason or self._explanation))


class Text(QLabel):
    """Wrapped plain text: a file's name is never read as markup."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setMinimumWidth(1)  # A long path must not widen the dock.
        self.show_text(text)

    def show_text(self, text: str) -> None:
        self.setText(text)
        self.setHidden(not text)


class Fold(QCollapsible):
    def __init__(self, title: str, *parts: QWidget) -> None:
        super().__init__(title)
        self.toggleButton().setIconSize(QSize(0, 0))
        self._title = title
        self.setDuration(0)
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.content().layout().setContentsMargins(8, 2, 0, 4)
        self.toggleButton().setStyleSheet(
            "text-align: left; border: none; background: none; padding: 2px;"
        )
        for part in parts:
            self.addWidget(part)
        self.toggled.connect(self._fit_content)
        self._fit_content(False)

    def _fit_content(self, expanded: bool) -> None:
        """superqt fixes the height when it opens, which would cut off content that then grows."""
        self._animation.stop()
        self.setText(f"{'▾' if expanded else '▸'} {self._title}")  # As text, it follows the theme.
        self.content().setMaximumHeight(16_000_000)
        self.content().setVisible(expanded)


def row(*parts: QWidget) -> QWidget:
    return _filled(QWidget(), QHBoxLayout, parts)


def stack(holder: QWidget, *parts: QWidget) -> QWidget:
    """Lay `parts` out in `holder`, from top to bottom."""
    return _filled(holder, QVBoxLayout, parts)


def _filled(holder: QWidget, kind: type[QBoxLayout], parts: tuple[QWidget, ...]) -> QWidget:
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return holder


def scrolling(*parts: QWidget) -> QScrollArea:
    """A column that scrolls up and down, and is never cut off at the side."""
    content = stack(QWidget(), *parts)
    content.layout().addStretch()
    content.layout().setContentsMargins(0, 0, 4, 0)
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    bar = area.verticalScrollBar().sizeHint().width()
    area.setMinimumWidth(content.minimumSizeHint().width() + bar + 16)
    return area


class Section(QWidget):
    """One numbered step of the job."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 4)
        self._layout.setSpacing(4)
        heading = QLabel(title)
        heading.setStyleSheet("font-weight: bold;")
        heading.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.add(heading)

    def add(self, *parts: QWidget) -> None:
        for part in parts:
            self._layout.addWidget(part)


class MenuButton(Button):
    """Its menu is made from `actions` each time that it opens."""

    def __init__(
        self,
        text: str,
        explanation: str,
        actions: Callable[[], Iterable[tuple[str, Callable[[], object]]]],
    ) -> None:
        super().__init__(text, explanation, lambda: None)
        self._actions = actions
        self.setMenu(QMenu(self))
        self.menu().aboutToShow.connect(self.list_actions)
        self.list_actions()

    def list_actions(self) -> None:
        self.menu().clear()
        for title, action in self._actions():
            entry = self.menu().addAction(title.replace("&", "&&"))  # One would mark a shortcut.
            entry.triggered.connect(lambda _=False, action=action: action())


def ask_for_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def ask_to_open(
    parent: QWidget, title: str, folder: Path, filters: str = "All files (*)"
) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(folder), filters)
    return Path(name) if name else None


def ask_to_open_several(parent: QWidget, title: str, folder: Path) -> list[Path]:
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent, title, str(folder))[0]]


def ask_to_save(
    parent: QWidget, title: str, suggestion: Path, endings: tuple[str, ...] = ()
) -> Path | None:
    filters = " ".join(f"*{one}" for one in endings or [suggestion.suffix]) + ";;All files (*)"
    name, _ = QFileDialog.getSaveFileName(parent, title, str(suggestion), filters)
    if not name:
        return None
    # An ending is added only where that cannot replace a file the dialog never asked about.
    completed = Path(name + suggestion.suffix)
    return Path(name) if Path(name).suffix or completed.exists() else completed
