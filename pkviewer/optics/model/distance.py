"""The term `distance`: each frame's, in metres."""

from typing import Any

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.bench import Bench
from pkviewer.optics.model.part import Screen, phasor, power, step_keeping_mean
from pkviewer.optics.operators import Slopes


class Distance(Screen):
    """The defocus between the nominal distance and the true one, on the angular spectrum."""

    def __init__(self, bench: Bench) -> None:
        optics = bench.free_space
        self._nominal = np.array(bench.distances)
        self._distances = self._nominal.copy()
        self.parameters = {"distance": self._distances}
        # Less the axial wave's own phase, which no camera sees and which would swamp the curvature.
        self._rates = 2 * np.pi * (optics.axial_frequencies(bench.grid) - 1 / optics.wavelength)
        self._has_masks = bench.masks is not None

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        defocus = self._distances[frame] - self._nominal[frame]
        return phasor(defocus * self._rates, dtype) if defocus else None

    def add_slopes(self, returned: Complex, slopes: Slopes) -> None:
        slopes.gradient["distance"][self.frame] += np.sum(self._rates * self.phase_slopes(returned))
        if slopes.curvature is not None:
            weights = power(self.left)
            mean = np.sum(weights * self._rates) / (weights.sum() or 1)
            curvature = slopes.curvature.setdefault("distance", np.zeros_like(self._distances))
            curvature[self.frame] += np.sum(weights * (self._rates - mean) ** 2)

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if self._has_masks:
            return super().step(name, gradient, curvature)
        # Without masks a common offset only refocuses the object. It is taken to be that of a common scale.
        spread = self._nominal - self._nominal.mean()
        lever = self._nominal.mean() * spread / np.sum(spread**2)
        step = step_keeping_mean(gradient + lever * gradient.sum(), curvature)
        return step + lever @ step
