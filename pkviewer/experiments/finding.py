"""Measurements behind a modulator, with the camera found from the frames and the masks."""

import contextlib
import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Real, T, Work
from pkviewer.errors import InputError
from pkviewer.experiments.bench import WELL_COVERED
from pkviewer.experiments.calibration import saved_geometry
from pkviewer.experiments.distances import frame_distances
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.masks import guessed_panel, read_masks
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.optics.camera import search
from pkviewer.optics.camera.frames import CameraFrames, spread
from pkviewer.optics.camera.geometry import Geometry, turn_of
from pkviewer.optics.geometry import FarField, NearField, Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.terms.camera import describe

Preparing = Generator[float, None, T]
AsStated = Callable[[], Preparing[Measurements]]

_FEWEST_FRAMES, _FEWEST_CELLS = 3, 8
_BYTES_A_CAMERA_PIXEL = 12
# Two geometries agree if they differ by less than this many speckles at the pattern's edge.
_AGREEMENT = 0.5
# A stated axis is kept within this many cycles per cell of the beam's mean direction.
_NEAR_AXIS = 0.05
# Of an undersampled speckle's neighbouring pixels, which correlate by 0.3 at 1.5 pixels per speckle.
_UNCORRELATED = 0.15
_DARKEST_PERCENTILE = 0.1


def with_camera_found(
    reading: Reading, frames: Frames, as_stated: AsStated, may_search: bool
) -> Preparing[Measurements]:
    """`as_stated` prepares by the keys alone, which is all that frames on the FFT's grid need."""
    experiment = reading.experiment
    is_near = experiment.propagation == "near"
    if (
        experiment.is_before_version_3
        or not reading.has("masks")
        or len(frames.kept) < _FEWEST_FRAMES
        or experiment.centre == "corner"
        or (is_near and not experiment.mask_pixel)
    ):
        return (yield from as_stated())
    panel = guessed_panel(reading, frames.count)
    if min(panel.cells) < _FEWEST_CELLS or (
        not is_near and _is_on_grid(reading, frames, panel.cells, panel.cell)
    ):
        return (yield from as_stated())

    if not may_search:
        return (yield from as_stated())
    masks = read_masks(reading, frames.count, frames.kept, panel)
    assert masks is not None
    what = f"Preparing {len(frames.kept)} frames"
    memory.require(_BYTES_A_CAMERA_PIXEL * float(frames.camera.stored.size), what, MEMORY_ADVICE)
    stored = []
    for index in frames.kept:
        stored.append(frames.camera.corrected(index).astype(np.float32))
        yield 0.3 * len(stored) / len(frames.kept)
    optics, stated = _stated(reading, frames, panel.cell)
    if isinstance(optics, NearField):
        assert stated is not None
        finding = search.find_without_lens(stored, masks, panel.cell, optics, stated.matrix)
    else:
        turn = turn_of(ORIENTATIONS[experiment.orientation])
        finding = search.find_behind_lens(stored, masks, turn, stated.scale if stated else None)
    match = yield from _reporting(finding, 0.5)

    is_found = match.significance > search.SIGNIFICANT
    size = np.multiply(masks.shape, panel.cell if is_near else 1)
    data = yield from _stated_arrays(reading, frames, as_stated, stated, match, size)
    if data is None or _can_add_camera(data, masks, match):
        geometry = _chosen(reading, frames, stated, match, size, keeps_arrays=data is not None)
        if is_near:
            masks = Masks(masks.values.repeat(panel.cell, 1).repeat(panel.cell, 2), masks.levels)
        elif is_found and data is None:
            masks = _lit_part(reading, masks, match.lit)
        optics = _at(geometry, optics, experiment.padding)
        camera = yield from _reporting(CameraFrames.cut_from(stored, geometry, masks, optics), 0.8)
        del stored
        camera = _corrected(reading, camera, is_guess_shown=data is None)
        if data is None:
            data = yield from _reporting(Measurements.from_camera(camera, masks, optics), 0.9)
            data.wavelength = experiment.wavelength
            data.panel = (replace(panel, cells=masks.shape, cell=1) if is_near else panel).to_dict()
            reading.guessed.pop("centre", None)
            reading.stated("mask_cell", lambda: panel.cell)
        data.camera = camera
        reading.notes += _notes(data, is_found)
    data.unmatched_frames = match.unmatched
    return data


def _is_on_grid(reading: Reading, frames: Frames, cells: tuple[int, ...], cell: int) -> bool:
    """Frames of just the masks' size are, unless the masks have cells and the frames show wide speckle."""
    experiment, far_field = reading.experiment, FarField(reading.experiment.oversampling)
    if experiment.focal_length:
        return False
    if frames.shape == far_field.frame_shape(cells):
        reading.stated("mask_cell", lambda: cell if cell > 1 else None)
        return True
    if frames.shape != far_field.frame_shape(
        experiment.mask_crop or reading.masks("masks", frames.count).shape[1:]
    ):
        return False
    speckle = np.nan_to_num(frames.prepared(frames.kept[0]) - frames.prepared(frames.kept[1]))
    speckle = np.sign(speckle)  # so that a zero order counts as one pixel
    return experiment.oversampling > 1 or np.mean(speckle[1:] * speckle[:-1]) < _UNCORRELATED


def _stated(reading: Reading, frames: Frames, cell: int) -> tuple[Optics, Geometry | None]:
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


