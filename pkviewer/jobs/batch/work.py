"""What a worker does with a job: solve it, and store it with its metrics, curves and picture."""

import base64
import dataclasses
import io
import math
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from pkviewer.analysis.maps import Map, pupil_figures
from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.files import pictures
from pkviewer.files.atomic import CannotWrite, replacing, write_bytes
from pkviewer.files.paths import unreadable
from pkviewer.files.request import Request
from pkviewer.jobs.batch.folder import PICTURE_MARK, PICTURE_SUFFIX, RESULT_SUFFIX
from pkviewer.jobs.batch.job import Job, Metrics
from pkviewer.jobs.sources import Source, open_source
from pkviewer.optics.calibration import findings
from pkviewer.optics.simulation import simulating
from pkviewer.results import storage
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.sampling_warnings import warnings_for

Payload = tuple[str, bytes] | Source | None
"""For a worker that cannot see the input: a file's name and content, or an experiment's measurements."""
THUMBNAIL_SIDE = 96
_CURVE_POINTS = 48


@dataclass(frozen=True, eq=False)
class JobRequest:
    """Its worker may be on another system, where a Path does not unpickle and the input has no path."""

    index: int
    job: Job
    key: str
    content: str
    """The input's fingerprint."""
    folder: str
    payload: Payload = None
    maps: Mapping[str, Callable[[Path, Result], Map]] = field(default_factory=dict)
    """The writer of each map, by the ending of its name."""
    figures: Metrics | None = None
    """Of a job that is done already: its input is then its own result, and only the maps are made."""
    series_map: Callable[[Result], Map] | None = None
    """For a time point, makes the map to send back."""
    setup_error: float | None = None
    """For a time point, the error bar of its series' setup, which replaces its own bootstrap."""


