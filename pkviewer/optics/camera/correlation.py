"""The correlation of frames with the patterns that their masks would give in a simple beam.

Over random masks, the covariance of a frame with its mask's own pattern is the beam's power spectrum, placed
where the camera sees it. It is computed between Fourier coefficients, which for a far field are the lags of
the autocorrelation. Short lags tolerate a wrong scale, a wrong angle and an aberrated beam; long ones are
precise.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, sparse

from pkviewer.engine.binning import binned
from pkviewer.engine.types import Complex, Real

# Of the strongest speckle's amplitude. Weaker parts of the sensor are cropped, or count for less.
_DIM = 0.1
# In standard deviations: a zero order then counts no more than a bright speckle.
_CLIP = 4


class FrameSpectra:
    """The Fourier transforms of the frames' speckle, at any frequency."""

    def __init__(self, frames: Sequence[Real], side: int) -> None:
        """NaN marks invalid pixels. The part that holds light is binned to about `side` pixels."""
        step = math.ceil(max(frames[0].shape) / side)
        strength = _strength(_fluctuations([frame[::step, ::step] for frame in frames]))
        is_lit = strength >= _DIM * strength.max()
        box = [step * np.flatnonzero(is_lit.any(axis=axis))[[0, -1]] + (0, step) for axis in (1, 0)]
        self.extent = int(max(np.ptp(box, axis=1)))
        """The side of the part that holds light, in camera pixels."""
        self.centroid = step * np.array(ndimage.center_of_mass(strength**2 + 1e-30))
        self._binning = min(math.ceil(self.extent / side), int(min(np.ptp(box, axis=1))))
        crop = tuple(slice(*ends) for ends in box)
        speckle = _fluctuations([binned(frame[crop], self._binning, np.float32) for frame in frames])
        strength = _strength(speckle)
        speckle = np.clip(speckle / (strength + _DIM * strength.max() + 1e-30), -_CLIP, _CLIP)
        # Centred and padded, so that interpolation is accurate.
        middle, shape = np.array(strength.shape) // 2, [fft.next_fast_len(2 * n) for n in strength.shape]
        self.origin = np.array(box)[:, 0] + self._binning * middle + (self._binning - 1) / 2
        """The camera pixel at which the transforms' phases are zero."""
        padded = np.zeros((*shape, len(frames)), np.float32)
        padded[: len(strength), : strength.shape[1]] = np.moveaxis(speckle, 0, 2)
        self._spectra = np.ascontiguousarray(fft.fft2(np.roll(padded, -middle, (0, 1)), axes=(0, 1)))

    def at(self, matrices: Real, reach: int) -> Complex:
        return normalised(self.unnormalised_at(matrices, reach))

    def unnormalised_at(self, matrices: Real, reach: int) -> Complex:
        """(..., rows, columns, L) at `lags`, of a pattern whose periods are each matrix's columns."""
        height, width, count = self._spectra.shape
        frequencies = self._binning * lags(reach) @ np.linalg.inv(matrices)[..., None, :, :]
        (rows, down), (columns, across) = map(_spline_taps, frequencies.reshape(-1, 2).T, (height, width))
        weights, places = down[:, None] * across, width * rows[:, None] + columns
        taps = weights.T.ravel(), places.T.ravel(), np.arange(0, places.size + 1, 9)
        interpolation = sparse.csr_array(taps, (rows.shape[1], height * width))
        values = interpolation @ self._spectra.reshape(-1, count).view(np.float32)
        return values.view(np.complex64).reshape(*frequencies.shape[:-1], count)


def _spline_taps(frequencies: Real, side: int) -> tuple[np.ndarray, Real]:
    """Three indices and weights for each, of a quadratic B-spline. Beyond Nyquist the weights are zero."""
    nearest = np.rint(frequencies * side)
    t = (frequencies * side - nearest).astype(np.float32)
    weights = np.array([(0.5 - t) ** 2 / 2, 0.75 - t**2, (0.5 + t) ** 2 / 2])
    return (nearest.astype(int) + np.c_[-1:2]) % side, weights * (abs(frequencies) < 0.5)


def lags(reach: int) -> np.ndarray:
    """(2·reach + 1, reach + 1, 2): half a square, since the patterns are real. Lag 0 is at [reach, 0]."""
    return np.moveaxis(np.mgrid[-reach : reach + 1, : reach + 1], 0, 2)


def coefficients(patterns: Sequence[Real], reach: int) -> Complex:
    """Of one period of each mask's pattern, laid out like `FrameSpectra.at`."""
    rows = np.arange(-reach, reach + 1)
    values = np.stack([fft.rfft2(pattern)[rows, : reach + 1] for pattern in patterns], axis=-1)
    values[reach, 0] = 0
    return normalised(values)


def normalised(values: Complex) -> Complex:
    """To unit length over the frames, so that every lag counts alike."""
    return values / (np.linalg.norm(values, axis=-1, keepdims=True) + np.float32(1e-30))


def independent_frames(reference: Complex) -> float:
    """How many the masks amount to: repeats, and a DMD's complementary pairs, give the same speckle."""
    flat = reference.reshape(-1, reference.shape[-1])
    return float(1 / (np.sum(abs(flat.conj().T @ flat / len(flat)) ** 2) + 1e-9))


def correlation_map(correlations: Complex, count: float, samples: int = 4) -> Real:
    """Over one period of offsets, in standard deviations of what chance gives with `count` frames."""
    reach = correlations.shape[-1] - 1
    side = fft.next_fast_len(samples * reach, real=True)
    padded = np.zeros((*correlations.shape[:-2], side, reach + 1), np.complex64)
    padded[..., np.arange(-reach, reach + 1), :] = correlations
    return fft.irfft2(padded, (side, side), norm="forward") * (math.sqrt(count) / (2 * reach + 1))


def _fluctuations(frames: Sequence[Real]) -> Real:
    """Without the mean frame, which holds the dark level, the envelope and the zero order."""
    stack = np.array(frames, np.float32)
    is_valid = np.isfinite(stack)
    stack[~is_valid] = 0
    stack /= abs(stack).max() or 1
    return is_valid * (stack - stack.sum(axis=0) / np.maximum(is_valid.sum(axis=0), 1, dtype=np.float32))


def _strength(speckle: Real) -> Real:
    """Its local amplitude. The geometric mean hardly sees a zero order."""
    size = abs(speckle).mean(axis=0)
    floor = 0.02 * np.percentile(size, 95) + 1e-30
    return np.exp(ndimage.gaussian_filter(np.log(size + floor), max(size.shape) / 40))
