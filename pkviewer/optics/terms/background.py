"""The term `background`: y = |w|² + c."""

import numpy as np

from pkviewer.engine import detector_kernels, kernels
from pkviewer.engine.types import Complex
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part, power
from pkviewer.optics.terms.definition import Definition

# Of the mean intensity: keeps roots and quotients finite.
_DARKEST = 1e-6


class StrayLight(Part):
    """Stray light, in the data's units. It lengthens each field to √(|w|² + c), and keeps its phase.

    This is not linear: `adjoint` is that of the magnitude's derivative, which is all that a loss depends on.
    """

    is_pointwise = True

    def __init__(self, gain: float) -> None:
        self._gain, self._level = gain, np.zeros(())
        self.parameters = {"background": self._level}

    def forward(self, frame: int, field: Complex) -> Complex:
        self._left, self._rate = np.empty(field.shape, field.dtype), np.empty(field.shape, field.real.dtype)
        level = float(self._gain * self._level)
        detector_kernels.add_background(np.ascontiguousarray(field), level, _DARKEST, self._left, self._rate)
        return self._left

    def adjoint(self, returned: Complex) -> Complex:
        out = np.empty_like(self._left)
        kernels.scale_pixels(self._rate, returned, out)
        return out

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        along = detector_kernels.background_gradient(
            self._left, np.ascontiguousarray(returned), self._rate, _DARKEST**2
        )
        gradients.values["background"] += self._gain / 2 * along
        if gradients.curvature is not None:
            # Damped, since the darkest pixels' large curvature holds only for tiny steps.
            total = power(self._left)
            total += 0.03 * total.mean() + _DARKEST**2
            gradients.add_curvature("background", self._gain**2 / 2 * float(np.sum(1 / total)))


def _describe(value: float, data: object) -> str:
    if not value:
        return "no dark level was found"
    if value > 0:
        return f"a dark level or stray light adds {value:.3g} per pixel"
    return f"the dark level is {-value:.3g} too high"


DEFINITION = Definition("camera", _describe, lambda setup, terms, gain: StrayLight(gain))
