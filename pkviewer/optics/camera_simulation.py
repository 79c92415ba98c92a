"""Simulated frames of a camera that is mounted to ordinary tolerances, and is then found from them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pkviewer.engine.types import Flags, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics.camera import search
from pkviewer.optics.camera.frames import CameraFrames
from pkviewer.optics.camera.geometry import Geometry, rotation
from pkviewer.optics.geometry import Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.modality import Modality
from pkviewer.optics.model import Parameters
from pkviewer.optics.models.camera import CameraModel
from pkviewer.optics.part import power
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.setup import Setup

# The sensor's side, and the axis's place on it, in diffraction orders.
_SENSOR, _AXIS = 1.2, (0.56, 0.63)


def photographed(
    truth: np.ndarray,
    masks: Masks,
    optics: Optics,
    settings: SimulationSettings,
    faults: Parameters,
    record: Callable[[Real], Work[tuple[Flags | None, list[float]]]],
) -> Work[Measurements]:
    """`record` adds noise in place. The true axis is kept, since the object's tilt is measured from it."""
    if truth.ndim == 3 or optics.is_near_field or min(truth.shape) < search.FEWEST_CELLS:
        raise InputError(
            f"camera_sampling needs the far field, and a grey or complex object of at least "
            f"{search.FEWEST_CELLS} pixels a side; leave it out for this one."
        )
    assert settings.camera_sampling is not None
    period = settings.camera_sampling * max(truth.shape)
    true = Geometry(period * rotation(math.radians(settings.rotation)), period * np.array(_AXIS))
    frames = np.zeros((len(masks), *[math.ceil(_SENSOR * period)] * 2))
    setup = Setup(Modality.MASKS, optics, masks, len(masks), truth.shape)
    sensor = CameraFrames(frames, (0, 0), (1, 1), true, envelope=(1, 1, 0, 0))
    model = CameraModel.of(setup, sensor).with_parameters(faults, 1.0)
    x = np.ascontiguousarray(model.grid.embed(truth) * model.scale, np.complex128)
    for index, frame in enumerate(frames):
        frame[:] = power(model.field(index, x))
        yield
    valid, levels = yield from record(frames)
    recorded = list(frames if valid is None else np.where(valid, frames, np.nan))
    geometry = true
    if len(masks) >= search.FEWEST_FRAMES:
        match = yield from search.find_behind_lens(recorded, masks, np.eye(2), None)
        geometry = replace(match.geometry, offset=true.offset) if match.is_found else true
    camera = yield from CameraFrames.cut_from(recorded, geometry, masks, optics)
    data = yield from Measurements.from_camera(camera.with_envelope(), masks, optics)
    data.truth, data.noise_levels = truth.copy(), tuple(levels)
    return data
