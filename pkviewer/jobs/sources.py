"""What a user can open: an image or a sample to simulate from, an experiment, or a saved result."""

import os
from dataclasses import dataclass, field

import numpy as np

from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.files import images
from pkviewer.files.formats.stored import limit_pixels
from pkviewer.files.request import Request
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.settings import SimulationSettings
from pkviewer.results import storage
from pkviewer.solvers.memory_estimate import require_room
from pkviewer.solvers.result import Result
from pkviewer.solvers.settings import SolverSettings


@dataclass(frozen=True, eq=False)
class Source:
    request: Request
    content: np.ndarray | Measurements | Result
    notes: tuple[str, ...] = ()
    context: storage.Context = field(default_factory=storage.Context)


def open_source(request: Request, simulation: SimulationSettings, solver: SolverSettings) -> Source:
    """Read it. An image that could not be reconstructed with these settings is refused from its header."""
    if request.is_experiment:
        # SciPy's image filters are slow to import, and only an experiment needs them.
        from pkviewer.experiments import preparing, read_experiment

        prepared = complete(preparing(experiment := read_experiment(request.name)))
        return Source(
            request, prepared.measurements, prepared.notes_with_guesses, storage.Context(experiment)
        )
    if request.sample is None:
        if os.path.isdir(request.name):  # noqa: PTH112 (never raises)
            raise InputError(
                f"{request.name} is a folder. To reconstruct its frames, drop it on the window or name it as "
                "frames in an experiment file (.toml); to simulate from a picture, choose one of its files."
            )
        if storage.is_result(request.name):
            return Source(request, storage.load(request.name), (), storage.read_context(request.name))
        require_room(shape_of(request), simulation, solver)
    image = images.read_image(request.name, select=request.select, crop=request.crop, shrink=request.shrink)
    return Source(request, image.pixels, image.notes)


def shape_of(request: Request) -> tuple[int, ...]:
    """An image's shape once it is cropped and scaled down, from the header."""
    height, width, *channels = images.image_shape(request.name, select=request.select)
    limit_pixels(height, width, request.title)  # before any advice to crop or shrink, which would not help
    if request.crop:
        height, width = min(height, request.crop[2]), min(width, request.crop[3])
    shrink = max(1, request.shrink)
    return (max(1, height // shrink), max(1, width // shrink), *channels)
