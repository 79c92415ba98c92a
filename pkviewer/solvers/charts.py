"""The coordinates in which a descent moves the object, with their prior and the steps that suit them."""

from functools import cached_property
from typing import Self

import numpy as np
import scipy

from pkviewer.engine.threads import thread_count
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model.part import phasor
from pkviewer.optics.operators import Operator
from pkviewer.solvers.priors.total_variation import TotalVariation

# Of a frame's curvature: no wave is taken to be seen less than this.
_LEAST_CONTRAST = 5e-4
_LEAST_KEPT = 0.15


class Chart:
    """The object's own pixels, with no prior. A descent changes `coordinates`, and keeps `x` in step."""

    prior_weight = 0.0

    def __init__(self, operator: Operator, x: Complex) -> None:
        self.operator, self.x, self.coordinates = operator, x, x

    def copy(self, operator: Operator) -> "Chart":
        return Chart(operator, self.x.copy())

    def field(self, coordinates: Complex) -> Complex:
        return coordinates

    def pull_back(self, gradient: Complex, coordinates: Complex) -> float:
        """Turn x's gradient into the coordinates', prior included. Returns the prior's penalty."""
        return 0.0

    def constrained(self, values: Complex) -> np.ndarray:
        """The view of coordinates, or of their gradient, that a constraint acts on."""
        return values

    def precondition(self, gradient: Complex) -> None:
        self.operator.solve_normal(gradient)


class SmoothChart(Chart):
    """The object as a picture, under total variation."""

    def __init__(self, operator: Operator, coordinates: Complex, prior_weight: float) -> None:
        self.operator, self.coordinates, self.prior_weight = operator, coordinates, prior_weight
        self.x = self.field(coordinates)
        compliance = np.ones(operator.shape, np.complex64)
        operator.solve_normal(compliance)
        self._is_lit = compliance.real > 0
        coverages = 1 / compliance.real[self._is_lit][:: max(1, compliance.size // 4099)]
        # Weighted by itself, so that a scan's dim rim does not count.
        self._coverage = float(np.sum(coverages**2) / np.sum(coverages))
        self._prior = TotalVariation(prior_weight, self._coverage, coordinates) if prior_weight else None

    def copy(self, operator: Operator, prior_weight: float | None = None) -> Self:
        return type(self)(
            operator, self.coordinates.copy(), self.prior_weight if prior_weight is None else prior_weight
        )

    def field(self, coordinates: Complex) -> Complex:
        return self.operator.from_picture(coordinates)

    def pull_back(self, gradient: Complex, coordinates: Complex) -> float:
        self._to_coordinates(gradient, coordinates)
        return self._prior.add_gradient(coordinates, gradient) if self._prior else 0.0

    def shake_prior(self, rng: np.random.Generator) -> None:
        if self._prior:
            self._prior.shake(self.coordinates, rng)

    def _to_coordinates(self, gradient: Complex, coordinates: Complex) -> None:
        gradient[:] = self.operator.to_picture(gradient)

    def precondition(self, gradient: Complex) -> None:
        """Divide each wave of each part by the curvature that the data and the prior give it."""
        gradient *= self._is_lit
        for part, compliance in zip((gradient.real, gradient.imag), self._compliances, strict=True):
            spectrum = scipy.fft.rfft2(part, workers=thread_count())
            spectrum *= compliance
            part[:] = scipy.fft.irfft2(spectrum, part.shape, workers=thread_count(), overwrite_x=True)
        gradient *= self._is_lit

    @cached_property
    def _compliances(self) -> list[Real]:
        squared_frequencies, from_prior = self._waves()
        parts = zip(self._contrasts(squared_frequencies), from_prior, strict=True)
        return [(1 / (self._coverage * contrast + prior)).astype(np.float32) for contrast, prior in parts]

    def _waves(self) -> tuple[Real, tuple[Real, Real]]:
        """Each one's squared frequency, and the prior's curvature for its two parts."""
        rows, columns = np.fft.fftfreq(self.x.shape[0])[:, None], np.fft.rfftfreq(self.x.shape[1])
        laplacian = 4 - 2 * np.cos(2 * np.pi * rows) - 2 * np.cos(2 * np.pi * columns)
        none = 0 * laplacian
        return rows**2 + columns**2, self._prior.curvatures(laplacian) if self._prior else (none, none)

    def _contrasts(self, squared_frequencies: Real) -> tuple[Real | float, Real | float]:
        """How much of a change of each part shows in the magnitudes: in speckle, half."""
        return 0.6, 0.6


class PolarChart(SmoothChart):
    """Amplitude + i · unwrapped phase, for free space without masks.

    Such frames hardly see slow phase, so it needs long steps, and on x's own pixels those are curves. Here
    they are straight, and no vortex can form on the way.
    """

    def field(self, coordinates: Complex) -> Complex:
        self._turns = phasor(coordinates.imag, coordinates.dtype)
        return self._turns * coordinates.real

    def constrained(self, values: Complex) -> np.ndarray:
        return values.real

    def _to_coordinates(self, gradient: Complex, coordinates: Complex) -> None:
        gradient *= self._turns.conj()
        gradient.imag *= coordinates.real

    def _contrasts(self, squared_frequencies: Real) -> tuple[Real | float, Real | float]:
        return 0.6, self._contrast_transfer(squared_frequencies, self._distances)

    @property
    def _distances(self) -> Real:
        assert self.operator.bench is not None
        return np.array(self.operator.bench.distances)

    def _contrast_transfer(self, squared_frequencies: Real, distances: Real) -> Real:
        """sin²(πλzf²), without the zeros that a thick object fills in."""
        assert self.operator.bench is not None
        optics, some = self.operator.bench.free_space, distances[:: max(1, len(distances) // 16)]
        rate = (np.pi * optics.wavelength / optics.pixel**2 * squared_frequencies) ** 2
        total = sum((0.6 * rate * z**2 / (rate * z**2 + 0.6) for z in some), np.zeros_like(rate))
        return _LEAST_CONTRAST + total / len(some)

    def phase_lost_to_prior(self) -> float:
        """In radians rms. A slow wave keeps the data's share of its curvature, so the rest can be told.

        Absorption can mimic what the planes have in common, so only their spread counts. Of a wave that the
        prior wipes out nothing can be told, so the phase is taken to vary at least as the amplitude does.
        """
        squared_frequencies, (_, from_prior) = self._waves()
        contrast = self._contrast_transfer(squared_frequencies, self._distances - self._distances.mean())
        kept = np.where(contrast < 0.3, contrast / (contrast + from_prior / self._coverage), 1)

        def filtered(picture: Real, factors: Real) -> float:
            spectrum = scipy.fft.rfft2(picture) * factors
            return float(self.operator.from_grid(scipy.fft.irfft2(spectrum, self.x.shape)).std())

        amplitude, phase = self.coordinates.real, self.coordinates.imag
        return max(
            filtered(phase, 1 / np.maximum(kept, _LEAST_KEPT) - 1),
            filtered(amplitude, 1 - kept) / (float(abs(self.operator.from_grid(amplitude)).mean()) or 1),
        )
