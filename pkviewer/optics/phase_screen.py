"""Terms that only turn the phase before the last transform: a defocus, or a ramp that shifts the frame."""

import functools
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine.phase_kernels import phase_moments, turned
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.geometry import NearField
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part, power
from pkviewer.optics.setup import Setup


class PhaseRates(NamedTuple):
    """Radians per metre of defocus, and per pixel that the frame moves down and across.

    The three, in that order, are a screen's *coefficients*. In the near field, the screen lies on the
    transposed spectrum. In the far field, defocus is in radians at one object's width from the centre.
    """

    defocus: Real
    lines: Real
    length: Real
    order: list[int]
    """Of the coefficients that these three arrays stand for."""

    @classmethod
    def of(cls, setup: Setup, dtype: np.dtype[Any]) -> "PhaseRates":
        real, shape = np.dtype(dtype.char.lower()), setup.grid.shape
        if setup.optics.is_near_field:
            return _of_spectrum(setup.free_space.wavelength, setup.free_space.pixel, shape[::-1], real)
        return _of_object(shape, setup.object_shape, real)

    def turned(self, values: Complex, coefficients: Real) -> Complex:
        a, b, c = coefficients[self.order].tolist()
        if not (a or b or c):
            return values
        return turned(values, a, self.defocus, b * self.lines, c * self.length)

    def gradient(self, field: Complex, returned: Complex, span: slice = slice(None)) -> Real:
        """For the coefficients, from some lines of a field and of what came back to the same plane."""
        return phase_moments(field, returned, self.defocus[span], self.lines[span], self.length)[self.order]

    def curvatures(self, light: Real) -> Real:
        """Without the change of the whole frame's phase that a defocus brings, which no camera sees."""
        by_line, by_place = light.sum(axis=1, dtype=float), light.sum(axis=0, dtype=float)
        mean = float(np.sum(light * self.defocus, dtype=float) / (by_line.sum() or 1))
        of_defocus = np.sum(light * np.square(self.defocus - mean, dtype=float))
        return np.array([of_defocus, by_line @ self.lines**2, by_place @ self.length**2])[self.order]


@functools.lru_cache(4)
def _of_spectrum(wavelength: float, pixel: float, shape: tuple[int, ...], real: np.dtype[Any]) -> PhaseRates:
    defocus = NearField(wavelength, pixel, [0]).defocus_rates(shape)
    lines, length = ((-2 * np.pi * np.fft.fftfreq(side)).astype(real) for side in shape)
    return PhaseRates(defocus.astype(real), lines, length, [0, 2, 1])


@functools.lru_cache(2)
def _of_object(shape: tuple[int, ...], object_shape: tuple[int, ...], real: np.dtype[Any]) -> PhaseRates:
    sides = zip(shape, object_shape, strict=True)
    lines, length = (2 * np.pi * (np.arange(grid) - (side - 1) / 2) / grid for grid, side in sides)
    rows, columns = (np.arange(grid) - side // 2 for grid, side in zip(shape, object_shape, strict=True))
    defocus = (rows[:, None] / object_shape[0]) ** 2 + (columns / object_shape[1]) ** 2
    return PhaseRates(defocus.astype(real), lines.astype(real), length.astype(real), [0, 1, 2])


class PhaseScreen(Part):
    """Several in one plane add their coefficients, and share the gradient for them."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @abstractmethod
    def coefficients(self, frame: int) -> Real: ...

    @abstractmethod
    def add_gradients_from(
        self, frame: int, gradient: Real, curvatures: Real | None, gradients: ParameterGradients
    ) -> None:
        """From those for the coefficients."""

    def forward(self, frame: int, field: Complex) -> Complex:
        self._frame = frame
        self._left = PhaseRates.of(self._setup, field.dtype).turned(field, self.coefficients(frame))
        return self._left

    def adjoint(self, returned: Complex) -> Complex:
        return PhaseRates.of(self._setup, returned.dtype).turned(returned, -self.coefficients(self._frame))

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        rates = PhaseRates.of(self._setup, returned.dtype)
        curvatures = None if gradients.curvature is None else rates.curvatures(power(self._left))
        self.add_gradients_from(self._frame, rates.gradient(self._left, returned), curvatures, gradients)
