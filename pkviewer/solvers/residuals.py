"""What the misfit that remains says about itself: the kind of noise, or that it is not noise."""

import math

import numpy as np

from pkviewer.optics import rules
from pkviewer.optics.equations import Equations
from pkviewer.optics.types import Complex, Real, Work

_SAMPLE = 40_000
_LEAST_OFFSET, _MOST_OFFSET = 1e-6, 30.0
_TILE = 8
_MOST_UNEVENNESS = 0.15
_MOST_AGREEMENT = 1.05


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


def looks_like_noise(equations: Equations, x: Complex, is_constrained: bool) -> Work[bool]:
    """Carried back to the object, noise spreads evenly, and differs from frame to frame.

    A wrong region keeps its misfit to itself, and every frame pulls the same way against a false constraint.
    x must be a fit to the magnitudes.
    """
    if is_constrained:
        total, energy = yield from _carried_back(equations, x, offset=0.0)
        most = _MOST_AGREEMENT + 4 / math.sqrt(x.size)
        if any(np.sum(part(total) ** 2) > most * np.sum(part(energy)) for part in (np.real, np.imag)):
            return False
    _, energy = yield from _carried_back(equations, x, (yield from noise_offset(equations, x)))
    equations.operator.solve_normal(energy)
    return _unevenness(energy.real + energy.imag, equations) < _MOST_UNEVENNESS


def _carried_back(equations: Equations, x: Complex, offset: float) -> Work[tuple[Complex, Complex]]:
    """Over the frames' misfits at the object: their sum, and the sums of their two parts' squares."""
    back, total, energy = np.empty_like(x), np.zeros_like(x), np.zeros_like(x)
    for frame in range(len(equations.usable)):
        equations.back_project_frame(frame, rules.whitened_gap, x, back, offset)
        total += back
        energy += back.real**2 + 1j * back.imag**2
        yield
    return total, energy


def _unevenness(energy: Real, equations: Equations) -> float:
    """The spread of the tiles' means, relative to their mean, beyond what chance gives."""
    lit = _tile_sums(equations.operator.lit.astype(float))
    whole = lit > 0.5 * lit.max()
    means = _tile_sums(energy)[whole] / lit[whole]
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
