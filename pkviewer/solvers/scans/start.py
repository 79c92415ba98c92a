"""The start of a scan: short fits to its middle show which way its axes lie, and which mask to begin with."""

import math
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.models.part import power
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.operator import ScanModel
from pkviewer.optics.scans.scan import Scan
from pkviewer.optics.scans.turns import AS_GIVEN, TURNS, Turn
from pkviewer.solvers.scans.kaczmarz import frame_losses, run_pie
from pkviewer.solvers.starts import first_object

_FRAMES = 40
_FIRST_PASSES, _LAST_PASSES = 3, 24
_CLEARLY_BETTER, _STANDS_OUT = 0.85, 0.92


class _Patch:
    """The middle of a scan."""

    def __init__(self, data: Scan, equations: Equations) -> None:
        self.whole, self._mean = data.model(), data.mean_magnitudes
        frames = data.layout.middle(np.flatnonzero(self.whole.is_measured))[:_FRAMES]
        self.layout = data.layout.select(frames.tolist())
        self.equations = Equations(
            self.whole, equations.intensities[frames], equations.usable[frames], equations.gain
        )

    def guesses(self, turn: Turn) -> list[Complex]:
        y = np.where(self.equations.usable, self.equations.intensities, self._mean**2)
        magnitudes = np.sqrt(np.maximum(self.equations.gain * y, 0)).astype(np.float32)
        return [guess[None] for guess in self.layout.turned(turn).mask_guesses(self._mean, magnitudes)]


class _Trial:
    """A fit to the patch, to the nearest pixel."""

    def __init__(self, patch: _Patch, turn: Turn, mask: Complex, is_held: bool = False) -> None:
        self.turn, self.first_mask, self.passes, self.misfit = turn, mask, 0, math.inf
        mask = np.array(mask / (math.sqrt(power(mask).sum() / mask[0].size) or 1), np.complex64)
        frames, free = np.ones(len(patch.layout.positions), bool), () if is_held else ("mask",)
        self.model = ScanModel(patch.layout.turned(turn), mask, 1.0, frames, free).to_whole_pixels()
        self._equations = patch.equations.under(self.model)
        self._x = first_object(self._equations).astype(np.complex64)

    def run_to(self, passes: int) -> Work["_Trial"]:
        frames = self.model.layout.order(np.arange(len(self.model.positions))).tolist()
        yield from run_pie(self._equations, self._x, frames * (passes - self.passes))
        self.passes, losses = max(passes, self.passes), (yield from frame_losses(self._equations, self._x))
        # The geometric mean, so that an LED microscope's dark frames count as much as its bright ones.
        self.misfit = math.exp(np.log(losses + 1e-30).mean() / 2) if np.isfinite(losses).all() else math.inf
        return self


def search(data: Scan, equations: Equations, may_turn: bool) -> Work[tuple[Scan, Equations]]:
    """The scan, turned if it must be, and its equations with the mask to begin with.

    A mask that was given is held as it is, unless fitting it is better from the first.
    """
    patch = _Patch(data, equations)
    given = [] if data.guess is None else [patch.whole.mask]
    best = yield from _knockout(patch, AS_GIVEN, given or patch.guesses(AS_GIVEN))
    if may_turn:
        if (clear := (yield from _clear_turn(patch, best.first_mask))) is None:
            best = yield from _from_every_start(patch, given)
        elif clear.turn != AS_GIVEN:
            best = clear if given else (yield from _knockout(patch, clear.turn, patch.guesses(clear.turn)))
    data = data if best.turn == AS_GIVEN else data.turned(best.turn)
    model = data.model()
    if given or data.layout.is_spectrum:
        held = yield from _Trial(patch, best.turn, model.mask, is_held=True).run_to(best.passes)
        if _CLEARLY_BETTER * held.misfit <= best.misfit:
            return data, equations.under(model)
    fitted = model.changed({"mask"}, mask=best.model.mask.astype(complex))
    gauge.centre_mask(fitted, np.zeros((1, 1)), like=model.mask)
    return data, equations.under(fitted)


def _knockout(patch: _Patch, turn: Turn, masks: Sequence[Complex]) -> Work[_Trial]:
    """The better third goes on for twice as long, until one is left. Losers are let go at once."""
    trials: Iterable[_Trial] = (_Trial(patch, turn, mask) for mask in masks)
    count, passes = len(masks), _FIRST_PASSES
    while True:
        count, leaders = math.ceil(count / 3), list[_Trial]()
        for trial in trials:
            leaders.append((yield from trial.run_to(passes)))
            leaders = sorted(leaders, key=lambda each: each.misfit)[:count]
        if count == 1:
            return leaders[0]
        trials, passes = leaders, 2 * passes


def _clear_turn(patch: _Patch, mask: Complex) -> Work[_Trial | None]:
    """The way of the axes that stands out with this mask, if one does."""
    trials = []
    for turn in TURNS:
        trials.append((yield from _Trial(patch, turn, mask).run_to(_FIRST_PASSES)))
    best, usual = _favouring_the_given(trials), statistics.median(trial.misfit for trial in trials)
    # The given way may be half right, and must then not pass for the one that is.
    rivals = (trial.misfit for trial in trials if trial.turn not in (best.turn, best.turn.opposite))
    return best if best.misfit < min(_STANDS_OUT * usual, *rivals) else None


def _from_every_start(patch: _Patch, given: list[Complex]) -> Work[_Trial]:
    # In the far field half a turn gives the twin of the object and of the mask, which fit just as well.
    turns = [turn for turn in TURNS if turn.down > 0 or patch.layout.optics.is_near_field]
    winners = []
    for turn in turns:
        winner = yield from _knockout(patch, turn, given + patch.guesses(turn))
        winners.append((yield from winner.run_to(_LAST_PASSES)))
    return _favouring_the_given(winners)


def _favouring_the_given(trials: Sequence[_Trial]) -> _Trial:
    return min(trials, key=lambda trial: trial.misfit * (_CLEARLY_BETTER if trial.turn == AS_GIVEN else 1))
