"""What lies between the mask and the camera. All lengths are in metres."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pkviewer.engine.round_trip import Convolution, FourierTransform, RoundTrip
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.errors import InputError
from pkviewer.optics.grid import Widths
from pkviewer.optics.pixel_size import OblongPixel
from pkviewer.optics.settings import SimulationSettings


def checked_setting(name: str, value: object) -> object:
    return dict(SimulationSettings.specs())[name].checked(name, value)


@dataclass(frozen=True)
class Optics:
    """Subclasses override these, so that callers need not test the kind."""

    kind: ClassVar[str]
    """Its name in stored files."""
    is_near_field: ClassVar[bool] = False
    """The camera's pixels lie over the object's, so that a field can be refocused."""
    shows_pictures: ClassVar[bool] = False
    """The frames are not spectra, with zero frequency in a corner."""

    if TYPE_CHECKING:

        @property
        def pixel(self) -> float | None: ...

    def frame_shape(self, object_shape: tuple[int, ...]) -> tuple[int, ...]:
        return object_shape

    def object_shape(self, frame_shape: tuple[int, ...]) -> tuple[int, ...]:
        return frame_shape

    def margins(self, object_shape: tuple[int, ...]) -> Widths:
        """What is added before and after the object, on each axis, to fill the transform's grid."""
        return ((0, 0),) * len(object_shape)

    def distance(self, frame: int) -> float:
        """Through free space, from the object to the camera."""
        return 0.0

    def frame_count(self) -> int | None:
        """How many frames these optics are for, if they say."""
        return None

    def check(self, frames_shape: tuple[int, ...]) -> None:
        """Raise InputError unless these optics can give such a stack."""

    def select(self, frames: Sequence[int]) -> Self:
        """The optics of some of the frames."""
        return self

    def sampling_warning(self, shape: tuple[int, ...]) -> str | None:
        return None

    def aperture_stop(self, shape: tuple[int, ...]) -> Flags | None:
        """Where a centred pupil is open, if the optics have one."""
        return None

    def finest_frequency(self) -> float | None:
        """In cycles per pixel, where the grid holds finer waves than can reach the camera."""
        return None

    def round_trip(self, grid: tuple[int, ...], dtype: np.dtype[Any]) -> RoundTrip:
        return FourierTransform(grid, dtype)

    def refocused(self, field: Complex, distance: float) -> Complex:
        """A field carried over a distance. Only the near field has any."""
        return field


