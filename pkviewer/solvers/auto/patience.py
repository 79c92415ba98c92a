"""How long Auto lets a descent run. Each function makes a new stopping rule, which is given the losses."""

from pkviewer.solvers.stages import StoppingRule
from pkviewer.solvers.stopping import after, first_of, plateau


def trial() -> StoppingRule:
    """Long enough to show whether a change pays."""
    return plateau(4, 0.02)


def brief() -> StoppingRule:
    """Where the data fix every pixel."""
    return first_of(plateau(2, 2e-3), after(20))


def steady() -> StoppingRule:
    """Where the prior has to fill in what the data leave open."""
    return first_of(plateau(6, 2e-3), after(50))


def thorough() -> StoppingRule:
    """For slow modes without a prior, and for an exact fit."""
    return plateau(30, 5e-3)
