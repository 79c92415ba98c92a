"""What the misfit that remains says about itself: the kind of noise, or that it is not noise."""

import math

import numpy as np

from pkviewer.optics import rules
from pkviewer.optics.equations import Equations
from pkviewer.optics.types import Complex, Real, Work

_SAMPLE = 40_000
_LEAST_OFFSET, _MOST_OFFSET = 1e-6, 30.0
_TILE = 8


def noise_offset(equations: Equations, x: Complex) -> Work[float]:
    """The c for which the variance of y − |Ax|² is most nearly proportional to |Ax|² + c."""
    usable = equations.usable
    spread = np.arange(0, usable.size, _odd_stride(usable.size / _SAMPLE))
    pixels = np.unravel_index(spread[usable.flat[spread] != 0], usable.shape)
    if not len(pixels[0]):
        return 0.0
    predicted = yield from equations.predict(x, pixels)
    squares = (equations.gain * equations.intensities[pixels] - predicted) ** 2 + 1e-300

    def unlikelihood(offset: float) -> float:
        variances = predicted + offset
        return math.log(np.mean(squares / variances)) + float(np.mean(np.log(variances)))

    offset = min(np.geomspace(_LEAST_OFFSET, _MOST_OFFSET, 24), key=unlikelihood)
    # The slope of the variance is one photon. Anscombe's 3/8 of it steadies the roots of small counts.
    return float(offset + 3 / 8 * np.mean(squares / (predicted + offset)))


def unevenness(equations: Equations, x: Complex) -> Work[float]:
    """How unevenly the misfit lies over the object, beyond chance: about 0 for noise.

    Carried back to the object, noise spreads evenly, whereas a wrong region keeps its misfit to itself.
    """
    operator = equations.operator
    energy, back = np.zeros(x.shape), np.empty_like(x)
    for frame in range(len(equations.usable)):
        equations.back_project_frame(frame, rules.magnitude_gap, x, back)
        energy += back.real**2 + back.imag**2
        yield
    evened = energy.astype(x.dtype)
    operator.solve_normal(evened)
    lit = _tile_sums(operator.lit.astype(float))
    whole = lit > 0.5 * lit.max()
    means = _tile_sums(evened.real)[whole] / lit[whole]
    if len(means) < 4 or not means.any():
        return 0.0
    by_chance = 4 / (lit.max() * len(equations.usable))
    return math.sqrt(max(0.0, means.var() / means.mean() ** 2 - by_chance))


def _tile_sums(image: Real) -> Real:
    for axis, side in enumerate(image.shape):
        image = np.add.reduceat(image, np.arange(0, side, _TILE), axis)
    return image


def _odd_stride(least: float) -> int:
    """A stride that does not keep to the same few columns of a frame whose sides are even."""
    return int(least) // 2 * 2 + 1
