"""The recipe for ptychography and Fourier ptychography."""

import math
from typing import cast

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.part import power
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.model import ScanModel
from pkviewer.solvers import stopping
from pkviewer.solvers.auto import patience, regularization
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.auto.patience import LONG_ROUND, MOST_ROUNDS, ROUND, SLIGHT_GAIN
from pkviewer.solvers.auto.term_selection import (
    calibrate,
    given_terms,
    improves,
    may_fit,
    pruned,
    standing_out,
)
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.scans import position_search
from pkviewer.solvers.scans.epie import epie, frame_losses, frame_weights
from pkviewer.solvers.scans.parametrizations import ScanPicture, plain_parametrization
from pkviewer.solvers.scans.start import dark_level
from pkviewer.solvers.verdict import error_bar
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER, SURELY_LOWER

_GEOMETRY = {"positions", "led_array"}
_SKILL_FOR_THE_CAMERA = 0.5
_FIRST_BLUR = 0.25
_WEAKEST_MODE = 0.005
"""Of the probe's power."""


def recipe(fitter: Fitter, x: Complex) -> Steps[Fit]:
    fit = fitter.accept((yield from _initial_fit(fitter, x)))

    # The geometry would bend to make up for other terms, and a blur would stand in for a probe's modes.
    later = _GEOMETRY if fitter.policy.has_smooth_mask else {*_GEOMETRY, "blur"}
    unsafe = yield from _unsafe_terms(fitter, fit)
    fit = fitter.accept((yield from calibrate(fitter, fit, unsafe | later)))
    if fitter.policy.weighs_frames:
        cast(ScanModel, fit.equations.model).weights = yield from frame_weights(fitter.training(fit), fit.x)
        fit = yield from fitter.score(fit.copy())
    fit = fitter.accept((yield from _with_fitted_geometry(fitter, fit)))
    fit = fitter.accept((yield from _with_more_modes(fitter, fit)))
    unsafe = yield from _unsafe_terms(fitter, fit)
    fit = fitter.accept((yield from calibrate(fitter, fit, unsafe | (later - {"positions"}))))
    if "blur" in later - (yield from _unsafe_terms(fitter, fit)):
        fit = fitter.accept((yield from _with_blur(fitter, fit)))
    fit = fitter.accept((yield from _with_free_positions(fitter, fit)))
    fit.equations.model.fix_gauge(fit.x)
    if fit.score.is_clean:  # the slow modes are most of the error
        fit = yield from _refine(fitter, fit, is_patient=True)
    fit = fitter.accept((yield from pruned(fitter, fit, given_terms(fitter) | {"mask", *_GEOMETRY})))
    if {"gains", "mask"} <= fit.terms and not fitter.policy.has_smooth_mask:
        fitter.rivals.append(error_bar.Rival(gauge.unseen_ramp(cast(ScanModel, fit.equations.model))))
    may_pay = yield from _prior_may_pay(fitter, fit)
    return (yield from _regularized(fitter, fit)) if may_pay else fit


def _unsafe_terms(fitter: Fitter, fit: Fit) -> Work[set[str]]:
    """In dim light, a blur or a gamma predicts better merely by damping the noise that was fitted."""
    if fit.score.skill > _SKILL_FOR_THE_CAMERA:
        return set()
    diagnosis = yield from fitter.diagnosis(fit)
    return {"blur", "gamma"} if diagnosis.is_noise else set()


def _initial_fit(fitter: Fitter, x: Complex) -> Steps[Fit]:
    """ePIE at whole pixels, and then L-BFGS."""
    task, terms = fitter.task, given_terms(fitter)
    if fitter.policy.has_smooth_mask:
        terms.add("mask")
    model = cast(ScanModel, task.equations.with_terms(terms).model)
    model = gauge.with_modes_at_most(model, task.settings.modes).in_precision(x.dtype)
    if not task.passes_before:
        is_saved = "background" in task.equations.model.parameters
        if may_fit(fitter, "background") and not is_saved and (level := dark_level(task.equations)):
            model = model.with_parameters({"background": np.array(level)}, task.equations.gain)
        coarse = model.to_whole_pixels()
        if fitter.policy.has_smooth_mask:
            coarse = coarse.changed(set(coarse.free) - {"mask"})
        yield from _epie(fitter, _fit_of(fitter, coarse, x), ROUND)
        gauge.centre_mask(coarse, x, like=model.mask)
        model.mask[:] = coarse.mask
    fit = _fit_of(fitter, model, x)
    if fitter.policy.weighs_frames:
        # Only half way, since the bright field's residual is still that of the missing terms.
        model.weights = np.sqrt((yield from frame_weights(fitter.training(fit), x)))
    return (yield from _refine(fitter, fit))


