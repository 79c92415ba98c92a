"""A colour camera's raw Bayer mosaic. In light of one wavelength, its filters are just four gains."""

import math
from collections.abc import Callable

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.experiments.reading import Reading

_FRAMES_ENOUGH, _PIXELS_ENOUGH = 8, 2**22
_SMALLEST_SIDE = 16
_LEAST_CONTRAST = 1.15
# The side lobes of a zero order alternate too, but light only a row and a column.
_LEAST_LIT = 0.1
_DIMMEST_GAIN = 0.05


def mosaic_gains(reading: Reading, stored: np.ndarray, light_in: Callable[[int], Real]) -> Real | float:
    """Each pixel's gain, or NaN behind a filter that is nearly opaque. `light_in` corrects one frame."""
    experiment, gains = reading.experiment, None
    may_be_raw = stored.dtype.kind in "iu" and min(stored.shape[1:]) >= _SMALLEST_SIDE
    # Even binning sums whole cells.
    if experiment.mosaic == "equalise" or (
        experiment.mosaic is None and may_be_raw and experiment.binning % 2
    ):
        count = min(_FRAMES_ENOUGH, math.ceil(_PIXELS_ENOUGH / stored[0].size))
        chosen = range(0, len(stored), math.ceil(len(stored) / count))
        cells = _cells(sum(map(light_in, chosen), np.zeros(stored.shape[1:])))
        if cells.size and (
            experiment.mosaic or (cells.size > _LEAST_LIT * stored[0].size and _is_bayer(cells))
        ):
            gains = cells.mean(axis=0) / cells.mean(axis=0).max()
    if gains is None:
        _check_colour(reading)
        return 1.0
    listed = ", ".join(f"{gain:.2f}" for gain in gains)
    found = f"The frames are a colour camera's Bayer mosaic, with gains of {listed}"
    if experiment.is_before_version_3 and not experiment.mosaic:
        reading.notes.append(f'{found}; mosaic = "equalise" would divide them out.')
        return 1.0
    reading.value("mosaic", lambda: "equalise")
    reading.notes.append(f"{found}. These are divided out, which needs the right dark level.")
    cell = np.where(gains < _DIMMEST_GAIN, np.nan, gains).reshape(2, 2)
    return cell[np.ix_(*(np.arange(side) % 2 for side in stored.shape[1:]))]


def _cells(frame: Real) -> Real:
    """(N, 4): the valid 2×2 cells, without the few that a zero order would fill."""
    height, width = (side // 2 for side in frame.shape)
    cells = frame[: 2 * height, : 2 * width].reshape(height, 2, width, 2).swapaxes(1, 2).reshape(-1, 4)
    cells = cells[cells.sum(axis=1) > 0]
    sums = cells.sum(axis=1)
    return cells[sums <= 3 * np.quantile(sums, 0.99)] if len(cells) else cells


def _is_bayer(cells: Real) -> bool:
    """Two greens lie on a diagonal, and the same site is the brighter one in nearly every lit cell."""
    cells = cells[cells.sum(axis=1) >= np.median(cells.sum(axis=1))]
    means = cells.mean(axis=0)
    has_greens = min(abs(means[0] - means[3]), abs(means[1] - means[2])) < 0.1 * means.max()
    agreeing = np.mean(cells[:, means.argmax()] > cells[:, means.argmin()])
    is_beyond_chance = agreeing > max(0.8, 0.5 + 2.5 / len(cells) ** 0.5)
    return bool(has_greens and is_beyond_chance and means.max() > _LEAST_CONTRAST * means.min())


def _check_colour(reading: Reading) -> None:
    if reading.experiment.colour and not reading.is_in_colour:
        problem = "colour has no effect, since the frames are grey"
        if reading.experiment.format_version == 3:
            raise InputError(f"{problem}; remove it.")
        reading.notes.append(f"{problem}.")
