"""Binning of frames."""

import numpy as np

from pkviewer.engine.types import Real


def binned(values: np.ndarray, factor: int) -> Real:
    """The means of square blocks over the last two axes. Rows and columns that fill no block are dropped."""
    *frames, height, width = values.shape
    whole = values[..., : height - height % factor, : width - width % factor]
    return whole.reshape(*frames, height // factor, factor, width // factor, factor).mean(axis=(-3, -1))
