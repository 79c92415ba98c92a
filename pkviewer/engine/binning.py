"""Binning of frames."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from pkviewer.engine.types import Real


def binned(values: np.ndarray, factor: int | Sequence[int], dtype: DTypeLike | None = None) -> Real:
    """The means of blocks over the last two axes. Rows and columns that fill no block are dropped."""
    for each in np.broadcast_to(factor, 2):
        *frames, height, width = values.shape
        blocks = values[..., : height - height % each, :].reshape(*frames, height // each, each, width)
        values = blocks.mean(axis=-2, dtype=dtype).swapaxes(-1, -2)
    return np.ascontiguousarray(values)
