"""The window that runs a study and shows it filling in."""

from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QSplitter, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.state import preferences
from pkviewer.gui.studies.form import StudyForm
from pkviewer.gui.studies.plots import StudyPlots
from pkviewer.gui.studies.table import StudyTable
from pkviewer.gui.widgets import messages
from pkviewer.gui.widgets.buttons import button
from pkviewer.gui.widgets.job_window import JobWindow
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import Image, StudyPlan, plan_of
from pkviewer.jobs.studies.running import Progress, running
from pkviewer.results.wording import counted

_REDRAW_EVERY_MS = 400


class StudiesWindow(JobWindow):
    def __init__(self, current_image: Callable[[], Image | None], parent: QWidget | None = None) -> None:
        super().__init__(parent, "Studies", "trials", form := StudyForm(current_image))
        self.form, self.plots, self.table = form, StudyPlots(), StudyTable()
        self.open_button = button("Open &folder", "Show the tables and the figure.", self._open_folder)
        results = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        results.addWidget(self.plots)
        results.addWidget(self.table)
        results.setSizes([440, 190])
        self._lay_out(results, self.open_button)
        self._folder: Path | None = None
        self._newest: Progress | None = None
        self._drawn: Progress | None = None
        self._redrawing = QTimer(self, interval=_REDRAW_EVERY_MS)
        self._redrawing.timeout.connect(self._redraw)
        self._runner.progressed.connect(self._note)
        self._runner.finished.connect(self._on_finished)
        self._runner.stopped.connect(self._on_stopped)
        self._runner.failed.connect(self._on_failed)
        self.form.study_changed.connect(self._clear)
        QShortcut(QKeySequence(Qt.Key.Key_Escape), self).activated.connect(self.stop)
        self._clear()

    def choose(self, name: str) -> None:
        """A study that is running stays."""
        if not self.is_running:
            self.form.study.set_value(name)
            self.form.notice_image()
            self.start_button.setFocus()

    def start(self) -> None:
        form = self.form
        try:
            image, changes, folder = form.image(), form.changes(), form.destination()
        except InputError as error:
            return messages.show_error(self, error)
        preferences.remember(studies_folder=form.folder.text())
        self._clear()
        self._folder = folder
        make_plan = partial(plan_of, form.study.value(), form.preset.value(), image, **changes)
        self._runner.start(_work(make_plan, folder, *form.executor()))
        self.progress_bar.setRange(0, 0)
        self._redrawing.start()
        self._say("Preparing…")
        self.stop_button.setFocus()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow() and not self.is_running:
            self.form.notice_image()
        super().changeEvent(event)

    def _clear(self) -> None:
        self._newest = self._drawn = None
        self.plots.show_panels([])
        self.table.show_rows([], [])
        self._say("Press Start. The plots and the table fill in as the trials finish.")

    def _note(self, progress: Progress) -> None:
        self._newest = progress
        self._say(f"Running; {progress.outlook}. Object: {progress.plan.subject}.")
        self.progress_bar.setRange(0, progress.plan.trial_count)
        self.progress_bar.setValue(progress.done)

    def _redraw(self) -> None:
        if (progress := self._newest) and progress is not self._drawn:
            self._drawn = progress
            self.plots.show_panels(panels_of(progress.plan, progress.rows))
            self.table.show_rows(progress.plan.study.all_columns, progress.rows)

    def _on_finished(self, progress: Progress) -> None:
        self._newest = progress
        is_old = progress.resumed == progress.done
        old = (
            " All were in the folder already; for new ones, change the seed or the trials." if is_old else ""
        )
        finished = f"Finished {counted(progress.done, 'trial')}. Object: {progress.plan.subject}.{old}"
        self._end(" ".join([finished, *progress.notes]))

    def _on_stopped(self) -> None:
        self._end("Stopped. The finished trials are kept, and Start resumes.")

    def _on_failed(self, error: BaseException) -> None:
        self._end("The study failed. Any finished trials are kept.")
        messages.show_error(self, error)

    def _end(self, text: str) -> None:
        self._redrawing.stop()
        self._redraw()
        self._say(text)
        self.start_button.setFocus()

    def _say(self, text: str) -> None:
        super()._say(text)
        self.open_button.setEnabled(self._newest is not None)

    def _open_folder(self) -> None:
        if self._folder:
            self._open(self._folder)


def _work(
    make_plan: Callable[[], StudyPlan], folder: Path, workers: int | None, scheduler: str | None
) -> Generator[Progress, None, Progress]:
    """Planning reads every pixel of the image, so it too belongs on the thread."""
    return (yield from running(make_plan(), folder, workers, scheduler))
