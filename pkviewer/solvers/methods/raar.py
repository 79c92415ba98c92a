"""Relaxed averaged alternating reflections."""

import numpy as np

from pkviewer import memory
from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.stages import Solver, Task


def raar(equations: Equations, x: Complex, beta: float, constraint: Constraint) -> Solver:
    """RAAR (Luke, 2005) on the stacked fields u. It wanders out of the minima that trap the other methods.

    p = √y ⊙ sign(u),  x = A†(2p − u),  u ← β(u + Ax − p) + (1 − β) p

    A pass does the last equation and then the first two, since they share one transform and its inverse.
    """
    model = equations.model
    memory.require(x.itemsize * equations.usable.size, "RAAR", "use fewer patterns or another method")
    u = np.empty(model.grid.detector_shape, x.dtype)
    for frame, field in enumerate(u):
        field[:] = model.field(frame, x)
        yield None
    change = np.empty_like(x)
    while True:
        misfit = yield from equations.back_project(detector_kernels.reflect, x, change, beta, u)
        model.solve_normal(change)
        x += change
        constraint.project(x)
        yield misfit.residual


def from_settings(task: Task, x: Complex) -> Solver:
    return raar(task.equations, x, task.settings.beta, task.constraint)
