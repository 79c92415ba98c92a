"""The term `gamma`: a camera that is not linear, y = pivot · (|w|² / pivot)^exponent."""

from typing import Any

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part, power
from pkviewer.optics.terms.definition import Definition, has_frames

# Of the mean intensity: keeps the logarithm and the curve's slope finite.
_DARKEST = 1e-4


class Gamma(Part):
    """The pivot is the frames' mean and is held, so that the exponent hardly changes the object's scale.

    Like `StrayLight`, it is not linear, and `adjoint` is that of the magnitude's derivative.
    """

    is_pointwise = True

    def __init__(self, gain: float) -> None:
        self._gain, self._exponent, self._pivot = gain, np.ones(()), np.array(1 / gain)
        self.parameters = {"gamma.exponent": self._exponent, "gamma.pivot": self._pivot}

    def forward(self, frame: int, field: Complex) -> Complex:
        exponent, relative = float(self._exponent), power(field) / float(self._gain * self._pivot)
        self._half_log = np.log(relative + _DARKEST) / 2
        stretch = np.exp((exponent - 1) * self._half_log)
        self._left, self._rate = (
            field * stretch,
            stretch * (1 + (exponent - 1) * relative / (relative + _DARKEST)),
        )
        return self._left

    def adjoint(self, returned: Complex) -> Complex:
        return returned * self._rate

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        change = self._left * self._half_log
        gradients.values["gamma.exponent"] += np.sum(
            change.real * returned.real + change.imag * returned.imag
        )
        if gradients.curvature is not None:
            gradients.add_curvature("gamma.exponent", float(power(change).sum()))
            gradients.add_curvature("gamma.pivot", 0.0)


def _describe(value: dict[str, Any], data: object) -> str:
    exponent = round(value["exponent"], 2)
    if exponent == 1:
        return "the camera seems linear"
    return f"the camera is not linear, with a gamma of {exponent:.2f}"


DEFINITION = Definition(
    "camera", _describe, lambda setup, terms, gain: Gamma(gain), is_identifiable=has_frames
)
