"""Going on from an earlier result of Auto, without losing its prior or making it worse."""

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.solvers.auto import regularization
from pkviewer.solvers.auto.finish import finish
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.auto.plane_fits import fit_from
from pkviewer.solvers.outcomes import Outcome, is_success
from pkviewer.solvers.scans.parametrizations import ScanPicture
from pkviewer.solvers.stages import Conclusion, Earlier


def given_fit(fitter: Fitter, x: Complex, earlier: Earlier) -> Fit:
    """A copy of the earlier estimate, with its terms and its prior."""
    fit = Fit.of(fitter.task.equations, x).copy()
    model = fit.equations.model
    if not earlier.prior_weight:
        return fit
    if fitter.policy.recipe == "planes":
        return fit_from(fitter, fit.equations, x, earlier.prior_weight, is_kept=True)
    picture = model.grid.to_picture(x.astype(np.complex64))
    fit.unknown = (
        ScanPicture(model, picture)
        if fitter.policy.is_scan
        else regularization.picture_of(fitter, fit.equations, x)
    )
    fit.prior = regularization.prior_for(fit.unknown, earlier.prior_weight)
    return fit


def was_complete(earlier: Earlier) -> bool:
    """Auto had made all its choices. Exact data are solved again instead, perhaps to a lower tolerance."""
    is_exact = earlier.outcome is Outcome.CONVERGED and not earlier.prior_weight
    return is_success(earlier.outcome, earlier.judgement.verified) and not is_exact


def go_on(fitter: Fitter, fit: Fit, earlier: Earlier) -> Steps[Conclusion]:
    """More of the last fit, whose loss can only fall.

    The verdict stands: the held-out data have been fitted since it was made, so they cannot give another.
    """
    fitter.accepted = yield from fitter.score(fit)
    yield from finish(fitter, fit)
    outcome = (
        Outcome.STALLED if earlier.outcome is Outcome.LIMIT and not fitter.is_cut_short else earlier.outcome
    )
    return Conclusion(outcome, fit.estimate, earlier.judgement, float(fit.prior.weight))
