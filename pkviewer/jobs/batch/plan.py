"""The jobs of a batch, and which of them its folder holds already. Planning writes nothing."""

import contextlib
import dataclasses
import hashlib
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.references import references_of
from pkviewer.files.request import Request
from pkviewer.jobs.batch import inputs, sizes
from pkviewer.jobs.batch.folder import RESULT_SUFFIX, is_complete, saved_entry
from pkviewer.jobs.batch.job import Job, Metrics, Row, State
from pkviewer.jobs.batch.series import SeriesJobs
from pkviewer.jobs.batch.settings import SWEPT, Batch, Recipe, limit_jobs
from pkviewer.jobs.events import reason_for
from pkviewer.results.wording import counted
from pkviewer.samples import simulation_of

_LONGEST_STEM_BYTES = 80
_PREFIXES = {"method": "", "patterns": "L", "prior_weight": "weight"}
_PREFIXES |= {name: f"{name}-" for name in ("constraint", "prior", "calibrate")}


@dataclass(frozen=True, eq=False)
class BatchPlan:
    batch: Batch
    rows: tuple[Row, ...]
    disk: int
    """Bytes for the jobs that are still to do."""
    free: int | None
    series: tuple[Job, ...] = ()
    """One for each time series, whose points are among the rows, unless it is to be followed."""

    @property
    def is_short_of_disk(self) -> bool:
        return self.free is not None and self.disk > self.free

    @property
    def description(self) -> str:
        if self.batch.follow:
            return f"Following {self.series[0].title} until it is stopped."
        states = [row.state for row in self.rows]
        done, failed = states.count(State.DONE), states.count(State.FAILED)
        simulated = sum(row.job.data == "simulated" for row in self.rows)
        counts = {"simulated from images": simulated, "done already": done, "with an unusable input": failed}
        parts = [counted(len(states), "job"), *(f"{n:,} {words}" for words, n in counts.items() if n)]
        if State.WAITING not in states:
            return f"{', '.join(parts)}."
        space = f"About {memory.format_bytes(self.disk)} of disk space is needed"
        if self.free is not None:
            space += (
                f"{', but only' if self.is_short_of_disk else ';'} {memory.format_bytes(self.free)} is free"
            )
        return f"{', '.join(parts)}. {space}."


_Saved = dict[str, list[tuple[Path, str, Metrics]]]
"""By a job's key: each result, with its input's fingerprint."""


def planning(batch: Batch) -> Generator[None, None, BatchPlan]:
    names = yield from inputs.gathering(batch.inputs, batch.folder)
    limit_jobs(len(names) * len(batch.recipes))
    saved = yield from _reading_folder(batch.folder)
    swept = [name for name in SWEPT if len({recipe.value(name) for recipe in batch.recipes}) > 1]
    rows, series = list[Row](), list[Job]()
    for name, title in zip(names, inputs.titles_of(names), strict=True):
        yield
        jobs = _jobs_of(Request(name, batch.select, batch.crop, batch.shrink), title, batch, swept)
        try:
            if jobs[0].request.is_experiment and read_experiment(name).series:
                rows += yield from _rows_of_series(jobs, batch)
                series += jobs
            else:
                rows += yield from _rows_of(jobs, saved)
        except Exception as error:
            rows += [Row(job, State.FAILED, reason=reason_for(error)) for job in jobs]
    if batch.follow and (rows or len(series) != 1):
        reason = next((row.reason for row in rows if row.reason), "")
        raise InputError(
            reason or "Only one time series can be followed; name one experiment file that has series."
        )
    # A job that is far too large for any machine is refused, and so writes nothing.
    most = 100 * memory.available_bytes()
    disk = sum(row.job.disk for row in rows if row.state is State.WAITING and row.job.memory < most)
    return BatchPlan(batch, tuple(rows), disk, _free_bytes(batch.folder), tuple(series))


def _jobs_of(request: Request, title: str, batch: Batch, swept: list[str]) -> list[Job]:
    origin = _origin(request, batch.folder)
    # The tag keeps inputs of one name apart, also when they come in separate batches.
    tag = hashlib.sha256(ascii((origin, request.select)).encode()).hexdigest()[:8]
    stem = re.sub(r"[^\w.-]+", "_", request.sample or Path(request.name).stem).strip("._-") or "input"
    stem = stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    jobs = {}
    for simulation, solver in batch.recipes:
        chosen = {*batch.typed, *swept, *simulation.changed()}
        own = {name: value for name, value in simulation_of(request.sample).items() if name not in chosen}
        job = Job(request, Recipe(dataclasses.replace(simulation, **own), solver), title, origin, "")
        values = {name: value for name in swept if (value := job.setting(name)) is not None}
        words = [_PREFIXES.get(name, name) + str(value).removesuffix(".0") for name, value in values.items()]
        name = "_".join([f"{stem}-{tag}", *words])
        # Sweeping the simulator's settings makes no further jobs of an experiment.
        jobs[name] = dataclasses.replace(job, name=name)
    return list(jobs.values())


def _origin(request: Request, folder: Path) -> str:
    if request.sample is not None:
        return request.name
    place = inputs.place_of(Path(request.name))
    with contextlib.suppress(ValueError):  # on another drive
        place = Path(os.path.relpath(place, os.path.realpath(folder)))
    return place.as_posix()


def _rows_of(jobs: list[Job], saved: _Saved) -> Generator[None, None, list[Row]]:
    """For the jobs of one input."""
    request, rows, content = jobs[0].request, [], None
    shape = sizes.measure(request)
    for job in jobs:
        yield
        needed, disk = sizes.memory_and_disk(request, shape, job.recipe)
        job = dataclasses.replace(job, memory=needed, disk=disk)
        candidates = saved.get(job.key, [])
        if candidates and content is None:
            content = yield from inputs.digesting(request)
        # It may have another name, from before the sweep was widened or narrowed.
        done = (
            Row(dataclasses.replace(job, name=path.stem), State.DONE, figures)
            for path, fingerprint, figures in candidates
            if fingerprint == content and is_complete(path)
        )
        rows.append(next(done, Row(job)))
    return rows


def _rows_of_series(jobs: list[Job], batch: Batch) -> Generator[None, None, list[Row]]:
    if batch.follow:  # there may be no frames yet, but all else must be there
        references_of(read_experiment(jobs[0].request.name))
        return []
    rows = []
    for job in jobs:
        points = SeriesJobs(job, batch.folder)
        for index in range(len(points.series)):
            yield
            rows.append(points.row(index))
    return rows


def _reading_folder(folder: Path) -> Generator[None, None, _Saved]:
    saved = defaultdict(list)
    with contextlib.suppress(OSError):
        for path in sorted(folder.glob("*" + RESULT_SUFFIX)):
            yield
            with contextlib.suppress(KeyError, TypeError):
                entry = saved_entry(path)
                saved[entry["key"]].append((path, entry["content"], Metrics(**entry["figures"])))
    return saved


def _free_bytes(folder: Path) -> int | None:
    for place in (folder.absolute(), *folder.absolute().parents):
        with contextlib.suppress(OSError):
            return shutil.disk_usage(place).free
    return None
