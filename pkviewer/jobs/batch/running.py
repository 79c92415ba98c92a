"""Run a plan. The terminal and the window both consume this."""

import contextlib
import dataclasses
import itertools
import time
from collections.abc import Callable, Collection, Generator, Iterator
from functools import partial
from typing import Any

from pkviewer.analysis.maps import Map
from pkviewer.errors import InputError
from pkviewer.files.atomic import CannotWrite, write_bytes
from pkviewer.files.request import Request
from pkviewer.files.tables import write_csv
from pkviewer.jobs.batch import following, inputs, work
from pkviewer.jobs.batch.folder import MAP_ENDING, REPORT, RESULT_SUFFIX, SUMMARY, claimed, maps_in
from pkviewer.jobs.batch.job import COLUMNS, Row, State
from pkviewer.jobs.batch.plan import BatchPlan
from pkviewer.jobs.batch.progress import BatchProgress
from pkviewer.jobs.batch.report import write_report
from pkviewer.jobs.batch.series import SeriesJobs, SeriesRun
from pkviewer.jobs.batch.settings import Batch
from pkviewer.jobs.events import Finished, Started, reason_for
from pkviewer.jobs.executors import run_tasks
from pkviewer.jobs.resuming import ResumableRun
from pkviewer.results import storage
from pkviewer.solvers.result import Result

_NEWS_SECONDS = 0.2
_MOST_WRITE_FAILURES_IN_A_ROW = 3


