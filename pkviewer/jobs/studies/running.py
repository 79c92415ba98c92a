"""Runs the trials that a folder does not hold yet, and keeps its tables up to date."""

import contextlib
import csv
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.atomic import replacing
from pkviewer.jobs.events import Finished
from pkviewer.jobs.executors import run_tasks
from pkviewer.jobs.resuming import Pace, ResumableRun, prepare_folder
from pkviewer.jobs.studies.figure import write_figure
from pkviewer.jobs.studies.grid import PAPER_MASK, Case
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import StudyPlan
from pkviewer.jobs.studies.tally import Row, rows_of, text_of
from pkviewer.jobs.studies.trial import Journal, TrialRequest, run_trial
from pkviewer.optics.settings import MASK_KINDS
from pkviewer.optics.simulation import MEMORY_ADVICE

Put = Callable[[str, Callable[[Path], None]], None]
"""Calls a writer with the path for a file's name."""


@dataclass(frozen=True, eq=False)
class StudyProgress(Pace):
    plan: StudyPlan
    rows: list[Row]
    done: int
    resumed: int
    """How many of those were in the folder at the start."""

    @property
    def ended(self) -> int:
        return self.done


def running(
    plan: StudyPlan, folder: Path, workers: int | None = None, scheduler: str | None = None
) -> Generator[StudyProgress, None, StudyProgress]:
    """Yields at once, and then many times a second. However it ends, what is done is written."""
    return (yield from StudyRun(plan, folder, workers, scheduler).steps())


class StudyRun(ResumableRun):
    """Several may share a folder, since the journal is only ever added to."""

    def __init__(self, plan: StudyPlan, folder: Path, workers: int | None, scheduler: str | None) -> None:
        if not scheduler:
            memory.require(plan.peak_bytes, "The study's largest trial", MEMORY_ADVICE)
        prepare_folder(folder, f"{plan.name}.csv")
        super().__init__(folder)
        self._plan, self._workers, self._scheduler = plan, workers, scheduler
        self._journal = Journal(folder / f"{plan.name}-trials.jsonl", plan.image_digest)
        earlier, numbers = self._journal.read(), range(plan.grid.trials)
        self._trials = {
            case: {number: earlier[case, number] for number in numbers if (case, number) in earlier}
            for case in plan.cases
        }
        self._rows = {case: self._rows_of(case) for case in plan.cases}
        self._done = self._resumed = sum(map(len, self._trials.values()))
        self._spent = 0.0

    def progress(self) -> StudyProgress:
        rows = list(itertools.chain.from_iterable(self._rows.values()))
        return StudyProgress(self._plan, rows, self._done, self._resumed, **self._pace())

    def steps(self) -> Generator[StudyProgress, None, StudyProgress]:
        plan, progress = self._plan, self.progress()
        try:
            yield progress
            events = run_tasks(
                run_trial, self._missing(), workers=self._workers, scheduler=self._scheduler,
                count=plan.trial_count - self._done, bytes_of=lambda order: plan.bytes_for(order.case),
            )  # fmt: skip
            with contextlib.closing(self._following(events)) as followed:
                for event in followed:
                    if isinstance(event, Finished) or self._has_workers != progress.has_workers:
                        progress = self.progress()
                    yield progress
        finally:
            # A run that got nowhere, for a wrong address say, leaves an earlier one's tables alone.
            if self._done > self._resumed or self._done == plan.trial_count:
                self._write_tables()
                write_figures(self._write_view, plan, self.progress().rows)
        return self.progress()

    def _missing(self) -> Iterator[TrialRequest]:
        """A trial of every case before a second of any, so that the whole figure takes shape at once."""
        for number, case in itertools.product(range(self._plan.grid.trials), self._plan.cases):
            if number not in self._trials[case]:
                yield TrialRequest(case, number, self._plan.image)

    def _store(self, event: Finished) -> None:
        if event.failure:
            raise InputError(event.failure)
        (case, number, _), trial = event.task, event.value
        self._journal.add(case, number, trial)
        self._trials[case][number] = trial
        self._rows[case] = self._rows_of(case)
        self._done, self._spent = self._done + 1, self._spent + trial.seconds

    def _write_tables(self) -> None:
        plan, rows = self._plan, self.progress().rows
        columns = plan.study.columns.split()
        tables = {
            "": (columns, [row for row in rows if not row["photons"]]),
            "-details": (plan.study.all_columns, rows),
        }
        if plan.grid.photons:  # the author's table has no column for them
            renamed = ["photons" if name == "noise" else name for name in columns]
            tables["-photons"] = renamed, [row for row in rows if row["photons"]]
        for ending, table in tables.items():
            self._write_view(f"{plan.name}{ending}.csv", partial(_write_table, *table))

    def _share_left(self) -> float | None:
        """Cases differ a thousandfold in cost, so there is no estimate until each has been tried."""
        if not (self._spent and all(self._trials.values())):
            return None
        seconds_left = sum(
            (self._plan.grid.trials / len(trials) - 1) * sum(trial.seconds for trial in trials.values())
            for trials in self._trials.values()
        )
        return seconds_left / self._spent

    def _rows_of(self, case: Case) -> list[Row]:
        return rows_of(case, list(self._trials[case].values())) if self._trials[case] else []


def write_figures(put: Put, plan: StudyPlan, rows: Sequence[Row]) -> None:
    fewest, most = (pick((row["trials"] for row in rows), default=0) for pick in (min, max))
    count = str(most) if fewest == most else f"{fewest} to {most}"
    title = f"{plan.study.title}\nobject: {plan.subject}; trials per point: {count}"
    if plan.grid.mask != PAPER_MASK:
        title += f"; masks: {MASK_KINDS[plan.grid.mask].lower()}"
    for kind in ("png", "pdf"):
        put(f"{plan.name}.{kind}", lambda path: write_figure(path, title, panels_of(plan, rows)))


def _write_table(columns: Sequence[str], rows: Sequence[Row], path: Path) -> None:
    """Plain ASCII like the author's tables, with no byte-order mark. No cell holds a user's text."""
    with replacing(path) as draft, draft.open("w", encoding="ascii", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([text_of(row, column) for column in columns] for row in rows)
