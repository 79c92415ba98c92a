"""Taking in the parts of a measurement: whether frames, masks and optics agree, and the frames' layout."""

import numpy as np
from numpy.typing import ArrayLike

from pkviewer import memory
from pkviewer.engine import kernels, threads
from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.optics import validation
from pkviewer.optics.geometry import Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.validation import size_text

_LINES_AT_ONCE = 64


def contiguous(frames: np.ndarray) -> Real:
    """C-ordered float64, without a copy if it is that already."""
    if frames.dtype == np.float64 and frames.flags.c_contiguous and frames.flags.writeable:
        return frames
    memory.require(8 * frames.size, f"Holding {frames.shape[1]} frames", "crop or bin them, or use fewer")
    ordered = np.empty(frames.shape)

    def take_in(number: int) -> None:
        index = divmod(number, frames.shape[1])
        source = frames[index].T
        if source.dtype == np.float64 and source.flags.c_contiguous and source.flags.writeable:
            # In strips, so that the lines being written stay in cache.
            for first in range(0, source.shape[1], _LINES_AT_ONCE):
                kernels.gather_columns(source, first, ordered[index][first : first + _LINES_AT_ONCE])
        else:
            ordered[index] = frames[index]

    threads.each(take_in, frames.shape[0] * frames.shape[1], frames[0, 0].size)
    return ordered


def extremes(channels: np.ndarray) -> tuple[float, float]:
    """The least and the largest value; NaN if there is one."""
    count, size = channels.shape[1], channels[:, 0].size
    least, most = np.transpose(
        threads.each(lambda i: (channels[:, i].min(), channels[:, i].max()), count, size)
    )
    return least.min(), most.max()


def check_optics(optics: Optics, shape: tuple[int, ...]) -> None:
    if not isinstance(optics, Optics):
        raise InputError(f"optics must be a FarField, a NearField or an LedMicroscope, not {optics!r}.")
    optics.check(shape)


def checked_masks(masks: ArrayLike | Masks, shape: tuple[int, ...], optics: Optics) -> Masks:
    if not isinstance(masks, Masks):
        array = validation.numeric(masks, "masks")
        if array.ndim != 3:
            raise InputError(
                f"The masks have shape {array.shape} and the intensities {shape}; give (L, H, W)."
            )
        masks = Masks.from_array(array)
    if len(masks) != shape[0]:
        raise InputError(f"There are {len(masks)} masks for {shape[0]} frames; give one for each frame.")
    if optics.frame_shape(masks.shape) != shape[1:3]:
        raise InputError(
            f"The masks are {size_text(masks.shape)} but the frames are {size_text(shape[1:3])}; "
            "crop one to fit the other, or state the oversampling."
        )
    validation.finite(masks.values if masks.levels is None else masks.levels, "masks")
    if not masks.lit.any():
        raise InputError("The masks are all zeros, so no light reaches the camera; check them.")
    return masks
