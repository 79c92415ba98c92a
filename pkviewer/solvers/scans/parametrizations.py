"""The steps that suit a descent on a scan's object, without the prior and with it."""

import math
from functools import cached_property

import numpy as np
import scipy

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import Model
from pkviewer.optics.part import power
from pkviewer.optics.scans.model import ScanModel
from pkviewer.solvers.parametrizations import (
    LEAST_CONTRAST,
    SPECKLE_CONTRAST,
    Parametrization,
    Preconditioner,
    RealImaginary,
)
from pkviewer.solvers.policy import policy_for
from pkviewer.solvers.priors.prior import Prior

_FULL_CONTRAST = 0.4
_FRAMES_TO_TRY, _NUDGE = 6, 1e-2


class SlowPhase(Parametrization):
    """Phase that changes little across the probe hardly shows in a frame, so it is given longer steps."""

    def preconditioner(self, prior: Prior) -> Preconditioner:
        return self._precondition

    def _precondition(self, gradient: Complex) -> None:
        pull = (self.x.conj() * gradient).imag
        self.model.solve_normal(gradient)
        gradient += 1j * self.x * scipy.fft.irfft2(scipy.fft.rfft2(pull) * self._boost, pull.shape)

    @cached_property
    def _boost(self) -> Real:
        model, x = self.model, self.x
        assert isinstance(model, ScanModel)
        tried = np.geomspace(1 / max(x.shape), 0.25, 7)
        contrasts = np.maximum.accumulate([self._contrast(frequency) for frequency in tried])
        frequencies = np.hypot(np.fft.fftfreq(len(x))[:, None], np.fft.rfftfreq(x.shape[1]))
        contrast = np.interp(frequencies**2, tried**2, contrasts) + LEAST_CONTRAST
        dose = model.coverage().astype(float)
        usual = np.sum(dose**2 * power(x)) / np.sum(dose)
        return (np.maximum(_FULL_CONTRAST / contrast - 1, 0) / (usual or 1)).astype(x.real.dtype)

    def _contrast(self, frequency: float) -> float:
        """How much of a ripple of the phase shows in the magnitudes of some frames."""
        model, x = self.model, self.x
        down, across = (np.cos(2 * np.pi * frequency * np.arange(side) + 1) for side in x.shape)
        rippled = x * (1 + 1j * _NUDGE * (down[:, None] + across)).astype(x.dtype)
        fields, frames, shown, total = (
            np.empty((2, *model.grid.detector_shape[1:]), x.dtype),
            model.measured_frames(),
            0.0,
            0.0,
        )
        for frame in frames[:: math.ceil(len(frames) / _FRAMES_TO_TRY)]:
            for field, each in zip(fields, (x, rippled), strict=True):
                model.forward_adjoint(frame, each, field.__setitem__, None)
            shown += float(np.sum((np.abs(fields[1]) - np.abs(fields[0])) ** 2))
            total += _NUDGE**2 * float(power(fields[0]).sum())
        return shown / (total or 1)


def plain_parametrization(model: Model, x: Complex) -> Parametrization:
    return (Parametrization if policy_for(model).solves_spectrum else SlowPhase)(model, x)


class ScanPicture(RealImaginary):
    """The prior is as strong as the usual dose, and fills in the rim or the frequencies that got none."""

    model: ScanModel

    @cached_property
    def coverage(self) -> float:
        dose = self.model.coverage().astype(float)
        return float(np.sum(dose**2) / np.sum(dose))

    def preconditioner(self, prior: Prior) -> Preconditioner:
        model = self.model
        if not policy_for(model).solves_spectrum:
            return super().preconditioner(prior)
        rows, columns = (np.fft.fftshift(np.fft.fftfreq(side)) for side in model.shape)
        laplacian = vectors.laplacian(rows[:, None], columns)
        from_prior = np.mean(prior.curvatures(laplacian), axis=0) if prior else self.coverage
        factors = (1 / (SPECKLE_CONTRAST * model.coverage(model.weights) + from_prior + 1e-30)).astype(
            np.float32
        )
        return lambda gradient: np.copyto(
            gradient, model.grid.to_picture(factors * model.grid.from_picture(gradient))
        )
