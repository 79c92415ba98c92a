"""What the user knows of the object, as a projection."""

import cmath
import math

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex

LEAST_VALUE = {"none": None, "real": -math.inf, "nonnegative": 0.0}


def constrain(x: Complex, constraint: str) -> None:
    if (least := LEAST_VALUE[constraint]) is not None:
        kernels.keep_real_above(least, x)


def turn_and_constrain(x: Complex, constraint: str) -> None:
    """For a start, whose global phase is arbitrary: first turn it to where the projection loses least."""
    if constraint == "none":
        return
    x *= cmath.exp(-0.5j * cmath.phase((x * x).sum()))
    if constraint == "nonnegative" and (x.real * abs(x.real)).sum() < 0:
        x *= -1
    constrain(x, constraint)
