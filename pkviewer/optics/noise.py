"""Noise, and the camera that records it."""

import math

import numpy as np

from pkviewer.engine.types import Flags, Real, Work
from pkviewer.engine.vectors import norm
from pkviewer.optics.settings import SimulationSettings


def record(
    frames: Real, saturated: Flags, settings: SimulationSettings, rng: np.random.Generator
) -> Work[float]:
    """Turn one channel's exact intensities into recorded ones, in place and in the same units.

    Pixels that reach the full well are marked in `saturated`. Returns ‖noise‖ / ‖y‖ over the others.
    """
    mean = float(np.mean(frames))
    if mean == 0:
        return 0.0
    frames /= mean
    exact = frames.copy()
    if settings.noise:
        yield from _add_uniform_on_sphere(frames, settings.noise, rng)
    photons = settings.photons or 1.0
    full_scale = settings.saturation or photons * frames.max()
    for frame, is_saturated in zip(frames, saturated, strict=True):
        counts = photons * frame
        if settings.photons:
            counts = _count_photons(counts, rng)
        if settings.read_noise:
            counts += rng.normal(0, settings.read_noise, counts.shape)
        if settings.saturation:
            is_saturated |= counts >= full_scale
            np.minimum(counts, full_scale, out=counts)
        if settings.bit_depth:
            level = full_scale / (2**settings.bit_depth - 1)
            counts = level * np.round(counts / level)
        frame[:] = counts / photons
        yield
    exact[saturated] = frames[saturated]
    reference = norm(exact)
    exact -= frames
    frames *= mean
    return norm(exact) / reference


def _add_uniform_on_sphere(frames: Real, level: float, rng: np.random.Generator) -> Work[None]:
    """The paper's model: y ← max(y + ε‖y‖e, 0), with e uniform on the unit sphere."""
    direction = np.empty_like(frames)
    for frame in direction:
        rng.standard_normal(out=frame)
        yield
    direction *= level * norm(frames) / norm(direction)
    frames += direction
    np.maximum(frames, 0, out=frames)


def _count_photons(expected: Real, rng: np.random.Generator) -> Real:
    # NumPy's Poisson sampler refuses means near 2⁶³, which a central peak can reach; it is Gaussian by then.
    is_huge = expected > 1e15
    counts = rng.poisson(np.where(is_huge, 0, expected)).astype(float)
    counts[is_huge] = [rng.normal(mean, math.sqrt(mean)) for mean in expected[is_huge]]
    return counts
