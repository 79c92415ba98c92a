"""The named datasets of a file that describes its own measurement, in SI units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files.arrays import LoadedArray
from pkviewer.files.formats import choice
from pkviewer.files.formats.stored import Stored, StoredArray, Unreadable
from pkviewer.files.units import metres_in

Units = Callable[[str], float | None]
"""The size of a named unit, or None if it is not known."""


@dataclass(frozen=True)
class Description:
    """What the file says, for the keys that an experiment leaves out."""

    frames: str
    keys: dict[str, Any]
    arrays: dict[str, LoadedArray]
    pixel_aspect: float = 1.0
    """A camera pixel's height over its width."""
    notes: list[str] = field(default_factory=list)


class Datasets:
    def __init__(self, contents: Sequence[Stored | Unreadable], name: str) -> None:
        self._contents, self.name = contents, name
        self.names = [name for entry in contents for name in (entry.name, *entry.aliases)]
        self.notes: list[str] = []

    def first(self, *names: str) -> str:
        """The first of these that the file has, or an empty text."""
        return next((name for name in names if name in self.names), "")

    def entry(self, name: str) -> StoredArray | None:
        entry = choice.find_named(self._contents, name, self.name) if name else None
        return entry if isinstance(entry, StoredArray) else None

    def unit(self, name: str) -> str:
        entry = self.entry(name)
        return "".join(entry.labels).strip() if entry else ""

    def array(self, name: str, units: Units | None = None) -> np.ndarray | None:
        """A dataset that names no unit is in SI, as these layouts prescribe."""
        if (entry := self.entry(name)) is None:
            return None
        if units is None:
            return entry.read(...)
        if (size := units(unit) if (unit := self.unit(name)) else 1.0) is None:
            raise InputError(
                f"{name} in {self.name} has the unit {unit!r}, which is not known for that quantity; "
                "save it in SI units."
            )
        return entry.read(...).real * np.float64(size)

    def number(self, name: str, units: Units | None = metres_in) -> float | None:
        """None also for 0 and NaN, which writers leave in a field that they do not know."""
        values = self.array(name, units)
        if values is None or not 0 < abs(values.flat[0]) < np.inf:
            return None
        values = values.real.astype(float)  # a flag may be stored as a boolean
        if np.ptp(values) > 1e-3 * abs(values.flat[0]):
            self.notes.append(f"{name} holds differing values; the first is used for every frame.")
        return tidy(values.flat[0])

    def points(self, name: str, widths: tuple[int, ...], units: Units | None = metres_in) -> np.ndarray:
        """A row for each frame, even of a raster."""
        points = np.atleast_2d(np.squeeze(np.asarray(self.array(name, units))).real)
        points = points if points.shape[-1] in widths else np.moveaxis(points, 0, -1)
        if points.shape[-1] not in widths:
            raise InputError(f"{name} in {self.name} has shape {points.shape}; save a row for each frame.")
        return points.reshape(-1, points.shape[-1])


def tidy(length: Any, digits: int = 7) -> float:
    """Single precision would otherwise show as 54.99999906 µm."""
    return float(f"{length:.{digits}g}")
