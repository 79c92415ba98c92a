"""Block Kaczmarz as a scan takes it, which is known as the PIE."""

import itertools

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.optics.operators import Step
from pkviewer.solvers.methods.block_kaczmarz import DAMPING_FOR_SCANS, block_kaczmarz
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.stages import Solver


def pie(
    equations: Equations, x: Complex, constraint: Constraint | None = None, relaxation: float = 1.0
) -> Solver:
    cycles = itertools.repeat(equations.operator.blocks(None))
    return block_kaczmarz(
        equations, x, cycles, Step(relaxation, DAMPING_FOR_SCANS), constraint or Constraint()
    )