@dataclass(frozen=True, eq=False)
class JobOutput:
    figures: Metrics
    trouble: str = ""
    """Why a map could not be made."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """By their endings, from a worker that cannot see the folder, in the order in which to write them."""
    shown: Map | None = None


def solve_here(order: JobRequest) -> JobOutput | CannotWrite:
    """Where the worker shares the file system."""
    try:
        payload = order.payload
        source = payload if isinstance(payload, Source) else open_source(order.job.request, *order.job.recipe)
        return _process(order, source, Path(order.folder))
    except CannotWrite as error:
        return error


def payload_of(job: Job) -> Payload:
    if job.request.sample is not None:
        return None
    path = Path(job.request.name)
    if job.request.is_experiment:
        return dataclasses.replace(open_source(job.request, *job.recipe), request=Request(path.name))
    try:
        return path.name, path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def solve_away(order: JobRequest) -> JobOutput:
    """Where the worker has only the order, and a temporary folder of its own."""
    job, payload, request = order.job, order.payload, order.job.request
    with tempfile.TemporaryDirectory(prefix="pkviewer-") as scratch:
        if isinstance(payload, tuple):
            write_bytes(copy := Path(scratch, payload[0]), payload[1])
            request = dataclasses.replace(request, name=str(copy))
        source = payload if isinstance(payload, Source) else open_source(request, *job.recipe)
        (folder := Path(scratch, "made")).mkdir()
        delivery = _process(order, source, folder)
        made = sorted(folder.iterdir(), key=lambda path: path.suffix == RESULT_SUFFIX)
        files = {path.name.removeprefix(job.name): path.read_bytes() for path in made}
        return dataclasses.replace(delivery, files=files)


def _process(order: JobRequest, source: Source, folder: Path) -> JobOutput:
    if order.figures and isinstance(source.content, Result):
        result, figures = source.content, order.figures
    else:
        result, figures = _solve(order, source, folder)
    try:
        made = [write(folder / (order.job.name + ending), result) for ending, write in order.maps.items()]
        shown = order.series_map(result) if order.series_map else None
    except CannotWrite:
        raise
    except InputError as error:
        return JobOutput(figures, f"The result is saved, but not its map. {error}")
    if shown or made:
        figures = dataclasses.replace(figures, of_map=figures.of_map | (shown or made[0]).figures())
    return JobOutput(figures, shown=shown)


def _solve(order: JobRequest, source: Source, folder: Path) -> tuple[Result, Metrics]:
    job, data = order.job, source.content
    if isinstance(data, Result):
        raise InputError(f"{job.request.name} is a result already; continue it with 'pkviewer run'.")
    if isinstance(data, np.ndarray):
        data = complete(simulating(data, job.recipe.simulation))
    run = Run(data, job.recipe.solver, source=source.request.title, setup_error=order.setup_error)
    for _ in run.steps():
        pass
    result = run.result()
    del run  # its working arrays make room for the pictures
    figures = _metrics_of(result, source)
    entry = {"key": order.key, "content": order.content, "figures": dataclasses.asdict(figures)}
    entry |= {"curves": _curves_of(result), "thumbnails": _write_picture(folder, job.name, result)}
    # The result comes last, because it is what marks the job as done.
    try:
        storage.write_result(folder / (job.name + RESULT_SUFFIX), result, {"batch": entry}, source.context)
    except CannotWrite:
        (folder / (job.name + PICTURE_SUFFIX)).unlink(missing_ok=True)
        raise
    return result, figures


def _metrics_of(result: Result, source: Source) -> Metrics:
    data = result.measurements
    comment = result.message.removeprefix(result.verdict).lstrip(",:. ")
    return Metrics(
        result.outcome.value, result.verified, result.success, data.frame_count, result.passes,
        _finite(result.residual), _finite(result.error), _psnr(result), result.seconds,
        notes=" ".join(dict.fromkeys([*source.notes, *warnings_for(data, result.settings.method)])),
        comment=comment and f"{comment[0].upper()}{comment[1:].removesuffix('.')}.",
        is_approximate=any(channel.is_approximate for channel in result.channels),
        estimated_error=_finite(result.estimated_error),
        prior_weight=result.prior_weight,
        calibration="; ".join(f"{term}: {text}" for term, _, text in findings(result.calibration, data)),
        of_map=pupil_figures(result),
    )  # fmt: skip


def _psnr(result: Result) -> float | None:
    """20 log₁₀(the object's largest magnitude / the rms error), over the pixels that are lit."""
    truth, known = result.measurements.truth, result.known
    if truth is None or not known.any() or not (peak := float(np.abs(truth).max())):
        return None
    # From the channels' errors, which exclude the gauge freedoms, such as ptychography's shift and scale.
    powers = np.mean(np.abs(truth[known] / peak) ** 2, axis=0)
    with np.errstate(all="ignore"):
        error = np.sqrt(np.mean(powers * np.square([channel.error or 0 for channel in result.channels])))
        return _finite(float(-20 * np.log10(np.maximum(error, np.finfo(float).eps))))


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _curves_of(result: Result) -> dict[str, list[Any]]:
    history = result.history
    kept = history[np.unique(np.linspace(0, len(history) - 1, min(len(history), _CURVE_POINTS)).astype(int))]
    return {
        name: [_finite(value) for value in kept[name].tolist()] for name in ("passes", "residual", "error")
    }


def _write_picture(folder: Path, name: str, result: Result) -> dict[str, str]:
    """Returns thumbnails of the true object, if there is one, and of the estimate, with the same levels."""
    truth, estimate = result.measurements.truth, np.nan_to_num(result.estimate, posinf=0, neginf=0)
    model = estimate if truth is None else truth
    part = pictures.default_part(model)
    levels = pictures.levels_for(model, part)
    pixels = pictures.picture_of(estimate, part, levels)
    pixels[~np.atleast_2d(result.known)] = 0
    picture = Image.fromarray(pixels)
    mark = PngImagePlugin.PngInfo()
    mark.add_text("Software", PICTURE_MARK)
    with replacing(folder / (name + PICTURE_SUFFIX)) as draft:
        picture.save(draft, "PNG", pnginfo=mark, compress_level=1)
    shown = {} if truth is None else {"object": Image.fromarray(pictures.picture_of(truth, part, levels))}
    return {title: _thumbnail(each) for title, each in (shown | {"estimate": picture}).items()}


def _thumbnail(picture: Image.Image) -> str:
    picture.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    picture.save(stream := io.BytesIO(), "JPEG", quality=80)
    return base64.b64encode(stream.getvalue()).decode()
