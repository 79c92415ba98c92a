"""What the Batch, Series and Studies windows share: where jobs run, and starting, stopping and closing."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QCloseEvent, QDesktopServices, QKeySequence, QShortcut
from PySide6.QtWidgets import QFormLayout, QLineEdit, QProgressBar, QWidget

from pkviewer.engine.threads import usable_cores
from pkviewer.errors import InputError
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import file_dialogs, layouts, messages, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.fields import CountField
from pkviewer.jobs.batch.settings import WORKERS

_FORM_WIDTH = 320


class JobForm(QWidget):
    """A form that ends with the workers, the scheduler and the output folder."""

    def __init__(self) -> None:
        super().__init__()
        self.workers = CountField(WORKERS)
        self.workers.set_value(usable_cores())
        self.scheduler = QLineEdit(placeholderText="none: this computer")
        tip = "To run on a cluster: the address of a Dask scheduler that you trust, as tcp://HOST:PORT."
        self.scheduler.setToolTip(messages.tooltip(tip))
        self.scheduler.textChanged.connect(lambda text: self.workers.setEnabled(not text.strip()))
        self.folder = QLineEdit(placeholderText="a folder for the results")
        self.folder.setToolTip(messages.tooltip("Where the results go. What it holds is not run again."))

    def executor(self) -> tuple[int, str | None]:
        """The most workers, and the scheduler."""
        return self.workers.value(), self.scheduler.text().strip() or None

    def destination(self) -> Path:
        if not (text := self.folder.text().strip()):
            raise InputError("There is no output folder; choose one.")
        return Path(text).expanduser()

    def _add_last_rows(self, form: QFormLayout) -> None:
        browse = button("Browse…", "Choose the output folder", self._browse)
        form.addRow("&Workers", self.workers)
        form.addRow("Sched&uler", self.scheduler)
        form.addRow(theme.buddy_label("&Output", self.folder), layouts.row(self.folder, browse))

    def _browse(self) -> None:
        if folder := file_dialogs.choose_folder(self, "Folder for the results"):
            self.folder.setText(str(folder))


class JobWindow(QWidget):
    """A form beside its results, over a status line and the buttons. `unit` names what it counts."""

    def __init__(self, parent: QWidget | None, title: str, unit: str, form: JobForm) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(title)
        self._unit, self._form, self._runner = unit, form, Background(self)
        self.status, self.progress_bar = theme.plain_label(wrap=True), QProgressBar(format=f"%v of %m {unit}")
        self.start_button = button("&Start", f"Run the {unit} that the folder does not hold yet.", self.start)
        self.stop_button = button("S&top", f"Stop now, and keep the finished {unit}.", self.stop)
        self.folder_button = button("Open fo&lder", "Show the output folder.", lambda: self._open())
        QShortcut(QKeySequence.StandardKey.Close, self).activated.connect(self.close)
        self._runner.stopped.connect(self._on_stopped)
        self._runner.failed.connect(self._on_failed)

    @property
    def is_running(self) -> bool:
        return self._runner.is_running

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        if self.is_running:
            self._runner.stop()
            self._say("", self.progress_bar.value(), self.progress_bar.maximum())

    def shut_down(self) -> None:
        """Stop without asking, and wait until the tables are written and the workers have gone."""
        for background in self.findChildren(Background):
            background.shut_down()

    def closeEvent(self, event: QCloseEvent) -> None:
        question = f"If you stop now, the finished {self._unit} are kept, and Start does the rest."
        answers = ["&Stop and close"]
        is_at_work = self.is_running and not self._runner.is_stopping
        if is_at_work and messages.ask(self, question, answers, "Keep running") is None:
            return event.ignore()
        self.stop()
        super().closeEvent(event)

    def _begin(self, work: Callable[..., Any], *arguments: Any) -> None:
        self._runner.call(work, *arguments)
        self._say("Preparing…")
        self.stop_button.setFocus()

    def _on_stopped(self) -> None:
        self._say(f"Stopped. Finished {self._unit} are kept, and Start does the rest.")

    def _on_failed(self, error: BaseException) -> None:
        self._say(f"It failed. Finished {self._unit} are kept.")
        messages.show_error(self, error)

    def _lay_out(self, results: QWidget, *buttons: QWidget) -> None:
        self._form.setFixedWidth(max(_FORM_WIDTH, self._form.minimumSizeHint().width()))
        left = [self.start_button, self.stop_button, *buttons]
        controls = layouts.row(*left, (self.progress_bar, 100), None, self.folder_button)
        right = layouts.column((results, 1), self.status, controls)
        layouts.row(self._form, (right, 1), on=self, margins=(11,) * 4)
        self.resize(1340, 660)

    def _say(self, text: str, done: int = 0, total: int = 0) -> None:
        """Show the state, in words and in which controls are enabled."""
        is_running, is_stopping = self.is_running, self._runner.is_stopping
        self.status.setText("Stopping, and writing the tables…" if is_stopping else text)
        self._form.setEnabled(not is_running)
        self.start_button.setEnabled(not is_running)
        self.stop_button.setEnabled(is_running and not is_stopping)
        self.progress_bar.setVisible(is_running)
        self.progress_bar.setRange(0, total)
        self.progress_bar.setValue(done)

    def _open(self, name: str = "") -> None:
        """The output folder, or a file in it."""
        path = Path(self._form.folder.text().strip(), name).expanduser().absolute()
        if not path.exists():
            messages.inform(self, f"{path} does not exist yet; press Start.")
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(path)):
            messages.inform(self, f"No program could open {path}; open it yourself.")
