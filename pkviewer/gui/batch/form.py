"""What to run, how, and where to put it."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QFormLayout,
    QGroupBox,
    QLineEdit,
    QWidget,
)

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.gui.batch.inputs import InputList
from pkviewer.gui.state import preferences
from pkviewer.gui.widgets import layouts
from pkviewer.gui.widgets.fields import CountField, ListField, Ticks
from pkviewer.gui.widgets.job_window import JobForm
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.settings_form import form_layout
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


class BatchForm(JobForm):
    changed = Signal()
    """The jobs have changed, not merely where they run."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs, self.shrink = InputList(), CountField(SHRINK)
        tip = "Run each input with {}. With none ticked, the main window's method runs."
        self.methods = Ticks(METHOD_TITLES, {name: tip.format(each) for name, each in METHOD_TITLES.items()})
        self.lists = {name: ListField(SPECS[name], example) for name, (_, example) in _LISTS.items()}
        self.select = QLineEdit(placeholderText="only for stacks and containers")
        self.select.setToolTip(tooltip("The plane (from 1) or the variable to take from every file."))
        tip = "Beside each result, write its map as it is set in the Measure tab."
        self.maps = Ticks(_MAPS, dict.fromkeys(_MAPS, tip), len(_MAPS))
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
        form.addRow("Se&lect", self.select)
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
