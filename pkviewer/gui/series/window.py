"""The window that runs a time series, and shows it as it fills in."""

import contextlib
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.gui.series.player import Player
from pkviewer.gui.state.background import until_stopped
from pkviewer.gui.state.session import CurrentSettings
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.job_window import JobForm, JobWindow
from pkviewer.jobs.batch.plan import planning
from pkviewer.jobs.batch.progress import BatchProgress
from pkviewer.jobs.batch.running import BatchRun
from pkviewer.jobs.batch.settings import Batch, Recipe
from pkviewer.results.series import STACK, record_of

_HELP = (
    "Start reconstructs every time point, with the main window's solver and Measure settings. "
    "The maps, a movie and the table of objects go to the output folder."
)


class SeriesForm(JobForm):
    def __init__(self) -> None:
        super().__init__()
        self.experiment, self.follow = theme.plain_label(wrap=True), QCheckBox("&Follow the camera")
        self.follow.setToolTip("Live mode: reconstruct new frames as they are recorded, until Stop.")
        form = QFormLayout(self)
        form.addRow(theme.plain_label(_HELP, muted=True, wrap=True))
        form.addRow("Series", self.experiment)
        form.addRow("", self.follow)
        self._add_last_rows(form)


class SeriesWindow(JobWindow):
    def __init__(
        self, settings: CurrentSettings, map_settings: Callable[[], MapSettings], parent: QWidget
    ) -> None:
        super().__init__(parent, "Series", "time points", form := SeriesForm())
        self.form, self.player, self._settings, self._map_settings = form, Player(), settings, map_settings
        self._experiment: Path | None = None
        self._loaded: object = None
        self._lay_out(layouts.column(self.player))
        self.player.remarked.connect(self.status.setText)
        self._runner.progressed.connect(self._show_progress)
        self._runner.finished.connect(self._show_progress)

    def take(
        self, experiment: Path | None, folder: Path, stack: Path | None = None, start: bool = False
    ) -> bool:
        """An experiment to run, or else a finished series' stack. False while another is running."""
        if self.is_running:
            if experiment != self._experiment and not start:  # one that is to start was offered just before
                messages.inform(self, "A series is running; stop it before you open another.")
            return experiment == self._experiment
        self._experiment, self._loaded = experiment, None
        stack = stack or folder / ((experiment or Path()).stem + STACK)
        self.form.experiment.setText(stack.name.removesuffix(STACK))
        self.form.folder.setText(str(folder))
        self.player.clear()
        if record_of(stack):
            self.player.load(stack)
        for widget in (self.form, self.start_button, self.stop_button):
            widget.setVisible(experiment is not None)
        self._say("")
        if start:
            self.start()
        return True

    def start(self) -> None:
        try:
            batch = Batch(
                (str(self._experiment),), self.form.destination(), (Recipe(*self._settings()),),
                map_settings=replace(self._map_settings(), **self.player.settings()),
                follow=self.form.follow.isChecked(),
            )  # fmt: skip
        except InputError as error:
            return messages.show_error(self, error)
        self._begin(_running, batch, *self.form.executor())

    def _say(self, text: str, done: int = 0, total: int = 0) -> None:
        super()._say(text, done, total)
        self.player.apply.setEnabled(not self.is_running)

    def _show_progress(self, progress: BatchProgress) -> None:
        state = f"{progress.tally}." if progress.tally else ""
        if self.is_running and progress.seconds_left:
            state = f"{progress.tally}; {progress.outlook}."
        elif self.is_running and not progress.ended:
            state = "Calibrating the setup on one time point…"
        problem = next((f"{row.job.title}: {row.message}" for row in progress.rows if row.reason), "")
        sentences = [*(progress.notes or [state]), progress.trouble or problem]
        self._say(" ".join(filter(None, sentences)), progress.ended, len(progress.rows))
        with contextlib.suppress(OSError):
            for stack in progress.stacks:
                if self._loaded != (version := (stack, stack.stat().st_mtime_ns)):
                    self._loaded = version
                    self.player.load(stack)


def _running(
    batch: Batch, workers: int, scheduler: str | None
) -> Generator[BatchProgress | None, None, BatchProgress]:
    run = BatchRun((yield from planning(batch)), workers, scheduler)
    yield from until_stopped(run.steps())
    return run.progress()
