"""A time series in a batch: a job for each time point, after one run that decides the setup."""

import contextlib
import hashlib
import tempfile
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pkviewer.analysis.maps import Map, make_map
from pkviewer.analysis.objects import with_threshold
from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.series import TimeSeries
from pkviewer.files.atomic import replacing_stream, write_bytes, writing
from pkviewer.files.request import Request
from pkviewer.jobs.batch import inputs, sizes, work
from pkviewer.jobs.batch.folder import RESULT_SUFFIX, is_complete, is_intact, saved_entry
from pkviewer.jobs.batch.job import Job, Metrics, Row, State
from pkviewer.jobs.batch.settings import Batch
from pkviewer.jobs.events import Event, Finished
from pkviewer.jobs.executors import run_tasks
from pkviewer.jobs.resuming import prepare_folder
from pkviewer.jobs.sources import Source
from pkviewer.optics.calibration import OF_THE_FRAMES
from pkviewer.results import series as outputs
from pkviewer.results import storage
from pkviewer.solvers.result import Result

SETUP_FOLDER = "setup"

_SETUP_CANDIDATES = (0.5, 0.25, 0.75, 0.0)
"""Places in the series. The first point is last, because the field may still be empty then."""
_TIMES_WORSE, _SMALL_RESIDUAL = 3, 0.05


class SeriesJobs:
    """Makes the jobs of one series. It reads what the batch's folder holds of them, and writes nothing."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.job, self.folder = job, folder
        self.series = TimeSeries(read_experiment(job.request.name))
        self.points = self.series.time_points
        self.setup_path = folder / SETUP_FOLDER / (job.name + RESULT_SUFFIX)
        self.median_path = self.setup_path.with_suffix(".median.npy")
        self.has_median = self.points.experiment.reference == "median"
        self.job = self._sized(job)
        self.decided_on = self._saved_decision()
        """The fingerprint of the setup's run, if the folder holds one that is still valid."""

    def row(self, index: int) -> Row:
        name, title = self.result_path(index).stem, f"{self.job.title} [{index}]"
        job = replace(self.job, name=name, title=title, series=self.job.name, point=index)
        if self.decided_on and (path := self.result_path(index)).exists():
            with contextlib.suppress(InputError, KeyError, TypeError):  # it is then made again
                entry = saved_entry(path)
                is_same = (entry["key"], entry["content"]) == (job.key, self.content(index))
                if is_same and is_complete(path):
                    return Row(job, State.DONE, Metrics(**entry["figures"]))
        return Row(job)

    def result_path(self, index: int) -> Path:
        return self.folder / f"{self.job.name}-t{index:04}{RESULT_SUFFIX}"

    def content(self, index: int) -> str:
        return f"{self.decided_on} {self.points.fingerprint(index)}"

    def setup_content(self, index: int) -> str:
        """The point's number, and a fingerprint of it with all that the points share."""
        ignored = {"frames", "interval", *self.points.shared}
        keys = {key: value for key, value in self.points.experiment.changed().items() if key not in ignored}
        files = [file for reference in self.points.shared.values() for file in reference.files()]
        parts = [keys, complete(inputs.digest_of(files)), self.points.fingerprint(index)]
        median = self.points.median.values.tobytes() if self.has_median else b""
        return f"{index} {hashlib.sha256(repr(parts).encode() + median).hexdigest()}"

    def _saved_decision(self) -> str | None:
        """It stays valid when the series grows, and keeps the median that it was made with."""
        with contextlib.suppress(InputError, OSError, ValueError, LookupError, EOFError):
            entry = saved_entry(self.setup_path)
            index = int(entry["content"].split()[0])
            if self.has_median:
                self.points.median = replace(
                    self.points.frames(index).read(), values=np.load(self.median_path)
                )
            if (entry["key"], entry["content"]) == (self.job.key, self.setup_content(index)):
                return entry["content"] if is_intact(self.setup_path) else None
        vars(self.points).pop("median", None)
        return None

    def _sized(self, job: Job) -> Job:
        for index in range(len(self.series)):
            with contextlib.suppress(InputError):  # that point's job will say what is wrong
                shape = sizes.frames_and_pixels(self.points.frames(index))
                memory, disk = sizes.memory_and_disk(job.request, shape, job.recipe)
                return replace(job, memory=memory, disk=disk + 5 * shape[1])
        return job


