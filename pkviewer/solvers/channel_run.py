"""The one loop: it counts one channel's passes, computes its errors and names its outcome."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers.methods.table import METHODS
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.priors.constraints import turn_and_constrain
from pkviewer.solvers.result import Channel, Row, history_of
from pkviewer.solvers.stages import Conclusion, Stage, Task
from pkviewer.solvers.starts import STARTS

SUCCESS = 1e-5
"""The paper's bound on the error of a recovered object."""

_DIVERGED = 1e5
# Kaczmarz, the noisiest method, ends at 4 to 10 times the noise level. A wrong estimate's error is about 1.
_NOISE_MULTIPLE = 15
_WORST_NOISY_ERROR = 0.5


class ChannelRun:
    def __init__(
        self, name: str, task: Task, error_of: Callable[[Complex], float] | None, noise_level: float
    ) -> None:
        self.name, self.task = name, task
        self._error_of, self._noise_level = error_of, noise_level
        self.method = METHODS[task.settings.method]
        self.x: Complex = np.zeros(task.equations.operator.shape, np.complex128)
        self.rows: list[Row] = []
        self.seconds = 0.0
        self.stage = ""
        self.conclusion: Conclusion | None = None
        self.last_pass = task.passes_before + (task.settings.max_passes or self.method.max_passes)
        self._residual = math.nan

    def starting(self, given: Complex | None) -> Iterator[float]:
        equations, settings = self.task.equations, self.task.settings
        if not equations.gain:
            return
        if given is None:
            name = settings.start or self.method.start_for(equations.operator.traits)
            self.stage = f"{name} start"
            yield from STARTS[name](equations, self.x, generator(settings.seed, Stream.START))
        else:
            np.multiply(given / equations.unit, equations.operator.lit, out=self.x)
        turn_and_constrain(self.x, settings.constraint)

    def solving(self) -> Iterator[bool]:
        """Yields after each block, and True at the end of a pass, when the caller must call `record`."""
        if not self.task.equations.gain:  # a dark channel is zero, and nothing else is
            self.conclusion = Conclusion(Outcome.CONVERGED, True)
            return
        stages = self.method.stages(self.task, self.x)
        try:
            stage = next(stages)
            while True:
                if stage is None:
                    yield False
                    stage = next(stages)
                else:
                    stage = stages.send((yield from self._run(stage)))
        except StopIteration as end:
            self.conclusion = end.value

    def _run(self, stage: Stage) -> Generator[bool, None, Outcome]:
        self.x = stage.x
        if len(self.rows) >= self.last_pass:
            return Outcome.LIMIT
        self.stage = stage.name
        for residual in stage.solver:
            if residual is None:
                yield False
                continue
            self._residual = residual
            yield True
            if not residual <= _DIVERGED and self._can_diverge(residual):
                return Outcome.DIVERGED
            if outcome := stage.exit(residual):
                return outcome
            if len(self.rows) >= self.last_pass:
                return Outcome.LIMIT
        return Outcome.STALLED  # a solver that can find no better point ends

    def _can_diverge(self, residual: float) -> bool:
        # A projection cannot run away. Its residual is huge only beside a measurement that is nearly zero.
        return not math.isfinite(residual) or "kaczmarz" not in self.stage

    def record(self, clock: float) -> None:
        error = math.nan if self._error_of is None else self._error_of(self.x)
        self.rows.append((len(self.rows) + 1, clock, self._residual, error, self.stage))

    def summary(self) -> Channel:
        outcome, verified, correlation, odd_frame = self.conclusion or Conclusion(Outcome.STOPPED)
        error = None if self._error_of is None else self._error_of(self.x)
        if outcome is not Outcome.STOPPED:
            if not self.task.is_determined:
                verified = False
            elif error is not None and not (self.method.checks_itself and self.task.equations.gain):
                verified = error <= max(SUCCESS, min(_NOISE_MULTIPLE * self._noise_level, _WORST_NOISY_ERROR))
        history = history_of(self.rows)
        return Channel(self.name, outcome, verified, error, self.seconds, history, correlation, odd_frame)
