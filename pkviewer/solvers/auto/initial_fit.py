"""The plain fit: block Kaczmarz in single precision, and L-BFGS if that levels off."""

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.solvers import stopping
from pkviewer.solvers.auto import patience, vortices
from pkviewer.solvers.auto.fitter import HIGH_RESIDUAL, SHORT_STEP, Fit, Fitter, Steps, plane_wave
from pkviewer.solvers.auto.patience import FEW, GAIN, ROUND
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.policy import PLENTY
from pkviewer.solvers.stages import StoppingRule
from pkviewer.solvers.verdict.margins import WORTH_KEEPING

CLOSE = 0.02


def initial_fit(fitter: Fitter, equations: Equations, x: Complex, is_last: bool = False) -> Steps[Fit]:
    """A wrong estimate is not worth refining, unless nothing else will be tried."""
    fit, traits = Fit.of(equations, x), equations.model.traits
    yield from _kaczmarz(fitter, fit, kaczmarz_rule(fitter, x, passes_if_high=FEW))
    has_plenty = fit.outcome is Outcome.STALLED and fitter.task.redundancy > PLENTY
    # A low residual shows promise without a score.
    if not (has_plenty and fitter.residual < HIGH_RESIDUAL):
        yield from fitter.score(fit)
        if has_plenty:
            yield from _leave_plateau(fitter, fit)
        if fit.outcome is not Outcome.STALLED or not (is_last or fit.score.is_promising or traits.is_smooth):
            return fit
    yield from refine(fitter, fit)
    if traits.is_smooth and traits.is_near_field and fitter.task.is_determined:
        return (yield from _remove_vortices(fitter, fit))
    return fit


def _leave_plateau(fitter: Fitter, fit: Fit) -> Steps[None]:
    """An object with no part of a plane wave needs more passes, more so if it is large. Dim or faulty frames
    need shorter steps."""
    resembles_plane_wave = yield from fitter.resembles_plane_wave()
    if not resembles_plane_wave:
        yield from _kaczmarz(fitter, fit, kaczmarz_rule(fitter, fit.x, passes_if_high=2 * ROUND))
        yield from fitter.score(fit)
    elif not fit.score.is_promising:
        fit.x[:] = plane_wave(fit.equations)
    if fit.outcome is Outcome.STALLED and not fit.score.beats_baseline:
        yield from _kaczmarz(fitter, fit, patience.trial(), SHORT_STEP)
        yield from fitter.score(fit)


def _kaczmarz(fitter: Fitter, fit: Fit, rule: StoppingRule, fraction: float = 1.0) -> Steps[None]:
    solver = fitter.kaczmarz(fitter.training(fit), fit.x, fraction)
    fit.outcome = yield from fitter.run("kaczmarz", fit.estimate, solver, rule)


def kaczmarz_rule(fitter: Fitter, x: Complex, passes_if_high: int = 2 * FEW) -> StoppingRule:
    if fitter.task.redundancy <= PLENTY:
        return stopping.first_of(fitter.below_tolerance(x), patience.projections())
    rule = stopping.first_of(
        patience.projections(HIGH_RESIDUAL, passes_if_high), stopping.noise_floor(HIGH_RESIDUAL)
    )
    traits = fitter.task.equations.model.traits
    if traits.is_near_field and not traits.is_smooth:  # a phase spreads only as far as the light does
        rule = stopping.once_at_rest(rule, x, HIGH_RESIDUAL)
    return stopping.first_of(fitter.below_tolerance(x), rule)


def refine(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    """L-BFGS, and for longer if that leaves more than noise: slow modes may be all that is wrong."""
    if not fitter.task.is_determined:  # too few measurements are fitted ever more closely, to no purpose
        return (yield from fitter.descend(fit, stopping.after(FEW)))
    # With few to spare, the loss may pause on its way down, and what is left then passes for noise.
    rule = stopping.converging(GAIN) if fitter.task.redundancy > PLENTY else patience.trial()
    yield from fitter.descend(fit, rule, enough=GAIN)
    if fit.outcome is not Outcome.STALLED or not fit.score.beats_baseline:
        return fit
    diagnosis = yield from fitter.diagnosis(fit)
    if not (diagnosis.is_noise or fitter.is_exact(fit)):
        yield from fitter.descend(fit, patience.steady(), offset=diagnosis.offset)
    # In the near field, a long descent far from an exact fit would only fit the setup's faults.
    may_pay = fit.score.amplitude_error < CLOSE or not fit.equations.model.traits.is_near_field
    if fit.outcome is Outcome.STALLED and fitter.policy.is_ill_conditioned and may_pay:
        yield from fitter.descend(fit, patience.thorough())
    return fit


def _remove_vortices(fitter: Fitter, best: Fit) -> Steps[Fit]:
    """Descend again without the vortices, while that predicts better. True ones come back, or are kept."""
    fit, setbacks = best, 0
    while setbacks < 2 and not (best.score.is_exact or fitter.is_cut_short) and vortices.count(fit.x):
        fit = yield from refine(fitter, Fit.of(fit.equations, vortices.removed(fit.x).astype(fit.x.dtype)))
        if fit.score.beats(best.score, WORTH_KEEPING):
            best = fit
        else:
            setbacks += 1
    return best
