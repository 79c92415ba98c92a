"""The steps that suit a descent on a scan's object, without the prior and with it."""

import math
from functools import cached_property

import numpy as np
import scipy

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model.part import power
from pkviewer.optics.operators import Operator
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.solvers.charts import Chart, SmoothChart
from pkviewer.solvers.priors.total_variation import TotalVariation

_LEAST_CONTRAST, _FULL_CONTRAST = 1e-3, 0.4
_FRAMES_TO_TRY, _NUDGE = 6, 1e-2


class SlowPhaseChart(Chart):
    """Phase that changes little across the probe hardly shows in a frame, so it is given longer steps."""

    def copy(self, operator: Operator) -> "SlowPhaseChart":
        return SlowPhaseChart(operator, self.x.copy())

    def precondition(self, gradient: Complex) -> None:
        pull = (self.x.conj() * gradient).imag
        super().precondition(gradient)
        gradient += 1j * self.x * scipy.fft.irfft2(scipy.fft.rfft2(pull) * self._boost, pull.shape)

    @cached_property
    def _boost(self) -> Real:
        operator, x = self.operator, self.x
        assert isinstance(operator, ScanOperator)
        tried = np.geomspace(1 / max(x.shape), 0.25, 7)
        contrasts = np.maximum.accumulate([self._contrast(frequency) for frequency in tried])
        frequencies = np.hypot(np.fft.fftfreq(len(x))[:, None], np.fft.rfftfreq(x.shape[1]))
        contrast = np.interp(frequencies**2, tried**2, contrasts) + _LEAST_CONTRAST
        dose = operator.coverage().astype(float)
        usual = np.sum(dose**2 * power(x)) / np.sum(dose)
        return (np.maximum(_FULL_CONTRAST / contrast - 1, 0) / (usual or 1)).astype(x.real.dtype)

    def _contrast(self, frequency: float) -> float:
        """How much of a ripple of the phase shows in the magnitudes of some frames."""
        operator, x = self.operator, self.x
        down, across = (np.cos(2 * np.pi * frequency * np.arange(side) + 1) for side in x.shape)
        rippled = x * (1 + 1j * _NUDGE * (down[:, None] + across)).astype(x.dtype)
        fields, frames, shown, total = (
            np.empty((2, *operator.detector_shape[1:]), x.dtype),
            operator.measured_frames(),
            0.0,
            0.0,
        )
        for frame in frames[:: math.ceil(len(frames) / _FRAMES_TO_TRY)]:
            for field, each in zip(fields, (x, rippled), strict=True):
                operator.trip(frame, each, field.__setitem__, None)
            shown += float(np.sum((np.abs(fields[1]) - np.abs(fields[0])) ** 2))
            total += _NUDGE**2 * float(power(fields[0]).sum())
        return shown / (total or 1)


def plain_chart(operator: Operator, x: Complex) -> Chart:
    assert isinstance(operator, ScanOperator)
    return (Chart if operator.layout.is_spectrum else SlowPhaseChart)(operator, x)


class ScanChart(SmoothChart):
    """The prior is as strong as the usual dose, and fills in the rim or the frequencies that got none."""

    def __init__(self, operator: Operator, coordinates: Complex, prior_weight: float) -> None:
        assert isinstance(operator, ScanOperator)
        self.operator, self.coordinates, self.prior_weight = operator, coordinates, prior_weight
        self.x, self._is_lit = self.field(coordinates), operator.lit
        dose = operator.coverage().astype(float)
        self._coverage = float(np.sum(dose**2) / np.sum(dose))
        self._prior = TotalVariation(prior_weight, self._coverage, coordinates) if prior_weight else None
        self._by_frequency = None
        if operator.layout.is_spectrum:
            waves = np.meshgrid(
                *(np.fft.fftshift(np.fft.fftfreq(side)) for side in dose.shape), indexing="ij"
            )
            laplacian = sum((2 - 2 * np.cos(2 * np.pi * each) for each in waves), np.zeros(dose.shape))
            from_prior = np.mean(self._prior.curvatures(laplacian), axis=0) if self._prior else self._coverage
            self._by_frequency = (
                1 / (0.6 * operator.coverage(operator.weights) + from_prior + 1e-30)
            ).astype(np.float32)

    def precondition(self, gradient: Complex) -> None:
        if self._by_frequency is None:
            super().precondition(gradient)
        else:
            gradient[:] = self.operator.to_picture(self._by_frequency * self.operator.from_picture(gradient))
