"""The default method. Some data are held out, and a change is kept only if it predicts them better."""

import math

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.solvers.auto.finish import finish
from pkviewer.solvers.auto.fitter import SINGLE_PRECISION_REACH, Fit, Fitter, Steps
from pkviewer.solvers.auto.recipes import camera, masks, planes, scans
from pkviewer.solvers.auto.refit import held_back, scatter, unseen_phase
from pkviewer.solvers.auto.term_selection import keeps_order
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.stages import Conclusion, Judgement, Stages, Task
from pkviewer.solvers.verdict import error_bar
from pkviewer.solvers.verdict.judge import judge, judge_exact
from pkviewer.solvers.verdict.misfit import frames_pull_together, odd_frame

_RECIPES = {"masks": masks.recipe, "camera": camera.recipe, "planes": planes.recipe, "scans": scans.recipe}
_EXACTLY = 1e-7


def auto(task: Task, x: Complex) -> Stages:
    fitter = Fitter(task)
    steps = _RECIPES[task.policy.recipe](fitter, _as_start(task, x))
    del x  # so that it is freed once the fit has moved to another array
    fit = fitter.accepted = yield from steps
    # A run that is cut short can still be judged, once it is down to the noise and that cannot deceive.
    is_down = fitter.has_come_down and not task.policy.has_false_minima
    was_cut_short = fitter.is_cut_short and not (is_down and (yield from fitter.residual_is_noise(fit)))
    outcome = yield from finish(fitter, fit)
    judgement = yield from _judgement(fitter, fit, outcome, was_cut_short)
    if judgement.verified is None and outcome is Outcome.STALLED and fit.prior:
        outcome = Outcome.CONVERGED  # to the best compromise with the prior
    return Conclusion(outcome, fit.estimate, judgement, float(fit.prior.weight))


def _as_start(task: Task, x: Complex) -> Complex:
    size = norm(x) / math.sqrt(task.equations.energy)
    if size and not 0.1 < size < 10 and not task.policy.is_scan:
        x /= size  # single precision has no room for a start of any scale
    # A run that is continued may already be past single precision.
    return x if task.passes_before else x.astype(np.complex64, copy=False)


def _judgement(fitter: Fitter, fit: Fit, outcome: Outcome, was_cut_short: bool) -> Steps[Judgement]:
    task, held_out = fitter.task, fitter.held_out
    if not len(held_out):
        return Judgement()
    score, has_prior = fit.score, fit.prior.weight > 0
    is_fitted_exactly = task.is_determined and score.skill > 0.99 and fitter.residual < _EXACTLY
    if (fitter.is_exact(fit) or is_fitted_exactly) and not has_prior and outcome is not Outcome.STALLED:
        has_arrived = outcome is Outcome.CONVERGED or score.gap < SINGLE_PRECISION_REACH
        if not has_arrived and outcome is Outcome.LIMIT:  # it was on its way
            score = yield from held_out.score(fit.equations, fit.x)
            has_arrived = score.gap < SINGLE_PRECISION_REACH
        return judge_exact(score, held_out, has_arrived, fitter.residual)
    if has_prior and fitter.policy.recipe == "planes" and len(fit.equations.distinct_frames) == 1:
        return Judgement()  # its twin predicts one hologram just as well
    error, is_noise = math.inf, False
    is_unfinished = was_cut_short or outcome is Outcome.CONVERGED
    if score.beats_baseline and (task.is_determined or has_prior) and keeps_order(fit) and not is_unfinished:
        diagnosis = yield from fitter.diagnosis(fit)
        if (told := error_bar.without_refit(task, fit.equations, score, diagnosis, has_prior)) is not None:
            error = told
        else:
            error = max(
                error_bar.at_least(task, fit.equations, score, diagnosis),
                error_bar.of_a_matrix(task, fit.equations, fit.x, diagnosis),
                fitter.ambiguity,
                unseen_phase(fitter, fit),
                (yield from scatter(fitter, fit)),
            )
        is_noise = diagnosis.is_noise and task.is_determined
        if moved := (yield from held_back(fitter, fit)):
            error, is_noise = max(error, moved), False
        if task.constraint.is_real and (
            yield from frames_pull_together(fit.equations, fit.x, diagnosis.offset, has_prior)
        ):
            error = math.inf
    odd = (yield from odd_frame(fit.equations, fit.x, score)) if outcome is Outcome.STALLED else None
    return judge(score, held_out, error, is_noise, odd)
