"""A pair of numbers for each frame, from a table or an array: a probe's positions, or LEDs' directions."""

import re

import numpy as np
from scipy import spatial

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.experiments.reading import Reading
from pkviewer.files.units import POWERS_OF_TEN

_AXES = {
    "row": r"(y|rows?|vertical|slow)",
    "column": r"(x|col(umn)?s?|horizontal|fast)",
}
_UNITS = {"px": "px|pix(els?)?", "nm": "nm", "um": "[uµμ]m|microns?", "mm": "mm", "m": "m|met(re|er)s?"}
# From one position to the nearest: less than this many pixels is no scan, and a window's width leaves gaps.
_LEAST_STEP = 0.5


def read_pairs(reading: Reading, key: str, count: int) -> tuple[Real, str]:
    """(count, 2) as row and column, and the words that came with them."""
    loaded = reading.load(key)
    table = np.atleast_2d(loaded.values.squeeze())
    table = table.T if table.ndim == 2 and len(table) != count and table.shape[1] == count else table
    if table.ndim != 2 or table.shape[1] < 2 or table.dtype.kind == "c":
        raise InputError(
            f"{key} has shape {loaded.values.shape}; give two real columns, and a row for each frame."
        )
    if len(table) != count:
        raise InputError(f"There are {len(table)} {key} for {count} frames; give one for each frame.")
    labels = loaded.labels
    row, column = (_column_named(axis, labels) if len(labels) == table.shape[1] else None for axis in _AXES)
    if row is not None and column is not None and row != column:
        table, axes = table[:, sorted((row, column))], "row-column" if row < column else "x-y"
        labels = labels[row], labels[column]
    else:
        table, axes = _two_columns(table, key), "row-column"
    if not np.isfinite(table).all():
        raise InputError(
            f"Row {np.isfinite(table).all(axis=1).argmin() + 1} of {key} is not a number; correct it."
        )
    pairs = table.astype(np.float64)
    return pairs[:, ::-1] if reading.stated("position_axes", lambda: axes) == "x-y" else pairs, " ".join(
        labels
    )


def read_positions(reading: Reading, count: int, window: tuple[int, ...], pixel: Real | None) -> Real:
    """In object pixels, whose height and width are `pixel` metres if that is known."""
    if not reading.has("positions"):
        reading.required("positions", "A scan")
    positions, heading = read_pairs(reading, "positions", count)
    unit = reading.stated("position_unit", lambda: _unit_in(heading) or _only_fit(positions, window, pixel))
    if unit == "px":
        return positions
    if pixel is None:
        raise InputError(
            f"Positions in {unit} need the object's pixel; give wavelength, camera_pixel and distances."
        )
    return positions * 10.0 ** POWERS_OF_TEN[unit] / pixel


def _has_word(pattern: str, text: str) -> bool:
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return bool(re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", words))


def _column_named(axis: str, labels: tuple[str, ...]) -> int | None:
    found = [place for place, label in enumerate(labels) if _has_word(_AXES[axis], label)]
    return found[0] if len(found) == 1 else None


def _two_columns(table: np.ndarray, key: str) -> np.ndarray:
    """Without a first column that counts the frames, or a last one for a height that stays the same."""
    if table.shape[1] > 2 and (np.diff(table[:, 0]) == 1).all():
        table = table[:, 1:]
    if table.shape[1] > 2 and np.ptp(table[:, 2:], axis=0).any():
        raise InputError(f"{key} has {table.shape[1]} columns; keep two, or head them x and y.")
    return table[:, :2]


def _unit_in(heading: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if _has_word(pattern, heading)), None)


def _only_fit(positions: Real, window: tuple[int, ...], pixel: Real | None) -> str:
    """The one unit in which neighbouring windows overlap without coinciding."""
    if pixel is None:
        return "px"
    distinct = np.unique(positions, axis=0)
    step = np.median(spatial.KDTree(distinct).query(distinct, 2)[0][:, 1])
    scales = {unit: 1 if unit == "px" else 10.0 ** POWERS_OF_TEN[unit] / pixel.mean() for unit in _UNITS}
    fitting = [unit for unit, scale in scales.items() if _LEAST_STEP < step * scale < min(window)]
    if len(fitting) != 1:
        units = " or ".join(f'"{unit}"' for unit in fitting or _UNITS)
        raise InputError(f"The positions do not say their unit; set position_unit to {units}.")
    return fitting[0]
