"""The last fit, to all the measurements."""

import math
from dataclasses import replace

import numpy as np

from pkviewer.solvers import stopping
from pkviewer.solvers.auto import patience, regularization
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.auto.initial_fit import kaczmarz_rule
from pkviewer.solvers.auto.patience import ROUND, SLIGHT_GAIN
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.parametrizations import AmplitudePhase, PhaseOnly, RealImaginary
from pkviewer.solvers.priors.debiased import Debiased
from pkviewer.solvers.priors.total_variation import TotalVariation
from pkviewer.solvers.stages import StoppingRule
from pkviewer.solvers.verdict.diagnosis import diagnose

# Below this amplitude error, single precision's rounding would count beside the noise.
_NEEDS_DOUBLE = 1e-3
_LAST_GAIN = 2 * SLIGHT_GAIN


def finish(fitter: Fitter, fit: Fit) -> Steps[Outcome]:
    """In place: by Kaczmarz if the data are exact, and otherwise on the loss that suits their noise."""
    if isinstance(fit.unknown, RealImaginary):
        return (yield from _finish_regularized(fitter, fit))
    model = fit.equations.model
    if fit.outcome is Outcome.CONVERGED or fit.score.amplitude_error < _NEEDS_DOUBLE:
        fit.unknown = type(fit.unknown)(model, fit.x.astype(np.complex128, copy=False))
    if fit.outcome is Outcome.CONVERGED and fitter.policy.has_even_coverage and not model.parameters:
        solver = fitter.kaczmarz(fit.equations, fit.x)
        outcome = yield from fitter.run("kaczmarz", fit.estimate, solver, kaczmarz_rule(fitter, fit.x))
        if outcome is not Outcome.STALLED:
            return outcome
    if fit.score.is_exact or (fitter.policy.is_ill_conditioned and fit.score.amplitude_error < _NEEDS_DOUBLE):
        return (yield from _descend(fitter, fit, patience.thorough()))
    return (yield from _finish_noisy(fitter, fit))


def _finish_regularized(fitter: Fitter, fit: Fit) -> Steps[Outcome]:
    fit.prior = regularization.reweighted(fit, fit.prior.weight)
    has_phase_map = isinstance(fit.unknown, AmplitudePhase)
    # Beside a residual that is no noise, a weaker pull towards flatness would let the setup's faults in.
    is_noise = has_phase_map and (yield from fitter.residual_is_noise(fit))
    if isinstance(fit.prior, TotalVariation) and (is_noise or isinstance(fit.unknown, PhaseOnly)):
        unbiased = replace(fit, prior=Debiased(fit.prior, fit.unknown.coordinates))
        outcome = yield from _descend(fitter, unbiased, stopping.after(ROUND))
    else:
        outcome = yield from _descend(fitter, fit, regularization.rule_for_kept_fit(fitter))
    if fit.prior and not has_phase_map:
        yield from regularization.restore_energy(fit.equations, fit.x)
    return Outcome.STALLED if outcome is Outcome.CONVERGED else outcome


def _finish_noisy(fitter: Fitter, fit: Fit) -> Steps[Outcome]:
    """Each fit biases the residuals towards its own loss, so the noise is estimated until the two agree."""
    diagnosis, offset = (yield from fitter.diagnosis(fit)), 0.0
    is_noise = yield from fitter.residual_is_noise(fit)
    if not is_noise:
        # A scan's faults in its few bright pixels would pass for read noise.
        offset = 0.0 if fitter.policy.is_scan else diagnosis.offset
        return (yield from _descend(fitter, fit, patience.trial(), offset))
    for again in (True, True, False):
        last, offset = offset, diagnosis.offset
        is_new_loss = math.sqrt(offset) > math.sqrt(2 * last) + 0.1
        rule = stopping.converging(_LAST_GAIN, first=3 if is_new_loss or fit.terms else 2)
        outcome = yield from _descend(fitter, fit, rule, offset, _LAST_GAIN / 3)
        if outcome is not Outcome.STALLED or not (is_new_loss and again):
            break
        diagnosis = fit.diagnosis = yield from diagnose(fit.equations, fit.x, fit.score, fitter.policy)
        if diagnosis.offset < 2 * offset:
            break
    return outcome


def _descend(
    fitter: Fitter, fit: Fit, rule: StoppingRule, offset: float = 0.0, enough: float = 0.0
) -> Steps[Outcome]:
    return fitter.run_lbfgs("descent", fit, fitter.lbfgs(fit, fit.equations, offset, enough), rule)
