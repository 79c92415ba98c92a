"""The recipe for known masks, a pupil and a matrix."""

from collections.abc import Callable

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.solvers.auto import regularization
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps, plane_wave
from pkviewer.solvers.auto.initial_fit import initial_fit
from pkviewer.solvers.auto.patience import MOST_ROUNDS
from pkviewer.solvers.auto.searches import distance, raar
from pkviewer.solvers.auto.searches.registration import register
from pkviewer.solvers.auto.term_selection import calibrate, given_terms
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.verdict import error_bar


def recipe(fitter: Fitter, x: Complex, equations: Equations | None = None) -> Steps[Fit]:
    task = fitter.task
    equations = equations or task.equations.with_terms(given_terms(fitter))
    fit = fitter.accept((yield from initial_fit(fitter, equations, x, is_last=not task.is_determined)))
    is_solved = fitter.is_exact(fit) or (fit.outcome is Outcome.CONVERGED and task.is_determined)
    if fitter.is_cut_short or (is_solved and not regularization.is_demanded(fitter)):
        return fit
    if task.is_determined:
        fit = yield from _calibrate_setup(fitter, fit)
    smooth = yield from _first_regularized(fitter, fit)
    may_be_wrong = yield from _may_be_in_a_wrong_basin(fitter, fit, smooth)
    found = (yield from _restarted(fitter, fit)) if may_be_wrong and not fitter.is_cut_short else fit
    if found is not fit:
        return (yield from with_prior_if_it_pays(fitter, found))
    return (yield from _chosen(fitter, fit, smooth))


def _restarted(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    """A new term may uncover a deeper minimum, so searching and calibrating take turns."""
    for _ in range(MOST_ROUNDS):
        found = yield from raar.restart(fitter, fit)
        if found is fit:
            break
        fit = fitter.accept((yield from calibrate(fitter, found)))
        if fit is found or fitter.is_cut_short or not fitter.policy.has_false_minima:
            break
    return fit


def with_prior_if_it_pays(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    smooth = yield from _first_regularized(fitter, fit)
    return (yield from _chosen(fitter, fit, smooth))


def _chosen(fitter: Fitter, fit: Fit, smooth: Fit | None) -> Steps[Fit]:
    if smooth is None or not (smooth.score.is_promising or regularization.is_demanded(fitter)):
        return fit
    return (yield from regularization.choose(fitter, fit, smooth))


def _calibrate_setup(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    search: Callable[[Fitter, Fit], Steps[Fit]]
    for search in (register, distance.sweep):
        if not (fitter.is_cut_short or fit.score.beats_baseline):
            fit = fitter.accept((yield from search(fitter, fit)))
    fit = fitter.accept((yield from calibrate(fitter, fit)))
    for search in (register, distance.open_edges):
        is_noise = yield from fitter.residual_is_noise(fit)
        if is_noise or fitter.is_cut_short:
            break
        found = yield from search(fitter, fit)
        if found is not fit:
            fit = fitter.accept((yield from calibrate(fitter, found)))
    return fit


def _prior_may_pay(fitter: Fitter, fit: Fit) -> Work[bool]:
    if fitter.is_cut_short or regularization.is_refused(fitter):
        return False
    if regularization.is_demanded(fitter):
        return True
    if fitter.is_exact(fit):
        return False
    is_noise = yield from fitter.residual_is_noise(fit)
    if not is_noise:
        return regularization.looks_smooth(fit) or (yield from fitter.resembles_plane_wave())
    error = error_bar.by_counting(fitter.task, (yield from fitter.diagnosis(fit)))
    return error > regularization.WORTH_A_PRIOR and regularization.looks_smooth(fit)


def _first_regularized(fitter: Fitter, plain: Fit) -> Steps[Fit | None]:
    """From the plain fit if that is of any use, and otherwise from a plane wave."""
    may_pay = yield from _prior_may_pay(fitter, plain)
    if not may_pay:
        return None
    is_flat = not (fitter.task.is_determined and plain.score.beats_baseline)
    equations = plain.equations.with_terms(plain.terms)
    unknown = regularization.picture_of(fitter, equations, plane_wave(equations) if is_flat else plain.x)
    weight = regularization.first_weight(fitter, plain.score.amplitude_error)
    return (yield from regularization.first_fit(fitter, equations, unknown, weight, is_flat))


def _may_be_in_a_wrong_basin(fitter: Fitter, fit: Fit, smooth: Fit | None) -> Work[bool]:
    if not fitter.task.is_determined or fitter.is_exact(fit):
        return False
    if fitter.policy.has_false_minima:
        return True
    if smooth and smooth.score.beats_baseline and smooth.score.amplitude_error > regularization.DIM:
        return False
    is_noise = yield from fitter.residual_is_noise(fit)
    return not is_noise
