"""What ptychography's measurements hold beside their frames."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.errors import InputError
from pkviewer.optics.geometry import Optics
from pkviewer.optics.model import Model
from pkviewer.optics.part import power
from pkviewer.optics.scans import checks
from pkviewer.optics.scans.alignment import aligned_error
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.led_model import LedModel
from pkviewer.optics.scans.leds import LedLayout, LedMicroscope
from pkviewer.optics.scans.model import ScanModel


@dataclass(frozen=True, eq=False)
class Scan:
    layout: Layout
    guess: Complex | None
    """Of the probe or the pupil, as (modes, H, W), if one was given."""
    mean_magnitudes: Real
    """The root of the mean frame. A pixel that is never valid takes the value of the nearest that is."""

    @classmethod
    def of(
        cls,
        frames: Real,
        valid: Flags | None,
        masks: ArrayLike | None,
        optics: Optics,
        positions: ArrayLike | None,
    ) -> Self:
        layout = _layout_of(optics, positions, frames.shape)
        guess = None if masks is None else checks.checked_guess(masks, layout)
        mean = _mean_frame(frames, valid)
        if not (mean > 0).any() and np.nanmin(frames) < 0:
            raise InputError(
                "No intensity is positive; check their sign, and the dark level that was taken off."
            )
        checks.check_overlap(layout, guess)
        checks.check_size(layout)
        return cls(layout, guess, np.sqrt(np.maximum(mean, 0)))

    def model(self, blank_frames: Collection[int]) -> ScanModel:
        """With the guess or, until one is found, the likeliest mask."""
        layout = self.layout
        is_measured = ~np.isin(np.arange(len(layout.positions)), list(blank_frames))
        mask = layout.mask_guesses(self.mean_magnitudes)[0][None] if self.guess is None else self.guess
        size = math.sqrt(power(mask).sum(axis=0).mean()) or 1.0
        is_relative = self.guess is None and not layout.is_spectrum
        # A probe that is found takes all the brightness, and leaves the object a transmission near 1.
        scale = (math.sqrt(power(self.mean_magnitudes).mean()) or 1.0) if is_relative else size
        return (LedModel if layout.is_spectrum else ScanModel)(layout, mask / size, scale, is_measured)

    def error_meter(
        self, truth: Complex, blank_frames: Collection[int]
    ) -> Callable[[Model, Complex, float], float]:
        coverage = self.model(blank_frames).coverage()
        truth, lit_as_given = self.layout.resolved(truth, coverage), self.layout.known(coverage)

        def error_of(model: Model, x: Complex, unit: float) -> float:
            plane = model.grid.crop(x)
            if model.parameters.keys() & {"mask", "positions"}:
                return aligned_error(plane, truth, self.layout.known(cast(ScanModel, model).coverage()))
            seen = truth[lit_as_given]
            return vectors.distance(plane[lit_as_given], seen, unit) / (vectors.norm(seen) or 1.0)

        return error_of


def _mean_frame(frames: Real, valid: Flags | None) -> Real:
    total, count = np.zeros((2, *frames.shape[1:]))
    measured = [frame for frame in range(len(frames)) if valid is None or valid[frame].any()]
    for frame in measured[:: math.ceil(len(measured) / 128)]:
        flags = True if valid is None else valid[frame]
        total += np.where(flags, frames[frame], 0)
        count += flags
    mean = total / np.maximum(count, 1)
    if count.all():
        return mean
    from scipy.ndimage import distance_transform_edt  # slow to import

    return mean[*distance_transform_edt(count == 0, return_distances=False, return_indices=True)]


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
