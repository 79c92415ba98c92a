"""The term `blur`: the variance, in squared pixels, by which the camera and its pixels' area spread light."""

import math

import numpy as np

from pkviewer.engine.stencil_kernels import diffuse
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part, power
from pkviewer.optics.terms.definition import Definition

_STEPS = 4
_DARKEST = 1e-12


class Blur(Part):
    """y = (1 + v∇²/8)⁴ |w|², which is nearly a Gaussian of variance v. What leaves is √y, with no phase.

    Like `StrayLight`, it is not linear, and `adjoint` is that of the magnitude's derivative.
    """

    def __init__(self) -> None:
        self._variance = np.zeros(())
        self.parameters = {"blur": self._variance}

    def _spread(self, values: Real, steps: int) -> Real:
        for _ in range(steps):
            values = diffuse(values, 1.0, float(self._variance) / (2 * _STEPS))
        return values

    def forward(self, frame: int, field: Complex) -> Complex:
        self._arrived, self._nearly = field, self._spread(power(field), _STEPS - 1)
        self._blurred = self._spread(self._nearly, 1)
        magnitudes = np.sqrt(np.maximum(self._blurred, _DARKEST))
        self._rate = (self._blurred > _DARKEST) / magnitudes
        return magnitudes.astype(field.dtype)

    def adjoint(self, returned: Complex) -> Complex:
        return self._arrived * self._spread(returned.real * self._rate, _STEPS)

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        change = diffuse(self._nearly, 0.0, 0.5)
        along = float(np.sum(change * self._rate * returned.real)) / 2
        gradients.values["blur"] += along
        if gradients.curvature is not None:
            # Damped, since the darkest pixels' large curvature holds only for tiny steps.
            light = np.abs(self._blurred) + 0.1 * np.abs(change) + _DARKEST
            # The floor keeps the predicted fall in the loss below a fraction of the whole loss.
            least = 10 * along**2 / (float(np.sum(returned.real**2)) or 1)
            gradients.add_curvature("blur", max(float(np.sum(change**2 / light)) / 2, least))


def _describe(value: float, data: object) -> str:
    return f"the camera {'blurs' if value > 0 else 'sharpens'} by {math.sqrt(abs(value)):.2f} pixel"


DEFINITION = Definition("camera", _describe, lambda setup, terms, gain: Blur())
