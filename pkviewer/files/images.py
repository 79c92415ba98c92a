"""Read one picture, from any format, as the floating-point object of a simulation."""

import os
from dataclasses import dataclass
from math import prod
from numbers import Integral

import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats import choice, stored
from pkviewer.files.formats.axes import as_picture
from pkviewer.files.formats.detect import open_contents
from pkviewer.files.formats.stored import Raster, Stored, StoredArray, StoredPicture
from pkviewer.files.paths import checked_path
from pkviewer.files.request import SAMPLE_PREFIX
from pkviewer.files.selection import select_picture
from pkviewer.samples import make_sample

Crop = tuple[int, int, int, int]
"""Top, left, height and width, in pixels of the upright picture."""

_DECODING_COPIES = 4
_COPIES_BESIDE_RESULT = 3
_BAND_PIXELS = 2**18


@dataclass(frozen=True)
class LoadedImage:
    pixels: np.ndarray
    """float64 or complex128, C-contiguous, (H, W) or (H, W, 3)."""
    notes: tuple[str, ...] = ()
    """Sentences on what was done to the file's values, for the user to see."""


def load_image(
    path: str | os.PathLike[str],
    *,
    select: str | int | None = None,
    crop: Crop | None = None,
    shrink: int = 1,
) -> np.ndarray:
    """Read a picture or a matrix as float64 or complex128, of shape (H, W) or (H, W, 3).

    Integer pictures are scaled to 0…1 by their bit depth, and grey saved as RGB comes back as (H, W).
    Where a file holds several pictures, `select` names a variable ("field"), a plane counted from 1 (3),
    or both ("frames:3"). `crop` is (top, left, height, width); `shrink` then averages blocks of that side.
    "sample:NAME" gives one of the samples. A file that cannot be used raises InputError.
    """
    return read_image(path, select=select, crop=crop, shrink=shrink).pixels


def read_image(
    path: str | os.PathLike[str],
    *,
    select: str | int | None = None,
    crop: Crop | None = None,
    shrink: int = 1,
) -> LoadedImage:
    """Like `load_image`, with notes."""
    if isinstance(path, str) and path.startswith(SAMPLE_PREFIX):
        if select is not None:
            raise InputError(f"{path} is one picture, so there is nothing to select; leave {select!r} out.")
        sample = make_sample(path.removeprefix(SAMPLE_PREFIX))
        window, notes = _window(sample.shape[0], sample.shape[1], crop, shrink, path)
        return LoadedImage(_to_float(Raster(sample), 1, window, shrink, path)[0], tuple(notes))
    path = checked_path(path)
    with open_contents(path) as contents:
        entry, plane = select_picture(contents, select, path.name)
        picture = as_picture(entry)
        height, width = picture.plane_shape[:2]
        stored.limit_pixels(height, width, path.name)
        window, window_notes = _window(height, width, crop, shrink, path.name)
        _require_memory(entry, picture, window, shrink, path.name)
        pixels, notes = _to_float(picture.read(plane), picture.full_scale, window, shrink, path.name)
    if select is None:
        notes += choice.unreadable_notes(contents)
    return LoadedImage(pixels, (*picture.notes, *notes, *window_notes))


def image_shape(path: str | os.PathLike[str], *, select: str | int | None = None) -> tuple[int, ...]:
    """(H, W) or (H, W, 3), from the header. Only decoding shows whether three channels are all the same."""
    path = checked_path(path)
    with open_contents(path) as contents:
        return as_picture(select_picture(contents, select, path.name)[0]).plane_shape