@dataclass(frozen=True)
class FarField(Optics):
    """The camera sees the Fourier transform: `abs(numpy.fft.fft2(mask * x, norm="ortho"))**2`.

    With `oversampling`, the frames are that many times the masks' size, and the object is padded with zeros.
    `pixel` is the width of an object pixel, and `pixel_aspect` its height over that.
    They only label the axes.
    """

    kind = "far"

    oversampling: float = 1.0
    pixel: float | None = None
    pixel_aspect: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "oversampling", checked_setting("oversampling", self.oversampling))
        if not 0 < self.pixel_aspect < math.inf:
            raise InputError(f"pixel_aspect must be a number above 0, not {self.pixel_aspect!r}.")
        if self.pixel is not None:
            width: Any = checked_setting("pixel", self.pixel)
            pixel = width if self.pixel_aspect == 1 else OblongPixel(width, self.pixel_aspect)
            object.__setattr__(self, "pixel", pixel)

    def frame_shape(self, object_shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(round(side * self.oversampling) for side in object_shape)

    def object_shape(self, frame_shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(max(1, round(side / self.oversampling)) for side in frame_shape)

    def margins(self, object_shape: tuple[int, ...]) -> Widths:
        return tuple((0, round(side * self.oversampling) - side) for side in object_shape)


@dataclass(frozen=True)
class NearField(Optics):
    """Free space, by the angular spectrum: exp(+2πi z √(1/λ² − f²)), with evanescent waves dropped.

    `distances` has one entry for each frame, or one for them all. `padding` adds that many unmeasured pixels
    on every side, so that light which leaves the frame does not come back in at the opposite edge.
    """

    kind = "near"
    is_near_field = shows_pictures = True

    wavelength: float
    pixel: float
    distances: Sequence[float]
    padding: int = 0

    def __post_init__(self) -> None:
        for name in ("wavelength", "pixel", "padding"):
            object.__setattr__(self, name, checked_setting(name, getattr(self, name)))
        distances = tuple(checked_setting("distance", z) for z in np.ravel(self.distances).tolist())
        if not distances:
            raise InputError("distances is empty; give one distance for each frame.")
        object.__setattr__(self, "distances", distances)

    def margins(self, object_shape: tuple[int, ...]) -> Widths:
        return ((self.padding, self.padding),) * len(object_shape)

    def distance(self, frame: int) -> float:
        return self.distances[frame if len(self.distances) > 1 else 0]

    def frame_count(self) -> int | None:
        return len(self.distances) if len(self.distances) > 1 else None

    def check(self, frames_shape: tuple[int, ...]) -> None:
        if len(frames_shape) == 4:
            raise InputError("The near field has one wavelength, so RGB cannot be used; choose one channel.")
        if self.frame_count() not in (None, frames_shape[0]):
            raise InputError(
                f"There are {len(self.distances)} distances for {frames_shape[0]} frames; "
                "give one for each frame."
            )

    def select(self, frames: Sequence[int]) -> Self:
        return replace(self, distances=[self.distance(frame) for frame in frames])

    def finest_frequency(self) -> float | None:
        return self.pixel / self.wavelength if self.pixel < self.wavelength / 2 else None

    @property
    def reach(self) -> float:
        """How many pixels sideways the steepest ray that the grid holds travels."""
        return self.wavelength * max(map(abs, self.distances)) / (2 * self.pixel**2)

    def axial_frequencies(self, shape: tuple[int, ...]) -> Real:
        """√(1/λ² − f²) on the FFT's grid, and 0 for evanescent waves."""
        fy, fx = (np.fft.fftfreq(side, self.pixel) for side in shape)
        return np.sqrt(np.maximum(self.wavelength**-2 - fy[:, None] ** 2 - fx**2, 0))

    def defocus_rates(self, shape: tuple[int, ...]) -> Real:
        """Radians per metre, less the axial wave's own: no camera sees that, and it would swamp the rest."""
        return 2 * np.pi * (self.axial_frequencies(shape) - 1 / self.wavelength)

    def transfer(self, shape: tuple[int, ...], distance: float) -> Complex:
        """The transfer function on the FFT's grid."""
        # It is even in both frequencies, so a quarter of the exponentials will do.
        axial = self.axial_frequencies(shape)[: shape[0] // 2 + 1, : shape[1] // 2 + 1]
        quarter = (axial > 0) * np.exp(2j * np.pi * distance * axial)
        return quarter[np.ix_(*(np.minimum(np.arange(side), side - np.arange(side)) for side in shape))]

    def round_trip(self, grid: tuple[int, ...], dtype: np.dtype[Any]) -> RoundTrip:
        @functools.cache
        def transfer(distance: float) -> Complex:
            return (self.transfer(grid[::-1], distance) / math.prod(grid)).astype(dtype)

        return Convolution(grid, dtype, lambda frame: transfer(self.distance(frame)))

    def refocused(self, field: Complex, distance: float) -> Complex:
        padded = np.pad(field, self.padding, mode="edge").astype(np.complex128, copy=False)
        trip = replace(self, distances=[distance]).round_trip(padded.shape, padded.dtype)
        trip.depart(lambda rows, lines: np.copyto(lines, padded[rows]))
        trip.detect(0, padded.__setitem__, departing=False)
        return padded[tuple(slice(self.padding, self.padding + side) for side in field.shape)]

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


def grid_shape(optics: Optics, object_shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that is transformed: the object's, with its margins."""
    margins = optics.margins(object_shape)
    return tuple(side + sum(margin) for side, margin in zip(object_shape, margins, strict=True))
