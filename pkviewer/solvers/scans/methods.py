"""The paper's methods on a scan. Each is the same solver as ever; around it, the mask is fitted."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex
from pkviewer.errors import InputError
from pkviewer.optics.equations import Equations
from pkviewer.optics.operators import Slopes
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.optics.scans.scan import Scan
from pkviewer.solvers import exits
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.settings import METHOD_TITLES, SolverSettings
from pkviewer.solvers.stages import Conclusion, Estimate, Solver, Stage, Stages, Task

_ABLE = ("auto", "kaczmarz", "er", "wf")


def check(data: Scan, settings: SolverSettings) -> None:
    if settings.method not in _ABLE:
        raise InputError(
            f"{METHOD_TITLES[settings.method]} needs masks that are known and still, so it cannot "
            "reconstruct a scan; choose Auto, Block Kaczmarz, Error Reduction or Wirtinger Flow."
        )
    if data.layout.is_spectrum and settings.constraint != "none":
        raise InputError(
            "An LED microscope is solved on the object's spectrum, and takes no constraint; choose none."
        )


def stages(task: Task, x: Complex, make: Callable[[Task, Complex], Solver]) -> Stages:
    """A mask that was given is held for as long as the fit improves, so that an exact one stays exact."""
    operator, settings = task.equations.operator, task.settings
    assert isinstance(operator, ScanOperator)
    mask = operator.mask
    while len(mask) < (settings.modes or 0):
        mask = gauge.with_another_mode(mask)
    is_held = "mask" not in operator.parameters and len(mask) == len(operator.mask)
    for terms in [(), ("mask",)] if is_held else [("mask",)]:
        operator = operator.changed({*operator.free, *terms}, mask=mask)
        equations = task.equations.under(operator)
        solver = make(replace(task, equations=equations), x)
        if terms and settings.method != "kaczmarz":
            solver = _alternating(solver, equations, x)
        rule = exits.below(task.tolerance)
        if not terms or settings.stop_on_stall:
            rule = exits.first_of(rule, exits.levelled(20, 0.01))
        outcome = yield Stage(settings.method, Estimate(operator, x), solver, rule)
        if outcome is not Outcome.STALLED:
            break
    return Conclusion(outcome, Estimate(operator, x))


def _alternating(solver: Solver, equations: Equations, x: Complex) -> Solver:
    """After each pass for the object, one of Error Reduction for the mask."""
    operator, spare = equations.operator, np.empty_like(x)
    assert isinstance(operator, ScanOperator)
    for residual in solver:
        yield residual
        if residual is not None:
            curvature: dict[str, Any] = {}
            slopes = Slopes({"mask": np.zeros_like(operator.mask)}, curvature)
            misfit = yield from equations.back_project(
                detector_kernels.magnitude_gap, x, spare, slopes=slopes
            )
            operator.mask += operator.parameter_step("mask", slopes.gradient["mask"], curvature["mask"])
            operator.forget_coverage()
            yield misfit.residual
