"""See an array as pictures: which of its axes are rows, columns and colours, and which count planes."""

from math import prod

import numpy as np

from pkviewer.files.formats.stored import Raster, Stored, StoredPicture, split_alpha, white_level


def as_picture(entry: Stored) -> StoredPicture:
    if isinstance(entry, StoredPicture):
        return entry
    shape = entry.shape
    axes = list(range(len(shape)))
    for axis in reversed(axes) if entry.matlab else axes.copy():
        if shape[axis] == 1 and len(axes) > 2:
            axes.remove(axis)
    axes = axes[_picture_axes([shape[axis] for axis in axes], entry.dtype, entry.matlab)]
    plane_shape = (1, 1, *(shape[axis] for axis in axes))[-max(2, len(axes)) :]
    counts = [1 if axis in axes else size for axis, size in enumerate(shape)]

    def read(plane: int) -> Raster:
        position = np.unravel_index(plane, counts, order="F" if entry.matlab else "C") if counts else ()
        index = tuple(slice(None) if axis in axes else int(at) for axis, at in enumerate(position))
        return split_alpha(np.reshape(entry.read(index if prod(counts) > 1 else ...), plane_shape))

    # 8 and 16 bits are what pictures are read into. Wider integers are ordinary numbers.
    white = white_level(entry.dtype) if entry.dtype.itemsize <= 2 else 1
    shown = (*plane_shape[:2], 3) if len(plane_shape) == 3 else plane_shape
    return StoredPicture(entry.name, prod(counts), shown, entry.dtype, white, read, entry.notes)


def _picture_axes(shape: list[int], dtype: np.dtype, matlab: bool) -> slice:
    if len(shape) <= 2:
        return slice(None)
    if matlab and shape[2] == 3:
        return slice(3)
    if not matlab and (shape[-1] == 3 or (shape[-1] == 4 and dtype == np.uint8 and shape[-3] > 4)):
        return slice(-3, None)
    planes_last = matlab
    if len(shape) == 3:
        first, middle, last = shape
        if (first == middle) != (middle == last):
            planes_last = first == middle
        elif 4 * min(first, last) <= max(first, last):
            planes_last = last < first
    return slice(2) if planes_last else slice(-2, None)
