"""Errors and questions. All text is shown as it is, never as markup."""

import html
import re
from collections.abc import Iterable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from pkviewer.errors import InputError
from pkviewer.files import log

OUT_OF_MEMORY = "Memory ran out; scale the image down, crop it or use fewer patterns."
_PARAGRAPH = "<p style='margin: 4px 0 0'>"
_FINDINGS = re.compile(r"(Guessed|Assumed|Read from .+?): (.+)\.")


def show_error(parent: QWidget | None, error: BaseException) -> None:
    """One sentence for bad input. Anything else is logged, and has details to copy. It does not wait."""
    if isinstance(error, InputError | MemoryError):
        box = _box(
            parent, str(error) if isinstance(error, InputError) else OUT_OF_MEMORY, QMessageBox.Icon.Warning
        )
    else:
        details = log.details(error)
        box = _box(parent, f"An unexpected error occurred: {error!r}", QMessageBox.Icon.Critical)
        box.setInformativeText(f"Your runs are not affected. The details are also in {log.record(error)}.")
        box.setDetailedText(details)
        copy = box.addButton("&Copy details", QMessageBox.ButtonRole.ActionRole)
        copy.clicked.connect(lambda: QApplication.clipboard().setText(details))
    box.setEscapeButton(box.addButton(QMessageBox.StandardButton.Ok))
    _open(box)


def explain(parent: QWidget, error: BaseException) -> str:
    """Bad input's message, for a label to show. Any other error gets its dialog, and no text."""
    if isinstance(error, InputError):
        return str(error)
    show_error(parent, error)
    return ""


def inform(parent: QWidget | None, text: str) -> None:
    _open(_box(parent, text, QMessageBox.Icon.Information))


def ask(parent: QWidget | None, text: str, answers: Sequence[str], cancel: str = "Cancel") -> int | None:
    """Wait for one of the answers and return its index, or None for Cancel. Cancel is the default."""
    box = _box(parent, text, QMessageBox.Icon.Question)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers]
    box.setDefaultButton(box.addButton(cancel, QMessageBox.ButtonRole.RejectRole))
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next((index for index, button in enumerate(buttons) if button is clicked), None)


def tooltip(text: str) -> str:
    """A tooltip that wraps, and that shows users' text as text."""
    return f"<p>{html.escape(text)}</p>"


def note_list(notes: Iterable[str]) -> str:
    """Rich text. A note such as "Guessed: a; b." becomes a heading over a list."""
    blocks = []
    for note in notes:
        if found := _FINDINGS.fullmatch(note):
            phrases = map(html.escape, found[2].split("; "))
            items = "".join(f"<tr><td>•&nbsp;</td><td>{each}</td></tr>" for each in phrases)
            blocks.append(f"{_PARAGRAPH}{html.escape(found[1])}:</p><table cellspacing=0>{items}</table>")
        else:
            blocks.append(f"{_PARAGRAPH}{html.escape(note)}</p>")
    return "".join(blocks)


def _box(parent: QWidget | None, text: str, icon: QMessageBox.Icon) -> QMessageBox:
    box = QMessageBox(icon, "pkviewer", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return box


def _open(box: QMessageBox) -> None:
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
