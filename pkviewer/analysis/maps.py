"""From a result to a map in radians, waves or nanometres."""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage

from pkviewer.analysis import levelling, zernike
from pkviewer.analysis.fields import Field, field_of
from pkviewer.analysis.map_settings import LENGTHS, QUANTITIES, MapSettings, Pixels
from pkviewer.analysis.profiles import Profile, line_profile
from pkviewer.analysis.regions import require_inside, statistics
from pkviewer.analysis.scales import Scale
from pkviewer.analysis.unwrapping import TURN, unwrap_phase
from pkviewer.errors import InputError
from pkviewer.optics.pixel_size import aspect_of
from pkviewer.solvers.result import Result

_ZERNIKE_TERMS_REMOVED = {"nothing": 0, "tilt": 3, "curvature": 4}
_PUPIL_NOTES = {"nothing": (), "tilt": ("tilt removed",), "curvature": ("tilt and defocus removed",)}
_OUTLIERS = 0.001
_MOST_OUTLIERS = 20
"""Pixels beyond each end of the colours. A share alone would cut off a small object in a large map."""
_X_RAYS = 10e-9
"""Below this wavelength, paths are far less than a nanometre."""
_NANOMETRES = {"mm": 1e6, "µm": 1e3, "nm": 1.0, "pm": 1e-3}
_MOST_DECIMALS = 6
_TOO_LOW = (
    "heights from one hologram may be far too low: choose the constraint Transparent if the specimen is clear"
)


