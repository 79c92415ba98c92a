"""Frames that should be alike, because they share their mask, distance and position."""

import zlib
from collections import defaultdict

import numpy as np

from pkviewer.engine.binning import binned
from pkviewer.engine.types import Real
from pkviewer.experiments.reading import Reading
from pkviewer.optics.measurements import Measurements

_PIXELS_ENOUGH = 2**18
_BLOCK = 4
# Of the other repeats' distance from the median frame, and of that frame's own contrast.
_TIMES_FELLOWS, _PART_OF_CONTRAST = 4, 0.1


def unlike_repeats(reading: Reading, data: Measurements, kept: list[int]) -> list[int]:
    """The places in `data` of the frames to leave out. `kept` has each one's place in its file."""
    experiment = reading.experiment
    if experiment.leave_out == "none" or isinstance(experiment.exposures, tuple):
        return []  # bracketed exposures differ in their noise
    unlike = []
    for group in _groups(data):
        outliers, are_unrelated = _compared(data, group)
        unlike += outliers
        if are_unrelated and data.optics.is_near_field and not experiment.is_scanned:
            reading.notes.append(
                f"{len(group)} frames at one distance are taken as repeats, but differ by far more than "
                "noise; if they show different moments, set series."
            )
    if not unlike:
        return []
    numbers = [kept[place] + 1 for place in sorted(unlike)]
    names = ", ".join(reading.name_of_frame(number - 1) for number in numbers)
    if experiment.is_before_version_3 or experiment.leave_out:
        reading.notes.append(f"Unlike their repeats: {names}. Add them to leave_out to drop them.")
        return []
    reading.notes.append(f'Left out as unlike their repeats: {names}. leave_out = "none" keeps them.')
    if not experiment.series:  # another time point has outliers of its own
        reading.value("leave_out", lambda: tuple(numbers))
    return unlike


def _groups(data: Measurements) -> list[list[int]]:
    """Without frames that are mostly masked, which would leave the others few pixels in common."""
    groups, valid = defaultdict(list), data.valid
    shares = [1.0] * data.frame_count if valid is None else [flags.mean() for flags in valid]
    for frame in np.flatnonzero(np.greater(shares, np.median(shares) / 2)).tolist():
        setting: tuple = (data.optics.distance(frame),)
        if data.positions is not None:
            setting += tuple(data.positions[frame])
        elif data.mask_stack is not None:
            masks = data.mask_stack.values
            setting += (zlib.crc32(np.ascontiguousarray(masks[frame % len(masks)]).data),)
        groups[setting].append(frame)
    return [group for group in groups.values() if len(group) > 1]


def _compared(data: Measurements, group: list[int]) -> tuple[list[int], bool]:
    """Those far from the median frame, and whether even the others are. Each may have its own gain."""
    # Binning takes the noise down faster than a real difference.
    block = _BLOCK if min(data.intensities.shape[1:]) >= 8 * _BLOCK else 1
    frames = np.array([_thinned(binned(_normalised(data, frame, block), block)) for frame in group])
    frames = frames[:, np.isfinite(frames).all(axis=0)]
    if not frames.size:
        return [], False
    means = frames.mean(axis=1, keepdims=True)
    frames /= np.where(means > 0, means, 1)
    median = np.median(frames, axis=0)
    distances = np.sqrt(np.mean((frames - median) ** 2, axis=1))
    usual, least = np.median(distances), _PART_OF_CONTRAST * median.std()
    outliers = [
        frame
        for frame, each in zip(group, distances, strict=True)
        if each > max(_TIMES_FELLOWS * usual, least)
    ]
    if outliers or block == 1 or usual <= least:
        return outliers, False
    # White noise would fall by the block's side.
    difference = _normalised(data, group[0], block) - _normalised(data, group[-1], block)
    return [], bool(np.nanstd(binned(difference, block)) > 2 * np.nanstd(difference) / block)


def _normalised(data: Measurements, frame: int, block: int) -> Real:
    """Over its mean, with NaN where it is masked, and cut to whole blocks."""
    values = data.intensities[frame].astype(float)
    if data.valid is not None:
        values[~data.valid[frame]] = np.nan
    return values[tuple(slice(side - side % block) for side in values.shape)] / (np.nanmean(values) or 1)


def _thinned(frame: Real) -> Real:
    return frame.ravel()[:: 1 + frame.size // _PIXELS_ENOUGH]
