"""What to run, how, and where to put it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.engine.threads import usable_cores
from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.gui.batch.inputs import InputList
from pkviewer.gui.batch.sweep import SweepBox
from pkviewer.gui.widgets import layouts
from pkviewer.gui.widgets.fields import CountField
from pkviewer.gui.widgets.folder_field import FolderField
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.jobs.batch.settings import WORKERS, Batch, Recipe, sweep
from pkviewer.settings import Spec

_SUGGESTED_FOLDER = "pkviewer-results"
_MAPS = {".tif": "TIFF", ".csv": "Profile", ".pdf": "Figure"}
_SHRINK = Spec(
    "Scale down",
    "Average blocks of this side in every image. 1 keeps them as they are.",
    int,
    low=1,
    high=1000,
)


class BatchForm(QWidget):
    changed = Signal()
    """The jobs have changed, not merely where they run."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs, self.sweep = InputList(), SweepBox()
        self.select = QLineEdit(placeholderText="only for stacks and containers")
        self.select.setToolTip(tooltip("The plane (from 1) or the variable to take from every file."))
        self.shrink, self.workers = CountField(_SHRINK), CountField(WORKERS)
        self.workers.set_value(usable_cores())
        self.scheduler = QLineEdit(placeholderText="none: this computer")
        self.scheduler.setToolTip(
            tooltip(
                "To run on a cluster: the address of a Dask scheduler that you trust, as tcp://HOST:PORT."
            )
        )
        self.folder = FolderField("", "Where the results go. Jobs that it holds already are not run again.")
        self.maps = {suffix: QCheckBox(title) for suffix, title in _MAPS.items()}
        for box in self.maps.values():
            box.setToolTip(tooltip("Beside each result, write its map as it is set in the Measure tab."))
            box.toggled.connect(self.changed)
        self._lay_out()
        self.scheduler.textChanged.connect(lambda text: self.workers.setEnabled(not text.strip()))
        self.inputs.changed.connect(self._suggest_folder)
        for signal in (self.inputs.changed, self.sweep.changed, self.shrink.changed):
            signal.connect(self.changed)
        for field in (self.select, self.folder):
            field.textChanged.connect(self.changed)

    def _lay_out(self) -> None:
        form = QFormLayout()
        form.addRow("Se&lect", self.select)
        form.addRow("Sc&ale down", self.shrink)
        form.addRow("&Workers", self.workers)
        form.addRow("Sched&uler", self.scheduler)
        form.addRow("Maps", layouts.row(*self.maps.values(), None))
        self.folder.add_to(form, "&Output")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.inputs, 1)
        layout.addWidget(self.sweep)
        layout.addLayout(form)

    def batch(self, current: Recipe, current_map: Callable[[], MapSettings]) -> Batch:
        """Or an InputError that says what is missing."""
        self.sweep.show_current(current)
        if not (inputs := self.inputs.value()):
            raise InputError(
                "Add files or folders, or drop them here. They run with the main window's settings."
            )
        if not (folder := self.folder.text().strip()):
            raise InputError("There is no output folder; choose one.")
        recipes = sweep(current.simulation.to_dict(), current.solver.to_dict(), self.sweep.value())
        select = self.select.text().strip() or None
        batch = Batch(inputs, Path(folder).expanduser(), recipes, select, shrink=self.shrink.value())
        maps = tuple(suffix for suffix, box in self.maps.items() if box.isChecked())
        return replace(batch, maps=maps, map_settings=current_map()) if maps else batch

    def venue(self) -> tuple[int, str | None]:
        """The most workers, and the scheduler."""
        return self.workers.value(), self.scheduler.text().strip() or None

    def _suggest_folder(self) -> None:
        paths = [Path(name) for name in self.inputs.value() if Request(name).sample is None]
        if paths and not self.folder.text():
            self.folder.setText(str((paths[0] if paths[0].is_dir() else paths[0].parent) / _SUGGESTED_FOLDER))
