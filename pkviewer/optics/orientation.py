"""The eight ways in which a camera can be mounted, and the turn or flip that undoes each."""

from typing import NamedTuple

import numpy as np


class Orientation(NamedTuple):
    """A transposition, and then the flips."""

    title: str
    transposes: bool
    row_step: int
    column_step: int

    def applied(self, pictures: np.ndarray) -> np.ndarray:
        """A view, turned in its last two axes."""
        turned = pictures.swapaxes(-1, -2) if self.transposes else pictures
        return turned[..., :: self.row_step, :: self.column_step]

    def moved(self, pixel: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
        """Where a pixel of a picture of this shape ends up."""
        if self.transposes:
            pixel, shape = pixel[::-1], shape[::-1]
        axes = zip(pixel, shape, (self.row_step, self.column_step), strict=True)
        return tuple(index if step > 0 else side - 1 - index for index, side, step in axes)


ORIENTATIONS = {
    "as-stored": Orientation("As stored", False, 1, 1),
    "turn-left": Orientation("Turn 90° left", True, -1, 1),
    "turn-180": Orientation("Turn 180°", False, -1, -1),
    "turn-right": Orientation("Turn 90° right", True, 1, -1),
    "flip-left-right": Orientation("Flip left–right", False, 1, -1),
    "flip-up-down": Orientation("Flip up–down", False, -1, 1),
    "transpose": Orientation("Transpose", True, 1, 1),
    "transpose-180": Orientation("Transpose, turn 180°", True, -1, -1),
}
