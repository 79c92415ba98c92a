"""The term `shifts`. A frame that moves has a phase ramp before its last transform."""

from typing import Any

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import step_keeping_mean
from pkviewer.optics.phase_screen import PhaseScreen
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import Definition, has_frames, rms


def levers(setup: Setup) -> Real:
    """Each frame's distance from the one nearest the object, in pixels."""
    return (np.array(setup.distances) - min(setup.distances, key=abs)) / setup.free_space.pixel


class Shifts(PhaseScreen):
    """How far each frame's picture has moved, in camera pixels, as (row, column)."""

    def __init__(self, setup: Setup, has_tilt: bool) -> None:
        super().__init__(setup)
        self._levers = levers(setup) if setup.light_fills_margins else None
        self._has_tilt = has_tilt
        self._is_measured = np.isin(range(setup.frame_count), setup.measured_frames)
        self._shifts = np.zeros((setup.frame_count, 2))
        self.parameters = {"shifts": self._shifts}
        # Only masks in the near field tell a shift of every frame from a change of the object.
        self._has_common_part = setup.optics.is_near_field and setup.masks is not None

    def coefficients(self, frame: int) -> Real:
        return np.array([0, *self._shifts[frame]])

    def add_gradients_from(
        self, frame: int, gradient: Real, curvatures: Real | None, gradients: ParameterGradients
    ) -> None:
        gradients.add_for_frame("shifts", frame, gradient[1:], None if curvatures is None else curvatures[1:])

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if self._has_common_part:
            return super().step(name, gradient, curvature)
        if self._levers is None:
            return step_keeping_mean(gradient, curvature)
        # The object lies where the nearest frame shows it, and a drift with distance is left to the tilt.
        keep = np.eye(len(gradient))
        keep[:, np.argmin(np.where(self._is_measured, abs(self._levers), np.inf))] -= 1
        if self._has_tilt:
            spread = (self._levers - self._levers[self._is_measured].mean()) * self._is_measured
            keep -= np.outer(self._levers, spread) / (spread @ spread)
        return keep @ super().step(name, keep.T @ gradient, curvature)


DEFINITION = Definition(
    "spectrum",
    lambda value, data: f"the frames move by {rms(value):.2g} pixel rms",
    lambda setup, terms, gain: Shifts(setup, "tilt" in terms),
    is_identifiable=has_frames,
)
