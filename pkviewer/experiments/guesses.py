"""What is assumed of a key that an experiment leaves out. docs/files.md states each rule."""

import math
from typing import Any

import numpy as np
from scipy import fft

from pkviewer.engine.types import Flags, Real
from pkviewer.experiments.centring import brightest
from pkviewer.experiments.frame_keys import COLOURS
from pkviewer.experiments.references import Reference

# Some cameras put their 10, 12 or 14 bits at the top of 16.
_FULL_SCALES = (*(2**bits - 1 for bits in (8, 10, 12, 14, 16, 20, 24, 32)), 65472, 65520, 65532)
_PIXELS_ENOUGH = 2**22
_MOST_HOT = 0.01
_SMALLEST_PILE = 8
_PILE_RATIO = 4
_NEGATIVE_MARKERS = (-1, -2)
# Single precision rounds the last two to 2³².
_HUGE_MARKERS = (2**32 - 2, 2**32 - 1, 2**32)
_BEYOND_CHANCE = 20
_MAD_TO_DEVIATION = 1.4826
_CLEAR_OF_NOISE = 3
# A fit takes square roots, which turn noise about zero into faint light everywhere. So the dark level is
# set this many standard deviations above the background.
_DARK_MARGIN = 0.5
_LEAST_RADIUS = 24  # a smaller crop gives the pupil too few pixels


def axis(array: np.ndarray, reference: Reference) -> str:
    """The axis that leaves square frames, or else the shorter one."""
    if array.ndim < 3 or reference.holds_pictures or len(reference.series.files) > 1:
        return "first"
    if array.ndim > 3:
        return (
            "first" if array.shape[-1] == 3 or array.shape[-1] == array.shape[-2] > array.shape[0] else "last"
        )
    first, middle, last = array.shape
    if first == last:
        return "last" if reference.series.files[0].suffix.lower() == ".mat" else "first"
    if middle in (first, last):
        return "last" if middle == first else "first"
    return "last" if last < first else "first"


def colour(frames: np.ndarray) -> str:
    return list(COLOURS)[int(np.nansum(frames[:, ::4, ::4], axis=(0, 1, 2), dtype=float).argmax())]


def channel(frames: np.ndarray, channels: tuple[int, ...]) -> int:
    sums = np.nansum(frames[:, ::4, ::4], axis=(1, 2), dtype=float)
    return int(np.bincount(np.subtract(channels, 1), sums).argmax()) + 1


def saturation(frames: np.ndarray, is_marked: Flags) -> float | str:
    """The count at which the brightest pixels pile up, or else the largest, if it is a full scale."""
    stride = math.ceil(math.sqrt(frames.size / _PIXELS_ENOUGH))
    sample = frames[:, ::stride, ::stride][:, ~is_marked[::stride, ::stride]]
    if frames.dtype.kind == "f":
        sample = sample[np.isfinite(sample)]
        if (sample != np.rint(sample)).any():
            return "none"
    levels, counts = np.unique(sample, return_counts=True)
    if len(levels) <= 2:
        return "none"
    if (piled := _pile_up(levels.astype(float), counts)) is not None:
        return piled
    top = float(np.fmax.reduce(np.fmax.reduce(frames)[~is_marked]))
    is_types_own = frames.dtype.kind in "iu" and top == np.iinfo(frames.dtype).max
    return top if top in _FULL_SCALES or is_types_own else "none"


def _pile_up(levels: Real, counts: np.ndarray) -> float | None:
    """A level that cuts off the histogram's tail, with nothing above it but a few hot pixels."""
    total = counts.sum()
    above = total - np.cumsum(counts)
    # Half of the pixels at one level are a background, and not a tail.
    is_possible = (above <= _MOST_HOT * total) & (counts >= _SMALLEST_PILE) & (counts < total / 2)
    is_possible[1:] &= counts[1:] > _PILE_RATIO * counts[:-1]
    for place in np.flatnonzero(is_possible):
        level = levels[place]
        band = (level - max(levels[0], 0)) / 10
        lower, upper, beyond = np.searchsorted(levels, level + band * np.array([-2, -1, 1]))
        tail, before = counts[upper:place], counts[lower:upper]
        if (
            len(tail) >= 3
            and counts[place] > _PILE_RATIO * tail.max()
            and counts[place] > _PILE_RATIO * counts[place + 1 : beyond].sum()
            # The histogram rises towards a smooth image's plateau, but falls towards a saturation level.
            and tail.sum() <= 1.5 * before.sum() + _SMALLEST_PILE
        ):
            return float(level)
    return None


