"""The coordinates in which L-BFGS moves the object, each with its preconditioner."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from pkviewer.engine import threads, vectors
from pkviewer.engine.phase_kernels import phasor
from pkviewer.engine.round_trip import Convolution
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import Model
from pkviewer.solvers.priors.prior import Prior

SPECKLE_CONTRAST = 0.6
"""How much of a change of the field shows in speckle's magnitudes: a little over half."""
# Of a frame's curvature: no frequency is taken to be seen less than this.
LEAST_CONTRAST = 5e-4
# In under three planes, absorption can mimic slow phase, so long steps would fill it with the wrong thing.
_LEAST_CONTRAST_IF_AMBIGUOUS = 0.03

Preconditioner = Callable[[Complex], None]
"""Divides a gradient, in place, by an approximate curvature."""


class Parametrization:
    """The unknown's own pixels. L-BFGS changes `coordinates`, and keeps `x` in step."""

    def __init__(self, model: Model, coordinates: Complex) -> None:
        self.model, self.coordinates = model, coordinates
        self.x = self.field(coordinates)

    def copy(self, model: Model) -> Self:
        return type(self)(model, self.coordinates.copy())

    def field(self, coordinates: Complex) -> Complex:
        return coordinates

    def pull_back(self, gradient: Complex, coordinates: Complex) -> None:
        """Turn the gradient for the last `field` into that for its coordinates."""

    def constrained(self, values: Complex) -> np.ndarray:
        """The view of coordinates, or of their gradient, that a constraint acts on."""
        return values

    def preconditioner(self, prior: Prior) -> Preconditioner:
        return self.model.solve_normal

    @cached_property
    def coverage(self) -> float:
        """How often a typical pixel is measured. Weighting by itself discounts a dim rim."""
        inverse = np.ones(self.model.shape, np.complex64)
        self.model.solve_normal(inverse)
        coverages = 1 / inverse.real[inverse.real > 0]
        return float(np.sum(coverages**2, dtype=float) / np.sum(coverages, dtype=float))


class RealImaginary(Parametrization):
    """The object in the plane where a prior applies, preconditioned frequency by frequency."""

    def field(self, coordinates: Complex) -> Complex:
        return self.model.grid.from_picture(coordinates)

    def pull_back(self, gradient: Complex, coordinates: Complex) -> None:
        gradient[:] = self.model.grid.to_picture(gradient)

    def preconditioner(self, prior: Prior) -> Preconditioner:
        squared_frequencies, laplacian = self._frequencies()
        parts = zip(self._contrasts(squared_frequencies), prior.curvatures(laplacian), strict=True)
        filters = [(1 / (self.coverage * data + penalty)).astype(np.float32) for data, penalty in parts]

        lit = None if self.model.lit.all() else self.model.lit
        trip = Convolution(self.x.shape, np.dtype(np.complex64), lambda frame: np.ones(()))

        def precondition(gradient: Complex) -> None:
            if lit is not None:
                gradient *= lit
            trip.filter_parts(gradient, *filters)
            if lit is not None:
                gradient *= lit

        return precondition

    def _frequencies(self) -> tuple[Real, Real]:
        """Their squares, and the value of −∇² at each: of those that are not negative, transposed."""
        rows, columns = (np.fft.rfftfreq(side).astype(np.float32) for side in self.x.shape)
        columns = columns[:, None]
        return rows**2 + columns**2, vectors.laplacian(rows, columns)

    def _contrasts(self, squared_frequencies: Real) -> tuple[Real | float, Real | float]:
        """How much of a change of the real and of the imaginary coordinate shows in the magnitudes."""
        return SPECKLE_CONTRAST, SPECKLE_CONTRAST


class AmplitudePhase(RealImaginary):
    """Amplitude + i · unwrapped phase, for planes.

    Such frames hardly see slow phase, so it needs long steps, and on x's own pixels those are curves. Here
    they are straight, and no vortex can form on the way.
    """

    is_bold = False
    """Whether slow phase takes long steps even where absorption can mimic it."""
    ratio = 0.0
    """Of the absorption that goes with the phase."""

    def field(self, coordinates: Complex) -> Complex:
        def fill(q: Complex, turns: Complex, x: Complex) -> None:
            phase = q.imag.copy()  # NumPy vectorises only contiguous values
            turns[:] = phasor(phase, q.dtype)
            if self.ratio:
                turns *= np.exp(-self.ratio * phase)
            np.multiply(turns, q.real, out=x)

        self._turns, x = np.empty_like(coordinates), np.empty_like(coordinates)
        threads.in_bands(fill, coordinates, self._turns, x)
        return x

    def constrained(self, values: Complex) -> np.ndarray:
        return values.real

    def pull_back(self, gradient: Complex, coordinates: Complex) -> None:
        def turn(pull: Complex, turns: Complex, q: Complex) -> None:
            pull *= turns.conj()
            pull.imag = q.real * (pull.imag - self.ratio * pull.real if self.ratio else pull.imag)

        threads.in_bands(turn, gradient, self._turns, coordinates)

    def _contrasts(self, squared_frequencies: Real) -> tuple[Real | float, Real | float]:
        is_ambiguous = len(set(self.model.traits.originals)) < 3 and not self.is_bold
        least = _LEAST_CONTRAST_IF_AMBIGUOUS if is_ambiguous else LEAST_CONTRAST
        if not (
            is_ambiguous or self.model.grid.padding
        ):  # at open edges, slow phase is seen through the margins
            least /= 20
        return SPECKLE_CONTRAST, least + self._contrast_transfer(squared_frequencies)

    def _contrast_transfer(self, squared_frequencies: Real) -> Real:
        """The CTF, sin²(πλzf²), without the zeros that a thick object fills in."""
        assert self.model.setup is not None
        optics, distances = self.model.setup.free_space, self.model.setup.distances
        some = distances[vectors.sample_slice(len(distances))]
        rate = np.square(np.pi * optics.wavelength / optics.pixel**2 * squared_frequencies).astype(np.float32)
        total = sum(
            (1 / (1 / SPECKLE_CONTRAST + 1 / (rate * z**2 + 1e-30)) for z in some), np.zeros_like(rate)
        )
        return total / len(some)


class PhaseOnly(AmplitudePhase):
    """x = s · exp((i − ratio) φ), for the coordinates s + iφ, in which s is the same in every pixel."""

    def __init__(self, model: Model, coordinates: Complex, ratio: float) -> None:
        self.ratio = ratio
        coordinates.real = coordinates.real.mean()
        super().__init__(model, coordinates)

    def copy(self, model: Model) -> Self:
        return type(self)(model, self.coordinates.copy(), self.ratio)

    def constrained(self, values: Complex) -> np.ndarray:
        """Nothing: these coordinates obey the constraint already."""
        return values[:0]

    def pull_back(self, gradient: Complex, coordinates: Complex) -> None:
        super().pull_back(gradient, coordinates)
        gradient.real = gradient.real.mean()

    def _contrasts(self, squared_frequencies: Real) -> tuple[Real | float, Real | float]:
        return SPECKLE_CONTRAST, LEAST_CONTRAST + self.ratio**2 + self._contrast_transfer(squared_frequencies)
