"""Normalising the frames to one mean, allowing for the light that saturated pixels hide."""

from collections.abc import Callable, Mapping

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.errors import InputError

_REFERENCES_ENOUGH = 8
_MOST_REFERENCE_VALUES = 2**18


def clipped_levels(counts: Mapping[int, int], camera_values: Callable[[int], Real]) -> dict[int, float]:
    """For each frame with a count of clipped pixels, the mean of what those would have read.

    `camera_values` gives a frame's pixels, with infinity for the clipped. The frames are taken to have one
    histogram, up to their scale, so the least clipped ones show the tail that the others have lost.
    """
    references: list[Real] = []
    levels = {}
    for index in sorted(counts, key=counts.__getitem__):
        if not counts[index] and len(references) == _REFERENCES_ENOUGH:
            continue
        values = camera_values(index)
        is_clipped = np.isinf(values)
        if is_clipped.all():
            continue
        ceiling = values[~is_clipped].max()
        values = np.minimum(values, ceiling)
        if share := is_clipped.mean():
            kept = np.mean([_mean_if_clipped(each, share) for each in references] or [1])
            lost = values.mean() * (1 / kept - 1) if kept > 0 else 0
            values[is_clipped] = levels[index] = ceiling + max(0, lost) / share
        if len(references) < _REFERENCES_ENOUGH and values.mean() > 0:
            references.append(_sorted_sample(values / values.mean()))
    return levels


def equalise(intensities: Real, means: Real, kept: list[int]) -> None:
    """A frame with no valid pixel has a mean of NaN."""
    if (means <= 0).any():
        raise InputError(
            f"Frame {kept[int(np.nanargmin(means))] + 1} holds no light above the dark level, so it cannot "
            "be equalised; leave it out, or lower dark."
        )
    intensities *= np.nan_to_num(np.nanmean(means) / means)[:, None, None]


def _mean_if_clipped(ordered: Real, share: float) -> float:
    return float(np.minimum(ordered, ordered[max(0, round((1 - share) * len(ordered)) - 1)]).mean())


def _sorted_sample(values: Real) -> Real:
    return np.sort(values)[:: 1 + len(values) // _MOST_REFERENCE_VALUES].copy()
