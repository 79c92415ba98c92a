"""A camera's own frames behind a modulator, and the same frames on the FFT's grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import ndimage

from pkviewer.engine import threads
from pkviewer.engine.binning import binned
from pkviewer.engine.types import Flags, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics.camera.geometry import Geometry
from pkviewer.optics.geometry import NearField, Optics
from pkviewer.optics.masks import Masks

# Where the mean frame is this much brighter than the speckle, it shows a zero order or a hot pixel.
_ZERO_ORDER = 4
# A resampled value is kept while less than this share of it comes from invalid pixels.
_MOST_FILLED = 0.05
# In pixels. A larger frame is binned to 1.5 to a fringe, which the fit hardly feels, but resampling does.
_LARGE = 2**18


@dataclass(frozen=True, eq=False)
class CameraFrames:
    intensities: Real
    """(L, h, w) in single precision: the part of the sensor that is fitted, with NaN at invalid pixels."""
    corner: Sequence[int]
    """The first of the sensor's pixels in that part."""
    binning: Sequence[int]
    geometry: Geometry
    envelope: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    """Behind a lens: the coefficients of `envelope_terms`."""
    pixel: float | None = None
    """The sensor's pitch, if it is known."""

    @classmethod
    def cut_from(cls, frames: Sequence[Real], geometry: Geometry, masks: Masks, optics: Optics) -> Work[Self]:
        """The pixels in the central diffraction order, binned as far as leaves two to the finest fringe."""
        reach = np.add(masks.shape, spread(optics)) / 2 if isinstance(optics, NearField) else np.full(2, 0.5)
        extent = abs(geometry.matrix) @ reach
        first, last = np.ceil([geometry.offset - extent, geometry.offset + extent]).clip(0, frames[0].shape)
        band = np.array([span.stop - span.start for span in masks.lit_box]) if geometry.is_far else np.ones(2)
        fringes = 1 / (band @ abs(np.linalg.inv(geometry.matrix)))  # the finest, in pixels
        is_large = np.prod(2 * (last - first) / fringes) > _LARGE
        binning = np.maximum(1, fringes / (1.5 if is_large else 2)).astype(int).tolist()
        if np.any(last - first < 4 * np.array(binning)):
            raise InputError(
                "The pattern misses the camera's sensor; check the lengths, the centre and the crop."
            )
        box, parts = tuple(map(slice, first.astype(int), last.astype(int))), []
        for frame in frames:
            parts.append(binned(frame[box], binning, np.float32))
            yield
        self = cls(np.array(parts), first.astype(int).tolist(), binning, geometry)
        self.intensities[:, (abs(self.points) > reach).any(axis=-1)] = np.nan
        if np.isnan(self.intensities).all():
            raise InputError("No pixel is valid; check saturation, markers, bad_pixels and beam_stop.")
        return self

    def with_envelope(self) -> Self:
        """Fitted to the mean frame. A zero order becomes invalid: its light need not be the beam's."""
        is_valid = np.isfinite(self.intensities)
        mean = np.where(is_valid, self.intensities, 0).sum(axis=0) / np.maximum(is_valid.sum(axis=0), 1)
        terms, some = envelope_terms(self.points), slice(None, None, 1 + mean.size // 20_000)
        if not (mean > 0).any():
            return self
        design = np.c_[terms[:, mean > 0][:, some].T, np.ones(len(mean[mean > 0][some]))]
        logarithms, is_speckle = np.log(mean[mean > 0][some]), np.ones(len(design), bool)
        for _ in range(3):
            fit = np.linalg.lstsq(design[is_speckle], logarithms[is_speckle], rcond=None)[0]
            is_speckle = abs(logarithms - design @ fit) <= max(math.log(_ZERO_ORDER), 2 * np.std(logarithms))
        is_bright = mean > _ZERO_ORDER * np.exp(np.tensordot(fit[:4], terms, 1) + fit[4])
        intensities = np.where(
            ndimage.binary_fill_holes(ndimage.binary_dilation(is_bright)),
            np.float32(np.nan),
            self.intensities,
        )
        return replace(self, intensities=intensities, envelope=fit[:4].tolist())

    @property
    def first_pixel(self) -> Real:
        """The middle of the first bin, on the sensor."""
        return np.add(self.corner, np.subtract(self.binning, 1) / 2)

    @cached_property
    def points(self) -> Real:
        """Each pixel's u, on the last axis."""
        bins = np.moveaxis(np.indices(self.intensities.shape[1:]), 0, 2)
        return self.geometry.points(self.first_pixel + bins * self.binning).astype(np.float32)

    @cached_property
    def is_seen(self) -> Flags:
        """The pixels that are valid in any frame."""
        return np.logical_or.reduce(np.isfinite(self.intensities))

    def covers(self, shape: tuple[int, ...]) -> Flags:
        """With no lens: which of the modulator's pixels lie straight in front of the sensor."""
        points = np.moveaxis(np.indices(shape, np.float32), 0, 2) - np.subtract(shape, 1) / 2
        bins = (self.geometry.pixels(points) - self.corner + 0.5) / self.binning
        return np.logical_and.reduce((bins >= 0) & (bins <= self.intensities.shape[1:]), axis=2)

    def envelope_at(self, points: Real) -> Real:
        return np.exp(np.tensordot(self.envelope, envelope_terms(points), 1))

    def on_grid(self, shape: tuple[int, ...]) -> Work[Real]:
        """What the nominal model's frames of this shape would hold, with NaN where that was not measured."""
        axes = [np.fft.fftfreq(n) if self.geometry.is_far else np.arange(n) - (n - 1) / 2 for n in shape]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        places = np.moveaxis((self.geometry.pixels(points) - self.first_pixel) / self.binning, 2, 0)
        envelope = self.envelope_at(points)

        def resampled(frames: Real, index: int) -> Real:
            frame = frames[index]
            is_bad = np.isnan(frame).astype(np.float32)
            good, around = np.nan_to_num(frame), ndimage.uniform_filter(1 - is_bad, 3)
            frame = good + is_bad * ndimage.uniform_filter(good, 3) / np.maximum(around, 0.1)
            sharp = frame - ndimage.laplace(frame) / 24  # undoes the pixels' area, to second order
            is_lost = ndimage.map_coordinates(is_bad, places, order=1, cval=1) > _MOST_FILLED
            return np.where(is_lost, np.nan, ndimage.map_coordinates(sharp, places, mode="mirror") / envelope)

        frames = []
        for first in range(0, len(self.intensities), threads.thread_count()):
            some = self.intensities[first : first + threads.thread_count()]
            frames += threads.each(partial(resampled, some), len(some), some[0].size)
            yield
        return np.array(frames)

    @classmethod
    def from_dict(cls, intensities: Real, values: Mapping[str, Any]) -> Self:
        return cls(intensities.astype(np.float32), **{**values, "geometry": Geometry.of(values["geometry"])})

    def to_dict(self) -> dict[str, Any]:
        """All but the intensities, as JSON's values."""
        names = ("corner", "binning", "envelope", "pixel")
        return {name: getattr(self, name) for name in names} | {"geometry": self.geometry.to_dict()}


def spread(optics: NearField) -> float:
    """How far the first diffraction order of the modulator's pixels moves, in those pixels."""
    return optics.wavelength * max(map(abs, optics.distances)) / optics.pixel**2


def envelope_terms(frequencies: Real) -> Real:
    """The logarithm of the envelope is a sum of these: the cells' sinc² along each axis, and a slope.

    Coefficients of (1, 1, 0, 0) are square cells in a beam along the axis.
    """
    along = np.moveaxis(frequencies, -1, 0).clip(-0.6, 0.6)
    return np.concatenate([2 * np.log(np.sinc(along)), along])
