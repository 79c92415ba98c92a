"""Auto's plain fit of a scan. Kaczmarz finds the way, and a descent settles what it is slow at.

The positions, the mask, stray light, the frames' brightness and further modes are then freed in turn. Each
stays free only if that predicts the withheld measurements better.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.model.part import power
from pkviewer.optics.operators import Slopes
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.checks import MOST_MODES
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.solvers import exits
from pkviewer.solvers.auto.fitting import CLEARLY_LOWER, WORTH_KEEPING, Fit, Fitting, Steps
from pkviewer.solvers.descent import Descent
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.scans import strays
from pkviewer.solvers.scans.chart import plain_chart
from pkviewer.solvers.scans.kaczmarz import SHORT_STEP, frame_losses, pie
from pkviewer.solvers.scans.methods import SINGLE_PRECISION_REACH
from pkviewer.solvers.stages import Estimate, ExitRule, Stage, Task
from pkviewer.solvers.verdict.error_bar import by_counting
from pkviewer.solvers.verdict.withheld import Score, Withheld

_LEAST_PROMISE = 1e-3
_WEAKEST_MODE = 0.005
_ROUND, _CLEAN, _DIMMEST_FOR_A_MISFIT = 40, 0.95, 30
_DIMMEST = 1e-18
_UNLIT, _WORTH_A_PRIOR = 1e-3, 0.03
_MOST_SEARCHES = 5


class _Fit(NamedTuple):
    operator: ScanOperator
    x: Complex
    score: Score


def approach(task: Task, withheld: Withheld, x: Complex) -> Steps[tuple[Equations, Complex, Outcome]]:
    fitter = _Fitter(task, withheld)
    best = yield from fitter.fit(x)
    return task.equations.under(best.operator), best.x, fitter.outcome


def prior_may_pay(fitting: Fitting, fit: Fit) -> Work[bool]:
    """Each pixel of a scan is seen many times, so only dim light leaves a prior much to do."""
    diagnosis = yield from fitting.diagnosis(fit)
    return (
        fit.score.is_promising
        and diagnosis.is_noise
        and by_counting(fitting.task, diagnosis) > _WORTH_A_PRIOR
    )


class _Fitter:
    def __init__(self, task: Task, withheld: Withheld) -> None:
        self._task, self._withheld, self._rest = task, withheld, withheld.fitted_part(task.equations)
        self._misfit = math.inf
        """The rms of the amplitudes', after the last descent."""
        self.outcome = Outcome.STALLED

    def fit(self, x: Complex) -> Steps[_Fit]:
        operator, settings = self._rest.operator, self._task.settings
        assert isinstance(operator, ScanOperator)
        operator = gauge.with_modes_at_most(operator, settings.modes)
        operator = operator.changed(operator.free, gain=self._rest.gain).in_precision(x.dtype)
        if not self._task.passes_before:
            yield from self._coarsely(operator, x, 12)
        if operator.layout.is_spectrum:
            operator.weights = yield from self._weights(operator, x)
        best = yield from self._settled(operator, x)
        asked = set(settings.calibrate.split(","))
        allowed = {
            "mask",
            *(operator.layout.terms if "auto" in asked else asked & set(operator.layout.terms)),
        }
        for term in ("positions", "mask", "background", "gains"):
            if term in allowed - set(best.operator.free) and self.outcome is Outcome.STALLED:
                best = yield from self._freeing(best, term, is_asked=term in asked)
        for _ in range(len(best.operator.mask), settings.modes or MOST_MODES):
            richer = yield from self._with_another_mode(best)
            if richer is best:
                break
            best = richer
        if best.score.skill > _CLEAN and self.outcome is Outcome.STALLED:  # slow modes then stand out
            best = yield from self._settled(best.operator, best.x, is_patient=True)
        return best

    def _freeing(self, before: _Fit, term: str, is_asked: bool) -> Steps[_Fit]:
        operator, x = (
            before.operator.changed({*before.operator.free, term}).in_precision(before.x.dtype),
            before.x.copy(),
        )
        if not is_asked and not (yield from self._promises(operator, x, term)):
            return before
        if term == "positions":
            yield from self._find_positions(operator, x)
        after = yield from self._settled(operator, x)
        # More passes alone would improve a fit, so it must also get worse when the change is undone.
        undone = after.operator.changed(
            before.operator.free, mask=(before if term == "mask" else after).operator.mask
        )
        rivals = before.score, (yield from self._score(undone, after.x))
        return after if is_asked or all(_is_worth_keeping(after.score, rival) for rival in rivals) else before

    def _with_another_mode(self, before: _Fit) -> Steps[_Fit]:
        is_asked = bool(self._task.settings.modes)
        if not is_asked and (self.outcome is not Outcome.STALLED or before.score.skill < 0):
            return before
        mask, x = gauge.with_another_mode(before.operator.mask), before.x.copy()
        operator = before.operator.changed({*before.operator.free, "mask"}, mask=mask).in_precision(x.dtype)
        still = operator.changed(set(operator.free) - {"positions"})
        still.positions[:] = operator.positions
        yield from self._kaczmarz(still, x, 6)
        operator.mask[:] = still.mask
        gauge.tidy_mask(operator, x)
        if not is_asked and power(operator.mask[-1]).mean() < _WEAKEST_MODE:
            return before
        after = yield from self._settled(operator, x)
        is_needed = power(after.operator.mask[-1]).mean() > _WEAKEST_MODE and _is_worth_keeping(
            after.score, before.score
        )
        return after if is_asked or is_needed else before

    def _promises(self, operator: ScanOperator, x: Complex, term: str) -> Work[bool]:
        """Whether one step of this term would lower the loss by more than fitting noise does."""
        gradient, curvature = np.zeros_like(operator.parameters[term]), dict[str, Any]()
        misfit = yield from self._rest.under(operator).back_project(
            detector_kernels.offset_gradient, x, np.empty_like(x), slopes=Slopes({term: gradient}, curvature)
        )
        fall = np.sum(gradient.conj() * operator.parameter_step(term, gradient, curvature[term])).real
        return bool(fall > misfit.loss * max(_LEAST_PROMISE, 2 * gradient.size / self._rest.count))

    def _find_positions(self, operator: ScanOperator, x: Complex) -> Steps[None]:
        yield from self._kaczmarz(operator, x, 20)
        gauge.calm_the_rim(x, operator.coverage(), _UNLIT)
        for _ in range(_MOST_SEARCHES):
            yield from self._descent(operator, x, exits.levelled(5, 0.1))
            if not (yield from strays.bring_back(self._rest.under(operator), x)):
                break
            yield from self._kaczmarz(operator, x, 5)
        gauge.snap_to_pixels(operator, x)

    def _weights(self, operator: ScanOperator, x: Complex) -> Work[np.ndarray]:
        """A frame counts by the inverse of its misfit, or the bright ones' errors would swamp the dark."""
        weights, losses = (
            np.ones(len(operator.positions)),
            (yield from frame_losses(self._rest.under(operator), x)),
        )
        weights[operator.is_measured] = losses.mean() / (losses + 0.3 * np.median(losses) + 1e-30)
        return weights

    def _coarsely(self, operator: ScanOperator, x: Complex, most_passes: int) -> Steps[None]:
        coarse = operator.to_whole_pixels()
        yield from self._kaczmarz(coarse, x, most_passes)
        if not operator.layout.is_spectrum:
            yield from self._kaczmarz(coarse, x, 3, SHORT_STEP)
        gauge.centre_mask(coarse, x, like=operator.mask)
        operator.mask[:] = coarse.mask

    def _kaczmarz(
        self, operator: ScanOperator, x: Complex, most_passes: int, relaxation: float = 1.0
    ) -> Steps[None]:
        solver = pie(self._rest.under(operator), x, self._task.constraint, relaxation)
        rule = exits.first_of(
            exits.below(self._tolerance(x)),
            exits.levelled(5 if "positions" in operator.free else 3, 0.03),
            exits.after(most_passes),
        )
        self.outcome = yield Stage("kaczmarz", Estimate(operator, x), solver, rule)

    def _descent(self, operator: ScanOperator, x: Complex, levelled: ExitRule) -> Steps[bool]:
        """One round. Returns whether it came to an end before the round did."""
        operator.forget_coverage()
        descent = Descent(
            self._rest.under(operator),
            plain_chart(operator, x),
            0.0,
            self._task.constraint,
            operator.parameters,
        )
        passes, is_small = itertools.count(1), exits.below(self._tolerance(x))
        rule = exits.first_of(
            # The intensities' residual is all in the bright pixels, and says little of the dark ones.
            lambda residual: is_small(max(residual, math.sqrt(descent.loss / self._rest.count))),
            lambda residual: levelled(descent.loss),
            lambda residual: Outcome.STALLED if next(passes) == _ROUND else None,
        )
        self.outcome = yield Stage("descent", Estimate(operator, x), iter(descent), rule)
        self._misfit = math.sqrt(descent.loss / self._rest.count)
        return next(passes) <= _ROUND or self.outcome is not Outcome.STALLED

    def _settled(self, operator: ScanOperator, x: Complex, is_patient: bool = False) -> Steps[_Fit]:
        """In rounds, while the withheld measurements gain enough. A smaller misfit shows dimmer pixels."""
        passes, gain, enough = (10, 1e-3, 0.998) if is_patient else (5, 0.03, 0.8)
        gap, is_gaining = math.inf, True
        while is_gaining:
            has_levelled = yield from self._descent(operator, x, exits.levelled(passes, gain))
            gauge.tidy_mask(operator, x)
            score = yield from self._score(operator, x)
            gap, is_gaining = score.gap, not has_levelled and score.gap < enough * gap
            operator.dimmest = min(operator.dimmest, max(_DIMMEST_FOR_A_MISFIT * self._misfit**2, _DIMMEST))
            operator.forget_coverage()
            if x.dtype == np.complex64 and self._misfit < 10 * SINGLE_PRECISION_REACH:
                x, is_gaining = x.astype(complex), self.outcome is not Outcome.LIMIT
                operator = operator.in_precision(x.dtype)
        return _Fit(operator, x, score)

    def _tolerance(self, x: Complex) -> float:
        return max(self._task.tolerance, SINGLE_PRECISION_REACH if x.dtype == np.complex64 else 0)

    def _score(self, operator: ScanOperator, x: Complex) -> Work[Score]:
        return self._withheld.score(self._task.equations.under(operator), x)


def _is_worth_keeping(score: Score, rival: Score) -> bool:
    """A few bright tiles can hold most of the misfit, and then no gain is sure by their statistics."""
    return score.gap < (WORTH_KEEPING if score.beats(rival) else CLEARLY_LOWER) * rival.gap
