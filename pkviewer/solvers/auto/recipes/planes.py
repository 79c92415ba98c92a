"""The recipe for holograms and defocus stacks."""

from dataclasses import replace

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.solvers.auto import regularization, rivals, vortices
from pkviewer.solvers.auto.crop import Crop
from pkviewer.solvers.auto.fitter import CONTRAST_TERMS, Fit, Fitter, Steps, better, plane_wave
from pkviewer.solvers.auto.initial_fit import CLOSE, initial_fit
from pkviewer.solvers.auto.patience import MOST_ROUNDS
from pkviewer.solvers.auto.plane_fits import (
    conserves_power,
    first_model,
    fit_from,
    further_rounds,
    is_mostly_dark,
    one_round,
)
from pkviewer.solvers.auto.recipes import masks
from pkviewer.solvers.auto.searches import contrast, raar, slow_phase
from pkviewer.solvers.auto.term_selection import calibrate, may_fit, named_terms, standing_out
from pkviewer.solvers.verdict import error_bar
from pkviewer.solvers.verdict.error_bar import Rival
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER, WORTH_KEEPING

# In pixels, from the first plane to the last. Less may be the specimen's own slope.
_LEAST_DRIFT = 0.5


def recipe(fitter: Fitter, x: Complex) -> Steps[Fit]:
    x = x if x.any() else plane_wave(fitter.task.equations)  # zero has no gradient
    if not fitter.task.constraint and is_mostly_dark(fitter.task.equations):
        # Around a beam the phase is undefined, so amplitude and phase are poor coordinates.
        return (yield from masks.recipe(fitter, x, first_model(fitter, may_pad=False)))
    fitter.held_terms = CONTRAST_TERMS - named_terms(fitter)
    fit = fit_from(fitter, first_model(fitter), x, is_kept=bool(fitter.task.earlier))
    fit = fitter.accept((yield from one_round(fitter, fit)))
    crop = Crop.of(fit.equations)
    if crop is None:
        fit = fitter.accept((yield from _with_tilt(fitter, fit)))
    fit = fitter.accept((yield from further_rounds(fitter, fit)))
    if not fit.equations.model.grid.padding and (crop is None or conserves_power(fit.equations)):
        fit = fitter.accept((yield from _by_projections(fitter, fit, x)))
    fit, moved = (fit, 0.0) if crop else (yield from _without_vortices(fitter, fit))
    fitter.accept(fit)
    if fitter.is_cut_short or fitter.is_exact(fit) or fitter.task.setup_error is not None:
        return fit
    fit = fitter.accept((yield from (_select_on_crop(fitter, fit, crop) if crop else _select(fitter, fit))))
    fit = fitter.accept((yield from slow_phase.released(fitter, fit, is_brief=bool(crop))))
    fit = fitter.accept((yield from slow_phase.with_curved_beam(fitter, fit)))
    yield from _add_rivals(fitter, fit, moved)
    return (yield from _exactly(fitter, fit))


def _add_rivals(fitter: Fitter, fit: Fit, moved_without_vortices: float) -> Work[None]:
    if moved_without_vortices and _has_vortices(fit):  # no score can say which attempt is right
        fitter.rivals.append(Rival(moved_without_vortices))
    if len(fitter.held_out):
        field, diagnosis = fit.equations.model.grid.crop(fit.x).copy(), (yield from fitter.diagnosis(fit))
        fitter.rivals.append(error_bar.missed_contrast(field, fit.score, diagnosis))


