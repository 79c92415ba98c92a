"""Fourier ptychography: each LED shifts the object's spectrum under the pupil."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pkviewer.engine import whole_fft
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.errors import InputError
from pkviewer.optics import validation
from pkviewer.optics.geometry import Optics, checked_setting
from pkviewer.optics.grid import Grid, SpectrumGrid
from pkviewer.optics.modality import Modality
from pkviewer.optics.orientation import Orientation
from pkviewer.optics.scans.layout import Layout, reoriented
from pkviewer.optics.scans.pupil import Pupil

_LEAST_PASSED = 0.02
# Radians at the pupil's edge.
_DEFOCUS_TRIED = sorted(range(-30, 31, 2), key=abs)


@dataclass(frozen=True)
class LedMicroscope(Optics):
    """A microscope that is lit from one direction in each frame, by light exp(+2πi s·r / λ).

    `pixel` is the camera's, at the sample. `aperture` is the objective's NA. `directions` holds the sines s
    along (rows, columns), for each frame. `defocus` is a first guess: from the sample to the plane in focus.
    """

    kind = "leds"
    shows_pictures = True

    wavelength: float
    pixel: float
    aperture: float
    directions: Sequence[Sequence[float]]
    defocus: float = 0.0

    def __post_init__(self) -> None:
        for name in ("wavelength", "pixel", "aperture"):
            object.__setattr__(self, name, checked_setting(name, getattr(self, name)))
        object.__setattr__(self, "defocus", checked_setting("distance", self.defocus))
        sines = validation.pairs(self.directions, "directions")
        if np.hypot(*sines.T).max() >= 1:
            raise InputError(
                f"The directions reach {np.hypot(*sines.T).max():.3g}; "
                "give the sines of the angles, not degrees or the LEDs' positions."
            )
        if self.pixel > (largest := self.wavelength / self.aperture / 2):
            raise InputError(
                f"At NA {self.aperture:g} a pixel must be at most {largest * 1e6:.3g} µm, "
                f"not {self.pixel * 1e6:.3g} µm; give the camera's pixel divided by the magnification."
            )
        object.__setattr__(self, "directions", tuple(map(tuple, sines.tolist())))

    def __repr__(self) -> str:
        return f"<LedMicroscope of {len(self.directions)} LEDs, NA {self.aperture:g}>"

    def frame_count(self) -> int:
        return len(self.directions)

    def check(self, frames_shape: tuple[int, ...]) -> None:
        if len(self.directions) != frames_shape[0]:
            raise InputError(
                f"There are {len(self.directions)} LEDs for {frames_shape[0]} frames; "
                "give one for each frame."
            )

    def select(self, frames: Sequence[int]) -> Self:
        return replace(self, directions=[self.directions[frame] for frame in frames])

    def sines(self, shape: tuple[int, ...]) -> Real:
        """Of the ray through each pixel of a centred pupil."""
        down, across = (np.fft.fftshift(np.fft.fftfreq(side, self.pixel)) for side in shape)
        return self.wavelength * np.hypot(down[:, None], across)

    def defocus_rates(self, shape: tuple[int, ...]) -> Real:
        """The pupil's phase for each metre of defocus."""
        return 2 * np.pi / self.wavelength * (np.sqrt(np.maximum(1 - self.sines(shape) ** 2, 0)) - 1)

    @property
    def edge_phase_per_metre(self) -> float:
        return 2 * np.pi * (1 - math.sqrt(1 - self.aperture**2)) / self.wavelength

    def aperture_stop(self, shape: tuple[int, ...]) -> Flags:
        return self.sines(shape) < self.aperture

    def pupil(self, shape: tuple[int, ...], defocus: float) -> Complex:
        return self.aperture_stop(shape) * np.exp(1j * defocus * self.defocus_rates(shape))


