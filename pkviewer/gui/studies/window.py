"""The window that runs a study and shows it filling in."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QSplitter, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.state import preferences
from pkviewer.gui.studies.form import StudyForm
from pkviewer.gui.studies.plots import StudyPlots
from pkviewer.gui.widgets import messages
from pkviewer.gui.widgets.job_window import JobWindow
from pkviewer.gui.widgets.table import Role, Table
from pkviewer.jobs.studies.grid import MODEL_TITLES
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import Image, plan_of
from pkviewer.jobs.studies.running import StudyProgress, running
from pkviewer.jobs.studies.tally import Row, text_of
from pkviewer.results.wording import counted
from pkviewer.solvers.settings import METHOD_TITLES

_TITLES = {"model": MODEL_TITLES, "method": METHOD_TITLES}
_HEADINGS = {"n": "Unknowns, n", "m": "Measurements", "patterns": "Patterns, L"}


class StudyTable(Table):
    """A study's rows, as they are written to its table of details."""

    def __init__(self) -> None:
        super().__init__("Results")
        self.setToolTip("Success is an error of at most 1e-5. Without noise, means are over the successes.")

    def heading(self, column: str, role: int = Role.DisplayRole) -> str | None:
        title = _HEADINGS.get(column, column.replace("_", " ").capitalize())
        return title if role == Role.DisplayRole else None

    def cell(self, row: Row, column: str, role: int = Role.DisplayRole) -> str | None:
        if role != Role.DisplayRole:
            return None
        if column == "m":  # as the plot's axis has it
            return f"L = {row['patterns']}" if row["model"].startswith("cdp") else f"m/n = {row['ratio']:.3g}"
        return _TITLES.get(column, {}).get(row[column]) or text_of(row, column)


class StudiesWindow(JobWindow):
    def __init__(self, current_image: Callable[[], Image | None], parent: QWidget | None = None) -> None:
        super().__init__(parent, "Studies", "trials", form := StudyForm(current_image))
        self.form, self.plots, self.table = form, StudyPlots(), StudyTable()
        results = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        results.addWidget(self.plots)
        results.addWidget(self.table)
        results.setSizes([440, 190])
        self._lay_out(results)
        self._runner.progressed.connect(self._show_progress)
        self._runner.finished.connect(self._on_finished)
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
        make_plan = partial(plan_of, form.study.value(), form.preset.value(), image, **changes)
        executor = form.executor()
        # Planning reads every pixel of the image, so it too belongs on the thread.
        self._begin(lambda: running(make_plan(), folder, *executor))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow() and not self.is_running:
            self.form.notice_image()
        super().changeEvent(event)

    def _clear(self) -> None:
        self.plots.show_panels([])
        self.table.show_rows([], [])
        self._say("Press Start. The plots and the table fill in as the trials finish.")

    def _show_progress(self, progress: StudyProgress) -> None:
        plan = progress.plan
        self.plots.show_panels(panels_of(plan, progress.rows))
        self.table.show_rows(plan.study.all_columns, progress.rows)
        self._say(f"Running; {progress.outlook}. Object: {plan.subject}.", progress.done, plan.trial_count)

    def _on_finished(self, progress: StudyProgress) -> None:
        self._show_progress(progress)
        sentences = [f"Finished {counted(progress.done, 'trial')}. Object: {progress.plan.subject}."]
        if progress.resumed == progress.done:
            sentences.append("All were in the folder already; for new ones, change the seed or the trials.")
        self._say(" ".join([*sentences, *progress.notes]))
        self.start_button.setFocus()
