"""What the Batch window's thread does."""

import contextlib
from collections.abc import Callable, Collection, Generator

from pkviewer.gui.background import Stop
from pkviewer.jobs.batch.plan import Plan, planning
from pkviewer.jobs.batch.progress import Progress
from pkviewer.jobs.batch.running import BatchRun
from pkviewer.jobs.batch.settings import Batch


def planning_and_running(
    batch: Batch,
    workers: int,
    scheduler: str | None,
    only: Collection[str] | None,
    is_paused: Callable[[], bool],
) -> Generator[tuple[Plan, Progress] | None, None, tuple[Plan, Progress]]:
    """It plans afresh, because files may have changed since the jobs were counted."""
    plan = yield from planning(batch)
    run = BatchRun(plan, workers, scheduler, only, is_paused)
    news = plan, run.progress()
    with contextlib.suppress(Stop), contextlib.closing(run.steps()) as steps:
        for progress in steps:
            if progress is not news[1]:
                news = plan, progress
            yield news
    return plan, run.progress()
