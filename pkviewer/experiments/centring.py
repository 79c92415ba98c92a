"""Estimating the optical axis from the mean frame, which is NaN where no frame is valid."""

import numpy as np
from scipy import fft, ndimage

from pkviewer.engine.types import Flags, Real
from pkviewer.experiments.resampling import disc, window

# How much brighter one place must be than the other to show where zero frequency is.
_DECISIVE_RATIO = 1.5


def middle_or_corner(mean_frame: Real, is_from_camera: bool, beam_stop: float | None) -> str:
    """Where the light is. Fine random masks spread it evenly, and then the kind of file decides."""
    row, column = (side // 2 for side in mean_frame.shape)
    corner, middle, top, left = (
        _light_about(mean_frame, place, beam_stop) for place in ((0, 0), (row, column), (0, column), (row, 0))
    )
    if middle > _DECISIVE_RATIO * corner:
        return "middle"
    is_middle_hidden = np.isnan(window(mean_frame, (row, column), (3, 3))).all()
    if not (is_from_camera or is_middle_hidden or beam_stop is not None):
        return "corner"
    # A dark middle may be a shadow, so the corner must also be brighter than the edges.
    return "corner" if corner > _DECISIVE_RATIO * max(middle, (top + left) / 2) else "middle"


def is_brightest_in_corner(mean_frame: Real, count: int) -> bool:
    """By more than the speckle of that many frames could make it."""
    middle = mean_frame.shape[0] // 2, mean_frame.shape[1] // 2
    by_chance = np.exp(5 * np.sqrt(2 * 8**2 / (count * mean_frame.size)))
    in_corner, in_middle = (_light_about(mean_frame, place, None) for place in ((0, 0), middle))
    return bool(in_corner > max(_DECISIVE_RATIO, by_chance) * in_middle)


def brightest(mean_frame: Real, beam_stop: float | None) -> tuple[int, int]:
    """The peak of the brightest spot that is more than one hot pixel."""
    is_valid = np.isfinite(mean_frame)
    if not is_valid.any():
        return 0, 0
    filled = mean_frame
    if not is_valid.all():
        nearest = ndimage.distance_transform_edt(~is_valid, return_distances=False, return_indices=True)
        filled = mean_frame[tuple(nearest)]
    spots = ndimage.median_filter(filled, 3, mode="wrap")
    near = np.unravel_index(ndimage.uniform_filter(spots, 3, mode="wrap").argmax(), spots.shape)
    offset = np.unravel_index(window(filled, near, (3, 3), is_periodic=True).argmax(), (3, 3))
    row, column = (np.add(near, offset) - 1) % spots.shape

    # The true peak may lie under bad pixels or a beam stop, or anywhere on a saturated plateau.
    regions, _ = ndimage.label(~is_valid | (filled == filled[row, column]), np.ones((3, 3)))
    places = regions == regions[row, column]
    if beam_stop:
        places |= disc(places.shape, beam_stop + 2, (row, column))
    if np.count_nonzero(places) > 1:
        return _most_symmetric(spots, is_valid, places)
    return int(row), int(column)


def _light_about(frame: Real, place: tuple[int, int], beam_stop: float | None) -> float:
    """The mean of the smallest patch that is mostly in view."""
    for part in (8, 4, 2, 1):
        patch = window(frame, place, tuple(max(1, side // part) for side in frame.shape), is_periodic=True)
        is_seen = np.isfinite(patch)
        if beam_stop is not None:
            is_seen &= ~disc(patch.shape, beam_stop)
        if is_seen.mean() > 0.5:
            break
    return float(np.maximum(patch[is_seen], 0).mean()) if is_seen.any() else 0.0


def _most_symmetric(frame: Real, is_valid: Flags, places: Flags) -> tuple[int, int]:
    """The place c with the best correlation of I(c + r) and I(c − r), over the pairs that are valid."""
    light = np.where(is_valid, np.maximum(frame - np.median(frame[is_valid]), 0), 0)
    light /= light.max() or 1
    shape = tuple(2 * side for side in frame.shape)

    def paired(a: np.ndarray, b: np.ndarray) -> Real:
        return fft.irfft2(fft.rfft2(a, shape) * fft.rfft2(b, shape), shape)[::2, ::2][places]

    shared, power = paired(light, light), paired(light**2, is_valid)
    # Faint background is symmetric too, about any place.
    score = np.where(shared >= shared.max() / 4, shared / np.maximum(power, 1e-9), -np.inf)
    row, column = np.argwhere(places)[score.argmax()]
    return int(row), int(column)
