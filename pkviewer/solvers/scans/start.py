"""The start of a scan: short fits to its middle show which way its axes lie, and which mask to begin with."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.model.part import power
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.optics.scans.scan import Scan
from pkviewer.optics.scans.turns import AS_GIVEN, TURNS, Turn
from pkviewer.solvers.scans.kaczmarz import frame_losses, run_pie
from pkviewer.solvers.starts import first_object

_FRAMES = 40
_FIRST_PASSES, _LAST_PASSES = 3, 24
_CLEARLY_BETTER, _STANDS_OUT = 0.85, 0.92


class _Patch(NamedTuple):
    equations: Equations
    operator: ScanOperator
    frames: np.ndarray


class _Trial:
    """A fit to a patch of the scan, to the nearest pixel."""

    def __init__(self, patch: _Patch, turn: Turn, mask: Complex, is_held: bool = False) -> None:
        self.turn, self.first_mask, self.passes, self.misfit = turn, mask, 0, math.inf
        whole, frames = patch.operator, patch.frames
        mask = np.array(mask / (math.sqrt(power(mask).sum() / mask[0].size) or 1), np.complex64)
        layout = whole.layout.select(frames.tolist()).turned(turn)
        terms = () if is_held else ("mask",)
        self.operator = ScanOperator(
            layout, mask, whole.scale, np.ones(len(frames), bool), terms
        ).to_whole_pixels()
        self._equations = patch.equations.under(self.operator)
        self._x = first_object(self._equations).astype(np.complex64)

    def run_to(self, passes: int) -> Work[None]:
        frames = self.operator.layout.order(np.arange(len(self.operator.positions))).tolist()
        yield from run_pie(self._equations, self._x, frames * (passes - self.passes))
        self.passes = max(passes, self.passes)
        # The geometric mean, so that an LED microscope's dark frames count as much as its bright ones.
        losses = yield from frame_losses(self._equations, self._x)
        self.misfit = math.exp(np.log(losses + 1e-30).mean() / 2) if np.isfinite(losses).all() else math.inf


def search(data: Scan, equations: Equations, may_turn: bool) -> Work[tuple[Scan, Equations]]:
    """The scan, turned if it must be, and its equations with the mask to begin with.

    A mask that was given is held as it is, unless fitting it is better from the first.
    """
    whole = data.operator()
    frames = data.layout.middle(np.flatnonzero(whole.is_measured))[:_FRAMES]
    patch = _Patch(
        Equations(whole, equations.intensities[frames], equations.usable[frames], equations.gain),
        whole,
        frames,
    )
    guesses = [guess[None] for guess in data.layout.mask_guesses(data.mean_magnitudes)]
    leader = None if data.guess is not None else (yield from _knockout(patch, AS_GIVEN, guesses))
    if not may_turn:
        best = leader or _Trial(patch, AS_GIVEN, whole.mask)
        yield from best.run_to(_FIRST_PASSES)
    elif clear := (yield from _clear_turn(patch, leader.first_mask if leader else whole.mask)):
        best = leader if leader and clear.turn == AS_GIVEN else clear
    else:
        best = yield from _from_every_start(patch, guesses if leader else [whole.mask, *guesses])
    data = data if best.turn == AS_GIVEN else data.turned(best.turn)
    operator = data.operator()
    if data.guess is not None or data.layout.is_spectrum:
        held = _Trial(patch, best.turn, whole.mask, is_held=True)
        yield from held.run_to(best.passes)
        if _CLEARLY_BETTER * held.misfit <= best.misfit:
            return data, equations.under(operator)
    fitted = operator.changed({"mask"}, mask=best.operator.mask.astype(complex))
    gauge.centre_mask(fitted, np.zeros((1, 1)), like=whole.mask)
    return data, equations.under(fitted)


def _knockout(patch: _Patch, turn: Turn, masks: Sequence[Complex]) -> Work[_Trial]:
    """The better third goes on for twice as long, until one is left."""
    trials, passes = [_Trial(patch, turn, mask) for mask in masks], _FIRST_PASSES
    while True:
        for trial in trials:
            yield from trial.run_to(passes)
        trials = sorted(trials, key=lambda trial: trial.misfit)[: math.ceil(len(trials) / 3)]
        if len(trials) == 1:
            return trials[0]
        passes *= 2


def _clear_turn(patch: _Patch, mask: Complex) -> Work[_Trial | None]:
    """The way of the axes that stands out with this mask, if one does."""
    trials = [_Trial(patch, turn, mask) for turn in TURNS]
    for trial in trials:
        yield from trial.run_to(_FIRST_PASSES)
    best, usual = _favouring_the_given(trials), statistics.median(trial.misfit for trial in trials)
    # The given way may be half right, and must then not pass for the one that is.
    rivals = (trial.misfit for trial in trials if trial.turn not in (best.turn, best.turn.opposite))
    return best if best.misfit < min(_STANDS_OUT * usual, *rivals) else None


def _from_every_start(patch: _Patch, masks: Sequence[Complex]) -> Work[_Trial]:
    # In the far field half a turn gives the twin of the object and of the mask, which fit just as well.
    turns = [turn for turn in TURNS if turn.down > 0 or patch.operator.layout.optics.is_near_field]
    winners = []
    for turn in turns:
        winners.append((yield from _knockout(patch, turn, masks)))
        yield from winners[-1].run_to(_LAST_PASSES)
    return _favouring_the_given(winners)


def _favouring_the_given(trials: Sequence[_Trial]) -> _Trial:
    return min(trials, key=lambda trial: trial.misfit * (_CLEARLY_BETTER if trial.turn == AS_GIVEN else 1))
