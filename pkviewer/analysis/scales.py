"""The unit of length across a picture. Axes, scale bars, profiles and TIFFs all take it from here."""

import math
from typing import NamedTuple

from pkviewer.optics.pixel_size import aspect_of


class Scale(NamedTuple):
    unit: str
    pixel: float
    """A pixel's width in that unit."""
    height: float

    @classmethod
    def of(cls, metres: float | None) -> "Scale":
        if not metres:
            return cls("pixels", 1.0, 1.0)
        unit, size = ("nm", 1e-9) if metres < 1e-8 else ("µm", 1e-6) if metres < 2e-5 else ("mm", 1e-3)
        return cls(unit, metres / size, metres / size * aspect_of(metres))

    def bar(self, width: float) -> tuple[float, str]:
        """A round length for a view so many pixels wide: in pixels, and in words."""
        quarter = width * self.pixel / 4
        power = 10.0 ** math.floor(math.log10(quarter))
        length = max(first * power for first in (1, 2, 5) if first * power <= quarter * 1.001)
        return length / self.pixel, f"{length:g} {self.unit}"
