"""The window that runs a study and shows it filling in."""

from collections.abc import Callable, Generator
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, QTimer, QUrl
from PySide6.QtGui import QCloseEvent, QDesktopServices, QKeySequence, QShortcut
from PySide6.QtWidgets import QProgressBar, QSplitter, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.state.background import Background
from pkviewer.gui.studies.form import StudyForm
from pkviewer.gui.studies.plots import StudyPlots
from pkviewer.gui.studies.table import StudyTable
from pkviewer.gui.widgets import layouts, messages
from pkviewer.gui.widgets.buttons import button
from pkviewer.gui.widgets.theme import plain_label
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import Image, StudyPlan, plan_of
from pkviewer.jobs.studies.running import Progress, running
from pkviewer.results.wording import counted

_REDRAW_EVERY_MS = 400
_FORM_WIDTH = 330


class StudiesWindow(QWidget):
    def __init__(self, current_image: Callable[[], Image | None], parent: QWidget | None = None) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Studies")
        self.form, self.plots, self.table = StudyForm(current_image), StudyPlots(), StudyTable()
        self.start_button = button("&Start", "Run the trials that the folder does not hold yet.", self.start)
        self.stop_button = button("S&top", "Stop, keeping every finished trial (Esc).", self.stop)
        self.open_button = button("&Open folder", "Show the tables and the figure.", self._open_folder)
        self.status, self.progress_bar = plain_label(wrap=True), QProgressBar(format="%v of %m trials")
        self._lay_out()
        self._folder: Path | None = None
        self._newest: Progress | None = None
        self._drawn: Progress | None = None
        self._redrawing = QTimer(self, interval=_REDRAW_EVERY_MS)
        self._redrawing.timeout.connect(self._redraw)
        self._background = Background(self)
        self._background.progressed.connect(self._note)
        self._background.finished.connect(self._on_finished)
        self._background.stopped.connect(self._on_stopped)
        self._background.failed.connect(self._on_failed)
        self.form.study_changed.connect(self._clear)
        QShortcut(QKeySequence(Qt.Key.Key_Escape), self).activated.connect(self.stop)
        QShortcut(QKeySequence.StandardKey.Close, self).activated.connect(self.close)
        self._clear()

    def _lay_out(self) -> None:
        self.form.setFixedWidth(max(_FORM_WIDTH, self.form.minimumSizeHint().width()))
        controls = layouts.column(
            self.form, None, layouts.row(self.start_button, self.stop_button, self.open_button)
        )
        results = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        results.addWidget(self.plots)
        results.addWidget(self.table)
        results.setSizes([440, 190])
        footer = layouts.row((self.status, 3), (self.progress_bar, 1))
        layouts.column((layouts.row(controls, (results, 1)), 1), footer, on=self, margins=(11,) * 4)
        self.resize(1280, 680)

    @property
    def is_running(self) -> bool:
        return self._background.is_running

    @property
    def _is_at_work(self) -> bool:
        """Running, and not yet told to stop."""
        return self.is_running and self.stop_button.isEnabled()

    def choose(self, name: str) -> None:
        """Come to the front with this study chosen. One that is running stays."""
        if not self.is_running:
            self.form.study.set_value(name)
            self.form.notice_image()
            self.start_button.setFocus()
        self.show()
        self.raise_()
        self.activateWindow()

    def start(self) -> None:
        form = self.form
        try:
            name, preset, image, changes = (
                form.study.value(),
                form.preset.value(),
                form.image(),
                form.changes(),
            )
            folder = form.destination()
        except InputError as error:
            return messages.show_error(self, error)
        scheduler = form.scheduler.text().strip() or None
        workers = None if scheduler else form.workers.value()
        self._clear()
        self._folder = folder
        self._background.start(
            _work(lambda: plan_of(name, preset, image, **changes), folder, workers, scheduler)
        )
        self.progress_bar.setRange(0, 0)
        self._redrawing.start()
        self._say("Preparing…")
        self.stop_button.setFocus()

    def stop(self) -> None:
        if self.is_running:
            self._background.stop()
            self._say("Stopping, and writing the tables and the figure…")
            self.stop_button.setEnabled(False)

    def shut_down(self) -> None:
        """Stop without asking, and wait until what is done has been written."""
        self._redrawing.stop()
        self._background.shut_down()

    def closeEvent(self, event: QCloseEvent) -> None:
        question = "A study is running. If you stop it, its finished trials are kept, and Start resumes it."
        if self._is_at_work and messages.ask(self, question, ["&Stop and close"]) is None:
            return event.ignore()
        self.stop()
        super().closeEvent(event)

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
        if self._is_at_work:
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
        old = " All were in the folder already; for new ones, change the seed or the trials." * is_old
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
        """Show the state, in words and in which controls are enabled."""
        self.status.setText(text)
        self.form.setEnabled(not self.is_running)
        self.start_button.setEnabled(not self.is_running)
        self.stop_button.setEnabled(self.is_running)
        self.open_button.setEnabled(self._newest is not None)
        self.progress_bar.setVisible(self.is_running)

    def _open_folder(self) -> None:
        if self._folder and not QDesktopServices.openUrl(QUrl.fromLocalFile(self._folder.resolve())):
            messages.inform(self, f"No file manager answered. The results are in {self._folder}.")


def _work(
    make_plan: Callable[[], StudyPlan], folder: Path, workers: int | None, scheduler: str | None
) -> Generator[Progress, None, Progress]:
    """Planning reads every pixel of the image, so it too belongs on the thread."""
    return (yield from running(make_plan(), folder, workers, scheduler))
