"""How far the answer moves when its misfit is dealt out afresh: a wild bootstrap, with a sign to a frame."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.engine.vectors import distance, norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import stopping
from pkviewer.solvers.auto import regularization
from pkviewer.solvers.auto.fitter import CLEARLY_LOWER, Fit, Fitter, Steps
from pkviewer.solvers.auto.recipes.planes import amplitude_phase_of
from pkviewer.solvers.lbfgs import LBFGS
from pkviewer.solvers.parametrizations import AmplitudePhase, Parametrization, Picture
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.priors.total_variation import TotalVariation

_MOST_PIXELS_HELD = 2**24


def scatter(fitter: Fitter, fit: Fit) -> Steps[float]:
    """The distance to a fit of frames that are made from this one. It is not counted as passes.

    A whole frame's misfit keeps its shape, so a bench's fault counts for as much as it could do harm.
    """
    yield "refit"
    diagnosis = yield from fitter.diagnosis(fit)
    # A fit hides some of the noise, and a prediction adds about as much to it.
    inflation = float(np.clip(math.sqrt(fit.score.gap / (diagnosis.gap or math.inf)), 1, 3))
    refit = fit.copy()
    equations, chart = refit.equations, refit.unknown
    refit.prior = regularization.prior_for(chart, fit.prior.weight)
    equations = replace(
        equations,
        usable=equations.usable.copy() if equations.model.padding else equations.usable,
        intensities=(yield from _dealt_afresh(fitter, fit, inflation)),
        gain=1.0,
    )
    if fitter.policy.recipe == "planes" and not isinstance(chart, Picture):
        chart = refit.unknown = amplitude_phase_of(equations, fit.x)
    if isinstance(refit.prior, TotalVariation) and equations.model.traits.is_smooth:
        refit.prior.shake(chart.coordinates, generator(fitter.task.settings.seed, Stream.REFIT, 1))
    start: Complex = chart.x.copy()
    ring = _narrow_frames(equations, chart)
    descent = fitter.lbfgs(refit, equations, 0.0 if isinstance(chart, Picture) else diagnosis.offset)
    traits = equations.model.traits
    is_quick = fitter.policy.is_scan or (fitter.task.redundancy > 1.7 and not traits.is_smooth and fit.prior)
    yield from _descend_uncounted(descent, bool(is_quick))
    if fit.prior and isinstance(chart, AmplitudePhase):
        yield from regularization.restore_contrast(equations, chart)
    if ring:
        inside = (slice(ring, -ring),) * 2
        moved, start = (
            np.ascontiguousarray(equations.model.from_grid(each)[inside]) for each in (chart.x, start)
        )
        return distance(moved, start) / (norm(start) or 1)
    return equations.model.distance(chart.x * (norm(start) / (norm(chart.x) or 1)), start)


def held_back(fitter: Fitter, fit: Fit) -> Steps[float]:
    """The error that a constraint causes, if the estimate predicts clearly better without it.

    Under a prior, the misfit of a false constraint can pass for noise, and a refit obeys it too.
    """
    if not (fitter.task.constraint and fit.prior.weight):
        return 0.0
    held = yield from fitter.held_out.score(fit.equations, fit.x)
    refit = fit.copy()
    equations, chart = refit.equations, refit.unknown
    descent = LBFGS(fitter.training(refit), chart, refit.prior, 0.0, Constraint())
    yield from _descend_uncounted(descent, is_quick=True)
    free = yield from fitter.held_out.score(equations, chart.x)
    if not (free.beats(held) and free.gap < CLEARLY_LOWER * held.gap):
        return 0.0
    # The prior lets it move only part of the way, but half of an error shows in the magnitudes.
    return max(equations.model.distance(fit.x, chart.x), math.sqrt(2) * held.gap)


def unseen_phase(fitter: Fitter, fit: Fit) -> float:
    """Planes leave slow phase to the prior, and a refit cannot miss what the estimate already lacks."""
    if not (fitter.policy.recipe == "planes" and isinstance(fit.unknown, Picture)):
        return 0.0
    chart = amplitude_phase_of(fit.equations, fit.x)
    lost = chart.phase_lost_to_prior(regularization.prior_for(chart, fit.prior.weight))
    if fitter.task.is_determined:
        return lost
    # Even of the phase that two planes do see, about a third is wrong.
    return max(lost, float(fit.equations.model.from_grid(chart.coordinates.imag).std()) / 3)


def _descend_uncounted(descent: LBFGS, is_quick: bool) -> Steps[None]:
    window, gain, most_passes = (3, 2e-3, 15) if is_quick else (8, 5e-4, 150)
    rule = stopping.first_of(stopping.plateau(window, gain), stopping.after(most_passes))
    for residual in descent:
        if residual is not None and rule(descent.loss):
            break
        yield None


def _narrow_frames(equations: Equations, chart: Parametrization) -> int:
    """Much of the error lies at open edges, where the estimate is too bland to show it. So the refit has
    narrower frames, and must find again what lies near their edges. Returns the width that they lose."""
    model = equations.model
    ring = (
        min(model.padding, min(model.from_grid(chart.x).shape) // 8)
        if isinstance(chart, AmplitudePhase)
        else 0
    )
    if ring:
        outer, core = model.padding + ring, model.padding + 2 * ring
        for lines in (equations.usable, equations.usable.swapaxes(1, 2)):
            lines[:, :outer] = lines[:, -outer:] = 0
        chart.coordinates[:] = np.pad(chart.coordinates[core:-core, core:-core], core, mode="edge")
    return ring


def _dealt_afresh(fitter: Fitter, fit: Fit, inflation: float) -> Work[Any]:
    """Frames to index. Those of a long scan are made anew in each pass, and not held."""
    dealer, model = (
        _Dealer(fit, inflation, generator(fitter.task.settings.seed, Stream.REFIT)),
        fit.equations.model,
    )
    if fitter.policy.is_scan and math.prod(model.detector_shape) > _MOST_PIXELS_HELD:
        return dealer
    frames = np.zeros(model.detector_shape, np.float32)
    for frame in model.measured_frames():
        frames[frame] = dealer[frame]
        yield
    return frames


@dataclass
class _Dealer:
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
