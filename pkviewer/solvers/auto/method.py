"""The default method: a composition of the other solvers, each tried where it can pay.

Some measurements are withheld, and a change is kept only if it predicts them better.

1. The *plain fit*. Exact data with enough patterns need nothing more.
2. The bench: a *sweep* of the distance, *open edges* and its *calibration*. Failing those, a *search*.
3. A *prior*, if the plain fit fails or its error is large.
4. The *finish* on all the measurements, and the verdict.
"""

import math
from collections.abc import Callable

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.solvers.auto import free_space, scan, smoothing
from pkviewer.solvers.auto.approach import CLOSE, approach
from pkviewer.solvers.auto.calibration import calibrate, given_terms, keeps_order, pruned
from pkviewer.solvers.auto.finish import finish
from pkviewer.solvers.auto.fitting import SINGLE_PRECISION_REACH, Fit, Fitting, Steps, better, copied
from pkviewer.solvers.auto.refit import held_back, scatter, unseen_phase
from pkviewer.solvers.auto.registration import register
from pkviewer.solvers.auto.search import search
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.scans.chart import plain_chart
from pkviewer.solvers.stages import Conclusion, Judgement, Stages, Task
from pkviewer.solvers.verdict import error_bar
from pkviewer.solvers.verdict.judge import judge, judge_exact
from pkviewer.solvers.verdict.misfit import frames_pull_together, odd_frame

_EXACTLY = 1e-7
_WORTH_A_PRIOR = 0.03
_TOO_DIM_FOR_A_PLAIN_FIT = 0.3


def auto(task: Task, x: Complex) -> Stages:
    fitting = Fitting(task)
    fit = yield from _plain_fit(fitting, x)
    del x  # so that it is freed once the fit has moved to another array
    is_settled = fitting.is_exact(fit) or (fit.outcome is Outcome.CONVERGED and task.is_determined)
    if not (is_settled or fitting.is_cut_short):
        fit = yield from _improve(fitting, fit)
    elif task.settings.prior == "tv" and smoothing.is_possible(fitting):
        fit = yield from smoothing.follow(fitting, (yield from smoothing.begin(fitting, fit)))
    # A run that is cut short can still be judged, once it is down to the noise and that cannot deceive.
    is_down = fitting.has_come_down and not fitting.may_deceive
    was_cut_short = fitting.is_cut_short and not (is_down and (yield from fitting.is_sound(fit)))
    outcome = yield from finish(fitting, fit)
    judgement = yield from _judgement(fitting, fit, outcome, was_cut_short)
    if judgement.verified is None and outcome is Outcome.STALLED and fit.chart.prior_weight:
        outcome = Outcome.CONVERGED  # to the best compromise with the prior
    return Conclusion(outcome, fit.estimate, judgement, float(fit.chart.prior_weight))


def _plain_fit(fitting: Fitting, x: Complex) -> Steps[Fit]:
    task, equations = fitting.task, fitting.task.equations
    size = norm(x) / math.sqrt(equations.energy)
    if size and not 0.1 < size < 10 and not equations.operator.traits.is_scan:
        x /= size  # single precision has no room for a start of any scale
    if not task.passes_before:  # a run that is continued may already be past single precision
        x = x.astype(np.complex64, copy=False)
    if equations.operator.traits.is_scan:
        equations, x, outcome = yield from scan.approach(task, fitting.withheld, x)
        fitting.is_cut_short = outcome is Outcome.LIMIT
        return (yield from fitting.scored(equations, plain_chart(equations.operator, x), outcome))
    equations = equations.with_terms(given_terms(fitting))
    return (yield from approach(fitting, equations, x, is_last=not task.is_determined))


def _improve(fitting: Fitting, fit: Fit) -> Steps[Fit]:
    task, traits = fitting.task, fit.equations.operator.traits
    # Without masks, the prior's path deals with the edges and the bench, since both need its steadiness.
    has_masks = not smoothing.is_free_space(fitting)
    if has_masks and task.is_determined:
        fit = yield from _mend_bench(fitting, fit)
    first = None
    may_deceive = has_masks and fitting.may_deceive and not fitting.is_exact(fit)
    is_sound = not may_deceive and (yield from fitting.is_sound(fit))
    if smoothing.is_possible(fitting) and (yield from _prior_may_pay(fitting, fit)):
        first = yield from smoothing.begin(fitting, fit)
    is_dim = first is not None and first.score.is_skilful and first.score.gap > _TOO_DIM_FOR_A_PLAIN_FIT
    # Without masks, a misfit that is no noise is usually the bench's, unless the plain fit is all but exact.
    is_lost = not (first or fit).score.is_skilful or fit.score.gap < min(CLOSE, (first or fit).score.gap)
    may_be_trapped = may_deceive or not (is_sound or is_dim)
    if task.is_determined and may_be_trapped and not traits.is_scan and (has_masks or is_lost):
        fit = yield from _escape(fitting, fit, first if has_masks else None, may_deceive)
        if first is not None and not (yield from _prior_may_pay(fitting, fit)):
            first = None
        elif first is not None and fit.score.beats(first.score) and not fitting.is_cut_short:
            first = yield from smoothing.begin(fitting, fit)
    if first is None or not (first.score.is_promising or task.settings.prior == "tv"):
        return fit
    smooth = yield from smoothing.follow(fitting, first)
    is_needed = task.settings.prior == "tv" or task.settings.prior_weight or not task.is_determined
    return smooth if is_needed or smooth.score.gap < fit.score.gap else fit


