"""What the camera would record if an estimate were the object."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.measurements import Measurements


def predicted_frames(
    data: Measurements, plane: Complex, parameters: Mapping[str, np.ndarray], frames: Iterable[int]
) -> Iterator[Real]:
    """For one channel, in the data's units and layout."""
    if data.camera and "camera.matrix" in parameters:
        from pkviewer.optics.models.camera import CameraModel  # SciPy is slow to import

        return (
            yield from CameraModel.of(data.setup, data.camera).predicted_on_grid(plane, parameters, frames)
        )
    model = data.model().with_parameters(parameters, 1.0)
    on_grid = parameters["surround"] if "surround" in parameters else model.grid.embed(plane)
    x = np.ascontiguousarray(on_grid * model.scale, np.complex128)
    for frame in frames:
        field = model.field(frame, x)
        yield model.grid.in_row_order(model.grid.measured_part(field.real**2 + field.imag**2))
