"""Ptychography data. `Measurements` makes these when it is given positions or a `LedMicroscope`."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex, Flags, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics import input_checks, validation
from pkviewer.optics.equations import Equations
from pkviewer.optics.geometry import FarField, Optics
from pkviewer.optics.measurements import ErrorMeter, Measurements
from pkviewer.optics.modality import Modality
from pkviewer.optics.model import Model
from pkviewer.optics.models.part import power
from pkviewer.optics.orientation import Orientation
from pkviewer.optics.scans import checks
from pkviewer.optics.scans.alignment import aligned_error
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.led_model import LedModel
from pkviewer.optics.scans.leds import LedLayout, LedMicroscope
from pkviewer.optics.scans.model import ScanModel


class Scan(Measurements):
    """Frames through one mask that is shifted. They keep their own type, and are not copied."""

    def __init__(
        self,
        intensities: ArrayLike,
        masks: ArrayLike | None = None,
        valid: ArrayLike | None = None,
        optics: Optics | None = None,
        *,
        truth: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> None:
        frames, self._valid = checks.frames_and_flags(intensities, valid)
        self._detected, optics = frames[None], FarField() if optics is None else optics
        input_checks.check_optics(optics, frames.shape)
        self._lay_out(_layout_of(optics, positions, frames.shape))
        self.wavelength = getattr(optics, "wavelength", None)
        self.guess = None if masks is None else checks.checked_guess(masks, self.layout)
        if not self.mean_magnitudes.any() and np.nanmin(frames) < 0:
            raise InputError(
                "No intensity is positive; check their sign, and the dark level that was taken off."
            )
        checks.check_overlap(self.layout, self.guess)
        checks.check_size(self.layout)
        self.truth = None
        if truth is not None:
            self.truth = self.layout.covered_part(validation.checked_object(truth))

    def _lay_out(self, layout: Layout) -> None:
        self.layout, self.optics, self.plane_shape = layout, layout.optics, layout.object_shape
        self.positions = layout.positions

    def _swap(self, frames: np.ndarray) -> np.ndarray:
        return frames

    @property
    def modality(self) -> Modality:
        return self.layout.modality

    @property
    def masks(self) -> Complex | None:
        """The guess that was given, as (modes, H, W)."""
        return self.guess

    @property
    def object_pixel(self) -> float | None:
        return self.layout.object_pixel

    @property
    def known(self) -> Flags:
        return self.known_with({})

    def known_with(self, parameters: Mapping[str, np.ndarray]) -> Flags:
        return self.layout.known(self.model().with_parameters(parameters, 1.0).coverage())

    def error_meter(self, channel: int) -> ErrorMeter | None:
        if self.truth is None:
            return None
        coverage = self.model().coverage()
        truth, lit_as_given = self.layout.resolved(self.truth, coverage), self.layout.known(coverage)

        def error_of(model: Model, x: Complex, unit: float) -> float:
            assert isinstance(model, ScanModel)
            if model.parameters.keys() & {"mask", "positions"}:
                return aligned_error(model.from_grid(x), truth, self.layout.known(model.coverage()))
            seen = truth[lit_as_given]
            return vectors.distance(model.from_grid(x)[lit_as_given], seen, unit) / (
                vectors.norm(seen) or 1.0
            )

        return error_of

    def select(self, frames: Sequence[int]) -> "Scan":
        if not (chosen := list(frames)):
            raise InputError("Every frame is left out; keep at least one.")
        layout, valid = self.layout.select(chosen), None if self._valid is None else self._valid[chosen]
        positions = None if layout.is_spectrum else layout.positions
        subset = Scan(self.intensities[chosen], self.guess, valid, layout.optics, positions=positions)
        subset.description = self.description
        return subset

    def reoriented(self, orientation: Orientation) -> Self:
        """The same frames, with the stage's axes laid another way against the camera's."""
        names = ("column", "row") if orientation.transposes else ("row", "column")
        steps = orientation.row_step, orientation.column_step
        axes = ", ".join(f"−{name}" if step < 0 else name for name, step in zip(names, steps, strict=True))
        what = "LEDs' directions" if self.layout.is_spectrum else "positions"
        remark = f"The {what} were taken as ({axes}), to fit the frames"
        if not self.optics.is_near_field:
            remark += ". Reversing both axes fits as well, and gives the phase the opposite sign"
        return self.laid_out(self.layout.reoriented(orientation), remark)

    def laid_out(self, layout: Layout, remark: str) -> Self:
        """The same frames in another layout. Every result's message has the remark."""
        twin = copy.copy(self)
        twin._lay_out(layout)
        if twin.plane_shape != self.plane_shape:
            twin.truth = None
        twin.reorientation = ". ".join(filter(None, [self.reorientation, remark]))
        return twin

    def model(self) -> ScanModel:
        """With the guess or, until one is found, the likeliest mask."""
        is_measured = ~np.isin(np.arange(self.frame_count), list(self.blank_frames))
        mask = self.layout.mask_guesses(self.mean_magnitudes)[0][None] if self.guess is None else self.guess
        size = math.sqrt(power(mask).sum(axis=0).mean()) or 1.0
        is_relative = self.guess is None and not self.layout.is_spectrum
        # A probe that is found takes all the brightness, and leaves the object a transmission near 1.
        scale = (math.sqrt(power(self.mean_magnitudes).mean()) or 1.0) if is_relative else size
        return (LedModel if self.layout.is_spectrum else ScanModel)(
            self.layout, mask / size, scale, is_measured
        )

    def equations(self) -> Work[list[Equations]]:
        frames = self._detected[0]
        valid = (
            np.broadcast_to(np.ones(frames.shape[1:], bool), frames.shape)
            if self._valid is None
            else self._valid
        )
        return [(yield from Equations.of(self.model(), frames, valid.view(np.uint8)))]

    @cached_property
    def mean_magnitudes(self) -> Real:
        """The root of the mean frame. A pixel that is never valid takes the value of the nearest that is."""
        total, count = np.zeros((2, *self.layout.frame_shape))
        measured = sorted(set(range(self.frame_count)) - self.blank_frames)
        for frame in measured[:: math.ceil(len(measured) / 128)]:
            valid = True if self._valid is None else self._valid[frame]
            total += np.where(valid, self._detected[0, frame], 0)
            count += valid
        mean = total / np.maximum(count, 1)
        if not count.all():
            from scipy.ndimage import distance_transform_edt  # slow to import

            mean = mean[*distance_transform_edt(count == 0, return_distances=False, return_indices=True)]
        return np.sqrt(np.maximum(mean, 0))


def _layout_of(optics: Optics, positions: ArrayLike | None, shape: tuple[int, ...]) -> Layout:
    if isinstance(optics, LedMicroscope):
        if positions is not None:
            raise InputError(
                "Fourier ptychography has directions in place of positions; leave the positions out."
            )
        return LedLayout.of(optics, shape[1:])
    if any(map(any, optics.margins(shape[1:]))):
        raise InputError(
            "Ptychography takes no padding or oversampling; leave it out, and give a frame-sized probe."
        )
    assert positions is not None
    return Layout(optics, checks.checked_positions(positions, shape[0]), shape[1:])
