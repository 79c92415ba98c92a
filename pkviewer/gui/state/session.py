"""The window's state, and the work that changes it. The panels only watch it and call it."""

import contextlib
import copy
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.gui.state import work
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.runs import LONG_RUN_SECONDS, Autosave, Entry, Runs
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.state.work import Report, RunRequest, RunState, Watch
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from pkviewer.experiments.settings import Experiment
    from pkviewer.solvers.result import Result

CurrentSettings = Callable[[], tuple[SimulationSettings, SolverSettings]]


class Session(QObject):
    subject_changed = Signal()
    opened = Signal(object)
    """With the Subject, when a file or a sample has been read."""
    reported = Signal(object)
    runs_changed = Signal()
    finished = Signal(object)
    """With the Entry, when the last run that was asked for has ended on show."""
    saved = Signal(object)
    """With the path of a result."""
    comparison_began = Signal()
    state_changed = Signal()
    said = Signal(str)
    """With a passing remark for the status line."""
    failed = Signal(object, object)
    """With the exception, and the Request that it concerns, if any."""

    def __init__(self, settings: CurrentSettings, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._settings = settings
        self.subject: Subject | None = None
        self.runs, self.watch, self._autosave = Runs(), Watch(), Autosave()
        self.selected: Entry | None = None
        self.left_out: set[int] = set()
        self._request: Request | None = None
        self._after_loading: Callable[[Subject], None] = self._show
        self._plan: RunRequest | None = None
        self._entries: dict[object, Entry] = {}
        """The runs that the plan in progress has begun, by their keys in its reports."""
        self._loader, self._solver, self._warmer = Background(self), Background(self), Background(self)
        self._loader.progressed.connect(self.reported)
        self._loader.finished.connect(self._on_loaded)
        self._loader.failed.connect(self._on_load_failed)
        self._loader.stopped.connect(self.state_changed)
        self._solver.progressed.connect(self._on_report)
        self._solver.finished.connect(self._on_finished)
        self._solver.stopped.connect(self._on_cut_short)
        self._solver.failed.connect(self._on_cut_short)
        self.compared: list[Entry] = []
        """The latest comparison's runs. One that is continued gives its place to the continuation."""
        self._continued: Entry | None = None
        self._is_warm = False
        self._is_watching = True
        self.was_cut_short = False
        """Whether the last run was stopped before it had an estimate to keep."""

    @property
    def running(self) -> list[Entry]:
        return [entry for entry in self._entries.values() if not entry.verdict]

    @property
    def is_comparing(self) -> bool:
        return self._plan is not None and self._plan.is_comparison

    @property
    def is_running(self) -> bool:
        return self._solver.is_running

    @property
    def is_paused(self) -> bool:
        return self._solver.is_paused

    @property
    def is_stopping(self) -> bool:
        return self._solver.is_stopping or self._loader.is_stopping

    @property
    def is_loading(self) -> bool:
        return self._loader.is_running

    @property
    def unsaved(self) -> list[Entry]:
        """Runs that would be missed: those of measured data, and those that took long."""
        entries = (entry for entry in self.runs.entries if not entry.saved_as)
        return [entry for entry in entries if entry.is_measured or entry.seconds > LONG_RUN_SECONDS]

    # Opening

    def open(self, request: Request, then: Callable[[], None] | None = None) -> None:
        """Until it has been read, and if it cannot be, the window keeps what it has."""
        try:
            simulation, solver = self._settings()
        except InputError:  # a half-typed setting is no reason not to open a file
            simulation, solver = SimulationSettings(), SolverSettings()

        def adopt(subject: Subject) -> None:
            self.adopt(subject)
            if not self._is_warm:
                self._is_warm = True
                self._warmer.start(work.warm_up())
            if then:
                then()

        self._load(work.reading(request, simulation, solver), adopt, request)

    def adopt(self, subject: Subject) -> None:
        """Turn to a new object or new measurements. A run under way is stopped, and keeps its estimate."""
        self.stop()
        self._is_watching, self.selected, self.compared = False, None, []
        self.left_out.clear()
        if (result := subject.result) is not None:
            self.selected = self.runs.add(subject, result.settings, result)
            self.selected.is_reopened = True
            self.selected.saved_as = Path(subject.request.name) if subject.request else None
            self.selected.conclude(subject)
        self.opened.emit(subject)
        self._show(subject)

    def take_channel(self, index: int, name: str) -> None:
        """Turn to one colour of the object."""
        if self.subject and self.subject.image is not None:
            self.adopt(Subject(f"{self.subject.title} [{name}]", None, self.subject.image[..., index].copy()))

    def measure(self) -> None:
        """Simulate the present settings' patterns, to look at them before any run."""
        subject = self.subject
        if subject is None or not subject.is_simulated or self.is_running:
            return
        with contextlib.suppress(InputError):  # the form already says what is wrong
            simulation = self._settings()[0]
            if not (subject.data and subject.data.simulation == simulation):
                self._load(work.measure(subject, simulation), self._show_unsolved, subject.request)

    def select(self, entry: Entry) -> None:
        """Show a run's picture, fetching it from disk if it has gone there."""
        self.selected, self._is_watching = entry, entry in self.running
        self._loader.abandon()
        if entry.subject:
            self._show(entry.subject)
        elif entry.archive:
            self._load(work.retrieving(entry), self._show, None)

    def remove(self, entry: Entry) -> None:
        if entry not in self.running:
            self.runs.remove(entry)
            self.compared = [each for each in self.compared if each is not entry]
            self._autosave.release(entry.checkpoint)
            if entry is self.selected and self.subject:
                self._show_unsolved(replace(self.subject, result=None))
            self.runs_changed.emit()

    def note_calibrated(self, result: "Result", request: Request, experiment: "Experiment") -> None:
        """Later runs of the frames on show start from its calibration, as those of the file will."""
        if self.subject and self.subject.result is result:
            data = copy.copy(self.subject.measurements)
            data.calibration = result.calibration
            self._show(
                replace(self.subject, request=request, data=data, experiment=experiment, is_from_result=False)
            )

    def note_saved(self, entry: Entry, path: Path) -> None:
        self.runs.note_saved(entry, path)
        self._autosave.release(entry.checkpoint)
        self.saved.emit(path)

    def _load(
        self,
        steps: Generator[Report, None, Subject],
        then: Callable[[Subject], None],
        request: Request | None,
    ) -> None:
        self._after_loading, self._request = then, request
        self._loader.start(steps)
        self.state_changed.emit()

    def _on_loaded(self, subject: Subject) -> None:
        then, self._after_loading = self._after_loading, self._show
        then(subject)

    def _on_load_failed(self, error: BaseException) -> None:
        self.state_changed.emit()
        self.failed.emit(error, self._request)

    def _show(self, subject: Subject) -> None:
        if self.subject and subject.data is not self.subject.data:
            self.left_out.clear()
        self.subject, self.was_cut_short = subject, False
        self.subject_changed.emit()
        self.runs_changed.emit()
        self.state_changed.emit()

    def _show_unsolved(self, subject: Subject) -> None:
        self.selected = None
        self._show(subject)

    # Running

    def run(self) -> None:
        if plan := self._make_request():
            self._begin(plan)

    def compare(self) -> None:
        if plan := self._make_request():
            self.compared = []
            self._begin(replace(plan, is_comparison=True))
            self.comparison_began.emit()

    def continue_run(self) -> None:
        """Go on from the result on show, with the present solver settings."""
        if self.subject and (previous := self.subject.result) and (plan := self._make_request()):
            simulation = previous.measurements.simulation or plan.simulation
            is_compared = self.selected in self.compared and plan.solver.method == previous.settings.method
            self._begin(
                replace(plan, simulation=simulation, previous=previous),
                self.selected if is_compared else None,
            )

    def continue_compared(self, entry: Entry) -> None:
        """Go on with one method of the comparison, with its own settings."""

        def begin(subject: Subject) -> None:
            if not self.is_running:
                simulation = entry.simulation or SimulationSettings()
                self._begin(RunRequest(subject, simulation, entry.solver, previous=subject.result), entry)

        self._load(work.retrieving(entry), begin, None)

    def set_paused(self, is_paused: bool) -> None:
        self._solver.pause() if is_paused else self._solver.resume()
        self.state_changed.emit()

    def stop(self) -> None:
        self._solver.stop()
        self._loader.stop()
        self.state_changed.emit()

    def shut_down(self) -> None:
        self._autosave.is_closing = True
        backgrounds = (self._solver, self._loader, self._warmer)
        for background in backgrounds:
            background.stop()
        for background in backgrounds:
            background.shut_down()
        self.runs.close()
        self._autosave.close()

    def _make_request(self) -> RunRequest | None:
        if self.subject is None or self.is_running:
            return None
        try:
            return RunRequest(self.subject, *self._settings(), frozenset(self.left_out))
        except InputError as error:
            self.failed.emit(error, None)
            return None

    def _begin(self, plan: RunRequest, continued: Entry | None = None) -> None:
        self._loader.abandon()
        self._warmer.abandon()
        self._is_watching, self.was_cut_short, self._continued = True, False, continued
        self._plan = plan
        self._solver.start(work.reconstruct(plan, self.watch, self.runs, self._autosave))
        self.state_changed.emit()

    def _on_report(self, report: Report) -> None:
        for key in self._entries.keys() - report.runs.keys():
            self._withdraw(self._entries.pop(key))
        for key, state in report.runs.items():
            entry = self._entries.get(key) or self._enter(key, state)
            entry.scene, entry.peek = state.scene, state.peek
            if state.subject.result is None:
                entry.channels, entry.seconds = state.channels, state.seconds
            elif not entry.verdict:
                entry.conclude(state.subject, state.checkpoint)
                if entry is self.selected:
                    self._show(state.subject)
                self.runs_changed.emit()
        self.reported.emit(report)

    def _enter(self, key: object, state: RunState) -> Entry:
        """A run is listed once it has its measurements."""
        plan = self._plan
        assert plan
        entry = self._entries[key] = self.runs.add(state.subject, state.solver, plan.previous, plan.left_out)
        entry.is_repeatable, entry.remark = not (plan.previous or plan.left_out), state.remark
        is_first = not (plan.is_comparison and self.compared)
        if plan.is_comparison and (self._is_watching or self.compared):
            self.compared.append(entry)
        elif self._continued:
            self.compared = [entry if each is self._continued else each for each in self.compared]
            entry.continues = self._continued.number
        if self._is_watching and is_first:
            self.selected = entry
            self._show(replace(state.subject, result=None))
        self.runs_changed.emit()
        return entry

    def _withdraw(self, entry: Entry) -> None:
        self.runs.withdraw(entry)
        self.selected = None if self.selected is entry else self.selected
        places = [self._continued if each is entry else each for each in self.compared]
        self.compared = [each for each in places if each]
        self.runs_changed.emit()

    def _on_finished(self, report: Report) -> None:
        self._on_report(report)
        self._end(False, report.fault)

    def _on_cut_short(self, error: BaseException | None = None) -> None:
        for entry in self.running:
            self._withdraw(entry)
        self._end(error is None, error)

    def _end(self, was_cut_short: bool, error: BaseException | None) -> None:
        has_run = any(entry.verdict for entry in self._entries.values())
        source = self._plan.subject.request if self._plan and not has_run else None
        self._entries, self._plan = {}, None
        self.was_cut_short = was_cut_short and self._is_watching
        self.runs_changed.emit()
        self.state_changed.emit()
        if self._is_watching and self.selected and not was_cut_short:
            self.finished.emit(self.selected)
        if error:
            self.failed.emit(error, source)
