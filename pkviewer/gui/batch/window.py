"""The window that plans a batch, runs it and shows it filling in."""

import os
import threading
from collections.abc import Callable, Collection, Generator, Iterable

from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.gui.batch.form import BatchForm
from pkviewer.gui.batch.table import JobTable
from pkviewer.gui.state import imports
from pkviewer.gui.state.background import Background, until_stopped
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import file_dialogs, messages
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.job_window import JobWindow
from pkviewer.jobs.batch.folder import REPORT, RESULT_SUFFIX
from pkviewer.jobs.batch.job import Row, State
from pkviewer.jobs.batch.plan import BatchPlan, planning
from pkviewer.jobs.batch.progress import BatchProgress
from pkviewer.jobs.batch.running import BatchRun
from pkviewer.jobs.batch.settings import Batch, Recipe
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

_TYPING_MS = 250


class WouldReplace(Exception):
    """Nothing has run, because these jobs' names are those of results in the folder."""

    def __init__(self, plan: BatchPlan, only: Collection[str] | None, names: set[str]) -> None:
        results = "1 finished result" if len(names) == 1 else f"{len(names):,} finished results"
        super().__init__(
            f"This would replace {results} in {plan.batch.folder}, made with other settings or from other "
            "data. To keep both, choose another output folder."
        )
        self.plan, self.only, self.names = plan, only, names


