"""A dialog that tries each orientation of the frames, shows how each did, and offers the best."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QProgressBar, QTreeWidget, QTreeWidgetItem, QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.searches import Trial, find_orientation
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.fields import describe

_CONVINCING = 0.5
_TIED = 0.005


class OrientationDialog(QDialog):
    chosen = Signal(object)
    """The settings to use, on acceptance."""

    def __init__(self, parent: QWidget, experiment: Experiment, cache: ArrayCache) -> None:
        super().__init__(parent)
        self.setWindowTitle("Find orientation")
        self.resize(560, 540)
        self._trials: list[Trial] = []
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(["Orientation", "Values", "Correlation", "Baseline"])
        self.table.setColumnWidth(0, self.fontMetrics().horizontalAdvance("Transpose, turn 180°") + 24)
        self.table.setAccessibleName("Orientations, best first")
        tip = "How well each predicts pixels that it was not fitted to, and how well the frames' mean does"
        self.table.setToolTip(messages.tooltip(tip))
        self.conclusion = theme.plain_label("Making a short reconstruction of each…", wrap=True)
        self._progress = QProgressBar(textVisible=False)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.use = buttons.addButton("&Use", QDialogButtonBox.ButtonRole.AcceptRole)
        self.use.setEnabled(False)
        layouts.column((self.table, 1), self.conclusion, self._progress, buttons, on=self, margins=(11,) * 4)
        self.table.setFocus()  # not Cancel, which Return would then press
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.worker = Background(parent)  # it may outlast this dialog by a step
        self.worker.progressed.connect(self._show_progress)
        self.worker.finished.connect(self._show_trials)
        self.worker.failed.connect(self._fail)
        self.worker.start(find_orientation(experiment, cache))

    def accept(self) -> None:
        self.chosen.emit(self._trials[self.table.currentIndex().row()].changes)
        super().accept()

    def done(self, result: int) -> None:
        self.worker.abandon()
        super().done(result)

    def _show_progress(self, fraction: float) -> None:
        self._progress.setValue(round(100 * fraction))

    def _show_trials(self, trials: list[Trial]) -> None:
        self._trials, best = trials, trials[0]
        self._progress.hide()
        for trial in trials:
            titles = [describe(SPECS[key], value) for key, value in trial.changes.items()]
            QTreeWidgetItem(self.table, [*titles, f"{trial.score:z.3f}", f"{trial.trivial:z.3f}"])
        self.use.setEnabled(True)
        self.use.setDefault(True)
        self.table.setCurrentIndex(self.table.model().index(0, 0))
        if 1 - best.score > _CONVINCING * (1 - max(0, best.trivial or 0)):
            words = "None predicts the frames. Check the masks' order, kind and cell, and the optics."
        elif best.score - trials[1].score < _TIED:
            words = "The first two predict the frames equally well, so choose by what you know of the setup."
        else:
            words = "The first predicts the frames best."
        self.conclusion.setText(f"{words} Frames turned by 180° cannot be told from conjugated masks.")

    def _fail(self, error: BaseException) -> None:
        self._progress.hide()
        self.conclusion.setText(str(error) if isinstance(error, InputError) else "")
        if not isinstance(error, InputError):
            messages.show_error(self, error)
