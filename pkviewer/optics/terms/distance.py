"""The term `distance`: each frame's, in metres."""

import functools
from typing import Any

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.geometry import NearField
from pkviewer.optics.metadata import Metadata
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import PhaseScreen, phasor, step_keeping_mean
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import (
    Definition,
    has_masks_or_three_planes,
    rms,
)


@functools.lru_cache(2)
def _rates(wavelength: float, pixel: float, grid: tuple[int, ...]) -> Real:
    """Radians per metre, less the axial wave's own: no camera sees that, and it would swamp the curvature."""
    return 2 * np.pi * (NearField(wavelength, pixel, [0]).axial_frequencies(grid) - 1 / wavelength)


class Distance(PhaseScreen):
    """The defocus between the nominal distance and the true one, on the angular spectrum."""

    def __init__(self, setup: Setup) -> None:
        optics = setup.free_space
        self._nominal = np.array(setup.distances)
        self._distances = self._nominal.copy()
        self.parameters = {"distance": self._distances}
        self._rates = _rates(optics.wavelength, optics.pixel, setup.grid.shape)
        self._has_masks = setup.masks is not None

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        defocus = self._distances[frame] - self._nominal[frame]
        return phasor(defocus * self._rates, dtype) if defocus else None

    def add_gradients_from(
        self, frame: int, on_phase: Real, light: Real | None, gradients: ParameterGradients
    ) -> None:
        gradients.values["distance"][frame] += np.sum(self._rates * on_phase)
        if light is not None and gradients.curvature is not None:
            mean = np.sum(light * self._rates) / (light.sum() or 1)
            curvature = gradients.curvature.setdefault("distance", np.zeros_like(self._distances))
            curvature[frame] += np.sum(light * (self._rates - mean) ** 2)

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if self._has_masks:
            return super().step(name, gradient, curvature)
        # Without masks a common offset only refocuses the object. It is taken to be that of a common scale.
        spread = self._nominal - self._nominal.mean()
        lever = self._nominal.mean() * spread / np.sum(spread**2)
        step = step_keeping_mean(gradient + lever * gradient.sum(), curvature)
        return step + lever @ step


def _describe(value: Any, data: Metadata) -> str:
    found = np.atleast_1d(value)
    nominal = np.array([data.optics.distance(frame) for frame in range(len(found))])
    scale = float(found @ nominal / (nominal @ nominal)) if nominal.any() else 1.0
    scatter = rms(found - scale * nominal)
    if not nominal.any():
        return f"the focus is off by {1e6 * scatter:.3g} µm"
    words = f"the distance is {100 * abs(scale - 1):.1f}% {'longer' if scale > 1 else 'shorter'} than stated"
    if scatter > 2e-3 * rms(nominal):
        words += f", and the planes scatter by {1e6 * scatter:.2g} µm"
    return words


DEFINITION = Definition(
    "spectrum",
    _describe,
    lambda setup, terms, gain: Distance(setup),
    lambda setup, traits: setup.optics.is_near_field,
    has_masks_or_three_planes,
)
