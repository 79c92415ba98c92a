"""Undoing the contrast that total variation takes away."""

import copy

import numpy as np

from pkviewer.engine import kernels, threads
from pkviewer.engine.types import Complex, Real
from pkviewer.solvers.priors.prior import Prior
from pkviewer.solvers.priors.total_variation import TotalVariation

_STEEP = 7
"""Slopes of this many times the rounding are the object's own, and not noise."""


class Debiased(Prior):
    """Total variation, less its tangent at an earlier fit's steep slopes.

    This is a Bregman iteration (Osher and others, 2005) that spares the background: what the fit has found is
    no longer shrunk, and noise is resisted as before.
    """

    def __init__(self, prior: TotalVariation, picture: Complex) -> None:
        self._prior, self.weight = prior, prior.weight
        steep, self._tangent = copy.copy(prior), np.zeros_like(picture)
        steep.rounding *= _STEEP
        TotalVariation.add_gradient(steep, picture, self._tangent)
        self._at_start = self._along_tangent(picture)

    def add_gradient(self, coordinates: Complex, gradient: Complex) -> float:
        kernels.add_scaled(-1.0, self._tangent, gradient)
        rise = self._along_tangent(coordinates) - self._at_start
        return self._prior.add_gradient(coordinates, gradient) - 2 * rise

    def curvatures(self, laplacian: Real) -> tuple[Real, Real]:
        return self._prior.curvatures(laplacian)

    def _along_tangent(self, picture: Complex) -> float:
        return sum(threads.in_bands(kernels.inner, self._tangent, picture)).real
