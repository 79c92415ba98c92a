"""The faults that a simulated setup is given, as the model's own parameters."""

import math

import numpy as np

from pkviewer.optics.model import Parameters
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.terms.crosstalk import NEIGHBOURS
from pkviewer.optics.terms.response import NOMINAL_PHASES


def imperfections(settings: SimulationSettings, distances: list[float]) -> Parameters:
    """All but stray light, which follows from the frames. A mean gain or shift would be the object's."""
    faults: Parameters = {}
    draws = generator(settings.seed, Stream.IMPERFECTIONS).standard_normal((settings.patterns, 3))
    draws -= draws.mean(axis=0)
    if settings.phase_scale != 1 or settings.gamma != 1:
        turns = settings.phase_scale * (NOMINAL_PHASES / (2 * np.pi)) ** settings.gamma
        faults["response.phase"] = 2 * np.pi * turns
    if settings.unmodulated:
        faults["response.unmodulated"] = np.array([math.sqrt(settings.unmodulated), 0])
    if settings.crosstalk:
        profile = np.exp(-0.5 * (np.arange(3) / settings.crosstalk) ** 2)
        profile /= 2 * profile.sum() - 1
        faults["crosstalk"] = np.array([*(profile[i] * profile[j] for i, j in NEIGHBOURS), 0, 0])
    if settings.flicker:
        faults["gains"] = np.maximum(1 + settings.flicker * draws[:, 0], 0.05)
    if settings.jitter:
        faults["shifts"] = settings.jitter * draws[:, 1:]
    if settings.distance_scale != 1:
        faults["distance"] = settings.distance_scale * np.array(distances)
    if settings.tilt:
        faults["tilt"] = np.array([0, 1e-3 * settings.tilt])
    if settings.rotation:
        faults["rotation"] = np.array(math.radians(settings.rotation))
    return faults