def _with_tilt(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    """Early, and from a plane wave again: later, a tilt would hide in the object as a phase ramp."""
    if "tilt" in fit.terms or not may_fit(fitter, "tilt") or not fitter.task.is_determined:
        return fit
    if not (yield from standing_out(fitter, fit, {"tilt"})):
        return fit
    equations = fit.equations.with_terms(fit.terms | {"tilt"})
    tilted = yield from one_round(fitter, fit_from(fitter, equations, plane_wave(equations)))
    assert equations.model.setup is not None
    optics = equations.model.setup.free_space
    drift = np.hypot(*equations.model.parameters["tilt"]) * np.ptp(optics.distances) / optics.pixel
    return tilted if drift > _LEAST_DRIFT and tilted.loss < WORTH_KEEPING * fit.loss else fit


def _by_projections(fitter: Fitter, smooth: Fit, x: Complex) -> Steps[Fit]:
    """Frames that wrap round may be exact. Projections also escape a thick object's false minima."""
    if fitter.is_cut_short or not fitter.task.is_determined:
        return smooth
    is_noise = yield from fitter.residual_is_noise(smooth)
    if is_noise:
        return smooth
    plain = yield from initial_fit(fitter, smooth.equations.with_terms(smooth.terms), x.copy())
    is_noise = yield from fitter.residual_is_noise(plain)
    is_close = plain.score.amplitude_error < min(CLOSE, smooth.score.amplitude_error)
    is_trapped = is_close or not smooth.score.beats_baseline
    if is_trapped and not (is_noise or fitter.is_cut_short):
        plain = yield from raar.restart(fitter, plain)
    if fitter.is_exact(plain) and not regularization.is_demanded(fitter):
        return plain
    if fitter.is_cut_short or not plain.score.beats(smooth.score):
        return smooth
    other = yield from one_round(fitter, fit_from(fitter, plain.equations, plain.x))
    return better(smooth, (yield from further_rounds(fitter, other)))


def _exactly(fitter: Fitter, smooth: Fit) -> Steps[Fit]:
    """Exact frames that trapped the projections before may not do so from here."""
    may_be_exact = not smooth.equations.model.grid.padding and conserves_power(smooth.equations)
    if not (may_be_exact and fitter.task.is_determined) or regularization.is_demanded(fitter):
        return smooth
    plain = yield from initial_fit(fitter, smooth.equations.with_terms(smooth.terms), smooth.x.copy())
    return plain if fitter.is_exact(plain) else smooth


def _without_vortices(fitter: Fitter, best: Fit) -> Steps[tuple[Fit, float]]:
    """A thick object's phase can be fitted a turn short. True vortices come back, and false ones move.

    Returns the best fit, and how far apart the attempts lay.
    """
    model, farthest = best.equations.model, 0.0
    for _ in range(MOST_ROUNDS):
        if fitter.is_cut_short or not (fitter.task.is_determined and _has_vortices(best)):
            break
        fit = fit_from(fitter, best.equations.with_terms(best.terms), best.x, best.prior.weight)
        fit = yield from further_rounds(fitter, (yield from one_round(fitter, fit)))
        farthest = max(farthest, model.distance(fit.x, best.x))
        if not fit.score.beats(best.score, CLEARLY_LOWER):
            break
        best = fit
    return best, farthest


def _has_vortices(fit: Fit) -> bool:
    model = fit.equations.model
    return (
        not fit.score.is_exact
        and vortices.count(model.grid.crop(fit.x), is_periodic=not model.grid.padding) > 0
    )


def _select(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    """The prior's weight comes before the terms, or they would make up for too heavy a one."""
    fit = fitter.accept((yield from regularization.select_weight(fitter, fit)))
    fit = fitter.accept((yield from contrast.restore_contrast(fitter, fit)))
    is_noise = yield from fitter.residual_is_noise(fit)
    if is_noise or not fit.score.beats_baseline:  # terms can bend a wrong object into predicting well
        return fit
    calibrated = yield from calibrate(fitter, fit, skipped=CONTRAST_TERMS)
    if calibrated is fit:
        return fit
    return (yield from regularization.select_weight(fitter, fitter.accept(calibrated)))


def _select_on_crop(fitter: Fitter, fit: Fit, crop: Crop) -> Steps[Fit]:
    """The crop also gives the bootstrap. Its terms are then held, but for the exposures, which are cheap."""
    yield "crop"
    equations, stated = crop.equations(fit), fitter.task.settings.prior_weight
    settings = replace(fitter.task.settings, prior_weight=stated and stated / crop.binning)
    small = Fitter(replace(fitter.task, equations=equations.with_terms(fit.terms), settings=settings)).aside()
    small.held_terms = fitter.held_terms
    chosen = yield from one_round(small, fit_from(small, equations, plane_wave(equations)))
    chosen = yield from further_rounds(small, (yield from _with_tilt(small, chosen)))
    chosen = yield from _select(small, chosen)
    if chosen.score.beats_baseline and len(equations.distinct_frames) > 1:
        yield from rivals.bootstrap(small, chosen)
        yield from slow_phase.released(small, chosen)
        as_good = error_bar.as_good(
            small.task, chosen.score, (yield from small.diagnosis(chosen)), small.rivals
        )
        fitter.rivals += [rival._replace(score=None) for rival in as_good]
    fitter.is_bootstrapped, fitter.held_terms = small.is_bootstrapped, chosen.terms - {"gains"}
    weight = chosen.prior.weight * crop.binning
    if chosen.terms != fit.terms or named_terms(fitter) & CONTRAST_TERMS:
        whole = fit.equations.with_parameters(crop.whole_parameters(chosen))
        fit = yield from one_round(
            fitter, fit_from(fitter, whole, plane_wave(whole), max(weight, fit.prior.weight))
        )
    elif fit.prior.weight / 2 <= weight <= 2 * fit.prior.weight:  # the finish takes so small a step
        fit.prior = regularization.reweighted(fit, weight)
        return fit
    return (yield from further_rounds(fitter, fit, weight))
