"""Fourier ring correlation: to what detail two estimates of one field agree."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pkviewer.errors import InputError

TAPER = 0.125
"""The part of each side that is faded out, as a shared hard edge would correlate at every frequency."""


class RingCorrelation(NamedTuple):
    frequencies: np.ndarray
    """In cycles per pixel, from the first ring up to at most 0.5."""
    correlation: np.ndarray
    threshold: np.ndarray
    """The half-bit curve of van Heel and Schatz (2005)."""
    crossing: float | None
    """Where the correlation first falls below the threshold: None if it never does, 0 if it starts there."""


def fourier_ring_correlation(a: np.ndarray, b: np.ndarray, cutoff: float = 0.5) -> RingCorrelation:
    """How well two independent estimates of one 2-D field agree at each spatial frequency.

    FRC = Re Σ conj(A) B / sqrt(Σ|A|² Σ|B|²) over each ring, once their global phases are matched.
    The rings end at `cutoff`, in cycles per pixel.
    """
    if a.shape != b.shape or a.ndim != 2 or min(a.shape) < 4:
        raise InputError(
            f"Shapes {a.shape} and {b.shape} cannot be correlated; give one 2-D shape, 4 × 4 or more."
        )
    first, second = _spectrum(a), _spectrum(b)
    cross = first.conj() * second
    cross *= np.exp(-1j * np.angle(cross.sum()))

    side = min(a.shape)
    ring = np.rint(side * np.hypot(fft.fftfreq(a.shape[0])[:, None], fft.fftfreq(a.shape[1]))).astype(int)
    rings = np.arange(1, max(1, int(side * min(cutoff, 0.5))) + 1)

    def ring_sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(ring.ravel(), values.ravel())[rings]

    power = np.sqrt(ring_sums(abs(first) ** 2) * ring_sums(abs(second) ** 2))
    correlation = np.divide(ring_sums(cross.real), power, out=np.zeros(rings.size), where=power > 0)
    root_count = np.sqrt(ring_sums(np.ones(a.shape)))
    threshold = (0.2071 + 1.9102 / root_count) / (1.2071 + 0.9102 / root_count)
    frequencies = rings / side
    return RingCorrelation(
        frequencies, correlation, threshold, _crossing(frequencies, correlation - threshold)
    )


def _spectrum(field: np.ndarray) -> np.ndarray:
    field = np.where(np.isfinite(field), field, 0).astype(complex)
    field /= abs(field).max() or 1
    window = np.outer(*(_taper(size) for size in field.shape))
    return fft.fft2((field - np.average(field, weights=window)) * window)


def _taper(size: int) -> np.ndarray:
    position = (np.arange(size) + 0.5) / size
    return np.sin(np.pi / 2 * np.minimum(np.minimum(position, 1 - position) / TAPER, 1)) ** 2


def _crossing(frequencies: np.ndarray, excess: np.ndarray) -> float | None:
    below = np.flatnonzero(excess < 0)
    if below.size == 0:
        return None
    if below[0] == 0:
        return 0.0
    around = [below[0], below[0] - 1]
    return float(np.interp(0, excess[around], frequencies[around]))
