"""Error Reduction, also known as Gerchberg–Saxton."""

import numpy as np

from pkviewer.optics import rules
from pkviewer.optics.equations import Equations
from pkviewer.optics.types import Complex
from pkviewer.solvers.constraints import constrain
from pkviewer.solvers.stages import Solver


def error_reduction(equations: Equations, x: Complex, constraint: str) -> Solver:
    """Alternate between the measured magnitudes and the range of A (Wei, Algorithm 1).

    x ← A†(√y ⊙ sign(Ax)), computed as x + (A*A)⁻¹ A*(√y ⊙ sign(Ax) − Ax), which leaves invalid pixels free.
    """
    change = np.empty_like(x)
    while True:
        misfit = yield from equations.back_project(rules.magnitude_gap, x, change)
        equations.operator.solve_normal(change)
        x += change
        constrain(x, constraint)
        yield misfit.residual
