"""The term `z_step`: a z-stack's true step over the stated one.

A stage's calibration changes it, and so does a medium whose index is not the immersion's.
"""

from typing import Any

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.phase_screen import PhaseRates, PhaseScreen
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import Definition, has_frames, masks_differ


class ZStep(PhaseScreen):
    """Each frame's paraxial defocus, in proportion to that of its mask."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._ratio, self._stated = np.ones(()), _stated_defocus(setup)
        self.parameters = {"z_step": self._ratio}

    def coefficients(self, frame: int) -> Real:
        return np.array([(self._ratio - 1) * self._stated[frame], 0, 0])

    def add_gradients_from(
        self, frame: int, gradient: Real, curvatures: Real | None, gradients: ParameterGradients
    ) -> None:
        gradients.values["z_step"] += self._stated[frame] * gradient[0]
        if curvatures is not None:  # the pupil takes up the mean defocus
            spread = self._stated[frame] - self._stated.mean()
            gradients.add_curvature("z_step", spread**2 * curvatures[0])


def _stated_defocus(setup: Setup) -> Real:
    """Fitted to the masks' phase from pixel to pixel. A row's slopes sum to 0, so whole turns drop out."""
    masks = setup.masks_on_grid
    lit = masks.lit[:, 1:] & masks.lit[:, :-1]
    slopes = np.diff(PhaseRates.of(setup, np.dtype(complex)).defocus)[lit]
    steps = (masks[frame, :, 1:] * masks[frame, :, :-1].conj() for frame in range(len(masks)))
    return np.array([np.unwrap(np.angle(each))[lit] @ slopes for each in steps]) / (slopes @ slopes or 1)


def _describe(value: Any, data: object) -> str:
    return f"the z step is {100 * abs(value - 1):.1f}% {'longer' if value > 1 else 'shorter'} than stated"


DEFINITION = Definition(
    "spectrum",
    _describe,
    lambda setup, terms, gain: ZStep(setup),
    is_identifiable=lambda setup: has_frames(setup) and masks_differ(setup),
)
