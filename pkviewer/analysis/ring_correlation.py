"""Fourier ring correlation: to what detail two estimates of one field agree."""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from pkviewer.analysis.levelling import mean_slope
from pkviewer.errors import InputError

# The fraction faded out at each edge (a Tukey window). A shared hard edge would correlate at every frequency.
_TAPER = 0.125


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
    return np.sin(np.pi / 2 * np.minimum(np.minimum(position, 1 - position) / _TAPER, 1)) ** 2


def _crossing(frequencies: np.ndarray, excess: np.ndarray) -> float | None:
    below = np.flatnonzero(excess < 0)
    if below.size == 0:
        return None
    if below[0] == 0:
        return 0.0
    around = [below[0], below[0] - 1]
    return float(np.interp(0, excess[around], frequencies[around]))


def registered(first: np.ndarray, second: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both within a rectangle that is known throughout, and the second moved onto the first.

    In ptychography, a fitted probe leaves the object's shift and phase ramp ambiguous.
    """
    inside = _known_rectangle(known)
    first, second = first[inside], second[inside]
    for _ in range(2):
        second = second * np.exp(1j * mean_slope(first * second.conj()).over(first.shape))
        second = _moved_onto(first, second)
    return first, second


def _known_rectangle(known: np.ndarray) -> tuple[slice, slice]:
    """The side with the most unknown pixels is trimmed until none is left."""
    top, left, (bottom, right) = 0, 0, known.shape
    while not (part := known[top:bottom, left:right]).all():
        side = np.argmin([edge.mean() for edge in (part[0], part[-1], part[:, 0], part[:, -1])])
        if (
            part[[0, -1]].all() and part[:, [0, -1]].all()
        ):  # only holes are left, which trimming cannot remove
            break
        top, bottom = top + (side == 0), bottom - (side == 1)
        left, right = left + (side == 2), right - (side == 3)
    return slice(top, bottom), slice(left, right)


def _moved_onto(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """By the peak of their cross-correlation, located to a fraction of a pixel."""
    taper = np.outer(*(np.hanning(side) for side in first.shape))
    spectra = [fft.fft2((each - np.average(each, weights=taper + 1e-9)) * taper) for each in (first, second)]
    cross = spectra[0].conj() * spectra[1]
    cross /= abs(cross).sum() or 1

    def waves(shift: np.ndarray) -> list[np.ndarray]:
        return [
            np.exp(2j * np.pi * way * fft.fftfreq(side)) for way, side in zip(shift, cross.shape, strict=True)
        ]

    nearest = np.array(np.unravel_index(abs(fft.ifft2(cross)).argmax(), cross.shape), float)
    options = {"initial_simplex": nearest + np.array([[0, 0], [0.3, 0], [0, 0.3]]), "xatol": 1e-3}
    peak = optimize.minimize(
        lambda shift: -abs(waves(shift)[0] @ cross @ waves(shift)[1]),
        nearest,
        method="Nelder-Mead",
        options=options,
    )
    return fft.ifft2(fft.fft2(second) * np.outer(*waves(peak.x)))
