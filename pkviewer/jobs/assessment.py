"""How good a result is, judged without a true object."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkviewer.errors import InputError
from pkviewer.optics.analysis import fourier_ring_correlation
from pkviewer.optics.types import Real
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run

FEWEST_FRAMES_FOR_HALVES = 6


class RingCorrelation(NamedTuple):
    frequencies: Real
    """In cycles a pixel."""
    correlation: Real
    threshold: Real
    crossing: float | None
    verdicts: tuple[str, ...]
    """Each half's own."""


def predicted_frames(result: Result, frames: range) -> Iterator[Real]:
    """What the camera would record if the estimate were the object, in the measured frames' shape."""
    data = result.measurements
    operator = data.operator()
    planes = np.moveaxis(result.estimate, 2, 0) if data.channel_count > 1 else [result.estimate]
    on_grid = [np.ascontiguousarray(data.to_grid(plane) * operator.scale) for plane in planes]
    field = np.empty(operator.detector_shape[1:], np.complex128)
    for frame in frames:
        channels = []
        for x in on_grid:
            operator.trip(frame, x, field.__setitem__, None)
            intensity = operator.in_row_order(field.real**2 + field.imag**2)
            channels.append(data.from_grid(intensity) if operator.traits.is_near_field else intensity)
        yield np.stack(channels, axis=2) if len(channels) > 1 else channels[0]


def frame_residuals(result: Result) -> Generator[None, None, Real]:
    """‖ |w| − √y ‖ / ‖√y‖ for each frame. One that was left out is judged on all its pixels."""
    data = result.measurements
    residuals = np.empty(data.frame_count)
    for frame, predicted in enumerate(predicted_frames(result, range(data.frame_count))):
        valid = data.valid[frame] if data.valid is not None and data.valid[frame].any() else ...
        measured = np.sqrt(np.maximum(data.intensities[frame][valid], 0))
        size = np.sum(measured**2)
        misfit = np.sum((np.sqrt(predicted[valid]) - measured) ** 2)
        residuals[frame] = np.sqrt(misfit / size) if size else float(misfit > 0)
        yield
    return residuals


def half_set_correlation(result: Result) -> Generator[float, None, RingCorrelation]:
    """Fourier ring correlation between two halves of the frames. It yields the fraction done."""
    data = result.measurements
    frames = [frame for frame in range(data.frame_count) if data.valid is None or data.valid[frame].any()]
    if len(frames) < FEWEST_FRAMES_FOR_HALVES:
        raise InputError(
            f"Two halves need at least {FEWEST_FRAMES_FOR_HALVES} frames, but there are {len(frames)}."
        )
    # Alternate frames span the same distances, but would part each 0/1 mask from its complement.
    in_pairs = data.mask_stack is not None and not np.any(data.mask_stack[0] * data.mask_stack[1])
    halves = []
    for half in (0, 1):
        chosen = [frame for index, frame in enumerate(frames) if index // (1 + in_pairs) % 2 == half]
        run = Run(data.select(chosen), replace(result.settings, seed=result.settings.seed ^ half))
        fraction = 0.0
        for pass_has_ended in run.steps():
            if pass_has_ended:
                fraction = run.status().fraction or fraction
            yield (half + fraction) / 2
        halves.append(run.result())
    # Green, of a colour picture: the channels' global phases are unrelated, so they cannot be pooled.
    first, second = (half.estimate[..., 1] if half.estimate.ndim == 3 else half.estimate for half in halves)
    return RingCorrelation(*fourier_ring_correlation(first, second), tuple(half.verdict for half in halves))
