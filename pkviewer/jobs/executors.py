"""Run one function over many tasks, on this machine's cores or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Generator, Iterable
from typing import Any

from pkviewer.jobs.cluster import Cluster
from pkviewer.jobs.events import Event, Started, Waiting
from pkviewer.jobs.processes import Processes

_TIMEOUT = 0.05
_TIMEOUT_BETWEEN_TASKS = 0.004
_END = object()


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    count: int | None = None,
    bytes_of: Callable[[Any], int] = lambda task: 0,
) -> Generator[Event, None, None]:
    """Call a module-level function on each task, and yield an event about twenty times a second or more.

    A task is drawn only when there is room for it, so a caller that stops iterating lets the running tasks
    end and starts no more. Closing the generator abandons those that are running.

    tasks: picklable. None in place of a task means "none is ready yet".
    workers: the most local processes; by default, one for each core.
    scheduler: a Dask scheduler's address, to use in place of local processes.
    count: how many tasks there are, if known. Fewer tasks than cores get several threads each.
    bytes_of: the memory that a task needs. Local tasks run together only while they fit together.
    """
    if count == 0:
        return
    pool = Cluster(function, scheduler) if scheduler else Processes(function, workers, count, bytes_of)
    with contextlib.closing(pool):
        remaining, task = iter(tasks), None
        while task is not _END or pool.in_flight:
            timeout = _TIMEOUT
            if task is None and pool.has_room():
                task = next(remaining, _END)
                timeout = _TIMEOUT_BETWEEN_TASKS
            if task is not None and task is not _END and pool.submit(task):
                yield Started(task)
                task, timeout = None, 0
            if finished := pool.collect(timeout):
                yield from finished
            else:
                yield Waiting(pool.has_workers)
