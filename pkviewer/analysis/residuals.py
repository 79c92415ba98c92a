"""How well a result predicts each of its frames."""

from collections.abc import Generator, Iterator

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.solvers.result import Result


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
