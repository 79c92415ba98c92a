"""The term `gains`: y_l = g_l |w_l|²."""

from typing import Any

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Screen, step_keeping_mean
from pkviewer.optics.terms.definition import Definition, has_frames

_DARKEST = 1e-6


class Gains(Screen):
    """Each frame's brightness, as a factor on its intensity. Their mean stays 1."""

    def __init__(self, frames: int) -> None:
        self._gains = np.ones(frames)
        self.parameters = {"gains": self._gains}

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        gain = self._gains[frame]
        return None if gain == 1 else np.array(np.sqrt(max(gain, _DARKEST)), dtype).real

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        rate = 0.5 / max(self._gains[self.frame], _DARKEST)
        gradients.values["gains"][self.frame] += rate * kernels.inner(self.left, returned).real
        if gradients.curvature is not None:
            # All of this change shows in the magnitudes, against half of any other.
            curvature = gradients.curvature.setdefault("gains", np.zeros_like(self._gains))
            curvature[self.frame] += 2 * rate**2 * kernels.inner(self.left, self.left).real

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return step_keeping_mean(gradient, curvature)


DEFINITION = Definition(
    "camera",
    lambda value, data: f"the frames' brightness varies by {100 * np.std(value):.2g}%",
    lambda setup, terms, gain: Gains(setup.frame_count),
    is_identifiable=has_frames,
)
