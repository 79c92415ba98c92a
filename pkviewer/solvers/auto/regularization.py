"""The fit under total variation, whose weight is chosen by cross-validation."""

import math

import numpy as np

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.solvers.auto import patience
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.parametrizations import Parametrization, PhaseOnly, RealImaginary
from pkviewer.solvers.priors.positive_phase import PositivePhase
from pkviewer.solvers.priors.prior import NO_PRIOR, Prior
from pkviewer.solvers.priors.total_variation import USUAL_VARIANT, TotalVariation, Variant
from pkviewer.solvers.stages import StoppingRule
from pkviewer.solvers.verdict.margins import CERTAIN

# The best weight is about a quarter of the amplitude error that is left, so the path sets out above that.
_WEIGHT_FOR_ERROR, _HEAVIEST, _LIGHTEST = 0.3, 0.16, 1e-4
DIM = 0.3
"""An amplitude error that a few photons per pixel leave, which is too much for a plain fit."""
WORTH_A_PRIOR = 0.03
"""A plain fit with a smaller error is left unbiased."""


def is_demanded(fitter: Fitter) -> bool:
    settings = fitter.task.settings
    return fitter.policy.takes_prior and (settings.prior == "tv" or bool(settings.prior_weight))


def is_refused(fitter: Fitter) -> bool:
    settings = fitter.task.settings
    return not fitter.policy.takes_prior or settings.prior == "none" or settings.prior_weight == 0


def looks_smooth(fit: Fit) -> bool:
    """Do neighbouring pixels agree more than by chance? Behind random masks, errors never make them."""
    x = fit.equations.model.grid.to_picture(fit.x)[vectors.sample_slice(len(fit.x))]
    agreement = np.sum(x[:, 1:] * x[:, :-1].conj())
    return bool(abs(agreement) > CERTAIN * math.sqrt(np.sum(abs(x[:, 1:] * x[:, :-1]) ** 2)))


def prior_for(unknown: Parametrization, weight: float, variant: Variant = USUAL_VARIANT) -> Prior:
    kind = PositivePhase if isinstance(unknown, PhaseOnly) else TotalVariation
    return kind(weight, unknown.coverage, unknown.coordinates, variant) if weight else NO_PRIOR


def reweighted(fit: Fit, weight: float) -> Prior:
    """The fit's prior at this weight, balanced afresh between the estimate's two parts."""
    return prior_for(fit.unknown, weight, getattr(fit.prior, "variant", USUAL_VARIANT))


def first_weight(fitter: Fitter, amplitude_error: float) -> float:
    if is_refused(fitter):
        return 0.0
    weight = float(np.clip(_WEIGHT_FOR_ERROR * amplitude_error, _LIGHTEST, _HEAVIEST))
    return max(weight, fitter.task.settings.prior_weight or 0)


def picture_of(fitter: Fitter, equations: Equations, x: Complex) -> RealImaginary:
    """A copy of x, which may lack its margins, turned so that the prior finds the least phase in it."""
    model, x = equations.model, x.astype(np.complex64)
    picture = x if x.shape == model.shape else model.grid.embed(x)
    if not fitter.task.constraint.is_real:
        picture *= np.complex64(vectors.phase_towards_positive(picture))
    return RealImaginary(model, picture)


def first_fit(
    fitter: Fitter, equations: Equations, unknown: Parametrization, weight: float, is_flat: bool = False
) -> Steps[Fit]:
    fit = Fit(equations, unknown, prior_for(unknown, weight))
    if is_flat and fit.terms:
        yield from fitter.descend_holding(fit, fitter.training(fit))
    return (yield from fitter.descend(fit, rule(fitter), "prior" if weight else "descent"))


def select_weight(fitter: Fitter, best: Fit) -> Steps[Fit]:
    """From the path's first fit to its best, by cross-validation."""
    stated, fit = fitter.task.settings.prior_weight, best
    # Dim speckle hardly tells two weights apart, and too light a one lets its noise in.
    standard_errors = 1.0 if fitter.policy.has_even_coverage else 0.0
    while fit.prior.weight > (stated or _LIGHTEST) and not fitter.is_cut_short:
        fit = fit.copy()
        fit.prior = reweighted(fit, max(fit.prior.weight / 2, stated or 0))
        yield from fitter.descend(fit, rule_for_kept_fit(fitter), "prior")
        if stated is None and not fit.score.beats(best.score, standard_errors=standard_errors):
            if fitter.policy.is_ill_conditioned:
                fitter.add_rival(best, fit)
            break
        best = fitter.accept(fit) if fitter.accepted is best else fit
    return best


def choose(fitter: Fitter, plain: Fit, first: Fit) -> Steps[Fit]:
    """The best fit under the prior, if it is needed or predicts better than the plain one."""
    is_needed = is_demanded(fitter) or not fitter.task.is_determined
    if is_needed or first.score.amplitude_error < plain.score.amplitude_error:
        fitter.accept(first)
    smooth = yield from select_weight(fitter, first)
    if is_needed or smooth.score.amplitude_error < plain.score.amplitude_error:
        return smooth
    fitter.add_rival(plain, smooth)
    return plain


def rule(fitter: Fitter) -> StoppingRule:
    """For a descent under the prior."""
    return patience.brief() if fitter.is_amply_measured else patience.steady()


def rule_for_kept_fit(fitter: Fitter) -> StoppingRule:
    return patience.trial() if fitter.is_ambiguous else rule(fitter)


def restore_energy(equations: Equations, x: Complex) -> Work[None]:
    """Scale x to give the frames their energy, which the prior and the amplitudes' loss both underrate."""
    predicted = yield from equations.mean_of(lambda w, y: abs(w) ** 2, x)
    measured = yield from equations.mean_of(lambda w, y: y, x)
    x *= math.sqrt(measured / predicted) if min(measured, predicted) > 0 else 1
