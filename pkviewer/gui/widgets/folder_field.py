"""A folder's name, typed or browsed for."""

from PySide6.QtWidgets import QFormLayout, QLineEdit, QToolButton

from pkviewer.gui.widgets import file_dialogs, layouts, theme
from pkviewer.gui.widgets.messages import tooltip


class FolderField(QLineEdit):
    def __init__(self, text: str, tip: str) -> None:
        super().__init__(text, placeholderText="a folder for the results")
        self.setToolTip(tooltip(tip))

    def add_to(self, form: QFormLayout, label: str) -> None:
        browse = QToolButton()
        browse.setText("…")
        browse.setAccessibleName("Choose the folder")
        browse.setToolTip("Choose the folder")
        browse.clicked.connect(self._browse)
        form.addRow(theme.buddy_label(label, self), layouts.row(self, browse))

    def _browse(self) -> None:
        if folder := file_dialogs.choose_folder(self, "Folder for the results"):
            self.setText(str(folder))
