"""The prior of a transparent object: total variation, and no phase below the empty background's."""

import numpy as np

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex
from pkviewer.solvers.priors.total_variation import TotalVariation, Variant

_BACKGROUND = (5, 30)
"""The percentiles of the phase between which pixels are taken to be empty."""
_STIFFNESS = 0.02
"""Of the data's curvature. A stiffer penalty would hinder the long steps of slow phase."""


class PositivePhase(TotalVariation):
    """A penalty stands in for φ ≥ 0, since a projection would not suit the preconditioner.

    The global phase is free, so φ is measured from the mean over the pixels that look empty in `picture`.
    """

    def __init__(self, weight: float, coverage: float, picture: Complex, variant: Variant) -> None:
        super().__init__(weight, coverage, picture, variant)
        least, most = np.percentile(picture.imag[vectors.sample_slice(len(picture))], _BACKGROUND)
        self._empty = np.flatnonzero((picture.imag >= least) & (picture.imag <= most))
        self._stiffness = _STIFFNESS * coverage if most > least else 0.0

    def add_gradient(self, picture: Complex, gradient: Complex) -> float:
        below = np.minimum(picture.imag - picture.ravel()[self._empty].imag.mean(), 0)
        gradient.imag += self._stiffness * below
        gradient.ravel()[self._empty] -= 1j * self._stiffness * below.sum() / len(self._empty)
        return super().add_gradient(picture, gradient) + self._stiffness * float(
            np.sum(below**2, dtype=float)
        )
