"""The last fit, to all the measurements."""

import math

import numpy as np

from pkviewer.solvers import exits
from pkviewer.solvers.auto import smoothing
from pkviewer.solvers.auto.approach import kaczmarz_exit
from pkviewer.solvers.auto.fitting import Fit, Fitting, Steps
from pkviewer.solvers.charts import SmoothChart
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.verdict.misfit import diagnose

# Below this misfit, single precision's rounding would count beside the noise.
_NEEDS_DOUBLE = 1e-3
_LAST_GAIN = 6e-3


def finish(fitting: Fitting, fit: Fit) -> Steps[Outcome]:
    """In place: by Kaczmarz if the data are exact, and otherwise on the loss that suits their noise."""
    equations, operator = fit.equations, fit.equations.operator
    if isinstance(fit.chart, SmoothChart):
        fit.chart = fit.chart.copy(operator)  # which weighs the prior's two parts afresh
        rule = smoothing.patience(fitting)
        # Slow phase goes on improving when the loss has all but levelled.
        if smoothing.is_free_space(fitting):
            rule = exits.first_of(exits.levelled(10, 2e-4), exits.after(50))
        outcome = yield from fitting.descend_on(equations, fit.chart, rule, "descent", 0.0)
        if fit.chart.prior_weight:
            yield from smoothing.restore_contrast(equations, fit.chart)
        return Outcome.STALLED if outcome is Outcome.CONVERGED else outcome
    if fit.outcome is Outcome.CONVERGED or fit.score.gap < _NEEDS_DOUBLE:
        fit.chart = type(fit.chart)(operator, fit.x.astype(np.complex128, copy=False))
    if fit.outcome is Outcome.CONVERGED and not (
        operator.traits.is_scan or operator.traits.is_smooth or operator.parameters
    ):
        outcome = yield from fitting.run(
            "kaczmarz", fit.estimate, fitting.kaczmarz(equations, fit.x), kaczmarz_exit(fitting, fit.x)
        )
        if outcome is not Outcome.STALLED:
            return outcome
    if fit.score.is_exact or (fitting.may_crawl and fit.score.gap < _NEEDS_DOUBLE):
        return (yield from fitting.descend_on(equations, fit.chart, exits.levelled(30, 0.01), "descent", 0.0))
    # Each fit biases the residuals towards its own loss, so the noise is judged again until the two agree.
    is_sound, offset = (yield from fitting.is_sound(fit)), 0.0
    diagnosis = yield from fitting.diagnosis(fit)
    for again in (True, True, False):
        last, offset = offset, diagnosis.offset
        is_new_loss = math.sqrt(offset) > math.sqrt(2 * last) + 0.1
        rule = (
            exits.converging(_LAST_GAIN, first=3 if is_new_loss or operator.parameters else 2)
            if is_sound
            else exits.levelled(3, 5e-2)
        )
        enough = _LAST_GAIN / 3 if is_sound else 0.0
        outcome = yield from fitting.descend_on(equations, fit.chart, rule, "descent", offset, enough)
        if outcome is not Outcome.STALLED or not (is_sound and is_new_loss and again):
            break
        diagnosis = fit.diagnosis = yield from diagnose(equations, fit.x, fit.score)
        if diagnosis.offset < 2 * offset:
            break
    return outcome
