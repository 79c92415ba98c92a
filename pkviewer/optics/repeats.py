"""Frames that should be alike, because they share their mask, distance and position."""

import math
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pkviewer.engine.binning import binned
from pkviewer.engine.types import Real
from pkviewer.optics.measurements import Measurements

_ENOUGH_TO_COMPARE, _ENOUGH_FOR_NOISE = 2**18, 2**14
# Binning takes the noise down faster than a real difference.
_BIN = 4
# An outlier is this many times as far from the median frame as its repeats usually are.
_TIMES_USUAL = 4
NOTICEABLE = 0.1
"""A difference between repeats, as a fraction of the median frame's contrast."""


class Repeats(NamedTuple):
    frames: list[int]
    outliers: list[int]
    spread: float
    """How far they usually are from their median beyond white noise, as a fraction of its contrast."""


def compare_repeats(data: Measurements, skipped: Collection[int] = ()) -> Iterator[Repeats]:
    """Without frames that are mostly masked, which would leave the others few pixels in common."""
    groups, valid = defaultdict(list), data.valid
    shares = [1.0] * data.frame_count if valid is None else [flags.mean() for flags in valid]
    for frame in np.flatnonzero(np.greater(shares, np.median(shares) / 2)).tolist():
        setting: tuple = (data.optics.distance(frame),)
        if data.positions is not None:
            setting += tuple(data.positions[frame])
        elif data.mask_stack is not None:
            setting += (zlib.crc32(np.ascontiguousarray(data.mask_stack.values[frame]).data),)
        if frame not in skipped:
            groups[setting].append(frame)
    return (_compared(data, group) for group in groups.values() if len(group) > 1)


def _compared(data: Measurements, group: list[int]) -> Repeats:
    """Each frame may have its own gain."""
    side = _BIN if min(data.intensities.shape[1:]) >= 4 * _BIN else 1
    coarse = _in_common((binned(_masked(data, frame), side) for frame in group), _ENOUGH_TO_COMPARE)
    if not coarse.size:
        return Repeats(group, [], 0.0)
    median = np.median(coarse, axis=0)
    distances, contrast = np.std(coarse - median, axis=1), max(float(median.std()), 1e-5)
    limit = max(_TIMES_USUAL * np.median(distances), NOTICEABLE * contrast)
    outliers = [frame for frame, distance in zip(group, distances, strict=True) if distance > limit]
    # Binning divides the variance of white noise by its area. Three times that allows for a camera's blur.
    fine = _in_common((_masked(data, frame) for frame in group), _ENOUGH_FOR_NOISE)
    excess = distances**2 - 3 * np.var(fine - np.median(fine, axis=0), axis=1) / side**2
    return Repeats(group, outliers, math.sqrt(max(np.median(excess), 0)) / contrast)


def _masked(data: Measurements, frame: int) -> Real:
    """With NaN where it is not valid, and with colours summed."""
    values = np.atleast_3d(data.intensities[frame]).sum(axis=2, dtype=float)
    return values if data.valid is None else np.where(data.valid[frame], values, np.nan)


def _in_common(frames: Iterable[Real], count: int) -> Real:
    """A row for each: at most `count` pixels that are valid in them all, over their mean."""
    rows = np.array([frame.ravel()[:: 1 + frame.size // count].copy() for frame in frames])
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    means = rows.sum(axis=1, keepdims=True) / max(rows.shape[1], 1)
    return rows / np.where(means > 0, means, 1)
