"""The dark level and the crop for a bead's z-stack, most of whose frame is the camera's own background."""

import math

import numpy as np
from scipy import fft

_CLEAR_OF_NOISE = 3
_MAD_TO_DEVIATION = 1.4826


def sharpest(frames: np.ndarray) -> int:
    return int(np.nan_to_num(np.fmax.reduce(frames, axis=(1, 2))).argmax())


def background(frames: np.ndarray) -> float | None:
    """The level round the bead where it is sharpest, if that is a floor and not the tail of its light."""
    frame = frames[sharpest(frames)].astype(np.float64)
    level = float(np.nanmedian(frame))
    noise = _MAD_TO_DEVIATION * np.nanmedian(abs(frame - level))
    is_floor = level > _CLEAR_OF_NOISE * noise and np.nanmax(frame) > level + _CLEAR_OF_NOISE**2 * noise
    return float(f"{level:.5g}") if is_floor else None


def cone_side(defocus: float, aperture: float, index: float, wavelength: float, pixel: float) -> int | None:
    """Camera pixels across the cone of light at that defocus, with a margin for diffraction."""
    if aperture >= index:
        return None
    radius = defocus * math.tan(math.asin(aperture / index)) + wavelength / aperture
    return 2 * fft.next_fast_len(math.ceil(radius / pixel), real=True)
