"""What the table and the report show of a result: its figures, its curves and its picture."""

import base64
import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from pkviewer.analysis.maps import pupil_figures
from pkviewer.files import pictures
from pkviewer.files.atomic import replacing
from pkviewer.jobs.batch.folder import PICTURE_MARK, PICTURE_SUFFIX
from pkviewer.jobs.batch.job import Metrics
from pkviewer.jobs.sources import Source
from pkviewer.optics.calibration import findings
from pkviewer.solvers.result import Result
from pkviewer.solvers.sampling_warnings import warnings_for

THUMBNAIL_SIDE = 96
_CURVE_POINTS = 48


def figures_of(result: Result, source: Source) -> Metrics:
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


def curves_of(result: Result) -> dict[str, list[Any]]:
    history = result.history
    kept = history[np.unique(np.linspace(0, len(history) - 1, min(len(history), _CURVE_POINTS)).astype(int))]
    return {
        name: [_finite(value) for value in kept[name].tolist()] for name in ("passes", "residual", "error")
    }


def write_picture(folder: Path, name: str, result: Result) -> dict[str, str]:
    """Returns thumbnails of the true object, if there is one, and of the estimate, with the same levels."""
    truth, estimate = result.measurements.truth, np.nan_to_num(result.estimate, posinf=0, neginf=0)
    model = estimate if truth is None else truth
    part = pictures.telling_part(model)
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
