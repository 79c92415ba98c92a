"""The plain fit: block Kaczmarz in single precision, and a descent if that levels off."""

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.solvers import exits
from pkviewer.solvers.auto import vortices
from pkviewer.solvers.auto.fitting import (
    HIGH_RESIDUAL,
    SINGLE_PRECISION_REACH,
    Fit,
    Fitting,
    Steps,
    plane_wave,
)
from pkviewer.solvers.charts import Chart
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.stages import Estimate, ExitRule

PLENTY = 2.2
"""Measurements for each unknown, above which a plain fit finds its way by itself."""
CLOSE = 0.02


def approach(fitting: Fitting, equations: Equations, x: Complex, is_last: bool = False) -> Steps[Fit]:
    """A wrong estimate is not worth a descent, unless nothing else will be tried."""
    task, traits, rest = fitting.task, equations.operator.traits, fitting.withheld.fitted_part(equations)
    estimate, rule = Estimate(equations.operator, x), kaczmarz_exit(fitting, x, passes_if_high=4)
    outcome = yield from fitting.run("kaczmarz", estimate, fitting.kaczmarz(rest, x), rule)
    has_plenty = outcome is Outcome.STALLED and task.redundancy > PLENTY
    # A low residual shows promise without a score.
    if not (has_plenty and fitting.residual < HIGH_RESIDUAL):
        fit = yield from fitting.scored(equations, Chart(*estimate), outcome)
        if has_plenty:
            fit = yield from _off_the_plateau(fitting, fit)
        if fit.outcome is not Outcome.STALLED or not (is_last or fit.score.is_promising or traits.is_smooth):
            return fit
    fit = yield from settle(fitting, equations, x)
    return (
        (yield from _untangle(fitting, fit))
        if traits.is_smooth and traits.is_near_field and task.is_determined
        else fit
    )


def _off_the_plateau(fitting: Fitting, fit: Fit) -> Steps[Fit]:
    """An object with no part of a plane wave needs patience, more so if it is large. Dim or faulty frames
    throw long steps about, and need short ones."""
    equations, x = fit.equations, fit.x
    if (yield from fitting.resembles_plane_wave()):
        if not fit.score.is_promising:
            x[:] = plane_wave(equations)
    else:
        fit = yield from _kaczmarz(fitting, equations, x, kaczmarz_exit(fitting, x, passes_if_high=20))
    if fit.outcome is not Outcome.STALLED or fit.score.is_skilful:
        return fit
    return (yield from _kaczmarz(fitting, equations, x, exits.levelled(4, 0.02), fraction=0.3))


def _kaczmarz(
    fitting: Fitting, equations: Equations, x: Complex, rule: ExitRule, fraction: float = 1.0
) -> Steps[Fit]:
    solver = fitting.kaczmarz(fitting.withheld.fitted_part(equations), x, fraction)
    outcome = yield from fitting.run("kaczmarz", Estimate(equations.operator, x), solver, rule)
    return (yield from fitting.scored(equations, Chart(equations.operator, x), outcome))


def kaczmarz_exit(fitting: Fitting, x: Complex, passes_if_high: int = 8) -> ExitRule:
    task = fitting.task
    is_there = exits.below(max(task.tolerance, SINGLE_PRECISION_REACH if x.dtype == np.complex64 else 0.0))
    if task.redundancy <= PLENTY:
        return exits.first_of(is_there, exits.levelled(8, 0.2))
    rule = exits.first_of(exits.levelled(8, 0.2, HIGH_RESIDUAL, passes_if_high), exits.landed(HIGH_RESIDUAL))
    traits = task.equations.operator.traits
    if traits.is_near_field and not traits.is_smooth:  # a phase spreads only as far as the light does
        rule = exits.once_at_rest(rule, x, HIGH_RESIDUAL)
    return exits.first_of(is_there, rule)


def settle(fitting: Fitting, equations: Equations, x: Complex) -> Steps[Fit]:
    """Descend, and with patience if that leaves more than noise: slow modes may be all that is wrong."""
    chart = Chart(equations.operator, x)
    if not fitting.task.is_determined:  # too few measurements are fitted ever more closely, to no purpose
        return (yield from fitting.descend(equations, chart, exits.after(5)))
    # With few to spare, the loss may pause on its way down, and what is left then passes for noise.
    rule = exits.converging(0.02, first=3) if fitting.task.redundancy > PLENTY else exits.levelled(6, 0.03)
    fit = yield from fitting.descend(equations, chart, rule, enough=0.02)
    if fit.outcome is Outcome.STALLED and fit.score.is_skilful and not (yield from fitting.is_sound(fit)):
        offset = (yield from fitting.diagnosis(fit)).offset
        fit = yield from fitting.descend(equations, fit.chart, exits.levelled(10, 0.02), offset=offset)
    # Pictures crawl. In free space, patience far from an exact fit would only fit the bench's faults.
    traits = equations.operator.traits
    may_crawl = fitting.may_crawl and (fit.score.gap < CLOSE or not traits.is_near_field)
    if fit.outcome is Outcome.STALLED and fit.score.is_skilful and may_crawl:
        fit = yield from fitting.descend(equations, fit.chart, exits.levelled(30, 2e-3))
    return fit


def _untangle(fitting: Fitting, best: Fit) -> Steps[Fit]:
    """Descend again without the vortices, while that predicts better. True ones come back, or are kept."""
    fit, setbacks = best, 0
    while setbacks < 2 and not (best.score.is_exact or fitting.is_cut_short) and vortices.count(fit.x):
        fit = yield from settle(fitting, fit.equations, vortices.removed(fit.x).astype(fit.x.dtype))
        if fit.score.gap < 0.95 * best.score.gap:
            best = fit
        else:
            setbacks += 1
    return best