@dataclass(frozen=True, eq=False)
class LedLayout(Layout):
    """The unknown is the centred spectrum of the object, on a grid `zoom` times as fine as the camera's."""

    optics: LedMicroscope
    zoom: int = 1

    most_modes = 1
    modality = Modality.FOURIER_PTYCHOGRAPHY
    is_spectrum = True
    mask_name = "pupil"

    @classmethod
    def of(cls, optics: LedMicroscope, frame_shape: tuple[int, ...]) -> Self:
        cycles = -np.array(optics.directions) * optics.pixel / optics.wavelength
        zoom = math.ceil(2 * np.abs(cycles).max() + 1 + 2 / min(frame_shape))
        return cls(optics, np.round(cycles * frame_shape), frame_shape, zoom)

    @cached_property
    def object_shape(self) -> tuple[int, ...]:
        return tuple(self.zoom * side for side in self.frame_shape)

    @property
    def object_pixel(self) -> float:
        return self.optics.pixel / self.zoom

    @property
    def margin(self) -> int:
        return 0

    @cached_property
    def origin(self) -> Real:
        return np.array(self.frame_shape) // 2 - np.array(self.object_shape) // 2

    @cached_property
    def pupil(self) -> Pupil:
        optics, shape = self.optics, self.frame_shape
        return Pupil(optics.sines(shape) / optics.aperture, optics.defocus_rates(shape))

    @cached_property
    def reach(self) -> Real:
        return self.pupil.reach.astype(np.float32)

    @cached_property
    def pixels_per_sine(self) -> Real:
        """How far a window moves along each axis."""
        return -np.array(self.frame_shape) * self.optics.pixel / self.optics.wavelength

    @cached_property
    def grid(self) -> Grid:
        return SpectrumGrid(self.object_shape, (len(self.positions), *self.frame_shape))

    def select(self, frames: Sequence[int]) -> Self:
        return self.of(self.optics.select(frames), self.frame_shape)

    def reoriented(self, orientation: Orientation) -> Self:
        directions = reoriented(np.array(self.optics.directions), orientation).tolist()
        return self.of(replace(self.optics, directions=directions), self.frame_shape)

    def known(self, coverage: Real) -> Flags:
        return np.ones(self.object_shape, bool)

    def resolved(self, plane: Complex, coverage: Real) -> Complex:
        return self.grid.crop(self.grid.embed(plane) * (coverage > _LEAST_PASSED * coverage.max()))

    def covered_part(self, plane: Complex) -> Complex:
        """Of a true object that fills the field of view, on a grid of any fineness."""
        if plane.shape == self.object_shape:
            return plane.copy()
        if plane.ndim != 2 or plane.shape[0] * self.frame_shape[1] != plane.shape[1] * self.frame_shape[0]:
            raise InputError(
                f"The true object has shape {plane.shape}, which is not that of the field of view."
            )
        from scipy.signal import resample  # slow to import

        return resample(resample(plane, self.object_shape[0]), self.object_shape[1], axis=1)

    def order(self, frames: np.ndarray) -> np.ndarray:
        """Bright-field frames first, since dark-field ones take their phase from the overlap with them."""
        return self.middle(frames)

    def middle(self, frames: np.ndarray) -> np.ndarray:
        return frames[np.argsort(np.hypot(*self.positions[frames].T), kind="stable")]

    def mask_guesses(self, mean: Real, magnitudes: Real | None = None) -> list[Complex]:
        return [self.optics.pupil(self.frame_shape, self.optics.defocus)]

    def defocus_changes(self) -> list[float]:
        """Those that are worth trying, in metres."""
        return [phase / self.optics.edge_phase_per_metre for phase in _DEFOCUS_TRIED]

    def alternatives(self, brightness: Real) -> Iterator[tuple[Self, str]]:
        """Where the wrong frames are bright: another NA, and a shifted array, that would mend that."""
        optics, is_known = self.optics, np.isfinite(brightness)
        sines, light = np.array(optics.directions), brightness[is_known] - np.nanmin(brightness)
        is_bright, is_dark = (light > 0.4 * light.max()), (light < 0.15 * light.max())

        def best_of(changes: Real, is_inside: Flags) -> Real | None:
            """The middle of the changes that do best, unless no change does as well."""
            mistakes = np.sum(np.where(is_inside, is_dark, is_bright), axis=1)
            best = changes[mistakes == mistakes.min()]
            return best.mean(axis=0) if best.any(axis=1).all() else None

        widenings = optics.aperture / 400 * np.arange(-48, 49)[:, None]
        widening = best_of(widenings, np.hypot(*sines[is_known].T) < optics.aperture + widenings)
        if widening is not None and (aperture := optics.aperture + float(widening[0])) < 1:
            remark = f"The bright-field frames imply an NA of about {aperture:.3g}, which was used"
            yield self.of(replace(optics, aperture=aperture), self.frame_shape), remark
        shifts = optics.aperture / 50 * (np.indices((41, 41)).reshape(2, -1).T - 20)
        shift = best_of(shifts, np.linalg.norm(sines[is_known] + shifts[:, None], axis=2) < optics.aperture)
        if shift is not None and np.hypot(*(sines + shift).T).max() < 1:
            remark = (
                f"The LED array is off the axis: ({shift[0]:+.3f}, {shift[1]:+.3f}) was added to the sines"
            )
            yield self.of(replace(optics, directions=(sines + shift).tolist()), self.frame_shape), remark

    def dark_field_frames(self) -> list[int]:
        return np.flatnonzero(np.hypot(*np.transpose(self.optics.directions)) > self.optics.aperture).tolist()

    def first_object(self, mask: Complex, magnitudes: Real) -> Complex:
        """The middle frame, enlarged and refocused."""
        x, (height, width) = np.zeros(self.object_shape, complex), self.frame_shape
        top, left = (-self.origin).astype(int)
        spectrum = np.fft.fftshift(whole_fft.transform(magnitudes + 0j))
        x[top : top + height, left : left + width] = spectrum * mask[0].conj() / np.abs(mask).max() ** 2
        return x
