"""The rival fits that the error bar needs. They are not counted as passes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.engine.vectors import distance, norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import stopping
from pkviewer.solvers.auto import patience, regularization
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps
from pkviewer.solvers.auto.patience import LONG_ROUND, MOST_ROUNDS
from pkviewer.solvers.parametrizations import AmplitudePhase, Parametrization, PhaseOnly, RealImaginary
from pkviewer.solvers.priors.total_variation import Variant
from pkviewer.solvers.stages import StoppingRule
from pkviewer.solvers.verdict.error_bar import Rival, hidden_factor
from pkviewer.solvers.verdict.judge import WORST_RECOVERY

_MOST_PIXELS_HELD = 2**24


def without_constraint(fitter: Fitter, fit: Fit) -> Steps[None]:
    """A false constraint's residual can pass for noise, and any refit that obeys it shares its bias."""
    if not fitter.task.constraint or fitter.task.setup_error is not None:
        return
    yield "refit"
    free, rival = fitter.aside(), fit.copy()
    free.task = replace(
        fitter.task, settings=replace(fitter.task.settings, constraint="none", absorption_ratio=0.0)
    )
    if isinstance(fit.unknown, PhaseOnly):
        rival.unknown = AmplitudePhase(rival.equations.model, abs(fit.x) + 1j * fit.unknown.coordinates.imag)
    if fit.prior and (fitter.task.constraint.is_real or isinstance(fit.unknown, PhaseOnly)):
        # Its balance would hold on to the part that the constraint took away.
        rival.prior = regularization.prior_for(
            rival.unknown, fit.prior.weight, Variant(least_balance=1.0, most_balance=1.0)
        )
    yield from free.descend(rival, patience.steady() if fit.prior else patience.trial())
    if rival.score.beats(fit.score):
        fitter.add_rival(fit, rival, "constraint")


def cause_of_failure(fitter: Fitter, fit: Fit) -> str:
    """If the fit predicts no better than a guess: what was changed in a rival that does."""
    causes = (each.suspect for each in fitter.rivals if each.score and each.score.beats_baseline)
    return "" if fit.score.beats_baseline else next(filter(None, causes), "")


def bootstrap(fitter: Fitter, fit: Fit) -> Steps[None]:
    """Wild bootstrap (Wu, 1986): refit with each frame's residual multiplied by ±1.

    A whole frame's residual keeps its shape, so a fault of the setup counts for as much as it could do harm.
    """
    yield "refit"
    diagnosis, refit = (yield from fitter.diagnosis(fit)), fit.copy()
    # A fit hides some of the noise, and a prediction adds about as much to it.
    ratio = fit.score.amplitude_error / (diagnosis.amplitude_error or math.inf)
    inflation = max(1.0, math.sqrt(ratio)) * hidden_factor(fitter.task, fit.equations, diagnosis)
    frames, model = (yield from _resampled_frames(fitter, fit, inflation)), refit.equations.model
    usable = refit.equations.usable.copy() if model.grid.padding else refit.equations.usable
    equations, unknown = replace(refit.equations, usable=usable, intensities=frames, gain=1.0), refit.unknown
    refit.prior = regularization.reweighted(refit, fit.prior.weight)
    start: Complex = unknown.x.copy()
    ring = _narrow_frames(equations, unknown)
    lbfgs = fitter.lbfgs(refit, equations, 0.0 if isinstance(unknown, RealImaginary) else diagnosis.offset)
    yield from fitter.aside().run_lbfgs("refit", refit, lbfgs, _refit_rule(fitter, fit))
    moved = _moved(unknown, start, ring)
    if ring and moved > WORST_RECOVERY / 2:  # the edges fill in slowly, and the verdict may depend on it
        lbfgs = fitter.lbfgs(refit, equations)
        yield from fitter.aside().run_lbfgs("refit", refit, lbfgs, stopping.after(2 * LONG_ROUND))
        moved = _moved(unknown, start, ring)
    fitter.rivals.append(Rival(moved))
    fitter.is_bootstrapped = True


def _refit_rule(fitter: Fitter, fit: Fit) -> StoppingRule:
    if fitter.policy.is_scan:
        return patience.brief()
    if fit.prior:
        return regularization.rule(fitter)
    return stopping.first_of(patience.thorough(), stopping.after(MOST_ROUNDS * LONG_ROUND))


def _moved(unknown: Parametrization, start: Complex, ring: int) -> float:
    """The distance without a ring at the edge, over the whole object's norm."""
    if not ring:
        return unknown.model.distance(unknown.x * (norm(start) / (norm(unknown.x) or 1)), start)
    x, start = (unknown.model.grid.crop(each).copy() for each in (unknown.x, start))
    inside = (slice(ring, -ring),) * 2
    return distance(x[inside].copy(), start[inside].copy()) / (norm(start) or 1)


def _narrow_frames(equations: Equations, unknown: Parametrization) -> int:
    """Much of the error lies at open edges, where the estimate is too bland to show it. So the refit has
    narrower frames, and must find again what lies near their edges. Returns the width that they lose."""
    model = equations.model
    ring = (
        min(model.grid.padding, min(model.grid.crop(unknown.x).shape) // 8)
        if isinstance(unknown, AmplitudePhase)
        else 0
    )
    if ring:
        outer, core = model.grid.padding + ring, model.grid.padding + 2 * ring
        for lines in (equations.usable, equations.usable.swapaxes(1, 2)):
            lines[:, :outer] = lines[:, -outer:] = 0
        unknown.coordinates[:] = np.pad(unknown.coordinates[core:-core, core:-core], core, mode="edge")
    return ring


def _resampled_frames(fitter: Fitter, fit: Fit, inflation: float) -> Work[Any]:
    """Frames to index. Those of a long scan are made anew in each pass, and not held."""
    resampler, model = (
        _Resampler(fit, inflation, generator(fitter.task.settings.seed, Stream.REFIT)),
        fit.equations.model,
    )
    if fitter.policy.is_scan and math.prod(model.grid.detector_shape) > _MOST_PIXELS_HELD:
        return resampler
    frames = np.zeros(model.grid.detector_shape, np.float32)
    for frame in model.measured_frames():
        frames[frame] = resampler[frame]
        yield
    return frames


@dataclass
class _Resampler:
    fit: Fit
    inflation: float
    rng: np.random.Generator

    def __getitem__(self, frame: int) -> Real:
        """y* = (|w| ± inflation · (√y − |w|))², with a mean of 1."""
        equations, x = self.fit.equations, self.fit.x
        field = equations.model.field(frame, x)
        signs = (
            self.rng.choice([-1, 1], field.shape) if len(equations.usable) == 1 else (-1) ** frame.bit_count()
        )
        y = np.where(equations.usable[frame], equations.gain * equations.intensities[frame], 0).astype(
            np.float32
        )
        predicted, measured = abs(field), np.sqrt(np.maximum(y, 0))
        return (np.maximum(predicted + self.inflation * signs * (measured - predicted), 0) ** 2).astype(
            np.float32
        )
