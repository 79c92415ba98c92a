"""Small setups of every modality, simulated in NumPy and SciPy by code that shares nothing with the model.

Each is a function of a `random.Random`, a seed and a `Fault`. The fault changes nothing else in it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import pkviewer as pk
from tests import faulty_benches, scanned_benches
from tests.benchmarks.scoreboard import errors, faults
from tests.faulty_benches import PIXEL, WAVELENGTH, propagated, specimen

NOISES = [{}, {}, {"noise": 1e-3}, {"noise": 3e-2}, {"photons": 30}, {"photons": 1e4}, {"photons": 3}]


@dataclass
class Setup:
    frames: np.ndarray
    truth: np.ndarray
    error: Callable
    """Of an estimate."""
    is_exact: bool
    told: dict = field(default_factory=dict)
    """The other arguments of `Measurements`."""
    untold: dict = field(default_factory=dict)
    """Those that only the fit from the true object is given."""
    is_z_stack: bool = False

    def measurements(self, order=..., **more):
        if "A" in self.told:
            return pk.Measurements.from_matrix(self.told["A"], self.frames)
        data = pk.Measurements(self.frames[order], **(self.told | more))
        if self.is_z_stack:
            data.is_z_stack = True
        return data


def gaussian(shape, seed):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def cells(side, seed, radians):
    """Nearly clear domes on an empty background."""
    rng, (rows, columns), phase = np.random.default_rng(seed), np.indices((side, side)), 0.0
    for row, column, radius in rng.uniform((0, 0, 4), (side, side, 9), (side**2 // 500 + 1, 3)):
        down, across = ((at + side / 2) % side - side / 2 for at in (rows - row, columns - column))
        phase = phase + np.maximum(1 - (down**2 + across**2) / radius**2, 0) ** 1.5
    return np.exp((1j - 0.1) * radians * phase)


def an_object(rng, side, seed):
    photograph = abs(specimen(side, seed, width=2)) * (np.angle(cells(side, seed, 1)) + 0.1)
    smooth = specimen(side, seed, rng.choice([0.5, 1, 2]), 3)
    return rng.choice([photograph + 0j, gaussian((side, side), seed), cells(side, seed, 1.5), smooth])


def random_masks(rng, side, seed):
    count, cell = rng.choice([1, 2, 3, 4, 4, 5, 6, 8, 8]), rng.choice([1, 1, 1, 2, 4, 8])
    draw, shape = np.random.default_rng([seed, 3]), (count, side // cell, side // cell)
    octonary = 1j ** draw.integers(4, size=shape) * draw.choice([0.5**0.5, 3**0.5], shape, p=[0.8, 0.2])
    phase, binary = np.exp(2j * np.pi * draw.random(shape)), draw.integers(2, size=shape).astype(float)
    complementary = binary.copy()
    complementary[1::2] = 1 - binary[: count - 1 : 2]
    masks = rng.choice([octonary, octonary, phase, 2 * binary - 1, complementary])
    return masks.repeat(cell, 1).repeat(cell, 2)


def far_field(waves, size=None, scale=1.0):
    """By matrices, so that the pattern can have any scale. Zero frequency is at [0, 0]."""
    side, size = waves.shape[-1], size or waves.shape[-1]
    matrix = np.exp(-2j * np.pi * scale * np.outer(np.fft.fftfreq(size), np.arange(side) - side // 2))
    return matrix @ waves @ matrix.T / size


def lit(masks, x, fault):
    return masks * x * fault.illumination(len(masks), x.shape)


def measured(masks, frames):
    """The pixels that are lit in some frame that is neither dead nor saturated."""
    return masks[np.ptp(frames, axis=(1, 2)) > 0].any(axis=0)


def masks_far(rng, seed, fault):
    side, oversampling, noise = rng.choice([32, 48, 64]), rng.choice([1] * 6 + [2]), rng.choice(NOISES)
    x, masks = an_object(rng, side, seed), random_masks(rng, side, seed)
    fields = far_field(lit(masks, x, fault), oversampling * side, fault.factor("lengths", 0.003, 0.03))
    frames, optics = (
        fault.recorded(fault.intensities(fields), **noise),
        pk.FarField(oversampling=oversampling),
    )
    return Setup(
        frames, x, errors.plain(x, measured(masks, frames)), not noise, {"masks": masks, "optics": optics}
    )


def masks_near(rng, seed, fault):
    side, noise = rng.choice([32, 48]), rng.choice(NOISES)
    x, masks = an_object(rng, side, seed), random_masks(rng, side, seed)
    distances = 5e-4 + rng.choice([0, 2e-5]) * np.arange(len(masks))
    actual = distances * fault.factor("lengths", 0.02, 0.15)
    fields = np.array([propagated(*each) for each in zip(lit(masks, x, fault), actual, strict=True)])
    told = {"masks": masks, "optics": pk.NearField(WAVELENGTH, PIXEL, distances)}
    frames = fault.recorded(fault.intensities(fields), **noise)
    return Setup(frames, x, errors.plain(x, measured(masks, frames)), not noise, told)


def masks_smooth(rng, seed, fault):
    rows, columns = np.indices((32, 32)) - 16
    places, width, photons = (-12, -4, 4, 12), rng.choice([60, 150, 350]), rng.choice([None, 300, 1e4])
    masks = np.exp([-((rows - a) ** 2 + (columns - b) ** 2) / width for a in places for b in places])
    x = specimen(32, seed, rng.choice([0.5, 1, 2]), 2)
    frames = fault.recorded(fault.intensities(far_field(lit(masks, x, fault))), photons)
    return Setup(frames, x, errors.plain(x), not photons, {"masks": masks})


def through_focus(wide, side, pixel, distances, photons, fault):
    """Frames of `side` pixels, from the middle of a periodic object."""
    inside = (slice((len(wide) - side) // 2, (len(wide) + side) // 2),) * 2
    waves = wide * fault.illumination(len(distances), wide.shape)
    actual = distances * fault.factor("lengths", 0.02, 0.15)
    fields = np.array([propagated(wave, z, pixel) for wave, z in zip(waves, actual, strict=True)])
    frames, x = fault.recorded(fault.intensities(fields)[:, *inside], photons), wide[inside]
    told = {"optics": pk.NearField(WAVELENGTH, pixel, distances)}
    return Setup(frames, x, errors.plain(x), not photons, told)


def planes_periodic(rng, seed, fault):
    x, distances = (
        specimen(48, seed, rng.choice([0.3, 1, 2, 3]), 3),
        1e-4 * (3 + np.arange(rng.choice([3, 5, 8]))),
    )
    return through_focus(x, 48, 3.45e-6, distances, rng.choice([None, 200, 2000]), fault)


def planes(rng, seed, fault):
    """Light crosses the frames' edges."""
    wide = rng.choice([faulty_benches.beads(128, seed), specimen(128, seed, 0.5), cells(128, seed, 1.2)])
    distances = 160e-6 + 60e-6 * np.arange(rng.choice([2, 4, 8]))
    return through_focus(wide, 48, 2e-6, distances, rng.choice([200, 2000]), fault)


