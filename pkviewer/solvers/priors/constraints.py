"""What the user knows of the object, as a projection."""

import cmath
import math

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex
from pkviewer.solvers.settings import SolverSettings


class Constraint:
    """The base allows everything, and is false."""

    is_real = False
    """It halves the unknowns, and leaves the global phase only a sign."""
    fixes_phase = False
    """It leaves no global phase at all."""
    least: float | None = None
    """The least value of a real object."""

    def __bool__(self) -> bool:
        return type(self) is not Constraint

    def project(self, x: Complex) -> None:
        """x ← the nearest object that is allowed."""

    def admit(self, x: Complex) -> None:
        """For a start, whose global phase is arbitrary: first turn it to where the projection loses least."""
        self.project(x)

    def hold(self, gradient: Complex, x: Complex) -> None:
        """Zero the parts of a gradient that would lead out of the allowed set."""


class RealValued(Constraint):
    is_real = True
    least: float = -math.inf

    def project(self, x: Complex) -> None:
        kernels.keep_real_above(self.least, x)

    def admit(self, x: Complex) -> None:
        x *= cmath.exp(-0.5j * cmath.phase((x * x).sum()))
        if self.fixes_phase and (x.real * abs(x.real)).sum() < 0:
            x *= -1
        self.project(x)

    def hold(self, gradient: Complex, x: Complex) -> None:
        gradient.imag = 0
        if self.fixes_phase:
            gradient[(x.real <= 0) & (gradient.real > 0)] = 0


class NonNegative(RealValued):
    fixes_phase = True
    least = 0.0


class Absorbing(Constraint):
    """No brighter than the empty background, which is taken to be the brightest tile."""

    _TILES_ACROSS, _LARGEST_TILE = 8, 32
    # A real background is not quite even, and cutting its ripples off would lower it at every projection.
    _RIPPLE = 1.04

    def project(self, x: Complex) -> None:
        size = np.abs(x)
        if level := self._background(size):
            x *= level / np.maximum(size, level)

    def hold(self, gradient: Complex, x: Complex) -> None:
        size = np.abs(x)
        if level := self._background(size):
            outward = np.minimum((gradient * x.conj()).real, 0) * (size > 0.999 * level)
            gradient -= outward * x / level**2

    def _background(self, size: np.ndarray) -> float:
        if not size.any():
            return 0.0
        size = np.atleast_2d(size)  # a matrix's object is a vector
        # The dark margins of an oversampled or padded grid would widen the tiles.
        rows, columns = (np.flatnonzero(size.any(axis=axis)) for axis in (1, 0))
        size = size[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        for axis, side in enumerate(size.shape):
            edges = np.linspace(0, side, min(side, max(self._TILES_ACROSS, side // self._LARGEST_TILE)) + 1)
            starts = edges.astype(int)
            sums = np.add.reduceat(size, starts[:-1], axis, dtype=float)
            size = np.moveaxis(np.moveaxis(sums, axis, -1) / np.diff(starts), -1, axis)
        return self._RIPPLE * float(size.max())


class Transparent(Constraint):
    """x = s · exp((i − ratio) φ), with φ ≥ 0 above an empty background of one brightness s."""

    _LEAST_BACKGROUND = 5
    """In percent of the pixels."""

    def __init__(self, ratio: float = 0.0) -> None:
        self.ratio = ratio

    def project(self, x: Complex) -> None:
        """Pixel by pixel, so φ must stay below about π. Auto's fit of planes has no such limit."""
        if not (values := x[is_lit := x != 0]).size:
            return
        mean = np.angle(values.sum())
        phase = np.angle(values * cmath.exp(-1j * (mean + 1))) + mean + 1
        background = np.percentile(phase, self._LEAST_BACKGROUND)
        shape = np.exp(1j * background + (1j - self.ratio) * np.maximum(phase - background, 0))
        x[is_lit] = shape * (np.sum((shape.conj() * values).real) / np.sum(abs(shape) ** 2))

    def hold(self, gradient: Complex, x: Complex) -> None:
        tangent = (1j - self.ratio) * x
        gradient[:] = tangent * (tangent.conj() * gradient).real / (abs(tangent) ** 2 + 1e-30)


CONSTRAINTS = {
    "none": Constraint(),
    "real": RealValued(),
    "nonnegative": NonNegative(),
    "absorbing": Absorbing(),
}


def constraint_of(settings: SolverSettings) -> Constraint:
    if settings.constraint == "transparent":
        return Transparent(settings.absorption_ratio)
    return CONSTRAINTS[settings.constraint]
