"""Opening things: the dialog, recent files, and the questions that a file or a crash can raise."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QInputDialog, QMenu, QWidget

from pkviewer.errors import ChoiceNeeded, InputError, TooLarge
from pkviewer.files import listing
from pkviewer.files.request import SAMPLE_PREFIX, Request
from pkviewer.folders import state_folder
from pkviewer.gui.panels.crop_dialog import CropDialog
from pkviewer.gui.panels.side_panel import SidePanel
from pkviewer.gui.state import imports, preferences
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.state.writer import wait_while
from pkviewer.gui.widgets import file_dialogs, messages
from pkviewer.samples import SAMPLES, simulation_of
from pkviewer.solvers.settings import SolverSettings

FIRST_SAMPLE = Request(f"{SAMPLE_PREFIX}galaxy")
_MOST_RECENT = 20


class Opening(QObject):
    tab_wanted = Signal(str)
    series_wanted = Signal(bool)
    """For the subject, which is its first time point; with whether to start it."""
    stack_wanted = Signal(object)

    def __init__(self, window: QWidget, session: Session, panel: SidePanel) -> None:
        super().__init__(window)
        self._window, self._session, self._panel = window, session, panel
        self._tab_after_run = ""
        panel.edit.clicked.connect(lambda: self.import_measurements())
        self._was_measured = False
        self._last_saved = [name for name in _names("saved") if os.path.isfile(name)]  # noqa: PTH113
        self._reopening: Request | None = None
        panel.offer_reopening(self._last_saved)
        panel.reopen.clicked.connect(self.reopen_saved)
        panel.crop.clicked.connect(self.crop)
        session.saved.connect(self._note_saved)
        session.finished.connect(self._on_finished)
        session.opened.connect(self._remember)
        session.failed.connect(self._on_failed)

    def choose(self) -> None:
        suffixes = {*listing.INPUT_SUFFIXES, ".toml", ".h5"}
        if path := file_dialogs.choose_file(
            self._window, "Open", "Images, experiments and results", suffixes
        ):
            self.open_path(path)

    def open_path(self, path: Path | str, then: Callable[[], None] | None = None) -> None:
        if Path(path).is_dir():  # a folder is a measurement's frames
            self.import_measurements(Path(path))
        elif _is_series_stack(Path(path)):
            self.stack_wanted.emit(Path(path))
        else:
            self._session.open(Request(str(Path(path).absolute())), then)

    def open_sample_series(self) -> None:
        from pkviewer.experiments.sample_series import write_sample_series

        def then() -> None:
            self._panel.solver.set_value(SolverSettings())
            self.series_wanted.emit(True)

        try:
            self.open_path(write_sample_series(state_folder() / "samples"), then)
        except InputError as error:
            messages.show_error(self._window, error)

    def open_sample(self, name: str, run: bool = False) -> None:
        """One that brings a setup of its own is run at once, by Auto, to show what it is there for."""

        def then() -> None:
            if sample and sample.simulation:
                self._panel.solver.set_value(SolverSettings())
            if run or (sample and sample.simulation):
                self._run_and_show("Calibration" if name == "imperfect" else "")

        sample = SAMPLES.get(name)
        self._session.open(Request(SAMPLE_PREFIX + name), then)

    def import_measurements(self, path: Path | None = None) -> None:
        """With no path, it opens on the frames on show, or else on the last that were imported."""
        from pkviewer.gui.importing.dialog import ImportDialog

        dialog, subject = ImportDialog(self._window, path), self._session.subject
        if path is None and subject and subject.experiment:
            dialog.show_experiment(subject.experiment, subject.experiment_file)
            dialog.specimen.set_value(self._panel.constraint)
        elif path is None and (last := Path(preferences.recall("import", ""))).is_file():
            dialog.load(last)
        dialog.imported.connect(self._adopt)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def crop(self) -> None:
        if (subject := self._session.subject) and subject.request:
            dialog = CropDialog(self._window, subject.request)
            dialog.chosen.connect(self._session.open)
            dialog.open()

    def reopen_saved(self) -> None:
        """The runs that were saved last time, one after another."""
        self._panel.offer_reopening([])
        self._reopening = Request(self._last_saved.pop(0)) if self._last_saved else None
        if self._reopening:
            self._session.open(self._reopening, self.reopen_saved)

    def fill_recent(self, menu: QMenu) -> None:
        menu.clear()
        for name in filter(os.path.exists, _names("recent")):
            text = imports.describe(name) if imports.is_kept(name) else name
            menu.addAction(text.replace("&", "&&"), partial(self.open_path, name))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def offer_checkpoint(self) -> None:
        """After a crash, go on from where the run had got to."""
        from pkviewer.results import checkpoints

        for path in checkpoints.abandoned()[:1]:
            question = "pkviewer ended unexpectedly, and kept a checkpoint of a run that was not saved."
            answer = messages.ask(self._window, question, ["Continue the run", "Delete it"], "Later")
            if answer == 0:
                self._session.open(Request(str(path)), then=self._session.continue_run)
            elif answer == 1:
                checkpoints.discard(path)

    def _adopt(self, imported: imports.Imported) -> None:
        subject = imported.subject()
        if subject.request:
            others = list(preferences.recall("constraints", dict[str, Any]()).items())[-_MOST_RECENT:]
            preferences.remember(constraints=dict(others) | {subject.request.name: imported.constraint})
        self._session.adopt(subject)
        self._panel.solver.set_some({"constraint": imported.constraint})
        if imported.is_to_run and imported.experiment.series:
            self.series_wanted.emit(True)
        elif imported.is_to_run:
            self._run_and_show("Measure")

    def _run_and_show(self, tab: str) -> None:
        wait_while(lambda: self._session.is_running)  # an earlier run is stopping
        self.tab_wanted.emit("Images")
        self._session.run()
        self._tab_after_run = tab if self._session.is_running else ""

    def _on_finished(self, entry: Entry) -> None:
        if self._tab_after_run and entry.verdict != "stopped":
            self.tab_wanted.emit(self._tab_after_run)
        self._tab_after_run = ""

    def _remember(self, subject: Subject) -> None:
        self._tab_after_run = ""
        self._panel.take_preset(simulation_of(subject.request.sample if subject.request else None))
        self._reset_constraint(subject)
        if entry := self._session.selected:  # a saved result brings the settings that made it
            self._panel.adopt_settings_of(entry)
        if subject.experiment_file:
            preferences.remember(**{"import": str(subject.experiment_file)})
        if subject.request and subject.request.sample is None:
            _add_recent(subject.request.name)
        if subject.experiment and subject.experiment.series and subject.result is None:
            self.series_wanted.emit(False)

    def _reset_constraint(self, subject: Subject) -> None:
        """What is known of one specimen does not hold for the next. An import brings back its own."""
        if self._was_measured or not subject.is_simulated:
            known = preferences.recall("constraints", dict[str, Any]())
            self._panel.solver.set_some(
                {"constraint": known.get(subject.request.name if subject.request else "", "none")}
            )
        self._was_measured = not subject.is_simulated

    def _note_saved(self, path: Path) -> None:
        _add_recent(str(path.absolute()))
        saved = [str(entry.saved_as.absolute()) for entry in self._session.runs.entries if entry.saved_as]
        preferences.remember(saved=list(dict.fromkeys(saved))[-_MOST_RECENT:])

    def _on_failed(self, error: BaseException, request: Request | None) -> None:
        if request and request is self._reopening:
            messages.show_error(self._window, error)
            self.reopen_saved()
        elif isinstance(error, ChoiceNeeded) and request and error.choices and not request.is_experiment:
            self._ask_which(error, request)
        elif isinstance(error, TooLarge) and request and (remedies := self._remedies(request)):
            answer = messages.ask(self._window, str(error), [remedy.title for remedy in remedies])
            if answer is not None:
                self._panel.simulation.fields["patterns"].set_value(remedies[answer].patterns)
                self._session.open(remedies[answer].request)
        else:
            messages.show_error(self._window, error)

    def _ask_which(self, error: ChoiceNeeded, request: Request) -> None:
        items = [f"{name}  —  {description}" for name, description in error.choices]
        label = (
            "This file holds several images. Which is the object?\n"
            "(For a stack of camera frames, use File ▸ Import measurements.)"
        )
        item, is_chosen = QInputDialog.getItem(self._window, "Choose an image", label, items, 0, False)
        if is_chosen:
            self._session.open(replace(request, select=error.choices[items.index(item)][0]))

    def _remedies(self, request: Request) -> list[Any]:
        from pkviewer.jobs.downsizing import remedies

        try:
            return remedies(request, *self._panel.settings())
        except InputError:
            return []


def _is_series_stack(path: Path) -> bool:
    if not path.name.endswith(".ome.tif"):
        return False
    from pkviewer.results.series import record_of

    return record_of(path) is not None


def _names(key: str) -> list[str]:
    return [name for name in preferences.recall(key, list[Any]()) if isinstance(name, str)]


def _add_recent(name: str) -> None:
    preferences.remember(recent=list(dict.fromkeys([name, *_names("recent")]))[:_MOST_RECENT])