def _with_fitted_geometry(fitter: Fitter, before: Fit) -> Steps[Fit]:
    if fitter.is_cut_short or fitter.is_exact(before):
        return before
    found = yield from standing_out(fitter, before, {term for term in _GEOMETRY if may_fit(fitter, term)})
    if not found:
        return before
    fit = _freed(fitter, before, found)
    if "positions" in found:
        yield from _correct_positions(fitter, fit)
    fit = yield from _refine(fitter, fit)
    return fit if (yield from _needs(fitter, fit, found, before)) else before


def _with_free_positions(fitter: Fitter, before: Fit) -> Steps[Fit]:
    """The probe and the object absorb a wrong scale of the positions so well that it may not stand out."""
    is_settled = fitter.is_cut_short or fitter.is_exact(before) or "positions" in before.terms
    if is_settled or not (may_fit(fitter, "positions") and before.score.is_promising):
        return before
    fit = yield from _refine(fitter, _freed(fitter, before, {"positions"}), is_patient=True)
    if (yield from _needs(fitter, fit, {"positions"}, before)):
        return fit
    fitter.add_rival(before, fit)
    return before


def _freed(fitter: Fitter, fit: Fit, terms: set[str]) -> Fit:
    """In the near field also the distance, or positions would bend to make up for it."""
    return fit.copy(fit.terms | terms | ({"distance"} if may_fit(fitter, "distance") else set()))


def _needs(fitter: Fitter, fit: Fit, terms: set[str], before: Fit) -> Work[bool]:
    """More passes alone would improve a fit, so it must also get worse without the terms.

    That is told on all the fitted pixels, since the held-out tiles may miss the few frames that moved.
    """
    undone = yield from frame_losses(fitter.training(fit.copy(before.terms - terms)), fit.x)
    return improves(fit, before) and fit.loss < SURELY_LOWER * undone.sum()