def _window(
    height: int, width: int, crop: Crop | None, shrink: int, source: str
) -> tuple[tuple[slice, slice], list[str]]:
    """The rows and columns to keep, trimmed to whole blocks."""
    crop = (0, 0, height, width) if crop is None else crop
    if len(crop) != 4 or not all(isinstance(number, Integral) for number in crop):
        raise InputError(f"The crop {crop} is not four whole numbers; give top, left, height and width.")
    top, left, rows, columns = crop
    if min(top, left) < 0 or min(rows, columns) < 1 or top + rows > height or left + columns > width:
        raise InputError(
            f"A crop of {rows} × {columns} pixels at row {top}, column {left} does not lie within {source}, "
            f"which is {height} × {width}; choose one that does."
        )
    if not isinstance(shrink, Integral) or not 1 <= shrink <= min(rows, columns):
        raise InputError(
            f"{rows} × {columns} pixels cannot be shrunk by {shrink}; "
            f"give a whole number from 1 to {min(rows, columns)}."
        )
    notes = []
    if (rows, columns) != (height, width):
        notes.append(f"Cropped from {height} × {width} to {rows} × {columns} at row {top}, column {left}.")
    if shrink > 1:
        rest = ", leaving out the incomplete ones at the edge" if rows % shrink or columns % shrink else ""
        notes.append(
            f"Scaled down to {rows // shrink} × {columns // shrink} "
            f"by averaging {shrink} × {shrink} blocks{rest}."
        )
    return (slice(top, top + rows - rows % shrink), slice(left, left + columns - columns % shrink)), notes


def _require_memory(
    entry: Stored, picture: StoredPicture, window: tuple[slice, slice], shrink: int, source: str
) -> None:
    decoded = prod(picture.plane_shape) * picture.dtype.itemsize
    whole = entry.nbytes if isinstance(entry, StoredArray) and entry.read_whole else 0
    kept = prod((part.stop - part.start) // shrink for part in window) * prod(picture.plane_shape[2:])
    result = kept * (16 if picture.dtype.kind == "c" else 8)
    what = f"{source}, with {choice.format_shape(picture.plane_shape[:2])} pixels,"
    memory.require(_DECODING_COPIES * decoded + whole, what, stored.SHRINK_ELSEWHERE)
    memory.require(_COPIES_BESIDE_RESULT * decoded + result, what, "scale it down or crop it")


def _to_float(
    raster: Raster, white: int, window: tuple[slice, slice], shrink: int, source: str
) -> tuple[np.ndarray, list[str]]:
    notes = []
    values = raster.values[window]
    alpha = None if raster.alpha is None else raster.alpha[window]
    if alpha is not None and (alpha == white).all():
        alpha = None
    if alpha is not None:
        notes.append("Transparent parts were laid over white.")
    if values.ndim == 3 and all(np.array_equal(values[..., 0], values[..., c]) for c in (1, 2)):
        values = values[..., 0]
        notes.append("The three colour channels are the same, so it is treated as grey.")

    height, width, *channels = values.shape
    dtype = np.complex128 if values.dtype.kind == "c" else np.float64
    pixels = np.empty((height // shrink, width // shrink, *channels), dtype)
    # A band at a time, so that shrinking never needs the full-sized picture in floating point.
    step = shrink * max(1, _BAND_PIXELS // (width * shrink))
    for top in range(0, height, step):
        band = values[top : top + step].astype(dtype)
        if white != 1:
            band /= white
        if alpha is not None:
            cover = (alpha[top : top + step] / white).reshape(band.shape[:2] + (1,) * len(channels))
            band = (band if raster.premultiplied else band * cover) + (1 - cover)
            if white != 1:
                band = band.clip(max=1)
        if not np.isfinite(band).all():
            raise _not_finite(values, alpha, window, source)
        if shrink > 1:
            band = band.reshape(-1, shrink, width // shrink, shrink, *channels).mean(axis=(1, 3))
        pixels[top // shrink : (top + step) // shrink] = band
    return pixels, notes


def _not_finite(
    values: np.ndarray, alpha: np.ndarray | None, window: tuple[slice, slice], source: str
) -> InputError:
    bad = ~(np.abs(np.atleast_3d(values)) <= np.finfo(np.float64).max).all(axis=2)
    if alpha is not None:
        bad |= ~np.isfinite(alpha)
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    return InputError(
        f"{source} has NaN or infinity in {np.count_nonzero(bad):,} of its pixels, first at row "
        f"{row + window[0].start}, column {column + window[1].start} (counting from 0); "
        "replace them with numbers."
    )
