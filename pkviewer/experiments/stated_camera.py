"""The camera's geometry as an experiment's keys state it, and when that is used without a search."""

import contextlib
import math

import numpy as np

from pkviewer.engine.types import Progressing, Real
from pkviewer.errors import InputError
from pkviewer.experiments.distances import frame_distances
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.reading import Reading
from pkviewer.experiments.sampling import as_stated
from pkviewer.optics.camera import search
from pkviewer.optics.camera.geometry import Geometry, turn_of
from pkviewer.optics.camera.panel import Panel
from pkviewer.optics.geometry import FarField, NearField, Optics
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS

AGREEMENT = 0.5
"""Two geometries agree if they differ by less than this many speckles at the pattern's edge."""
# Neighbouring pixels' signs correlate by less than this on the FFT's grid, and by more at 1.5 per speckle.
_UNCORRELATED = 0.15


def needs_no_search(reading: Reading, frames: Frames) -> bool:
    experiment = reading.experiment
    return (
        experiment.is_before_version_3
        or not reading.has("masks")
        or len(frames.kept) < search.FEWEST_FRAMES
        or experiment.centre == "corner"
        or (experiment.propagation == "near" and not experiment.mask_pixel)
    )


def is_on_grid(reading: Reading, frames: Frames, panel: Panel) -> bool:
    """Frames of just the masks' size are, unless the masks have cells and the frames show wide speckle."""
    experiment, far_field = reading.experiment, FarField(reading.experiment.oversampling)
    if experiment.focal_length or experiment.propagation == "near":
        return False
    if frames.shape == far_field.frame_shape(panel.cells):
        reading.value("mask_cell", lambda: panel.cell if panel.cell > 1 else None)
        return True
    if frames.shape != far_field.frame_shape(experiment.mask_crop or panel.shape):
        return False
    first, second = map(frames.prepared, frames.kept[:2])
    signs = np.sign(np.nan_to_num(first - second))  # so that a zero order counts as one pixel
    return experiment.oversampling > 1 or np.mean(signs[1:] * signs[:-1]) < _UNCORRELATED


def stated_camera(reading: Reading, frames: Frames, cell: int) -> tuple[Optics, Geometry | None]:
    """What the keys say. With no lens, the optics' pixel is the modulator's."""
    experiment = reading.experiment
    turn, pitch = turn_of(ORIENTATIONS[experiment.orientation]), experiment.mask_pixel
    if experiment.propagation == "near":
        wavelength, pixel = (
            reading.required(key, "The near field") for key in ("wavelength", "camera_pixel")
        )
        assert pitch is not None
        distances = np.take(frame_distances(reading, frames.count), frames.kept).tolist()
        optics = NearField(wavelength / experiment.refractive_index, pitch, distances)
        return optics, Geometry(
            turn * pitch / pixel, frames.stored_centre - turn.sum(axis=1) / 2, distances[0]
        )
    far_field = FarField(experiment.oversampling, pitch and pitch * cell)
    if not (experiment.focal_length and experiment.wavelength and experiment.camera_pixel and pitch):
        return far_field, None
    period = experiment.wavelength * experiment.focal_length / (pitch * cell * experiment.camera_pixel)
    return far_field, Geometry(turn * period, frames.stored_centre)


def stated_arrays(
    reading: Reading, frames: Frames, stated: Geometry | None, match: search.Match, size: Real
) -> Progressing[Measurements | None]:
    """The frames as the keys put them on the grid, where that is right or nothing better is known.

    A file of no stated version must keep them, and so do frames that are too coarse to be resampled.
    """
    if stated is None:
        if math.prod(frames.shape) < 2 * math.prod(size) and not match.is_found:
            return (yield from as_stated(reading, frames))  # which says how the sizes disagree
        if match.is_found and match.geometry.scale > 1.05 * max(size) * reading.experiment.oversampling:
            return None
    elif (match.is_found and not stated.agrees_with(match.geometry, size, AGREEMENT)) or (
        reading.experiment.format_version and not (stated.is_far and stated.scale < 2 * max(size))
    ):
        return None
    notes = list(reading.notes)
    with contextlib.suppress(InputError):
        data = yield from as_stated(reading, frames)
        measured = data.intensities.size if data.valid is None else np.count_nonzero(data.valid)
        if measured > 2 * np.count_nonzero(data.known):
            return data
    reading.notes[:] = notes
    return None
