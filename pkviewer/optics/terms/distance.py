"""The term `distance`: each frame's, in metres."""

from typing import Any

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.metadata import Metadata
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import step_keeping_mean
from pkviewer.optics.phase_screen import PhaseScreen
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import Definition, has_masks_or_three_planes, rms


class Distance(PhaseScreen):
    """The defocus between the nominal distance and the true one, on the angular spectrum."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._nominal = np.array(setup.distances)
        self._distances = self._nominal.copy()
        self.parameters = {"distance": self._distances}

    def coefficients(self, frame: int) -> Real:
        return np.array([self._distances[frame] - self._nominal[frame], 0, 0])

    def add_gradients_from(
        self, frame: int, gradient: Real, curvatures: Real | None, gradients: ParameterGradients
    ) -> None:
        gradients.add_for_frame("distance", frame, gradient[0], None if curvatures is None else curvatures[0])

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if self._setup.masks is not None:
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
