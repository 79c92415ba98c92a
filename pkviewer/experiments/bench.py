"""The optics that an experiment's lengths describe, and the grid on which they need the frames."""

import math
from dataclasses import dataclass
from functools import partial

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.experiments.distances import frame_distances, offer_of_names
from pkviewer.experiments.masks import on_camera_grid
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.files.units import format_length
from pkviewer.optics.geometry import FarField, NearField, Optics
from pkviewer.optics.mask_designs import defocus_masks
from pkviewer.optics.masks import Masks
from pkviewer.optics.validation import size_text

# Frames count as lying on a grid if its outermost point is missed by less than this part of a pixel.
_ON_GRID = 0.05
WELL_COVERED = 0.9
_rounded = partial(format_length, digits=4)


@dataclass(frozen=True)
class Bench:
    optics: Optics
    masks: Masks | None
    shape: tuple[int, ...]
    """Of the frames that the model needs."""
    steps: tuple[float, ...] | None = None
    """Binned camera pixels from one of their points to the next, if they must be resampled."""


def bench_of(
    reading: Reading, masks: Masks | None, shape: tuple[int, ...], count: int, kept: list[int]
) -> Bench:
    experiment = reading.experiment
    if experiment.propagation == "near" or experiment.mask_kind == "defocus":
        purpose = "The near field" if experiment.propagation == "near" else "A defocus stack"
        wavelength = reading.required("wavelength", purpose)
        pixel = reading.required("camera_pixel", purpose) * experiment.binning
        every = frame_distances(reading, count)
        distances = [every[index] for index in kept]
        memory.require(32 * len(kept) * math.prod(shape), f"Preparing {len(kept)} frames", MEMORY_ADVICE)
        if experiment.mask_kind == "defocus":
            return Bench(FarField(), _pupil(reading, shape, wavelength, pixel, distances), shape)
        if masks is not None and (cell := _cell(reading)):
            masks = on_camera_grid(masks, shape, pixel / cell)
        optics = NearField(wavelength / experiment.refractive_index, pixel, distances, experiment.padding)
        return _matched(Bench(optics, masks, shape), "crop one to fit the other, or give mask_pixel")
    reading.notes += offer_of_names(reading)
    if masks is None:
        return Bench(FarField(experiment.oversampling), None, shape)
    if experiment.focal_length:
        return _behind_lens(reading, masks, shape, experiment.focal_length)
    advice = "set crop, mask_cell or oversampling, or give focal_length so that the frames are resampled"
    return _matched(Bench(FarField(experiment.oversampling, _cell(reading)), masks, shape), advice)


def _cell(reading: Reading) -> float | None:
    pitch = reading.experiment.mask_pixel
    return pitch and pitch * (reading.stated("mask_cell", lambda: None) or 1)


def _matched(bench: Bench, advice: str) -> Bench:
    if bench.masks is not None and bench.optics.frame_shape(bench.masks.shape) != bench.shape:
        needed = bench.optics.frame_shape(bench.masks.shape)
        need = "" if needed == bench.masks.shape else f", which need frames of {size_text(needed)},"
        if needed == bench.shape[::-1]:
            advice = 'they are transposed or turned, so try orientation = "transpose", or Find orientation'
        raise InputError(
            f"The masks are {size_text(bench.masks.shape)}{need} but the frames are "
            f"{size_text(bench.shape)}; {advice}."
        )
    return bench


def _pupil(
    reading: Reading, shape: tuple[int, ...], wavelength: float, pixel: float, distances: list[float]
) -> Masks:
    aperture, index = reading.required("aperture", "A defocus stack"), reading.experiment.refractive_index
    if reading.experiment.propagation == "near":
        raise InputError('Defocus masks belong to the far field; set propagation to "far".')
    if aperture > index:
        raise InputError(
            f"An aperture of {aperture:g} is above the refractive_index, {index:g}; give the medium's."
        )
    if pixel > (coarsest := wavelength / (2 * aperture)):
        raise InputError(
            f"A pixel of {_rounded(pixel)} cannot hold this pupil, which needs λ/2NA = {_rounded(coarsest)} "
            "or less; divide camera_pixel by the magnification, or bin less."
        )
    return defocus_masks(shape, aperture, wavelength, pixel, distances, index)


def _behind_lens(reading: Reading, masks: Masks, sensor: tuple[int, ...], focal_length: float) -> Bench:
    """The pattern repeats every λf / cell, and the FFT's grid divides that period evenly."""
    experiment, purpose = reading.experiment, "Resampling by focal_length"
    pixel = reading.required("camera_pixel", purpose) * experiment.binning
    cell = reading.required("mask_pixel", purpose) * (reading.stated("mask_cell", lambda: None) or 1)
    period = reading.required("wavelength", purpose) * focal_length / cell / pixel
    optics, side = FarField(experiment.oversampling, cell), max(masks.shape)
    is_whole = abs(period - round(period)) < 2 * _ON_GRID
    if is_whole and side <= round(period) < 2 * side and min(masks.shape) == side:
        optics = FarField(round(period) / side, cell)  # too coarse to interpolate, but on a grid of its own
    shape = optics.frame_shape(masks.shape)
    steps = tuple(
        float(round(period / points)) if _divides(points, period) else period / points for points in shape
    )
    # An intensity has twice the field's bandwidth, so interpolating it takes two pixels to a speckle.
    if any(
        not step.is_integer() and period < 2 * cells for step, cells in zip(steps, masks.shape, strict=True)
    ):
        speckle = period * pixel / side
        raise InputError(
            f"A camera pixel of {_rounded(pixel)} is too coarse to resample: masks of "
            f"{size_text(masks.shape)} need either exactly λf/(N · pitch) = {_rounded(speckle)}, or at most "
            f"half that; bin less, or use a focal length above {_rounded(focal_length * 2 * side / period)}."
        )
    if steps != (1, 1):
        reading.notes.append(
            f"Resampled from a pixel of {_rounded(pixel)} to the FFT's {_rounded(steps[1] * pixel)}."
        )
    if (covered := math.prod(min(1, pixels / period) for pixels in sensor)) < WELL_COVERED:
        reading.notes.append(f"The sensor covers {covered:.0%} of the pattern; fine detail is not measured.")
    return Bench(optics, masks, shape, steps)


def _divides(points: int, period: float) -> bool:
    step = round(period / points)
    return step >= 1 and abs(step * points - period) < 2 * _ON_GRID
