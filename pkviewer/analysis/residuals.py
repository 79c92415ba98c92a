"""How well a result predicts each of its frames."""

from collections.abc import Generator

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.solvers.result import Result


def frame_residuals(result: Result) -> Generator[None, None, Real]:
    """‖ |w| − √y ‖ / ‖√y‖ for each frame. One that was left out is judged on all its pixels."""
    data = result.measurements
    residuals = np.empty(data.frame_count)
    for frame, predicted in enumerate(result.predicted_frames(range(data.frame_count))):
        valid = data.valid[frame] if data.valid is not None and data.valid[frame].any() else ...
        measured = np.sqrt(np.fmax(data.intensities[frame][valid], 0, dtype=float))
        size = np.sum(measured**2)
        squared_error = np.sum((np.sqrt(np.maximum(predicted[valid], 0)) - measured) ** 2)
        residuals[frame] = np.sqrt(squared_error / size) if size else float(squared_error > 0)
        yield
    return residuals