class BatchWindow(JobWindow):
    result_chosen = Signal(str)

    def __init__(
        self,
        current_settings: Callable[[], tuple[SimulationSettings, SolverSettings]],
        current_map: Callable[[], MapSettings] = MapSettings,
        parent: QWidget | None = None,
        current_subject: Callable[[], Subject | None] = lambda: None,
    ) -> None:
        super().__init__(parent, "Batch", "jobs", form := BatchForm())
        self.setAcceptDrops(True)
        self._current_settings, self._current_map = current_settings, current_map
        self._current_subject = current_subject
        self._to_simulate: tuple[str, ...] = ()
        """Inputs that the user has confirmed to be images, and not camera frames."""
        self._plan: BatchPlan | None = None
        self._progress: BatchProgress | None = None
        self._preface = ""
        self.form, self.table, self._paused = form, JobTable(), threading.Event()
        self.pause_button = button("&Pause", "Let the running jobs finish, and start no more.", self.pause)
        self.retry_button = button("&Retry failed", "Run the jobs that failed again.", self.retry)
        self.report_button = button(
            "Open report", "Show the report in your browser.", lambda: self._open(REPORT)
        )
        self._lay_out(self.table, self.pause_button, self.retry_button, self.report_button)
        self._planner = Background(self)
        self._planner.finished.connect(self._show_plan)
        self._planner.failed.connect(lambda error: self._show_plan(None, messages.explain(self, error)))
        self._runner.progressed.connect(self._show_progress)
        self._runner.finished.connect(self._on_ended)
        self._typing = QTimer(self, interval=_TYPING_MS, singleShot=True)
        self._typing.timeout.connect(self._make_plan)
        self.form.changed.connect(self._on_edit)
        self.table.activated.connect(lambda index: self._choose(self.table.row_at(index)))
        self._make_plan()

    def add_paths(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        if self.is_running:
            return messages.inform(self, "A batch is running; add these when it has finished.")
        self.form.inputs.add(paths)

    def start(self) -> None:
        """Only the plan on show is run. One that is out of date is made again, to be read first."""
        if (plan := self._plan) is None or self.is_running:
            return
        if self._is_outdated():
            self._plan_for_new_settings()
        elif self._confirm_simulation(plan) and (
            not plan.is_short_of_disk or messages.ask(self, plan.description, ["&Start anyway"]) is not None
        ):
            self._run(plan.batch, None)

    def retry(self) -> None:
        """With the settings that they failed with, but on the workers that are chosen now."""
        if self._plan and self._progress:
            failed = {row.job.name for row in self._progress.rows if row.state is State.FAILED}
            self._run(self._plan.batch, failed)

    def pause(self) -> None:
        """Or resume."""
        self._paused.clear() if self._paused.is_set() else self._paused.set()
        self._say_running()

    def shut_down(self) -> None:
        self._typing.stop()
        self.form.remember()
        super().shut_down()

    def changeEvent(self, event: QEvent) -> None:
        is_shown_again = event.type() == QEvent.Type.ActivationChange and self.isActiveWindow()
        if is_shown_again and not self.is_running:
            if self._is_outdated():
                self._plan_for_new_settings()
            elif self._progress is None:  # the table of a batch that has run is left to be read
                self._make_plan()
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if not self.is_running:
            file_dialogs.accept_paths(event)

    def dropEvent(self, event: QDropEvent) -> None:
        self.add_paths(file_dialogs.accept_paths(event))

    def _confirm_simulation(self, plan: BatchPlan) -> bool:
        """With a measured setup loaded, images are probably its frames. If so, the jobs are planned anew."""
        subject, inputs = self._current_subject(), plan.batch.inputs
        images = [row for row in plan.rows if row.job.data == "simulated" and not row.job.request.sample]
        if not (images and subject and subject.experiment) or inputs == self._to_simulate:
            return True
        question = (
            f"Are these files camera frames, taken with the setup of {subject.title}? "
            "Or are they images of objects, from which to simulate patterns?"
        )
        answer = messages.ask(self, question, ["&Camera frames", "&Simulate from images"])
        if answer == 0:
            try:
                self.form.inputs.set_value(imports.with_frames(subject.experiment, inputs))
            except InputError as error:
                messages.show_error(self, error)
            self._preface = f"Press Start to read them with the setup of {subject.title}. "
        elif answer == 1:
            self._to_simulate = inputs
        return answer == 1

    def _batch(self) -> Batch:
        return self.form.batch(Recipe(*self._current_settings()), self._current_map)

    def _is_outdated(self) -> bool:
        """Whether the main window's settings have changed since the plan on show was made."""
        try:
            return self._plan is not None and self._plan.batch != self._batch()
        except InputError:
            return True

    def _plan_for_new_settings(self) -> None:
        self._on_edit()
        self._preface = "The main window's settings have changed, and the jobs with them. "

    def _on_edit(self) -> None:
        self._preface = ""
        self._planner.abandon()
        self._typing.start()
        self._show_plan(None, "Counting the jobs…")

    def _make_plan(self) -> None:
        self._typing.stop()
        self.form.remember()
        try:
            self._planner.start(planning(self._batch()))
        except InputError as error:
            self._planner.abandon()
            self._show_plan(None, str(error))

    def _show_plan(self, plan: BatchPlan | None, text: str = "") -> None:
        self._plan, self._progress = plan, None
        self.table.show_jobs(plan.rows if plan else ())
        self._say(self._preface + plan.description if plan else text)

    def _run(self, batch: Batch, only: Collection[str] | None, may_replace: Collection[str] = ()) -> None:
        if self.is_running:
            return
        self._typing.stop()
        self._planner.abandon()
        self._paused.clear()
        self._progress, self._preface = None, ""
        self._begin(self._work, batch, self.form.executor(), only, may_replace)

    def _show_progress(self, progress: BatchProgress) -> None:
        self._progress = progress
        self.table.show_jobs(progress.rows)
        self._say_running()

    def _say_running(self) -> None:
        if (progress := self._progress) is None:
            return self._say("Preparing…")
        text, running = f"{progress.tally}; {progress.outlook}.", progress.counts[State.RUNNING]
        if self._paused.is_set():
            text = f"Pausing, once the running jobs have finished: {running} left." if running else "Paused."
        self._say(text, progress.ended, len(progress.rows))

    def _on_ended(self, progress: BatchProgress) -> None:
        self._show_progress(progress)
        rest = "Start does the rest. " if progress.counts[State.CANCELLED] else ""
        advice = progress.trouble or f"{rest}Double-click a job to open it."
        self._say(" ".join([f"{progress.tally}.", *progress.notes, advice]))
        self.table.setFocus()
        if progress.trouble:
            messages.show_error(self, InputError(progress.trouble))

    def _on_failed(self, error: BaseException) -> None:
        self._progress = None
        if not isinstance(error, WouldReplace):
            return super()._on_failed(error)
        self._show_plan(error.plan)
        if self.isVisible() and messages.ask(self, str(error), ["&Replace"]) is not None:
            self._run(error.plan.batch, error.only, error.names)

    def _say(self, text: str, done: int = 0, total: int = 0) -> None:
        super()._say(text, done, total)
        is_running, progress = self.is_running, self._progress
        self.start_button.setEnabled(not is_running and self._plan is not None)
        self.pause_button.setText("Res&ume" if is_running and self._paused.is_set() else "&Pause")
        self.pause_button.setEnabled(self.stop_button.isEnabled())
        self.retry_button.setEnabled(not is_running and bool(progress and progress.counts[State.FAILED]))
        has_report = self._plan is not None and os.path.isfile(self._plan.batch.folder / REPORT)  # noqa: PTH113
        self.report_button.setEnabled(not is_running and has_report)
        self.progress_bar.setVisible(is_running or self._typing.isActive())

    def _choose(self, row: Row) -> None:
        if row.figures and self._plan:
            self.result_chosen.emit(str(self._plan.batch.folder / (row.job.name + RESULT_SUFFIX)))
        elif row.reason:
            messages.inform(self, row.reason)

    def _work(
        self,
        batch: Batch,
        executor: tuple[int, str | None],
        only: Collection[str] | None,
        may_replace: Collection[str],
    ) -> Generator[BatchProgress | None, None, BatchProgress]:
        """On the worker. It plans afresh, because files may have changed since the jobs were counted."""
        plan = yield from planning(batch)
        if not (names := _replaced_by(plan, only)).issubset(may_replace):
            raise WouldReplace(plan, only, names)
        run = BatchRun(plan, *executor, only, self._paused.is_set)
        yield from until_stopped(run.steps())
        return run.progress()


def _replaced_by(plan: BatchPlan, only: Collection[str] | None) -> set[str]:
    waiting = {row.job.name for row in plan.rows if row.state is State.WAITING}
    return {
        name
        for name in (waiting if only is None else waiting.intersection(only))
        if os.path.isfile(plan.batch.folder / (name + RESULT_SUFFIX))  # noqa: PTH113 (never raises)
    }
