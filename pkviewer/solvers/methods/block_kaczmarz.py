"""Block Kaczmarz."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import Block, BlockStep
from pkviewer.solvers.methods import ordering
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.stages import Solver, Task

# Dividing by a transmission near zero would blow up the noise there.
_DAMPING_FOR_DIM_MASKS = 0.1
DAMPING_FOR_SCANS = 0.3


def block_kaczmarz(
    equations: Equations,
    x: Complex,
    cycles: Iterable[Sequence[Block]],
    step: BlockStep,
    constraint: Constraint,
) -> Solver:
    """Project on one block's magnitudes at a time (Wei, Algorithm 4).

    x ← x + λ A_Γ†(√y_Γ ⊙ sign(A_Γ x) − A_Γ x)

    A cycle's residual is the largest of its blocks', each taken before its update.
    """
    last, worst = None, math.nan
    for cycle in cycles:
        residuals = []
        for block, following in itertools.zip_longest(cycle, () if constraint else cycle[1:]):
            residuals.append(equations.project(block, x, step, following))
            constraint.project(x)
            yield None
        # Random order may draw nothing but the block that was just fitted, which says nothing of the others.
        if len(cycle) == 1 or any(block != last for block in cycle):
            worst = math.nan if math.isnan(sum(residuals)) else max(residuals)
        last = cycle[-1]
        yield worst


def from_settings(task: Task, x: Complex) -> Solver:
    model, settings = task.equations.model, task.settings
    blocks = model.blocks(settings.block_size)
    cycles: Iterable[Sequence[Block]] = itertools.repeat(blocks)
    if settings.order == "random":
        frames, lines, length = model.grid.detector_shape
        rows = np.broadcast_to(model.squared_row_norms(), (frames, lines * length))
        norms = np.array([rows[frame, start:stop].sum() for frame, start, stop in blocks])
        cycles = ([blocks[index] for index in cycle] for cycle in ordering.cycles(norms, settings))
    damping = settings.damping
    if damping is None and task.policy.is_scan:
        damping = DAMPING_FOR_SCANS
    elif damping is None:
        damping = _DAMPING_FOR_DIM_MASKS if model.traits.has_dim_pixels else 0.0
    step = BlockStep(ordering.relaxation(task), damping)
    return block_kaczmarz(task.equations, x, cycles, step, task.constraint)
