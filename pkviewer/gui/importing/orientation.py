"""A dialog that tries each orientation of the frames, shows how each did, and offers the best."""

from PySide6.QtWidgets import QProgressBar, QTreeWidget, QTreeWidgetItem, QWidget

from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.searches import Candidate, find_orientation
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.controls import Dialog
from pkviewer.gui.widgets.fields import describe

_CONVINCING = 0.5
_TIED = 0.005


class OrientationDialog(Dialog):
    def __init__(self, parent: QWidget, experiment: Experiment, cache: ArrayCache) -> None:
        super().__init__(parent, "Find orientation", "&Use")
        self.resize(560, 540)
        self._trials: list[Candidate] = []
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(["Orientation", "Values", "Correlation", "Baseline"])
        self.table.setColumnWidth(0, self.fontMetrics().horizontalAdvance("Transpose, turn 180°") + 24)
        self.table.setAccessibleName("Orientations, best first")
        tip = "The correlation with held-out pixels. The baseline is that of the mean frame."
        self.table.setToolTip(messages.tooltip(tip))
        self.conclusion = theme.plain_label("Making a short reconstruction of each…", wrap=True)
        self._progress = QProgressBar(textVisible=False)
        self.use.setEnabled(False)
        layouts.column(
            (self.table, 1), self.conclusion, self._progress, self.buttons, on=self, margins=(11,) * 4
        )
        self.table.setFocus()  # not Cancel, which Return would then press
        self.worker.progressed.connect(self._show_progress)
        self.worker.finished.connect(self._show_trials)
        self.worker.failed.connect(self._fail)
        self.worker.start(find_orientation(experiment, cache))

    def choice(self) -> object:
        return self._trials[self.table.currentIndex().row()].changes

    def _show_progress(self, fraction: float) -> None:
        self._progress.setValue(round(100 * fraction))

    def _show_trials(self, trials: list[Candidate]) -> None:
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
        self.conclusion.setText(messages.explain(self, error))
