"""The paper's methods on a scan. Each is the same solver as ever; around it, the mask is fitted."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex
from pkviewer.errors import InputError
from pkviewer.optics.equations import Equations
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.model import ScanModel
from pkviewer.solvers import stopping
from pkviewer.solvers.methods import ordering
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.policy import policy_for
from pkviewer.solvers.settings import METHOD_TITLES, SolverSettings
from pkviewer.solvers.stages import Conclusion, Estimate, Solver, Stage, Stages, Task

_ABLE = ("auto", "kaczmarz", "er", "wf")
_LEAST_RELAXATION = 0.01
_SHORT_STEP = 0.15
"""A relaxation that averages the noise of many frames, once full steps have levelled off."""


class _Rung(NamedTuple):
    model: ScanModel
    fraction: float
    """Of the relaxation."""
    patience: int = 20
    """Passes without gain that end it."""


def check(data: Measurements, settings: SolverSettings) -> None:
    if settings.method not in _ABLE:
        raise InputError(
            f"{METHOD_TITLES[settings.method]} needs masks that are known and still, so it cannot "
            "do ptychography; choose Auto, Block Kaczmarz, Error Reduction or Wirtinger Flow."
        )
    model = data.model()
    terms = [term for term in model.terms() if term != "mask"]
    if unsuitable := set(settings.calibrate.split(",")) - {"auto", "none", *terms}:
        raise InputError(
            f"The data cannot tell {' or '.join(sorted(unsuitable))}; calibrate may name {', '.join(terms)}."
        )
    if policy_for(model).solves_spectrum and settings.constraint != "none":
        raise InputError(
            "Fourier ptychography solves for the object's spectrum, and takes no constraint; choose none."
        )


def stages(task: Task, x: Complex, make: Callable[[Task, Complex], Solver]) -> Stages:
    """One rung after another, each until it levels off: in single precision, until that is used up."""
    settings, last = task.settings, None
    x = x if task.passes_before else x.astype(np.complex64)
    rungs = _rungs(task)
    while rungs:
        model, fraction, patience = rungs[0]
        model = model.changed(model.free, mask=(last or model).mask).in_precision(x.dtype)
        equations, last = task.equations.under(model), model
        relaxed = replace(settings, relaxation=max(fraction * ordering.relaxation(task), _LEAST_RELAXATION))
        solver = make(replace(task, equations=equations, settings=relaxed), x)
        if "mask" in model.free and settings.method != "kaczmarz":
            solver = _alternating(solver, equations, x)
        reach = stopping.reach(x)
        rule = stopping.below(max(task.tolerance, reach))
        if settings.stop_on_stall or "mask" not in model.free or model.is_rounded:
            rule = stopping.first_of(rule, stopping.plateau(patience))
        outcome = yield Stage(settings.method, Estimate(model, x), solver, rule)
        if outcome is Outcome.CONVERGED and task.tolerance < reach:
            x = x.astype(np.complex128)
        else:
            del rungs[: 1 if outcome is Outcome.STALLED else None]
    return Conclusion(outcome, Estimate(model, x))


def _rungs(task: Task) -> list[_Rung]:
    """Whole pixels come first, since they are faster. A mask that was given is held for as long as the fit
    improves, so that an exact one stays exact. Kaczmarz follows each fit of the mask with shorter steps."""
    model = task.equations.model
    assert isinstance(model, ScanModel)
    model = gauge.with_modes_at_most(model, task.settings.modes)
    while len(model.mask) < min(task.settings.modes or 0, model.layout.most_modes):
        model = gauge.with_another_mode(model)
    coarse, rungs = model.to_whole_pixels(), []
    models = [coarse] * (coarse.is_rounded and not task.passes_before) + [model]
    for each in models + [model.changed({*model.free, "mask"})] * ("mask" not in model.free):
        if task.settings.method == "kaczmarz" and "mask" in each.free:
            rungs += [_Rung(each, 1.0, 3), _Rung(each, _SHORT_STEP)]
        else:
            rungs.append(_Rung(each, 1.0))
    return rungs


def _alternating(solver: Solver, equations: Equations, x: Complex) -> Solver:
    """After each pass for the object, one of Error Reduction for the mask."""
    model, spare = equations.model, np.empty_like(x)
    assert isinstance(model, ScanModel)
    for residual in solver:
        yield residual
        if residual is not None:
            curvature: dict[str, Any] = {}
            gradients = ParameterGradients({"mask": np.zeros_like(model.mask)}, curvature)
            sums = yield from equations.back_project(
                detector_kernels.amplitude_correction, x, spare, gradients=gradients
            )
            model.mask += model.parameter_step("mask", gradients.values["mask"], curvature["mask"])
            model.forget_coverage()
            yield sums.residual
