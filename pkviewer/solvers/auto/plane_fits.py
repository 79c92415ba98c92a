"""The fit of planes: L-BFGS on amplitude and phase, under total variation, from a plane wave."""

import math

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.equations import Equations
from pkviewer.solvers import stopping
from pkviewer.solvers.auto import regularization, vortices
from pkviewer.solvers.auto.fitter import EXACTLY, Fit, Fitter, Steps
from pkviewer.solvers.auto.patience import MOST_ROUNDS, ROUND
from pkviewer.solvers.auto.searches.distance import with_open_edges
from pkviewer.solvers.auto.term_selection import given_terms, may_fit
from pkviewer.solvers.parametrizations import AmplitudePhase, PhaseOnly
from pkviewer.solvers.priors.constraints import Transparent
from pkviewer.solvers.priors.total_variation import Variant
from pkviewer.solvers.verdict.margins import WORTH_KEEPING

_UNEQUAL_EXPOSURES = 0.02
_DARK, _DARK_SHARE = 0.05, 0.25
_STRONG_CONTRAST = 0.05
_REBALANCED = 0.05
_MOST_NEPERS = 5
# Planes hardly see slow phase, so first differences must hold it more firmly than behind masks.
_WELL_MEASURED = Variant(second_order=0.4, least_balance=0.25)
# Under three planes, the part that the prior favours would take over all the contrast.
_NEAR_BALANCE = Variant(least_balance=0.5, most_balance=2.0)
# Without absorption nothing else holds the background flat, and second differences round off a bead's edge.
_FLAT_BACKGROUND = Variant(second_order=0.1)


def first_model(fitter: Fitter, may_pad: bool = True) -> Equations:
    """With room for the light that crosses the edges, and with the frames' exposures if they differ."""
    equations, terms = fitter.task.equations, given_terms(fitter)
    gains = _brightnesses(equations)  # free space conserves power
    if may_pad and not _wraps_round(equations):
        equations = with_open_edges(equations)
    if (
        "gains" in equations.model.parameters
        or gains.std() < _UNEQUAL_EXPOSURES
        or not may_fit(fitter, "gains")
    ):
        return equations.with_terms(terms)
    equations = equations.with_terms(terms | {"gains"})
    equations.model.parameters["gains"][:] = gains
    return equations


def _brightnesses(equations: Equations) -> Real:
    """Each frame's mean over that of all."""
    frames = zip(equations.intensities, equations.usable, strict=True)
    means = np.array(
        [kernels.positive_sum(y, usable, 1 / (np.count_nonzero(usable) or math.nan)) for y, usable in frames]
    )
    return np.nan_to_num(means / np.nanmean(means), nan=1.0)


def is_mostly_dark(equations: Equations) -> bool:
    """In every frame, as for a beam that does not fill the camera."""
    frames = zip(equations.intensities, equations.usable, _brightnesses(equations), strict=True)
    return all(
        np.count_nonzero(usable & (y < _DARK * level / equations.gain))
        >= _DARK_SHARE * np.count_nonzero(usable)
        for y, usable, level in frames
    )


def conserves_power(equations: Equations) -> bool:
    """As closely as only frames without noise do."""
    return bool(_brightnesses(equations).std() < EXACTLY)


def _wraps_round(equations: Equations) -> bool:
    """Do opposite edges join as smoothly as the lines beside them? They do in a periodic simulation.

    That proves nothing if they are empty, or if lines farther in agree as well, as in a symmetric beam.
    """
    y = equations.model.grid.measured_part(equations.intensities)
    if min(y.shape[1:]) < 4:
        return True
    depth = min(y.shape[1:]) // 4
    places = [-1 - depth, depth, -2, -1, 0, 1]
    lines = np.concatenate([y[:, places].swapaxes(1, 2), y[:, :, places]], axis=1)
    inside, _, before, seam, after = np.mean(np.diff(lines * equations.gain) ** 2, axis=(0, 1))
    contrast = min(inside / 2, np.var(lines[..., 3] * equations.gain, axis=1).mean())
    is_telling = contrast > min(seam, _STRONG_CONTRAST) or conserves_power(equations)
    return bool(is_telling and seam <= (1 + 12 / math.sqrt(lines[..., 0].size)) * max(before, after))


def fit_from(
    fitter: Fitter, equations: Equations, x: Complex, weight: float | None = None, is_kept: bool = False
) -> Fit:
    """x may lack its margins. It loses its vortices, unless it `is_kept` as it is."""
    model, constraint = equations.model, fitter.task.constraint
    coordinates = abs(x).astype(np.complex64)
    if is_kept:
        coordinates[:] = vortices.unwrapped(x, not model.grid.padding)
    elif np.ptp(np.angle(x)) > EXACTLY:
        coordinates.imag = vortices.smooth_phase(x, not model.grid.padding)
    coordinates = coordinates if x.shape == model.shape else model.grid.embed(coordinates)
    if isinstance(constraint, Transparent):
        _take_out_absorption(coordinates, constraint.ratio)
        unknown: AmplitudePhase = PhaseOnly(model, coordinates, constraint.ratio)
        variant = _FLAT_BACKGROUND
    else:
        unknown = AmplitudePhase(model, coordinates)
        variant = _WELL_MEASURED if fitter.task.is_determined else _NEAR_BALANCE
    weight = _weight_for(fitter, regularization.WORTH_A_PRIOR) if weight is None else weight
    return Fit(equations, unknown, regularization.prior_for(unknown, weight, variant))


def _take_out_absorption(coordinates: Complex, ratio: float) -> None:
    """The amplitude that is left is the background's. A rough start's phase could overflow, so it is cut."""
    if ratio:
        phase = coordinates.imag
        phase[:] = np.maximum(phase - np.median(phase), -_MOST_NEPERS / ratio)
        coordinates.real /= np.exp(-ratio * phase).mean()


def one_round(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    if fit.terms and math.isinf(fit.score.amplitude_error) and not fitter.task.passes_before:
        yield from fitter.descend_holding(fit, fitter.training(fit))
    return (yield from fitter.descend(fit, stopping.after(ROUND), "prior" if fit.prior else "descent"))


def further_rounds(fitter: Fitter, fit: Fit, weight: float | None = None) -> Steps[Fit]:
    """While the held-out error falls. Unless it is given, the prior's weight follows that error."""
    for _ in range(2 * MOST_ROUNDS):
        score, prior = fit.score, fit.prior
        fit.prior = regularization.reweighted(
            fit, _weight_for(fitter, score.amplitude_error) if weight is None else weight
        )
        yield from one_round(fitter, fit)
        is_gaining = fit.score.beats(score, WORTH_KEEPING)
        # With too few planes the prior divides the contrast between absorption and phase.
        is_dividing = (
            not fitter.task.is_determined and abs(fit.prior.balance / prior.balance - 1) > _REBALANCED
        )
        if fitter.is_cut_short or not (is_gaining or is_dividing):
            break
    return fit


def _weight_for(fitter: Fitter, amplitude_error: float) -> float:
    stated = fitter.task.settings.prior_weight
    weight = regularization.first_weight(fitter, amplitude_error)
    return stated if stated and weight else weight