@dataclass(frozen=True, eq=False)
class Map:
    values: np.ndarray
    """(H, W), and NaN where nothing is known."""
    settings: MapSettings
    """With the quantity filled in."""
    unit: str
    pixel: float | None
    notes: tuple[str, ...] = ()
    """What was done to the field."""
    turn: float | None = None
    """The span of a phase that is left wrapped."""
    aberrations: zernike.Aberrations | None = None
    """A pupil's, in the map's unit."""
    path_in_a_unit: float = math.nan
    """The nanometres of optical path that a value of 1 stands for, if that is known."""

    def having(self, **settings: Any) -> Self:
        """With other settings, of those that do not change the values."""
        return replace(self, settings=replace(self.settings, **settings))

    @property
    def label(self) -> str:
        name = (
            QUANTITIES[self.settings.quantity or "phase"].removesuffix(" in waves").removesuffix(" from Δn")
        )
        return f"{name} ({self.unit})" if self.unit else name

    @cached_property
    def levels(self) -> tuple[float, float]:
        known = self.values[np.isfinite(self.values)]
        if self.turn:
            low, high = -self.turn / 2, self.turn / 2
        else:
            sample = known[:: 1 + known.size // 2**18]
            share = min(_OUTLIERS, _MOST_OUTLIERS / known.size)
            low, high = np.quantile(sample, [share, 1 - share]).tolist()
        low = low if self.settings.low is None else self.settings.low
        high = high if self.settings.high is None else self.settings.high
        if low < high:
            return low, high
        return (low, low + (abs(low) or 1)) if self.settings.high is None else (high - (abs(high) or 1), high)

    @property
    def colours(self) -> str:
        """A cyclic colour map joins its two ends, which suits only a range of exactly 2π."""
        if self.settings.colours:
            return self.settings.colours
        if self.turn and (self.settings.low, self.settings.high) == (None, None):
            return "cyclic"
        return "viridis" if self.unit else "grey"

    @property
    def line(self) -> Pixels:
        height, width = self.values.shape
        return self.settings.line or (height // 2, width // 10, height // 2, width - 1 - width // 10)

    def readable(self) -> Self:
        """For display: a length in the unit that suits its size, such as 23.9 µm for 23,909 nm."""
        if self.unit != "nm" or self.aberrations:
            return self
        largest = max(map(abs, self.levels))
        unit = next((unit for unit, size in _NANOMETRES.items() if largest >= 5 * size), "pm")
        if unit == "nm" or (unit == "pm" and not 1e-3 < largest < 0.5):
            return self
        size, (low, high) = _NANOMETRES[unit], self.levels
        settings = (
            replace(self.settings, low=low / size, high=high / size) if not self.turn else self.settings
        )
        return replace(
            self, values=self.values / size, settings=settings, unit=unit, turn=self.turn and self.turn / size
        )

    def text(self, value: float) -> str:
        """A value, rounded to about a thousandth of the map's range."""
        low, high = self.levels
        decimals = min(max(0, 3 - math.floor(math.log10(high - low) + 0.5)), _MOST_DECIMALS)
        return f"{value:z.{decimals}f}" if math.isfinite(value) else "unknown"

    def figures(self) -> dict[str, Any]:
        """The statistics of the region, or of the whole map, and a pupil's aberrations, as JSON's values."""
        found = statistics(self.values, self.settings.region)
        figures = {
            "quantity": self.settings.quantity,
            "unit": self.unit,
            **(found._asdict() if found else {}),
        }
        if self.aberrations:
            terms = dict(zip(zernike.TERMS, self.aberrations.terms.tolist(), strict=True))
            figures |= {"strehl": self.aberrations.strehl, "zernike": terms}
        return figures

    def profile(self) -> Profile:
        """Its distances are in the unit of `Scale.of(self.pixel)`."""
        ends = self.line[:2], self.line[2:]
        if self.turn:  # halfway across a jump lies ±π, not 0
            distances, phasors = line_profile(np.exp(1j * TURN / self.turn * self.values), *ends)
            values = np.angle(phasors) * self.turn / TURN
        else:
            distances, values = line_profile(self.values, *ends)
        scale, slope = Scale.of(self.pixel), math.atan2(*np.subtract(*ends))
        return Profile(
            distances * math.hypot(scale.height * math.sin(slope), scale.pixel * math.cos(slope)), values
        )


def make_map(
    result: Result, settings: MapSettings | None = None, reference: Result | None = None, **named: Any
) -> Map:
    """A result's optical path, height, phase or amplitude: `.values` in `.unit`, and `.pixel` in metres.

    named: the Measure tab's settings, such as quantity="height", index_step=0.03, remove="curvature".
    reference: a result of the empty field, to divide by.
    """
    if not isinstance(result, Result) or not isinstance(reference, Result | None):
        raise InputError("make_map takes a Result, and another as its reference; reconstruct or load them.")
    settings = MapSettings.from_dict((settings or MapSettings()).to_dict() | named)
    field = field_of(result, settings, reference)
    if settings.region:
        require_inside(settings.region, field.values.shape)
    settings = replace(settings, quantity=settings.quantity or _default_quantity(result, field))
    if settings.quantity in ("amplitude", "real"):
        values = abs(field.values) if settings.quantity == "amplitude" else field.values.real
        return Map(np.where(field.known, values, np.nan), settings, "", field.pixel, field.notes)

    unit, factor = _unit_of(settings, field.wavelength)
    phase, aberrations, notes = _levelled(field, settings.remove)
    if settings.zero:
        if (region := statistics(phase, settings.zero)) is None:
            raise InputError("The region to zero on holds no known pixel; move it onto the picture.")
        phase, notes = phase - region.mean, (*notes, "zeroed on a region")
    if not settings.unwrap:
        phase = np.angle(np.exp(1j * phase))
    if _is_single_hologram(result):
        notes += (_TOO_LOW,)
    if settings.quantity == "height":
        notes = (f"Δn = {settings.index_step:g}", *notes)
    notes = (*field.notes, "unwrapped", *notes) if settings.unwrap else (*field.notes, *notes)
    # A weak phase has no jumps, and is shown on its own range.
    is_wrapped = not settings.unwrap and np.nanmax(phase) - np.nanmin(phase) > TURN / 2
    turn = TURN * abs(factor) if is_wrapped else None
    aberrations = aberrations and aberrations._replace(terms=aberrations.terms * factor)
    path = (field.wavelength or math.nan) * 1e9 / TURN / factor
    return Map(phase * factor, settings, unit, field.pixel, notes, turn, aberrations, path)


def pupil_figures(result: Result) -> dict[str, Any]:
    """`Map.figures` of the pupil of a z-stack or of Fourier ptychography, in nm. Others have none."""
    data = result.measurements
    if data.is_z_stack or (
        result.mask is not None and data.optics.aperture_stop(result.mask.shape[1:]) is not None
    ):
        with contextlib.suppress(InputError):  # it holds no light
            return make_map(result, of="object" if data.is_z_stack else "mask").figures()
    return {}


def _is_single_hologram(result: Result) -> bool:
    """One intensity cannot fix both amplitude and phase, and the phase's low frequencies are lost."""
    data = result.measurements
    if not data.optics.is_near_field or data.mask_stack is not None or result.mask is not None:
        return False
    distances = {data.optics.distance(frame) for frame in range(data.frame_count)}
    return len(distances) == 1 and result.settings.constraint in ("none", "absorbing")


def _default_quantity(result: Result, field: Field) -> str:
    truth = result.measurements.truth
    is_real = result.settings.constraint in ("real", "nonnegative") or (
        truth is not None and np.isrealobj(truth)
    )
    if is_real and not field.is_pupil and result.mask is None:
        return "real" if truth is not None and truth.min() < 0 else "amplitude"
    return "path" if (field.wavelength or 0) > _X_RAYS else "phase"


def _unit_of(settings: MapSettings, wavelength: float | None) -> tuple[str, float]:
    """Its name, and a radian's size in it. Light goes as exp(+ikz), so a longer path has a greater phase."""
    if settings.quantity not in LENGTHS:
        return ("rad", 1.0) if settings.quantity == "phase" else ("waves", 1 / TURN)
    if wavelength is None:
        raise InputError("These measurements do not record their wavelength; give it, to have nanometres.")
    path_per_height = {"path": 1, "height": settings.index_step or 1, "reflection": -2}[settings.quantity]
    return "nm", wavelength * 1e9 / TURN / path_per_height


def _levelled(field: Field, remove: str) -> tuple[np.ndarray, zernike.Aberrations | None, tuple[str, ...]]:
    if not field.is_lit.any():
        raise InputError(
            "This result and its reference have no lit pixel in common; choose another reference."
        )
    shape, slope, values = field.values.shape, levelling.Surface(), field.values * field.is_lit
    if remove != "nothing":
        slope = levelling.mean_slope(values)
    phase, notes = _unwrapped(values * np.exp(-1j * slope.over(shape)), field.is_lit)
    if field.is_pupil:
        phase, found = zernike.aberrations_of(phase, abs(field.values), _ZERNIKE_TERMS_REMOVED[remove])
        return phase, found, _PUPIL_NOTES[remove]
    if remove == "nothing":
        return phase, None, notes
    aspect = aspect_of(field.pixel)
    surface = levelling.background_of(phase, remove == "curvature", aspect)
    tilt, curvature = "tilt", "curvature"
    if field.wavelength and field.pixel:
        steepness = math.hypot((slope.down + surface.down) / aspect, slope.across + surface.across)
        tilt = f"tilt of {steepness * field.wavelength / TURN / field.pixel * 1e3:.2f} mrad"
        if surface.bow:  # a thin lens has the phase −πr² / λf
            focal_length = -math.pi * field.pixel**2 / field.wavelength / surface.bow
            curvature = f"curvature of f = {focal_length * 1e3:.4g} mm"
    removed = f"{tilt} and {curvature}" if remove == "curvature" else tilt
    return phase - surface.over(shape, aspect), None, (f"{removed} removed", *notes)


def _unwrapped(values: np.ndarray, is_lit: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """NaN where there is no light. Separate islands are each put within half a turn of the mean phase."""
    islands = ndimage.label(is_lit)[1]
    offset = np.angle(values.sum()) if islands > 1 else 0.0
    phase = np.where(is_lit, unwrap_phase(values * np.exp(-1j * offset), is_lit) + offset, np.nan)
    if islands > 1:
        return phase, (f"whole waves between the {islands:,} separate lit areas are unknown",)
    return phase, ()
