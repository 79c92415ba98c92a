"""The terms `gains` and `background`: y = g_l |w|² + c."""

from typing import Any

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model.part import Part, Screen, power, step_keeping_mean
from pkviewer.optics.operators import Slopes

# Of the mean intensity: keeps roots and quotients finite.
_DARKEST = 1e-6


class Gains(Screen):
    """Each frame's brightness, as a factor on its intensity. Their mean stays 1."""

    def __init__(self, frames: int) -> None:
        self._gains = np.ones(frames)
        self.parameters = {"gains": self._gains}

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        gain = self._gains[frame]
        return None if gain == 1 else np.array(np.sqrt(max(gain, _DARKEST)), dtype).real

    def add_slopes(self, returned: Complex, slopes: Slopes) -> None:
        rate = 0.5 / max(self._gains[self.frame], _DARKEST)
        slopes.gradient["gains"][self.frame] += rate * kernels.inner(self.left, returned).real
        if slopes.curvature is not None:
            # All of this change shows in the magnitudes, against half of any other.
            curvature = slopes.curvature.setdefault("gains", np.zeros_like(self._gains))
            curvature[self.frame] += 2 * rate**2 * kernels.inner(self.left, self.left).real

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return step_keeping_mean(gradient, curvature)


class Background(Part):
    """Stray light, in the data's units. It lengthens each field to √(|w|² + c), and keeps its phase.

    This is not linear: `adjoint` is that of the magnitude's derivative, which is all that a loss depends on.
    """

    def __init__(self, gain: float) -> None:
        self._gain, self._level = gain, np.zeros(())
        self.parameters = {"background": self._level}

    def forward(self, frame: int, field: Complex) -> Complex:
        self._left = field
        self._rate: Real | None = None
        if self._level:
            coherent = np.maximum(power(field), _DARKEST**2)
            stretch = np.sqrt(np.maximum(1 + float(self._gain * self._level) / coherent, _DARKEST))
            self._left, self._rate = field * stretch, (stretch > 2 * _DARKEST**0.5) / stretch
        return self._left

    def adjoint(self, returned: Complex) -> Complex:
        return returned if self._rate is None else returned * self._rate

    def add_slopes(self, returned: Complex, slopes: Slopes) -> None:
        total = np.maximum(power(self._left), _DARKEST**2)
        along = (self._left.real * returned.real + self._left.imag * returned.imag) / total
        is_free = True if self._rate is None else self._rate > 0
        slopes.gradient["background"] += self._gain / 2 * float(np.sum(along * is_free))
        if slopes.curvature is not None:
            # The darkest pixels' curvature lasts for too short a step to count.
            slopes.add_curvature("background", self._gain**2 / 2 * float(np.sum(1 / (total + 0.03))))
