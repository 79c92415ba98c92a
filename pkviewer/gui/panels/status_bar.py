"""The bottom line: progress or the verdict, and the value under the cursor."""

from PySide6.QtCore import QEvent
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from pkviewer.gui.state.exchange import Report
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import messages, theme
from pkviewer.solvers.status import Status


class StatusBar(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._status = session, Status("preparing")
        self._writing = ""
        self.text, self.read_out, self.progress = theme.plain_label(), theme.plain_label(), QProgressBar()
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.text.setIndent(6)
        self.progress.setFixedSize(180, 12)
        self.progress.setTextVisible(False)
        self.progress.hide()
        self.addWidget(self.text, 1)
        self.addPermanentWidget(self.read_out)
        self.addPermanentWidget(self.progress)
        session.said.connect(self.say)
        session.reported.connect(self._on_report)
        session.state_changed.connect(self._refresh)

    def say(self, text: str) -> None:
        self.showMessage(text, 6000)

    def show_writing(self, text: str) -> None:
        """Until it is called with no text."""
        self._writing = text
        self.clearMessage()
        self._refresh()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._refresh()

    def _on_report(self, report: Report) -> None:
        self._status = report.status
        self.clearMessage()
        self._refresh()

    def _refresh(self) -> None:
        session, palette = self._session, QPalette()
        is_busy = session.is_running or session.is_loading
        self.progress.setVisible(is_busy or bool(self._writing))
        if is_busy:
            text = f"Paused · {self._status}" if session.is_paused else str(self._status)
            self.progress.setMaximum(0 if self._status.fraction is None and not session.is_paused else 100)
            self.progress.setValue(round(100 * (self._status.fraction or 0)))
        elif self._writing:
            text = self._writing
            self.progress.setMaximum(0)
        elif (entry := session.selected) and entry.message:
            self._status = Status("preparing")
            text = f"Run {entry.number}: {entry.message}"
            palette.setColor(QPalette.ColorRole.WindowText, theme.verdict_colour(entry.is_success))
        else:
            text = (
                "Ready. Press Run (F5) to reconstruct." if session.subject else "Open an image or a sample."
            )
        self.text.setPalette(palette)
        self.text.setText(text)
        self.text.setToolTip(messages.tooltip(text))