def _correct_positions(fitter: Fitter, fit: Fit) -> Steps[None]:
    """Position correction by ePIE, and a search for the frames that are too far off for it."""
    model = cast(ScanModel, fit.equations.model)
    yield from _epie(fitter, fit, 2 * ROUND)
    gauge.fill_unlit_border(fit.x, model.coverage(), position_search.UNLIT)
    for _ in range(MOST_ROUNDS):
        model.forget_coverage()
        yield from fitter.descend(fit, stopping.first_of(patience.trial(), stopping.after(LONG_ROUND)))
        moved = yield from position_search.move_outliers(fitter.training(fit), fit.x)
        if not moved:
            break
        yield from _epie(fitter, fit, ROUND // 2)
    gauge.snap_to_pixels(model, fit.x)


def _with_more_modes(fitter: Fitter, best: Fit) -> Steps[Fit]:
    """Mixed states (Thibault and Menzel, 2013): incoherent modes of the probe, added while they help."""
    asked, model = fitter.task.settings.modes, cast(ScanModel, best.equations.model)
    for _ in range(len(model.mask), min(asked or model.layout.most_modes, model.layout.most_modes)):
        if not asked and (fitter.is_cut_short or fitter.is_exact(best) or best.score.skill < 0):
            break
        model = gauge.with_another_mode(model).in_precision(best.x.dtype)
        still, x = model.changed(set(model.free) - {"positions"}), best.x.copy()
        still.positions[:] = model.positions
        yield from _epie(fitter, _fit_of(fitter, still, x), ROUND // 2)
        model.mask[:] = still.mask
        model.fix_gauge(x)
        if not asked and power(model.mask[-1]).mean() < _WEAKEST_MODE:
            break
        fit = yield from _refine(fitter, _fit_of(fitter, model, x))
        model = cast(ScanModel, fit.equations.model)
        # The few bright tiles that were held out can leave even a large gain short of significance.
        is_clear = fit.loss < CLEARLY_LOWER * best.loss and fit.score.beats(best.score, standard_errors=0)
        is_better = is_clear or improves(fit, best)
        if not (asked or (is_better and power(model.mask[-1]).mean() > _WEAKEST_MODE)):
            break
        best = fitter.accept(fit)
    return best


def _with_blur(fitter: Fitter, before: Fit) -> Steps[Fit]:
    """A probe shrinks to make up for a blur, and then no gradient leads away from none."""
    is_noise = yield from fitter.residual_is_noise(before)
    if is_noise or fitter.is_cut_short or "blur" in before.terms or not may_fit(fitter, "blur"):
        return before
    fit = before.copy(before.terms | {"blur"})
    fit.equations.model.parameters["blur"][...] = _FIRST_BLUR
    fit = yield from _refine(fitter, fit)
    # In dim light any blur predicts a little better, by damping the noise that was fitted.
    return fit if fit.score.beats(before.score, SURELY_LOWER) else before


def _prior_may_pay(fitter: Fitter, fit: Fit) -> Work[bool]:
    """Each pixel of a scan is seen many times, so only dim light leaves a prior much to do."""
    if fitter.is_cut_short or regularization.is_refused(fitter):
        return False
    if regularization.is_demanded(fitter):
        return True
    if fitter.is_exact(fit) or not fit.score.is_promising:
        return False
    diagnosis = yield from fitter.diagnosis(fit)
    return diagnosis.is_noise and error_bar.by_counting(fitter.task, diagnosis) > regularization.WORTH_A_PRIOR


def _regularized(fitter: Fitter, plain: Fit) -> Steps[Fit]:
    if not plain.score.is_clean:  # under the prior, slow phase that is not yet found never will be
        plain = fitter.accept((yield from _refine(fitter, plain, is_patient=True)))
    equations = plain.equations.with_terms(plain.terms)
    unknown = ScanPicture(equations.model, equations.model.grid.to_picture(plain.x.astype(np.complex64)))
    weight = regularization.first_weight(fitter, plain.score.amplitude_error)
    # The prior would bend the terms, the mask and the positions to make the object smoother.
    fitter.held_terms = plain.terms
    first = yield from regularization.first_fit(fitter, equations, unknown, weight)
    best = yield from regularization.choose(fitter, plain, first)
    fitter.add_rival(best, plain)
    return best


def _fit_of(fitter: Fitter, model: ScanModel, x: Complex) -> Fit:
    return Fit(fitter.task.equations.under(model), plain_parametrization(model, x))


def _epie(fitter: Fitter, fit: Fit, most_passes: int) -> Steps[Outcome]:
    solver = epie(fitter.training(fit), fit.x, fitter.task.constraint)
    rule = stopping.first_of(fitter.below_tolerance(fit.x), patience.trial(), stopping.after(most_passes))
    return fitter.run("kaczmarz", fit.estimate, solver, rule)


def _refine(fitter: Fitter, fit: Fit, is_patient: bool = False) -> Steps[Fit]:
    """L-BFGS in rounds, while they gain enough. A smaller residual reveals dimmer pixels."""
    error, loss, enough = math.inf, math.inf, 1 - SLIGHT_GAIN if is_patient else CLEARLY_LOWER
    while True:
        model, limit = cast(ScanModel, fit.equations.model), stopping.after(LONG_ROUND)
        plateau = patience.thorough() if is_patient else patience.trial()
        yield from fitter.descend(fit, stopping.first_of(plateau, limit))
        was_whole_round = fit.outcome is Outcome.STALLED and limit(0.0) is not None
        model.fix_gauge(fit.x)
        if not fitter.policy.has_smooth_mask:
            model.dimmest = min(model.dimmest, max(30 * fit.score.amplitude_error**2, 1e-18))
        model.forget_coverage()
        if fitter.is_cut_short:
            return fit
        # Slow modes may hardly show in the held-out error.
        is_gaining = fit.score.amplitude_error < enough * error or (
            is_patient and fit.loss < SURELY_LOWER * loss
        )
        if fit.x.dtype == np.complex64 and fit.score.is_exact:
            fit = _fit_of(fitter, model.in_precision(np.dtype(complex)), fit.x.astype(complex))
        elif was_whole_round and is_gaining:
            error, loss = fit.score.amplitude_error, fit.loss
        else:
            return fit
