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
    arriving = (yield from _with_uniform_on_sphere(frames, settings.noise, rng)) if settings.noise else frames
    photons = settings.photons or 1.0
    full_scale = settings.saturation or photons * arriving.max()
    noise = signal = 0.0
    for exact, frame, is_saturated in zip(frames, arriving, saturated, strict=True):
        counts = photons * frame
        if settings.photons:
            _count_photons(counts, rng)
        if settings.read_noise:
            counts += rng.normal(0, settings.read_noise, counts.shape)
        if settings.saturation:
            is_saturated |= counts >= full_scale
            np.minimum(counts, full_scale, out=counts)
        if settings.bit_depth:
            level = full_scale / (2**settings.bit_depth - 1)
            counts = level * np.round(counts / level)
        counts /= photons
        np.copyto(exact, counts, where=is_saturated)
        signal += norm(exact) ** 2
        exact -= counts
        noise += norm(exact) ** 2
        np.multiply(counts, mean, out=exact)
        yield
    return math.sqrt(noise / signal)


def _with_uniform_on_sphere(frames: Real, level: float, rng: np.random.Generator) -> Work[Real]:
    """The paper's model: max(y + ε‖y‖e, 0), with e uniform on the unit sphere."""
    noisy = np.empty_like(frames)
    for frame in noisy:
        rng.standard_normal(out=frame)
        yield
    noisy *= level * norm(frames) / norm(noisy)
    noisy += frames
    return np.maximum(noisy, 0, out=noisy)


def _count_photons(counts: Real, rng: np.random.Generator) -> None:
    """From their means, in place."""
    # NumPy's Poisson sampler refuses means near 2⁶³, which a central peak can reach; it is Gaussian by then.
    is_huge = counts > 1e15
    huge, counts[is_huge] = counts[is_huge], 0
    counts[:] = rng.poisson(counts)
    counts[is_huge] = [rng.normal(mean, math.sqrt(mean)) for mean in huge]
