"""Measurements behind a modulator, with the camera found from the frames and the masks."""

import math
from dataclasses import replace

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Progressing, Real, Work, spanning
from pkviewer.errors import InputError
from pkviewer.experiments.calibration import saved_geometry
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.masks import guessed_panel, read_masks
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.experiments.sampling import WELL_COVERED, as_stated
from pkviewer.experiments.stated_camera import (
    AGREEMENT,
    is_on_grid,
    needs_no_search,
    stated_arrays,
    stated_camera,
)
from pkviewer.optics.camera import search
from pkviewer.optics.camera.frames import CameraFrames, spread
from pkviewer.optics.camera.geometry import Geometry, turn_of
from pkviewer.optics.geometry import NearField, Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.terms.camera import describe

_BYTES_PER_CAMERA_PIXEL = 12
# A stated axis is kept within this many cycles per cell of the beam's mean direction.
_NEAR_AXIS = 0.05
_DARKEST_PERCENTILE = 0.1


def with_camera_found(reading: Reading, frames: Frames, may_search: bool) -> Progressing[Measurements]:
    """Frames that are on the FFT's grid already need no search."""
    if needs_no_search(reading, frames):
        return (yield from as_stated(reading, frames))
    panel = guessed_panel(reading, frames.count)
    if min(panel.cells) < search.FEWEST_CELLS or is_on_grid(reading, frames, panel) or not may_search:
        return (yield from as_stated(reading, frames))
    masks = read_masks(reading, frames.count, frames.kept, panel)
    assert masks is not None
    stored = yield from spanning(_stored_frames(frames), 0.2, 0.2)
    optics, stated = stated_camera(reading, frames, panel.cell)
    match = yield from spanning(_match(reading, stored, masks, panel.cell, optics, stated), 0.5, 0.5)
    on_object = panel
    if optics.is_near_field:
        masks = Masks(masks.values.repeat(panel.cell, 1).repeat(panel.cell, 2), masks.levels)
        on_object = replace(panel, cells=masks.shape, cell=1)

    size = np.array(masks.shape)
    data = yield from stated_arrays(reading, frames, stated, match, size)
    if data is None or _can_add_camera(data, masks, match):
        geometry = _chosen(reading, frames, stated, match, size, keeps_arrays=data is not None)
        if geometry.is_far and match.is_found and data is None:
            masks = _lit_part(reading, masks, match.lit)
        optics = _at(geometry, optics, reading.experiment.padding)
        if isinstance(optics, NearField) and match.is_found:
            masks = _seen_part(reading, masks, geometry, optics, stored[0].shape)
        camera = yield from spanning(CameraFrames.cut_from(stored, geometry, masks, optics), 0.8, 0.8)
        del stored
        camera = _corrected(reading, camera, is_guess_shown=data is None)
        if match.is_found:
            camera.intensities[list(match.unmatched)] = np.nan
        if data is None:
            data = yield from spanning(Measurements.from_camera(camera, masks, optics), 0.9, 0.9)
            reading.guessed.pop("centre", None)
            reading.value("mask_cell", lambda: panel.cell)
        data.camera, data.panel, data.wavelength = camera, on_object.to_dict(), reading.experiment.wavelength
        reading.notes += _notes(data, match, frames.kept)
    data.unmatched_frames = match.unmatched
    return data


def _stored_frames(frames: Frames) -> Work[list[Real]]:
    what = f"Preparing {len(frames.kept)} frames"
    memory.require(_BYTES_PER_CAMERA_PIXEL * float(frames.camera.stored.size), what, MEMORY_ADVICE)
    stored = []
    for index in frames.kept:
        stored.append(frames.camera.corrected(index).astype(np.float32))
        yield
    return stored


def _match(
    reading: Reading, stored: list[Real], masks: Masks, cell: int, optics: Optics, stated: Geometry | None
) -> Work[search.Match]:
    """The first time point of a series finds the camera for them all."""
    if "camera" in reading.shared:
        return reading.shared["camera"]
    if stated and isinstance(optics, NearField):
        match = yield from search.find_without_lens(stored, masks, cell, optics, stated.matrix)
    else:
        turn = turn_of(ORIENTATIONS[reading.experiment.orientation])
        match = yield from search.find_behind_lens(stored, masks, turn, stated.scale if stated else None)
    if match.is_found:
        reading.shared["camera"] = match._replace(unmatched=())
    return match


def _can_add_camera(data: Measurements, masks: Masks, match: search.Match) -> bool:
    is_resampled = match.geometry.is_far and match.geometry.scale > 1.95 * max(masks.shape)
    return match.is_found and is_resampled and data.plane_shape == masks.shape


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
    if not match.is_found:
        middle = (np.array(frames.camera.stored.shape[1:]) - 1) / 2
        return saved or stated or Geometry(np.eye(2) * 2 * middle.min(), middle)
    if saved and not saved.agrees_with(found, size, 2 * AGREEMENT):
        reading.notes.append("The camera has moved since the calibration was saved, so it was found again.")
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


def _seen_part(
    reading: Reading, masks: Masks, geometry: Geometry, optics: NearField, sensor: tuple[int, ...]
) -> Masks:
    """With no lens, light from far beside the sensor misses it, so those pixels are unknown."""
    points = np.moveaxis(np.indices(masks.shape, np.float32), 0, 2) - np.subtract(masks.shape, 1) / 2
    reach = np.divide(sensor, 2) + geometry.scale * spread(optics) / 4
    is_seen = (abs(geometry.pixels(points) - np.divide(sensor, 2)) < reach).all(axis=2)
    if is_seen.all() or not is_seen.any():
        return masks
    reading.notes.append(f"The sensor sees {is_seen.mean():.0%} of the masks; the rest is left unknown.")
    return Masks.from_array(masks[:] * is_seen)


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
        turned = from_axis @ turn_of(ORIENTATIONS[experiment.orientation])
        light[:, (2 * abs(turned) > experiment.crop).any(axis=-1)] = np.nan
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


def _notes(data: Measurements, match: search.Match, kept: list[int]) -> list[str]:
    assert data.camera is not None and data.mask_stack is not None
    if not match.is_found:
        return ["The frames do not match the masks; check that they are one series, in the same order."]
    notes = [f"Found from the frames: {describe(data.camera.geometry.to_dict(), data)}."]
    if match.unmatched:
        numbers = ", ".join(str(kept[place] + 1) for place in match.unmatched)
        notes.append(f"These frames do not match their masks, and are left out: {numbers}.")
    covered = data.camera.is_seen.sum() * math.prod(data.camera.binning) / data.camera.geometry.scale**2
    if data.camera.geometry.is_far and covered < WELL_COVERED:
        notes.append(f"The sensor covers {covered:.0%} of the pattern; fine detail is measured less well.")
    if not data.mask_stack.sample.imag.round(6).any():
        notes.append(
            "With real-valued masks, a camera rotated by 180° looks the same as a conjugated phase; "
            "if the phase has the wrong sign, add 180° to orientation."
        )
    return notes
