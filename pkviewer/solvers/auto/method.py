"""The default method. Some data are held out, and a change is kept only if it predicts them better."""

import math
from dataclasses import replace

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.solvers.auto import continuation, rivals
from pkviewer.solvers.auto.finish import finish
from pkviewer.solvers.auto.fitter import EXACTLY, Fit, Fitter, Steps, better
from pkviewer.solvers.auto.recipes import camera, masks, planes, scans
from pkviewer.solvers.auto.term_selection import keeps_order
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.stages import Conclusion, Judgement, Stages, Task
from pkviewer.solvers.status import AutoStep
from pkviewer.solvers.stopping import SINGLE_PRECISION_REACH
from pkviewer.solvers.verdict import error_bar
from pkviewer.solvers.verdict.diagnosis import odd_frame
from pkviewer.solvers.verdict.judge import judge, judge_exact

_RECIPES = {"masks": masks.recipe, "camera": camera.recipe, "planes": planes.recipe, "scans": scans.recipe}


def auto(task: Task, x: Complex) -> Stages:
    fitter, given = Fitter(task), None
    if task.earlier:
        given = continuation.given_fit(fitter, x, task.earlier)
        if continuation.was_complete(task.earlier):
            return (yield from continuation.go_on(fitter, given, task.earlier))
        fitter.accept((yield from fitter.score(given)))
    steps = _RECIPES[task.policy.recipe](fitter, _as_start(task, x))
    del x  # so that it is freed once the fit has moved to another array
    fit = yield from steps
    if given and fitter.is_cut_short:
        fit = better(given, fit)
    fitter.accepted = fit
    is_whole = yield from _has_run_its_course(fitter, fit)
    if is_whole and fit.score.is_promising and not (fitter.is_exact(fit) or _is_one_hologram(fitter, fit)):
        yield from rivals.without_constraint(fitter, fit)
    yield AutoStep.FINISH
    outcome = yield from finish(fitter, fit)
    yield AutoStep.JUDGE
    judgement = yield from _judgement(fitter, fit, outcome, is_whole)
    if judgement.verified is None and outcome is Outcome.STALLED and fit.prior:
        outcome = Outcome.CONVERGED  # to the best compromise with the prior
    elif outcome is Outcome.STALLED and len(fitter.held_out):
        judgement = replace(judgement, odd_frame=(yield from odd_frame(fit.equations, fit.x, fit.score)))
    return Conclusion(outcome, fit.estimate, judgement, float(fit.prior.weight))


def _as_start(task: Task, x: Complex) -> Complex:
    size = norm(x) / math.sqrt(task.equations.energy)
    if size and not 0.1 < size < 10 and not task.policy.is_scan:
        x /= size  # single precision has no room for a start of any scale
    # A run that is continued may already be past single precision.
    return x if task.passes_before else x.astype(np.complex64, copy=False)


def _has_run_its_course(fitter: Fitter, fit: Fit) -> Steps[bool]:
    """A run that is cut short can still be judged, once it is down to the noise and that cannot deceive."""
    if not fitter.is_cut_short:
        return True
    return (
        fitter.has_come_down
        and not fitter.policy.has_false_minima
        and (yield from fitter.residual_is_noise(fit))
    )


def _judgement(fitter: Fitter, fit: Fit, outcome: Outcome, is_whole: bool) -> Steps[Judgement]:
    task, held_out, score = fitter.task, fitter.held_out, fit.score
    if not len(held_out):
        return Judgement()
    if not fit.prior and outcome is not Outcome.STALLED and _is_fitted_exactly(fitter, fit):
        return (yield from _exact_judgement(fitter, fit, outcome))
    if _is_one_hologram(fitter, fit):
        return Judgement()
    if not (is_whole and _has_an_error_bar(fitter, fit)) or outcome is Outcome.CONVERGED:
        return replace(judge_exact(held_out, score, None), suspect=rivals.cause_of_failure(fitter, fit))
    diagnosis = yield from fitter.diagnosis(fit)
    variance = error_bar.in_closed_form(task, fit.equations, fit.x, score, diagnosis, bool(fit.prior))
    if variance is not None:
        fitter.rivals.append(error_bar.Rival(variance))
    elif not fitter.is_bootstrapped:
        yield from rivals.bootstrap(fitter, fit)
    return judge(task, held_out, score, diagnosis, fitter.rivals)


def _is_one_hologram(fitter: Fitter, fit: Fit) -> bool:
    """Its twin image predicts it just as well, so nothing can check it."""
    return bool(fit.prior) and fitter.policy.recipe == "planes" and len(fit.equations.distinct_frames) == 1


def _has_an_error_bar(fitter: Fitter, fit: Fit) -> bool:
    return fit.score.beats_baseline and (fitter.task.is_determined or bool(fit.prior)) and keeps_order(fit)


def _is_fitted_exactly(fitter: Fitter, fit: Fit) -> bool:
    has_no_residual = fitter.task.is_determined and fit.score.is_clean and fitter.residual < EXACTLY
    return fitter.is_exact(fit) or has_no_residual


def _exact_judgement(fitter: Fitter, fit: Fit, outcome: Outcome) -> Steps[Judgement]:
    if outcome is Outcome.LIMIT and fit.score.amplitude_error >= SINGLE_PRECISION_REACH:  # it was on its way
        yield from fitter.score(fit)
    has_arrived = outcome is Outcome.CONVERGED or fit.score.amplitude_error < SINGLE_PRECISION_REACH
    return judge_exact(fitter.held_out, fit.score, fitter.residual if has_arrived else None)
