"""Measurements by an experiment's keys alone: the optics from its lengths, and the frames on their grid."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Progressing, Real
from pkviewer.errors import InputError
from pkviewer.experiments import checkerboard, point_source, resampling
from pkviewer.experiments.distances import frame_distances, in_names, span
from pkviewer.experiments.equalising import equalise
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.masks import on_camera_grid, read_masks
from pkviewer.experiments.reading import BYTES_PER_PREPARED_PIXEL, MEMORY_ADVICE, Reading
from pkviewer.experiments.settings import Experiment
from pkviewer.files.units import format_length
from pkviewer.optics.geometry import FarField, NearField, Optics
from pkviewer.optics.mask_designs import defocus_masks
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.validation import size_text

# Frames count as lying on a grid if its outermost point is missed by less than this part of a pixel.
_ON_GRID = 0.05
WELL_COVERED = 0.9
_rounded = partial(format_length, digits=4)


@dataclass(frozen=True)
class Sampling:
    optics: Optics
    masks: Masks | None
    shape: tuple[int, ...]
    """Of the frames that the model needs."""
    steps: tuple[float, ...] | None = None
    """Binned camera pixels from one of their points to the next, if they must be resampled."""


def as_stated(reading: Reading, frames: Frames) -> Progressing[Measurements]:
    """The frames decide only whether a guessed zero frequency is in the middle or in the corner."""
    data = yield from _measurements(reading, frames)
    if not ("centre" in reading.guessed and frames.centre_could_be_swapped):
        return data
    is_right = yield from checkerboard.is_centred(data)
    other = "corner" if reading.guessed["centre"] == "middle" else "middle"
    if is_right is None:
        reading.notes.append(
            "The frames do not show where zero frequency is; "
            f'if the phase has a checkerboard pattern, set centre to "{other}".'
        )
    elif not is_right:
        del data
        reading.guessed["centre"] = other
        frames.recentre()
        return (yield from _measurements(reading, frames))
    return data


def _measurements(reading: Reading, frames: Frames) -> Progressing[Measurements]:
    experiment = reading.experiment
    masks = read_masks(reading, frames.count, frames.kept)
    sampling = _sampling(reading, masks, frames)
    shape = (len(frames.kept), *sampling.shape)
    memory.require(
        BYTES_PER_PREPARED_PIXEL * math.prod(shape), f"Preparing {size_text(shape)} pixels", MEMORY_ADVICE
    )
    intensities = np.empty(shape)
    for place, index in enumerate(frames.kept):
        intensities[place] = _on_grid(frames.prepared(index), sampling, experiment)
        yield (place + 1) / len(intensities)
    optics = sampling.optics
    if isinstance(optics, NearField) and sampling.masks is None and experiment.focus_distance:
        optics, note = point_source.to_parallel_beam(intensities, optics, experiment.focus_distance)
        reading.notes.append(note)
    valid = np.isfinite(intensities)
    intensities[~valid] = 0
    if not valid.any():
        raise InputError("No pixel is valid; check saturation, markers, bad_pixels and beam_stop.")
    means = intensities.sum(axis=(1, 2)) / [np.count_nonzero(flags) or np.nan for flags in valid]
    if intensities.max() <= 0:
        raise InputError("The frames hold no light above the dark level; check frames and dark.")
    if experiment.exposures == "equalise":
        levels = frames.clipped_levels()
        for place, index in enumerate(frames.kept):
            if index in levels and valid[place].any():
                means[place] = np.nanmean(
                    _on_grid(frames.prepared(index, levels[index]), sampling, experiment)
                )
                yield 1.0
        equalise(intensities, means, frames.kept)
        if levels:
            reading.notes.append(
                "Saturated pixels hide some of the light, so equalising estimates it from the least "
                "saturated frames; give the exposures if you know them."
            )
    data = Measurements(intensities, sampling.masks, valid, optics)
    if sampling.masks is None and experiment.propagation == "far":
        reading.notes.append(
            "With no masks, all far-field frames hold the same information: choose masks, or the near field."
        )
    return data


def _on_grid(frame: Real, sampling: Sampling, experiment: Experiment) -> Real:
    if experiment.propagation == "near":
        return frame
    if sampling.steps:
        speckle = min(sampling.steps) * experiment.oversampling
        frame = resampling.resampled(frame, sampling.shape, sampling.steps, speckle)
    if experiment.cell_envelope and sampling.masks is not None:
        frame = frame / resampling.cell_envelope(frame.shape)
    return np.fft.ifftshift(frame / frame.size if experiment.unscaled_fft else frame)


def _sampling(reading: Reading, masks: Masks | None, frames: Frames) -> Sampling:
    experiment, shape, kept = reading.experiment, frames.shape, frames.kept
    if experiment.propagation == "near" or experiment.mask_kind == "defocus":
        purpose = "The near field" if experiment.propagation == "near" else "A defocus stack"
        wavelength = reading.required("wavelength", purpose)
        pixel = reading.required("camera_pixel", purpose) * experiment.binning
        distances = np.take(frame_distances(reading, frames.count), kept).tolist()
        memory.require(32 * len(kept) * math.prod(shape), f"Preparing {len(kept)} frames", MEMORY_ADVICE)
        if experiment.mask_kind == "defocus":
            return Sampling(FarField(), _pupil(reading, shape, wavelength, pixel, distances), shape)
        if masks is not None and (cell := _cell(reading)):
            masks = on_camera_grid(masks, shape, pixel / cell)
        optics = NearField(wavelength / experiment.refractive_index, pixel, distances, experiment.padding)
        return _matched(Sampling(optics, masks, shape), "crop one to fit the other, or give mask_pixel")
    if named := in_names(reading):
        reading.notes.append(
            f'The names give {span(named)}, which propagation = "near" would take as the distances.'
        )
    if masks is None:
        return Sampling(FarField(experiment.oversampling), None, shape)
    if experiment.focal_length:
        return _behind_lens(reading, masks, shape, experiment.focal_length)
    advice = "set crop, mask_cell or oversampling, or give focal_length so that the frames are resampled"
    return _matched(Sampling(FarField(experiment.oversampling, _cell(reading)), masks, shape), advice)


def _cell(reading: Reading) -> float | None:
    pitch = reading.experiment.mask_pixel
    return pitch and pitch * (reading.value("mask_cell") or 1)


def _matched(sampling: Sampling, advice: str) -> Sampling:
    if sampling.masks is not None and sampling.optics.frame_shape(sampling.masks.shape) != sampling.shape:
        needed = sampling.optics.frame_shape(sampling.masks.shape)
        need = "" if needed == sampling.masks.shape else f", which need frames of {size_text(needed)},"
        if needed == sampling.shape[::-1]:
            advice = 'they are transposed or turned, so try orientation = "transpose", or Find orientation'
        raise InputError(
            f"The masks are {size_text(sampling.masks.shape)}{need} but the frames are "
            f"{size_text(sampling.shape)}; {advice}."
        )
    return sampling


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


def _behind_lens(reading: Reading, masks: Masks, sensor: tuple[int, ...], focal_length: float) -> Sampling:
    """The pattern repeats every λf / cell, and the FFT's grid divides that period evenly."""
    experiment, purpose = reading.experiment, "Resampling by focal_length"
    pixel = reading.required("camera_pixel", purpose) * experiment.binning
    cell = reading.required("mask_pixel", purpose) * (reading.value("mask_cell") or 1)
    period = reading.required("wavelength", purpose) * focal_length / cell / pixel
    optics, side = FarField(experiment.oversampling, cell), max(masks.shape)
    is_whole = abs(period - round(period)) < 2 * _ON_GRID
    if is_whole and side <= round(period) < 2 * side and min(masks.shape) == side:
        optics = FarField(round(period) / side, cell)  # too coarse to interpolate, but already on an FFT grid
    shape = optics.frame_shape(masks.shape)
    steps = tuple(
        float(round(period / points)) if _divides(points, period) else period / points for points in shape
    )
    # An intensity has twice the field's bandwidth, so interpolating it needs two pixels per speckle.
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
    return Sampling(optics, masks, shape, steps)


def _divides(points: int, period: float) -> bool:
    step = round(period / points)
    return step >= 1 and abs(step * points - period) < 2 * _ON_GRID
