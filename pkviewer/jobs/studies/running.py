"""Runs the trials that a folder does not hold yet, and keeps its tables up to date."""

import contextlib
import itertools
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.jobs.executors import Finished, Waiting, run_tasks
from pkviewer.jobs.studies import outputs
from pkviewer.jobs.studies.grid import Case
from pkviewer.jobs.studies.journal import Journal
from pkviewer.jobs.studies.plan import StudyPlan
from pkviewer.jobs.studies.tally import Row, rows_of
from pkviewer.jobs.studies.trial import Order, Trial, run_trial
from pkviewer.optics.simulation import MEMORY_ADVICE

_SECONDS_BETWEEN_TABLES = 10


@dataclass(frozen=True, eq=False)
class Progress:
    plan: StudyPlan
    rows: list[Row]
    done: int
    resumed: int
    """How many of those were in the folder at the start."""
    has_workers: bool = True
    seconds_left: float | None = None


class _Tally:
    def __init__(self, plan: StudyPlan, earlier: dict[tuple[Case, int], Trial]) -> None:
        self._plan, numbers = plan, range(plan.grid.trials)
        self._trials = {
            case: {number: earlier[case, number] for number in numbers if (case, number) in earlier}
            for case in plan.cases
        }
        self._rows = {case: self._rows_of(case) for case in plan.cases}
        self._done = self._resumed = sum(map(len, self._trials.values()))
        self._began, self._spent = time.monotonic(), 0.0

    def missing(self) -> Iterator[Order]:
        """A trial of every case before a second of any, so that the whole figure takes shape at once."""
        for number, case in itertools.product(range(self._plan.grid.trials), self._plan.cases):
            if number not in self._trials[case]:
                yield Order(case, number, self._plan.image)

    def add(self, order: Order, trial: Trial) -> None:
        self._trials[order.case][order.number] = trial
        self._rows[order.case] = self._rows_of(order.case)
        self._done, self._spent = self._done + 1, self._spent + trial.seconds

    def progress(self, has_workers: bool = True) -> Progress:
        rows = list(itertools.chain.from_iterable(self._rows.values()))
        return Progress(self._plan, rows, self._done, self._resumed, has_workers, self._seconds_left())

    def _seconds_left(self) -> float | None:
        """Cases differ a thousandfold in cost, so nothing is foretold until each has been tried."""
        if not (self._spent and all(self._trials.values())):
            return None
        to_solve = sum(
            (self._plan.grid.trials / len(trials) - 1) * sum(trial.seconds for trial in trials.values())
            for trials in self._trials.values()
        )
        return to_solve * (time.monotonic() - self._began) / self._spent

    def _rows_of(self, case: Case) -> list[Row]:
        return rows_of(case, list(self._trials[case].values())) if self._trials[case] else []


def running(
    plan: StudyPlan, folder: Path, workers: int | None = None, scheduler: str | None = None
) -> Generator[Progress, None, Progress]:
    """Yields at once, and then many times a second. However it ends, what is done is written."""
    if not scheduler:
        memory.require(plan.peak_bytes, "The study's largest trial", MEMORY_ADVICE)
    outputs.prepare(folder, plan)
    journal = Journal(outputs.journal_path(folder, plan), plan.image_digest)
    tally = _Tally(plan, journal.read())
    progress = tally.progress()
    try:
        yield progress
        if progress.done < plan.trial_count:
            events = run_tasks(
                run_trial, tally.missing(), workers=workers, scheduler=scheduler,
                count=plan.trial_count - progress.done, bytes_of=lambda order: plan.bytes_for(order.case),
            )  # fmt: skip
            written = time.monotonic()
            with contextlib.closing(events):
                for event in events:
                    if isinstance(event, Finished):
                        if event.failure:
                            raise InputError(event.failure)
                        journal.add(event.task.case, event.task.number, event.value)
                        tally.add(event.task, event.value)
                        progress = tally.progress()
                        if time.monotonic() - written > _SECONDS_BETWEEN_TABLES:
                            outputs.write_tables(folder, plan, progress.rows)
                            written = time.monotonic()
                    elif isinstance(event, Waiting) and event.has_workers != progress.has_workers:
                        progress = tally.progress(event.has_workers)
                    yield progress
    finally:
        # A run that got nowhere, for a wrong address say, leaves an earlier one's tables alone.
        if progress.done > progress.resumed or progress.done == plan.trial_count:
            outputs.write_tables(folder, plan, progress.rows)
            outputs.write_figures(folder, plan, progress.rows)
    return progress