class BatchRun(ResumableRun):
    """Iterate over `steps()`, or close it to cancel. Either way, the summary and the report are written.

    only: the names of the jobs to run, if not all that are waiting.
    is_paused: while it is true, running jobs finish and no more start.
    """

    def __init__(
        self,
        plan: BatchPlan,
        workers: int | None = None,
        scheduler: str | None = None,
        only: Collection[str] | None = None,
        is_paused: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(plan.batch.folder)
        self._planned, self._rows = plan.rows, list(plan.rows)
        self._workers, self._scheduler, self._is_paused = workers, scheduler, is_paused
        self._plan, self._series = plan, dict[str, SeriesRun]()
        settings = plan.batch.map_settings
        self._reference = storage.load(settings.reference) if settings.reference else None
        self._maps = _map_writers(plan.batch, self._reference)
        self._queue = [
            index
            for index, row in enumerate(plan.rows)
            # Maps are quick to make, so they are made afresh: their settings need not be remembered.
            if row.state is State.WAITING or (row.state is State.DONE and (self._maps or row.job.series))
            if only is None or row.job.name in only or (row.job.series and row.state is State.DONE)
        ]
        self._trouble, self._write_failures, self._has_begun = "", 0, False

    def progress(self) -> BatchProgress:
        stacks = tuple(each.stack for each in self._series.values() if each.stack)
        return BatchProgress(tuple(self._rows), self._trouble, stacks, **self._pace())

    def steps(self) -> Generator[BatchProgress, None, None]:
        """Raises InputError only if the batch cannot begin. Later failures are reported by `progress()`."""
        with claimed(self._folder), contextlib.ExitStack() as closing:
            try:
                yield from self._deciding(closing)
                yield from self._solving()
                self._has_begun = True
            except InputError as error:
                if not self._has_begun:
                    raise
                self._trouble = str(error)
            finally:
                if self._has_begun and self._rows:
                    self._conclude()

    def _deciding(self, closing: contextlib.ExitStack) -> Iterator[BatchProgress]:
        """The setup of each time series."""
        batch = self._plan.batch
        for job in self._plan.series:
            try:
                jobs = None if batch.follow else SeriesJobs(job, self._folder)
                while jobs is None:
                    yield self.progress()
                    jobs = following.once_begun(job, self._folder, self._notes)
                run = closing.enter_context(SeriesRun(jobs, batch, self._reference))
                progress = self.progress()
                # While following, the newest point may not be whole.
                yield from (progress for _ in run.deciding(self._scheduler, len(jobs.series) - batch.follow))
                self._series[job.name] = run
            except InputError as error:
                if batch.follow:
                    raise
                own = {index for index in self._queue if self._rows[index].job.series == job.name}
                self._queue = [index for index in self._queue if index not in own]
                for index in own:
                    self._set(index, State.FAILED, reason=str(error))

    def _arrivals(self) -> Iterator[int | None]:
        """The row of each time point as it becomes whole, and again if its files change."""
        (run,), places = self._series.values(), dict[int, int]()
        is_running = lambda point: point in places and self._rows[places[point]].state is State.RUNNING  # noqa: E731
        for point in following.whole_points(run.jobs.series, is_running):
            if point is not None:
                place = places.setdefault(point, len(self._rows))
                self._rows[place : place + 1] = [run.jobs.row(point)]
            yield None if point is None else places[point]

    def _solving(self) -> Iterator[BatchProgress]:
        events = run_tasks(
            work.solve_away if self._scheduler else work.solve_here,
            self._orders(),
            workers=self._workers,
            scheduler=self._scheduler,
            count=None if self._plan.batch.follow else len(self._queue),
            bytes_of=lambda order: order.job.memory,
        )
        progress, progress_due = self.progress(), 0.0
        with contextlib.closing(self._following(events)) as followed:
            for event in followed:
                self._has_begun = True
                if isinstance(event, Started) and not event.task.figures:
                    self._set(event.task.index, State.RUNNING)
                if (now := time.monotonic()) >= progress_due:
                    progress, progress_due = self.progress(), now + _NEWS_SECONDS
                yield progress

    def _orders(self) -> Iterator[work.JobRequest | None]:
        request, content = None, ""
        old_maps = maps_in(self._folder)
        for index in itertools.chain(self._queue, self._arrivals() if self._plan.batch.follow else ()):
            if index is None:
                yield None
                continue
            job, figures = self._rows[index].job, self._rows[index].figures
            while self._is_paused():
                yield None
            try:
                if figures:
                    job = dataclasses.replace(
                        job, request=Request(str(self._folder / (job.name + RESULT_SUFFIX)))
                    )
                elif job.request != request and not job.series:
                    content, request = (yield from inputs.digesting(job.request)), job.request
                for outdated in [] if figures else old_maps[job.name]:
                    outdated.unlink(missing_ok=True)
                payload = work.payload_of(job) if self._scheduler and (figures or not job.series) else None
                order = work.JobRequest(
                    index, job, job.key, content, str(self._folder), payload, self._maps, figures
                )
                order = self._series[job.series].order(order) if job.series else order
            except Exception as error:
                self._set(index, State.FAILED, reason=reason_for(error))
            else:
                yield order

    def _store(self, event: Finished) -> None:
        order, answer = event.task, event.value
        if event.failure:
            return self._set(order.index, State.FAILED, reason=event.failure)
        try:
            if isinstance(answer, CannotWrite):
                raise answer
            for suffix, content in answer.files.items():
                write_bytes(self._folder / (order.job.name + suffix), content)
        except CannotWrite as error:
            self._set(order.index, State.FAILED, reason=str(error))
            self._write_failures += 1
            if self._write_failures >= _MOST_WRITE_FAILURES_IN_A_ROW:
                raise  # the rest would be computed for nothing
        else:
            if answer.trouble:
                self._set(order.index, State.FAILED, reason=answer.trouble)
            else:
                self._set(order.index, State.DONE, answer.shown, figures=answer.figures)
            self._write_failures = 0

    def _set(self, index: int, state: State, shown: Map | None = None, **details: Any) -> None:
        row = self._rows[index] = Row(self._rows[index].job, state, **details)
        if state is not State.RUNNING and row.job.series in self._series:
            self._series[row.job.series].store(row, shown)

    def _share_left(self) -> float | None:
        """A job's memory estimates its work: both grow with the pixels and the patterns."""
        rows = [self._rows[index] for index in self._queue if not self._planned[index].figures]
        sizes = [row.job.memory for row in rows if row.state is State.DONE]
        if not sizes:
            return None
        # A running job is half done on average. One that dwarfs all so far is likely to be refused.
        shares, cap = {State.WAITING: 1, State.RUNNING: 0.5}, 1000 * max(sizes)
        left = sum(shares.get(row.state, 0) * min(row.job.memory, cap) for row in rows)
        return left / max(1, sum(sizes))

    def _conclude(self) -> None:
        for index, row in enumerate(self._rows):
            if row.state in (State.WAITING, State.RUNNING):
                self._rows[index] = dataclasses.replace(row, state=State.CANCELLED)
        for write in (self._write_tables, self._write_report):
            try:
                write()
            except CannotWrite as error:
                self._trouble = self._trouble or str(error)

    def _write_tables(self) -> None:
        columns = [*COLUMNS, *dict.fromkeys(name for row in self._rows for name in row.further_cells())]
        cells = [row.cells() | row.further_cells() for row in self._rows]
        self._write_view(
            SUMMARY, lambda path: write_csv(path, columns, (map(each.get, columns) for each in cells))
        )
        for run in self._series.values():
            run.write(self._write_view)

    def _write_report(self) -> None:
        self._write_view(REPORT, lambda path: write_report(path, self.progress()))


def _map_writers(batch: Batch, reference: Result | None) -> dict[str, Any]:
    if not batch.maps:
        return {}
    from pkviewer.results import maps  # Matplotlib is slow to import

    for suffix in batch.maps:
        maps.check_suffix("NAME" + MAP_ENDING + suffix)
    write = partial(maps.export_map, settings=batch.map_settings, reference=reference)
    return {MAP_ENDING + suffix: write for suffix in batch.maps}