def are_grey_levels(masks: np.ndarray) -> bool:
    """Whole numbers, too large for radians, that MATLAB or a text file holds as floating point."""
    is_in_range = masks.dtype.kind == "f" and masks.min() >= 0 and 2 * math.pi < masks.max() < 2**16
    return bool(is_in_range and (masks == np.rint(masks)).all())


def mask_kind(masks: np.ndarray, are_pictures: bool) -> str:
    """Radians are phases, and so are grey levels unless only black and white. The rest are transmissions."""
    if masks.dtype.kind == "f" and _are_radians(masks):
        return "phase"
    if masks.dtype.kind == "c" or masks.min() < 0 or (masks.dtype.kind == "f" and not are_pictures):
        return "complex"
    white = masks.max()
    is_binary = white in (1, 255, 65535) and np.count_nonzero(masks) == np.count_nonzero(masks == white)
    return "amplitude" if is_binary else "phase"


def _are_radians(masks: np.ndarray) -> bool:
    """They fill most of one turn, from 0 or from −π, or else run from 0 to π."""
    low, high, slack = float(masks.min()), float(masks.max()), 0.01
    if not any(start - slack <= low and high <= start + 2 * math.pi + slack for start in (0, -math.pi)):
        return False
    if low == 0 and abs(high - math.pi) < slack:
        return True
    # Gaussian transmissions can span as much, but seldom come near the ends; whole ones are levels.
    is_spread = high - low > 1.5 * math.pi - slack and masks.std(dtype=float) > 1.4
    return bool(is_spread and (masks != np.rint(masks)).any())


def two_pi(masks: np.ndarray) -> float:
    """Radians for floating point; for grey levels, their number."""
    if masks.dtype.kind == "f":
        return 2 * math.pi
    return 2.0 ** max(8, int(masks.max()).bit_length())


def marked_pixels(frames: np.ndarray) -> tuple[Flags, list[float]]:
    """The pixels that hold a marker in every frame, and the markers that were found."""
    markers = [*_NEGATIVE_MARKERS, *_HUGE_MARKERS]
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
        share = np.count_nonzero(np.isin(unmarked, _NEGATIVE_MARKERS)) / max(1, unmarked.size)
        by_chance = first.size * share ** len(frames)
        is_noise = (
            np.count_nonzero(is_marked & np.isin(first, _NEGATIVE_MARKERS)) < _BEYOND_CHANCE * by_chance
        )
    if is_noise:
        is_marked &= ~np.isin(first, _NEGATIVE_MARKERS)
    return is_marked, np.unique(first[is_marked]).tolist()


def beyond_counting(frame: np.ndarray) -> Flags:
    """An Eiger also marks a pixel that overflowed in one frame alone."""
    return (frame >= np.float64(_HUGE_MARKERS[0])) & (frame <= np.float64(_HUGE_MARKERS[-1]))


def bead_guesses(frames: np.ndarray) -> dict[str, Any]:
    """A z-stack's dark level and crop. Only with a clear offset: a PSF's tail is not a background."""
    peaks = np.nan_to_num(np.fmax.reduce(frames, axis=(1, 2)).astype(np.float64))
    sharpest = frames[peaks.argmax()].astype(np.float64)
    level = float(np.nanmedian(sharpest))
    noise = _MAD_TO_DEVIATION * np.nanmedian(abs(sharpest - level))
    if not (level > _CLEAR_OF_NOISE * noise and peaks.max() > level + _CLEAR_OF_NOISE**2 * noise):
        return {}
    dark = float(f"{level + _DARK_MARGIN * noise:.5g}")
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
