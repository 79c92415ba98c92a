"""How far the answer moves when its misfit is dealt out afresh: a wild bootstrap, with a sign to a frame."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.engine.vectors import distance, norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import exits
from pkviewer.solvers.auto import smoothing
from pkviewer.solvers.auto.fitting import CLEARLY_LOWER, Fit, Fitting, Steps, copied
from pkviewer.solvers.charts import Chart, PolarChart, SmoothChart
from pkviewer.solvers.descent import Descent
from pkviewer.solvers.priors.constraints import Constraint

_MOST_PIXELS_HELD = 2**24


def scatter(fitting: Fitting, fit: Fit) -> Steps[float]:
    """The distance to a fit of frames that are made from this one. It is not counted as passes.

    A whole frame's misfit keeps its shape, so a bench's fault counts for as much as it could do harm.
    """
    yield "refit"
    diagnosis = yield from fitting.diagnosis(fit)
    # A fit hides some of the noise, and a prediction adds about as much to it.
    inflation = float(np.clip(math.sqrt(fit.score.gap / (diagnosis.gap or math.inf)), 1, 3))
    equations, chart = copied(fit)
    equations = replace(
        equations,
        usable=equations.usable.copy() if equations.operator.padding else equations.usable,
        intensities=(yield from _dealt_afresh(fitting, fit, inflation)),
        gain=1.0,
    )
    if smoothing.is_free_space(fitting) and not isinstance(chart, SmoothChart):
        chart = smoothing.chart_of(PolarChart, fitting, equations, fit.x, 0.0)
    if isinstance(chart, SmoothChart) and equations.operator.traits.is_smooth:
        chart.shake_prior(generator(fitting.task.settings.seed, Stream.REFIT, 1))
    start: Complex = chart.x.copy()
    ring = _narrow_frames(equations, chart)
    descent = fitting.descent(equations, chart, 0.0 if isinstance(chart, SmoothChart) else diagnosis.offset)
    traits = equations.operator.traits
    is_quick = traits.is_scan or (
        fitting.task.redundancy > 1.7 and not traits.is_smooth and chart.prior_weight
    )
    yield from _descend_uncounted(descent, bool(is_quick))
    if chart.prior_weight and isinstance(chart, PolarChart):
        yield from smoothing.restore_contrast(equations, chart)
    if ring:
        inside = (slice(ring, -ring),) * 2
        moved, start = (
            np.ascontiguousarray(equations.operator.from_grid(each)[inside]) for each in (chart.x, start)
        )
        return distance(moved, start) / (norm(start) or 1)
    return equations.operator.distance(chart.x * (norm(start) / (norm(chart.x) or 1)), start)


def held_back(fitting: Fitting, fit: Fit) -> Steps[float]:
    """The error that a constraint causes, if the estimate predicts clearly better without it.

    Under a prior, the misfit of a false constraint can pass for noise, and a refit obeys it too.
    """
    if not (fitting.task.constraint and fit.chart.prior_weight):
        return 0.0
    held = yield from fitting.withheld.score(fit.equations, fit.x)
    equations, chart = copied(fit)
    descent = Descent(fitting.withheld.fitted_part(equations), chart, 0.0, Constraint())
    yield from _descend_uncounted(descent, is_quick=True)
    free = yield from fitting.withheld.score(equations, chart.x)
    if not (free.beats(held) and free.gap < CLEARLY_LOWER * held.gap):
        return 0.0
    # The prior lets it move only part of the way, but half of an error shows in the magnitudes.
    return max(equations.operator.distance(fit.x, chart.x), math.sqrt(2) * held.gap)


def unseen_phase(fitting: Fitting, fit: Fit) -> float:
    """Planes leave slow phase to the prior, and a refit cannot miss what the estimate already lacks."""
    if not (smoothing.is_free_space(fitting) and isinstance(fit.chart, SmoothChart)):
        return 0.0
    chart = smoothing.chart_of(PolarChart, fitting, fit.equations, fit.x, fit.chart.prior_weight)
    assert isinstance(chart, PolarChart)
    lost = chart.phase_lost_to_prior()
    if fitting.task.is_determined:
        return lost
    # Even of the phase that two planes do see, about a third is wrong.
    return max(lost, float(fit.equations.operator.from_grid(chart.coordinates.imag).std()) / 3)


def _descend_uncounted(descent: Descent, is_quick: bool) -> Steps[None]:
    window, gain, most_passes = (3, 2e-3, 15) if is_quick else (8, 5e-4, 150)
    rule = exits.first_of(exits.levelled(window, gain), exits.after(most_passes))
    for residual in descent:
        if residual is not None and rule(descent.loss):
            break
        yield None


def _narrow_frames(equations: Equations, chart: Chart) -> int:
    """Much of the error lies at open edges, where the estimate is too bland to show it. So the refit has
    narrower frames, and must find again what lies near their edges. Returns the width that they lose."""
    operator = equations.operator
    ring = (
        min(operator.padding, min(operator.from_grid(chart.x).shape) // 8)
        if isinstance(chart, PolarChart)
        else 0
    )
    if ring:
        outer, core = operator.padding + ring, operator.padding + 2 * ring
        for lines in (equations.usable, equations.usable.swapaxes(1, 2)):
            lines[:, :outer] = lines[:, -outer:] = 0
        chart.coordinates[:] = np.pad(chart.coordinates[core:-core, core:-core], core, mode="edge")
    return ring


def _dealt_afresh(fitting: Fitting, fit: Fit, inflation: float) -> Work[Any]:
    """Frames to index. Those of a long scan are made anew in each pass, and not held."""
    dealer, operator = (
        _Dealer(fit, inflation, generator(fitting.task.settings.seed, Stream.REFIT)),
        fit.equations.operator,
    )
    if operator.traits.is_scan and math.prod(operator.detector_shape) > _MOST_PIXELS_HELD:
        return dealer
    frames = np.zeros(operator.detector_shape, np.float32)
    for frame in operator.measured_frames():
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
        field = np.empty(equations.operator.detector_shape[1:], x.dtype)
        equations.operator.trip(frame, x, field.__setitem__, None)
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
