"""Total variation (Rudin, Osher and Fatemi, 1992), of first and second order."""

import copy
import math
from typing import NamedTuple

import numpy as np

from pkviewer.engine import threads, vectors
from pkviewer.engine.types import Complex, Real
from pkviewer.engine.variation_kernels import (
    SCRATCH_ROWS,
    add_joined_band,
    add_variation_gradient,
    split_band,
)
from pkviewer.solvers.priors.prior import Prior

_PIXELS_IN_A_BAND = 2**15


class Variant(NamedTuple):
    second_order: float = 0.6
    """s below. First differences alone turn a gentle slope into stairs."""
    least_balance: float = 0.1
    most_balance: float = 10.0


USUAL_VARIANT = Variant()


class TotalVariation(Prior):
    """2 · weight · coverage · Σ ((1 − s)|∇q| + s|∇∇q|), beside the squared error of the amplitudes.

    `coverage` is how often a pixel is measured, so that a weight means the same for any number of frames.
    Of q's real and imaginary parts, the one that is smoother in `picture` is held more firmly: a photograph
    has no phase, and a clear cell no absorption.
    """

    def __init__(
        self, weight: float, coverage: float, picture: Complex, variant: Variant = USUAL_VARIANT
    ) -> None:
        self.variant = variant
        self.weight, self._strength, self.rounding = weight, weight * coverage, 0.7 * weight
        some = picture[vectors.sample_slice(len(picture))]
        across = np.diff(some, axis=1) if some.shape[1] > 1 else np.diff(picture, axis=0)
        real, imaginary = (
            float(np.sum(abs(part))) + 1e-9 * across.size + 1e-30 for part in (across.real, across.imag)
        )
        self.balance = float(np.clip(real / imaginary, variant.least_balance, variant.most_balance))
        squares = 2 * (across.real**2 / self.balance + across.imag**2 * self.balance)
        self._typical_slope = float(np.sqrt((np.median(squares) if squares.size else 0) + self.rounding**2))

    def add_gradient(self, picture: Complex, gradient: Complex) -> float:
        rows = max(2, _PIXELS_IN_A_BAND // picture.shape[1])
        tops, penalty = range(0, len(picture), rows), 0.0
        for some in (tops[::2], tops[1::2]):  # neighbouring bands write to the same rows
            add_band = lambda index, some=some: self._add_band(picture, gradient, some[index], rows)  # noqa: E731
            penalty += sum(threads.each(add_band, len(some), _PIXELS_IN_A_BAND * (len(some) > 1)))
        return 2 * penalty

    def _add_band(self, picture: Complex, gradient: Complex, top: int, rows: int) -> float:
        """The picture is held level beyond its edges."""
        bottom, width, real = min(top + rows, len(picture)), picture.shape[1], picture.real.dtype
        band = np.clip(np.arange(top - 1, bottom + 1), 0, len(picture) - 1)
        factors = np.sqrt([1 / self.balance, self.balance], dtype=real)
        q, pulls = np.empty((2, len(band), width + 2), real), np.zeros((2, len(band), width + 2), real)
        split_band(picture, band, factors, q)
        first, second = (
            self._strength * (1 - self.variant.second_order),
            self._strength * self.variant.second_order,
        )
        scratch = np.zeros((SCRATCH_ROWS, width + 4), real)
        penalty = add_variation_gradient(q, first, second, self.rounding, pulls, scratch)
        add_joined_band(pulls, band, factors, gradient)
        return penalty

    def stretched(self, real: float, imaginary: float) -> "TotalVariation":
        """The prior that gives the same penalty once the two parts are multiplied by these factors."""
        other, mean = copy.copy(self), math.sqrt(real * imaginary)
        other.weight, other._strength = self.weight / mean, self._strength / mean
        other.rounding, other._typical_slope = self.rounding * mean, self._typical_slope * mean
        other.balance = self.balance * real / imaginary
        return other

    def curvatures(self, laplacian: Real) -> tuple[Real, Real]:
        both = (1 - self.variant.second_order) * laplacian + self.variant.second_order * laplacian**2
        # Halved, since |∇q| has no curvature in the slope's own direction.
        both *= self._strength / (2 * self._typical_slope)
        return both / self.balance, both * self.balance
