"""What lies between the mask and the camera. All lengths are in metres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.errors import InputError
from pkviewer.optics.settings import SimulationSettings

Widths = tuple[tuple[int, int], ...]


def _checked(name: str, value: object) -> object:
    return dict(SimulationSettings.specs())[name].checked(name, value)


@dataclass(frozen=True)
class FarField:
    """The camera sees the Fourier transform: `abs(numpy.fft.fft2(mask * x, norm="ortho"))**2`.

    With `oversampling`, the frames are that many times the masks' size, and the object is padded with zeros.
    `pixel`, the side of an object pixel, only labels the axes.
    """

    oversampling: float = 1.0
    pixel: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "oversampling", _checked("oversampling", self.oversampling))
        if self.pixel is not None:
            object.__setattr__(self, "pixel", _checked("pixel", self.pixel))

    def frame_shape(self, object_shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(round(side * self.oversampling) for side in object_shape)

    def object_shape(self, frame_shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(max(1, round(side / self.oversampling)) for side in frame_shape)

    def margins(self, object_shape: tuple[int, ...]) -> Widths:
        """What is added before and after the object, on each axis, to fill the transform's grid."""
        return tuple((0, round(side * self.oversampling) - side) for side in object_shape)


@dataclass(frozen=True)
class NearField:
    """Free space, by the angular spectrum: exp(+2πi z √(1/λ² − f²)), with evanescent waves dropped.

    `distances` has one entry for each frame, or one for them all. `padding` adds that many unmeasured pixels
    on every side, so that light which leaves the frame does not come back in at the opposite edge.
    """

    wavelength: float
    pixel: float
    distances: Sequence[float]
    padding: int = 0

    def __post_init__(self) -> None:
        for name in ("wavelength", "pixel", "padding"):
            object.__setattr__(self, name, _checked(name, getattr(self, name)))
        distances = tuple(_checked("distance", z) for z in np.ravel(self.distances).tolist())
        if not distances:
            raise InputError("distances is empty; give one distance for each frame.")
        object.__setattr__(self, "distances", distances)

    def frame_shape(self, object_shape: tuple[int, ...]) -> tuple[int, ...]:
        return object_shape

    def object_shape(self, frame_shape: tuple[int, ...]) -> tuple[int, ...]:
        return frame_shape

    def margins(self, object_shape: tuple[int, ...]) -> Widths:
        return ((self.padding, self.padding),) * len(object_shape)

    def distance(self, frame: int) -> float:
        return self.distances[frame if len(self.distances) > 1 else 0]

    def transfer(self, shape: tuple[int, ...], distance: float) -> Complex:
        """The transfer function on the FFT's grid."""
        fy, fx = (np.fft.fftfreq(side, self.pixel) for side in shape)
        axial_squared = self.wavelength**-2 - fy[:, None] ** 2 - fx**2
        return (axial_squared > 0) * np.exp(2j * np.pi * distance * np.sqrt(np.maximum(axial_squared, 0)))

    def sampling_warning(self, shape: tuple[int, ...]) -> str | None:
        """Past N·pixel²/λ the transfer function is aliased, and steep rays wrap round the frame."""
        side = min((side for side in shape if side > 1), default=1)
        reach = (side + 2 * self.padding) * self.pixel**2 / self.wavelength
        farthest = max(abs(z) for z in self.distances)
        if farthest <= reach:
            return None
        padding = math.ceil((farthest * self.wavelength / self.pixel**2 - side) / 2)
        return (
            f"The sampling is too coarse for a distance of {farthest * 1e3:.3g} mm: this grid reaches "
            f"{reach * 1e3:.3g} mm, so fine detail wraps round the frame; "
            f"a padding of {padding} would hold it."
        )


Optics = FarField | NearField


def grid_shape(optics: Optics, object_shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that is transformed: the object's, with its margins."""
    margins = optics.margins(object_shape)
    return tuple(side + sum(margin) for side, margin in zip(object_shape, margins, strict=True))
