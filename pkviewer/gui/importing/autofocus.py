"""Trying distances, with a plot that fills as it goes. The best is put into the form."""

from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.searches import Candidate, Sweep, best_length, sweep_distance
from pkviewer.experiments.settings import Experiment
from pkviewer.files.units import format_length
from pkviewer.gui.importing.report import in_labels
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.fields import make_field
from pkviewer.gui.widgets.plot import Plot


class Autofocus(QWidget):
    chosen = Signal(object)
    """With the experiment's keys to change."""

    def __init__(self, cache: ArrayCache, experiment: Callable[[], Experiment | None]) -> None:
        """`experiment` gives the settings as they are now, or None while one is mistyped."""
        super().__init__()
        self._cache, self._experiment, self._side = cache, experiment, 0
        self._trials: dict[float, Candidate] = {}
        self.fields = {name: make_field(spec) for name, spec in Sweep.specs()}
        cells = {name: (spec.label, (self.fields[name], 1)) for name, spec in Sweep.specs()}
        self.plot, self.conclusion = Plot(), theme.plain_label(wrap=True)
        self.curve = self.plot.add_series(0, size=4)
        self.baseline = self.plot.plot(pen=theme.series_pen(1, dashed=True))
        self.again = button(
            "Search a&gain",
            "Sweep this range, and then finer steps around the best",
            self._sweep,
            takes_return=False,
        )
        rows = (
            layouts.row(*cells["key"], *cells["count"]),
            layouts.row(*cells["start"], *cells["end"], self.again),
        )
        layouts.column((self.plot, 1), self.conclusion, *rows, on=self)
        self.worker = Background(self)
        self.worker.progressed.connect(self._draw)
        self.worker.finished.connect(self._conclude)
        self.worker.failed.connect(self._fail)
        self.fields["key"].changed.connect(self._suggest_and_sweep)
        self.hide()

    def start(self, side: int) -> None:
        """`side` is the frames', in camera pixels."""
        self._side, experiment = side, self._experiment() or Experiment()
        is_pupil = experiment.mask_kind == "defocus"  # which takes up any common defocus, and leaves the step
        with QSignalBlocker(self.fields["key"]):
            self.fields["key"].set_value("distance_step" if is_pupil else "distances")
        self.fields["key"].setEnabled(not is_pupil)
        self.show()
        self._suggest_and_sweep()

    def dismiss(self) -> None:
        self.worker.abandon()
        self.hide()

    def _suggest_and_sweep(self) -> None:
        sweep = Sweep.suggested(self._experiment() or Experiment(), self.fields["key"].value(), self._side)
        for name in ("start", "end", "count"):
            self.fields[name].set_value(getattr(sweep, name))
        self._sweep()

    def _sweep(self) -> None:
        if (experiment := self._experiment()) is None:
            return self._fail(InputError("Correct the settings, and then search again."))
        try:
            sweep = Sweep.from_dict({name: field.value() for name, field in self.fields.items()})
        except InputError as error:
            return self._fail(error)
        self._trials = {}
        self._draw()
        is_by_sharpness = sweep.is_by_sharpness(experiment)
        self.plot.setLabel("left", "Sharpness" if is_by_sharpness else "Correlation (dashed: the baseline)")
        self.plot.setLabel("bottom", "Distance" if sweep.key == "distances" else "Step", units="m")
        self.plot.getAxis("bottom").enableAutoSIPrefix(True)
        self.plot.setXRange(sweep.start, sweep.end)
        self.conclusion.setText("Searching…")
        self.worker.start(sweep_distance(experiment, self._cache, sweep, self._trials))

    def _draw(self) -> None:
        trials = dict(sorted(self._trials.copy().items()))
        self.curve.setData(list(trials), [trial.score for trial in trials.values()])
        trivial = {length: trial.trivial for length, trial in trials.items() if trial.trivial is not None}
        self.baseline.setData(list(trivial), list(trivial.values()))

    def _conclude(self, trials: dict[float, Candidate]) -> None:
        self._trials = trials
        self._draw()
        if (best := best_length(trials)) is None:
            self.conclusion.setText("There is no peak in this range; try another.")
        else:
            is_by_sharpness = trials[best].trivial is None
            check = " Sharpness can mislead: check it with Refocus, in Measure." if is_by_sharpness else ""
            self.conclusion.setText(f"The peak is at {format_length(best)}, which is now in use.{check}")
            self.chosen.emit(trials[best].changes)

    def _fail(self, error: BaseException) -> None:
        self.conclusion.setText(in_labels(messages.explain(self, error)))
