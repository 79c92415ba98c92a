"""Checks of the arrays that users hand in, each with a message that names the cause."""

import numpy as np
from numpy.typing import ArrayLike

from pkviewer.errors import InputError

# Intensities are squares, and must stay well inside double precision's 1e±308.
_WIDEST_SCALE = 1e140


def numeric(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The {name} are not all of one size; give one rectangular array.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"The {name} must be an array of numbers, not {type(values).__name__}.")
    if array.size == 0:
        raise InputError(f"The {name} must not be empty, but the shape is {array.shape}.")
    return array


def finite(array: np.ndarray, name: str) -> np.ndarray:
    """The array as float64 or complex128, once it is known to be finite and of a workable scale."""
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    parts = np.ascontiguousarray(array).view(np.float64)
    largest = max(parts.max(), -parts.min())
    if not np.isfinite(largest):
        count = np.count_nonzero(~np.isfinite(array))
        raise InputError(f"NaN or infinity is in {count} of the values of the {name}; replace them first.")
    if largest and not 1 / _WIDEST_SCALE < largest < _WIDEST_SCALE:
        raise InputError(f"The largest value of the {name}, {largest:.1e}, cannot be squared; rescale it.")
    return array


def checked_object(image: ArrayLike) -> np.ndarray:
    array = numeric(image, "object")
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] == 3)):
        raise InputError(f"The object has shape {array.shape}; give (H, W), (H, W, 3), or (1, n) for 1-D.")
    return finite(array, "object")


def real_intensities(intensities: ArrayLike) -> np.ndarray:
    array = numeric(intensities, "intensities")
    if array.dtype.kind == "c":
        raise InputError("The intensities are complex; give abs(field)**2.")
    if isinstance(intensities, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(intensities), np.nan, array)
    return array


def checked_valid(valid: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """`valid` as booleans of the given shape, from that shape or from one frame's."""
    array = numeric(valid, "valid pixels")
    if array.shape not in (shape, shape[1:] or shape):
        raise InputError(f"valid has shape {array.shape}, but the intensities have {shape}; make them agree.")
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise InputError("valid holds values other than 0 and 1; give True where a pixel is good.")
    return np.broadcast_to(array.astype(bool, copy=False), shape)


def pairs(values: ArrayLike, name: str) -> np.ndarray:
    """A copy of one (row, column) for each frame."""
    array = numeric(values, name)
    if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind == "c":
        raise InputError(
            f"The {name} have shape {array.shape}; give (L, 2): a real row and column for each frame."
        )
    return finite(array, name).copy()


def size_text(shape: tuple[int, ...]) -> str:
    return "×".join(str(side) for side in shape)
