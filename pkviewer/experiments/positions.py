"""A pair of numbers for each frame, from a table or an array: a probe's positions, or LEDs' directions."""

import re
from collections.abc import Sequence

import numpy as np
from scipy import spatial

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.experiments.reading import Reading
from pkviewer.files.units import length_power

_USUAL_UNITS = ("px", "nm", "um", "mm", "m")
# In pixels, from one position to the nearest. The largest plausible step is a window's width.
_LEAST_STEP = 0.5
_SHORTEST_COUNT = 4
_UNITS = {"m": 0, "cm": -2, "mm": -3, "um": -6, "nm": -9, "angstrom": -10, "pm": -12}
"""The values of `position_unit` that are lengths, with their powers of ten."""

_AXES = {"x": r"x|col(umn)?s?|horizontal|fast", "y": r"y|rows?|vertical|slow"}
_COUNTERS = (
    r"(frame|image|point|shot|step|exposure)s?|ind(ex|ices)|idx|id|count(er)?|number|num|no|nr|time(stamp)?"
)
_QUALIFIERS = r"target|set|nominal|measured|actual|read(back)?|raw|abs(olute)?|rel(ative)?"


def read_pairs(reading: Reading, key: str, count: int) -> tuple[Real, list[str]]:
    """(count, 2) as row and column, and the heading of each."""
    loaded = reading.load(key)
    table = np.atleast_2d(loaded.values.squeeze())
    if table.ndim == 3 and table.shape[0] * table.shape[1] == count:  # a raster
        table = table.reshape(count, -1)
    table = table.T if table.ndim == 2 and len(table) != count and table.shape[1] == count else table
    if table.ndim != 2 or table.shape[1] < 2 or table.dtype.kind == "c":
        raise InputError(
            f"{key} has shape {loaded.values.shape}; give two real columns, and a row for each frame."
        )
    if len(table) != count:
        raise InputError(f"There are {len(table)} {key} for {count} frames; give one for each frame.")
    labels = [label.strip(' "') for label in loaded.labels]
    if len(labels) != table.shape[1]:  # a dataset has one unit for all
        labels = [f"({labels[0]})" if len(labels) == 1 and labels[0] else ""] * table.shape[1]
    columns = _columns(reading, key, table, labels)
    if not (is_finite := np.isfinite(table[:, columns]).all(axis=1)).all():
        raise InputError(f"Row {is_finite.argmin() + 1} of {key} is not a number; correct it.")
    if reading.value("position_axes", lambda: "row-column") == "x-y":
        columns = columns[::-1]
    return table[:, columns].astype(np.float64), [labels[column] for column in columns]


def read_positions(reading: Reading, count: int, window: tuple[int, ...], pixel: Real | None) -> Real:
    """In object pixels, whose height and width are `pixel` metres if that is known."""
    if not reading.has("positions"):
        reading.required("positions", "Ptychography")
    positions, labels = read_pairs(reading, "positions", count)
    title = reading.title("positions")
    for label in labels:
        is_needed = not (reading.experiment.position_unit or reading.experiment.is_before_version_3)
        if is_needed and (unknown := _unknown_unit_in(label)):
            raise InputError(
                f"The positions in {title} have the unit {unknown!r}, which is not known; "
                "convert them, or set position_unit."
            )
    units = [unit for label in labels if (unit := _unit_in(label))]
    if len(set(units)) == 2:
        reading.notes.append(f"{title}: {' and '.join(labels)} are each read in their own unit.")
    else:
        if units:
            reading.declare(title, {"position_unit": units[0]})
        units = [reading.value("position_unit", lambda: _only_fit(positions, window, pixel))] * 2
    if units == ["px", "px"]:
        return positions
    if pixel is None:
        unit = next(unit for unit in units if unit != "px")
        raise InputError(
            f"Positions in {unit} need the object's pixel; give wavelength, camera_pixel and distances."
        )
    sizes = [side if each == "px" else 10.0 ** _UNITS[each] for each, side in zip(units, pixel, strict=True)]
    return positions * sizes / pixel


def _columns(reading: Reading, key: str, table: np.ndarray, labels: Sequence[str]) -> list[int]:
    """The two that hold the coordinates. Their headings, if they have any, give `position_axes`."""
    is_new, title = not reading.experiment.is_before_version_3, reading.title(key)
    x, y = (_columns_along(axis, labels, by_letter=is_new) for axis in "xy")
    if chosen := reading.experiment.position_columns:
        columns = [_column_called(name, labels, title) for name in chosen]
    elif len(x) == len(y) == 1 and x != y:
        columns = sorted(x + y)
    elif x and y and len({*x, *y}) > 2:
        candidates = ", ".join(labels[column] for column in sorted({*x, *y}))
        raise InputError(
            f"{title} has several columns that could be the {key}: {candidates}; choose two, as in "
            f'position_columns = ["{labels[x[0]]}", "{labels[y[0]]}"].'
        )
    else:
        columns = _unheaded_columns(table, labels, title, is_new)
        if not is_new:
            return columns
    is_x_first, is_y_first = columns[0] in x or columns[1] in y, columns[0] in y or columns[1] in x
    if is_x_first != is_y_first:
        reading.declare(title, {"position_axes": "x-y" if is_x_first else "row-column"})
    elif chosen:
        reading.value("position_axes", lambda: "x-y")
    return columns


