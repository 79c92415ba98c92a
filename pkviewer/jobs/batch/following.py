"""Keeping up with a series that the camera's software is still writing."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pkviewer.errors import InputError
from pkviewer.experiments.series import TimeSeries
from pkviewer.experiments.time_points import Point
from pkviewer.jobs.batch.job import Job
from pkviewer.jobs.batch.series import SeriesJobs

_SETTLING_SECONDS = 1.0
_PAUSE_SECONDS = 0.2
_FIRST_POINTS, _FIRST_POINTS_FOR_MEDIAN = 2, 16
"""The setup is decided once there are so many. The newest may not be whole."""


def once_begun(job: Job, folder: Path, notes: dict[str, str]) -> SeriesJobs | None:
    """None, after a pause, while there are too few points. A note then says what is awaited."""
    try:
        jobs = SeriesJobs(job, folder)
        needed = _FIRST_POINTS_FOR_MEDIAN if jobs.has_median else _FIRST_POINTS
        if len(jobs.series) >= needed or jobs.decided_on:
            notes.pop(job.name, None)
            return jobs
        notes[job.name] = f"Waiting for the first {needed} time points."
    except InputError as error:
        notes[job.name] = f"Waiting for frames. {error}"
    time.sleep(_PAUSE_SECONDS)
    return None


def whole_points(series: TimeSeries, is_running: Callable[[int], bool]) -> Iterator[int | None]:
    """Each point once its files have stayed the same between two looks, and again if they change later.

    None means that there is no such point yet.
    """
    stamps, taken = list[object](), dict[int, object]()
    while True:
        start, before, stamps = time.monotonic(), stamps, []
        with contextlib.suppress(InputError, OSError):  # a file is half written, or has just been renamed
            series.time_points.look_again()
            points = series.time_points.points
            stamps = [_stamp(point, point is points[-1]) for point in points]
        due = time.monotonic() + max(_SETTLING_SECONDS, 10 * (time.monotonic() - start))
        for index, (old, new) in enumerate(zip(before, stamps, strict=False)):
            is_new = old == new != taken.get(index) and not is_running(index)
            if is_new and (index < len(stamps) - 1 or _can_be_read(series, index)):
                taken[index] = new
                yield index
        while time.monotonic() < due:
            yield None


def _stamp(point: Point, is_newest: bool) -> object:
    if point.planes and not is_newest:
        return point  # a stack grows at its end
    return point, [(state.st_size, state.st_mtime_ns) for state in map(Path.stat, point.files)]


def _can_be_read(series: TimeSeries, index: int) -> bool:
    """The camera may pause in the middle of the newest point."""
    try:
        series[index]
    except InputError:
        return False
    return True
