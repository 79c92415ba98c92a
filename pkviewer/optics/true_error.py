"""The error against a true object. Only the loop measures it, and no solver."""

from collections.abc import Callable

import numpy as np

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import Model

ErrorMeter = Callable[[Model, Complex, float], float]
"""The relative error, over the pixels that are lit, of a working array in this unit."""


def error_meter(data: Measurements, channel: int) -> ErrorMeter | None:
    if data.truth is None:
        return None
    if data.scan:
        return data.scan.error_meter(data.truth, data.blank_frames)
    plane = data.truth[..., channel] if data.truth.ndim == 3 else data.truth
    truth = np.ascontiguousarray(plane) if data.known.all() else plane * data.known
    size = vectors.norm(truth)

    def error_of(model: Model, x: Complex, unit: float) -> float:
        distance = vectors.distance(model.grid.crop(x), truth, unit)
        return distance / size if size else float(distance > 0)

    return error_of
