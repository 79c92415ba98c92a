"""Where the masks' cells lie in the pictures that a modulator shows."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

# A boundary between cells changes at least this share as many pixels as the busiest one.
_BOUNDARY = 0.25


@dataclass(frozen=True)
class Panel:
    shape: tuple[int, ...]
    """Of a picture."""
    cell: int
    corner: tuple[int, ...]
    """Of the first cell. It is negative if the picture's edge cuts that cell."""
    cells: tuple[int, ...]

    @classmethod
    def guessed(cls, pictures: np.ndarray) -> Self:
        """The largest square cells over which they are uniform, without a border that never changes."""
        shape, some = pictures.shape[1:], pictures[:3]
        boundaries = []
        for lines in (some, some.swapaxes(1, 2)):
            lines = lines[..., :: 1 + lines.shape[2] // 128]
            changes = np.count_nonzero(lines[:, 1:] != lines[:, :-1], axis=(0, 2))
            boundaries.append(1 + np.flatnonzero(changes > _BOUNDARY * changes.max(initial=0)))
        cell = math.gcd(*np.concatenate([np.diff(each) for each in boundaries]).tolist())
        if (
            cell < 2
            or min(map(len, boundaries)) < 2
            or not (varies := (pictures != pictures[0]).any(axis=0)).any()
        ):
            return cls(shape, 1, (0, 0), shape)
        corner, cells = [], []
        for axis, each in enumerate(boundaries):
            first, last = np.flatnonzero(varies.any(axis=1 - axis))[[0, -1]]
            corner.append(int(first - (first - each[0]) % cell))
            cells.append(int(last - corner[-1]) // cell + 1)
        return cls(shape, cell, tuple(corner), tuple(cells))

    def read(self, pictures: np.ndarray) -> np.ndarray:
        """A value for each cell."""
        rows, columns = (
            (first + self.cell * np.arange(count) + self.cell // 2).clip(0, side - 1)
            for first, count, side in zip(self.corner, self.cells, self.shape, strict=True)
        )
        return pictures[:, rows[:, None], columns]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
