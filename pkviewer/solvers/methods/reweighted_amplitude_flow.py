"""Reweighted Amplitude Flow."""

import math

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.solvers.stages import Solver, Task


def reweighted_amplitude_flow(task: Task, x: Complex) -> Solver:
    """Descend the amplitudes' misfit, trusting least the signs of dim fields (Wang, Giannakis et al., 2018).

    x ← x − μ (n/m) A*(weight ⊙ (w − b sign(w))),  w = Ax,  b = √y,  weight = |w| / (|w| + β b)
    """
    equations, gradient = task.equations, np.empty_like(x)
    step, beta = (2, 10) if equations.model.traits.is_real else (6, 5)

    def pull(w: Complex, y: Real) -> Complex:
        size, b = abs(w), np.sqrt(np.maximum(y, 0))
        return w * np.divide(size - b, size + beta * b, out=np.zeros_like(size), where=size > 0)

    while True:
        residual = yield from equations.back_project_plainly(pull, x, gradient)
        x -= step * x.size / math.prod(equations.model.grid.detector_shape) * gradient
        task.constraint.project(x)
        yield residual
