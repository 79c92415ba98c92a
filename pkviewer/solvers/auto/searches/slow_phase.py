"""Phase that changes slowly across the frames. Planes hardly see it, so a prior or a term may hide it."""

import numpy as np

from pkviewer.solvers import stopping
from pkviewer.solvers.auto import regularization
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.auto.patience import MOST_ROUNDS, ROUND
from pkviewer.solvers.parametrizations import AmplitudePhase
from pkviewer.solvers.priors.total_variation import Variant
from pkviewer.solvers.verdict.error_bar import Rival
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER, WORTH_KEEPING

_FREE_PHASE = Variant(second_order=1.0, most_balance=1 / 3)


def released(fitter: Fitter, fit: Fit, is_brief: bool = False) -> Steps[Fit]:
    """First differences flatten a curved beam, so a rival is fitted under second differences alone.

    After a crop has had one, it `is_brief`: only a phase wider than the crop is left, and that shows at once.
    """
    if not _applies(fitter, fit):
        return fit
    yield "refit"
    rival, trial, distance = _freed(fit), fitter.aside(), 0.0
    first = ROUND // 2 if is_brief else ROUND + ROUND // 2
    for doublings in range(MOST_ROUNDS):
        yield from trial.descend(rival, stopping.after(first * 2**doublings))
        before, distance = distance, fit.equations.model.distance(rival.x, fit.x)
        is_noise = (yield from trial.diagnosis(rival)).is_noise
        # Beside a residual that is no noise, it may only be fitting the frames' uneven illumination.
        margin = 1.0 if is_noise and not is_brief else WORTH_KEEPING
        is_moving = before < CLEARLY_LOWER * distance
        if not (is_moving and rival.score.beats(fit.score, margin, standard_errors=0)):
            break
    fitter.add_rival(fit, rival)
    # A smaller gain may only be slow noise, which held-out tiles cannot see.
    return rival if is_noise and rival.score.beats(fit.score, WORTH_KEEPING, standard_errors=0) else fit


def with_curved_beam(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    """A beam of radius R dims as (1 + z/R)⁻², which unequal exposures mimic. Only detail tells them apart."""
    if not (_applies(fitter, fit) and "gains" in fit.terms and fit.equations.model.grid.padding):
        return fit
    yield "refit"
    rival = _freed(fit)
    setup, gains = rival.equations.model.setup, rival.equations.model.parameters["gains"]
    assert setup is not None
    frames, distances, optics = setup.measured_frames, np.array(setup.distances), setup.free_space
    slope, intercept = np.polyfit(distances[frames], 1 / np.sqrt(np.abs(gains[frames])), 1)
    if intercept <= 0:  # the focus would lie between the object and the camera
        return fit
    gains *= (intercept + slope * distances) ** 2
    rows, columns = (optics.pixel * (np.arange(side) - (side - 1) / 2) for side in fit.x.shape)
    coordinates = rival.unknown.coordinates
    coordinates.real /= intercept
    coordinates.imag += np.pi * slope / intercept / optics.wavelength * (rows[:, None] ** 2 + columns**2)
    yield from fitter.aside().descend(rival, stopping.after(2 * ROUND))
    if rival.score.beats(fit.score, CLEARLY_LOWER):
        return rival
    if not fit.score.beats(rival.score, CLEARLY_LOWER):
        fitter.rivals.append(Rival(fit.equations.model.distance(rival.x, fit.x), suspect="curvature"))
    return fit


def _applies(fitter: Fitter, fit: Fit) -> bool:
    return bool(fit.prior) and not fitter.is_cut_short and len(fit.equations.distinct_frames) > 1


def _freed(fit: Fit) -> Fit:
    rival = fit.copy()
    assert isinstance(rival.unknown, AmplitudePhase)
    rival.prior = regularization.prior_for(rival.unknown, fit.prior.weight, _FREE_PHASE)
    rival.unknown.is_bold = True
    return rival