def _stated_arrays(
    reading: Reading,
    frames: Frames,
    as_stated: AsStated,
    stated: Geometry | None,
    match: search.Match,
    size: Real,
) -> Preparing[Measurements | None]:
    """The frames as the keys put them on the grid, where that is right or nothing better is known.

    A file of no stated version must keep them, and so do frames that are too coarse to be resampled.
    """
    is_found = match.significance > search.SIGNIFICANT
    if stated is None:
        if math.prod(frames.shape) < 2 * math.prod(size) and not is_found:
            return (yield from as_stated())  # which says how the sizes disagree
        if is_found and match.geometry.scale > 1.05 * max(size) * reading.experiment.oversampling:
            return None
    elif (is_found and not stated.agrees_with(match.geometry, size, _AGREEMENT)) or (
        reading.experiment.format_version and not (stated.is_far and stated.scale < 2 * max(size))
    ):
        return None
    notes = list(reading.notes)
    with contextlib.suppress(InputError):
        data = yield from as_stated()
        measured = data.intensities.size if data.valid is None else np.count_nonzero(data.valid)
        if measured > 2 * np.count_nonzero(data.known):
            return data
    reading.notes[:] = notes
    return None


def _can_add_camera(data: Measurements, masks: Masks, match: search.Match) -> bool:
    is_resampled = match.geometry.is_far and match.geometry.scale > 1.95 * max(masks.shape)
    return match.significance > search.SIGNIFICANT and is_resampled and data.plane_shape == masks.shape


def _chosen(
    reading: Reading,
    frames: Frames,
    stated: Geometry | None,
    match: search.Match,
    size: Real,
    keeps_arrays: bool,
) -> Geometry:
    """A saved or a stated axis is kept where it fits, so that the beam's tilt is measured from it."""
    found = match.geometry
    saved = saved_geometry(reading.references["calibration"].path) if reading.has("calibration") else None
    if saved and saved.is_far != found.is_far:
        saved = None
    if match.significance <= search.SIGNIFICANT:
        middle = (np.array(frames.camera.stored.shape[1:]) - 1) / 2
        return saved or stated or Geometry(np.eye(2) * 2 * middle.min(), middle)
    if saved and not saved.agrees_with(found, size, 2 * _AGREEMENT):
        reading.notes.append("The camera has moved since the calibration was saved, so it was found afresh.")
        saved = None
    if not found.is_far:
        return saved or found
    axes = [saved.offset] if saved else []
    if keeps_arrays or isinstance(reading.experiment.centre, tuple):
        axes.append(frames.stored_centre)
    near = (axis for axis in axes if abs(found.points(axis)).max() < _NEAR_AXIS)
    return replace(found, offset=next(near, found.offset))


def _lit_part(reading: Reading, masks: Masks, lit: tuple[slice, ...]) -> Masks:
    inside = Masks(masks.values[:, *lit], masks.levels)
    if inside.shape != masks.shape:
        rows, columns = (f"{span.start} to {span.stop - 1}" for span in lit)
        reading.notes.append(f"The beam lights only rows {rows} and columns {columns} of the masks' cells.")
    return inside.padded(
        tuple((span.start, side - span.stop) for span, side in zip(lit, masks.shape, strict=True))
    )


def _at(geometry: Geometry, optics: Optics, padding: int) -> Optics:
    if not isinstance(optics, NearField) or geometry.distance is None:
        return optics
    moved = replace(optics, distances=[z + geometry.distance - optics.distance(0) for z in optics.distances])
    return replace(moved, padding=max(padding, math.ceil(spread(moved) / 2)))


def _corrected(reading: Reading, camera: CameraFrames, is_guess_shown: bool) -> CameraFrames:
    """With the keys that depend on the axis, and the guess of the dark level."""
    experiment, light = reading.experiment, camera.intensities
    from_axis = camera.points @ camera.geometry.matrix.T
    if experiment.beam_stop is not None:
        light[:, np.linalg.norm(from_axis, axis=-1) <= experiment.beam_stop + max(camera.binning)] = np.nan
    if isinstance(experiment.crop, tuple):
        light[
            :,
            (2 * abs(from_axis @ turn_of(ORIENTATIONS[experiment.orientation])) > experiment.crop).any(
                axis=-1
            ),
        ] = np.nan
    if not np.nanmax(light, initial=0) > 0:
        raise InputError("The frames hold no valid light; check frames, dark, saturation and beam_stop.")
    if experiment.dark is None:  # speckle has zeros, and Auto fits what is left
        sample = light[:, :: 1 + light.size // 2**20]
        dark = float(f"{np.nanpercentile(sample, _DARKEST_PERCENTILE):.3g}")
        light -= dark
        if is_guess_shown:
            reading.notes.append(f"The darkest pixels read {dark:g}, which is taken as the dark level.")
    if experiment.exposures == "equalise":
        means = np.array(
            [np.mean(frame[np.isfinite(frame)]) if np.isfinite(frame).any() else 1 for frame in light]
        )
        light *= (means.mean() / means)[:, None, None]
    camera = replace(camera, pixel=experiment.camera_pixel)
    return camera.with_envelope() if camera.geometry.is_far else camera


def _notes(data: Measurements, is_found: bool) -> list[str]:
    assert data.camera is not None and data.mask_stack is not None
    if not is_found:
        return ["The frames do not correlate with the masks, so the camera could not be found."]
    notes = [f"Found from the frames: {describe(data.camera.geometry.to_dict(), data)}."]
    covered = data.camera.is_seen.sum() * math.prod(data.camera.binning) / data.camera.geometry.scale**2
    if data.camera.geometry.is_far and covered < WELL_COVERED:
        notes.append(f"The sensor covers {covered:.0%} of the pattern; fine detail is measured less well.")
    if not data.mask_stack.sample.imag.round(6).any():
        notes.append(
            "Real masks cannot tell a camera that is upside down from a reversed phase; "
            "if the phase has the wrong sign, add half a turn to orientation."
        )
    return notes


def _reporting(work: Work[T], fraction: float) -> Preparing[T]:
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
        yield fraction
