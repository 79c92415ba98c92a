"""What is assumed of a key that an experiment leaves out. docs/measured-data.md states each rule."""

import math

import numpy as np

from pkviewer.files.experiments.references import Reference
from pkviewer.files.experiments.settings import COLOURS


def axis(array: np.ndarray, reference: Reference) -> str:
    """The axis that leaves square frames, or else the shorter one."""
    if array.ndim < 3 or reference.holds_pictures or reference.path.is_dir():
        return "first"
    if array.ndim > 3:
        return "first" if array.shape[-1] == 3 else "last"
    first, middle, last = array.shape
    if first == last:
        return "last" if reference.path.suffix.lower() == ".mat" else "first"
    if middle in (first, last):
        return "last" if middle == first else "first"
    return "last" if last < first else "first"


def colour(frames: np.ndarray) -> str:
    return list(COLOURS)[int(np.nansum(frames[:, ::4, ::4], axis=(0, 1, 2), dtype=float).argmax())]


def saturation(frames: np.ndarray) -> float | str:
    """The largest count, if it is the full scale of a camera of 8 to 32 bits."""
    if frames.dtype.kind not in "iu":
        return "none"
    largest = int(frames.max())
    # Some cameras put their 10, 12 or 14 bits at the top of 16.
    full_scales = [2**bits - 1 for bits in (8, 10, 12, 14, 16, 20, 24, 32)] + [65472, 65520, 65532]
    return float(largest) if largest in (*full_scales, np.iinfo(frames.dtype).max) else "none"


def mask_kind(masks: np.ndarray, are_pictures: bool) -> str:
    """Grey levels are phases, unless they are only black and white. Other arrays are transmissions."""
    if masks.dtype.kind == "c" or masks.min() < 0 or (masks.dtype.kind == "f" and not are_pictures):
        return "complex"
    white = masks.max()
    is_binary = white in (1, 255, 65535) and np.count_nonzero(masks) == np.count_nonzero(masks == white)
    return "amplitude" if is_binary else "phase"


def two_pi(masks: np.ndarray) -> float:
    """Radians for floating point; for grey levels, their number."""
    if masks.dtype.kind == "f":
        return 2 * math.pi
    return 2.0 ** max(8, int(masks.max()).bit_length())
