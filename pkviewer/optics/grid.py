"""Where the object lies in a model's unknown, and where a frame lies in its detector's arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pkviewer.engine import whole_fft
from pkviewer.engine.types import Complex

Widths = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    """The unknown's, margins included."""
    detector_shape: tuple[int, ...]
    """(frames, lines, length), padding included: the *detector layout* of fields and intensities."""
    margins: Widths = ()
    """What the unknown has before and after the object, on each axis."""
    fill: Literal["constant", "edge"] = "constant"
    """Whether the margins are dark, or continue the object's edge."""
    padding: int = 0
    """Unmeasured pixels on every side of a frame."""
    is_transposed: bool = False
    """The detector's lines are the frames' columns."""

    def embed(self, plane: Complex) -> Complex:
        """From an object to the unknown."""
        return np.pad(plane, self.margins, self.fill) if self.margins else plane

    def crop(self, x: np.ndarray) -> np.ndarray:
        """From the unknown to the object: a view, unless the unknown is a spectrum."""
        sides = zip(self.margins, x.shape, strict=False)
        return x[tuple(slice(before, side - after) for (before, after), side in sides)]

    def to_picture(self, x: Complex) -> Complex:
        """Unitary: to the plane in which the unknown is a picture, for a prior. It may be x itself."""
        return x

    def from_picture(self, picture: Complex) -> Complex:
        return picture

    def measured_part(self, detected: np.ndarray) -> np.ndarray:
        """A view of frames without their padding."""
        inside = slice(self.padding, -self.padding or None)
        return detected[..., inside, inside]

    def in_row_order(self, detected: np.ndarray) -> np.ndarray:
        """A view of frames in the detector layout, with their measurements in the user's order."""
        return detected.swapaxes(-1, -2) if self.is_transposed else detected


class SpectrumGrid(Grid):
    """The unknown is the centred spectrum of an object that is sampled more finely than the frames."""

    def embed(self, plane: Complex) -> Complex:
        """Scaled so that a frame has the object's own brightness."""
        return self.from_picture(plane + 0j) / self._zoom

    def crop(self, x: np.ndarray) -> np.ndarray:
        return self.to_picture(x) * self._zoom

    def to_picture(self, x: Complex) -> Complex:
        return whole_fft.transform(np.fft.ifftshift(x), inverse=True)

    def from_picture(self, picture: Complex) -> Complex:
        return np.fft.fftshift(whole_fft.transform(picture))

    @property
    def _zoom(self) -> int:
        return self.shape[0] // self.detector_shape[1]
