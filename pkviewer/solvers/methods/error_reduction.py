"""Error Reduction, also known as Gerchberg–Saxton."""

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex
from pkviewer.solvers.stages import Solver, Task


def error_reduction(task: Task, x: Complex) -> Solver:
    """Alternate between the measured magnitudes and the range of A (Wei, Algorithm 1).

    x ← A†(√y ⊙ sign(Ax)), computed as x + (A*A)⁻¹ A*(√y ⊙ sign(Ax) − Ax), which ignores masked pixels.
    """
    equations, change = task.equations, np.empty_like(x)
    while True:
        evaluation = yield from equations.back_project(detector_kernels.amplitude_correction, x, change)
        equations.model.solve_normal(change)
        x += change
        task.constraint.project(x)
        yield evaluation.residual
