"""Out of a wrong basin: RAAR (Luke, 2005) runs until it predicts far better than the stuck estimate."""

import numpy as np

from pkviewer.engine.types import Complex, complete
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import starts, stopping
from pkviewer.solvers.auto import patience
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.auto.initial_fit import initial_fit
from pkviewer.solvers.auto.patience import MOST_ROUNDS, ROUND
from pkviewer.solvers.methods.raar import raar
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.policy import ENOUGH, PLENTY
from pkviewer.solvers.stages import Estimate
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER

_BETA = 0.995


def restart(fitter: Fitter, best: Fit) -> Steps[Fit]:
    """Until a round gains nothing, or leaves only noise.

    Where a false minimum can pass for noise, a round from a random start must gain nothing either. In the
    near field such a start is of no use, since its vortices never heal.
    """
    is_wary = fitter.policy.has_false_minima and not best.equations.model.traits.is_near_field
    is_afresh = False
    for count in range(MOST_ROUNDS + 1):
        found = yield from _raar_search(fitter, best, first_attempt=count if is_afresh else 0)
        fit = yield from initial_fit(fitter, best.copy().equations, found, is_last=True)
        stuck = best
        best, rival = sorted((best, fit), key=lambda each: each.score.amplitude_error)
        if fitter.is_cut_short or fitter.is_exact(best) or not best.score.beats_baseline:
            break
        is_gaining = best.score.beats(stuck.score, CLEARLY_LOWER)
        is_noise = yield from fitter.residual_is_noise(best)
        if is_gaining and not is_noise:
            is_afresh = False
        elif is_wary and (is_gaining or not is_afresh):
            is_afresh = True
        else:
            break
    fitter.add_rival(best, rival)
    return best


def _raar_search(fitter: Fitter, stuck: Fit, first_attempt: int) -> Steps[Complex]:
    """Attempt 0 starts from the stuck estimate, and each other from a random one."""
    task, rest = fitter.task, fitter.held_out.fitted_part(stuck.equations)
    # The fewer the measurements, the longer it takes. At the fewest, some starts never get there.
    tries = 1 if task.redundancy > ENOUGH else MOST_ROUNDS
    most_passes = 300 if task.redundancy > PLENTY else 1600
    x = stuck.x.astype(np.complex64)
    for attempt in range(first_attempt, first_attempt + tries):
        if attempt:
            complete(starts.random(rest, x, generator(task.settings.seed, Stream.START, attempt)))
        solver, has_levelled = raar(rest, x, _BETA, task.constraint), patience.projections()
        for _ in range(most_passes // ROUND):
            outcome = yield from fitter.run("search", Estimate(rest.model, x), solver, stopping.after(ROUND))
            score = yield from fitter.held_out.score(stuck.equations, x)
            has_broken_through = score.is_clean and score.beats(stuck.score, CLEARLY_LOWER)
            is_at_the_noise = has_levelled(score.amplitude_error) and (score.correlation or 0) > 0.6
            if outcome is not Outcome.STALLED or has_broken_through or is_at_the_noise:
                return x
    return x
