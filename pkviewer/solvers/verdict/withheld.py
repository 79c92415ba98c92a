"""The test of an answer: does it predict measurements that it was not fitted to?"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.randomness import Stream, generator

Pixels = tuple[np.ndarray, ...]

_FRACTION = 0.02
_MOST_PIXELS = 2000
_FEWEST_PIXELS = 8
_FEWEST_FRAMES_TO_SPARE_ONE = 5
_PATCH = 5
_EXACT = 1e-4


class Score(NamedTuple):
    gap: float
    """‖predicted − measured magnitudes‖ / ‖measured magnitudes‖"""
    skill: float
    """1 for a perfect prediction; 0 or less for one no better than a guess made without reconstructing."""
    correlation: float | None
    """Of the predicted and the measured intensities."""
    pixels: int

    @property
    def is_exact(self) -> bool:
        return self.gap < _EXACT and self.is_skilful

    @property
    def is_skilful(self) -> bool:
        """A wrong estimate scores about −1. The fewer the pixels, the more of a score may be luck."""
        return self.pixels > 0 and self.skill > min(0.95, 0.25 + 5 / math.sqrt(self.pixels))


class Withheld:
    """Some measurements set aside, and the equations that remain.

    Speckle gives up single pixels. Where a pixel could be guessed from its neighbours, whole frames are set
    aside, or else patches.
    """

    def __init__(self, equations: Equations, seed: int) -> None:
        self._equations = equations
        self._pixels, reach = _choose(equations, generator(seed, Stream.WITHHELD))
        self.rest = equations.without(self._pixels)
        self._fitted = equations.operator.measured_part(self.rest.usable)
        self._measured = self._magnitudes(self._pixels)
        self._best_guess_misfit = min(map(self._misfit, self._guesses(reach)), default=0.0)

    def __len__(self) -> int:
        return len(self._measured)

    def score(self, x: Complex) -> Work[Score]:
        if not len(self):
            return Score(math.inf, -math.inf, None, 0)
        predicted = np.sqrt((yield from self._equations.predict(x, self._pixels)))
        misfit = self._misfit(predicted)
        # The data's mean is 1, which stands in for their norm where the withheld pixels are all dark.
        gap = math.sqrt(misfit / max(np.sum(self._measured**2), 1e-3 * len(self)))
        skill = 1 - misfit / self._best_guess_misfit if self._best_guess_misfit else -math.inf
        return Score(gap, skill, correlation(predicted**2, self._measured**2), len(self))

    def _magnitudes(self, pixels: Pixels) -> Real:
        return np.sqrt(np.maximum(self._equations.measured(pixels), 0))

    def _misfit(self, magnitudes: Real) -> float:
        return float(np.sum((magnitudes - self._measured) ** 2))

    def _guesses(self, reach: int) -> list[Real]:
        """A bright centre or a smooth picture makes a wrong estimate correlate too, so it must beat these."""
        if not len(self):
            return []
        frame, line, place = self._pixels
        frames, lines, length = self._fitted.shape
        others = range(0, frames, max(1, frames // 32))
        across_frames = [(np.full_like(frame, other), line, place) for other in others]
        steps = ((reach, 0), (-reach, 0), (0, reach), (0, -reach))
        around = [(frame, (line + down) % lines, (place + across) % length) for down, across in steps]
        return [np.full(len(self), self._measured.mean()), self._mean(across_frames), self._mean(around)]

    def _mean(self, neighbours: Sequence[Pixels]) -> Real:
        total, count = np.zeros(len(self)), np.zeros(len(self))
        for pixels in neighbours:
            is_fitted = self._fitted[pixels]
            total += is_fitted * self._magnitudes(pixels)
            count += is_fitted
        return np.divide(total, count, out=np.full(len(self), self._measured.mean()), where=count > 0)


def correlation(a: Real, b: Real) -> float | None:
    a, b = a - a.mean(), b - b.mean()
    size = math.sqrt(np.sum(a * a) * np.sum(b * b))
    return float(np.sum(a * b) / size) if size else None


def _choose(equations: Equations, rng: np.random.Generator) -> tuple[Pixels, int]:
    """Usable pixels of the detector layout, and how far from one the nearest fitted pixel may be."""
    usable, traits, frames = (
        equations.operator.measured_part(equations.usable),
        equations.operator.traits,
        equations.distinct_frames,
    )
    originals = np.array(traits.originals)
    is_oversampled = traits.is_smooth or np.mean(equations.operator.lit) < 0.6
    if is_oversampled and len(frames) >= _FEWEST_FRAMES_TO_SPARE_ONE:
        spared = np.isin(originals, frames[len(frames) // 8 + 2 : -1 : 6])
        return np.nonzero(usable & spared[:, None, None]), 1
    side = _PATCH if is_oversampled and min(usable.shape[1:]) > 4 * _PATCH else 1
    frame, line, place = _patches(equations, side, rng)
    chosen = []
    for index, original in enumerate(originals):  # a repeat of a frame would give its pixels away
        here = frame == original
        chosen.append(np.ravel_multi_index((index, line[here], place[here]), usable.shape, mode="wrap"))
    flat = np.unique(np.concatenate(chosen))
    return np.unravel_index(flat[usable.flat[flat] != 0], usable.shape), side


def _patches(equations: Equations, side: int, rng: np.random.Generator) -> Pixels:
    shape, traits, count = (
        equations.operator.measured_part(equations.usable).shape,
        equations.operator.traits,
        equations.count,
    )
    wanted = min(max(_FRACTION * count, _FEWEST_PIXELS), _MOST_PIXELS * side, count // 10)
    # A real object behind a real mask has a symmetric far field, in which a pixel's twin would give it away.
    mirrors = [1] if traits.is_matrix or traits.is_near_field else [1, -1]
    draws = round(wanted * math.prod(shape) / count / side**2 / len(mirrors))
    frame, line, place = np.unravel_index(rng.integers(math.prod(shape), size=draws), shape)
    down, across = np.indices((side, side)).reshape(2, -1, 1)
    signs = np.reshape(mirrors, (-1, 1, 1))
    return tuple(np.broadcast_arrays(frame, signs * (line + down), signs * (place + across)))
