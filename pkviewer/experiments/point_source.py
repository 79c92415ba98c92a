"""Holograms in a diverging beam, as those of a parallel one: the Fresnel scaling theorem.

A point source at z₁ before the object gives, at z₂ behind it, the picture that a parallel beam gives at
z₂ / M, magnified by M = 1 + z₂ / z₁ (Paganin, Coherent X-Ray Optics, appendix B).
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.files.units import format_length
from pkviewer.optics.geometry import NearField


def to_parallel_beam(frames: Real, optics: NearField, focus_distance: float) -> tuple[NearField, str]:
    """The equivalent optics, and a note. Each frame is enlarged, in place, to the largest magnification."""
    distances = np.array(optics.distances)
    magnifications = 1 + distances / focus_distance
    if magnifications.min() <= 0:
        raise InputError("A frame lies before the point source; check distances and focus_distance.")
    largest = float(magnifications.max())
    for frame, magnification in zip(frames, magnifications, strict=False):
        if magnification < largest:
            frame[:] = _enlarged(frame, largest / magnification)
    scaled = replace(optics, pixel=optics.pixel / largest, distances=distances / magnifications)
    note = f"The point source magnifies {largest:.4g} times, to a pixel of {format_length(scaled.pixel, 4)}."
    # The theorem is paraxial. What it leaves out is kzθ⁴/4, for the ray to the frame's edge.
    angle = max(frames.shape[1:]) / 2 * optics.pixel / (largest * focus_distance)
    if math.pi / 2 * max(map(abs, scaled.distances)) / optics.wavelength * angle**4 > 1:
        note += " Its cone is too wide for the paraxial model, which blurs fine detail; crop the frames."
    return scaled, note


def _enlarged(frame: Real, factor: float) -> Real:
    """About the optical axis, by cubic splines. NaN stays NaN."""
    is_missing = np.isnan(frame)
    if is_missing.all():
        return frame
    scale, offset = [1 / factor] * 2, np.array(frame.shape) // 2 * (1 - 1 / factor)
    filled = np.where(is_missing, np.nanmean(frame), frame)
    spoilt = ndimage.affine_transform(is_missing.astype(float), scale, offset, order=1)
    return np.where(spoilt > 0, np.nan, ndimage.affine_transform(filled, scale, offset, mode="nearest"))
