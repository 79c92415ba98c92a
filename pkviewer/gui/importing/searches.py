"""Dialogs that try values of a setting, show how each did, and offer the best."""

from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QProgressBar,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from pkviewer.errors import InputError
from pkviewer.experiments import searches
from pkviewer.experiments.references import Shelf
from pkviewer.experiments.searches import Sweep, Trial
from pkviewer.experiments.settings import Experiment
from pkviewer.files.units import format_length
from pkviewer.gui.importing.form import describe
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import messages, theme
from pkviewer.gui.widgets.fields import make_field

_CONVINCING = 0.5
_TIED = 0.005


class _SearchDialog(QDialog):
    chosen = Signal(object)
    """The settings to use, on acceptance."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self._changes: Mapping[str, Any] = {}
        self.setWindowTitle(title)
        self.resize(560, 540)
        self.body = QVBoxLayout()
        self.conclusion = theme.plain_label(wrap=True)
        self._progress = QProgressBar(maximum=1000, textVisible=False)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.use = self.buttons.addButton("&Use", QDialogButtonBox.ButtonRole.AcceptRole)
        self.use.setToolTip("Put this into the Import dialog")
        self.use.setEnabled(False)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.worker = Background(parent)  # it may outlast this dialog by a step
        self.worker.progressed.connect(self._show_progress)
        self.worker.finished.connect(self._progress.hide)
        self.worker.failed.connect(self._fail)
        layout = QVBoxLayout(self)
        layout.addLayout(self.body, 1)
        for widget in (self.conclusion, self._progress, self.buttons):
            layout.addWidget(widget)

    def accept(self) -> None:
        self.chosen.emit(self._changes)
        super().accept()

    def done(self, result: int) -> None:
        self.worker.abandon()
        super().done(result)

    def _start(self, search: Generator[float, None, Any], words: str) -> None:
        self.conclusion.setText(words)
        self.use.setEnabled(False)
        self._progress.setValue(0)
        self._progress.show()
        self.worker.start(search)

    def _offer(self, trial: Trial) -> None:
        self._changes = trial.changes
        self.use.setEnabled(True)

    def _show_progress(self, fraction: float) -> None:
        self._progress.setValue(round(fraction * self._progress.maximum()))

    def _fail(self, error: BaseException) -> None:
        self._progress.hide()
        self.conclusion.setText(str(error) if isinstance(error, InputError) else "")
        if not isinstance(error, InputError):
            messages.show_error(self, error)


class OrientationDialog(_SearchDialog):
    def __init__(self, parent: QWidget, experiment: Experiment, shelf: Shelf) -> None:
        super().__init__(parent, "Find orientation")
        self._trials: list[Trial] = []
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(["Orientation", "Values", "Correlation on withheld pixels"])
        self.table.setColumnWidth(0, self.fontMetrics().horizontalAdvance("Transpose, turn 180°") + 24)
        self.table.setAccessibleName("Orientations, best first")
        self.table.setToolTip(
            messages.tooltip("How well each predicts pixels that it was not fitted to; 1 is best")
        )
        self.table.itemSelectionChanged.connect(self._offer_selected)
        self.body.addWidget(self.table)
        self.table.setFocus()  # not Cancel, which Return would then press
        self.worker.finished.connect(self._show_trials)
        self._start(searches.find_orientation(experiment, shelf), "Making a short reconstruction of each…")

    def _show_trials(self, trials: list[Trial]) -> None:
        self._trials = trials
        for trial in trials:
            titles = [describe(key, value) for key, value in trial.changes.items()]
            QTreeWidgetItem(self.table, [*titles, f"{trial.score:z.3f}"])
        self.use.setDefault(True)
        self.table.setCurrentIndex(self.table.model().index(0, 0))
        if trials[0].score < _CONVINCING:
            words = "None predicts the frames. Check the masks' order, kind and cell, and the optics."
        elif trials[0].score - trials[1].score < _TIED:
            words = "The first two predict the frames equally well, so choose by what you know of the bench."
        else:
            words = "The first predicts the frames best."
        self.conclusion.setText(f"{words} Frames turned by 180° cannot be told from conjugated masks.")

    def _offer_selected(self) -> None:
        self._offer(self._trials[self.table.currentIndex().row()])


class SweepDialog(_SearchDialog):
    def __init__(self, parent: QWidget, experiment: Experiment, shelf: Shelf) -> None:
        super().__init__(parent, "Sweep distance")
        self._experiment, self._shelf = experiment, shelf
        self.fields: dict[str, Any] = {name: make_field(spec) for name, spec in Sweep.specs()}
        form = QFormLayout()
        for name, spec in Sweep.specs():
            form.addRow(spec.label, self.fields[name])
        self.plot = theme.styled_plot("Length", "Score")
        self.plot.setToolTip(
            messages.tooltip("The score of each length that was tried; the highest is offered")
        )
        self._curve = self.plot.plot(pen=theme.series_pen(0), symbol="o", symbolSize=6, symbolPen=None)
        self._curve.setSymbolBrush(theme.series_colour(0))
        self.body.addLayout(form)
        self.body.addWidget(self.plot, 1)
        self.begin = QPushButton("&Sweep")
        self.begin.setToolTip("Try each length, and then finer ones about the best")
        self.begin.clicked.connect(self._sweep)
        self.buttons.addButton(self.begin, QDialogButtonBox.ButtonRole.ActionRole)
        self.begin.setDefault(True)
        self.worker.finished.connect(self._show_trials)
        if experiment.propagation == "far":  # a pupil takes up any common defocus, which leaves the step
            self.fields["key"].set_value("distance_step")
            self.fields["key"].setEnabled(False)
        self.fields["key"].changed.connect(self._suggest)
        self.fields["start"].setFocus()  # not Cancel, which Return would then press
        self._suggest()

    def _suggest(self) -> None:
        sweep = Sweep.suggested(self._experiment, self.fields["key"].value())
        for name in ("start", "end", "count"):
            self.fields[name].set_value(getattr(sweep, name))
        self.worker.abandon()
        self._progress.hide()
        self._curve.clear()
        self.use.setEnabled(False)
        is_by_sharpness = sweep.is_by_sharpness(self._experiment)
        self.plot.setLabel("left", "Sharpness" if is_by_sharpness else "Correlation on withheld pixels")
        self.plot.setLabel("bottom", "Distance" if sweep.key == "distances" else "Step", units="m")
        self.plot.getAxis("bottom").enableAutoSIPrefix(True)
        self.conclusion.setText("Give a range that holds the true length, and press Sweep.")

    def _sweep(self) -> None:
        try:
            sweep = Sweep.from_dict({name: field.value() for name, field in self.fields.items()})
        except InputError as error:
            self.conclusion.setText(str(error))
            return
        self._start(searches.sweep_distance(self._experiment, self._shelf, sweep), "Trying each length…")

    def _show_trials(self, trials: dict[float, Trial]) -> None:
        lengths, scores = list(trials), [trial.score for trial in trials.values()]
        best = lengths[int(np.argmax(scores))]
        self._curve.setData(lengths, scores)
        self._offer(trials[best])
        advice = (
            " That is the end of the range, so sweep further." if best in (lengths[0], lengths[-1]) else ""
        )
        self.conclusion.setText(f"The best is {format_length(best)}.{advice}")
