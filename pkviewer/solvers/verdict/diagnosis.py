"""What the residual says about itself: the kind of noise, or that it is not noise."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations
from pkviewer.solvers.policy import Policy
from pkviewer.solvers.verdict.held_out import Score, correlation
from pkviewer.solvers.verdict.margins import SIGNIFICANT

SAMPLE, _PIXELS_TO_INSPECT = 12_000, 2**18
_LEAST_OFFSET, _MOST_OFFSET = 1e-6, 30.0
_TILE = 8
_MOST_UNEVENNESS, _MOST_AUTOCORRELATION = 0.15, 0.1
_FEWEST_FRAMES_TO_COMPARE = 4
_ODD = 1.8


class Diagnosis(NamedTuple):
    amplitude_error: float
    """‖ |Ax| − √y ‖ / ‖√y‖, as `Score.amplitude_error` but of the measurements that were fitted."""
    offset: float
    """The c for which the variance of y − |Ax|² is most nearly proportional to |Ax|² + c."""
    noise: float
    """The amplitude error that shot noise would leave, if it told as little of the object."""
    unevenness: float
    """Carried back to the object, noise spreads evenly, whereas a wrong region keeps its residual."""
    autocorrelation: float
    """The correlation of neighbouring pixels' residuals, of which noise has none."""

    @property
    def is_noise(self) -> bool:
        return self.structure < 1

    @property
    def structure(self) -> float:
        """From 0 for noise to 1 for what is surely not."""
        larger = max(self.unevenness / _MOST_UNEVENNESS, self.autocorrelation / _MOST_AUTOCORRELATION)
        return min(1.0, larger)

    @property
    def suspect(self) -> str:
        """Of a residual that is no noise."""
        return "smooth residual" if self.autocorrelation >= _MOST_AUTOCORRELATION else "uneven residual"


