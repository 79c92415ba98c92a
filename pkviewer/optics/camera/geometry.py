"""Where a camera sits behind a modulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.orientation import ORIENTATIONS, Orientation


@dataclass(frozen=True, eq=False)
class Geometry:
    """The point u of the model's plane lies at `offset + matrix @ u`, a row and a column of the stored frame.

    Behind a lens, u is a spatial frequency in cycles per cell. With no lens, it is a position in the
    modulator's pixels, from the middle of the masks.
    """

    matrix: Real
    offset: Real
    distance: float | None = None
    """With no lens: from the modulator to the camera, in the first frame."""

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From a calibration's term `camera`."""
        distance = float(values["distance"]) if "distance" in values else None
        return cls(np.array(values["matrix"], float), np.array(values["offset"], float), distance)

    def to_dict(self) -> dict[str, Any]:
        values = {"matrix": self.matrix.tolist(), "offset": self.offset.tolist()}
        return values if self.distance is None else values | {"distance": self.distance}

    @property
    def is_far(self) -> bool:
        return self.distance is None

    def agrees_with(self, other: "Geometry", shape: Real, tolerance: float) -> bool:
        """To so many samples of the grid of an object of this shape. Behind a lens, offsets may differ."""
        change = abs(np.linalg.solve(self.matrix, other.matrix) - np.eye(2))
        if self.distance is None or other.distance is None:
            return bool((shape[:, None] * change).max() / 2 < tolerance)
        moves = (change * shape).max() / 2, abs(self.points(other.offset)).max() / 4
        return bool(
            max(moves) < tolerance and abs(self.distance - other.distance) < 0.03 * abs(self.distance)
        )

    def pixels(self, points: Real) -> Real:
        """Rows and columns are on the last axis of both."""
        return points @ self.matrix.T + self.offset

    def points(self, pixels: Real) -> Real:
        return (pixels - self.offset) @ np.linalg.inv(self.matrix).T

    @property
    def scale(self) -> float:
        """Camera pixels per unit of u."""
        return float(np.sqrt(abs(np.linalg.det(self.matrix))))

    @property
    def mounting(self) -> tuple[str, float]:
        """The nearest orientation, and the angle that remains, in radians from rows towards columns."""
        name = max(ORIENTATIONS, key=lambda name: np.trace(turn_of(ORIENTATIONS[name]).T @ self.matrix))
        rest = turn_of(ORIENTATIONS[name]).T @ self.matrix
        return name, float(np.arctan2(rest[1, 0] - rest[0, 1], np.trace(rest)))


def turn_of(orientation: Orientation) -> Real:
    """The matrix, at a scale of 1, of a camera whose frames need this orientation."""
    flips = np.diag([float(orientation.row_step), orientation.column_step])
    return flips[::-1] if orientation.transposes else flips


def rotation(angle: float) -> Real:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
