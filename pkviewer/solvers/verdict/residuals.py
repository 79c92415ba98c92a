"""What the misfit that remains says about itself: the kind of noise, or that it is not noise."""

import math

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations

_SAMPLE = 40_000
_LEAST_OFFSET, _MOST_OFFSET = 1e-6, 30.0
_TILE = 8
_MOST_UNEVENNESS = 0.15
_MOST_AGREEMENT = 1.05
_FEWEST_FRAMES_TO_COMPARE = 4
_ODD = 1.8


def noise_offset(equations: Equations, x: Complex) -> Work[float]:
    """The c for which the variance of y − |Ax|² is most nearly proportional to |Ax|² + c."""
    usable = equations.operator.measured_part(equations.usable)
    spread = np.arange(0, usable.size, _odd_stride(usable.size / _SAMPLE))
    pixels = np.unravel_index(spread[usable.flat[spread] != 0], usable.shape)
    if not len(pixels[0]):
        return 0.0
    predicted = yield from equations.predict(x, pixels)
    squares = (equations.measured(pixels) - predicted) ** 2 + 1e-300

    def unlikelihood(offset: float) -> float:
        variances = predicted + offset
        return math.log(np.mean(squares / variances)) + float(np.mean(np.log(variances)))

    offset = min(np.geomspace(_LEAST_OFFSET, _MOST_OFFSET, 24), key=unlikelihood)
    # The slope of the variance is one photon. Anscombe's 3/8 of it steadies the roots of small counts.
    return float(offset + 3 / 8 * np.mean(squares / (predicted + offset)))


def is_spread_evenly(equations: Equations, x: Complex) -> Work[bool]:
    """Carried back to the object, noise spreads evenly, whereas a wrong region keeps its misfit to itself."""
    offset = yield from noise_offset(equations, x)
    _, energy = yield from _carried_back(equations, detector_kernels.whitened_gap, x, offset)
    equations.operator.solve_normal(energy)
    return _unevenness(energy.real + energy.imag, equations) < _MOST_UNEVENNESS


def frames_pull_together(equations: Equations, x: Complex, offset: float) -> Work[bool]:
    """At a fit with this offset, noise pulls each frame its own way; a false constraint, all one way."""
    total, energy = yield from _carried_back(equations, detector_kernels.offset_gradient, x, offset)
    most = _MOST_AGREEMENT + 4 / math.sqrt(x.size)
    return any(np.sum(part(total) ** 2) > most * np.sum(part(energy)) for part in (np.real, np.imag))


def odd_frame(equations: Equations, x: Complex) -> Work[int | None]:
    """The one frame that fits far worse than all the others, if there is one."""
    misfits = {}
    for frame in range(len(equations.usable)):
        if (misfit := equations.magnitude_misfit(frame, x)) > 0:
            misfits[frame] = misfit
        yield
    if len(misfits) < _FEWEST_FRAMES_TO_COMPARE:
        return None
    *_, second, worst = sorted(misfits, key=misfits.__getitem__)
    return worst if misfits[worst] > _ODD * misfits[second] else None


def _carried_back(
    equations: Equations, rule: detector_kernels.Rule, x: Complex, offset: float
) -> Work[tuple[Complex, Complex]]:
    """Over the frames' misfits at the object: their sum, and the sums of their two parts' squares."""
    back, total, energy = np.empty_like(x), np.zeros_like(x), np.zeros_like(x)
    for frame in range(len(equations.usable)):
        equations.back_project_frame(frame, rule, x, back, offset)
        total += back
        energy.real += back.real**2
        energy.imag += back.imag**2
        yield
    return total, energy


def _unevenness(energy: Real, equations: Equations) -> float:
    """The spread of the tiles' means, relative to their mean, beyond what chance gives."""
    is_seen = equations.operator.lit
    if equations.operator.traits.is_near_field:  # little noise is carried back to where nothing was measured
        is_seen = is_seen & equations.usable.any(axis=0)
    lit = _tile_sums(is_seen.astype(float))
    whole = lit > 0.5 * lit.max()
    means = _tile_sums(energy * is_seen)[whole] / lit[whole]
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
