"""A picture's values along a line."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pkviewer.errors import InputError


class Profile(NamedTuple):
    distances: np.ndarray
    """From the start, in pixels."""
    values: np.ndarray


def line_profile(values: np.ndarray, start: tuple[float, float], end: tuple[float, float]) -> Profile:
    """An (H, W) or (H, W, 3) picture, interpolated linearly between two (row, column) points.

    Samples are at most a pixel apart and include both ends. Pixel centres are at whole numbers, and samples
    outside the picture are NaN. For a wrapped phase, pass the complex field and take the angle afterwards.
    """
    length = math.dist(start, end)
    if not math.isfinite(length):
        raise InputError(f"A profile cannot run from {start} to {end}; give two finite points.")
    places = np.linspace(start, end, math.ceil(length) + 1)
    planes = np.moveaxis(np.atleast_3d(values), -1, 0)
    dtype = np.result_type(values, float)
    samples = np.column_stack(
        [ndimage.map_coordinates(plane, places.T, dtype, order=1, mode="nearest") for plane in planes]
    )
    samples[((places < -0.5) | (places > np.array(values.shape[:2]) - 0.5)).any(axis=1)] = np.nan
    return Profile(np.linspace(0, length, len(places)), samples if values.ndim == 3 else samples[:, 0])


def strongest_row(values: np.ndarray) -> int:
    """The row through the feature that stands out most from its surroundings. Unknown values are NaN."""
    is_known = np.isfinite(values)
    filled = np.where(is_known, values, np.median(values[is_known]))
    surroundings = ndimage.uniform_filter(filled, [max(3, side // 4) for side in values.shape])
    contrast = np.abs(ndimage.uniform_filter(filled, 3) - surroundings) * is_known
    # Artefacts gather at the edges, and of equal features the most central is the best.
    taper = np.outer(*(np.hanning(side + 2)[1:-1] for side in values.shape)) ** 0.5
    return int((contrast * taper).max(axis=1).argmax()) if contrast.any() else len(values) // 2
