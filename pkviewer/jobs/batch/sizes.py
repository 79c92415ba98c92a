"""About how much memory and disk a job takes, from its input's header."""

import math
from pathlib import Path

from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.reading import BYTES_PER_PREPARED_PIXEL, BYTES_PER_SCANNED_PIXEL
from pkviewer.experiments.references import Reference, references_of
from pkviewer.files.images import load_image
from pkviewer.files.request import Request
from pkviewer.jobs.batch.settings import Recipe
from pkviewer.jobs.sources import shape_of
from pkviewer.optics.geometry import NearField, grid_shape
from pkviewer.optics.simulation import optics_of
from pkviewer.results import storage
from pkviewer.solvers.memory_estimate import solving_bytes, total_bytes

_FILE_OVERHEAD = 40_000
_ESTIMATE_AND_PICTURE = 17
_OVERLAP = 16  # about how often a simulated scan lights each pixel
# The most expensive optics, since finding out which an experiment has means reading its frames.
_MEASURED_OPTICS = NearField(1e-6, 1e-6, [1, 2], padding=1)


def measure(request: Request) -> tuple[int, ...]:
    """An image's shape, or an experiment's frames and pixels. An unusable file raises InputError."""
    if request.sample is not None:
        return load_image(request.name, crop=request.crop, shrink=request.shrink).shape
    if request.is_experiment:
        return frames_and_pixels(references_of(read_experiment(request.name))["frames"])
    path = Path(request.name)
    if path.is_file() and storage.is_result(path):
        raise InputError(f"{path.name} is a result already; continue it with 'pkviewer run'.")
    return shape_of(request)


def frames_and_pixels(frames: Reference) -> tuple[int, int]:
    if header := frames.header():
        pixels = math.prod(sorted(header.shape)[-2:])
        return math.prod(header.shape) // max(1, pixels), pixels
    return 1, sum(path.stat().st_size for path in frames.files())


def memory_and_disk(request: Request, shape: tuple[int, ...], recipe: Recipe) -> tuple[int, int]:
    simulation, solver = recipe
    if request.is_experiment:
        frames, pixels = shape
        if read_experiment(request.name).is_scanned:  # its object's size is not known yet, so this is rough
            return frames * pixels * (BYTES_PER_SCANNED_PIXEL + 8), _FILE_OVERHEAD + 4 * frames * pixels
        memory = frames * pixels * (BYTES_PER_PREPARED_PIXEL + 16)
        memory += solving_bytes(pixels, 1, frames, solver, _MEASURED_OPTICS)
        return memory, _FILE_OVERHEAD + pixels * (_ESTIMATE_AND_PICTURE + 9 * frames)
    channels, pixels = math.prod(shape[2:]), math.prod(shape[:2])
    masks = pixels * {"defocus": 16, "none": 0}.get(simulation.mask, 1)
    frame = 8 * channels * math.prod(grid_shape(optics_of(simulation), shape[:2])) * simulation.is_noisy
    frames = min(simulation.patterns, _OVERLAP) if simulation.is_scan else simulation.patterns
    disk = pixels * channels * (_ESTIMATE_AND_PICTURE + 8) + frames * (masks + frame)
    return total_bytes(shape, simulation, solver), _FILE_OVERHEAD + disk
