"""The order in which the Kaczmarz methods take their blocks or rows."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.stages import Task


def cycles(squared_norms: Real, settings: SolverSettings) -> Iterator[np.ndarray]:
    """For each cycle, the indices to visit: all in turn, or as many drawn by squared norm."""
    count = len(squared_norms)
    if settings.order == "cyclic":
        return itertools.repeat(np.arange(count))
    rng, chances = generator(settings.seed, Stream.ORDER), squared_norms / squared_norms.sum()
    return (rng.choice(count, count, p=chances) for _ in itertools.count())


def relaxation(task: Task) -> float:
    """The setting's value, with the paper's preset 1 + n/m worked out."""
    if isinstance(task.settings.relaxation, str):
        return min(2.0, 1 + math.prod(task.equations.model.shape) / task.equations.count)
    return task.settings.relaxation
