"""Truncated Wirtinger Flow."""

import math

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.engine.vectors import norm
from pkviewer.solvers.stages import Solver, Task

_STEP, _LOWEST, _HIGHEST, _WORST = 0.2, 0.3, 5.0, 5.0


def truncated_wirtinger_flow(task: Task, x: Complex) -> Solver:
    """Climb the Poisson likelihood, without the measurements that pull too hard (Chen and Candès, 2015).

    x ← x + 2μ (n/m) A*(kept ⊙ (y − |w|²) / conj(w)),  w = Ax,  r = √n |w| / ‖x‖
    kept:  α_lb ≤ r ≤ α_ub  and  |y − |w|²| ≤ α_h · mean|y − |w|²| · r
    """
    equations, gradient = task.equations, np.empty_like(x)
    while True:
        mean_gap = yield from equations.mean_of(lambda w, y: abs(y - abs(w) ** 2), x)
        size = norm(x) / math.sqrt(x.size) or 1.0

        def pull(w: Complex, y: Real, size: float = size, mean_gap: float = mean_gap) -> Complex:
            gap, r = y - abs(w) ** 2, abs(w) / size
            kept = (r >= _LOWEST) & (r <= _HIGHEST) & (abs(gap) <= _WORST * mean_gap * r)
            return np.divide(gap, w.conj(), out=np.zeros_like(w), where=kept)

        residual = yield from equations.back_project_plainly(pull, x, gradient)
        x += 2 * _STEP * x.size / math.prod(equations.model.grid.detector_shape) * gradient
        task.constraint.project(x)
        yield residual
