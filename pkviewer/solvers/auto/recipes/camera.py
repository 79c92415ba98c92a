"""The recipe for a modulator whose camera was found: a start on the FFT's grid, then the camera's pixels."""

from typing import TYPE_CHECKING, cast

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.optics.equations import Equations
from pkviewer.solvers import stopping
from pkviewer.solvers.auto import regularization
from pkviewer.solvers.auto.fitter import HIGH_RESIDUAL, SHORT_STEP, Fit, Fitter, Steps
from pkviewer.solvers.auto.initial_fit import kaczmarz_rule
from pkviewer.solvers.auto.patience import GAIN
from pkviewer.solvers.auto.recipes import masks
from pkviewer.solvers.auto.term_selection import calibrate, given_terms, may_fit
from pkviewer.solvers.stages import Estimate
from pkviewer.solvers.verdict import error_bar

if TYPE_CHECKING:
    from pkviewer.optics.models.camera import CameraModel

# Of the field there, as found in simulations.
_ERROR_BESIDE_SENSOR = 0.25
# No modulator is without a zero order, and the dark level may only be a guess.
_ALWAYS = ("response", "background")


def recipe(fitter: Fitter, x: Complex) -> Steps[Fit]:
    terms = given_terms(fitter) | {term for term in _ALWAYS if may_fit(fitter, term)}
    equations = fitter.task.equations.with_terms(terms)
    if not fitter.task.passes_before:
        x = yield from _start_on_grid(fitter, fitter.task.equations, x)
    fit = yield from fitter.score(Fit.of(equations, x))
    if fitter.is_cut_short or not fit.score.is_promising:
        return fit
    fitter.accept((yield from fitter.descend(fit, stopping.plateau(2, GAIN))))
    fit = fitter.accept((yield from calibrate(fitter, fit)))
    fitter.rivals.append(error_bar.Rival(_beside_sensor(fit)))
    diagnosis = yield from fitter.diagnosis(fit)
    variance = error_bar.Rival(error_bar.by_counting(fitter.task, diagnosis))
    is_accurate = (
        error_bar.estimate(fitter.task, fit.score, diagnosis, [variance]) < regularization.WORTH_A_PRIOR
    )
    if is_accurate and not regularization.is_demanded(fitter):
        return fit
    return (yield from masks.with_prior_if_it_pays(fitter, fit))


def _beside_sensor(fit: Fit) -> float:
    """With no lens, the error of pixels that reach the sensor only by diffraction. No residual shows it."""
    camera = cast("CameraModel", fit.equations.model).camera
    if camera.geometry.is_far:
        return 0.0
    return _ERROR_BESIDE_SENSOR * norm(fit.x * ~camera.covers(fit.x.shape)) / (norm(fit.x) or 1)


def _start_on_grid(fitter: Fitter, equations: Equations, x: Complex) -> Steps[Complex]:
    yield "resampling"
    gridded = yield from cast("CameraModel", equations.model).on_grid(fitter.held_out.fitted_part(equations))
    estimate = Estimate(gridded.model, gridded.model.grid.embed(x) if gridded.model.grid.padding else x)
    first = kaczmarz_rule(fitter, estimate.x)
    if gridded.model.traits.is_near_field:  # a phase spreads only as far as the light does
        first = stopping.once_at_rest(first, estimate.x, HIGH_RESIDUAL)
    for fraction, rule in ((1.0, first), (SHORT_STEP, stopping.after(2))):
        yield from fitter.run("kaczmarz", estimate, fitter.kaczmarz(gridded, estimate.x, fraction), rule)
    return np.ascontiguousarray(
        gridded.model.grid.crop(estimate.x) if gridded.model.grid.padding else estimate.x
    )
