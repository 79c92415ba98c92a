"""The pixels that a detector marks as gaps or as bad, where the experiment does not say."""

import numpy as np

from pkviewer.engine.types import Flags

_NEGATIVE = (-1, -2)
# Single precision rounds the last two to 2³².
_HUGE = (2**32 - 2, 2**32 - 1, 2**32)
_BEYOND_CHANCE = 20


def marked_pixels(frames: np.ndarray) -> tuple[Flags, list[float]]:
    """The pixels that hold a marker in every frame, and the markers that were found."""
    markers = [*_NEGATIVE, *_HUGE]
    if frames.dtype.kind in "iu" and frames.dtype.itemsize > 1:
        limits = np.iinfo(frames.dtype)
        # The largest value alone may be a spot that saturates in every frame, which `saturation` covers.
        markers += [limits.max - 1, *([limits.min, limits.max] if limits.min else [])]
    first = next((frame for frame in frames if np.isfinite(frame).any()), frames[0]).astype(np.float64)
    rows, columns = np.nonzero(np.isin(first, markers))
    is_marked = np.zeros(first.shape, bool)
    is_marked[rows, columns] = True
    for frame in frames[1:] if len(rows) else ():
        values = frame[rows, columns]
        is_marked[rows, columns] &= np.isin(values, markers) | np.isnan(values)
    # Once a dark level has been taken off, noise alone reaches −1 in every frame here and there.
    unmarked = first[~is_marked]
    if len(frames) == 1:
        is_noise = bool((unmarked < 0).any())
    else:
        share = np.count_nonzero(np.isin(unmarked, _NEGATIVE)) / max(1, unmarked.size)
        by_chance = first.size * share ** len(frames)
        is_noise = np.count_nonzero(is_marked & np.isin(first, _NEGATIVE)) < _BEYOND_CHANCE * by_chance
    if is_noise:
        is_marked &= ~np.isin(first, _NEGATIVE)
    return is_marked, np.unique(first[is_marked]).tolist()


def beyond_counting(frame: np.ndarray) -> Flags:
    """An Eiger also marks a pixel that overflowed in one frame alone."""
    return (frame >= np.float64(_HUGE[0])) & (frame <= np.float64(_HUGE[-1]))