class SeriesRun(contextlib.AbstractContextManager["SeriesRun"]):
    """Decides the setup, gives each point's order, and gathers the maps in a temporary file."""

    def __init__(self, jobs: SeriesJobs, batch: Batch, reference: Result | None) -> None:
        self.jobs, self._settings, self._reference = jobs, batch.map_settings, reference
        self._scratch = tempfile.TemporaryFile(prefix=".pkviewer-", dir=batch.folder)  # noqa: SIM115
        self.maps: outputs.MapSeries | None = None
        self.stack: Path | None = None
        """Where its OME-TIFF is, once that is written."""
        earlier = range(len(jobs.series)) if jobs.decided_on else ()
        self._awaited = {index for index in earlier if jobs.result_path(index).exists()}
        """Until these points are loaded again, writing would replace the last run's files by shorter ones."""

    def __exit__(self, *details: object) -> None:
        with contextlib.suppress(OSError):
            self._scratch.close()

    def deciding(self, scheduler: str | None, count: int) -> Generator[Event, None, None]:
        """A full run on one of the first `count` points, and on another if that one may be bad."""
        if self.jobs.decided_on is None:
            answer, failure = None, ""
            for index in dict.fromkeys(int(share * count) for share in _SETUP_CANDIDATES):
                try:
                    content, source = self.jobs.setup_content(index), self._source(index)
                except InputError as error:
                    failure = str(error)
                    continue
                job = replace(self.jobs.job, request=source.request)
                order = work.JobRequest(index, job, self.jobs.job.key, content, "", source)
                finished = yield from _run_one(order, scheduler)
                failure = finished.failure or ""
                if finished.value and (answer is None or finished.value.figures.success):
                    answer, self.jobs.decided_on = finished.value, content
                if answer and answer.figures.success:
                    break
            if answer is None:
                raise InputError(failure)
            self._save(answer)
        self._take(storage.load(self.jobs.setup_path))

    def order(self, order: work.JobRequest) -> work.JobRequest:
        """A point's order, with what was decided."""
        point = order.job.point
        assert self.maps and point is not None
        order = replace(
            order, series_map=partial(make_map, settings=self.maps.model.settings, reference=self._reference)
        )
        if order.figures:
            return order
        source = self._source(point, self._calibration)
        job = replace(order.job, recipe=order.job.recipe._replace(solver=self._solver))
        return replace(
            order, job=job, content=self.jobs.content(point), payload=source, setup_error=self._error
        )

    def store(self, row: Row, shown: Map | None) -> None:
        assert self.maps and row.job.point is not None
        values, problem = None, row.reason
        if shown and shown.values.shape != self.maps.model.values.shape:
            problem = "Its map differs in size from the others."
        elif shown:
            values = shown.values.astype(np.float32)
            with writing(self.jobs.folder):
                self._scratch.seek(row.job.point * values.nbytes)
                self._scratch.write(values.data)
        if row.figures and self._is_checked and not row.is_success:
            problem = f"{row.verdict}. {row.figures.comment}"
        elif row.figures and (row.figures.residual or 0) > self._worst_residual:  # one hologram has no check
            problem = (
                f"Its frames fit far worse than the setup's, with a residual of {row.figures.residual:.0%}."
            )
        self.maps.measure(row.job.point, values, problem)
        self._awaited.discard(row.job.point)

    def write(self, write_view: Callable[[str, Callable[[Path], None]], None]) -> None:
        if self.maps and self.maps.points and not self._awaited:
            stack = self.stack or self._free_name()
            for ending, write in self.maps.writers().items():
                write_view(outputs.beside(stack, ending).name, write)
            self.stack = stack

    def _free_name(self) -> Path:
        """The experiment's own name, unless other files have it: the frames, perhaps, or another series."""
        job, folder = self.jobs.job, self.jobs.folder
        stack = folder / (Path(job.request.name).stem + outputs.STACK)
        is_taken = any(outputs.beside(stack, ending).exists() for ending in outputs.ENDINGS)
        if is_taken and (outputs.record_of(stack) or {}).get("origin") != job.name:
            return folder / (job.name + outputs.STACK)
        return stack

    def _source(self, index: int, calibration: dict[str, Any] | None = None) -> Source:
        data = self.jobs.series[index]
        data.calibration = data.calibration if calibration is None else calibration
        return Source(Request(f"{Path(self.jobs.job.request.name).name} [{index}]"), data, data.notes)

    def _save(self, answer: work.JobOutput) -> None:
        prepare_folder(self.jobs.setup_path.parent, self.jobs.setup_path.name)
        if self.jobs.has_median:
            with replacing_stream(self.jobs.median_path) as stream:
                np.save(stream, self.jobs.points.median.values)
        write_bytes(self.jobs.setup_path, answer.files[RESULT_SUFFIX])

    def _take(self, setup: Result) -> None:
        self._is_checked, terms = setup.success, setup.calibration
        self._error = (setup.estimated_error or 0.0) if setup.success else None
        self._worst_residual = max(_TIMES_WORSE * (setup.residual or 0), _SMALL_RESIDUAL)
        self._calibration = {term: value for term, value in terms.items() if term not in OF_THE_FRAMES}
        self._solver = replace(
            setup.settings,
            prior="tv" if setup.prior_weight else "none",
            prior_weight=setup.prior_weight or None,
            calibrate=",".join(term for term in terms if term in OF_THE_FRAMES) or "none",
            modes=None if setup.mask is None else len(setup.mask),
        )
        is_opaque = setup.settings.constraint == "absorbing"
        quantity = self._settings.quantity or ("amplitude" if is_opaque else None)
        model = with_threshold(make_map(setup, self._settings, self._reference, quantity=quantity))
        # The note on the removed tilt is true of this point only.
        notes = tuple(note for note in model.notes if not note.endswith("removed"))
        if not setup.success:  # the points are then not flagged one by one
            notes = (f'uncertain, since the setup\'s verdict is "{setup.verdict}"', *notes)
        model = replace(model, notes=notes)
        self.maps = outputs.MapSeries(model, self.jobs.series.interval, self.jobs.job.name, self._read)

    def _read(self, index: int) -> np.ndarray:
        assert self.maps
        shape, size = self.maps.model.values.shape, 4 * self.maps.model.values.size
        self._scratch.seek(index * size)
        return np.frombuffer(self._scratch.read(size), np.float32).reshape(shape)


def _run_one(order: work.JobRequest, scheduler: str | None) -> Generator[Event, None, Finished]:
    with contextlib.closing(run_tasks(work.solve_away, [order], scheduler=scheduler, count=1)) as events:
        while not isinstance(event := next(events), Finished):
            yield event
    return event
