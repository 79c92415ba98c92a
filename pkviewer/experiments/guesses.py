"""What is assumed of a key that an experiment leaves out. docs/files.md states each rule."""

import math

import numpy as np

from pkviewer.engine.types import Flags, Real
from pkviewer.experiments.references import Reference
from pkviewer.experiments.settings import COLOURS

# Some cameras put their 10, 12 or 14 bits at the top of 16.
_FULL_SCALES = (*(2**bits - 1 for bits in (8, 10, 12, 14, 16, 20, 24, 32)), 65472, 65520, 65532)
_PIXELS_ENOUGH = 2**22
_MOST_HOT = 0.01
_SMALLEST_PILE = 8
_PILE_RATIO = 4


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
            # Values crowd towards a smooth picture's plateau, but thin out towards a clip.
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
