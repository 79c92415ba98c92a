"""Total variation (Rudin, Osher and Fatemi, 1992), of first and second order."""

import numpy as np

from pkviewer.engine import kernels, threads
from pkviewer.engine.types import Complex, Real
from pkviewer.engine.variation_kernels import (
    SCRATCH_ROWS,
    add_joined_band,
    add_variation_gradient,
    split_band,
)
from pkviewer.solvers.priors.prior import Prior

# First differences alone turn a gentle slope into stairs.
_SHARE_OF_BENDS = 0.6
_MOST_IMBALANCE = 10.0
_SHAKE = 0.5
_PIXELS_IN_A_BAND = 2**15


class TotalVariation(Prior):
    """2 · weight · coverage · Σ (|∇q| + |∇∇q|), beside the squared misfit of the amplitudes.

    `coverage` is how often a pixel is measured, so that a weight means the same for any number of frames.
    Of q's real and imaginary parts, the one that is smoother in `picture` is held more firmly: a photograph
    has no phase, and a clear cell no absorption.
    """

    _push: Complex | None = None

    def __init__(self, weight: float, coverage: float, picture: Complex) -> None:
        self.weight, self._strength, self._rounding = weight, weight * coverage, 0.7 * weight
        some = picture[:: max(1, len(picture) // 64)]
        across = np.diff(some, axis=1) if some.shape[1] > 1 else np.diff(picture, axis=0)
        real, imaginary = (
            float(np.sum(abs(part))) + 1e-9 * across.size + 1e-30 for part in (across.real, across.imag)
        )
        self._balance = float(np.clip(real / imaginary, 1 / _MOST_IMBALANCE, _MOST_IMBALANCE))
        squares = 2 * (across.real**2 / self._balance + across.imag**2 * self._balance)
        self._typical_slope = float(np.sqrt((np.median(squares) if squares.size else 0) + self._rounding**2))

    def add_gradient(self, picture: Complex, gradient: Complex) -> float:
        rows = max(2, _PIXELS_IN_A_BAND // picture.shape[1])
        tops, penalty = range(0, len(picture), rows), 0.0
        for some in (tops[::2], tops[1::2]):  # neighbouring bands write to the same rows
            add_band = lambda index, some=some: self._add_band(picture, gradient, some[index], rows)  # noqa: E731
            penalty += sum(threads.each(add_band, len(some), _PIXELS_IN_A_BAND * (len(some) > 1)))
        if self._push is not None:
            gradient += self._push
            penalty += kernels.inner(self._push, picture).real - self._push_at_start
        return 2 * penalty

    def _add_band(self, picture: Complex, gradient: Complex, top: int, rows: int) -> float:
        """The picture is held level beyond its edges."""
        bottom, width, real = min(top + rows, len(picture)), picture.shape[1], picture.real.dtype
        band = np.clip(np.arange(top - 1, bottom + 1), 0, len(picture) - 1)
        factors = np.array([self._balance**-0.5, self._balance**0.5], real)
        q, pulls = np.empty((2, len(band), width + 2), real), np.zeros((2, len(band), width + 2), real)
        split_band(picture, band, factors, q)
        first, second = self._strength * (1 - _SHARE_OF_BENDS), self._strength * _SHARE_OF_BENDS
        scratch = np.zeros((SCRATCH_ROWS, width + 4), real)
        penalty = add_variation_gradient(q, first, second, self._rounding, pulls, scratch)
        add_joined_band(pulls, band, factors, gradient)
        return penalty

    def shake(self, picture: Complex, rng: np.random.Generator) -> None:
        """Push each difference at random, about as hard as the prior can resist.

        A fit then errs where the data leave it to the prior, as it does for a true object that is not the
        prior's favourite. This is the idea of randomise-then-optimise.
        """
        self._push = np.zeros_like(picture)
        for part, firmness in ((self._push.real, self._balance**-0.5), (self._push.imag, self._balance**0.5)):
            for lines in (part, part.T):
                pushes = _SHAKE * self._strength * firmness * rng.standard_normal(lines[1:].shape, np.float32)
                lines[1:] += pushes
                lines[:-1] -= pushes
        self._push_at_start = kernels.inner(self._push, picture).real

    def curvatures(self, laplacian: Real) -> tuple[Real, Real]:
        both = (1 - _SHARE_OF_BENDS) * laplacian + _SHARE_OF_BENDS * laplacian**2
        both *= 0.6 * self._strength / self._typical_slope
        return both / self._balance, both * self._balance
