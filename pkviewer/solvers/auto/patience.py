"""How long Auto lets a solver run. Each function makes a new stopping rule."""

import math

from pkviewer.solvers.stages import StoppingRule
from pkviewer.solvers.stopping import after, first_of, plateau

FEW = 4
"""Passes in which a descent finds its direction."""
ROUND = 12
"""Passes between renewals of the prior and the preconditioner."""
LONG_ROUND = 3 * ROUND
MOST_ROUNDS = 4
"""Of any search that is repeated while it gains."""
GAIN, SLIGHT_GAIN = 0.02, 3e-3
"""Fractions of the loss: one that is worth more passes in a trial, and in a fit that may be kept."""


def trial() -> StoppingRule:
    """Long enough to show whether a change pays."""
    return plateau(FEW, GAIN)


def brief() -> StoppingRule:
    """Where the data fix every pixel."""
    return first_of(plateau(2, SLIGHT_GAIN), after(2 * ROUND))


def steady() -> StoppingRule:
    """Where the prior has to fill in what the data leave open."""
    return first_of(plateau(FEW, SLIGHT_GAIN), after(LONG_ROUND))


def thorough() -> StoppingRule:
    """For slow modes without a prior, and for an exact fit."""
    return plateau(2 * ROUND, SLIGHT_GAIN)


def projections(high: float = math.inf, passes_if_high: int = 0) -> StoppingRule:
    """Block Kaczmarz is only worth its passes while it converges fast."""
    return plateau(2 * FEW, 0.2, high, passes_if_high)
