"""The terms that solvers, methods and the loop share.

A *solver* is a generator that improves x in place. It yields None after each block, so that it can be paused
or stopped, and a residual at the end of each pass. It never times, prints or decides to stop.

A *method* is a generator of stages. The loop runs each stage's solver until the stage's exit rule, divergence
or the limit of passes ends it, and sends the method that outcome.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.settings import SolverSettings

Solver = Iterator[float | None]
ExitRule = Callable[[float], Outcome | None]
"""Given each pass's residual in turn, it returns an outcome to end the stage."""


@dataclass(frozen=True)
class Task:
    """All that a method is given. The true object is not part of it."""

    equations: Equations
    settings: SolverSettings
    tolerance: float
    is_determined: bool
    """Whether there are enough measurements for a unique answer."""
    passes_before: int = 0
    """Passes made by the run that this one continues."""


class Stage(NamedTuple):
    name: str
    x: Complex
    solver: Solver
    exit: ExitRule


class Conclusion(NamedTuple):
    outcome: Outcome
    verified: bool | None = None
    correlation: float | None = None
    odd_frame: int | None = None


Stages = Generator[Stage | None, Any, Conclusion]
