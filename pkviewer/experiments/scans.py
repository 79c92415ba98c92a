"""The optics of ptychography and Fourier ptychography, and their frames in the stored type."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Complex, Flags, Progressing, Real
from pkviewer.errors import InputError
from pkviewer.experiments.equalising import equalise
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.positions import read_pairs, read_positions
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.files.units import format_length
from pkviewer.optics.geometry import FarField, NearField
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.scans.leds import LedMicroscope
from pkviewer.optics.validation import size_text

_BISECTIONS = 52


def scan_of(reading: Reading, frames: Frames, may_overwrite: bool) -> Progressing[Measurements]:
    experiment = reading.experiment
    if experiment.mask_kind == "leds":
        wavelength, pixel, aperture = (
            reading.required(key, "Fourier ptychography")
            for key in ("wavelength", "camera_pixel", "aperture")
        )
        directions = _led_directions(reading, frames.camera.brightness())[frames.kept]
        microscope = LedMicroscope(
            wavelength, pixel * experiment.binning, aperture, directions.tolist(), experiment.defocus or 0.0
        )
        intensities, valid = yield from _stacked(reading, frames, may_overwrite)
        return Measurements(intensities, None, valid, microscope)
    optics, pixel = _optics(reading, frames.shape)
    positions = read_positions(reading, frames.count, frames.shape, pixel)[frames.kept]
    probe = _probe(reading, frames.shape)
    intensities, valid = yield from _stacked(reading, frames, may_overwrite)
    return Measurements(intensities, probe, valid, optics, positions=positions)


def _optics(reading: Reading, shape: tuple[int, ...]) -> tuple[FarField | NearField, Real | None]:
    """With the height and width of an object pixel, if the lengths give them."""
    experiment, keys = reading.experiment, ("wavelength", "camera_pixel", "distances")
    if experiment.propagation == "far" and not all(getattr(experiment, key) for key in keys):
        return FarField(), None
    wavelength, pitch, distances = (reading.required(key, "Near-field ptychography") for key in keys)
    if len(set(distances)) != 1 or not distances[0]:
        raise InputError("Ptychography has one distance, from object to camera; give that alone, and not 0.")
    distance, pitch = distances[0], pitch * experiment.binning
    is_transposed = ORIENTATIONS[experiment.orientation].transposes
    aspect = 1 / reading.pixel_aspect if is_transposed else reading.pixel_aspect
    if experiment.propagation == "far":
        pixel = wavelength * abs(distance) / (np.array(shape) * pitch * [aspect, 1])
        height, width = pixel.tolist()
        if not math.isclose(height, width):
            sides = f"{format_length(width, 4)} wide and {format_length(height, 4)} high"
            reading.notes.append(f"The object's pixels are not square, but {sides}.")
        return FarField(pixel=width, pixel_aspect=height / width), pixel
    if not math.isclose(aspect, 1, rel_tol=1e-3):
        raise InputError("The camera's pixels are not square, as the near field needs; resample the frames.")
    # Fresnel scaling: a cone of light gives the picture of a parallel beam at a shorter distance, magnified.
    magnification = 1 + distance / experiment.focus_distance if experiment.focus_distance else 1
    pitch /= magnification
    return NearField(wavelength, pitch, [distance / magnification]), np.full(2, pitch)


def _probe(reading: Reading, shape: tuple[int, ...]) -> Complex | None:
    if not reading.has("probe"):
        return None
    probe = reading.load("probe").values.squeeze()
    if probe.ndim == 3 and probe.shape[:2] == shape != probe.shape[1:]:
        probe = np.moveaxis(probe, 2, 0)
    if probe.ndim > 3 or probe.shape[-2:] != shape:
        raise InputError(
            f"The probe is {size_text(probe.shape)} but the prepared frames are {size_text(shape)}; "
            "give one of their size, or none."
        )
    return probe.astype(np.complex128)


def _stacked(reading: Reading, frames: Frames, may_overwrite: bool) -> Progressing[tuple[np.ndarray, Flags]]:
    """Ptychography has many frames, so if possible they are prepared in place, with one validity mask."""
    stored, shape = frames.camera.stored, (len(frames.kept), *frames.shape)
    keeps_type = stored.dtype == np.float64 or (frames.camera.keeps_counts and stored.dtype.kind in "iu")
    dtype = stored.dtype if keeps_type else np.dtype(np.float32)
    if may_overwrite and stored.flags.c_contiguous and (stored.shape[1:], stored.dtype) == (shape[1:], dtype):
        intensities = stored[: len(frames.kept)]
    else:
        needed = (dtype.itemsize + 1) * math.prod(shape)
        memory.require(needed, f"Preparing {size_text(shape)} pixels", MEMORY_ADVICE)
        intensities = np.empty(shape, dtype)
    valid, means = np.ones(shape[1:], bool), []
    for place, index in enumerate(frames.kept):
        frame = frames.prepared(index)
        frame = np.fft.ifftshift(frame) if reading.experiment.propagation == "far" else frame
        flags = np.isfinite(frame)
        if place == 0:
            valid = flags
        elif valid.ndim == 2 and (flags != valid).any():
            valid = np.repeat(valid[None], len(intensities), axis=0)
        if valid.ndim == 3:
            valid[place] = flags
        intensities[place] = np.where(flags, frame, 0)
        means.append(intensities[place].sum(dtype=float) / (np.count_nonzero(flags) or np.nan))
        yield (place + 1) / len(intensities)
    if reading.experiment.exposures == "equalise":
        equalise(intensities, np.array(means), frames.kept)
    return intensities, valid


def _led_directions(reading: Reading, brightness: Real) -> Real:
    """Sines along (rows, columns), for frames of that brightness. x runs to the right, and y down."""
    experiment, count = reading.experiment, len(brightness)
    if reading.has("directions"):
        sines = read_pairs(reading, "directions", count)[0]
        if (largest := np.hypot(*sines.T).max()) >= 1:
            raise InputError(
                f"directions reach {largest:.3g}, and no sines exceed 1; give sines, or the grid."
            )
        return sines
    purpose = "With no directions, an LED array"
    pitch, height = reading.required("led_pitch", purpose), reading.required("led_height", purpose)
    # The LEDs near the axis give by far the brightest frames.
    order = reading.value("led_order", lambda: "spiral" if brightness.argmax() < count / 4 else "raster")
    places = (
        np.array(list(itertools.islice(_spiral(), count))) if order == "spiral" else _rows(reading, count)
    )
    places = pitch * places * np.exp(1j * math.radians(experiment.led_rotation))
    places += complex(*experiment.led_offset or ())
    sines = _refracted_sines(abs(places), height, experiment.glass_thickness or 0, experiment.glass_index)
    # An LED on one side of the axis sends its light towards the other.
    directions = -sines * np.exp(1j * np.angle(places))
    return np.column_stack([directions.imag, directions.real])


def _spiral() -> Iterator[complex]:
    """x + iy, from the middle: +x, +y, −x, −x, −y, −y, …"""
    place, step = 0j, 1 + 0j
    for segment in itertools.count():
        for _ in range(segment // 2 + 1):
            yield place
            place += step
        step *= 1j


def _rows(reading: Reading, count: int) -> np.ndarray:
    """x + iy about the grid's middle, from the least x and y."""
    rows, columns = reading.value("led_grid", lambda: (math.isqrt(count),) * 2)
    if rows * columns != count:
        raise InputError(
            f"{count} frames do not fill a grid of {size_text((rows, columns))} LEDs; "
            "set led_grid, or give directions."
        )
    places = np.arange(columns) - (columns - 1) / 2 + 1j * (np.arange(rows)[:, None] - (rows - 1) / 2)
    if reading.experiment.led_order == "snake":
        places[1::2] = places[1::2, ::-1]
    return places.ravel()


def _refracted_sines(radii: Real, air: float, glass: float, index: float) -> Real:
    """The s = n sin θ, the same in air and in glass, of the ray that covers each radius on its way up."""
    low, high = np.zeros_like(radii), np.ones_like(radii)
    for _ in range(_BISECTIONS):
        sines = (low + high) / 2
        falls_short = sines * (air / np.sqrt(1 - sines**2) + glass / np.sqrt(index**2 - sines**2)) < radii
        low, high = np.where(falls_short, sines, low), np.where(falls_short, high, sines)
    return low
