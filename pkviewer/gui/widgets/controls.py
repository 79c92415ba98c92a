"""Buttons, sliders and dialogs, each with the options that every use of it would repeat."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QMenu,
    QPushButton,
    QSlider,
    QStyle,
    QStyleOptionToolButton,
    QToolButton,
    QWidget,
)

from pkviewer.errors import InputError
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets.messages import show_error, tooltip


def button(
    text: str, tip: str, action: Callable[[], object] | None = None, takes_return: bool = True
) -> QPushButton:
    """In a dialog, one that `takes_return` may also be pressed by Return in a field."""
    made = QPushButton(text, autoDefault=takes_return)
    made.setToolTip(tooltip(tip))
    if action:
        made.clicked.connect(action)
    return made


def menu_button(text: str, tip: str, actions: Mapping[str, Callable[[], object]]) -> QPushButton:
    made = button(text, tip, takes_return=False)
    made.setMenu(menu := QMenu(made))
    for title, action in actions.items():
        menu.addAction(title, action)
    return made


def slider(name: str, tip: str, low: int = 0, high: int = 0) -> QSlider:
    made = QSlider(Qt.Orientation.Horizontal)
    made.setRange(low, high)
    made.setPageStep(max(1, (high - low) // 10))
    made.setAccessibleName(name)
    made.setToolTip(tooltip(tip))
    return made


class Collapsible(QToolButton):
    """A heading that opens and closes a part of a form."""

    def __init__(self, tip: str, text: str = "") -> None:
        super().__init__()
        self.setText(text)
        self.setToolTip(tip)
        self.setCheckable(True)
        self.setAutoRaise(True)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setArrowType(Qt.ArrowType.RightArrow)
        self.toggled.connect(self._turn_arrow)

    def paintEvent(self, event: QPaintEvent) -> None:
        # Flat when open too. A style sheet would do that, but would not follow a change of theme.
        option = QStyleOptionToolButton()
        self.initStyleOption(option)
        option.state &= ~QStyle.StateFlag.State_On
        with QPainter(self) as painter:
            self.style().drawComplexControl(QStyle.ComplexControl.CC_ToolButton, option, painter, self)

    def _turn_arrow(self, is_open: bool) -> None:
        self.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)


class Dialog(QDialog):
    """It asks for one thing, and deletes itself when it closes. A subclass lays out `buttons`."""

    chosen = Signal(object)

    def __init__(self, parent: QWidget, title: str, accept_text: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.worker = Background(parent)  # it may outlast this dialog by a step
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.use = self.buttons.addButton(accept_text, QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)

    def choice(self) -> object:
        """An InputError is shown, and keeps the dialog open."""
        raise NotImplementedError

    def accept(self) -> None:
        try:
            choice = self.choice()
        except InputError as error:
            return show_error(self, error)
        super().accept()
        self.chosen.emit(choice)

    def done(self, result: int) -> None:
        self.worker.abandon()
        super().done(result)
