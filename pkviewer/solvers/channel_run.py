"""The one loop: it counts one channel's passes, computes its errors and names its outcome."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from pkviewer.engine import heap
from pkviewer.engine.types import Complex
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.true_error import ErrorMeter
from pkviewer.solvers import stopping
from pkviewer.solvers.method_table import METHODS
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.scans import methods as scan_methods
from pkviewer.solvers.stages import Conclusion, Estimate, Judgement, Solver, Stage, Stages, Task
from pkviewer.solvers.starts import STARTS
from pkviewer.solvers.status import SELECTION_STAGES, AutoStep
from pkviewer.solvers.summary import Channel, Row, history_of
from pkviewer.solvers.verdict.truth import SUCCESS as SUCCESS
from pkviewer.solvers.verdict.truth import against_truth

_DIVERGED = 1e5


class ChannelRun:
    def __init__(self, name: str, task: Task, error_of: ErrorMeter | None, noise_level: float) -> None:
        self.name, self.task = name, task
        self._error_of, self._noise_level = error_of, noise_level
        self.method = METHODS[task.settings.method]
        self._solver = self.method.load()
        self.estimate = Estimate(task.equations.model, np.zeros(task.equations.model.shape, np.complex128))
        self.rows: list[Row] = []
        self.seconds = 0.0
        self.stage = ""
        self.step = AutoStep.FIT if self.method.checks_itself else None
        self.conclusion: Conclusion | None = None
        self.last_pass = task.passes_before + (task.settings.max_passes or self.method.max_passes)
        self._residual = math.nan
        self._accepted: Conclusion | None = None

    def starting(self, given: Complex | None) -> Iterator[float]:
        """`given` is a start in the user's units, with or without its margins."""
        equations, settings, (model, x) = self.task.equations, self.task.settings, self.estimate
        if not equations.gain:
            return
        if given is None:
            name = settings.start or self.task.policy.start or self.method.start
            self.stage = f"{name} start"
            yield from STARTS[name](equations, x, generator(settings.seed, Stream.START))
        else:
            on_grid = model.grid.embed(given) if given.shape == self.plane.shape else given
            np.multiply(on_grid / equations.unit, model.lit, out=x)
        self.task.constraint.admit(x)
        if given is None and self.method.checks_itself:  # it begins in single precision
            self.estimate = Estimate(model, x.astype(np.complex64))

    def solving(self) -> Iterator[bool]:
        """Yields after each block, and True at the end of a pass, when the caller must call `record`."""
        if not self.task.equations.gain:  # a dark channel is zero, and nothing else is
            self.conclusion = Conclusion(Outcome.CONVERGED, self.estimate, Judgement(verified=True))
            return
        task, x = self.task, self.estimate.x
        stages = self._solver(task, x) if self.method.checks_itself else _one_stage(task, x, self._solver)
        try:
            stage = next(stages)
            while True:
                if isinstance(stage, Stage):
                    stage = stages.send((yield from self._run(stage)))
                else:
                    self._enter(stage)
                    yield False
                    stage = next(stages)
        except StopIteration as end:
            self.conclusion, self.estimate = end.value, end.value.estimate

    def _run(self, stage: Stage) -> Generator[bool, None, Outcome]:
        self._accepted = stage.accepted or Conclusion(Outcome.STOPPED, stage.estimate)
        self.estimate = self._accepted.estimate
        if len(self.rows) >= self.last_pass:
            return Outcome.LIMIT
        self._enter(stage.name)
        heap.trim(stage.estimate.x.size)
        for residual in stage.solver:
            if residual is None:
                yield False
                continue
            self._residual = residual
            yield True
            if not residual <= _DIVERGED and self._can_diverge(residual):
                return Outcome.DIVERGED
            if outcome := stage.stopping(residual):
                return outcome
            if len(self.rows) >= self.last_pass:
                return Outcome.LIMIT
        return Outcome.STALLED  # a solver that can find no better point ends

    def _enter(self, place: AutoStep | str | None) -> None:
        if isinstance(place, AutoStep):
            self.step = place
        elif place:
            self.stage = place
            if self.step is AutoStep.FIT and place in SELECTION_STAGES:
                self.step = AutoStep.SELECT

    def _can_diverge(self, residual: float) -> bool:
        # A projection cannot run away. Its residual is huge only beside a measurement that is nearly zero.
        return not math.isfinite(residual) or "kaczmarz" not in self.stage

    def record(self, clock: float) -> None:
        error = self._error()
        self.rows.append(
            (len(self.rows) + 1, clock, self._residual, math.nan if error is None else error, self.stage)
        )

    def summary(self, phase: complex = 1) -> Channel:
        """`phase` is the factor that the estimate was given, which the light around it must share."""
        conclusion = self.conclusion or self._accepted or Conclusion(Outcome.STOPPED, self.estimate)
        judgement, error = conclusion.judgement, self._error()
        if conclusion.outcome is not Outcome.STOPPED:
            if not (self.task.is_determined or conclusion.prior_weight):
                judgement = replace(judgement, verified=False, estimated_error=None)
            elif error is not None and not (self.method.checks_itself and self.task.equations.gain):
                judgement = against_truth(self.task, error, self._noise_level)
        model, x = self.estimate
        is_needed = model.grid.padding or self.task.policy.is_scan  # only they store the light around x
        return Channel(
            name=self.name,
            outcome=conclusion.outcome,
            error=error,
            seconds=self.seconds,
            history=history_of(self.rows),
            prior_weight=conclusion.prior_weight,
            parameters=model.stored_parameters(x * np.complex128(phase * self.unit) if is_needed else x),
            **vars(judgement),
        )

    def _error(self) -> float | None:
        return None if self._error_of is None else self._error_of(*self.estimate, self.unit)

    @property
    def plane(self) -> Complex:
        """The working array, without its margins."""
        return self.estimate.model.grid.crop(self.estimate.x)

    @property
    def unit(self) -> float:
        """The working array times this is the object in the user's units."""
        return replace(self.task.equations, model=self.estimate.model).unit


def _one_stage(task: Task, x: Complex, make: Callable[[Task, Complex], Solver]) -> Stages:
    if task.policy.is_scan:
        return (yield from scan_methods.stages(task, x, make))
    rule = stopping.below(task.tolerance)
    if task.settings.stop_on_stall:
        rule = stopping.first_of(rule, stopping.Settled(x))
    estimate = Estimate(task.equations.model, x)
    outcome = yield Stage(task.settings.method, estimate, make(task, x), rule)
    return Conclusion(outcome, estimate)
