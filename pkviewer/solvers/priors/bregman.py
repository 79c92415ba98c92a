"""Undoing the contrast that a prior takes away."""

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Real
from pkviewer.solvers.priors.prior import Prior

# All of it would let in as much noise as halving the weight does.
_SHARE = 0.7


class Bregman(Prior):
    """One Bregman iteration (Osher and others, 2005): the prior, less its tangent at an earlier fit.

    What that fit has kept is no longer shrunk, and what it has removed is still resisted.
    """

    def __init__(self, prior: Prior, picture: Complex) -> None:
        self._prior, self.weight = prior, prior.weight
        self._tangent = np.zeros_like(picture)
        prior.add_gradient(picture, self._tangent)
        self._tangent *= _SHARE
        self._at_start = kernels.inner(self._tangent, picture).real

    def add_gradient(self, coordinates: Complex, gradient: Complex) -> float:
        kernels.add_scaled(-1.0, self._tangent, gradient)
        rise = kernels.inner(self._tangent, coordinates).real - self._at_start
        return self._prior.add_gradient(coordinates, gradient) - 2 * rise

    def curvatures(self, laplacian: Real) -> tuple[Real, Real]:
        return self._prior.curvatures(laplacian)
