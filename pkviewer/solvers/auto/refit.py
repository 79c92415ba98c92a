"""How far the answer moves when its misfit is dealt out afresh: a wild bootstrap, with a sign to a frame."""

import math
from dataclasses import replace

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.engine.vectors import norm
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import exits
from pkviewer.solvers.auto import smoothing
from pkviewer.solvers.auto.fitting import Fit, Fitting, Steps, copied
from pkviewer.solvers.charts import PolarChart, SmoothChart


def scatter(fitting: Fitting, fit: Fit) -> Steps[float]:
    """The distance to a fit of frames that are made from this one. It is not counted as passes.

    A whole frame's misfit keeps its shape, so a bench's fault counts for as much as it could do harm.
    """
    yield "refit"
    diagnosis = yield from fitting.diagnosis(fit)
    # A fit hides some of the noise, and a prediction adds about as much to it.
    inflation = float(np.clip(math.sqrt(fit.score.gap / (diagnosis.gap or math.inf)), 1, 2))
    equations, chart = copied(fit)
    equations = replace(equations, intensities=(yield from _dealt_afresh(fitting, fit, inflation)), gain=1.0)
    if smoothing.is_free_space(fitting) and not isinstance(chart, SmoothChart):
        chart = smoothing.chart_for(fitting, equations, fit.x, 0.0)
    start: Complex = chart.x.copy()
    descent = fitting.descent(equations, chart, 0.0 if isinstance(chart, SmoothChart) else diagnosis.offset)
    traits = equations.operator.traits
    is_quick = traits.is_scan or (
        fitting.task.redundancy > 1.7 and not traits.is_smooth and chart.prior_weight
    )
    rule = (
        exits.first_of(exits.levelled(3, 2e-3), exits.after(15))
        if is_quick
        else exits.first_of(exits.levelled(8, 5e-4), exits.after(60))
    )
    for residual in descent:
        if residual is not None and rule(descent.loss):
            break
        yield None
    if chart.prior_weight and isinstance(chart, PolarChart):
        yield from smoothing.restore_contrast(equations, chart)
    return equations.operator.distance(chart.x * (norm(start) / (norm(chart.x) or 1)), start)


def _dealt_afresh(fitting: Fitting, fit: Fit, inflation: float) -> Work[Real]:
    """y* = (|w| ± inflation · (√y − |w|))², with a mean of 1."""
    equations, operator = fit.equations, fit.equations.operator
    frames, field = (
        np.zeros(operator.detector_shape, np.float32),
        np.empty(operator.detector_shape[1:], fit.x.dtype),
    )
    rng = generator(fitting.task.settings.seed, Stream.REFIT)
    for frame in operator.measured_frames():
        operator.trip(frame, fit.x, field.__setitem__, None)
        signs = rng.choice([-1, 1], field.shape) if len(frames) == 1 else (-1) ** frame.bit_count()
        predicted = abs(field)
        measured = np.sqrt(
            np.maximum(np.where(equations.usable[frame], equations.gain * equations.intensities[frame], 0), 0)
        )
        frames[frame] = np.maximum(predicted + inflation * signs * (measured - predicted), 0) ** 2
        yield
    return frames
