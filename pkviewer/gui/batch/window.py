"""The window that plans a batch, runs it and shows it filling in."""

import os
import threading
from collections.abc import Callable, Collection, Iterable

from PySide6.QtCore import QEvent, Qt, QTimer, QUrl, Signal
from PySide6.QtGui import QCloseEvent, QDesktopServices, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QProgressBar, QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.gui.batch.form import BatchForm
from pkviewer.gui.batch.table import JobTable
from pkviewer.gui.batch.work import WouldReplace, planning_and_running
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import file_dialogs, layouts, messages
from pkviewer.gui.widgets.buttons import button
from pkviewer.gui.widgets.theme import plain_label
from pkviewer.jobs.batch.folder import REPORT, RESULT_SUFFIX
from pkviewer.jobs.batch.job import Row, State
from pkviewer.jobs.batch.plan import BatchPlan, planning
from pkviewer.jobs.batch.progress import Progress
from pkviewer.jobs.batch.settings import Batch, Recipe
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

_TYPING_MS = 250
_FORM_WIDTH = 310


class BatchWindow(QWidget):
    result_chosen = Signal(str)

    def __init__(
        self,
        current_settings: Callable[[], tuple[SimulationSettings, SolverSettings]],
        current_map: Callable[[], MapSettings] = MapSettings,
        parent: QWidget | None = None,
    ) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Batch")
        self.setAcceptDrops(True)
        self._current_settings, self._current_map = current_settings, current_map
        self._plan: BatchPlan | None = None
        self._progress: Progress | None = None
        self._preface = ""
        self._paused, self._is_cancelling = threading.Event(), False
        self.form, self.table = BatchForm(), JobTable()
        self.status, self.progress_bar = plain_label(wrap=True), QProgressBar(format="%v of %m jobs")
        self.start_button = button("&Start", "Run the jobs that the folder does not hold yet.", self.start)
        self.pause_button = button("&Pause", "Let the running jobs finish, and start no more.", self.pause)
        self.cancel_button = button("&Cancel", "Stop now. The finished jobs are kept.", self.cancel)
        self.retry_button = button("&Retry failed", "Run the jobs that failed again.", self.retry)
        self.report_button = button("Open repor&t", "Show the report in your browser.", self._open_report)
        self._lay_out()
        self._planner, self._runner = Background(self), Background(self)
        self._planner.finished.connect(self._show_plan)
        self._planner.failed.connect(self._on_planning_failed)
        self._runner.progressed.connect(self._show_progress)
        self._runner.finished.connect(self._on_ended)
        self._runner.stopped.connect(lambda: self._say("Cancelled before any job began."))
        self._runner.failed.connect(self._on_failed)
        self._typing = QTimer(self, interval=_TYPING_MS, singleShot=True)
        self._typing.timeout.connect(self._make_plan)
        self.form.changed.connect(self._on_edit)
        self.table.chosen.connect(self._choose)
        QShortcut(QKeySequence.StandardKey.Close, self).activated.connect(self.close)
        self._make_plan()

    def _lay_out(self) -> None:
        self.form.setFixedWidth(max(_FORM_WIDTH, self.form.minimumSizeHint().width()))
        buttons = self.start_button, self.pause_button, self.cancel_button, self.retry_button
        controls = layouts.row(*buttons, (self.progress_bar, 100), None, self.report_button)
        layouts.row(
            self.form, (layouts.column((self.table, 1), self.status, controls), 1), on=self, margins=(11,) * 4
        )
        self.resize(1280, 640)

    @property
    def is_running(self) -> bool:
        return self._runner.is_running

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
        elif not plan.is_short_of_disk or messages.ask(self, plan.description, ["&Start anyway"]) is not None:
            self._run(plan.batch, None)

    def retry(self) -> None:
        """With the settings that they failed with, but on the workers that are chosen now."""
        if self._plan and self._progress:
            failed = {row.job.name for row in self._progress.rows if row.state is State.FAILED}
            self._run(self._plan.batch, failed)

    def pause(self) -> None:
        """Or resume."""
        self._paused.clear() if self._paused.is_set() else self._paused.set()
        self._say(self._running_text())

    def cancel(self) -> None:
        if self.is_running:
            self._is_cancelling = True
            self._runner.stop()
            self._say(self._running_text())

    def shut_down(self) -> None:
        """Cancel without asking, and wait until the summary is written and the workers have gone."""
        self._typing.stop()
        self._planner.shut_down()
        self._runner.shut_down()

    def closeEvent(self, event: QCloseEvent) -> None:
        question = "A batch is running. If you stop it, its finished jobs are kept, and Start does the rest."
        answers = ["&Stop and close"]
        if self.cancel_button.isEnabled() and messages.ask(self, question, answers, "Keep running") is None:
            return event.ignore()
        self.cancel()
        super().closeEvent(event)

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
        try:
            self._planner.start(planning(self._batch()))
        except InputError as error:
            self._planner.abandon()
            self._on_planning_failed(error)

    def _on_planning_failed(self, error: BaseException) -> None:
        self._show_plan(None, str(error))
        if not isinstance(error, InputError):
            messages.show_error(self, error)

    def _show_plan(self, plan: BatchPlan | None, text: str = "") -> None:
        self._plan, self._progress = plan, None
        self.table.show_plan(plan.rows if plan else ())
        self._say(self._preface + plan.description if plan else text)

    def _run(self, batch: Batch, only: Collection[str] | None, may_replace: Collection[str] = ()) -> None:
        if self.is_running:
            return
        self._typing.stop()
        self._planner.abandon()
        self._paused.clear()
        self._progress, self._is_cancelling, self._preface = None, False, ""
        venue = self.form.venue()
        self._runner.start(planning_and_running(batch, *venue, only, may_replace, self._paused.is_set))
        self._say(self._running_text())
        self.pause_button.setFocus()

    def _show_progress(self, news: tuple[BatchPlan, Progress]) -> None:
        plan, self._progress = news
        if plan is not self._plan:
            self._plan = plan
            self.table.show_plan(plan.rows)
        self.table.jobs.show_rows(self._progress.rows)
        self._say(self._running_text())

    def _running_text(self) -> str:
        if self._is_cancelling:
            return "Cancelling, and writing the summary and the report…"
        if (progress := self._progress) is None:
            return "Preparing…"
        running = progress.counts[State.RUNNING]
        if self._paused.is_set():
            return f"Pausing, once the running jobs have finished: {running} left." if running else "Paused."
        return f"{progress.tally}; {progress.outlook}."

    def _on_ended(self, news: tuple[BatchPlan, Progress]) -> None:
        self._show_progress(news)
        progress = news[1]
        rest = "Start does the rest. " * bool(progress.counts[State.CANCELLED])
        advice = progress.trouble or f"{rest}Double-click a job to open it."
        self._say(" ".join([f"{progress.tally}.", *progress.notes, advice]))
        self.table.setFocus()
        if progress.trouble:
            messages.show_error(self, InputError(progress.trouble))

    def _ask_to_replace(self, clash: WouldReplace) -> None:
        self._show_plan(clash.plan)
        if not self._is_cancelling and messages.ask(self, str(clash), ["&Replace"]) is not None:
            self._run(clash.plan.batch, clash.only, clash.names)

    def _on_failed(self, error: BaseException) -> None:
        if isinstance(error, WouldReplace):
            return self._ask_to_replace(error)
        self._progress = None
        self._say(
            str(error) if isinstance(error, InputError) else "The batch failed; finished jobs are kept."
        )
        messages.show_error(self, error)

    def _say(self, text: str) -> None:
        """Show the state, in words and in which controls are enabled."""
        is_running, progress = self.is_running, self._progress
        has_run = not is_running and progress is not None
        self.status.setText(text)
        self.form.setEnabled(not is_running)
        self.start_button.setEnabled(not is_running and self._plan is not None)
        self.pause_button.setText("Res&ume" if is_running and self._paused.is_set() else "&Pause")
        for each in (self.pause_button, self.cancel_button):
            each.setEnabled(is_running and not self._is_cancelling)
        self.retry_button.setEnabled(has_run and bool(progress and progress.counts[State.FAILED]))
        has_report = self._plan is not None and os.path.isfile(self._plan.batch.folder / REPORT)  # noqa: PTH113
        self.report_button.setEnabled(not is_running and has_report)
        self.progress_bar.setVisible(is_running or self._typing.isActive())
        self.progress_bar.setRange(0, len(progress.rows) if progress else 0)
        self.progress_bar.setValue(progress.ended if progress else 0)

    def _choose(self, row: Row) -> None:
        if row.figures and self._plan:
            self.result_chosen.emit(str(self._plan.batch.folder / (row.job.name + RESULT_SUFFIX)))
        elif row.reason:
            messages.inform(self, row.reason)

    def _open_report(self) -> None:
        if self._plan:
            report = self._plan.batch.folder.absolute() / REPORT
            if not QDesktopServices.openUrl(QUrl.fromLocalFile(report)):
                messages.inform(self, f"No browser answered. The report is {report}.")
