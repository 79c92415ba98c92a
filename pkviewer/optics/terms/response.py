"""The term `response`: what a modulator does to light, against what it was asked to do.

    d = |nominal| · amplitude(level) · exp(i · crosstalk(phase(level))) + unmodulated

A pixel's level is its nominal phase, on the scale of an 8-bit SLM. A DMD has one level, and its leak is the
unmodulated light, which is a fraction of the strongest transmission.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine import phase_kernels, stencil_kernels
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.metadata import Metadata
from pkviewer.optics.model import ParameterGradients, term_of
from pkviewer.optics.part import Screen, power, step_within
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms import crosstalk
from pkviewer.optics.terms.definition import Definition, has_modulator, masks_differ

LEVELS = 256
NOMINAL_PHASES = 2 * np.pi * np.arange(LEVELS) / LEVELS
_DEGREE = 9


class Modulator(Screen):
    def __init__(self, setup: Setup, scale: float, terms: Collection[str]) -> None:
        assert setup.masks is not None
        self._masks, self._scale = setup.masks, scale
        self._margins, self._crop = setup.grid.margins, setup.grid.crop
        self._seam = 1e-6 if setup.is_conjugate else -1e-6
        self._peak = float(np.sqrt(setup.masks.powers.max())) / scale
        self._phases, self._amplitudes = NOMINAL_PHASES.copy(), np.ones(LEVELS)
        self._unmodulated, self._weights = np.zeros(2), np.zeros(crosstalk.WEIGHTS)
        named = {
            "response.phase": self._phases,
            "response.amplitude": self._amplitudes,
            "response.unmodulated": self._unmodulated,
            "crosstalk": self._weights,
        }
        self.parameters = {name: value for name, value in named.items() if term_of(name) in terms}

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex:
        """Masks that are codes into a table are worked out on the table, as far as crosstalk allows."""
        real, values, table = np.finfo(dtype).dtype, self._masks.values[frame], self._masks.levels
        nominal = values if table is None else table
        phase = (np.angle(nominal) - self._seam) % (2 * np.pi) + self._seam
        self._levels = np.minimum(np.rint(phase * (LEVELS / (2 * np.pi))), LEVELS - 1).astype(np.uint8)
        self._codes = self._levels if table is None else values
        phase = (phase + (self._phases - NOMINAL_PHASES)[self._levels]).astype(real)
        size = (np.abs(nominal) / self._scale * self._amplitudes[self._levels]).astype(real)
        if table is None:
            self._phase = crosstalk.extended(phase)
        elif "crosstalk" in self.parameters:
            self._phase = stencil_kernels.look_up(phase, crosstalk.extended(values))
        if self._weights.any():
            phase = crosstalk.blurred(self._phase, self._weights)
            size = size if table is None else stencil_kernels.look_up(size, values)
        mask, self._constant = phase_kernels.phasor(phase, dtype), self._peak * complex(*self._unmodulated)
        phase_kernels.scale_and_add(size, self._constant, mask)
        self._mask = mask if mask.ndim == 2 else stencil_kernels.look_up(mask, values)
        return np.pad(self._mask, self._margins) if np.any(self._margins) else self._mask

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        arrived, returned = (np.ascontiguousarray(self._crop(each)) for each in (self.arrived, returned))
        on_size, on_phase = np.empty((2, *arrived.shape), arrived.real.dtype)
        total = self._peak * phase_kernels.mask_gradients(
            arrived, returned, self._mask, self._constant, on_size, on_phase
        )
        if "crosstalk" in gradients.values:
            gradients.values["crosstalk"] += crosstalk.gradient(self._phase, on_phase)
        if "response.phase" in gradients.values:
            if self._weights.any():
                on_phase = crosstalk.blurred_adjoint(on_phase, self._weights)
            gradients.values["response.phase"] += self._by_level(on_phase)
            gradients.values["response.amplitude"] += self._by_level(on_size) / self._amplitudes
            gradients.values["response.unmodulated"] += (total.real, total.imag)
        del on_size, on_phase
        if gradients.curvature is not None:
            light = power(arrived)
            by_level = self._by_level(light * power(self._mask - self._constant))
            gradients.add_curvature("response.phase", by_level)
            gradients.add_curvature("response.amplitude", by_level / self._amplitudes**2)
            gradients.add_curvature("response.unmodulated", self._peak**2 * float(light.sum()))
            if "crosstalk" in gradients.values:
                gradients.add_curvature(
                    "crosstalk", crosstalk.curvature(self._phase, by_level.sum() / light.size)
                )

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if name == "crosstalk":
            return np.linalg.pinv(curvature, 1e-6, hermitian=True) @ gradient
        if name == "response.unmodulated":
            return super().step(name, gradient, curvature)
        # A smooth curve over the levels in use. Its mean belongs to the object.
        degree = min(_DEGREE, int(np.count_nonzero(curvature)) - 1)
        if degree < 1:
            return np.zeros(LEVELS)
        basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, LEVELS), degree)[:, 1:]
        step = step_within(basis - curvature @ basis / curvature.sum(), gradient, curvature)
        # A curve of amplitude can mimic unmodulated light, which is likelier and so gets the longer steps.
        return step * (0.04 if name == "response.amplitude" else 1)

    def _by_level(self, values: Real) -> Real:
        sums = np.zeros(LEVELS)
        stencil_kernels.add_by_code(self._codes, values, sums)
        if self._masks.levels is None:
            return sums
        return np.bincount(self._levels, sums[: len(self._levels)], LEVELS)


class Response(NamedTuple):
    nominal: Real
    phase: Real
    """In radians, from that of level 0."""
    amplitude: Real
    unmodulated: complex
    """As a fraction of the modulated amplitude."""


def response_of(calibration: Mapping[str, Any]) -> Response:
    """The modulator's curve over the 256 levels of a nominal turn."""
    stored = calibration["response"]
    phase, amplitude = np.array(stored["phase"]), np.array(stored["amplitude"])
    return Response(NOMINAL_PHASES, phase - phase[0], amplitude, complex(*stored["unmodulated"]))


def _describe(value: Any, data: Metadata) -> str:
    response, parts = response_of({"response": value}), []
    shown = np.angle(data.mask_stack.sample if data.mask_stack else 0) % (2 * np.pi)
    if len(np.unique(shown.round(2))) > 16:
        # The curve's last part is carried on in a straight line, if it falls short of a turn.
        phase, nominal = np.maximum.accumulate(response.phase), response.nominal
        slope = (phase[-1] - phase[-64]) / (nominal[-1] - nominal[-64])
        turn = np.interp(2 * np.pi, [*phase, phase[-1] + 100 * slope], [*nominal, nominal[-1] + 100])
        parts.append(f"the SLM reaches 2π at level {turn / (2 * np.pi) * data.two_pi_level:.0f}")
        bend = np.ptp(response.phase - np.polyval(np.polyfit(nominal, response.phase, 1), nominal))
        if bend > 0.1:
            parts.append(f"its curve bends by {bend:.2f} rad")
    elif departure := np.std(np.interp(shown, response.nominal, response.phase) - shown).round(2):
        parts.append(f"the modulator's phases are off by {departure:.2f} rad rms")
    leak = abs(response.unmodulated) ** 2
    if leak > 1e-3 or not parts:
        parts.append(f"{100 * leak:.2g}% of the light is unmodulated")
    return ", ".join(parts)


DEFINITION = Definition("mask", _describe, applies=has_modulator, is_identifiable=masks_differ)
