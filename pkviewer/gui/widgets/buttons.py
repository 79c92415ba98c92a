"""A push button with its tip and its action."""

from collections.abc import Callable

from PySide6.QtWidgets import QPushButton

from pkviewer.gui.widgets.messages import tooltip


def button(text: str, tip: str, action: Callable[[], None]) -> QPushButton:
    """Return presses it, as well as Space."""
    made = QPushButton(text, autoDefault=True)
    made.setToolTip(tooltip(tip))
    made.clicked.connect(action)
    return made
