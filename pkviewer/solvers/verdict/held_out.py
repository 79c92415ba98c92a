"""Cross-validation: does an estimate predict measurements that it was not fitted to?"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkviewer.engine import kernels, vectors
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations, Pixels
from pkviewer.solvers.policy import Policy
from pkviewer.solvers.verdict.margins import CERTAIN, SIGNIFICANT
from pkviewer.solvers.verdict.sampling import choose

_EXACT = 1e-4
_CLEAN = 0.95
_STANDARD_ERRORS = 2.0
_BEYOND_LUCK = 0.7
_AS_GOOD_AS_A_GUESS = -0.15


class Score(NamedTuple):
    amplitude_error: float
    """‖predicted − measured magnitudes‖ / ‖measured magnitudes‖"""
    squares: Real
    """The squared errors, summed over each tile or pixel that was held out as one."""
    baseline_squares: Real
    """Those of the best guess that can be made without reconstructing."""
    frame_errors: Real
    """Each frame's rms error, and 0 for one of which nothing was held out."""
    pixels: int = 0
    correlation: float | None = None
    """Of the predicted and the measured intensities."""
    may_look_empty: bool = False

    @property
    def skill(self) -> float:
        """1 for a perfect prediction, 0 for one as good as the guess, and about −1 for wrong speckle."""
        guessed = self.baseline_squares.sum()
        return float(1 - self.squares.sum() / guessed) if guessed else -math.inf

    @property
    def beats_baseline(self) -> bool:
        """Better than the guess by more than luck, which is larger the less was held out."""
        if self.may_look_empty and self.skill > _AS_GOOD_AS_A_GUESS:
            return True
        return self.skill > min(_CLEAN, 0.1 + CERTAIN / math.sqrt(self.pixels or 1)) or _is_surely_positive(
            self.baseline_squares - self.squares, SIGNIFICANT
        )

    @property
    def is_promising(self) -> bool:
        """Partly right, at least: wrong speckle does not correlate at all."""
        return (
            self.beats_baseline
            or self.skill > 0
            or (self.correlation or 0) > CERTAIN / math.sqrt(self.pixels or 1)
        )

    @property
    def is_clean(self) -> bool:
        """Noise and faults leave little of the frames unexplained."""
        return self.skill > _CLEAN

    @property
    def is_exact(self) -> bool:
        return self.amplitude_error < _EXACT and self.beats_baseline

    def beats(self, other: "Score", margin: float = 1.0, standard_errors: float = _STANDARD_ERRORS) -> bool:
        """The one rule for "predicts better": by the factor `margin`, and by more than luck.

        Both met the same noise, so they are compared place by place. A few bright tiles can hold most of the
        error, and then no gain is significant, so a large one needs no test.
        """
        if self.amplitude_error >= margin * other.amplitude_error:
            return False
        is_large = self.amplitude_error < _BEYOND_LUCK * other.amplitude_error
        return is_large or _is_surely_positive(other.squares - self.squares, standard_errors)


UNSCORED = Score(math.inf, np.zeros(0), np.zeros(0), np.zeros(0))


class HeldOut:
    """Some measurements set aside. They can judge an estimate under any model of the same frames."""

    def __init__(self, equations: Equations, policy: Policy, seed: int) -> None:
        self._equations, self._policy = equations, policy
        self._sample = choose(equations, policy, seed)
        self._measured = self._magnitudes(self._sample.pixels)
        self._usable = {equations.model.grid.padding: equations.without(self._sample.pixels).usable}

    def __len__(self) -> int:
        return len(self._measured)

    def fitted_part(self, equations: Equations) -> Equations:
        padding = equations.model.grid.padding
        if padding not in self._usable:
            self._usable[padding] = equations.without(self._sample.pixels).usable
        return Equations(equations.model, equations.intensities, self._usable[padding], equations.gain)

    def score(self, equations: Equations, x: Complex) -> Work[Score]:
        if not len(self):
            return Score(math.inf, np.zeros(0), np.zeros(0), np.zeros(len(equations.usable)))
        predicted = np.sqrt((yield from equations.predict(x, self._sample.pixels)))
        predicted[~np.isfinite(predicted)] = 0
        frames, of_frames = self._sample.pixels[0], equations.model.weights
        weights = 1.0 if of_frames is None else of_frames[frames]
        squares = self._squares(predicted, weights)
        sums, counts = (
            np.bincount(frames, each, len(equations.usable))
            for each in (weights * (predicted - self._measured) ** 2, None)
        )
        # The data's mean is 1, which stands in for their norm where the held out pixels are all dark.
        error = math.sqrt(squares.sum() / max(np.sum(weights * self._measured**2), 1e-3 * len(self)))
        return Score(
            error,
            squares,
            self._squares(self._guess, weights),
            np.sqrt(sums / np.maximum(counts, 1)),
            len(self),
            correlation(predicted**2, self._measured**2),
            self._policy.may_look_empty,
        )

    @property
    def guess_correlation(self) -> float | None:
        return (correlation(self._guess**2, self._measured**2) or 0.0) if len(self) else None

    def _magnitudes(self, pixels: Pixels) -> Real:
        return np.sqrt(np.maximum(np.nan_to_num(self._equations.measured(pixels)), 0))

    def _squares(self, magnitudes: Real, weights: Real | float = 1.0) -> Real:
        return np.bincount(self._sample.groups, weights * (magnitudes - self._measured) ** 2)

    @cached_property
    def _guess(self) -> Real:
        """A bright centre or a smooth picture makes a wrong estimate correlate too, so it must beat these."""
        (frame, line, place), reach = self._sample.pixels, self._sample.reach
        frames, lines, length = self._equations.model.grid.measured_part(self._equations.usable).shape
        others = range(frames)[vectors.sample_slice(frames)]
        across_frames = [(np.full_like(frame, other), line, place) for other in others]
        steps = ((reach, 0), (-reach, 0), (0, reach), (0, -reach))
        around = [(frame, (line + down) % lines, (place + across) % length) for down, across in steps]
        guesses = [np.full(len(self), self._measured.mean()), self._mean(across_frames), self._mean(around)]
        if self._policy.has_uneven_frames:  # each frame's brightness is easily told
            each = zip(self._equations.intensities, self._equations.usable, strict=True)
            levels = (
                np.sqrt(
                    [
                        kernels.positive_sum(y, usable, 1 / (np.count_nonzero(usable) or 1))
                        for y, usable in each
                    ]
                )
                + 1e-30
            )
            guesses.append(levels[frame] * self._mean(across_frames, levels))
        return min(guesses, key=lambda guess: self._squares(guess).sum())

    def _mean(self, neighbours: Sequence[Pixels], levels: Real | None = None) -> Real:
        usable = self._equations.model.grid.measured_part(self.fitted_part(self._equations).usable)
        total, count = np.zeros(len(self)), np.zeros(len(self))
        for pixels in neighbours:
            is_fitted = usable[pixels]
            total += is_fitted * self._magnitudes(pixels) / (1 if levels is None else levels[pixels[0]])
            count += is_fitted
        return np.divide(total, count, out=np.full(len(self), self._measured.mean()), where=count > 0)


def correlation(a: Real, b: Real) -> float | None:
    a, b = a - a.mean(), b - b.mean()
    size = math.sqrt(np.sum(a * a) * np.sum(b * b))
    return float(np.sum(a * b) / size) if 0 < size < math.inf else None


def _is_surely_positive(gains: Real, standard_errors: float) -> bool:
    return len(gains) > 2 and bool(gains.mean() > standard_errors * gains.std(ddof=1) / math.sqrt(len(gains)))
