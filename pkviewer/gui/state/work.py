"""What the window's worker does. Importing this loads Numba and FFTW, so only a worker imports it."""

import time
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.gui.state import imports
from pkviewer.gui.state.autosave import Autosave
from pkviewer.gui.state.background import Stop
from pkviewer.gui.state.exchange import Finished, Report, RunRequest, Watch
from pkviewer.gui.state.runs import ChannelState
from pkviewer.gui.state.scene import Glimpse, Scene, render
from pkviewer.gui.state.subject import Subject
from pkviewer.jobs.sources import open_source
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.simulation import simulate, simulating
from pkviewer.solvers import outcomes
from pkviewer.solvers.result import Channel, Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import Status

_SECONDS_BETWEEN_REPORTS = 0.1
# Making a picture takes at most this share of the time, and the window's drawing of it about as much again.
_SHARE_FOR_PICTURES = 0.025
# The window is busy with a run's beginning until then, and a short run is better shown once, at its end.
_SECONDS_BEFORE_FIRST_PICTURE = 0.4


def open_subject(request: Request, simulation: SimulationSettings, solver: SolverSettings) -> Subject:
    source = open_source(request, simulation, solver)
    content, title = source.content, imports.title_of(request)
    if isinstance(content, Result):
        return Subject.of_result(content, content.source or request.title, request)
    if isinstance(content, Measurements):
        from pkviewer.experiments.document import read_experiment

        return Subject(
            title, request, content.truth, content, None, source.notes, read_experiment(request.name)
        )
    return Subject(request.title, request, content, notes=source.notes)


def warm_up() -> Generator[None, None, None]:
    """Load the compiled loops, or compile them on the first start, before the user asks for a run."""
    data = simulate(np.ones((16, 16)))
    for _ in Run(data, SolverSettings()).steps():
        yield


def measure(subject: Subject, simulation: SimulationSettings) -> Generator[Report, None, Subject]:
    """The subject with measurements that follow these settings, and no result."""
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


def reconstruct(plan: RunRequest, watch: Watch, autosave: Autosave) -> Generator[Report, None, Finished]:
    if plan.solver.method == "simple-kaczmarz" and (objection := plan.subject.objection_to_simple_kaczmarz):
        raise InputError(objection)
    common = plan.common
    subject = (
        common.subject if common and common.subject else (yield from measure(plan.subject, plan.simulation))
    )
    assert subject.data
    data = plan.previous.measurements if plan.previous else subject.data.leaving_out(plan.left_out)
    if common:
        common.subject = subject
    # A scan's start includes its mask, which no array holds; one seed gives every method the same.
    if common and common.start is None and not subject.is_scan:
        starter = Run(data, plan.solver)
        for _ in starter.starting():
            yield Report(starter.status())
        common.start = starter.estimate(aligned=False)
        del starter
    run = Run(data, plan.solver, common.start if common else None, plan.previous, subject.title)
    reporter, kept, fault = _Reporter(run, subject, watch), autosave.begin(run.result), None
    try:
        for pass_has_ended in run.steps():
            yield reporter.report(pass_has_ended)
            if pass_has_ended:
                kept.update()
    except Stop:
        pass
    except Exception as error:  # the estimate so far is still worth having
        fault = error
        if not any(channel.rows for channel in run.channels):
            raise
    result = run.result()
    autosave.end(kept, result, subject.request.name if plan.previous and subject.request else None)
    return Finished(replace(subject, result=result), states_of(result), fault, kept.path)


def states_of(result: Result) -> tuple[ChannelState, ...]:
    return tuple(map(_state_of, result.channels))


def _state_of(channel: Channel) -> ChannelState:
    is_success = outcomes.is_success(channel.outcome, channel.verified)
    return ChannelState(channel.name, channel.history.tolist(), channel.verdict, is_success)


class _Reporter:
    """Makes a new report only as often as is worth it, and a new picture less often still."""

    def __init__(self, run: Run, subject: Subject, watch: Watch) -> None:
        self._run, self._subject, self._watch = run, subject, watch
        self._report = Report(run.status(), subject)
        self._scene: Scene | None = None
        self._has_estimate = False
        self._ended: dict[str, ChannelState] = {}
        self._report_due, self._picture_due = 0.0, time.perf_counter() + _SECONDS_BEFORE_FIRST_PICTURE

    def report(self, pass_has_ended: bool) -> Report:
        now, look = time.perf_counter(), self._watch.look
        if pass_has_ended and not self._has_estimate:
            self._has_estimate, self._report_due = True, now
        if look is None:  # it would be out of date by the time that it was seen
            self._scene = None
        # Only between passes are all the channels equally far on, so that the colours are right.
        if pass_has_ended and look and now >= self._picture_due:
            self._scene = render(self._subject, Glimpse.of_run(self._run, self._watch.step), look, False)
            spent = time.perf_counter() - now
            self._picture_due = now + max(_SECONDS_BETWEEN_REPORTS, spent / _SHARE_FOR_PICTURES)
        elif now < self._report_due:
            return self._report
        self._report_due = now + _SECONDS_BETWEEN_REPORTS
        peek = partial(Glimpse.of_run, self._run) if self._has_estimate else None
        self._report = Report(self._run.status(), self._subject, self._states(), self._scene, peek)
        return self._report

    def _states(self) -> tuple[ChannelState, ...]:
        for channel in self._run.channels:
            if channel.conclusion and channel.name not in self._ended:
                self._ended[channel.name] = _state_of(channel.summary())
        channels = self._run.channels
        return tuple(self._ended.get(each.name) or ChannelState(each.name, each.rows) for each in channels)
