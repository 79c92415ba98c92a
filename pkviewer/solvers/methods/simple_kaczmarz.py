"""Simple Kaczmarz."""

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.solvers.methods import ordering
from pkviewer.solvers.stages import Solver, Task

# Multiplications between two chances to stop: some hundredths of a second.
_WORK_BETWEEN_YIELDS = 2**22


def simple_kaczmarz(task: Task, x: Complex) -> Solver:
    """Project on one measurement at a time (Wei, Algorithm 3).

    x ← x + λ (√y_r · sign⟨a_r, x⟩ − ⟨a_r, x⟩) a_r / ‖a_r‖²

    A cycle's residual is the largest of its rows', each taken before its update.
    """
    equations, model = task.equations, task.equations.model
    y = model.grid.in_row_order(equations.intensities).ravel()
    usable = model.grid.in_row_order(equations.usable).reshape(len(equations.usable), -1) != 0
    rows = np.flatnonzero(usable)
    squared_norms = np.broadcast_to(model.squared_row_norms(), usable.shape)[usable]
    relaxation, least = ordering.relaxation(task), task.constraint.least
    batch = max(1, _WORK_BETWEEN_YIELDS // x.size)
    for cycle in ordering.cycles(squared_norms, task.settings):
        worst = 0.0
        for first in range(0, len(cycle), batch):
            chosen = rows[cycle[first : first + batch]]
            worst = max(worst, model.update_rows(chosen, x, equations.gain * y[chosen], relaxation, least))
            task.constraint.project(x)
            yield None
        yield worst