def hologram(rng, seed, fault):
    wide = rng.choice([faulty_benches.beads(128, seed), cells(128, seed, rng.choice([0.4, 1.2]))])
    return through_focus(wide, 64, 2e-6, np.array([rng.choice([2e-4, 4e-4])]), rng.choice([500, 1e4]), fault)


def pupil(rng, seed, fault):
    """A bead's z-stack."""
    count, photons = rng.choice([3, 7, 11]), rng.choice([None, 30, 1000])
    radii = np.hypot(*(np.indices((48, 48)) - 24)) / rng.choice([8, 11])
    x = specimen(48, seed, rng.choice([0.3, 1, 2]), 4) * (radii < 1)
    defocus = 2.2 * (np.arange(count) - count // 2)[:, None, None] * radii**2
    masks, actual = ((radii < 1) * np.exp(1j * k * defocus) for k in (1, fault.factor("lengths", 0.02, 0.15)))
    frames = fault.recorded(fault.intensities(far_field(lit(actual, x, fault))), photons)
    return Setup(frames, x, errors.plain(x, radii < 1), not photons, {"masks": masks}, is_z_stack=True)


def matrix(rng, seed, fault):
    x, sigma, photons = gaussian((64,), seed), rng.choice([None, None, 6, 16]), rng.choice([None, 300, 1e4])
    if sigma:
        windows = np.exp(-0.5 * ((np.arange(64) - np.arange(0, 64, 4)[:, None]) / sigma) ** 2)
        rows = np.concatenate([np.fft.fft(np.diag(window), axis=0) for window in windows])
    else:
        rows = gaussian((64 * rng.choice([3, 4, 6, 10]), 64), [seed, 3])
    return Setup(fault.recorded(abs(rows @ x) ** 2, photons), x, errors.plain(x), not photons, {"A": rows})


def scanned(rng, seed, fault, optics):
    curvature, photons = rng.choice([0.03, 0.05, 0.08]), rng.choice([30, 300, 1e4])
    probe, draw = scanned_benches.probe(32, curvature), np.random.default_rng([seed, 3])
    positions = scanned_benches.lattice(6, 6, rng.choice([3, 4, 5]), seed)
    jitter = rng.choice([0, 0, 0.5, 1]) * draw.normal(size=positions.shape)
    actual = (positions + jitter) * (1 if optics else fault.factor("lengths", 0.02, 0.08))
    x = scanned_benches.specimen((64, 64), seed, rng.choice([1, 1.5, 2.5]))
    windows = np.array([scanned_benches.window(x, position, probe.shape) for position in actual])
    waves = probe * windows * fault.illumination(len(windows), probe.shape)
    # A source of some width gives a second mode.
    modes = [waves, waves * rng.choice([0, 0, 0.08]) * (np.arange(32) - 16)]
    if optics:
        distance = optics.distances[0] * fault.factor("lengths", 0.05, 0.2)
        fields = (scanned_benches.propagated(each, pk.NearField(5e-7, 2e-6, [distance])) for each in modes)
    else:
        fields = map(far_field, modes)
    frames = fault.recorded(sum(map(fault.intensities, fields)), photons)
    dose = sum(np.roll(np.pad(abs(probe) ** 2, (0, 32)), position, (0, 1)) for position in positions)
    guess = rng.choice([None, scanned_benches.probe(32, 0.8 * curvature)])
    told = {"masks": guess, "positions": positions, "optics": optics}
    height, width = positions.max(axis=0) + 32
    error = errors.aligned(x, dose > 0.15 * dose.max())
    return Setup(frames, x[:height, :width], error, False, told, {"masks": probe})


def ptychography(rng, seed, fault):
    return scanned(rng, seed, fault, None)


def ptychography_near(rng, seed, fault):
    return scanned(rng, seed, fault, scanned_benches.NEAR)


def leds(rng, seed, fault):
    """With "open_edges" the frames are cut from a wider field, and the directions fall between its pixels."""
    wavelength, pixel, aperture, side = 5e-7, 1.5e-6, 0.1, 32
    wide = 3 * side if fault.name == "open_edges" else side
    reach, step = rng.choice([(2, 5), (3, 4), (3, 5)])
    radians, defocus = rng.choice([0.3, 0.6, 1.2]), rng.choice([0, 0, 3e-5, -8e-5])
    x = rng.choice([specimen(3 * wide, seed, radians, 3), cells(3 * wide, seed, 2 * radians)])
    cycles = step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
    cycles = cycles + np.random.default_rng([seed, 3]).uniform(-1, 1, cycles.shape)
    cycles = np.round(cycles * wide / side)
    sines = cycles * wavelength / (wide * pixel)
    sines = sines / fault.factor("directions", 0.02, 0.08) + (fault.factor("array_offset", 0.005, 0.02) - 1)
    f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(3 * wide, pixel / 3)] * 2))
    stop = f * wavelength < aperture * fault.factor("lengths", 0.03, 0.1)
    lens = stop * np.exp(2j * np.pi * defocus * np.sqrt(wavelength**-2 - f**2))
    tilts = np.exp(2j * np.pi * np.tensordot(cycles, np.indices(x.shape) / len(x), 1))
    fields = np.fft.ifft2(np.fft.fft2(lit(tilts, x, fault)) * lens)[:, ::3, ::3]
    frames = fault.recorded(fault.intensities(fields)[:, :side, :side], rng.choice([300, 5000, 5e4]))
    is_passed = np.any([np.roll(stop, -each.astype(int), (0, 1)) for each in cycles], axis=0)
    truth = np.fft.ifft2(np.fft.fft2(x) * is_passed)[: 3 * side, : 3 * side]
    told, untold = ({"optics": pk.LedMicroscope(wavelength, pixel, aperture, sines, z)} for z in (0, defocus))
    return Setup(frames, truth, errors.on_any_grid(truth, 12 * (wide > side)), False, told, untold)


_USUAL = (*faults.CAMERA, *faults.SERIES, "lengths")
FAULTS = {
    masks_far: _USUAL,
    masks_near: _USUAL,
    masks_smooth: (*faults.CAMERA, *faults.SERIES),
    planes_periodic: _USUAL,
    planes: _USUAL,
    hologram: faults.CAMERA,
    pupil: _USUAL,
    matrix: ("gamma", "dark_level"),
    ptychography: _USUAL,
    ptychography_near: _USUAL,
    leds: (*_USUAL, "directions", "array_offset", "open_edges"),
}
"""Each setup, and the faults that it can have."""
