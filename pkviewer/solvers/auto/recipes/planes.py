"""The recipe for holograms and defocus stacks."""

from dataclasses import replace

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.solvers.auto import regularization
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps, better, plane_wave
from pkviewer.solvers.auto.initial_fit import CLOSE, initial_fit
from pkviewer.solvers.auto.searches import raar, vortices
from pkviewer.solvers.auto.searches.distance import with_open_edges, with_tilt
from pkviewer.solvers.auto.term_selection import calibrate, given_terms, without_idle_terms
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.parametrizations import AmplitudePhase


def recipe(fitter: Fitter, x: Complex) -> Steps[Fit]:
    task = fitter.task
    equations = task.equations.with_terms(given_terms(fitter))
    fit = yield from initial_fit(fitter, equations, x, is_last=not task.is_determined)
    is_solved = fitter.is_exact(fit) or (fit.outcome is Outcome.CONVERGED and task.is_determined)
    if fitter.is_cut_short or (is_solved and not regularization.is_demanded(fitter)):
        return fit
    if task.settings.prior == "none" and not task.is_determined:
        return fit
    first = yield from _first_regularized(fitter, fit)
    is_noise = yield from fitter.residual_is_noise(fit)
    is_lost = not first.score.beats_baseline or fit.score.gap < min(CLOSE, first.score.gap)
    if task.is_determined and is_lost and not (is_noise or fitter.is_cut_short):
        fit = yield from raar.restart(fitter, fit)
        if fitter.is_exact(fit):
            return fit
        if fit.score.beats(first.score) and not fitter.is_cut_short:
            first = yield from _first_regularized(fitter, fit)
    if not (first.score.is_promising or regularization.is_demanded(fitter)):
        return fit
    smooth = yield from _calibrated(fitter, first)
    smooth = yield from regularization.select_weight(fitter, smooth)
    smooth = yield from without_idle_terms(fitter, smooth, first.terms)  # they made up for a heavier prior
    smooth = yield from _calibrated(fitter, smooth)
    is_needed = regularization.is_demanded(fitter) or not task.is_determined
    return smooth if is_needed or smooth.score.gap < fit.score.gap else fit


def _calibrated(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    is_noise = yield from fitter.residual_is_noise(fit)
    return fit if is_noise else (yield from calibrate(fitter, fit))


def _first_regularized(fitter: Fitter, plain: Fit) -> Steps[Fit]:
    """A plain fit that leaves more than noise may be a trap, so a plane wave is tried too."""
    task, is_noise = fitter.task, (yield from fitter.residual_is_noise(plain))
    weight = regularization.first_weight(fitter, plain.score.gap)
    own = [plain.x] if task.is_determined and plain.score.beats_baseline else []
    flat, tilted = plane_wave(plain.equations), plain if is_noise else (yield from with_tilt(fitter, plain))
    if plain.equations.model.padding and not task.passes_before:
        own = []  # a plain fit fills free margins with anything, and bends the slow phase to suit
    polar = [(True, x) for x in (own if is_noise and own else [flat, *own])]
    best = None
    for is_polar, x in (
        [*polar, *((False, x) for x in own)] if task.is_determined else [(False, flat), *polar]
    ):
        equations = (tilted if x is flat else plain).copy().equations
        if not is_noise:
            equations = with_open_edges(equations)
        unknown = (
            amplitude_phase_of(equations, x) if is_polar else regularization.picture_of(fitter, equations, x)
        )
        if x is flat and is_polar:
            yield from _nearest_planes_first(fitter, Fit(equations, unknown), weight)
        fit = yield from regularization.first_fit(fitter, equations, unknown, weight, x is flat)
        best = fit if best is None else better(best, fit)
    assert best is not None
    return best


def _nearest_planes_first(fitter: Fitter, fit: Fit, weight: float) -> Steps[None]:
    """Far from a thick object, fringes can be fitted a whole turn short. Near it they cannot."""
    assert fit.equations.model.bench is not None
    rest, order = fitter.training(fit), np.argsort(np.abs(fit.equations.model.bench.distances))
    count = 3
    while count < len(order):
        usable = rest.usable.copy()
        usable[order[count:]] = 0
        fit.prior = regularization.prior_for(fit.unknown, weight * 0.3 * count / len(order))
        yield from fitter.descend_holding(fit, replace(rest, usable=usable), 15)
        count = count * 3 // 2 + 1


def amplitude_phase_of(equations: Equations, x: Complex) -> AmplitudePhase:
    """x may lack its margins."""
    model = equations.model
    x = (abs(x) + 1j * vortices.smooth_phase(x, not model.padding)).astype(np.complex64)
    return AmplitudePhase(model, x if x.shape == model.shape else model.to_grid(x))
