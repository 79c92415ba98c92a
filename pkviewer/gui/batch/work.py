"""What the Batch window's thread does."""

import contextlib
import os
from collections.abc import Callable, Collection, Generator

from pkviewer.gui.state.background import Stop
from pkviewer.jobs.batch.folder import RESULT_SUFFIX
from pkviewer.jobs.batch.job import State
from pkviewer.jobs.batch.plan import BatchPlan, planning
from pkviewer.jobs.batch.progress import Progress
from pkviewer.jobs.batch.running import BatchRun
from pkviewer.jobs.batch.settings import Batch


class WouldReplace(Exception):
    """Nothing has run, because these jobs' names are those of results in the folder."""

    def __init__(self, plan: BatchPlan, only: Collection[str] | None, names: set[str]) -> None:
        results = "1 finished result" if len(names) == 1 else f"{len(names):,} finished results"
        super().__init__(
            f"This would replace {results} in {plan.batch.folder}, made with other settings or from other "
            "data. To keep both, choose another output folder."
        )
        self.plan, self.only, self.names = plan, only, names


def planning_and_running(
    batch: Batch,
    workers: int,
    scheduler: str | None,
    only: Collection[str] | None,
    may_replace: Collection[str],
    is_paused: Callable[[], bool],
) -> Generator[tuple[BatchPlan, Progress] | None, None, tuple[BatchPlan, Progress]]:
    """It plans afresh, because files may have changed since the jobs were counted."""
    plan = yield from planning(batch)
    names = _replaced_by(plan, only)
    if not names.issubset(may_replace):
        raise WouldReplace(plan, only, names)
    run = BatchRun(plan, workers, scheduler, only, is_paused)
    news = plan, run.progress()
    with contextlib.suppress(Stop), contextlib.closing(run.steps()) as steps:
        for progress in steps:
            if progress is not news[1]:
                news = plan, progress
            yield news
    return plan, run.progress()


def _replaced_by(plan: BatchPlan, only: Collection[str] | None) -> set[str]:
    waiting = {row.job.name for row in plan.rows if row.state is State.WAITING}
    return {
        name
        for name in (waiting if only is None else waiting.intersection(only))
        if os.path.isfile(plan.batch.folder / (name + RESULT_SUFFIX))  # noqa: PTH113 (never raises)
    }
