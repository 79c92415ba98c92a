"""Ways to make an image fit in memory, for the user to choose from. Nothing is resized unasked."""

import math
from dataclasses import replace
from typing import NamedTuple

from pkviewer import memory
from pkviewer.files.request import Request
from pkviewer.jobs.sources import shape_of
from pkviewer.optics.settings import SimulationSettings
from pkviewer.results import storage
from pkviewer.solvers.memory_estimate import total_bytes
from pkviewer.solvers.settings import SolverSettings

_HEADROOM = 0.8
_FEWEST_USEFUL_PATTERNS = 4
_SMALLEST_USEFUL_SIDE = 16


class Remedy(NamedTuple):
    title: str
    request: Request
    patterns: int


def remedies(request: Request, simulation: SimulationSettings, solver: SolverSettings) -> list[Remedy]:
    if request.sample is not None or request.is_experiment or storage.is_result(request.name):
        return []
    whole = replace(request, crop=None, shrink=1)
    shape, room = shape_of(whole), _HEADROOM * memory.available_bytes()
    found = []
    factor = math.ceil(math.sqrt(total_bytes(shape, simulation, solver) / max(room, 1)))
    height, width = shape[0] // factor, shape[1] // factor
    if factor > 1 and min(height, width) >= _SMALLEST_USEFUL_SIDE:
        centre = ((shape[0] - height) // 2, (shape[1] - width) // 2, height, width)
        found += [
            Remedy(f"Scale down to {height} × {width}", replace(whole, shrink=factor), simulation.patterns),
            Remedy(
                f"Crop to the central {height} × {width}", replace(whole, crop=centre), simulation.patterns
            ),
        ]
    for patterns in range(simulation.patterns - 1, _FEWEST_USEFUL_PATTERNS - 1, -1):
        if total_bytes(shape, replace(simulation, patterns=patterns), solver) < room:
            return [*found, Remedy(f"Use {patterns} patterns", whole, patterns)]
    return found
