"""The term `gains`: y_l = g_l |w_l|²."""

import math
from typing import Any

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part, step_keeping_mean
from pkviewer.optics.terms.definition import Definition, has_frames

_DARKEST = 1e-6


class Gains(Part):
    """Each frame's brightness, as a factor on its intensity. Their mean stays 1."""

    is_pointwise = True

    def __init__(self, frames: int) -> None:
        self._gains = np.ones(frames)
        self.parameters = {"gains": self._gains}

    def forward(self, frame: int, field: Complex) -> Complex:
        self._frame = frame
        self._left = self.adjoint(field)
        return self._left

    def adjoint(self, returned: Complex) -> Complex:
        out = np.empty(returned.shape, returned.dtype)
        kernels.scaled(math.sqrt(max(self._gains[self._frame], _DARKEST)), returned, out)
        return out

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        rate = 0.5 / max(self._gains[self._frame], _DARKEST)
        # All of this change shows in the magnitudes, against half of any other.
        light = 0.0 if gradients.curvature is None else 2 * kernels.real_inner(self._left, self._left)
        gradient = rate * kernels.real_inner(self._left, returned)
        gradients.add_for_frame("gains", self._frame, gradient, rate**2 * light)

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return step_keeping_mean(gradient, curvature)


DEFINITION = Definition(
    "camera",
    lambda value, data: f"the frames' brightness varies by {100 * np.std(value):.2g}%",
    lambda setup, terms, gain: Gains(setup.frame_count),
    is_identifiable=has_frames,
)
