"""Norms, samples and distances of fields, which are known only up to a global phase."""

import math

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Real


def norm(x: Complex) -> float:
    return math.sqrt(kernels.inner(x, x).real)


def phase_towards(x: Complex, reference: Complex) -> complex:
    """The unit factor that brings x closest to the reference."""
    overlap = kernels.inner(x, reference)
    return overlap / abs(overlap) if 0 < abs(overlap) < math.inf else 1 + 0j


def distance(x: Complex, reference: Complex, scale: float = 1.0) -> float:
    """The least ‖scale · x · e^{iθ} − reference‖ over θ.

    The arrays are subtracted: the shortcut through the inner product loses everything below 1e-8.
    """
    return math.sqrt(kernels.squared_distance(scale * phase_towards(x, reference), x, reference))


def phase_towards_positive(x: Complex) -> complex:
    """The unit factor that makes the bright parts of x most nearly real and positive."""
    return phase_towards(x, np.abs(x))


def sample_slice(count: int) -> slice:
    """Evenly spaced frames or lines, enough of them for a mean."""
    return slice(None, None, max(1, count // 32))


def laplacian(rows: Real, columns: Real) -> Real:
    """The value of −∇², by differences, at these frequencies."""
    return (2 * np.sin(np.pi * rows)) ** 2 + (2 * np.sin(np.pi * columns)) ** 2