def _column_called(name: str, labels: Sequence[str], title: str) -> int:
    """By its heading, with or without the unit, or by its number."""
    found = [
        place
        for place, label in enumerate(labels)
        if name.casefold() in (label.casefold(), str(place + 1), *label.casefold().replace("(", " (").split())
    ]
    if len(found) != 1:
        known = ", ".join(label or str(place + 1) for place, label in enumerate(labels))
        raise InputError(f"position_columns names {name!r}, but {title} has the columns {known}; choose two.")
    return found[0]


def _unheaded_columns(table: np.ndarray, labels: Sequence[str], title: str, is_new: bool) -> list[int]:
    """Without any that counts the frames, or later ones that stay the same, such as a height."""
    counts = (np.diff(table, axis=0) == 1).all(axis=0) & (len(table) >= _SHORTEST_COUNT)
    columns = [place for place, label in enumerate(labels) if not (counts[place] or _is_counter(label))]
    if len(labels) == 2 and not is_new:
        return [0, 1]
    remedy = "head two of them x and y, or number them in position_columns"
    if len(columns) < 2:
        raise InputError(f"One of the columns of {title} only counts the frames; if it does not, {remedy}.")
    if np.ptp(table[:, columns[2:]], axis=0).any():
        raise InputError(f"{title} has {table.shape[1]} columns; {remedy}.")
    return columns[:2]


def _only_fit(positions: Real, window: tuple[int, ...], pixel: Real | None) -> str:
    """The one unit in which neighbouring windows overlap without coinciding."""
    if pixel is None:
        return "px"
    distinct = np.unique(positions, axis=0)
    step = np.median(spatial.KDTree(distinct).query(distinct, 2)[0][:, 1])
    scales = {unit: 1 if unit == "px" else 10.0 ** _UNITS[unit] / pixel.mean() for unit in _USUAL_UNITS}
    fitting = [unit for unit, scale in scales.items() if _LEAST_STEP < step * scale < min(window)]
    if len(fitting) != 1:
        units = " or ".join(f'"{unit}"' for unit in fitting or _USUAL_UNITS)
        raise InputError(f"The positions do not state their unit; set position_unit to {units}.")
    return fitting[0]


def _columns_along(axis: str, labels: Sequence[str], by_letter: bool = True) -> list[int]:
    """Those headed "x" or "posX". With `by_letter`, also "samx", if another is headed "samy"."""
    words, other = {word for label in labels for word in _words(label)}, "y" if axis == "x" else "x"

    def has_partner(word: str) -> bool:
        return any(word[: at.start()] + other + word[at.end() :] in words for at in re.finditer(axis, word))

    found = [
        place
        for place, label in enumerate(labels)
        if _has_word(_AXES[axis], label) or (by_letter and any(map(has_partner, _words(label))))
    ]
    return [place for place in found if not _has_word("ind(ex|ices)|idx", labels[place])] or found


def _is_counter(label: str) -> bool:
    return _has_word(_COUNTERS, label) and not _has_word("|".join(_AXES.values()), label)


def _unit_in(label: str) -> str | None:
    """The last one, since a title may stand above the heading."""
    words = _words(label)
    if bracketed := re.findall(r"[(\[](.*?)[)\]]", label):
        words.append(bracketed[-1])
    # A lone A is a unit only in brackets.
    return next((unit for word in words[::-1] if word != "a" and (unit := _unit(word))), None)


def _unknown_unit_in(label: str) -> str | None:
    """A word in brackets that is no known unit, or a multiple of a unit, such as "10 nm"."""
    if (found := re.search(r"[(\[]\s*(\d.*?)[)\]]\s*$", label)) and _unit_in(found[1]):
        return found[1]
    found = re.search(r"[(\[]\s*([^\s\d()\[\]]+)\s*[)\]]\s*$", label)
    return found[1] if found and not _unit_in(label) and not _has_word(_QUALIFIERS, found[1]) else None


def _unit(word: str) -> str | None:
    if re.fullmatch("(?i)px|pix(els?)?", word):
        return "px"
    return next((unit for unit, power in _UNITS.items() if power == length_power(word)), None)


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", label).lower())


def _has_word(pattern: str, label: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(label))
