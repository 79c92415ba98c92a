"""The rules that end a stage."""

import itertools
import math
from collections import deque

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import distance, norm
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.stages import StoppingRule

SINGLE_PRECISION_REACH = 3e-6
_LEVEL = 0.01
"""A change by less than this fraction of the residual is none."""


def reach(x: Complex) -> float:
    """The least residual that x's precision is sure to reach."""
    return SINGLE_PRECISION_REACH if x.dtype == np.complex64 else 0.0


def below(tolerance: float) -> StoppingRule:
    return lambda residual: Outcome.CONVERGED if residual < tolerance else None


def after(passes: int) -> StoppingRule:
    counter = iter(range(1, passes))
    return lambda residual: None if next(counter, None) else Outcome.STALLED


def first_of(*rules: StoppingRule) -> StoppingRule:
    return lambda residual: next(filter(None, [rule(residual) for rule in rules]), None)


def plateau(
    passes: int, gain: float = _LEVEL, high: float = math.inf, passes_if_high: int = 0
) -> StoppingRule:
    """The least residual has not fallen by the fraction `gain` in the last `passes`.

    While it is above `high`, it is given `passes_if_high` instead.
    """
    least: deque[float] = deque(maxlen=max(passes, passes_if_high) + 1)

    def rule(residual: float) -> Outcome | None:
        least.append(min(residual, least[-1]) if least else residual)
        span = passes_if_high if least[-1] > high else passes
        return Outcome.STALLED if len(least) > span and least[-1] >= (1 - gain) * least[-1 - span] else None

    return rule


class Settled:
    """The residual has levelled off, and the estimate is going nowhere.

    The residual alone cannot say: with few patterns it is level for hundreds of passes before it falls. But
    on that plateau the estimate travels, whereas at the noise floor it rests, or jitters about one point.
    """

    _WINDOW = 10

    def __init__(self, x: Complex) -> None:
        self._x = x
        self._levelled = plateau(self._WINDOW)
        self._passes = self._jittering = 0
        self._earlier: deque[Complex] = deque(maxlen=2)

    def __call__(self, residual: float) -> Outcome | None:
        is_level = self._levelled(residual)
        self._passes += 1
        if self._passes % self._WINDOW:
            return None
        if is_level and self._is_going_nowhere(residual):
            return Outcome.STALLED
        self._earlier.append(self._x.copy())
        return None

    def _is_going_nowhere(self, residual: float) -> bool:
        size = norm(self._x) or 1.0
        moved = [distance(self._x, earlier) / size for earlier in self._earlier]
        rests = moved[-1] < _LEVEL * residual
        jitters = len(moved) == 2 and moved[0] < 1.05 * moved[1] and moved[1] < 0.7
        self._jittering = self._jittering + 1 if jitters else 0
        # The wider the jitter, the more it may be a small problem's plateau, and the longer it must last.
        return rests or self._jittering > 12 * moved[-1]


def noise_floor(high: float) -> StoppingRule:
    """The residual fell fast, and then hardly at all: it has met the noise."""
    recent: deque[float] = deque(maxlen=3)

    def rule(residual: float) -> Outcome | None:
        recent.append(residual)
        if len(recent) < 3 or not all(recent):
            return None
        before, now = recent[1] / recent[0], recent[2] / recent[1]
        has_landed = before < 0.8 and now > before**0.25
        return Outcome.STALLED if has_landed and residual < high else None

    return rule


def once_at_rest(rule: StoppingRule, x: Complex, high: float) -> StoppingRule:
    """After `rule`, and not while x still travels one way: slow modes hardly show in a noisy residual."""
    earlier: deque[Complex] = deque(maxlen=2)
    outcome = None
    # By then a phase has crossed the object, and x only drifts, as it may under a model that is not unitary.
    has_crossed = after(max(x.shape) // 2)

    def patient(residual: float) -> Outcome | None:
        nonlocal outcome
        outcome = outcome or rule(residual)
        moved = [distance(x, each) / (norm(x) or 1.0) for each in earlier]
        earlier.append(x.copy())
        travels = len(moved) == 2 and moved[0] > 1.2 * moved[1] and moved[1] > _LEVEL * residual
        return None if travels and residual < high and not has_crossed(residual) else outcome

    return patient


def converging(gain: float, first: int = 3) -> StoppingRule:
    """From the `first` loss on: the last fell by under the fraction `gain`, and less than the one before."""
    losses: list[float] = []

    def rule(loss: float) -> Outcome | None:
        if not losses or loss < losses[-1]:  # a step that was refused says nothing
            losses.append(loss)
        falls = [1 - after / before for before, after in itertools.pairwise(losses[-3:])]
        is_done = len(losses) >= first and falls[-1] < gain and (len(falls) < 2 or falls[-1] < falls[0])
        return Outcome.STALLED if is_done else None

    return rule
