"""The default method."""

import itertools

from pkviewer.optics.operators import Step
from pkviewer.optics.types import Complex
from pkviewer.solvers import exits
from pkviewer.solvers.block_kaczmarz import block_kaczmarz
from pkviewer.solvers.stages import Conclusion, Stage, Stages, Task


def auto(task: Task, x: Complex) -> Stages:
    cycles = itertools.repeat(task.equations.operator.blocks(None))
    solver = block_kaczmarz(task.equations, x, cycles, Step(1.2, 0.25), task.settings.constraint)
    rule = exits.first_of(exits.below(task.tolerance), exits.Settled(x))
    return Conclusion((yield Stage("kaczmarz", x, solver, rule)))
