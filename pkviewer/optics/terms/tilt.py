"""The term `tilt`, for planes. Behind masks a tilt is only a phase ramp on the object."""

from typing import Any

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.bench import Bench
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.models.part import power
from pkviewer.optics.terms.definition import (
    Definition,
    has_masks_or_three_planes,
)
from pkviewer.optics.terms.shifts import Ramp, levers


class Tilt(Ramp):
    """The beam's slope in radians, along (rows, columns): the picture drifts by that times the distance."""

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._tilt, self._levers = np.zeros(2), levers(bench)
        self.parameters = {"tilt": self._tilt}

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        return self.ramp(self._levers[frame] * self._tilt, dtype)

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        lever = self._levers[self.frame]
        gradients.values["tilt"] += lever * self.moments(self.phase_gradient(returned), 1)
        if gradients.curvature is not None:  # the object takes up the drift at the mean distance
            spread = lever - self._levers.mean()
            gradients.add_curvature("tilt", (spread**2 + 0.1 * lever**2) * self.moments(power(self.left), 2))


DEFINITION = Definition(
    "spectrum",
    lambda value, data: f"the beam is tilted by {1e3 * np.hypot(*value):.3g} mrad",
    lambda bench, terms, gain: Tilt(bench),
    is_identifiable=has_masks_or_three_planes,
)
