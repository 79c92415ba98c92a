"""What to run, how, and where to put it."""

import contextlib
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFormLayout, QGroupBox, QLineEdit, QListWidget, QListWidgetItem, QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.gui.state import preferences
from pkviewer.gui.widgets import file_dialogs, layouts
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.fields import CheckBoxes, CountField, ListField
from pkviewer.gui.widgets.job_window import JobForm
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.settings_form import form_layout
from pkviewer.jobs.batch.inputs import SUFFIXES
from pkviewer.jobs.batch.job import text_of
from pkviewer.jobs.batch.settings import SHRINK, SPECS, Batch, Recipe, sweep
from pkviewer.solvers.settings import METHOD_TITLES

_SUGGESTED_FOLDER = "pkviewer-results"
_MAPS = {".tif": "TIFF", ".csv": "Profile", ".pdf": "Figure"}
_LISTS = {
    "patterns": ("Patter&ns", "4 6 8"),
    "noise": ("No&ise", "0 0.001 0.01"),
    "photons": ("P&hotons", "100 1e4"),
    "seed": ("S&eeds", "0 1 2"),
}


class InputList(QWidget):
    """The files and folders to reconstruct."""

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
            "Add fol&der…", "Add a folder's files, without its subfolders.", self.choose_folder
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
        layouts.column("Inputs", self.list, buttons, on=self)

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
        if paths := file_dialogs.choose_files(self, "Add files", "Images and experiments", SUFFIXES):
            self.add(paths)

    def choose_folder(self) -> None:
        if folder := file_dialogs.choose_folder(self, "Add a folder to the batch"):
            self.add([folder])

    def _remove(self) -> None:
        for row in sorted((index.row() for index in self.list.selectedIndexes()), reverse=True):
            self.list.takeItem(row)
        self.changed.emit()


class BatchForm(JobForm):
    changed = Signal()
    """The jobs have changed, not merely where they run."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs, self.shrink = InputList(), CountField(SHRINK)
        tip = "Run each input with {}. With none ticked, the main window's method runs."
        self.methods = CheckBoxes(
            METHOD_TITLES, {name: tip.format(each) for name, each in METHOD_TITLES.items()}
        )
        self.lists = {name: ListField(SPECS[name], example) for name, (_, example) in _LISTS.items()}
        self.select = QLineEdit(placeholderText="only for stacks and containers")
        self.select.setToolTip(tooltip("The plane (from 1) or the variable to take from every file."))
        tip = "Beside each result, write its map as it is set in the Measure tab."
        self.maps = CheckBoxes(_MAPS, dict.fromkeys(_MAPS, tip), len(_MAPS))
        self._texts = {"select": self.select, "folder": self.folder, **self.lists}
        self._lay_out()
        self._restore(preferences.recall("batch", dict[str, Any]()))
        self.inputs.changed.connect(self._suggest_folder)
        for field in (self.inputs, self.methods, self.shrink, self.maps):
            field.changed.connect(self.changed)
        for edit in self._texts.values():
            edit.textChanged.connect(self.changed)

    def remember(self) -> None:
        """For the next start. Where the jobs run is left out, so that none goes to a cluster unasked."""
        contents: dict[str, Any] = {name: edit.text() for name, edit in self._texts.items()}
        contents |= {name: getattr(self, name).value() for name in ("inputs", "methods", "maps", "shrink")}
        preferences.remember(batch=contents)

    def _restore(self, contents: dict[str, Any]) -> None:
        with contextlib.suppress(KeyError, TypeError, OverflowError):  # nothing is stored, or it is damaged
            for name in ("inputs", "methods", "maps", "shrink"):
                getattr(self, name).set_value(contents[name])
            for name, edit in self._texts.items():
                edit.setText(contents[name])

    def _lay_out(self) -> None:
        box = QGroupBox("Sweep")
        box.setToolTip(tooltip("Each input is run with every combination. Leave it empty for no sweep."))
        swept = QFormLayout(box)
        swept.addRow(self.methods)
        for name, (label, _) in _LISTS.items():
            swept.addRow(label, self.lists[name])
        form = form_layout(rest := QWidget())
        form.addRow("Sele&ct", self.select)
        form.addRow("Sc&ale down", self.shrink)
        form.addRow("Maps", self.maps)
        self._add_last_rows(form)
        layouts.column((self.inputs, 1), box, rest, on=self)

    def batch(self, current: Recipe, current_map: Callable[[], MapSettings]) -> Batch:
        """Or an InputError that says what is missing."""
        for name, field in self.lists.items():
            field.setPlaceholderText(f"current: {text_of(name, current.value(name)) or SPECS[name].unset}")
        if not (inputs := self.inputs.value()):
            raise InputError(
                "Add files or folders, or drop them here. They run with the main window's settings."
            )
        lists = {"method": self.methods.value(), **{name: each.value() for name, each in self.lists.items()}}
        swept = {name: values for name, values in lists.items() if values}
        recipes = sweep(current.simulation.to_dict(), current.solver.to_dict(), swept)
        select = self.select.text().strip() or None
        batch = Batch(inputs, self.destination(), recipes, select, shrink=self.shrink.value())
        maps = self.maps.value()
        return replace(batch, maps=maps, map_settings=current_map()) if maps else batch

    def _suggest_folder(self) -> None:
        paths = [Path(name) for name in self.inputs.value() if Request(name).sample is None]
        if paths and not self.folder.text():
            self.folder.setText(str((paths[0] if paths[0].is_dir() else paths[0].parent) / _SUGGESTED_FOLDER))
