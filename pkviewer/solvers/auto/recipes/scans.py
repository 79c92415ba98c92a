"""The recipe for ptychography and Fourier ptychography."""

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.solvers.auto import regularization, scan
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.scans.parametrizations import ScanPicture, plain_parametrization


def recipe(fitter: Fitter, x: Complex) -> Steps[Fit]:
    equations, x, outcome = yield from scan.initial_fit(fitter.task, fitter.held_out, x)
    fitter.is_cut_short = outcome is Outcome.LIMIT
    fit = Fit(equations, plain_parametrization(equations.model, x), outcome=outcome)
    fitter.accept((yield from fitter.score(fit)))
    if fitter.is_cut_short or regularization.is_refused(fitter):
        return fit
    if not regularization.is_demanded(fitter):
        may_pay = not fitter.is_exact(fit) and (yield from scan.prior_may_pay(fitter, fit))
        if not may_pay:
            return fit
    equations = equations.with_terms(fit.terms)
    unknown = ScanPicture(equations.model, equations.model.to_picture(x.astype(np.complex64)))
    weight = regularization.first_weight(fitter, fit.score.gap)
    first = yield from regularization.first_fit(fitter, equations, unknown, weight)
    return (yield from regularization.choose(fitter, fit, first))
