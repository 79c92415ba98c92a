"""The runs that were asked for, made one after another and entered in the list of runs."""

from collections import deque

from PySide6.QtCore import QObject, Signal

from pkviewer.gui.state import comparison, tasks
from pkviewer.gui.state.autosave import Autosave
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.exchange import Finished, Report, RunRequest, Watch
from pkviewer.gui.state.runs import Entry, Runs
from pkviewer.gui.state.subject import Subject
from pkviewer.results.wording import headline_of


class RunQueue(QObject):
    entered = Signal(object, object)
    """With the Entry and its Subject, once a run has its measurements."""
    reported = Signal(object)
    solved = Signal(object)
    """With the Subject that holds the result."""
    withdrawn = Signal(object, bool)
    """With the Entry, if any, of a run that had no estimate to keep, and whether the user stopped it."""
    advanced = Signal()
    emptied = Signal(object)
    """With the last Entry."""
    failed = Signal(object, object)

    def __init__(self, parent: QObject, runs: Runs, watch: Watch, autosave: Autosave) -> None:
        super().__init__(parent)
        self._runs, self._watch, self._autosave = runs, watch, autosave
        self.running: Entry | None = None
        self._waiting: deque[RunRequest] = deque()
        self._request: RunRequest | None = None
        self.solver = Background(self)
        self.solver.progressed.connect(self._on_report)
        self.solver.finished.connect(self._on_finished)
        self.solver.stopped.connect(self._on_cut_short)
        self.solver.failed.connect(self._on_cut_short)

    def begin(self, requests: list[RunRequest]) -> None:
        self._waiting.extend(requests)
        self._next()

    def stop(self) -> None:
        self._waiting.clear()
        self.solver.stop()

    def _next(self) -> None:
        if self.running:
            self.running.peek = None  # it holds the solver's arrays
        self.running, self._request = None, self._waiting.popleft() if self._waiting else None
        if self._request:
            self.solver.start(tasks.solving(self._request, self._watch, self._runs, self._autosave))
        self.advanced.emit()

    def _on_report(self, report: Report) -> None:
        if report.subject and self.running is None:
            self.running = self._enter(report.subject)
        if self.running:
            self.running.channels, self.running.seconds = report.channels, report.status.seconds
            self.running.peek = report.peek
        self.reported.emit(report)

    def _enter(self, subject: Subject) -> Entry:
        request = self._request
        assert request
        entry = self._runs.add(subject, request.solver, request.previous, request.left_out)
        entry.is_repeatable, entry.remark = not (request.previous or request.left_out), request.remark
        self.entered.emit(entry, subject)
        return entry

    def _on_finished(self, finished: Finished) -> None:
        complete(entry := self.running or self._enter(finished.subject), finished)
        self.solved.emit(finished.subject)
        request = self._request
        if finished.fault:
            self._waiting.clear()
        elif request and (again := comparison.second_try(request, entry.result(), self._runs.entries)):
            self._waiting.append(again)
            if request.remark:  # only the first try and the last stay in the table
                self._runs.withdraw_last()
        self._next()
        if finished.fault:
            self.failed.emit(finished.fault, None)
        elif not self.solver.is_running:
            self.emptied.emit(entry)

    def _on_cut_short(self, error: BaseException | None = None) -> None:
        source = self._request.subject.request if self._request else None
        if self.running:
            self._runs.remove(self.running)
        self._waiting.clear()
        self.withdrawn.emit(self.running, error is None)
        self._next()
        if error:
            self.failed.emit(error, source)


def complete(entry: Entry, finished: Finished) -> None:
    result = finished.subject.result
    assert result
    entry.subject, entry.channels, entry.seconds = finished.subject, finished.channels, result.seconds
    entry.verdict, entry.message, entry.is_success = result.verdict, result.message, result.success
    entry.headline, entry.estimated_error = headline_of(result), result.estimated_error
    entry.checkpoint, entry.earlier = finished.checkpoint, result.legs[:-1]
