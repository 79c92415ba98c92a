"""The model of Fourier ptychography: a scan of the object's spectrum, whose mask is the pupil."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import ParameterGradients, Parameters
from pkviewer.optics.part import power
from pkviewer.optics.scans.leds import LedLayout
from pkviewer.optics.scans.model import ScanModel
from pkviewer.optics.scans.propagator import ScanPropagator
from pkviewer.optics.scans.window import REACH, Window
from pkviewer.optics.terms import led_array

_LEAST_PASSED = 0.05
_NOTICEABLE_PHASE = 0.1
"""Radians at the pupil's edge. A smaller change of focus is not reported."""


class LedModel(ScanModel):
    """Windows lie at whole pixels, since a part of one is a phase ramp that a periodic object cannot hold.

    With the term `led_array`, the pupil is shifted by the remaining part instead, which gives the same frame.
    """

    layout: LedLayout

    def _own_values(self) -> Parameters:
        return {"mask": self.mask, **led_array.nominal_values()}

    def _corner(self, frame: int) -> list[float]:
        if "led_array" not in self.free:
            return super()._corner(frame)
        sines = led_array.moved(self.layout.optics.directions[frame], self._values)[0]
        corner = self.layout.pixels_per_sine * sines - self.layout.origin
        return corner.clip(0, np.subtract(self.shape, self.layout.frame_shape)).tolist()

    def _entered(self, frame: int, x: Complex) -> ScanPropagator:
        propagator, corner = self._propagator(x.dtype), self._corner(frame)
        whole = [round(each) for each in corner]
        if "led_array" in self.free:
            self._shifted.move_to(self.mask[0], np.subtract(whole, corner))
            propagator.modes[0][self.layout.pupil.box] = self._shifted.values()
        elif "mask" in self.free:
            propagator.modes[:] = self.mask
        propagator.enter(whole, x)
        return propagator

    def _propagator(self, dtype: np.dtype[Any]) -> ScanPropagator:
        if dtype not in self._propagators:
            self._propagators[dtype] = ScanPropagator(self.layout, self.mask.astype(dtype))
        return self._propagators[dtype]

    @cached_property
    def _shifted(self) -> "_ShiftedPupil":
        return _ShiftedPupil(self.layout.pupil.box, self.mask.dtype)

    def _add_gradients(
        self, frame: int, propagator: ScanPropagator, back: Complex, out: Complex, own: ParameterGradients
    ) -> None:
        box = self.layout.pupil.box
        window = propagator.window_values()[box]
        if "mask" in own.values:
            gradient = window.conj() * back[:, *box] * propagator.unitary
            is_shifted = "led_array" in self.free
            own.values["mask"][:, *box] += self._shifted.adjoint(gradient[0]) if is_shifted else gradient
            if own.curvature is not None:
                own.add_curvature("mask", self.layout.pupil.curvatures(window))
        if "led_array.offset" in own.values:
            self._add_array_gradients(frame, window, back[0][box] * propagator.unitary, own)
        propagator.carry_back(back, out, (1, 0, 1), 1.0, None)

    def _add_array_gradients(
        self, frame: int, window: Complex, back: Complex, own: ParameterGradients
    ) -> None:
        # The derivatives of the frame's spectrum along each of the two sines.
        changes = [
            -rate * self._shifted.slope(axis) * window
            for axis, rate in enumerate(self.layout.pixels_per_sine)
        ]
        gradient = np.array([np.sum((change.conj() * back).real) for change in changes])
        rates = led_array.moved(self.layout.optics.directions[frame], self._values)[1]
        for name, rate in rates.items():
            own.values[name] += rate @ gradient
        if own.curvature is not None:
            # Without the change of the whole frame's phase, which no camera sees.
            spectrum = self._shifted.values() * window
            unseen = np.array([np.sum(spectrum.conj() * change).imag for change in changes]) ** 2
            curvature = power(np.array(changes)).sum(axis=(1, 2)) - unseen / (power(spectrum).sum() or 1)
            for name, rate in rates.items():
                own.add_curvature(name, rate**2 @ curvature)

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if name == "mask":
            return self.layout.pupil.smooth_step(self.mask, gradient, curvature)
        if name in self._values:
            return gradient / np.where(curvature > 0, curvature, np.inf)
        return super().parameter_step(name, gradient, curvature)

    def fix_gauge(self, x: Complex) -> None:
        """Also clears the frequencies that an earlier pupil or geometry passed, and this one does not."""
        super().fix_gauge(x)
        x *= self.coverage() > _LEAST_PASSED * power(self.mask).max()

    def with_parameters(self, values: Mapping[str, np.ndarray], gain: float) -> Self:
        """A saved calibration has no pupil, and gives its defocus as the distance."""
        if "distance" in values and "mask" not in {*values, *self.free}:
            mask = self.layout.pupil.refocused(self.mask, float(np.mean(values["distance"])))
            values = {**values, "mask": mask * self.scale}
        return super().with_parameters(values, gain)

    def stored_parameters(self, x: Complex) -> Parameters:
        stored = super().stored_parameters(x)
        optics, defocus = self.layout.optics, self.layout.pupil.defocus(self.mask)
        if abs(defocus - optics.defocus) * optics.edge_phase_per_metre > _NOTICEABLE_PHASE:
            stored["distance"] = np.full(len(self.positions), defocus)
        return stored


class _ShiftedPupil:
    """The part of a pupil that lies in `box`, interpolated at up to a pixel from its place."""

    _MARGIN = REACH + 1

    def __init__(self, box: tuple[slice, ...], dtype: np.dtype[Any]) -> None:
        shape = tuple(each.stop - each.start for each in box)
        self._box, self._window = box, Window(shape, dtype)
        self._padded = np.zeros(np.add(shape, 2 * self._MARGIN), dtype)
        self._inside = (slice(self._MARGIN, -self._MARGIN),) * 2

    def move_to(self, pupil: Complex, offset: Real) -> None:
        self._padded[self._inside] = pupil[self._box]
        self._window.move_to(*(self._MARGIN + offset))

    def values(self) -> Complex:
        return self._window.values(self._padded)

    def slope(self, axis: int) -> Complex:
        return self._window.slope(self._padded, axis).array

    def adjoint(self, change: Complex) -> Complex:
        out = np.zeros_like(self._padded)
        target, top, left, _ = self._window.receiving(out)
        target[top : top + len(change), left : left + change.shape[1]] = change
        self._window.add_adjoint(out)
        return out[self._inside]
