"""The default method: a composition of the other solvers that checks its own answer.

1. Set some measurements aside, and *approach* the rest: over-relaxed block Kaczmarz in single precision,
   then a descent if that levels off, and in multi-plane data another with its vortices taken out.
2. If the estimate does not predict what was set aside, *search* with RAAR, and approach again.
3. *Finish* on all the measurements in double precision: Kaczmarz if they are exact, and otherwise a descent
   on the loss that suits their noise.
"""

import itertools
import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pkviewer.engine.types import Complex, complete
from pkviewer.engine.vectors import norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.operators import Step
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import exits, starts
from pkviewer.solvers.auto import vortices
from pkviewer.solvers.descent import Descent
from pkviewer.solvers.methods.block_kaczmarz import block_kaczmarz
from pkviewer.solvers.methods.raar import raar
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.stages import Conclusion, Estimate, ExitRule, Judgement, Stage, Stages, Task
from pkviewer.solvers.verdict import residuals
from pkviewer.solvers.verdict.withheld import Score, Withheld

T = TypeVar("T")
Part = Generator[Stage | None, Any, T]

_SINGLE_PRECISION_REACH = 3e-6
_DAMPING = 0.3
_BETA = 0.995
_PASSES_BETWEEN_LOOKS = 20
_LEAST_GAP_OF_A_BENCH = 0.02


class Attempt(NamedTuple):
    x: Complex
    outcome: Outcome
    score: Score
    is_recovered: bool


def auto(task: Task, x: Complex) -> Stages:
    withheld = Withheld(task.equations, task.settings.seed)
    size = norm(x) / math.sqrt(task.equations.energy)
    if size and not 0.1 < size < 10:  # single precision has no room for a start of any scale
        x /= size
    if not task.passes_before:  # a run that is continued may already be past single precision
        x = x.astype(np.complex64)
    best = yield from _approach(task, withheld, x, is_last=not task.is_determined)
    if task.is_determined and not best.is_recovered and best.outcome is Outcome.STALLED:
        found = yield from _search(task, withheld, best)
        second = yield from _approach(task, withheld, found, is_last=True)
        best = second if second.score.gap < best.score.gap else best._replace(outcome=second.outcome)
    x = best.x.astype(np.complex128, copy=False)
    outcome = yield from _finish(task, best._replace(x=x))
    is_recovered = best.is_recovered
    if outcome is Outcome.LIMIT and best.score.is_exact:  # on its way, but has it arrived?
        is_recovered = (yield from withheld.score(task.equations, x)).gap < _SINGLE_PRECISION_REACH
    odd_frame = (yield from residuals.odd_frame(task.equations, x)) if outcome is Outcome.STALLED else None
    return Conclusion(
        outcome,
        Estimate(task.equations.operator, x),
        Judgement(
            is_recovered if len(withheld) else None, correlation=best.score.correlation, odd_frame=odd_frame
        ),
    )


def _approach(task: Task, withheld: Withheld, x: Complex, is_last: bool) -> Part[Attempt]:
    fit = withheld.fitted_part(task.equations)
    outcome = yield _kaczmarz(task, fit, x, max(task.tolerance, _SINGLE_PRECISION_REACH))
    score = yield from withheld.score(task.equations, x)
    attempt = Attempt(x, outcome, score, score.is_exact)
    if outcome is Outcome.STALLED and (is_last or score.skill > 0 or fit.operator.traits.is_smooth):
        attempt = yield from _descend(task, withheld, x.astype(np.complex128))
        if fit.operator.traits.is_smooth and fit.operator.traits.is_near_field:
            attempt = yield from _untangle(task, withheld, attempt)
    return attempt


def _descend(task: Task, withheld: Withheld, x: Complex) -> Part[Attempt]:
    attempt = yield from _settle(task, withheld, x, is_patient=False)
    if attempt.score.is_skilful and not attempt.is_recovered and attempt.outcome is Outcome.STALLED:
        # Nearly right: it may only need the loss that suits its noise, or patience with slow modes.
        attempt = yield from _settle(task, withheld, x, is_patient=True)
    return attempt


def _untangle(task: Task, withheld: Withheld, best: Attempt) -> Part[Attempt]:
    """Descend again without the vortices, while that predicts better. True ones come back, or are kept."""
    while not best.score.is_exact and vortices.count(best.x):
        if best.outcome is Outcome.LIMIT:
            return best._replace(is_recovered=False)
        attempt = yield from _descend(task, withheld, vortices.removed(best.x))
        if not attempt.score.gap < 0.95 * best.score.gap:
            is_cut_short = attempt.outcome is Outcome.LIMIT
            return best._replace(outcome=attempt.outcome, is_recovered=False) if is_cut_short else best
        best = attempt
    return best


