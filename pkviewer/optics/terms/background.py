"""The term `background`: y = |w|² + c."""

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.models.part import Part, power
from pkviewer.optics.terms.definition import Definition

# Of the mean intensity: keeps roots and quotients finite.
_DARKEST = 1e-6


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

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        total = np.maximum(power(self._left), _DARKEST**2)
        along = (self._left.real * returned.real + self._left.imag * returned.imag) / total
        is_free = True if self._rate is None else self._rate > 0
        gradients.values["background"] += self._gain / 2 * float(np.sum(along * is_free))
        if gradients.curvature is not None:
            # The darkest pixels' curvature lasts for too short a step to count.
            gradients.add_curvature("background", self._gain**2 / 2 * float(np.sum(1 / (total + 0.03))))


def _describe(value: float, data: object) -> str:
    if value > 0:
        return f"a dark level or stray light adds {value:.3g} per pixel"
    return f"the dark level is {-value:.3g} too high"


DEFINITION = Definition("camera", _describe, lambda bench, terms, gain: Background(gain))
