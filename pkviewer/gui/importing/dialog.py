"""File ▸ Import measurements."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QShowEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment, write_experiment
from pkviewer.experiments.preparation import Prepared
from pkviewer.experiments.references import Shelf
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.gui.importing.attempt import Attempt, attempting
from pkviewer.gui.importing.form import ExperimentForm
from pkviewer.gui.importing.preview import Preview
from pkviewer.gui.importing.report import Report
from pkviewer.gui.importing.searches import OrientationDialog, SweepDialog
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import file_dialogs, messages
from pkviewer.optics.measurements import Measurements

_WELCOME = "Choose the camera's frames and their masks, or open an experiment file."


class ImportDialog(QDialog):
    """`path` is frames or an experiment file. The attributes below are set on acceptance."""

    measurements: Measurements
    experiment: Experiment
    title: str
    experiment_path: Path | None
    """The file that holds these very settings, if there is one."""

    def __init__(self, parent: QWidget | None, path: str | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import measurements")
        self.setAcceptDrops(True)
        self.resize(1120, 640)
        self._shelf = Shelf()
        self._experiment: Experiment | None = None
        self._prepared: Prepared | None = None
        self._file: tuple[Path, Experiment] | None = None
        self._is_awaiting_import = False
        self.form, self.preview, self.report = ExperimentForm(), Preview(), Report()
        self.worker = Background(self)
        self._build()
        self.form.changed.connect(self._prepare)
        self.report.variable_chosen.connect(self.form.set_some)
        self.worker.progressed.connect(self._show_progress)
        self.worker.finished.connect(self._show_attempt)
        self.worker.failed.connect(self._show_fault)
        self._prepare()
        if path is not None:
            self.load(Path(path))

    def load(self, path: Path) -> None:
        """An experiment file replaces every setting. Anything else is taken as the frames."""
        if path.suffix.lower() != ".toml":
            self.form.set_some({"frames": str(path.absolute())})
            return
        try:
            experiment = read_experiment(path)
        except InputError as error:
            self.report.say(str(error), is_problem=True)
            return
        self.show_experiment(experiment, path)

    def show_experiment(self, experiment: Experiment, path: Path | None = None) -> None:
        """Replace every setting. `path` is the file that holds these, if there is one."""
        self._file, self._experiment = (path, experiment) if path else None, None
        self.form.set_value(experiment)

    def save(self, path: Path) -> None:
        """The guesses are written too, so that the file will always mean the same."""
        if (experiment := self._experiment) is None:
            return
        try:
            write_experiment(path, replace(experiment, **(self._prepared.guesses if self._prepared else {})))
        except InputError as error:
            messages.show_error(self, error)
        else:
            self._file = path, experiment
            self.report.details.setText(f"Saved as {path}")

    def accept(self) -> None:
        self._prepare()  # a field may still be under edit
        self._is_awaiting_import = self.worker.is_running
        if self._prepared and self._experiment:
            is_saved = self._file and self._file[1] == self._experiment
            self.experiment_path = self._file[0] if self._file and is_saved else None
            self.title = Path(self.experiment_path or self._experiment.frames or "").name
            self.measurements, self.experiment = self._prepared.measurements, self._experiment
            super().accept()

    def done(self, result: int) -> None:
        self.form.blockSignals(True)  # a field reports an edit as it loses the focus
        for worker in self.findChildren(Background):
            if owner := self.parent():  # it waits for them when it closes, so a long step freezes nothing
                worker.abandon()
                worker.setParent(owner)
            else:
                worker.shut_down()
        self._shelf = Shelf()
        super().done(result)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(len(file_dialogs.dropped_paths(event.mimeData())) == 1)

    def dropEvent(self, event: QDropEvent) -> None:
        path, target = (
            file_dialogs.dropped_paths(event.mimeData())[0],
            self.childAt(event.position().toPoint()),
        )
        mask_places = (self.preview.mask_view, self.form.fields["masks"])
        if (
            target
            and path.suffix.lower() != ".toml"
            and any(each.isAncestorOf(target) for each in mask_places)
        ):
            self.form.set_some({"masks": str(path)})
        else:
            self.load(path)

    def _build(self) -> None:
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setWidget(self.form)
        scroll.setFixedWidth(max(400, self.fontMetrics().averageCharWidth() * 58))
        self.find_orientation = _button(
            "&Find orientation…", "Try the 8 orientations, as intensity and as amplitude. It needs masks."
        )
        self.sweep = _button(
            "S&weep distance…", "Find the focus, or the step between planes. For the near field and z-stacks."
        )
        self.open_button = _button("&Open experiment…", "Read all these settings from an experiment file")
        self.save_button = _button("&Save experiment…", "Keep these settings, for next time, batch or Python")
        self.clear_button = _button("C&lear", "Start afresh, with every setting at its default")
        self.import_button = _button("&Import", "Take the prepared frames to the main window")
        self.find_orientation.clicked.connect(self._find_orientation)
        self.sweep.clicked.connect(self._sweep)
        self.clear_button.clicked.connect(self._clear)
        self.open_button.clicked.connect(self._choose_experiment)
        self.save_button.clicked.connect(self._choose_destination)
        self._progress = QProgressBar(textVisible=False)
        buttons = QDialogButtonBox()
        buttons.addButton(self.import_button, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.addButton(
            _button("Cancel", "Close without importing"), QDialogButtonBox.ButtonRole.RejectRole
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

        left, right = QVBoxLayout(), QVBoxLayout()
        left.addWidget(scroll, 1)
        left.addLayout(_row(self.find_orientation, self.sweep))
        right.addWidget(self.preview, 1)
        right.addWidget(self.report)
        layout = QGridLayout(self)
        layout.setHorizontalSpacing(12)
        layout.addLayout(left, 0, 0)
        layout.addLayout(_row(self.clear_button, self.open_button, self.save_button), 1, 0)
        layout.addLayout(right, 0, 1)
        layout.addLayout(_row(self._progress, buttons), 1, 1)
        layout.setColumnStretch(1, 1)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.import_button.setDefault(False)  # Enter in a field updates the preview, and must not import

    def _prepare(self) -> None:
        try:
            experiment = self.form.value()
        except InputError as error:
            self.worker.abandon()
            self._experiment = self._prepared = None
            self.report.show_problem(error)
        else:
            if experiment == self._experiment and (self._prepared or self.worker.is_running):
                return
            self._experiment, self._prepared, self._is_awaiting_import = experiment, None, False
            if experiment.frames is None:
                self.worker.abandon()
                self.preview.show_prepared(None)
                self.form.show_guesses({})
                self.report.say(_WELCOME)
            else:
                self._progress.setRange(0, 0)
                self.worker.start(attempting(experiment, self._shelf))
        self._enable()

    def _show_progress(self, fraction: float) -> None:
        self._progress.setRange(0, 100)
        self._progress.setValue(round(100 * fraction))

    def _show_attempt(self, attempt: Attempt) -> None:
        self.preview.show_prepared(attempt.prepared, "See below" if attempt.problem else "No masks")
        self.form.show_guesses(attempt.prepared.guesses if attempt.prepared else {})
        if attempt.problem:
            self.report.show_problem(attempt.problem)
        elif attempt.prepared:
            self._prepared = attempt.prepared
            self.report.show_prepared(attempt.prepared)
        self._enable()
        if self._is_awaiting_import and self._prepared:
            self.accept()

    def _show_fault(self, error: BaseException) -> None:
        self._show_attempt(Attempt(None, InputError("The frames could not be prepared.")))
        messages.show_error(self, error)

    def _enable(self) -> None:
        experiment, is_busy = self._experiment or Experiment(), self.worker.is_running
        has_frames = experiment.frames is not None
        self._progress.setVisible(is_busy)
        self.import_button.setEnabled(is_busy or self._prepared is not None)
        self.save_button.setEnabled(has_frames)
        self.find_orientation.setEnabled(has_frames and "masks" in experiment.references())
        self.sweep.setEnabled(has_frames and SPECS["distances"].applies(experiment))

    def _find_orientation(self) -> None:
        self._search(OrientationDialog)

    def _sweep(self) -> None:
        self._search(SweepDialog)

    def _search(self, kind: type[OrientationDialog | SweepDialog]) -> None:
        if self._experiment is None:
            return
        search = kind(self, self._experiment, self._shelf)
        search.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        search.chosen.connect(self._use)
        search.open()

    def _use(self, changes: dict[str, object]) -> None:
        self.form.set_some(changes)
        self.form.reveal(next(iter(changes)))

    def _clear(self) -> None:
        self._shelf = Shelf()
        self.show_experiment(Experiment())

    def _choose_experiment(self) -> None:
        kinds = [file_dialogs.name_filter("Experiment files", [".toml"])]
        if path := file_dialogs.choose_file(self, "Open experiment", kinds):
            self.load(path)

    def _choose_destination(self) -> None:
        frames = Path(self._experiment.frames or "") if self._experiment else Path()
        stem = self._file[0].absolute().with_suffix("") if self._file else frames.parent / "experiment"
        if path := file_dialogs.choose_destination(self, "Save experiment", str(stem), [".toml"]):
            self.save(path)


def _button(text: str, help: str) -> QPushButton:
    button = QPushButton(text, autoDefault=False)
    button.setToolTip(messages.tooltip(help))
    return button


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row