def frames_to_inspect(equations: Equations, score: Score) -> list[int]:
    """All of them, or of large ones those that are predicted worst: there a few are statistics enough."""
    worst_first = np.argsort(-score.frame_errors).tolist()
    frames = [frame for frame in worst_first if equations.usable[frame].any()]
    return frames[: max(1, _PIXELS_TO_INSPECT // equations.usable[0].size)]


def diagnose(equations: Equations, x: Complex, score: Score, policy: Policy) -> Work[Diagnosis]:
    model, frames = equations.model, frames_to_inspect(equations, score)
    # Some whole lines of each frame, for neighbours to be compared.
    usable = model.grid.measured_part(equations.usable)
    step = max(1, len(frames) * usable[0].size // SAMPLE) | 1
    lines, places = (
        each.ravel()
        for each in np.mgrid[min(step // 2, usable.shape[1] - 1) : usable.shape[1] : step, : usable.shape[2]]
    )
    pixels = np.repeat(frames, len(lines)), np.tile(lines, len(frames)), np.tile(places, len(frames))
    pixels = tuple(index[usable[pixels] != 0] for index in pixels)
    if len(pixels[0]) < 2:
        return Diagnosis(0.0, 0.0, math.inf, math.inf, 0.0)
    predicted, measured = (yield from equations.predict(x, pixels)), equations.measured(pixels)
    # Frames that have weights differ too much in brightness for one offset to suit them all.
    offset = _noise_offset(predicted, measured) if model.weights is None else _LEAST_OFFSET**2
    # A fit in dim light comes out too small, which would pass for a residual in the shape of the object.
    roots, size = np.sqrt(np.maximum(measured + offset, 0)), 1.0
    for _ in range(4):
        residuals = roots - np.sqrt(size**2 * predicted + offset)
        size += float(np.sum(residuals * np.sqrt(predicted)) / (np.sum(predicted) or 1))
    noise = math.sqrt(np.sum(residuals**2) / (np.sum(predicted / (predicted + offset)) or 1e-300))
    noise /= _sensitivity(equations)
    weights, light = 1.0 if model.weights is None else model.weights[pixels[0]], np.maximum(measured, 0)
    squares = weights * (np.sqrt(light) - np.sqrt(predicted)) ** 2
    error = math.sqrt(np.mean(squares) / ((np.mean(weights * light) or 1) if policy.has_uneven_frames else 1))
    autocorrelation = (correlation(residuals[1:], residuals[:-1]) or 0.0) - SIGNIFICANT / math.sqrt(
        len(residuals)
    )
    unevenness = 0.0
    if policy.recipe == "camera":
        # Speckle spans several pixels, so noise is not carried back evenly, but errors make neighbours alike.
        unevenness = max(autocorrelation, 0.0)
    elif policy.has_even_coverage:
        energy = (yield from _carried_back(equations, size * x, offset, frames)) / _coverage(
            equations, frames
        )
        unevenness = _unevenness(energy, equations, len(frames))
    return Diagnosis(error, offset, noise, unevenness, autocorrelation)


def _sensitivity(equations: Equations) -> float:
    """A dark level is part of the frames' mean and tells nothing, and a gamma compresses every change."""
    parameters = equations.model.parameters
    dark = float(np.clip(equations.gain * parameters.get("background", 0.0), 0, 0.9))
    return (1 - dark) * (float(parameters.get("gamma.exponent", 1.0)) or 1.0)


def _noise_offset(predicted: Real, measured: Real) -> float:
    squares = (measured - predicted) ** 2 + 1e-300

    def unlikelihood(offset: float) -> float:
        variances = predicted + offset
        return math.log(np.mean(squares / variances)) + float(np.mean(np.log(variances)))

    offset = min(np.geomspace(_LEAST_OFFSET, _MOST_OFFSET, 24), key=unlikelihood)
    # The slope of the variance is one photon. Anscombe's 3/8 of it steadies the roots of small counts.
    return float(offset + 3 / 8 * np.mean(squares / (predicted + offset)))


def _coverage(equations: Equations, frames: list[int]) -> Real | float:
    """Σ|d|² over some frames, to which the noise that they carry back is proportional."""
    setup = equations.model.setup
    if setup is None or setup.masks is None:
        return 1.0
    coverage = setup.masks_on_grid.select(frames).coverage
    return np.where(coverage > 0, coverage, np.inf)


def odd_frame(equations: Equations, x: Complex, score: Score) -> Work[int | None]:
    """The one frame that fits far worse than all the others, if there is one."""
    suspects = frames_to_inspect(equations, score)
    held_out = np.sort(score.frame_errors)
    if len(suspects) < len(held_out) and not held_out[-1] > 0.75 * _ODD * held_out[-2]:
        return None
    errors = {}
    for frame in equations.model.measured_frames():
        if (error := equations.amplitude_error(frame, x)) > 0:
            errors[frame] = error
        yield
    if len(errors) < _FEWEST_FRAMES_TO_COMPARE:
        return None
    *_, second, worst = sorted(errors, key=errors.__getitem__)
    return worst if errors[worst] > _ODD * errors[second] else None


def _carried_back(equations: Equations, x: Complex, offset: float, frames: Iterable[int]) -> Work[Real]:
    """The sum of the squares of the frames' whitened residuals, at the object."""
    back, energy = np.empty_like(x), np.zeros(x.shape, x.real.dtype)
    for frame in frames:
        yield from equations.back_project(detector_kernels.whitened_residual, x, back, offset, frames=[frame])
        energy += back.real**2 + back.imag**2
    return energy


def _unevenness(energy: Real, equations: Equations, frames: int) -> float:
    """The spread of the tiles' means, relative to their mean, beyond what chance gives."""
    is_seen = energy > 0
    if equations.model.traits.is_near_field:  # little noise is carried back to where nothing was measured
        is_seen = is_seen & equations.usable.any(axis=0)
    lit = _tile_sums(is_seen.astype(float))
    whole = lit > 0.5 * lit.max()
    means = _tile_sums(energy * is_seen)[whole] / lit[whole]
    if len(means) < 2 or not means.any():
        return 0.0
    by_chance = 4 / (lit.max() * frames)
    return math.sqrt(max(0.0, means.var() / means.mean() ** 2 - by_chance))


def _tile_sums(image: Real) -> Real:
    for axis, side in enumerate(image.shape):
        image = np.add.reduceat(image, np.arange(0, side, _TILE), axis)
    return image
