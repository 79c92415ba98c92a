"""The complex field that is to be measured: one colour, refocused, and relative to a reference."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from pkviewer.analysis.map_settings import DIM, MapSettings
from pkviewer.errors import InputError
from pkviewer.optics.validation import size_text
from pkviewer.solvers.result import Result

_NOISE_LEVELS = 3
_MOST_CALLED_DARK = 0.2


@dataclass(frozen=True, eq=False)
class Field:
    values: np.ndarray
    """(H, W), and 0 where it is not known."""
    known: np.ndarray
    pixel: float | None
    wavelength: float | None
    """In vacuum."""
    is_pupil: bool
    is_lit: np.ndarray
    """Where there is enough light to have a phase."""
    notes: tuple[str, ...] = ()


def field_of(result: Result, settings: MapSettings, reference: Result | None = None) -> Field:
    field = _plane(result, settings)
    if reference is not None:
        field = _relative(field, _plane(reference, settings))
    if not (field.known & (field.values != 0)).any():
        raise InputError("This result holds no light, so there is nothing to measure; run it again.")
    if field.is_pupil:  # it fills only the middle of its grid
        around = tuple(slice(max(0, at.min() - 2), at.max() + 3) for at in np.nonzero(field.known))
        known = field.known[around]
        field = replace(field, values=field.values[around], known=known, is_lit=known)
    return field


def _plane(result: Result, settings: MapSettings) -> Field:
    data, estimate, known, notes = result.measurements, result.estimate, result.known, tuple[str, ...]()
    pixel, is_pupil = data.object_pixel, data.is_z_stack
    if settings.of == "mask":
        if result.mask is None:
            raise InputError("This result has no fitted probe or pupil; measure the object.")
        estimate, notes = result.mask[0], ("the first mode",) if len(result.mask) > 1 else ()
        known = abs(estimate) > DIM * abs(estimate).max()
        if (stop := data.optics.aperture_stop(estimate.shape)) is not None:
            pixel, is_pupil, known = None, True, stop
    elif estimate.ndim == 3:
        estimate = estimate[..., ("red", "green", "blue").index(settings.channel)]
    known = np.atleast_2d(known & np.isfinite(estimate))
    values = np.where(known, estimate, 0)
    if data.is_z_stack:
        # The model is |fft2(x)|², but an image is ifft2(pupil × spectrum), so pupil(f) = x(−f).
        values, known = values[::-1, ::-1], known[::-1, ::-1]
    if settings.refocus:
        if not data.optics.is_near_field:
            raise InputError("Only a near field can be refocused; leave the distance at 0.")
        # Without the carrier's phase, which would cycle the colours as the distance changes.
        carrier = data.optics.refocused(np.ones((1, 1), complex), settings.refocus)
        values = data.optics.refocused(values, settings.refocus) / carrier
        # Light spreads into the gaps between masks, but beyond a scanned area the object stays unknown.
        known = known if result.mask is not None and settings.of == "object" else np.ones_like(known)
        notes += (f"refocused by {settings.refocus * 1e6:g} µm",)
    wavelength = settings.wavelength or data.wavelength
    is_lit = known & _lit_pixels(abs(values), result.estimated_error or 0.0)
    return Field(values, known, pixel, wavelength, is_pupil, is_lit, notes)


def _lit_pixels(amplitude: np.ndarray, error: float) -> np.ndarray:
    """Those above both DIM and the noise. A pixel that passes alone must be clearly bright."""
    bright = np.quantile(amplitude, 0.999)
    noise = error * np.sqrt(np.mean(amplitude**2))
    is_above = amplitude > np.clip(_NOISE_LEVELS * noise, DIM * bright, _MOST_CALLED_DARK * bright)
    block = np.ones(np.minimum(amplitude.shape, 3), bool)
    return ndimage.binary_opening(is_above, block) | (amplitude > _MOST_CALLED_DARK * bright)


def _relative(field: Field, empty: Field) -> Field:
    if empty.values.shape != field.values.shape:
        raise InputError(
            f"The reference is {size_text(empty.values.shape)} but this result is "
            f"{size_text(field.values.shape)}; reconstruct both with the same crop and binning."
        )
    known = field.known & (empty.values != 0)
    values = np.divide(field.values, empty.values, out=np.zeros_like(field.values), where=known)
    notes = (*field.notes, "reference subtracted")
    return replace(field, values=values, known=known, is_lit=field.is_lit & empty.is_lit, notes=notes)
