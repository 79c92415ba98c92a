"""The complex field that is to be measured: one colour, refocused, and relative to a reference."""

from dataclasses import dataclass, replace

import numpy as np

from pkviewer.analysis.map_settings import DIM, MapSettings
from pkviewer.errors import InputError
from pkviewer.optics.validation import size_text
from pkviewer.solvers.result import Result


@dataclass(frozen=True, eq=False)
class Field:
    values: np.ndarray
    """(H, W), and 0 where it is not known."""
    known: np.ndarray
    pixel: float | None
    wavelength: float | None
    """In vacuum."""
    is_pupil: bool
    notes: tuple[str, ...] = ()


def field_of(result: Result, settings: MapSettings, reference: Result | None = None) -> Field:
    field = _plane(result, settings)
    if reference is not None:
        field = _relative(field, _plane(reference, settings))
    if not (field.known & (field.values != 0)).any():
        raise InputError("This result holds no light, so there is nothing to measure; run it again.")
    if field.is_pupil:  # it fills only the middle of its grid
        around = tuple(slice(max(0, at.min() - 2), at.max() + 3) for at in np.nonzero(field.known))
        field = replace(field, values=field.values[around], known=field.known[around])
    return field


def _plane(result: Result, settings: MapSettings) -> Field:
    data, estimate, known, notes = result.measurements, result.estimate, result.known, tuple[str, ...]()
    pixel, is_pupil = data.object_pixel, data.is_z_stack
    if settings.of == "mask":
        if result.mask is None:
            raise InputError("This result has no fitted probe or pupil; measure the object.")
        estimate, notes = result.mask[0], ("the first mode",) * (len(result.mask) > 1)
        known = abs(estimate) > DIM * abs(estimate).max()
        if (stop := data.optics.aperture_stop(estimate.shape)) is not None:
            pixel, is_pupil, known = None, True, stop
    elif estimate.ndim == 3:
        estimate = estimate[..., ("red", "green", "blue").index(settings.channel)]
    known = np.atleast_2d(known & np.isfinite(estimate))
    values = np.where(known, estimate, 0)
    if settings.refocus:
        if not data.optics.is_near_field:
            raise InputError("Only a near field can be refocused; leave the distance at 0.")
        # Without the carrier's phase, which would make the colours spin as the distance changes.
        carrier = data.optics.refocused(np.ones((1, 1), complex), settings.refocus)
        values = data.optics.refocused(values, settings.refocus) / carrier
        # Light spreads into the gaps between masks, but a scan still knows nothing beyond its edge.
        known = known if result.mask is not None and settings.of == "object" else np.ones_like(known)
        notes += (f"refocused by {settings.refocus * 1e6:g} µm",)
    wavelength = settings.wavelength or data.wavelength
    return Field(values, known, pixel, wavelength, is_pupil, notes)


def _relative(field: Field, empty: Field) -> Field:
    if empty.values.shape != field.values.shape:
        raise InputError(
            f"The reference is {size_text(empty.values.shape)} but this result is "
            f"{size_text(field.values.shape)}; reconstruct both with the same crop and binning."
        )
    known = field.known & (empty.values != 0)
    values = np.divide(field.values, empty.values, out=np.zeros_like(field.values), where=known)
    return replace(field, values=values, known=known, notes=(*field.notes, "reference subtracted"))