def _mend_bench(fitting: Fitting, fit: Fit) -> Steps[Fit]:
    remedy: Callable[[Fitting, Fit], Steps[Fit]]
    for remedy in (register, free_space.sweep):
        if not (fitting.is_cut_short or fit.score.is_skilful):
            fit = yield from remedy(fitting, fit)
    fit = yield from calibrate(fitting, fit)
    for remedy in (register, free_space.open_edges):
        if not (fitting.is_cut_short or (yield from fitting.is_sound(fit))):
            mended = yield from remedy(fitting, fit)
            fit = fit if mended is fit else (yield from calibrate(fitting, mended))
    return fit


def _escape(fitting: Fitting, stuck: Fit, smooth: Fit | None, may_deceive: bool) -> Steps[Fit]:
    """A smooth fit is often in the right basin already, and costs far less than a search."""
    if smooth is not None and smooth.score.is_skilful and not stuck.score.is_skilful:
        equations, chart = copied(smooth)
        stuck = better(stuck, (yield from approach(fitting, equations, chart.x)))
        stuck = yield from calibrate(fitting, stuck)
    if fitting.is_cut_short or (not may_deceive and (yield from fitting.is_sound(stuck))):
        return stuck
    found = yield from search(fitting, stuck)
    if found is stuck:
        return stuck
    # A term may only have made up for the wrong basin.
    return (yield from calibrate(fitting, (yield from pruned(fitting, found, given_terms(fitting)))))


def _prior_may_pay(fitting: Fitting, fit: Fit) -> Steps[bool]:
    settings = fitting.task.settings
    if fitting.is_cut_short or settings.prior == "tv" or settings.prior_weight:
        return not fitting.is_cut_short
    if fitting.is_exact(fit):
        return False
    if smoothing.is_free_space(fitting):  # with no prior too, for the sake of slow phase and open edges
        return settings.prior != "none" or fitting.task.is_determined
    if settings.prior == "none" or settings.prior_weight == 0:
        return False
    if fit.equations.operator.traits.is_scan:
        return (yield from scan.prior_may_pay(fitting, fit))
    if not (yield from fitting.is_sound(fit)):
        return smoothing.looks_smooth(fit) or (yield from fitting.resembles_plane_wave())
    return (
        smoothing.looks_smooth(fit)
        and error_bar.by_counting(fitting.task, (yield from fitting.diagnosis(fit))) > _WORTH_A_PRIOR
    )


def _judgement(fitting: Fitting, fit: Fit, outcome: Outcome, was_cut_short: bool) -> Steps[Judgement]:
    task, withheld = fitting.task, fitting.withheld
    if not len(withheld):
        return Judgement()
    score, has_prior = fit.score, fit.chart.prior_weight > 0
    is_fitted_exactly = task.is_determined and score.skill > 0.99 and fitting.residual < _EXACTLY
    if (fitting.is_exact(fit) or is_fitted_exactly) and not has_prior and outcome is not Outcome.STALLED:
        has_arrived = outcome is Outcome.CONVERGED or score.gap < SINGLE_PRECISION_REACH
        if not has_arrived and outcome is Outcome.LIMIT:  # it was on its way
            score = yield from withheld.score(fit.equations, fit.x)
            has_arrived = score.gap < SINGLE_PRECISION_REACH
        return judge_exact(score, withheld, has_arrived, fitting.residual)
    if has_prior and smoothing.is_free_space(fitting) and len(fit.equations.distinct_frames) == 1:
        return Judgement()  # its twin predicts one hologram just as well
    error, is_noise = math.inf, False
    is_unfinished = was_cut_short or outcome is Outcome.CONVERGED
    if score.is_skilful and (task.is_determined or has_prior) and keeps_order(fit) and not is_unfinished:
        diagnosis = yield from fitting.diagnosis(fit)
        if (told := error_bar.without_refit(task, fit.equations, score, diagnosis, has_prior)) is not None:
            error = told
        else:
            error = max(
                error_bar.at_least(task, fit.equations, score, diagnosis),
                error_bar.of_a_matrix(task, fit.equations, fit.x, diagnosis),
                fitting.ambiguity,
                unseen_phase(fitting, fit),
                (yield from scatter(fitting, fit)),
            )
        is_noise = diagnosis.is_noise and task.is_determined
        if moved := (yield from held_back(fitting, fit)):
            error, is_noise = max(error, moved), False
        if task.constraint.is_real and (
            yield from frames_pull_together(fit.equations, fit.x, diagnosis.offset, has_prior)
        ):
            error = math.inf
    odd = (yield from odd_frame(fit.equations, fit.x, score)) if outcome is Outcome.STALLED else None
    return judge(score, withheld, error, is_noise, odd)