def _settle(task: Task, withheld: Withheld, x: Complex, is_patient: bool) -> Part[Attempt]:
    """Descend and judge. A partly right estimate predicts well too, so its misfit must look like noise."""
    fit = withheld.fitted_part(task.equations)
    offset = (yield from residuals.noise_offset(fit, x)) if is_patient else 0.0
    has_levelled = exits.levelled(30, 1e-3) if is_patient else exits.levelled(3, 1e-2)
    outcome = yield _descent(task, fit, x, offset, has_levelled)
    score = yield from withheld.score(task.equations, x)
    if score.is_exact or not score.is_skilful or outcome is Outcome.LIMIT:
        is_recovered = score.is_exact
    elif bool(task.constraint) and (yield from residuals.frames_pull_together(fit, x, offset)):
        is_recovered = False
    elif fit.operator.traits.is_smooth and score.gap > _LEAST_GAP_OF_A_BENCH:
        # In frames that are pictures, a real bench's faults never look like noise. Patience would only
        # fit them, with a false phase that varies slowly.
        is_recovered = True
    else:
        is_recovered = yield from residuals.is_spread_evenly(fit, x)
    return Attempt(x, outcome, score, is_recovered)


def _search(task: Task, withheld: Withheld, stuck: Attempt) -> Part[Complex]:
    """RAAR, until it predicts far better than the stuck estimate, or has found all that the noise allows."""
    # The fewer the measurements, the longer it takes. At the fewest, some starts never get there.
    redundancy = task.redundancy
    tries, patience = (1, 300) if redundancy > 2.2 else (1, 1000) if redundancy > 1.7 else (4, 1600)
    x = stuck.x.astype(np.complex64)
    for attempt in range(tries):
        if attempt:
            complete(
                starts.random(
                    withheld.fitted_part(task.equations),
                    x,
                    generator(task.settings.seed, Stream.START, attempt),
                )
            )
        solver, has_levelled = (
            raar(withheld.fitted_part(task.equations), x, _BETA, task.constraint),
            exits.levelled(10, 0.05),
        )
        for _ in range(patience // _PASSES_BETWEEN_LOOKS):
            outcome = yield Stage(
                "search",
                Estimate(withheld.fitted_part(task.equations).operator, x),
                solver,
                exits.after(_PASSES_BETWEEN_LOOKS),
            )
            score = yield from withheld.score(task.equations, x)
            has_broken_through = score.skill > 0.9 and score.gap < stuck.score.gap / 3
            is_at_the_noise = has_levelled(score.gap) and (score.correlation or 0) > 0.6
            if outcome is not Outcome.STALLED or has_broken_through or is_at_the_noise:
                return x
    return x


def _finish(task: Task, attempt: Attempt) -> Part[Outcome]:
    equations, x = task.equations, attempt.x
    if attempt.outcome is Outcome.CONVERGED:
        outcome = yield _kaczmarz(task, equations, x, task.tolerance)
        if outcome is not Outcome.STALLED:
            return outcome
    # Each fit biases the residuals towards its own loss, so the noise is judged again until the two agree.
    offset = math.nan
    for _ in range(3 if attempt.is_recovered else 1):
        last, offset = offset, (yield from residuals.noise_offset(equations, x))
        if 0.5 < offset / last < 2:
            break
        has_levelled = exits.levelled(3, 1e-3 if attempt.is_recovered else 5e-2)
        outcome = yield _descent(task, equations, x, offset, has_levelled)
        if outcome is not Outcome.STALLED:
            break
    return outcome


def _kaczmarz(task: Task, equations: Equations, x: Complex, tolerance: float) -> Stage:
    """Over-relaxed by 1 + unknowns/measurements, and further to make up for what the damping holds back."""
    power = equations.operator.traits.powers
    mean_step = np.mean(power / ((1 - _DAMPING) * power + _DAMPING))
    relaxation = min(1.9, (1 + min(0.5, 1 / task.redundancy)) / math.sqrt(mean_step))
    cycles = itertools.repeat(equations.operator.blocks(None))
    solver = block_kaczmarz(equations, x, cycles, Step(relaxation, _DAMPING), task.constraint)
    # With measurements to spare, a high plateau ends by itself, though later for a larger image.
    has_levelled = exits.levelled(8, 0.2, high=0.4, passes_if_high=25 if task.redundancy > 2.2 else 8)
    return Stage(
        "kaczmarz",
        Estimate(equations.operator, x),
        solver,
        exits.first_of(exits.below(tolerance), has_levelled),
    )


def _descent(task: Task, equations: Equations, x: Complex, offset: float, has_levelled: ExitRule) -> Stage:
    descent = Descent(equations, x, offset, task.constraint)
    exit_rule = exits.first_of(exits.below(task.tolerance), lambda residual: has_levelled(descent.loss))
    return Stage("descent", Estimate(equations.operator, x), iter(descent), exit_rule)
