"""What a worker does with a job."""

import base64
import dataclasses
import io
import math
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.files import pictures
from pkviewer.files.atomic import CannotWrite, replacing
from pkviewer.files.paths import unreadable
from pkviewer.files.request import Request
from pkviewer.jobs.batch.folder import PICTURE_MARK, PICTURE_SUFFIX, RESULT_SUFFIX
from pkviewer.jobs.batch.job import Figures, Job
from pkviewer.jobs.sources import Source, open_source
from pkviewer.optics.simulation import simulating
from pkviewer.results import storage
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run

THUMBNAIL_SIDE = 96
_CURVE_POINTS = 48

Cargo = tuple[str, bytes] | Source | None
"""For a worker that cannot see the input: a file's name and content, or an experiment's measurements."""


@dataclass(frozen=True, eq=False)
class Order:
    """Its worker may be on another system, where a Path does not unpickle and the input has no path."""

    index: int
    job: Job
    key: str
    content: str
    """The input's fingerprint."""
    folder: str
    cargo: Cargo = None


@dataclass(frozen=True, eq=False)
class Delivery:
    figures: Figures
    files: Mapping[str, bytes] = field(default_factory=dict)
    """By suffix, from a worker that cannot see the folder, in the order in which to write them."""


def solve_here(order: Order) -> Delivery | CannotWrite:
    """Where the worker shares the file system."""
    try:
        return Delivery(_solve(order, open_source(order.job.request, *order.job.recipe), Path(order.folder)))
    except CannotWrite as error:
        return error


def cargo_of(job: Job) -> Cargo:
    if job.request.sample is not None:
        return None
    path = Path(job.request.name)
    if job.request.is_experiment:
        return dataclasses.replace(open_source(job.request, *job.recipe), request=Request(path.name))
    try:
        return path.name, path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def solve_away(order: Order) -> Delivery:
    """Where the worker has only the order, and a temporary folder of its own."""
    job, cargo, request = order.job, order.cargo, order.job.request
    with tempfile.TemporaryDirectory(prefix="pkviewer-") as scratch:
        if isinstance(cargo, tuple):
            copy = Path(scratch, cargo[0])
            with replacing(copy) as draft:
                draft.write_bytes(cargo[1])
            request = dataclasses.replace(request, name=str(copy))
        source = cargo if isinstance(cargo, Source) else open_source(request, *job.recipe)
        figures = _solve(order, source, Path(scratch))
        suffixes = (PICTURE_SUFFIX, RESULT_SUFFIX)
        return Delivery(figures, {each: Path(scratch, job.name + each).read_bytes() for each in suffixes})


def _solve(order: Order, source: Source, folder: Path) -> Figures:
    job, data = order.job, source.content
    if isinstance(data, Result):
        raise InputError(f"{job.request.name} is a result already; continue it with 'pkviewer run'.")
    if isinstance(data, np.ndarray):
        data = complete(simulating(data, job.recipe.simulation))
    run = Run(data, job.recipe.solver, source=source.request.title)
    for _ in run.steps():
        pass
    result = run.result()
    del run  # its working arrays make room for the pictures
    figures = Figures(
        result.outcome.value, result.verified, result.success, data.frame_count, result.passes,
        _finite(result.residual), _finite(result.error), psnr(result), result.seconds,
        " ".join(dict.fromkeys([result.caveat, *source.notes, *data.warnings])).strip(),
    )  # fmt: skip
    entry = {"key": order.key, "content": order.content, "figures": dataclasses.asdict(figures)}
    entry |= {"curves": _curves(result), "thumbnails": _write_picture(folder, job.name, result)}
    # The result comes last, because it is what marks the job as done.
    try:
        storage.write_result(folder / (job.name + RESULT_SUFFIX), result, {"batch": entry})
    except CannotWrite:
        (folder / (job.name + PICTURE_SUFFIX)).unlink(missing_ok=True)
        raise
    return figures


def psnr(result: Result) -> float | None:
    """20 log₁₀(the object's largest magnitude / the rms error), over the pixels that are lit."""
    truth, known = result.measurements.truth, result.known
    if truth is None or not known.any() or not (peak := float(np.abs(truth).max())):
        return None
    with np.errstate(all="ignore"):
        error = np.sqrt(np.mean((np.abs(result.estimate - truth)[known] / peak) ** 2))
        return _finite(float(-20 * np.log10(np.maximum(error, np.finfo(float).eps))))


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _curves(result: Result) -> dict[str, list[Any]]:
    history = result.history
    kept = history[np.unique(np.linspace(0, len(history) - 1, min(len(history), _CURVE_POINTS)).astype(int))]
    return {
        name: [_finite(value) for value in kept[name].tolist()] for name in ("passes", "residual", "error")
    }


def _write_picture(folder: Path, name: str, result: Result) -> dict[str, str]:
    """Returns thumbnails of the true object, if there is one, and of the estimate, with the same levels."""
    truth, estimate = result.measurements.truth, np.nan_to_num(result.estimate, posinf=0, neginf=0)
    model = estimate if truth is None else truth
    part = pictures.telling_part(model)
    levels = pictures.levels_for(model, part)
    picture = Image.fromarray(pictures.picture_of(estimate, part, levels))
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
