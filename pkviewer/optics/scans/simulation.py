"""The probe, the positions and the LEDs of a simulated scan, and its exact frames."""

import math

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics.geometry import Optics
from pkviewer.optics.part import power
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.leds import LedLayout, LedMicroscope
from pkviewer.optics.scans.model import ScanModel
from pkviewer.optics.scans.probes import radii
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.validation import size_text

_FEWEST_FRAMES, _SMALLEST_SIDE = 4, 32
_STEPS_IN_A_WINDOW = 7
_PUPIL_RADIUS = 0.3
"""In cycles per camera pixel."""
_LED_STEP = 0.15


def layout_and_mask(
    shape: tuple[int, ...], settings: SimulationSettings, optics: Optics
) -> tuple[Layout, Complex]:
    """A scan that covers an object of this shape, with frames as large as a good overlap needs."""
    if len(shape) != 2 or min(shape) < _SMALLEST_SIDE or settings.patterns < _FEWEST_FRAMES:
        raise InputError(
            f"Ptychography needs a grey object of at least {_SMALLEST_SIDE}×{_SMALLEST_SIDE} "
            f"and {_FEWEST_FRAMES} patterns, "
            f"not {size_text(shape)} and {settings.patterns}; about 100 patterns suit it."
        )
    if settings.mask == "probe":
        return _probe_scan(shape, settings, optics)
    if not isinstance(optics, LedMicroscope):
        optics = _microscope(settings)
    zoom = LedLayout.of(optics, shape).zoom
    while (layout := LedLayout.of(optics, tuple(_fast(side // zoom) for side in shape))).zoom > zoom:
        zoom += 1
    return layout, optics.pupil(layout.frame_shape, optics.defocus)


def exact_frames(truth: Complex, layout: Layout, mask: Complex, settings: SimulationSettings) -> Work[Real]:
    """With the stage's jitter and the source's flicker, which the measurements do not record."""
    model = ScanModel(layout, mask[None], 1.0, np.ones(settings.patterns, bool))
    rng = generator(settings.seed, Stream.IMPERFECTIONS)
    if not layout.is_spectrum:
        model.positions += settings.jitter * rng.standard_normal(model.positions.shape)
    x = np.ascontiguousarray(layout.grid.embed(truth), complex)
    frames = np.empty(model.grid.detector_shape)
    for index, gain in enumerate(np.exp(settings.flicker * rng.standard_normal(len(frames)))):
        frames[index] = gain * power(model.field(index, x))
        yield
    return frames


def _fast(most: int) -> int:
    """The longest side with no prime factor above 7."""
    return next(side for side in range(max(most, 2), 0, -1) if 210**12 % side == 0)


def _probe_scan(
    shape: tuple[int, ...], settings: SimulationSettings, optics: Optics
) -> tuple[Layout, Complex]:
    """A defocused spot, on a jittered lattice: a regular one would cause raster-grid artefacts."""
    count, sides = settings.patterns, np.array(shape)
    widths = np.arange(16, 0.75 * min(shape) + 1, 8, dtype=int)
    steps = np.sqrt(np.prod(sides - widths[:, None], axis=1) / count)
    side = int(widths[np.argmin(np.abs(widths - _STEPS_IN_A_WINDOW * steps))])
    spans = sides - side
    rows = min(max(round(math.sqrt(count * spans[0] / spans[1])), 2), count // 2)
    lines = np.array_split(np.arange(count), rows)
    places = np.array(
        [(row, at) for row, line in enumerate(lines) for at in np.linspace(0, len(lines[0]) - 1, len(line))]
    )
    places += generator(settings.seed, Stream.MASKS).uniform(-0.3, 0.3, places.shape)
    positions = np.round((places - places.min(axis=0)) / np.ptp(places, axis=0) * spans)
    radius = radii((side, side)) / side
    probe = np.exp(-((radius / 0.33) ** 12) + 0.6j * side * radius**2)
    return Layout(optics, positions, (side, side)), probe


def _microscope(settings: SimulationSettings) -> LedMicroscope:
    """The LEDs of a square grid that lie nearest the axis. The pixel is the largest that suits the NA."""
    reach = math.ceil(math.sqrt(settings.patterns))
    grid = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    nearest = grid[np.argsort(np.hypot(*grid.T), kind="stable")[: settings.patterns]]
    sines = nearest * settings.aperture * _LED_STEP / _PUPIL_RADIUS
    if np.hypot(*sines.T).max() >= 1:
        raise InputError(
            f"{settings.patterns} LEDs do not fit around an NA of {settings.aperture:g}; lower either."
        )
    pixel = _PUPIL_RADIUS * settings.wavelength / settings.aperture
    return LedMicroscope(settings.wavelength, pixel, settings.aperture, sines.tolist())
