"""The term `tilt`, for planes. Behind masks a tilt is only a phase ramp on the object."""

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.phase_screen import PhaseScreen
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import Definition, has_masks_or_three_planes
from pkviewer.optics.terms.shifts import levers


class Tilt(PhaseScreen):
    """The beam's slope in radians, along (rows, columns): the picture drifts by that times the distance."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._tilt, self._levers = np.zeros(2), levers(setup)
        self.parameters = {"tilt": self._tilt}

    def coefficients(self, frame: int) -> Real:
        return np.array([0, *self._levers[frame] * self._tilt])

    def add_gradients_from(
        self, frame: int, gradient: Real, curvatures: Real | None, gradients: ParameterGradients
    ) -> None:
        lever = self._levers[frame]
        gradients.values["tilt"] += lever * gradient[1:]
        if curvatures is not None:  # the object takes up the drift at the mean distance
            spread = lever - self._levers.mean()
            gradients.add_curvature("tilt", (spread**2 + 0.1 * lever**2) * curvatures[1:])


DEFINITION = Definition(
    "spectrum",
    lambda value, data: f"the beam is tilted by {1e3 * np.hypot(*value):.3g} mrad",
    lambda setup, terms, gain: Tilt(setup),
    is_identifiable=has_masks_or_three_planes,
)
