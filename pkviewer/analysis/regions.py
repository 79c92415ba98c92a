"""A picture's values within a rectangle."""

from typing import NamedTuple

import numpy as np

from pkviewer.analysis.map_settings import Pixels
from pkviewer.errors import InputError


class Statistics(NamedTuple):
    mean: float
    rms: float
    """About the mean."""
    peak_to_valley: float


def statistics(values: np.ndarray, region: Pixels | None) -> Statistics | None:
    """Of the finite values in (top, left, height, width), or in the whole picture; None if it holds none."""
    top, left, height, width = region or (0, 0, *values.shape)
    inside = values[top : top + height, left : left + width]
    inside = inside[np.isfinite(inside)]
    return (
        Statistics(float(inside.mean()), float(inside.std()), float(np.ptp(inside))) if inside.size else None
    )


def require_inside(region: Pixels, shape: tuple[int, ...]) -> None:
    top, left, height, width = region
    if not (0 < height <= shape[0] - top and 0 < width <= shape[1] - left):
        raise InputError(
            f"A region of {height} × {width} pixels at row {top}, column {left} does not lie within the map, "
            f"which is {shape[0]} × {shape[1]}; choose one that does."
        )
