"""The term `shifts`. A frame that moves has a phase ramp before its last transform."""

from typing import Any

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import PhaseScreen, step_keeping_mean
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import (
    Definition,
    has_frames,
    rms,
)


def levers(setup: Setup) -> Real:
    """Each frame's distance from the one nearest the object, in pixels."""
    return (np.array(setup.distances) - min(setup.distances, key=abs)) / setup.free_space.pixel


class Ramp(PhaseScreen):
    def __init__(self, setup: Setup) -> None:
        if setup.optics.is_near_field:
            self._rates = [-2 * np.pi * np.fft.fftfreq(side) for side in setup.grid.shape]
        else:
            sides = zip(setup.grid.shape, setup.object_shape, strict=True)
            self._rates = [2 * np.pi * (np.arange(grid) - (side - 1) / 2) / grid for grid, side in sides]

    def ramp(self, pixels: Real, dtype: np.dtype[Any]) -> Complex | None:
        if not pixels.any():
            return None
        down, across = (np.exp(1j * a * b).astype(dtype) for a, b in zip(pixels, self._rates, strict=True))
        return down[:, None] * across

    def moments(self, values: Real, order: int) -> Real:
        return np.array([values.sum(axis=1 - axis) @ self._rates[axis] ** order for axis in (0, 1)])


class Shifts(Ramp):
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

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        return self.ramp(self._shifts[frame], dtype)

    def add_gradients_from(
        self, frame: int, on_phase: Real, light: Real | None, gradients: ParameterGradients
    ) -> None:
        gradients.values["shifts"][frame] += self.moments(on_phase, 1)
        if light is not None and gradients.curvature is not None:
            curvature = gradients.curvature.setdefault("shifts", np.zeros_like(self._shifts))
            curvature[frame] += self.moments(light, 2)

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
