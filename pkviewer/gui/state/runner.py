"""Runs a request on the worker, and keeps its runs' entries up to date."""

from PySide6.QtCore import QObject, Signal

from pkviewer.gui.state import tasks
from pkviewer.gui.state.autosave import Autosave
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.exchange import Finished, Report, RunRequest, RunState, Watch
from pkviewer.gui.state.runs import Entry, Runs
from pkviewer.results.wording import headline_of


class Runner(QObject):
    entered = Signal(object, object)
    """With the Entry and the RunRequest, once a run has its measurements."""
    reported = Signal(object)
    solved = Signal(object)
    """With the Entry."""
    withdrawn = Signal(object)
    """With the Entry of a run that is not kept."""
    ended = Signal(bool)
    """With whether it was stopped before there was an estimate."""
    failed = Signal(object, object)

    def __init__(self, parent: QObject, runs: Runs, watch: Watch, autosave: Autosave) -> None:
        super().__init__(parent)
        self._runs, self._watch, self._autosave = runs, watch, autosave
        self._entries: dict[object, Entry] = {}
        self.request: RunRequest | None = None
        self.worker = Background(self)
        self.worker.progressed.connect(self._on_report)
        self.worker.finished.connect(self._on_finished)
        self.worker.stopped.connect(self._on_cut_short)
        self.worker.failed.connect(self._on_cut_short)

    @property
    def running(self) -> list[Entry]:
        return [entry for entry in self._entries.values() if not entry.verdict]

    def begin(self, request: RunRequest) -> None:
        self.request = request
        self.worker.start(tasks.solving(request, self._watch, self._runs, self._autosave))

    def _on_report(self, report: Report) -> None:
        for key in self._entries.keys() - report.runs.keys():
            self._withdraw(self._entries.pop(key))
        for key, state in report.runs.items():
            entry = self._entries.get(key) or self._enter(key, state)
            entry.scene, entry.peek = state.scene, state.peek
            if state.finished is None:
                entry.channels, entry.seconds = state.channels, state.seconds
            elif not entry.verdict:
                complete(entry, state.finished)
                self.solved.emit(entry)
        self.reported.emit(report)

    def _enter(self, key: object, state: RunState) -> Entry:
        request = self.request
        assert request
        entry = self._runs.add(state.subject, state.solver, request.previous, request.left_out)
        entry.is_repeatable, entry.remark = not (request.previous or request.left_out), state.remark
        self._entries[key] = entry
        self.entered.emit(entry, request)
        return entry

    def _withdraw(self, entry: Entry) -> None:
        self._runs.withdraw(entry)
        self.withdrawn.emit(entry)

    def _on_finished(self, report: Report) -> None:
        self._on_report(report)
        self._end(False, report.fault)

    def _on_cut_short(self, error: BaseException | None = None) -> None:
        for entry in self.running:
            self._withdraw(entry)
        self._end(error is None, error)

    def _end(self, was_cut_short: bool, error: BaseException | None) -> None:
        has_run = any(entry.verdict for entry in self._entries.values())
        source = self.request.subject.request if self.request and not has_run else None
        self._entries, self.request = {}, None
        self.ended.emit(was_cut_short)
        if error:
            self.failed.emit(error, source)


def complete(entry: Entry, finished: Finished) -> None:
    result = finished.subject.result
    assert result
    entry.subject, entry.channels, entry.seconds = finished.subject, finished.channels, result.seconds
    entry.verdict, entry.message, entry.is_success = result.verdict, result.message, result.success
    entry.headline, entry.estimated_error = headline_of(result), result.estimated_error
    entry.checkpoint, entry.earlier = finished.checkpoint, result.legs[:-1]
    entry.ran_out_of_passes = result.outcome == "limit"
