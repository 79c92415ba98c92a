"""What the session's workers do, and the messages that they exchange with the window.

Whatever loads Numba or FFTW is imported inside the functions, so that the window does not wait for it.
"""

import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.gui.state import imports
from pkviewer.gui.state.background import Stop
from pkviewer.gui.state.runs import Autosave, ChannelState, Entry, Runs
from pkviewer.gui.state.scene import Glimpse, Look, Scene, render
from pkviewer.gui.state.subject import Subject
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import Status

if TYPE_CHECKING:
    from pkviewer.jobs.comparison import Comparison, Contender
    from pkviewer.solvers.result import Result
    from pkviewer.solvers.run import Run

_SECONDS_BETWEEN_REPORTS = 0.1
# Making a picture takes at most this share of the time, and the window's drawing of it about as much again.
_SHARE_FOR_PICTURES = 0.025
# The window is busy with a run's beginning until then, and a short run is better shown once, at its end.
_SECONDS_BEFORE_FIRST_PICTURE = 0.4


@dataclass(frozen=True)
class RunRequest:
    subject: Subject
    simulation: SimulationSettings
    solver: SolverSettings
    left_out: frozenset[int] = frozenset()
    previous: "Result | None" = None
    is_comparison: bool = False


@dataclass
class Watch:
    """What the user can change during a run. The window writes these, and the worker reads them."""

    look: Look | None = field(default_factory=Look)
    """None while no picture is on show."""
    step: int = 1
    """Live pictures need only every step-th pixel, when they are shown smaller than they are."""
    comparison: ComparisonSettings = field(default_factory=ComparisonSettings)


@dataclass(frozen=True)
class RunState:
    subject: Subject
    """With its measurements, and with its result once it has ended."""
    solver: SolverSettings
    remark: str = ""
    seconds: float = 0.0
    channels: tuple[ChannelState, ...] = ()
    scene: Scene | None = None
    peek: Callable[[int], Glimpse] | None = None
    """Copies every step-th pixel of the estimate as it stands, once there is one. Any worker may call it."""
    checkpoint: Path | None = None


@dataclass(frozen=True)
class Report:
    """Each says all that the earlier ones did, since only the newest is delivered."""

    status: Status
    runs: Mapping[object, RunState] = field(default_factory=dict)
    budget: int | None = None
    """A comparison's, in passes."""
    fault: BaseException | None = None
    """What ended the runs early, if anything did."""


def reading(
    request: Request, simulation: SimulationSettings, solver: SolverSettings
) -> Generator[Report, None, Subject]:
    yield Report(Status(f"opening {imports.title_of(request)}"))
    from pkviewer.jobs.sources import open_source
    from pkviewer.optics.measurements import Measurements
    from pkviewer.solvers.result import Result

    source = open_source(request, simulation, solver)
    content, title, (experiment, map_settings) = source.content, imports.title_of(request), source.context
    if isinstance(content, Result):
        subject = Subject.of_result(content, content.source or title, request, experiment)
        return replace(subject, is_from_result=True, map_settings=map_settings)
    if isinstance(content, Measurements):
        return Subject(title, request, content.truth, content, None, source.notes, experiment)
    if request.crop or request.shrink > 1:
        title += f" ({content.shape[0]} × {content.shape[1]})"
    return Subject(title, request, content, notes=source.notes)


def retrieving(entry: Entry) -> Generator[Report, None, Subject]:
    yield Report(Status(f"loading run {entry.number}"))
    return entry.retrieve()


def warm_up() -> Generator[None, None, None]:
    """Load the compiled loops, or compile them on the first start, before the user asks for a run."""
    from pkviewer.optics.simulation import simulate
    from pkviewer.solvers.run import Run

    for _ in Run(simulate(np.ones((16, 16))), SolverSettings()).steps():
        yield


def measure(subject: Subject, simulation: SimulationSettings) -> Generator[Report, None, Subject]:
    """The subject with measurements that follow these settings, and no result."""
    from pkviewer.optics.simulation import simulating

    if subject.data and not (subject.is_simulated and subject.data.simulation != simulation):
        return replace(subject, result=None)
    assert subject.image is not None
    began, work = time.perf_counter(), simulating(subject.image, simulation)
    try:
        while True:
            fraction = next(work)
            left = (time.perf_counter() - began) * (1 - fraction) / fraction
            yield Report(Status("simulating", fraction=fraction, seconds_left=left))
    except StopIteration as end:
        return replace(subject, data=end.value, result=None)


