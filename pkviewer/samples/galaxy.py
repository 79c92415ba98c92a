"""A spiral galaxy: light is added up in linear units, dimmed by dust, then stretched like a photograph."""

import numpy as np
import scipy  # its subpackages are slow to import, and load on first use

from pkviewer.samples.texture import blurred, clouds

SHAPE = (384, 512)
RADIUS = 225  # pixels
TILT = np.radians(-24)  # of the long axis
FORESHORTENING = 0.66
WINDING = 1 / np.tan(np.radians(19))  # of a logarithmic spiral with this pitch angle

OLD_STARS = np.array([1.0, 0.72, 0.44])
YOUNG_STARS = np.array([0.30, 0.56, 1.0])
HYDROGEN = np.array([1.0, 0.25, 0.40])
SKY = np.array([0.002, 0.003, 0.007])
EXTINCTION = np.array([0.70, 1.0, 1.30])  # dust takes more blue than red


def draw() -> np.ndarray:
    rng = np.random.default_rng(51)
    light = SKY + _galaxy(rng)
    _add_distant_galaxies(light)
    _add_field_stars(light, rng)
    # Stretching the brightness, rather than each channel, keeps the colour of bright parts.
    brightness = light.mean(axis=-1, keepdims=True)
    stretched = light / brightness * np.arcsinh(brightness / 0.085) / 3.3
    return np.tanh(1.25 * stretched**1.15)


def _galaxy(rng: np.random.Generator) -> np.ndarray:
    _, u, v = _around(SHAPE[0] // 2, SHAPE[1] // 2, TILT, reach=max(SHAPE))
    radius = np.hypot(u, v / FORESHORTENING) / RADIUS
    azimuth = np.arctan2(v / FORESHORTENING, u)
    turns = WINDING * np.log(radius + 0.05)
    spiral = azimuth - turns + 0.085 * clouds(rng, SHAPE, 110, 2.2) + 0.6

    def arms(lag: float, sharpness: float) -> np.ndarray:
        main = np.exp(sharpness * (np.cos(2 * (spiral - lag)) - 1))
        branches = np.exp(1.5 * sharpness * (np.cos(3 * (spiral - lag + 0.35 * turns) + 1) - 1))
        return main + 0.45 * branches * radius**2 / (radius**2 + 0.1)

    def sheared(size: float, slope: float) -> np.ndarray:
        """Texture drawn out along the arms, as the disc's rotation does."""
        angle = azimuth - 0.5 * turns
        places = 190 + 170 * radius * np.array([np.sin(angle), np.cos(angle)])
        return scipy.ndimage.map_coordinates(
            clouds(rng, (384, 384), size, slope), places, order=1, mode="grid-wrap"
        )

    disc = np.exp(-((radius / 0.88) ** 4))
    outside_core = 1 - np.exp(-((radius / 0.2) ** 2))
    young = disc * outside_core * np.exp(-radius / 0.55) * (0.10 + arms(0, 2.4))
    young *= np.exp(0.27 * clouds(rng, SHAPE, 30, 1.1))
    old = disc * np.exp(-radius / 0.17) * (0.7 + 0.6 * arms(0.1, 1.2))

    nurseries = disc * outside_core * arms(0.02, 7) * np.exp(0.9 * clouds(rng, SHAPE, 22, 2))
    clusters = _glow(_scatter(rng, young, 5000), 0.55)
    knots = _glow(_scatter(rng, nurseries**1.5, 520), 0.7)

    dust = (arms(0.36, 9) + 0.13) * np.exp(0.75 * sheared(24, 1.35)) * np.exp(-radius / 0.7)
    dust *= 1.5 * disc * (1 - np.exp(-((radius / 0.09) ** 2)))
    transmission = np.exp(-dust[..., None] * EXTINCTION)

    core = np.hypot(u, v / 0.78) / RADIUS
    bulge = 5 * np.exp(-((core / 0.022) ** 0.8)) + 0.035 * np.exp(-core / 0.33)
    in_disc = _tint(1.5 * old, OLD_STARS) + _tint(0.72 * young + 0.11 * clusters, YOUNG_STARS)
    in_front = _tint(bulge, OLD_STARS) + _tint(0.65 * knots, HYDROGEN)
    return in_disc * transmission + in_front * transmission**0.3


def _add_distant_galaxies(light: np.ndarray) -> None:
    for row, column, size, flattening, angle in [(322, 440, 5.5, 0.7, 0.6), (52, 84, 4, 0.22, 0.7)]:
        patch, u, v = _around(row, column, angle, reach=50)
        light[patch] += _tint(0.8 * np.exp(-np.hypot(u, v / flattening) / size), OLD_STARS)


def _add_field_stars(light: np.ndarray, rng: np.random.Generator) -> None:
    warm, cool = np.array([1.0, 0.74, 0.48]), np.array([0.6, 0.78, 1.0])
    for colour in (warm, cool):
        light += _tint(0.2 * _glow(_scatter(rng, np.ones(SHAPE), 450), 0.6), colour)
    for row, column, flux, colour in [
        (70, 168, 1.0, cool),
        (338, 318, 0.6, warm),
        (236, 478, 0.35, cool),
        (132, 34, 0.3, warm),
        (30, 462, 0.2, warm),
    ]:
        patch, u, v = _around(row, column, 0.3, reach=60)
        halo = 12 * (1 + (u**2 + v**2) / 2.5) ** -1.7
        spikes = np.exp(-(v**2) / 0.6 - abs(u) / 7) + np.exp(-(u**2) / 0.6 - abs(v) / 7)
        light[patch] += _tint(flux * (halo + spikes), colour)


def _around(row: int, column: int, angle: float, reach: int) -> tuple[tuple, np.ndarray, np.ndarray]:
    """The pixels near a point, and their coordinates along and across an axis through it."""
    patch = np.s_[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
    y, x = np.arange(SHAPE[0])[patch[0], None] - row, np.arange(SHAPE[1])[patch[1]] - column
    return patch, x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)


def _scatter(rng: np.random.Generator, density: np.ndarray, count: int) -> np.ndarray:
    """Points placed according to `density`, many faint and a few bright."""
    places = rng.choice(density.size, count, p=density.ravel() / density.sum())
    return np.bincount(places, rng.lognormal(0, 1, count), density.size).reshape(SHAPE)


def _glow(points: np.ndarray, width: float) -> np.ndarray:
    return blurred(points, width) + 0.5 * blurred(points, 3 * width)


def _tint(light: np.ndarray, colour: np.ndarray) -> np.ndarray:
    return light[..., None] * colour
