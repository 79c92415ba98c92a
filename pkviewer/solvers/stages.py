"""The terms that solvers, methods and the loop share.

A *solver* is a generator that improves x in place. It yields None after each block, so that it can be paused
or stopped, and a residual at the end of each pass. It never times, prints or decides to stop.

A *method* is a generator of stages. The loop runs each stage's solver until its stopping rule, divergence
or the limit of passes ends it, and sends the method that outcome. Between stages a method may yield
None, as a chance to pause, the name of work that makes no passes, or the AutoStep that it has reached.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import Model
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.policy import Policy, policy_for
from pkviewer.solvers.priors.constraints import Constraint, constraint_of
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import AutoStep

Solver = Iterator[float | None]
StoppingRule = Callable[[float], Outcome | None]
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
    earlier: "Earlier | None" = None
    setup_error: float | None = None
    """The error bar of another time point on the same setup. It stands in for this one's rival fits."""

    @cached_property
    def constraint(self) -> Constraint:
        return constraint_of(self.settings)

    @cached_property
    def policy(self) -> Policy:
        return policy_for(self.equations.model, self.constraint.is_real)

    @cached_property
    def redundancy(self) -> float:
        """Measurements for each real unknown."""
        model = self.equations.model
        is_real = model.traits.is_real or self.constraint.is_real
        return self.equations.count / (np.count_nonzero(model.lit) * (1 if is_real else 2))


class Estimate(NamedTuple):
    """The unknowns: the object, and the model that holds the named parameters."""

    model: Model
    x: Complex


class Stage(NamedTuple):
    name: str
    estimate: Estimate
    solver: Solver
    stopping: StoppingRule
    accepted: "Conclusion | None" = None
    """What the run shows and keeps if it is stopped, where this stage is a trial or has a prior."""


@dataclass(frozen=True)
class Judgement:
    """What is known of an estimate without the true object. The defaults say that nothing is."""

    verified: bool | None = None
    is_approximate: bool = False
    estimated_error: float | None = None
    correlation: float | None = None
    guess_correlation: float | None = None
    odd_frame: int | None = None
    suspect: str = ""


class Earlier(NamedTuple):
    """How the run of Auto that this one continues had ended, if it answered the same question."""

    outcome: Outcome
    judgement: Judgement
    prior_weight: float


class Conclusion(NamedTuple):
    outcome: Outcome
    estimate: Estimate
    judgement: Judgement = Judgement()
    prior_weight: float = 0.0


Stages = Generator[Stage | AutoStep | str | None, Any, Conclusion]
