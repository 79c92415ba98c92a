"""Fields for the settings that are files, lists or pairs."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QMenu, QToolButton, QWidget

from pkviewer.experiments.notation import WrittenSpec
from pkviewer.files.listing import INPUT_SUFFIXES
from pkviewer.gui.widgets import file_dialogs, layouts
from pkviewer.gui.widgets.messages import tooltip


class WrittenField(QWidget):
    changed = Signal()

    def __init__(self, spec: WrittenSpec) -> None:
        super().__init__()
        self._spec = spec
        self.edit = QLineEdit(placeholderText=spec.unset or "")
        self.edit.setAccessibleName(spec.label)
        self.edit.setAcceptDrops(False)  # the dialog takes dropped files
        self.edit.editingFinished.connect(self.changed)
        self.setFocusProxy(self.edit)
        self.takes_files = spec.notation.is_file
        layouts.row(self.edit, *[self._browse_button()] if self.takes_files else [], on=self, spacing=3)

    def value(self) -> Any:
        return self._spec.checked(self._spec.label, self.edit.text())

    def set_value(self, value: Any) -> None:
        self.edit.setText(self._spec.text(value))

    def _use(self, path: Path | None) -> None:
        if path is not None:
            self.set_value(str(path))
            self.changed.emit()

    def _browse_button(self) -> QToolButton:
        button = QToolButton()
        button.setText("Browse")
        button.setAccessibleName(f"Browse for {self._spec.label.lower()}")
        button.setToolTip(tooltip("Choose a file, or a folder with a picture for each frame"))
        menu = QMenu(button)
        menu.addAction("&File…", self._choose_file)
        menu.addAction("F&older…", self._choose_folder)
        button.setMenu(menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return button

    def _choose_file(self) -> None:
        kinds = [file_dialogs.name_filter("Pictures and arrays", sorted(INPUT_SUFFIXES))]
        self._use(file_dialogs.choose_file(self, self._spec.label, kinds))

    def _choose_folder(self) -> None:
        self._use(file_dialogs.choose_folder(self, self._spec.label))
