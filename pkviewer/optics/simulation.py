"""Measurements of a known object, as a setup would record them."""

import math
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pkviewer import memory
from pkviewer.engine import heap
from pkviewer.engine.types import Flags, Real, T, Work, complete
from pkviewer.optics import noise, validation
from pkviewer.optics.geometry import FarField, NearField, Optics, grid_shape
from pkviewer.optics.imperfections import imperfections
from pkviewer.optics.input_checks import check_optics
from pkviewer.optics.mask_designs import defocus_masks, random_masks
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.modality import modality_of_patterns
from pkviewer.optics.model import Parameters
from pkviewer.optics.models.patterns import PatternModel
from pkviewer.optics.part import power
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.scans import simulation as scans
from pkviewer.optics.scans.leds import LedMicroscope
from pkviewer.optics.settings import FRAMES_OF_A_SCAN, SimulationSettings
from pkviewer.optics.setup import Setup

MEMORY_ADVICE = "scale the image down, crop it or use fewer patterns"
_FRAMES_THAT_A_SCAN_FILLS = 50


def optics_of(settings: SimulationSettings) -> Optics:
    if settings.propagation == "far":
        return FarField(settings.oversampling)
    if settings.is_scan:
        return NearField(settings.wavelength, settings.pixel, [settings.distance])
    distances = [settings.distance + frame * settings.distance_step for frame in range(settings.patterns)]
    return NearField(settings.wavelength, settings.pixel, distances, settings.padding)


def simulation_bytes(
    shape: tuple[int, ...], settings: SimulationSettings, optics: Optics | None = None
) -> int:
    """About the most memory that simulating an object of this shape holds at once."""
    optics = optics or optics_of(settings)
    channels = math.prod(shape[2:])
    for_each_frame = (
        8 * channels
        + 1
        + 2 * settings.is_noisy
        + 8 * bool(settings.noise)
        + 32 * (settings.mask == "defocus")
    )
    for_each_frame += 16 * optics.is_near_field + round(40 * (settings.camera_sampling or 0) ** 2)
    frames = min(settings.patterns, _FRAMES_THAT_A_SCAN_FILLS) if settings.is_scan else settings.patterns
    return math.prod(grid_shape(optics, shape[:2])) * (frames * for_each_frame + 80)


def simulate(
    image: ArrayLike,
    patterns: int | None = None,
    seed: int = 0,
    *,
    optics: Optics | None = None,
    **settings: Any,
) -> Measurements:
    """Measurements of an object of shape (H, W) or (H, W, 3), which they keep as `.truth`.

    patterns: how many frames; 8, or 100 for a scan, or one for each distance or LED of the optics.
    optics: a FarField (the default), a NearField or an LedMicroscope.
    settings: mask, cell, noise, photons, read_noise, saturation, bit_depth, and the others in docs/python.md.
    """
    if patterns is None and isinstance(optics, Optics):
        patterns = optics.frame_count()
    if isinstance(optics, LedMicroscope):
        settings = {"mask": "leds"} | settings
    if patterns is None and settings.get("mask") in ("probe", "leds"):
        patterns = FRAMES_OF_A_SCAN
    settings |= {"seed": seed} if patterns is None else {"seed": seed, "patterns": patterns}
    return complete(simulating(image, SimulationSettings.from_dict(settings), optics))


def simulating(
    image: ArrayLike, settings: SimulationSettings, optics: Optics | None = None
) -> Generator[float, None, Measurements]:
    """Simulate, yielding the fraction done after each frame. `optics` replaces those of the settings."""
    truth = validation.checked_object(image)
    optics = optics or optics_of(settings)
    check_optics(optics, (settings.patterns, *truth.shape))
    what = f"Simulating {settings.patterns} patterns of {validation.size_text(truth.shape)} pixels"
    memory.require(simulation_bytes(truth.shape, settings, optics), what, MEMORY_ADVICE)
    work = _simulate_scan if settings.is_scan else _simulate
    rounds = 1 + math.prod(truth.shape[2:]) * (1 + settings.is_noisy + bool(settings.noise))
    return (yield from _counted(work(truth, settings, optics), settings.patterns * rounds))


