"""Whether a scan's frames, positions and probe can belong together. Each message names the cause."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pkviewer import memory
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.errors import InputError
from pkviewer.optics import validation
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.validation import size_text

BYTES_A_PIXEL = 160
"""What solving takes for each pixel of the object."""

_SHORTEST_STEP = 0.3
_LEAST_OVERLAP = 0.02
_UNIT = "give them in pixels of the object: divide lengths by its pixel"


def frames_and_flags(intensities: ArrayLike, valid: ArrayLike | None) -> tuple[Real, Flags | None]:
    """The frames in their own type and, where possible, their own memory; and the pixels that count.

    A frame with no valid pixel is never read, and may keep its NaN.
    """
    frames = validation.real_intensities(intensities)
    if frames.ndim != 3:
        advice = (
            "choose one colour channel" if frames.ndim == 4 and frames.shape[3] == 3 else "give (L, H, W)"
        )
        raise InputError(f"The ptychography intensities have shape {frames.shape}; {advice}.")
    readable = np.float32 if frames.dtype.char in "?eg" else frames.dtype.newbyteorder("=")
    given, frames = frames, np.ascontiguousarray(frames, readable)
    flags = None if valid is None else validation.checked_valid(valid, frames.shape)
    if flags is not None:  # one map for all the frames stays one map
        flags = np.broadcast_to(flags[0].copy(), flags.shape) if flags.strides[0] == 0 else flags.copy()
    for index in range(len(frames)) if frames.dtype.kind == "f" else ():
        if (is_finite := np.isfinite(frames[index])).all():
            continue
        if flags is None or not flags.flags.writeable:
            flags = np.ones(frames.shape, bool) if flags is None else flags.copy()
        flags[index] &= is_finite
        if flags[index].any():
            frames = frames.copy() if np.may_share_memory(frames, given) else frames
            frames[index][~is_finite] = 0
    if flags is not None and not flags.any():
        raise InputError("No pixel is valid; check the saturation level and the map of bad pixels.")
    return frames, None if flags is None or flags.all() else flags


def checked_guess(masks: ArrayLike, layout: Layout) -> Complex:
    """As (modes, H, W)."""
    name, shape = layout.mask_name, layout.frame_shape
    guess = validation.finite(validation.numeric(masks, name), name).astype(complex)
    if guess.shape[-2:] != shape or guess.ndim > 3 or guess.size > Layout.most_modes * math.prod(shape):
        raise InputError(
            f"The {name} has shape {guess.shape} and the frames are {size_text(shape)}; "
            f"give one {name} of the frames' size, or up to {Layout.most_modes} modes of it, or None."
        )
    guess = guess.reshape(-1, *shape) * layout.reach
    if not guess.any():
        raise InputError(f"The {name} is all zeros; give None, and it will be found.")
    return guess[guess.any(axis=(1, 2))]


def checked_positions(positions: ArrayLike, count: int) -> Real:
    pairs = validation.pairs(positions, "positions")
    if len(pairs) != count:
        raise InputError(f"There are {len(pairs)} positions for {count} frames; give one for each frame.")
    span = np.ptp(pairs, axis=0).max()
    if not span:
        raise InputError(
            "The positions are all the same, so nothing was scanned; check which columns were read."
        )
    if span < max(1, _SHORTEST_STEP * math.sqrt(count)):
        raise InputError(
            f"The positions span only {span:.2g} pixels, so they are in the wrong unit; {_UNIT}."
        )
    return pairs


def check_overlap(layout: Layout, mask: Complex | None) -> None:
    """Most windows must share light with their nearest neighbour."""
    from scipy.spatial import KDTree  # slow to import

    places, shape = np.unique(layout.positions, axis=0), np.array(layout.frame_shape)
    if len(places) < 2:
        raise InputError(
            "Every frame is lit from the same direction; check the LEDs' directions and their unit."
        )
    steps = places[KDTree(places).query(places, 2)[1][:, 1]] - places
    lit = np.abs(layout.reach if mask is None else mask[0])
    shared = np.fft.irfft2(np.abs(np.fft.rfft2(lit / lit.max(), 2 * shape)) ** 2)
    overlaps = shared[*np.clip(steps, -shape, shape).round().astype(int).T] / shared[0, 0]
    if np.median(overlaps) >= _LEAST_OVERLAP:
        return
    if layout.is_spectrum:
        raise InputError(
            "Neighbouring LEDs are farther apart than the pupil is wide, so their frames do not overlap; "
            "check the NA, and the LEDs' pitch and height."
        )
    what = f"the frames' {size_text(layout.frame_shape)}" if mask is None else "the probe's width"
    raise InputError(
        f"Neighbouring positions are {np.median(np.hypot(*steps.T)):.3g} pixels apart, more than "
        f"{what}, so the frames do not overlap; scan in finer steps or, if their unit is wrong, {_UNIT}."
    )


def check_size(layout: Layout) -> None:
    distances = np.hypot(*(layout.positions - np.median(layout.positions, axis=0)).T)
    advice = "crop the frames" if layout.is_spectrum else "check the positions' unit, or use part of the scan"
    if distances.max() > 10 * np.percentile(distances, 90):
        advice = f"check position {distances.argmax() + 1}, which lies far from the others"
    what = f"The huge object of {size_text(layout.object_shape)} pixels that this scan covers"
    memory.require(BYTES_A_PIXEL * math.prod(layout.object_shape), what, advice)
