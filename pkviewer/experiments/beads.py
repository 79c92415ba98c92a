"""The dark level and the crop for a bead's z-stack, most of whose frame is the camera's own background."""

from typing import Any

import numpy as np
from scipy import fft

from pkviewer.experiments.centring import brightest

_MAD_TO_DEVIATION = 1.4826
_CLEAR_OF_NOISE = 3
# A fit takes square roots, in which noise about zero looks like faint light everywhere. So whatever is
# within this many deviations of the background counts as background.
_FAINTEST = 0.5
_LEAST_RADIUS = 24  # a smaller crop gives the pupil too few pixels


def bead_guesses(frames: np.ndarray) -> dict[str, Any]:
    """None are made unless the bead stands on a floor: the tail of its own light is no background."""
    peaks = np.nan_to_num(np.fmax.reduce(frames, axis=(1, 2)).astype(np.float64))
    sharpest = frames[peaks.argmax()].astype(np.float64)
    level = float(np.nanmedian(sharpest))
    noise = _MAD_TO_DEVIATION * np.nanmedian(abs(sharpest - level))
    if not (level > _CLEAR_OF_NOISE * noise and peaks.max() > level + _CLEAR_OF_NOISE**2 * noise):
        return {}
    dark = float(f"{level + _FAINTEST * noise:.5g}")
    side = 2 * fft.next_fast_len(_reach(frames, level + noise), real=True)
    return {"dark": dark} | ({"crop": (side, side)} if 2 * side <= min(sharpest.shape) else {})


def _reach(frames: np.ndarray, level: float) -> int:
    """The radius of the first ring about the bead whose mean is below that level in every frame."""
    rows, columns = np.indices(frames.shape[1:])
    row, column = brightest(np.asarray(np.nansum(frames, axis=0, dtype=np.float64)), None)
    rings = np.hypot(rows - row, columns - column).astype(int).ravel()
    is_lit = np.any(
        [np.bincount(rings, np.nan_to_num(frame.ravel() - np.float64(level))) > 0 for frame in frames], axis=0
    )
    return int(np.append(is_lit[_LEAST_RADIUS:], False).argmin()) + _LEAST_RADIUS