def reconstruct(
    plan: RunRequest, watch: Watch, runs: Runs, autosave: Autosave
) -> Generator[Report, None, Report]:
    """Returns the last report, in which every run has finished."""
    for entry in runs.over_budget():
        yield Report(Status("moving older runs to disk"))
        runs.archive(entry)
    yield Report(Status("preparing"))
    from pkviewer.jobs.comparison import Comparison
    from pkviewer.solvers.run import Run

    objection = plan.subject.objection_to_simple_kaczmarz
    if objection and plan.solver.method == "simple-kaczmarz" and not plan.is_comparison:
        raise InputError(objection)
    subject = yield from measure(plan.subject, plan.simulation)
    data = plan.previous.measurements if plan.previous else subject.measurements.leaving_out(plan.left_out)
    if plan.is_comparison:
        comparison = Comparison(data, plan.solver, watch.comparison, subject.title)
        return (yield from _comparing(comparison, subject, watch, autosave))
    run, fault = Run(data, plan.solver, None, plan.previous, subject.title), None
    reporter, due = _Reporter(run, subject, watch, autosave), 0.0
    try:
        for pass_has_ended in run.steps():
            if (pass_has_ended and reporter.note_pass()) or time.perf_counter() >= due:
                due = time.perf_counter() + _SECONDS_BETWEEN_REPORTS
                report = Report(run.status(), {reporter: reporter.state()})
            yield report
    except Stop:
        pass
    except Exception as error:  # the estimate so far is still worth having
        fault = error
        if not any(channel.rows for channel in run.channels):
            raise
    reporter.finish(run.result(), subject.request.name if plan.previous and subject.request else None)
    return Report(run.status(), {reporter: reporter.state()}, fault=fault)


def _comparing(
    comparison: "Comparison", subject: Subject, watch: Watch, autosave: Autosave
) -> Generator[Report, None, Report]:
    reporters: dict[Contender, _Reporter] = {}

    def new_report(fault: Exception | None = None) -> Report:
        for each in comparison.contenders:
            if each not in reporters:
                reporters[each] = _Reporter(each.run, subject, watch, autosave, each.remark)
            if each.result:
                reporters[each].finish(each.result)
        runs: dict[object, RunState] = {
            reporters[each]: reporters[each].state() for each in comparison.contenders
        }
        return Report(comparison.status(), runs, comparison.budget, fault)

    due, fault = 0.0, None
    try:
        for advanced in comparison.steps():
            comparison.settings = watch.comparison
            has_news = advanced in reporters and reporters[advanced].note_pass()
            if has_news or time.perf_counter() >= due:
                due, report = time.perf_counter() + _SECONDS_BETWEEN_REPORTS, new_report()
            yield report
    except Stop:
        if not comparison.contenders:
            raise
    except Exception as error:
        fault = error
    comparison.finish()
    return new_report(fault)


class _Reporter:
    """One run's state for the window, with its live picture and its checkpoints."""

    def __init__(
        self, run: "Run", subject: Subject, watch: Watch, autosave: Autosave, remark: str = ""
    ) -> None:
        self._run, self._watch, self._autosave = run, watch, autosave
        self._state, self._checkpoints = RunState(subject, run.settings, remark), autosave.begin(run.result)
        self._ended: dict[str, ChannelState] = {}
        self._picture_due = time.perf_counter() + _SECONDS_BEFORE_FIRST_PICTURE

    def note_pass(self) -> bool:
        """Returns whether there is something new to show at once.

        Pictures are made only here, between passes, when all the colour channels are equally far on.
        """
        self._checkpoints.update()
        now, look, state = time.perf_counter(), self._watch.look, self._state
        if state.peek is None:
            self._state = replace(state, peek=partial(Glimpse.of_run, self._run))
        elif look is None and state.scene:  # it would be out of date by the time that it was seen
            self._state = replace(state, scene=None)
        elif look and now >= self._picture_due:
            scene = render(state.subject, Glimpse.of_run(self._run, self._watch.step), look, False)
            self._state, spent = replace(state, scene=scene), time.perf_counter() - now
            self._picture_due = now + max(_SECONDS_BETWEEN_REPORTS, spent / _SHARE_FOR_PICTURES)
        return self._state is not state

    def finish(self, result: "Result", continued_file: str | None = None) -> None:
        if self._state.subject.result is None:
            self._autosave.end(self._checkpoints, result, continued_file)
            subject, path = replace(self._state.subject, result=result), self._checkpoints.path
            self._state = replace(self._state, subject=subject, scene=None, peek=None, checkpoint=path)

    def state(self) -> RunState:
        if self._state.subject.result:
            return self._state
        channels = self._run.channels
        for channel in channels:
            if channel.conclusion and channel.name not in self._ended:
                self._ended[channel.name] = ChannelState.of(channel.summary())
        states = tuple(self._ended.get(each.name) or ChannelState(each.name, each.rows) for each in channels)
        return replace(self._state, seconds=self._run.status().seconds, channels=states)
