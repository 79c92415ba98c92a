"""Where each frame was taken: as the experiment says, or else as the files' names do."""

from collections.abc import Sequence

import numpy as np

from pkviewer.errors import InputError
from pkviewer.experiments.reading import Reading
from pkviewer.experiments.references import named_lengths
from pkviewer.files.units import format_length


def frame_distances(reading: Reading, count: int) -> list[float]:
    """With only a step, a defocus stack has its middle frame in focus, and a near field starts at 0."""
    experiment, named = reading.experiment, in_names(reading)
    step = experiment.distance_step
    if step is None and not (experiment.distances or named) and reading.metadata.z_step:
        reading.declare(reading.title("frames"), {"distance_step": (step := reading.metadata.z_step)})
    if named and step is None and not experiment.distances:
        reading.declare("the files' names", {"distances": named})
    distances: Sequence[float] = reading.experiment.distances or ()
    if not distances and step is None:
        raise InputError("Neither distances nor distance_step is given; add where the frames were taken.")
    if len(distances) <= 1:
        middle = (count - 1) / 2 if experiment.mask_kind == "defocus" and not distances else 0
        distances = [sum(distances) + (index - middle) * (step or 0) for index in range(count)]
    elif step is not None:
        raise InputError(f"There are {len(distances)} distances and a distance_step; give one or the other.")
    elif len(distances) != count:
        raise InputError(f"There are {len(distances)} distances for {count} frames; give one for each frame.")
    spacing, stated = abs(distances[-1] - distances[0]) / max(count - 1, 1), abs(reading.metadata.z_step or 0)
    if stated and count > 1 and abs(spacing - stated) > 0.01 * stated:
        reading.notes.append(
            f"{reading.title('frames')} states a z step of {format_length(stated, 4)}, but the distances "
            f"used are {format_length(spacing, 4)} apart."
        )
    # The names may count from another place, in the other direction, or before a magnification.
    if named and np.ptp(distances) and abs(np.corrcoef(named, distances)[0, 1]) < 1 - 1e-4:
        reading.notes.append(
            f"The names give {span(named)}, spaced otherwise than the distances used; "
            "leave out distances and distance_step to use the names'."
        )
    return list(distances)


def in_names(reading: Reading) -> tuple[float, ...]:
    lengths = named_lengths(reading.references["frames"])
    return tuple(lengths[file] for file in reading.files_of_frames) if lengths else ()


def span(lengths: tuple[float, ...]) -> str:
    return f"lengths from {format_length(min(lengths))} to {format_length(max(lengths))}"
