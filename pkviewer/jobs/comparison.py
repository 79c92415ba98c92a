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
_EARLY_PASSES = 10
"""So far Wirtinger Flow's step is under a tenth of its limit, so a divergence is the start's fault."""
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

    @property
    def has_diverged(self) -> bool:
        conclusions = (channel.conclusion for channel in self.run.channels)
        return any(each and each.outcome is Outcome.DIVERGED for each in conclusions)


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
        start = self._start if solver.start == self._solver.start else None
        run = Run(self._data, solver, start, source=self._source)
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
        """If it fails, add a run from a flat start or with half the step. The first and last tries are kept.

        With few patterns, the spectral start can collapse on to the brightest measurement. From there, every
        step that is long enough to be useful diverges.
        """
        if not (tries := [each for each in self.contenders if each.method == "wf"]):
            return
        last, settings = tries[-1], tries[-1].run.settings
        step = float(f"{(settings.step or _PAPERS_STEP) / 2:.2g}")
        oscillates = settings.step == self._solver.step and self._oscillates(last)
        if last.has_diverged and last.passes <= _EARLY_PASSES and settings.start != "flat":
            settings = replace(settings, start="flat")
        elif (last.has_diverged or oscillates) and step >= _SHORTEST_STEP:
            settings = replace(settings, step=step)
        else:
            return
        fate = "diverged" if tries[0].has_diverged else "oscillated"
        changes = {"from a flat start": "start", "with a shorter step": "step"}
        how = [
            words for words, key in changes.items() if getattr(settings, key) != getattr(self._solver, key)
        ]
        if last.remark:
            self.contenders.remove(last)
        yield from self._add(settings, f"Wirtinger Flow {fate}, so it was also run {' and '.join(how)}.")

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
