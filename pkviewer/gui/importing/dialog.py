"""File ▸ Import measurements: first what the setup is, and then its settings beside a preview."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDialog, QLineEdit, QProgressBar, QStackedWidget, QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment, write_experiment
from pkviewer.experiments.kinds import SETUP_KINDS
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.gui.importing.attempt import Attempt, attempting, suggestion_for
from pkviewer.gui.importing.autofocus import Autofocus
from pkviewer.gui.importing.chooser import SetupChooser
from pkviewer.gui.importing.form import ExperimentForm
from pkviewer.gui.importing.orientation import OrientationDialog
from pkviewer.gui.importing.preview import Preview
from pkviewer.gui.importing.report import ImportReport
from pkviewer.gui.state import imports
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.imports import Imported
from pkviewer.gui.widgets import file_dialogs, layouts, messages, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.fields import ChoiceField
from pkviewer.settings import Spec

_SPECIMEN = Spec(
    "Specimen",
    "What is known of it, which sets the solver's Constraint. One hologram needs this to give true heights.",
    str,
    {"none": "Anything", "transparent": "Clear (cells, glass)", "absorbing": "Opaque or stained"},
)
_KINDS_WITH_A_SPECIMEN = ("masks", "planes", "hologram")


class ImportDialog(QDialog):
    """`path` is frames, or an experiment file."""

    imported = Signal(object)

    def __init__(self, parent: QWidget | None, path: Path | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import measurements")
        self.setAcceptDrops(True)
        self.resize(1120, 640)
        self._cache = ArrayCache()
        self._experiment: Experiment | None = None
        self._attempt: Attempt | None = None
        self._file: tuple[Path, Experiment] | None = None
        self._suggested = Experiment()
        """What the frames' folder suggests, such as its dark frames."""
        self._awaited: bool | None = None
        """Once an import has been asked for, whether it is to be run."""
        self.chooser, self.form, self.report = SetupChooser(), ExperimentForm(), ImportReport()
        self.autofocus = Autofocus(self._cache, self._as_guessed)
        self.specimen = ChoiceField(_SPECIMEN)
        self._specimen_row = layouts.row("The specimen is", (self.specimen, 1))
        self.preview = Preview(self._cache, self.autofocus)
        self.worker, self.suggester = Background(self), Background(self)
        self._lay_out()
        self.chooser.chosen.connect(self._choose_kind)
        self.form.changed.connect(self._prepare)
        for signal in (self.report.variable_chosen, self.preview.cropped, self.autofocus.chosen):
            signal.connect(self.form.set_some)
        for edit in self.form.findChildren(QLineEdit):  # the click on Import is what will end the edit
            edit.textEdited.connect(lambda: self._allow_import(True))
        self.worker.progressed.connect(self._show_progress)
        self.worker.finished.connect(self._show_attempt)
        self.worker.failed.connect(self._show_fault)
        self.suggester.finished.connect(self._take_suggestion)
        self._prepare()
        if path is not None:
            self.load(path)

    def load(self, path: Path) -> None:
        """An experiment file replaces every setting. Anything else is taken as the frames."""
        if path.suffix.lower() == ".toml":
            try:
                self.show_experiment(read_experiment(path), path)
            except InputError as error:
                self.report.show_problem(error)
                self.chooser.remark.setText(str(error))
            return
        self._suggested = Experiment()
        self.form.set_some({"frames": str(path.absolute())})
        if self._is_choosing:
            self.chooser.remark.setText(str(path))
            self.suggester.call(suggestion_for, path.absolute())

    def show_experiment(self, experiment: Experiment, path: Path | None = None) -> None:
        """Replace every setting. `path` is the file that holds these, if there is one."""
        self._file, self._experiment = (path, experiment) if path else None, None
        self._suggested = Experiment()
        self.form.set_value(experiment)
        self._choose_kind(self.form.kind)

    def save(self, path: Path) -> None:
        """The guesses are written too, so that the file will always mean the same."""
        if (experiment := self._experiment) is None:
            return
        try:
            write_experiment(path, self._attempt.as_guessed if self._attempt else experiment)
        except InputError as error:
            messages.show_error(self, error)
        else:
            self._file = path, experiment
            self.report.details.setText(f"Saved as {path}")

    def finish(self, then_run: bool) -> None:
        self._prepare()  # a field may still be under edit
        self._awaited = then_run if self.worker.is_running else None
        if (attempt := self._attempt) and attempt.prepared:
            path = self._file[0] if self._file and self._file[1] == attempt.experiment else None
            self.accept()
            self.imported.emit(
                Imported(attempt.experiment, attempt.prepared, path, then_run, self.specimen.value())
            )

    def done(self, result: int) -> None:
        self.form.blockSignals(True)  # a field reports an edit as it loses the focus
        for worker in self.findChildren(Background):
            if owner := self.parent():  # it waits for them when it closes, so a long step freezes nothing
                worker.abandon()
                worker.setParent(owner)
            else:
                worker.shut_down()
        super().done(result)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        file_dialogs.accept_paths(event)

    def dropEvent(self, event: QDropEvent) -> None:
        path, target = file_dialogs.accept_paths(event)[0], self.childAt(event.position().toPoint())
        places = {
            key: field for key, field in self.form.fields.items() if getattr(field, "takes_files", False)
        }
        under = [
            key
            for key, place in [*places.items(), ("masks", self.preview.mask_view)]
            if target and place.isAncestorOf(target)
        ]
        if under and path.suffix.lower() != ".toml":
            self.form.set_some({under[0]: str(path)})
        else:
            self.load(path)

    @property
    def _is_choosing(self) -> bool:
        return self.pages.currentWidget() is self.chooser

    def _lay_out(self) -> None:
        # Enter in a field updates the preview, and must press nothing.
        make = partial(button, takes_return=False)
        self.setup_button = make("", "Choose another kind of setup", self._ask_for_kind)
        self.setup_button.setIconSize(QSize(64, 32))
        tip = "Try the 8 orientations, as intensity and as amplitude"
        self.orient_button = make("&Find orientation…", tip, self._find_orientation)
        self.focus_button = make("&Autofocus", "Find the distance, or the defocus step", self._autofocus)
        load = make("&Open experiment…", "Read all these settings from a file", self._choose_experiment)
        tip = "Keep these settings, for batches or Python"
        self.save_button = make("&Save experiment…", tip, self._choose_destination)
        self.clear_button = make("C&lear", "Reset every setting to its default", self._clear)
        cancel = make("Cancel", "Close without importing", self.reject)
        self.import_button = make("&Import", "Take the frames to the main window", lambda: self.finish(False))
        self.run_button = make("Import and &run", "Reconstruct them too", lambda: self.finish(True))
        self.progress = QProgressBar(textVisible=False)
        files = load, self.save_button, self.clear_button
        bottom = layouts.row(*files, (self.progress, 9), None, cancel, self.import_button, self.run_button)
        searches = layouts.row(self.orient_button, self.focus_button)
        form = layouts.scrolled(
            layouts.column(self.form, None), max(400, self.fontMetrics().averageCharWidth() * 58)
        )
        left = layouts.column(self.setup_button, (form, 1), self._specimen_row, searches)
        right = layouts.column((self.preview, 1), self.report)
        self.pages = QStackedWidget()
        self.pages.addWidget(self.chooser)
        self.pages.addWidget(layouts.row(left, (right, 1), spacing=12))
        layouts.column((self.pages, 1), bottom, on=self, margins=(11,) * 4)

    def _ask_for_kind(self) -> None:
        self.pages.setCurrentWidget(self.chooser)
        self._enable()

    def _take_suggestion(self, suggestion: tuple[Experiment, str]) -> None:
        """If the user has chosen meanwhile, their choice stands."""
        experiment, kind = suggestion
        self._suggested = experiment
        if self._is_choosing:
            self.form.set_value(experiment)
            self.chooser.suggest(kind)
            if experiment.series:
                self.chooser.remark.setText(
                    f"{self.chooser.remark.text()}, as a time series. If it is none, clear Series."
                )
        else:
            preset = SETUP_KINDS[self.form.kind].preset
            self.form.set_some({key: each for key, each in experiment.changed().items() if key not in preset})

    def _choose_kind(self, kind: str) -> None:
        self.pages.setCurrentIndex(1)
        self.setup_button.setText(f"{SETUP_KINDS[kind].title}  ·  Chan&ge")
        self.setup_button.setIcon(theme.icon(f"bench-{kind}"))
        self._specimen_row.setVisible(kind in _KINDS_WITH_A_SPECIMEN)
        if kind != self.form.kind:
            self.specimen.set_value("none")
        self.autofocus.dismiss()
        self.form.set_kind(kind, self._suggested)
        self.form.focus_first_blank()

    def _prepare(self) -> None:
        try:
            experiment = self.form.value()
        except InputError as error:
            self.worker.abandon()
            self._experiment = self._attempt = None
            self.report.show_problem(error)
        else:
            is_in_hand = experiment == self._experiment and (
                self.worker.is_running or (self._attempt and self._attempt.prepared)
            )
            if not (is_in_hand or self._is_choosing):
                self._experiment, self._attempt, self._awaited = experiment, None, None
                self.progress.setRange(0, 0)
                if experiment.frames is None:
                    self.worker.abandon()
                    self._show_attempt(Attempt(experiment))
                else:
                    self.worker.call(attempting, experiment, self._cache)
                    self.report.say("Reading the frames…")
                    self.preview.await_frames(experiment)
        self._enable()

    def _show_attempt(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self.preview.show_attempt(attempt)
        self.form.show_guesses(attempt.guesses, attempt.sources)
        self.form.show_propagation(
            bool(attempt.prepared and attempt.prepared.measurements.optics.is_near_field)
        )
        self.report.show_attempt(attempt)
        self._enable()
        if self._awaited is not None and attempt.prepared:
            self.finish(self._awaited)

    def _show_fault(self, error: BaseException) -> None:
        self._show_attempt(
            Attempt(self._experiment or Experiment(), None, InputError("The frames could not be prepared."))
        )
        messages.show_error(self, error)

    def _show_progress(self, fraction: float) -> None:
        self.progress.setRange(0, 100)
        self.progress.setValue(round(100 * fraction))

    def _allow_import(self, is_allowed: bool) -> None:
        self.import_button.setEnabled(is_allowed)
        self.run_button.setEnabled(is_allowed)

    def _enable(self) -> None:
        """Each button shows only where it applies."""
        attempt, experiment = self._attempt, self._experiment or Experiment()
        self.progress.setVisible(self.worker.is_running)
        self._allow_import(self.worker.is_running or bool(attempt and attempt.prepared))
        for each in (self.import_button, self.run_button, self.save_button, self.clear_button):
            each.setVisible(not self._is_choosing)
        has_frames = experiment.frames is not None
        may_search = not (
            attempt and attempt.has_found_camera
        )  # which gives the orientation and the distance
        self.save_button.setEnabled(has_frames)
        self.orient_button.setVisible(may_search and self.form.kind == "masks")
        self.orient_button.setEnabled(has_frames and "masks" in experiment.references())
        self.focus_button.setVisible(may_search and SPECS["distance_step"].applies(experiment))
        is_unreadable = attempt and attempt.problem and attempt.frames is None
        self.focus_button.setEnabled(has_frames and not is_unreadable)

    def _find_orientation(self) -> None:
        if self._experiment:
            search = OrientationDialog(self, self._experiment, self._cache)
            search.chosen.connect(self._use)
            search.open()

    def _as_guessed(self) -> Experiment | None:
        return self._attempt.as_guessed if self._attempt else self._experiment

    def _autofocus(self) -> None:
        if experiment := self._as_guessed():
            frame = self.preview.frame_view.picture
            self.autofocus.start(min(frame.values.shape) * experiment.binning if frame else 0)

    def _use(self, changes: Mapping[str, Any]) -> None:
        self.form.set_some(changes)
        self.form.reveal(next(iter(changes)))

    def _clear(self) -> None:
        self.show_experiment(Experiment())
        self.specimen.set_value("none")
        self.chooser.remark.clear()
        self._ask_for_kind()

    def _choose_experiment(self) -> None:
        if path := file_dialogs.choose_file(self, "Open experiment", "Experiment files", [".toml"]):
            self.load(path)

    def _choose_destination(self) -> None:
        if self._experiment:
            stem = imports.proposed_stem(self._experiment, self._file and self._file[0])
            if path := file_dialogs.choose_destination(self, "Save experiment", str(stem), [".toml"]):
                self.save(path)
