"""The list of files and folders to reconstruct."""

import os
from collections.abc import Iterable

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from pkviewer.gui.widgets import file_dialogs, layouts
from pkviewer.gui.widgets.buttons import button
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.theme import plain_label
from pkviewer.jobs.batch.inputs import SUFFIXES


class InputList(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.list = QListWidget()
        self.list.setAccessibleName("Inputs")
        self.list.setToolTip(tooltip("Images, experiment files and folders of them. You can drop them here."))
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.list.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMinimumHeight(60)
        self.files_button = button("Add &files…", "Add images or experiment files.", self.choose_files)
        self.folder_button = button(
            "Add fol&der…",
            "Add the images and experiments in a folder, not in its subfolders.",
            self.choose_folder,
        )
        self.remove_button = button("Remo&ve", "Take the selection off the list (Delete).", self._remove)
        self.remove_button.setEnabled(False)
        self.list.itemSelectionChanged.connect(
            lambda: self.remove_button.setEnabled(bool(self.list.selectedItems()))
        )
        delete = QShortcut(QKeySequence.StandardKey.Delete, self.list)
        delete.setContext(Qt.ShortcutContext.WidgetShortcut)
        delete.activated.connect(self._remove)
        buttons = layouts.row(self.files_button, self.folder_button, self.remove_button)
        layouts.column(plain_label("Inputs"), self.list, buttons, on=self)

    def value(self) -> tuple[str, ...]:
        return tuple(self.list.item(row).text() for row in range(self.list.count()))

    def set_value(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        self.list.clear()
        self.add(paths)

    def add(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        present = set(self.value())
        for name in dict.fromkeys(os.fspath(path) for path in paths):
            if name not in present:
                QListWidgetItem(name, self.list).setToolTip(tooltip(name))
        self.changed.emit()

    def choose_files(self) -> None:
        kinds = file_dialogs.name_filter("Images and experiments", sorted(SUFFIXES))
        if paths := file_dialogs.choose_files(self, "Add files to the batch", [kinds]):
            self.add(paths)

    def choose_folder(self) -> None:
        if folder := file_dialogs.choose_folder(self, "Add a folder to the batch"):
            self.add([folder])

    def _remove(self) -> None:
        for row in sorted((index.row() for index in self.list.selectedIndexes()), reverse=True):
            self.list.takeItem(row)
        self.changed.emit()