def exact_intensities(
    x: np.ndarray, masks: Masks | None, frames: int, optics: Optics, faults: Parameters | None = None
) -> Work[Real]:
    """|P_l (d_l ⊙ x)|², of shape (L, H, W) or (L, H, W, 3), and already laid out as Measurements keeps it."""
    modality = modality_of_patterns(masks is not None, optics.is_near_field)
    model = PatternModel(Setup(modality, optics, masks, frames, x.shape[:2])).with_parameters(
        faults or {}, 1.0
    )
    planes = np.moveaxis(np.atleast_3d(x), 2, 0)
    detected = np.empty((len(planes), *model.grid.detector_shape))
    for plane, channel in zip(planes, detected, strict=True):
        on_grid = np.ascontiguousarray(np.pad(plane, model.grid.margins) * model.scale, np.complex128)
        for frame, intensity in enumerate(channel):
            intensity[:] = power(model.field(frame, on_grid))
            yield
    channels = model.grid.in_row_order(np.ascontiguousarray(model.grid.measured_part(detected)))
    return np.moveaxis(channels, 0, 3) if x.ndim == 3 else channels[0]


def _simulate(truth: np.ndarray, settings: SimulationSettings, optics: Optics) -> Work[Measurements]:
    masks = yield from _masks(truth.shape[:2], settings)
    faults = imperfections(settings, [optics.distance(frame) for frame in range(settings.patterns)])
    if masks and "camera_sampling" in settings.changed():
        from pkviewer.optics.camera_simulation import photographed  # SciPy is slow to import

        record = partial(_record, settings=settings, axes=(0, 1, 2))
        data = yield from photographed(truth, masks, optics, settings, faults, record)
        data.simulation = settings
        return data
    intensities = yield from exact_intensities(truth, masks, settings.patterns, optics, faults)
    # Noise is drawn in memory order, which for the far field is the transposed one.
    valid, levels = yield from _record(
        intensities, settings, (0, 1, 2) if optics.is_near_field else (0, 2, 1)
    )
    heap.trim(truth.shape[0] * truth.shape[1])
    data = Measurements(intensities, masks, valid, optics, truth=truth)
    data.simulation, data.noise_levels = settings, tuple(levels)
    data.is_z_stack = settings.mask == "defocus"
    if data.is_z_stack:
        data.wavelength = settings.wavelength
    if not (settings.is_noisy or settings.is_imperfect or faults):
        data.mark_as_exact()
    return data


def _simulate_scan(truth: np.ndarray, settings: SimulationSettings, optics: Optics) -> Work[Measurements]:
    layout, mask = scans.layout_and_mask(truth.shape, settings, optics)
    truth = truth[: layout.object_shape[0], : layout.object_shape[1]]
    intensities = yield from scans.exact_frames(truth, layout, mask, settings)
    valid, levels = yield from _record(intensities, settings, (0, 1, 2))
    probe, positions = (None, None) if layout.is_spectrum else (mask, layout.positions)
    data = Measurements(intensities, probe, valid, layout.optics, truth=truth, positions=positions)
    data.simulation, data.noise_levels = settings, tuple(levels)
    return data


def _record(
    intensities: Real, settings: SimulationSettings, axes: tuple[int, ...]
) -> Work[tuple[Flags | None, list[float]]]:
    """Add stray light and noise in place. Returns the valid pixels, and each channel's noise level."""
    if settings.stray_light:
        intensities += settings.stray_light * intensities.mean(axis=(0, 1, 2))
    if not settings.is_noisy:
        return None, []
    saturated, levels = np.zeros([intensities.shape[axis] for axis in axes], bool), []
    for index, channel in enumerate(
        np.moveaxis(intensities, 3, 0) if intensities.ndim == 4 else [intensities]
    ):
        rng = generator(settings.seed, Stream.NOISE, index)
        levels.append((yield from noise.record(channel.transpose(axes), saturated, settings, rng)))
    return ~saturated.transpose(axes), levels


def _masks(shape: tuple[int, ...], settings: SimulationSettings) -> Work[Masks | None]:
    count = settings.patterns
    if settings.mask == "none":
        return None
    if settings.mask == "defocus":
        distances = [(frame - (count - 1) / 2) * settings.distance_step for frame in range(count)]
        return defocus_masks(shape, settings.aperture, settings.wavelength, settings.pixel, distances)
    return (yield from random_masks(settings.mask, count, shape, settings.cell, settings.seed))


def _counted(work: Work[T], steps: int) -> Generator[float, None, T]:
    done = 0
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
        done += 1
        yield min(done / steps, 1.0)
