"""Refocusing a result."""

from pkviewer.engine.types import Complex
from pkviewer.optics.geometry import NearField


def propagate(field: Complex, optics: NearField, distance: float) -> Complex:
    return optics.refocused(field, distance)
