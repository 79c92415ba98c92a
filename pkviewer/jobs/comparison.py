"""The paper's methods on the same measurements and from the same start, a pass of each in turn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.simulation import simulate
from pkviewer.solvers.method_table import METHODS
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import Status

_PAPERS_STEP, _SHORTEST_STEP = 0.4, 1e-4
_FAR_OFF, _PASSES_TO_HALVE = 0.1, 40
"""A run is converging if its worst residual is below the first, and has halved in so many passes."""


@dataclass(eq=False)
class Contender:
    run: Run
    steps: Iterator[bool]
    remark: str = ""
    """Why it was added, if it is a second try."""
    result: Result | None = None

    @property
    def method(self) -> str:
        return self.run.settings.method

    @property
    def passes(self) -> int:
        return max((len(channel.rows) for channel in self.run.channels), default=0)


class Comparison:
    """Iterate over `steps()`, and then take `finish()`. The `settings` may be replaced meanwhile.

    Each run keeps its own clock, which leaves out the shared start and the other runs' turns.
    """

    def __init__(
        self, data: Measurements, solver: SolverSettings, settings: ComparisonSettings, source: str
    ) -> None:
        self.settings, self.contenders = settings, list[Contender]()
        self._data, self._solver, self._source = data, solver, source
        self._starter: Run | None = Run(data, replace(solver, method=settings.method_names[0]))
        self._start: Complex | None = None
        self._first_finish: int | None = None

    @property
    def budget(self) -> int | None:
        """In passes, once one method has finished."""
        return self._first_finish and self.settings.budget * self._first_finish

    def steps(self) -> Iterator[Contender | None]:
        """Yields after every block, and yields a contender when it has made a pass or has ended."""
        # A scan's start includes its probe, which no array holds; the seed gives every method the same.
        if self._starter and self._data.positions is None:
            yield from (None for _ in self._starter.starting())
            self._start = self._starter.estimate(aligned=False)
        self._starter = None
        while True:
            for method in self.settings.method_names:
                if all(each.method != method for each in self.contenders):
                    yield from self._add(replace(self._solver, method=method))
            if not (running := [each for each in self.contenders if each.result is None]):
                return
            for contender in running:
                yield from self._advance(contender)
            yield from self._retry_wirtinger_flow()

    def finish(self) -> list[Result]:
        """A run that has not ended is "stopped"."""
        for each in self.contenders:
            each.result = each.result or each.run.result()
        return [each.result for each in self.contenders if each.result]

    def status(self) -> Status:
        if self._starter:
            return self._starter.status()
        running = [each for each in self.contenders if each.result is None]
        seconds = sum(each.run.status().seconds for each in self.contenders)
        passes = min((each.passes for each in running), default=0)
        if not self.budget:
            return Status(f"comparing, pass {passes}", seconds)
        left = sum(each.run.status().seconds_left or 0 for each in running)
        if passes > self.budget:
            return Status(f"comparing, pass {passes}: past the budget, but converging", seconds, None, left)
        return Status(f"comparing, pass {passes} of {self.budget}", seconds, passes / self.budget, left)

    def _add(self, solver: SolverSettings, remark: str = "") -> Iterator[None]:
        """It allocates its arrays now, so that the next one's check of memory counts them."""
        # Otherwise its first pass would be charged with loading or compiling its kernels.
        rehearsal = Run(simulate(np.ones((16, 16))), SolverSettings(solver.method, max_passes=2))
        yield from (None for _ in rehearsal.steps())
        run = Run(self._data, solver, self._start, source=self._source)
        yield from (None for _ in run.starting())
        self.contenders.append(Contender(run, run.steps(), remark))

    def _advance(self, contender: Contender) -> Iterator[Contender | None]:
        if contender.method in self.settings.method_names:
            self._set_limit(contender)
            for pass_has_ended in contender.steps:
                yield contender if pass_has_ended else None
                if pass_has_ended:
                    return
        contender.result = result = contender.run.result()
        if self._first_finish is None and result.outcome not in (Outcome.DIVERGED, Outcome.STOPPED):
            self._first_finish = result.passes
        yield contender

    def _set_limit(self, contender: Contender) -> None:
        """At the budget a run ends, unless it is converging."""
        run = contender.run
        limit = run.settings.max_passes or METHODS[contender.method].max_passes
        if self.budget and not (contender.passes >= self.budget and _is_converging(run)):
            limit = min(limit, self.budget)
        for channel in run.channels:
            channel.last_pass = limit

    def _retry_wirtinger_flow(self) -> Iterator[None]:
        """Where the step is too long, add a run with half of it. Only the first try and the last are kept."""
        if not (tries := [each for each in self.contenders if each.method == "wf"]):
            return
        last, given = tries[-1], self._solver.step
        step = float(f"{(last.run.settings.step or _PAPERS_STEP) / 2:.2g}")
        has_diverged = any(
            channel.conclusion and channel.conclusion.outcome is Outcome.DIVERGED
            for channel in last.run.channels
        )
        if step < _SHORTEST_STEP or not (has_diverged or (len(tries) == 1 and self._oscillates(last))):
            return
        first = "the paper's step" if given is None else f"a step of {given:g}"
        fate = "diverged" if has_diverged else "oscillated"
        remark = last.remark or f"Wirtinger Flow {fate} with {first}, so it was also run with a shorter one."
        if last.remark:
            self.contenders.remove(last)
        yield from self._add(replace(last.run.settings, step=step), remark)

    def _oscillates(self, contender: Contender) -> bool:
        """It stalled, or came close and left again, although another method has recovered the object."""
        result = contender.result
        if result is None or result.success or result.outcome is Outcome.STOPPED:
            return False
        residuals = result.history.residual
        has_turned_back = result.passes > 0 and residuals.min() < min(residuals[-1], _FAR_OFF)
        return (has_turned_back or result.outcome is Outcome.STALLED) and any(
            each.result and each.result.success for each in self.contenders
        )


def _is_converging(run: Run) -> bool:
    recent = [channel.rows[-_PASSES_TO_HALVE:] for channel in run.channels if not channel.conclusion]
    before, now = (max((rows[end][2] for rows in recent if rows), default=0) for end in (0, -1))
    return now < min(_FAR_OFF, before / 2)
