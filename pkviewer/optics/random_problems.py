"""The paper's random problems (Wei, section 3.2.1): a Gaussian object under one of six models."""

import math

import numpy as np

from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.optics import noise as noise_models
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.simulation import simulating

MODELS = ("gaussian-real", "gaussian-complex", "unitary-real", "unitary-complex", "cdp-1d", "cdp-2d")


def random_problem(
    model: str, n: int, m: int, seed: int, noise: float = 0.0, photons: float | None = None
) -> Measurements:
    """m measurements of n unknowns. For patterns m is a multiple of n, and in 2-D n is a square."""
    if model not in MODELS:
        raise InputError(f"model must be one of {', '.join(MODELS)}, not {model!r}.")
    rng, is_real = generator(seed, Stream.MODEL), model.endswith("-real")
    x = _gaussian(rng, (n,), is_real)
    if model.startswith("cdp"):
        image = x.reshape(1 if model == "cdp-1d" else math.isqrt(n), -1)
        settings = SimulationSettings(patterns=m // n, seed=seed, noise=noise, photons=photons)
        return complete(simulating(image, settings))
    if model.startswith("gaussian"):
        matrix = _gaussian(rng, (m, n), is_real) / (1 if is_real else math.sqrt(2))
    else:
        unitaries = [np.linalg.qr(_gaussian(rng, (n, n), is_real))[0] for _ in range(math.ceil(m / n))]
        matrix = np.concatenate(unitaries)[:m]
    y = np.abs(matrix @ x)[None] ** 2
    camera = SimulationSettings(noise=noise, photons=photons)
    levels: tuple[float, ...] = ()
    if camera.is_noisy:
        levels = (complete(noise_models.record(y, np.zeros(y.shape, bool), camera, rng)),)
    data = Measurements.from_matrix(matrix, y[0], truth=x)
    data.noise_levels = levels
    return data


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...], is_real: bool) -> np.ndarray:
    return rng.standard_normal(shape) + (0 if is_real else 1j * rng.standard_normal(shape))
