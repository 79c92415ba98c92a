"""The optics of ptychography and Fourier ptychography, and their frames in the stored type."""

import math
from collections.abc import Generator

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.errors import InputError
from pkviewer.experiments.equalising import equalise
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.leds import led_directions
from pkviewer.experiments.positions import read_positions
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.files.units import format_length
from pkviewer.optics.geometry import FarField, NearField
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.scans.leds import LedMicroscope
from pkviewer.optics.validation import size_text


def scan_of(reading: Reading, frames: Frames, may_overwrite: bool) -> Generator[float, None, Measurements]:
    """Yields the fraction of the frames that is done."""
    experiment = reading.experiment
    if experiment.mask_kind == "leds":
        wavelength, pixel, aperture = (
            reading.required(key, "Fourier ptychography")
            for key in ("wavelength", "camera_pixel", "aperture")
        )
        directions = led_directions(reading, frames.camera.brightness())[frames.kept]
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
    aspect = (
        1 / reading.pixel_aspect if ORIENTATIONS[experiment.orientation].transposes else reading.pixel_aspect
    )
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
    return NearField(wavelength, pitch / magnification, [distance / magnification]), np.full(
        2, pitch / magnification
    )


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


def _stacked(
    reading: Reading, frames: Frames, may_overwrite: bool
) -> Generator[float, None, tuple[np.ndarray, Flags]]:
    """A scan's frames are many, so they are not copied if that can be helped, and share their flags."""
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
