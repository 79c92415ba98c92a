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
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.models.part import power
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.checks import MOST_MODES
from pkviewer.optics.scans.operator import ScanModel
from pkviewer.solvers import stopping
from pkviewer.solvers.auto.fitter import CLEARLY_LOWER, WORTH_KEEPING, Fit, Fitter, Steps
from pkviewer.solvers.lbfgs import LBFGS
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.priors.prior import NO_PRIOR
from pkviewer.solvers.scans import strays
from pkviewer.solvers.scans.kaczmarz import SHORT_STEP, frame_losses, pie
from pkviewer.solvers.scans.methods import SINGLE_PRECISION_REACH
from pkviewer.solvers.scans.parametrizations import plain_parametrization
from pkviewer.solvers.stages import Estimate, Stage, StoppingRule, Task
from pkviewer.solvers.verdict.error_bar import by_counting
from pkviewer.solvers.verdict.held_out import HeldOut, Score

_LEAST_PROMISE = 1e-3
_WEAKEST_MODE = 0.005
_ROUND, _CLEAN, _DIMMEST_FOR_A_MISFIT = 40, 0.95, 30
_DIMMEST = 1e-18
_UNLIT, _WORTH_A_PRIOR = 1e-3, 0.03
_MOST_SEARCHES = 5


class _Fit(NamedTuple):
    model: ScanModel
    x: Complex
    score: Score


def initial_fit(task: Task, held_out: HeldOut, x: Complex) -> Steps[tuple[Equations, Complex, Outcome]]:
    fitter = _Fitter(task, held_out)
    best = yield from fitter.fit(x)
    return task.equations.under(best.model), best.x, fitter.outcome


def prior_may_pay(fitter: Fitter, fit: Fit) -> Work[bool]:
    """Each pixel of a scan is seen many times, so only dim light leaves a prior much to do."""
    diagnosis = yield from fitter.diagnosis(fit)
    return (
        fit.score.is_promising and diagnosis.is_noise and by_counting(fitter.task, diagnosis) > _WORTH_A_PRIOR
    )


