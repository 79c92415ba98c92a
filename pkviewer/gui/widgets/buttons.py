"""A push button with its tip and its action."""

from collections.abc import Callable

from PySide6.QtWidgets import QPushButton

from pkviewer.gui.widgets.messages import tooltip


def button(
    text: str, tip: str, action: Callable[[], object] | None = None, takes_return: bool = True
) -> QPushButton:
    """In a dialog, one that `takes_return` may also be pressed by Return in a field."""
    made = QPushButton(text, autoDefault=takes_return)
    made.setToolTip(tooltip(tip))
    if action:
        made.clicked.connect(action)
    return made
