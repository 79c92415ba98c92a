"""The bottom line: progress or the verdict in a few words, and the value under the cursor."""

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from pkviewer.gui.state.session import Session
from pkviewer.gui.state.work import Report
from pkviewer.gui.widgets import theme
from pkviewer.results.wording import label_of
from pkviewer.solvers.status import Status


class StatusBar(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._status = session, Status("preparing")
        self._writing = ""
        self._fraction_written: float | None = None
        self.lamp = theme.plain_label(" ●")
        self.text, self.read_out = theme.plain_label(), theme.plain_label()
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setFixedSize(180, 12)
        self.addWidget(self.lamp)
        self.addWidget(self.text, 1)
        self.addPermanentWidget(self.read_out)
        self.addPermanentWidget(self.progress)
        session.said.connect(lambda text: self.showMessage(text, 6000))
        session.reported.connect(self._on_report)
        session.state_changed.connect(self._refresh)
        self._refresh()

    def show_writing(self, text: str, fraction: float | None) -> None:
        """Until it is called with no text."""
        self._writing, self._fraction_written = text, fraction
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
        session, fraction = self._session, self._fraction_written
        colour = self.palette().placeholderText().color()
        is_busy = session.is_running or session.is_loading
        if is_busy:
            state = "Stopping · " if session.is_stopping else "Paused · " if session.is_paused else ""
            text = f"{state}{self._status}"
            fraction = self._status.fraction or (0 if session.is_paused else None)
        elif self._writing:
            text = self._writing
        elif session.was_cut_short:
            text = "Stopped before there was an estimate. Press Run (F5) to reconstruct."
        elif session.selected in session.compared[:1] and len(session.compared) > 1:
            text = " · ".join(f"{label_of(each.solver)}: {each.headline}" for each in session.compared)
        elif (entry := session.selected) and entry.verdict:
            text = ". ".join(filter(None, [f"Run {entry.number}: {entry.headline}", entry.remark]))
            colour = theme.verdict_colour(entry.is_success)
        else:
            text = (
                "Ready. Press Run (F5) to reconstruct." if session.subject else "Open an image or a sample."
            )
        self._status = self._status if is_busy else Status("preparing")
        self.progress.setVisible(is_busy or bool(self._writing))
        self.progress.setMaximum(0 if fraction is None else 100)
        self.progress.setValue(round(100 * (fraction or 0)))
        theme.set_text_colour(self.lamp, colour)
        self.text.setText(text)