class _Fitter:
    def __init__(self, task: Task, held_out: HeldOut) -> None:
        self._task, self._held_out, self._rest = task, held_out, held_out.fitted_part(task.equations)
        self._misfit = math.inf
        """The rms of the amplitudes', after the last descent."""
        self.outcome = Outcome.STALLED

    def fit(self, x: Complex) -> Steps[_Fit]:
        model, settings = self._rest.model, self._task.settings
        assert isinstance(model, ScanModel)
        model = gauge.with_modes_at_most(model, settings.modes)
        model = model.changed(model.free, gain=self._rest.gain).in_precision(x.dtype)
        if not self._task.passes_before:
            yield from self._coarsely(model, x, 12)
        if model.layout.is_spectrum:
            model.weights = yield from self._weights(model, x)
        best = yield from self._settled(model, x)
        asked = set(settings.calibrate.split(","))
        allowed = {
            "mask",
            *(model.layout.terms if "auto" in asked else asked & set(model.layout.terms)),
        }
        for term in ("positions", "mask", "background", "gains"):
            if term in allowed - set(best.model.free) and self.outcome is Outcome.STALLED:
                best = yield from self._freeing(best, term, is_asked=term in asked)
        for _ in range(len(best.model.mask), settings.modes or MOST_MODES):
            richer = yield from self._with_another_mode(best)
            if richer is best:
                break
            best = richer
        if best.score.skill > _CLEAN and self.outcome is Outcome.STALLED:  # slow modes then stand out
            best = yield from self._settled(best.model, best.x, is_patient=True)
        return best

    def _freeing(self, before: _Fit, term: str, is_asked: bool) -> Steps[_Fit]:
        model, x = (
            before.model.changed({*before.model.free, term}).in_precision(before.x.dtype),
            before.x.copy(),
        )
        if not is_asked and not (yield from self._promises(model, x, term)):
            return before
        if term == "positions":
            yield from self._find_positions(model, x)
        after = yield from self._settled(model, x)
        # More passes alone would improve a fit, so it must also get worse when the change is undone.
        undone = after.model.changed(before.model.free, mask=(before if term == "mask" else after).model.mask)
        rivals = before.score, (yield from self._score(undone, after.x))
        return after if is_asked or all(_is_worth_keeping(after.score, rival) for rival in rivals) else before

    def _with_another_mode(self, before: _Fit) -> Steps[_Fit]:
        is_asked = bool(self._task.settings.modes)
        if not is_asked and (self.outcome is not Outcome.STALLED or before.score.skill < 0):
            return before
        mask, x = gauge.with_another_mode(before.model.mask), before.x.copy()
        model = before.model.changed({*before.model.free, "mask"}, mask=mask).in_precision(x.dtype)
        still = model.changed(set(model.free) - {"positions"})
        still.positions[:] = model.positions
        yield from self._kaczmarz(still, x, 6)
        model.mask[:] = still.mask
        gauge.tidy_mask(model, x)
        if not is_asked and power(model.mask[-1]).mean() < _WEAKEST_MODE:
            return before
        after = yield from self._settled(model, x)
        is_needed = power(after.model.mask[-1]).mean() > _WEAKEST_MODE and _is_worth_keeping(
            after.score, before.score
        )
        return after if is_asked or is_needed else before

    def _promises(self, model: ScanModel, x: Complex, term: str) -> Work[bool]:
        """Whether one step of this term would lower the loss by more than fitting noise does."""
        gradient, curvature = np.zeros_like(model.parameters[term]), dict[str, Any]()
        misfit = yield from self._rest.under(model).back_project(
            detector_kernels.offset_gradient,
            x,
            np.empty_like(x),
            gradients=ParameterGradients({term: gradient}, curvature),
        )
        fall = np.sum(gradient.conj() * model.parameter_step(term, gradient, curvature[term])).real
        return bool(fall > misfit.loss * max(_LEAST_PROMISE, 2 * gradient.size / self._rest.count))

    def _find_positions(self, model: ScanModel, x: Complex) -> Steps[None]:
        yield from self._kaczmarz(model, x, 20)
        gauge.calm_the_rim(x, model.coverage(), _UNLIT)
        for _ in range(_MOST_SEARCHES):
            yield from self._descent(model, x, stopping.plateau(5, 0.1))
            if not (yield from strays.bring_back(self._rest.under(model), x)):
                break
            yield from self._kaczmarz(model, x, 5)
        gauge.snap_to_pixels(model, x)

    def _weights(self, model: ScanModel, x: Complex) -> Work[np.ndarray]:
        """A frame counts by the inverse of its misfit, or the bright ones' errors would swamp the dark."""
        weights, losses = (
            np.ones(len(model.positions)),
            (yield from frame_losses(self._rest.under(model), x)),
        )
        weights[model.is_measured] = losses.mean() / (losses + 0.3 * np.median(losses) + 1e-30)
        return weights

    def _coarsely(self, model: ScanModel, x: Complex, most_passes: int) -> Steps[None]:
        coarse = model.to_whole_pixels()
        yield from self._kaczmarz(coarse, x, most_passes)
        if not model.layout.is_spectrum:
            yield from self._kaczmarz(coarse, x, 3, SHORT_STEP)
        gauge.centre_mask(coarse, x, like=model.mask)
        model.mask[:] = coarse.mask

    def _kaczmarz(
        self, model: ScanModel, x: Complex, most_passes: int, relaxation: float = 1.0
    ) -> Steps[None]:
        solver = pie(self._rest.under(model), x, self._task.constraint, relaxation)
        rule = stopping.first_of(
            stopping.below(self._tolerance(x)),
            stopping.plateau(5 if "positions" in model.free else 3, 0.03),
            stopping.after(most_passes),
        )
        self.outcome = yield Stage("kaczmarz", Estimate(model, x), solver, rule)

    def _descent(self, model: ScanModel, x: Complex, levelled: StoppingRule) -> Steps[bool]:
        """One round. Returns whether it came to an end before the round did."""
        model.forget_coverage()
        descent = LBFGS(
            self._rest.under(model),
            plain_parametrization(model, x),
            NO_PRIOR,
            0.0,
            self._task.constraint,
            model.parameters,
        )
        passes, is_small = itertools.count(1), stopping.below(self._tolerance(x))
        rule = stopping.first_of(
            # The intensities' residual is all in the bright pixels, and says little of the dark ones.
            lambda residual: is_small(max(residual, math.sqrt(descent.loss / self._rest.count))),
            lambda residual: levelled(descent.loss),
            lambda residual: Outcome.STALLED if next(passes) == _ROUND else None,
        )
        self.outcome = yield Stage("descent", Estimate(model, x), iter(descent), rule)
        self._misfit = math.sqrt(descent.loss / self._rest.count)
        return next(passes) <= _ROUND or self.outcome is not Outcome.STALLED

    def _settled(self, model: ScanModel, x: Complex, is_patient: bool = False) -> Steps[_Fit]:
        """In rounds, while the withheld measurements gain enough. A smaller misfit shows dimmer pixels."""
        passes, gain, enough = (10, 1e-3, 0.998) if is_patient else (5, 0.03, 0.8)
        gap, is_gaining = math.inf, True
        while is_gaining:
            has_levelled = yield from self._descent(model, x, stopping.plateau(passes, gain))
            gauge.tidy_mask(model, x)
            score = yield from self._score(model, x)
            gap, is_gaining = score.gap, not has_levelled and score.gap < enough * gap
            model.dimmest = min(model.dimmest, max(_DIMMEST_FOR_A_MISFIT * self._misfit**2, _DIMMEST))
            model.forget_coverage()
            if x.dtype == np.complex64 and self._misfit < 10 * SINGLE_PRECISION_REACH:
                x, is_gaining = x.astype(complex), self.outcome is not Outcome.LIMIT
                model = model.in_precision(x.dtype)
        return _Fit(model, x, score)

    def _tolerance(self, x: Complex) -> float:
        return max(self._task.tolerance, SINGLE_PRECISION_REACH if x.dtype == np.complex64 else 0)

    def _score(self, model: ScanModel, x: Complex) -> Work[Score]:
        return self._held_out.score(self._task.equations.under(model), x)


def _is_worth_keeping(score: Score, rival: Score) -> bool:
    """A few bright tiles can hold most of the misfit, and then no gain is sure by their statistics."""
    return score.gap < (WORTH_KEEPING if score.beats(rival) else CLEARLY_LOWER) * rival.gap
