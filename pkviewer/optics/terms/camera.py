"""The term `camera`: where the camera sits behind a modulator. `models.camera` holds its parameters."""

import math
from typing import Any

import numpy as np

from pkviewer.optics.camera.geometry import Geometry
from pkviewer.optics.metadata import Metadata
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.terms.definition import Definition


def describe(value: Any, data: Metadata) -> str:
    geometry, pixel = Geometry.of(value), data.camera and data.camera.pixel
    if geometry.distance is not None:
        length = f"the camera is {1e3 * geometry.distance:.4g} mm behind the modulator"
    elif pixel and data.optics.pixel and data.wavelength:
        length = (
            f"the focal length is {1e3 * geometry.scale * pixel * data.optics.pixel / data.wavelength:.5g} mm"
        )
    else:
        length = f"one diffraction order spans {geometry.scale:.1f} camera pixels"
    orientation, angle = geometry.mounting
    turn = f"the camera is rotated by {math.degrees(angle):.2f}°"
    if orientation != "as-stored":
        turn += f" beyond the orientation “{ORIENTATIONS[orientation].title.lower()}”"
    row, column = np.round(geometry.offset, 1)
    return f"{length}, {turn}, and the axis is at row {row:g}, column {column:g}"


DEFINITION = Definition("camera", describe, applies=lambda setup, traits: False)
